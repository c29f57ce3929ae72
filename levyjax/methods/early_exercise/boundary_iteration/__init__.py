"""American calls and puts under Black-Scholes, from an integral equation for the exercise boundary."""

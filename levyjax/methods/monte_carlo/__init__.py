"""Prices as means over simulated paths."""

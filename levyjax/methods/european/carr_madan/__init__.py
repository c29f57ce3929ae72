"""The FFT of the damped call price (Carr and Madan, 1999)."""

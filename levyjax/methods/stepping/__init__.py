"""Pricing by stepping back through time, with each step taken in Fourier space."""

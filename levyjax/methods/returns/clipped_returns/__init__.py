"""Cliquets, by convolving the laws of the clipped returns."""

"""Pricing methods, one a file or folder. They see a model only through its interface."""

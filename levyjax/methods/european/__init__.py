"""Transforms for options that pay on the price at maturity."""

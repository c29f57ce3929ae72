"""Derivatives at maturity 0, which are their limits as it falls to 0, whatever the method."""

"""Transforms, quadrature and elementary functions. Nothing here knows any finance."""

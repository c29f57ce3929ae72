"""European prices by Fourier inversion along a sinh-shaped contour."""

from levyjax.methods.european.sinh.method import Sinh as Sinh

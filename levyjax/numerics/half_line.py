"""Cuts a function off at zero, in terms of its Fourier transform on a graded line."""

import math
from collections.abc import Callable

import jax.numpy as jnp
import numpy as np
from jax import Array

from levyjax.numerics.elementary import exp
from levyjax.numerics.fusion import stored
from levyjax.numerics.graded_line import Line, sharpness


def restriction(line: Line, middle: Array, positive: Array) -> Callable[[Array], Array]:
    """The map from the transform of a real function to that of its part on one side of zero.

    For the `positive` side that is g/2 + (i/2π)·∫g(ξ′)/(ξ − ξ′) dξ′. With ξ = unit·sinh(v),

        dξ′/(ξ − ξ′) = [coth((v − v′)/2) − tanh((v + v′)/2)]·dv′/2,

    and g at −v is the conjugate of g at v. So it is four convolutions, which share two FFTs. The part
    with coth also drops what oscillates faster in v than about `middle`, as `taper` does.
    """
    count, side = len(line.stretch), jnp.where(positive, 1.0, -1.0)
    size = 2 * count
    # Differences of two nodes' v, and then their sums, in steps.
    lags = np.stack([np.fft.fftfreq(size, 1 / size), np.arange(size) + 1])
    distance, steepness = line.step * lags, sharpness(middle)
    tanh = jnp.tanh(distance / 2)
    # The exponential of a semicircle is, near enough, the Fourier transform of Kaiser's window.
    room = steepness**2 - (middle * distance) ** 2
    wave = jnp.where(room > 0, exp(jnp.sqrt(jnp.abs(room)) - steepness + 1j * side * middle * distance), 0)
    coth = jnp.where(lags == 0, 2 * middle, 1j * side * (1 - wave) / jnp.where(lags == 0, 1, tanh))
    kernels = jnp.concatenate([coth, -1j * side * tanh]) * (line.step / (4 * math.pi))
    coth_of_gaps, coth_of_sums, tanh_of_gaps, tanh_of_sums = jnp.fft.fft(stored(kernels))

    def restrict(values: Array) -> Array:
        spectrum = jnp.fft.fft(values, size)
        mirrored = jnp.roll(spectrum[::-1], 1)
        upper_half = coth_of_gaps * spectrum + tanh_of_sums * mirrored
        lower_half = coth_of_sums * spectrum.conj() + tanh_of_gaps * mirrored.conj()
        return jnp.fft.ifft(upper_half + lower_half)[:count]

    return restrict

"""Richardson extrapolation."""

from collections.abc import Sequence

import jax.numpy as jnp
import numpy as np
from jax import Array


def extrapolate(values: Array, orders: Sequence[float]) -> Array:
    """The limit of values whose step halves along the leading axis and whose error has these orders.

    It uses the last `len(orders) + 1` of them.
    """
    steps = 2.0 ** np.arange(len(orders), -1, -1)
    weights = np.linalg.inv(steps[:, None] ** np.array([0.0, *orders]))[0]
    finest = values[-1]
    return finest + sum(
        (
            float(weight) * (value - finest)
            for weight, value in zip(weights[-2::-1], values[-2::-1], strict=False)
        ),
        jnp.zeros_like(finest),
    )

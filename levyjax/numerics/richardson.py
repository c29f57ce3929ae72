"""Richardson extrapolation."""

from collections.abc import Sequence

from jax import Array


def extrapolate(values: Array, orders: Sequence[Array | float]) -> Array:
    """The limit of values whose step halves along the leading axis and whose error has these orders.

    It uses the last `len(orders) + 1` of them. An order that is given twice also removes its logarithm.
    """
    values = values[-len(orders) - 1 :]
    for order in orders:
        values = values[1:] + (values[1:] - values[:-1]) / (2.0**order - 1)
    return values[0]

"""The integral (1/2πi)∫ exp(sx + κ(s)) / Π(s − pole) ds, for arrays of x and maturities."""

from jax import Array

from levyjax.methods.sinh.law import Law
from levyjax.methods.sinh.per_option import by_option
from levyjax.methods.sinh.shared import by_maturity, by_rung
from levyjax.methods.sinh.sums import WORKING_SET, Integral
from levyjax.numerics.chunks import in_chunks

_NODES = 128


def invert(
    law: Law, poles: tuple[float, ...], x: Array, t: Array, per_strike: bool, nodes: int | None
) -> Integral:
    """The integral for each entry of `x`, which `t` broadcasts to. Shapes alone decide what is shared."""
    t = t.reshape((1,) * (x.ndim - t.ndim) + t.shape)
    count = nodes or _NODES * law.model.difficulty()
    if not per_strike and x.size > 32 and x.size >= 6 * t.size:
        return in_chunks(lambda t, x: by_maturity(law, poles, x, t, count), WORKING_SET // (16 * count), t, x)
    if not per_strike and x.size > 256 and law.is_linear_in_time:
        return by_rung(law, poles, x, t, nodes or count + count // 4)
    count = nodes or 2 * count
    return in_chunks(lambda x, t: by_option(law, poles, x, t, count), WORKING_SET // (8 * count), x, t)

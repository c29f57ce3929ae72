"""The surface against its arithmetic alone: python -m bench.floor"""

import functools

import jax
import jax.numpy as jnp
import numpy as np

import levyjax as lj
from bench.harness import side_by_side, table
from bench.workload import MARKET, MODELS, OPTIONS, STRIKE
from levyjax._core.programs.xla_options import for_fast_code
from levyjax.numerics import elementary

NODES = 128
wide_jit = functools.partial(jax.jit, compiler_options=for_fast_code())


def floor():
    a, b = jnp.asarray(np.random.default_rng(0).uniform(-3, 3, (2, STRIKE.size * NODES)))
    builtin = wide_jit(lambda a, b: jnp.exp(a) * (jnp.cos(b) + jnp.sin(b)))
    polynomial = wide_jit(elementary.phasor)
    timings = side_by_side(
        {
            "XLA's exp, sin and cos": lambda: builtin(a, b),
            "levyjax's exp and cos: the floor": lambda: polynomial(a, b),
            **{type(model).__name__: functools.partial(lj.price, model, OPTIONS, MARKET) for model in MODELS},
        }
    )
    least = timings["levyjax's exp and cos: the floor"].warm
    rows = [[name, 1e3 * warm, 1e9 * warm / a.size, warm / least] for name, (_, _, warm) in timings.items()]
    table(f"{STRIKE.size} options by {NODES} nodes", ["", "ms", "ns a node and option", "Time / floor"], rows)


def primitives():
    z = jnp.asarray(np.random.default_rng(0).normal(size=(2**16, 2)) @ [1, 1j])
    rows = []
    for name in ("exp", "expm1", "log1p", "sqrt"):
        forms = {module: wide_jit(getattr(module, name)) for module in (elementary, jnp)}
        ours, theirs = side_by_side({m: functools.partial(f, z) for m, f in forms.items()}, rounds=3).values()
        difference = float(jnp.abs(ours.result / theirs.result - 1).max())
        rows.append([name, difference, 1e9 * ours.warm / z.size, theirs.warm / ours.warm])
    table("Complex functions", ["", "Largest relative difference", "ns", "Speed / XLA's"], rows)


def main():
    floor()
    primitives()


if __name__ == "__main__":
    main()

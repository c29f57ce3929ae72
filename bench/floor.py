"""The surface against its arithmetic alone, and one option's latency: python -m bench.floor"""

import functools

import foureng
import jax.numpy as jnp
import numpy as np

import levyjax as lj
from bench.harness import side_by_side, table
from bench.workload import MARKET, MODELS, OPTIONS, RATE, SPOT, STRIKE
from levyjax.numerics import elementary
from levyjax.numerics.wide_vectors import wide_jit

NODES = 128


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


def latency():
    model, option, forward = MODELS[0], lj.European(110, 0.5), foureng.ForwardSpec(SPOT, RATE, 0, 0.5)
    peer = functools.partial(
        foureng.price_strip, "cgmy", strikes=[110.0], fwd=forward, params=foureng.CgmyParams(0.5, 5, 10, 0.5)
    )
    timings = side_by_side(
        {
            "levyjax": lambda: lj.price(model, option, MARKET),
            "levyjax, with all Greeks": lambda: lj.greeks(model, option, MARKET).price,
            "fourier-option-pricer cos": lambda: peer(method="cos")[0],
            "fourier-option-pricer contour": lambda: peer(method="contour")[0],
        }
    )
    exact, cos = (
        float(lj.price(model, option, MARKET, lj.AlongCut())),
        timings["fourier-option-pricer cos"].warm,
    )
    rows = [
        [name, abs(float(p) / exact - 1), 1e6 * warm, cos / warm, first]
        for name, (p, first, warm) in timings.items()
    ]
    table("One CGMY option", ["Engine", "Relative error", "µs", "Speed / cos", "First call, s"], rows)


def main():
    floor()
    primitives()
    latency()


if __name__ == "__main__":
    main()

"""Timing and tables for the benchmarks."""

import statistics
import time
from typing import NamedTuple

import jax


class Timing(NamedTuple):
    """A function's result, the seconds of its first call, and the median seconds of later ones."""

    result: object
    first: float
    warm: float


def timed(function, seconds=1.0):
    """Call once, then again for about `seconds` and at least twice, waiting for each result."""

    def once():
        start = time.perf_counter()
        result = jax.block_until_ready(function())
        return result, time.perf_counter() - start

    result, first = once()
    times = []
    while len(times) < 2 or sum(times) < seconds:
        times.append(once()[1])
    return Timing(result, first, statistics.median(times))


def table(title, header, rows):
    """Print a Markdown table."""
    print(f"\n### {title}\n")
    for row in (header, ["---"] * len(header), *rows):
        print(
            "| " + " | ".join(f"{cell:.3g}" if isinstance(cell, float) else str(cell) for cell in row) + " |"
        )


def side_by_side(functions, rounds=21, seconds=0.1):
    """Timings of named functions that take turns, so that a busy spell of the machine slows them all."""
    firsts = {name: timed(function, 0) for name, function in functions.items()}
    warm = {name: [] for name in functions}
    for _ in range(rounds):
        for name, function in functions.items():
            if firsts[name].warm < 1 or not warm[name]:
                warm[name].append(timed(function, seconds).warm)
    return {name: first._replace(warm=statistics.median(warm[name])) for name, first in firsts.items()}

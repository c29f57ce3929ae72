"""Timing and tables for the benchmarks."""

import itertools
import os
import statistics
import subprocess
import sys
import tempfile
import time
from typing import NamedTuple

import jax

# Seconds between turns. An engine's threads may spin on after it has returned, and slow the next one.
SETTLING = 0.15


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


class Runs(NamedTuple):
    """Seconds of whole processes: a script's first run, its later ones, and `python -c "import jax"`."""

    first: float
    second: float
    import_jax: float


def whole_processes(script, again=None, rounds=3):
    """Time a script with an empty cache, and then `again` (by default the same) with what that left.

    Each is Python source, or a list of the interpreter's arguments. Later runs take turns with a bare
    import of JAX, and the medians of `rounds` are given.
    """
    with tempfile.TemporaryDirectory() as folder:
        ignored = ("JAX_COMPILATION_CACHE_DIR", "LEVYJAX_CACHE", "PYTHONDONTWRITEBYTECODE")
        environment = {name: value for name, value in os.environ.items() if name not in ignored}
        environment["XDG_CACHE_HOME"] = folder

        def once(script):
            command = [sys.executable, *(["-c", script] if isinstance(script, str) else script)]
            start = time.perf_counter()
            subprocess.run(command, check=True, env=environment, stdout=subprocess.DEVNULL)
            return time.perf_counter() - start

        first = once(script)
        later = [(once(again or script), once("import jax")) for _ in range(rounds)]
    return Runs(first, *map(statistics.median, zip(*later, strict=True)))


def table(title, header, rows):
    """Print a Markdown table, each row as it comes."""
    print(f"\n### {title}\n")
    for row in itertools.chain([header, ["---"] * len(header)], rows):
        cells = (f"{cell:.3g}" if isinstance(cell, float) else str(cell) for cell in row)
        print("| " + " | ".join(cells) + " |", flush=True)


def side_by_side(functions, rounds=21, seconds=0.1):
    """Timings of named functions that take turns, so that a busy spell of the machine slows them all."""
    firsts = {name: timed(function, 0) for name, function in functions.items()}
    # One that takes seconds has been timed well enough already.
    warm = {name: [first.warm] if first.warm >= 1 else [] for name, first in firsts.items()}
    for _ in range(rounds):
        for name, function in functions.items():
            if firsts[name].warm < 1:
                time.sleep(SETTLING)
                warm[name].append(timed(function, seconds).warm)
    return {name: first._replace(warm=statistics.median(warm[name])) for name, first in firsts.items()}

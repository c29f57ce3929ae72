"""Writes `tests/data/released.json`, from checkouts of the releases in their order:

python -m tests.sweep.record CHECKOUT_OF_e8589d5 CHECKOUT_OF_1a9490b
"""

import json
import os
import subprocess
import sys
from pathlib import Path

from tests.sweep import own
from tests.sweep.draws import drawn_case
from tests.sweep.plans import QUICK
from tests.sweep.released import DATA, RELEASES
from tests.sweep.source import arguments

_SEED, _CASES = 0, 24
# Runs in a checkout. What that release lacks, refuses or warns of has no price.
_PRICER = """
import contextlib, json, sys, warnings
from jax.tree_util import Partial
from numpy import inf, isfinite
with contextlib.suppress(AttributeError):
    exec(sys.argv[1])
warnings.simplefilter("error", RuntimeWarning)
for line in sys.stdin:
    try:
        price = float(eval(f"lj.price({line})"))
    except (AttributeError, NameError, TypeError, ValueError, RuntimeWarning):
        price = inf
    print(json.dumps(price if isfinite(price) else None))
"""


def prices_in(checkout, cases):
    command = [sys.executable, "-c", _PRICER, Path(own.__file__).read_text(encoding="utf-8")]
    environment = {**os.environ, "PYTHONPATH": ".", "LEVYJAX_CACHE": "0"}
    printed = subprocess.check_output(
        command, input="\n".join(cases), cwd=checkout, env=environment, text=True
    )
    return map(json.loads, printed.split())


def record(checkouts):
    cells = [cell for cell, checks in QUICK.items() if "releases" in checks]
    cases = [(cell, drawn_case(cell, _SEED, number)) for cell in cells for number in range(_CASES)]
    rows = [{"id": i, "cell": str(cell), "case": arguments(case)} for i, (cell, case) in enumerate(cases)]
    for release, checkout in zip(RELEASES, checkouts, strict=True):
        for row, price in zip(rows, prices_in(checkout, [row["case"] for row in rows]), strict=True):
            row.update({} if price is None else {release: price})
    (DATA / "released.json").write_text("[\n" + ",\n".join(map(json.dumps, rows)) + "\n]\n", encoding="utf-8")


if __name__ == "__main__":
    record(sys.argv[1:])

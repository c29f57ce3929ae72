"""Runs the checks, a cell to a test. docs/testing.md has the variables that choose them."""

import os

import jax
import pytest

from tests.sweep import plans
from tests.sweep.checks import CHECKS, Sample
from tests.sweep.verdicts import faults_among

SEED, CELLS = int(os.environ.get("SWEEP_SEED") or 0), os.environ.get("SWEEP_CELLS") or "quick"
WIDTH = int(os.environ.get("SWEEP_WIDTH") or 1)
PLAN = plans.QUICK if CELLS == "quick" else plans.wide(SEED, WIDTH, {"sample": False, "all": True}[CELLS])


@pytest.fixture(autouse=True)
def _release_compiled_code():
    """A cell's programs are of no use to the next, and a process has only so many memory maps."""
    yield
    jax.clear_caches()


@pytest.mark.parametrize("cell", PLAN, ids=str)
def test_cell(cell):
    sample = Sample(cell, SEED, plans.count_of_cases(cell, WIDTH))
    faults = [f"{name}: {fault}" for name in PLAN[cell] for fault in faults_among(CHECKS[name].run, sample)]
    if faults:
        pytest.fail("\n".join(faults), pytrace=False)

"""That nothing escapes the sweep, and that its own parts work. Nothing here compiles a price."""

import itertools

import jax
import numpy as np
import pytest

import levyjax as lj
from levyjax.contracts.catalog import specimens
from levyjax.models.catalog import MODELS
from levyjax.pricing.choice import built_in
from tests.sweep import plans, released
from tests.sweep.accuracy import ACCURACY
from tests.sweep.answers import Answer
from tests.sweep.cells import cell, table
from tests.sweep.checks import CHECKS
from tests.sweep.draws import CORNERS, drawn_case
from tests.sweep.models import RECIPES, classes_in
from tests.sweep.source import arguments, evaluated
from tests.sweep.verdicts import faults_among


def test_every_model_is_drawn():
    drawn = set().union(*(classes_in(cell(lj.European, name).example().model) for name in RECIPES))
    assert [name for name, kind in MODELS.items() if kind not in drawn] == [], "add a guess or a recipe"
    assert set(RECIPES) == {one.model for one in table()}


def test_every_contract_and_method_is_in_the_table():
    names = {name for _, name in itertools.chain(*plans.strata().values())}
    assert {specimen.kind() for specimen in specimens()} - names == set()
    assert {type(method).__name__ for method in built_in()} - names == set()
    assert {type(method) for method in built_in()} - set(ACCURACY) == set(), "state its accuracy"


@pytest.mark.parametrize("seed", [1, 2])
def test_a_wide_run_has_every_stratum_and_check_and_mostly_new_cells(seed):
    plan, strata = plans.wide(seed), plans.strata()
    assert set().union(*(strata[one] for one in plan)) == set().union(*strata.values())
    assert set().union(*plan.values()) == set(CHECKS)
    assert len(plan.keys() & plans.wide(seed + 1).keys()) < len(plan) / 4


def test_the_quick_run_has_every_check():
    assert set().union(*plans.QUICK.values()) == set(CHECKS)
    assert all(set(names) <= set(plans.applicable(one)) for one, names in plans.QUICK.items())


def test_the_cases_of_a_cell_share_their_shapes_and_come_back_from_their_expressions():
    examples = {key: one for one in table() for key in (one.kind, one.model, one.market)}
    for one in {*examples.values(), *plans.QUICK}:
        shapes = jax.tree.map(np.shape, one.example())
        for number in range(len(CORNERS)):
            case = drawn_case(one, 1, number)
            assert jax.tree.map(np.shape, case) == shapes, one
            for part, again in zip(case, evaluated(arguments(case)), strict=False):
                jax.tree.map(np.testing.assert_array_equal, part, again)


def test_each_correction_is_of_a_released_price():
    prices = {(row["id"], release) for row in released.rows("released") for release in row}
    for entry in released.rows("corrected"):
        assert entry["reason"]
        assert {(number, entry["release"]) for number in entry["ids"]} <= prices


@pytest.mark.parametrize(
    ("values", "excused", "faults"),
    [
        ([1, 1, 1, 1.05], 0, 0),
        ([1, 2], 0, 1),
        ([np.nan], 0, 1),
        ([2, 1, 1, 1], 1, 0),
        ([1, 1], 1, 0),
        ([2, 1], 1, 1),
        ([], 0, 1),
    ],
)
def test_a_check_passes_by_agreeing_or_by_a_few_warnings(values, excused, faults):
    pairs = [
        (Answer(value, 0.1, "found", i < excused), Answer(1, 0, "right")) for i, value in enumerate(values)
    ]
    assert len(list(faults_among(iter, pairs))) == faults

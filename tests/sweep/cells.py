"""The table of all that can be priced, and which of its cells and checks a run takes."""

import collections
import contextlib
import dataclasses
import functools
import itertools
import random
from typing import NamedTuple

import levyjax as lj
from levyjax.methods.catalog import specimens
from tests.sweep.answers import able_methods
from tests.sweep.checks import CHECKS, other_methods_for
from tests.sweep.draws import CORNERS, DRAWN, MARKETS, Case, drawn_case
from tests.sweep.models import RECIPES, classes_in
from tests.sweep.own import Note, digital

# The choices that change a contract's program, by the field's name. The first is the plainest.
FORMS = {
    "dates": (12, 10, DRAWN),
    "knock": ("out", "in"),
    "lower": (DRAWN, None),
    "upper": (None, DRAWN),
    "extreme": (None, DRAWN),
    "payoff": (None, digital),
    "at_hit": (False, True),
    "geometric": (False, True),
    "past": ((), DRAWN),
}


class Cell(NamedTuple):
    """A class of contract with its choices among `FORMS`, a model's recipe and a kind of market."""

    kind: type
    terms: tuple
    model: str
    market: str

    def __str__(self):
        terms = (f"{name}={getattr(term, '__name__', term)}" for name, term in self.terms if term)
        return f"{self.kind.__name__}({','.join(terms)})-{self.model}-{self.market}"

    def example(self):
        return drawn_case(self, 0, 0)


def _choices(kind):
    """A field that must be given has no forms, unless it is `dates`."""
    fields = dataclasses.fields(kind)
    optional = {
        field.name for field in fields if field.default is not dataclasses.MISSING or field.name == "dates"
    }
    return {name: forms for name, forms in FORMS.items() if name in optional}


def cell(kind, model, market="flat", **terms):
    plainest = {name: forms[0] for name, forms in _choices(kind).items()}
    return Cell(kind, tuple((plainest | terms).items()), model, market)


def _contracts():
    """Each valid form of each contract, as a cell and a drawn contract."""
    kinds = [(type(specimen), getattr(specimen, "continuous", False)) for specimen in specimens()]
    for kind, continuous in [*kinds, (Note, False)]:
        choices = {
            name: (None,) if continuous and name == "dates" else c for name, c in _choices(kind).items()
        }
        for terms in itertools.product(*choices.values()):
            form = cell(kind, "BlackScholes", **dict(zip(choices, terms, strict=True)))
            with contextlib.suppress(ValueError):  # Such as a barrier option with neither barrier.
                yield form, form.example().contract


@functools.cache
def table():
    """Each cell that has a default method or can be simulated, with a case of it and that method."""
    settings = {
        (model, market): cell(lj.European, model, market).example() for model in RECIPES for market in MARKETS
    }
    found = {}
    for (form, contract), ((model, market), setting) in itertools.product(_contracts(), settings.items()):
        if dict(form.terms).get("payoff") and len(setting.markets) > 1:
            continue  # `digital` is a payoff on one asset.
        case = Case(setting.model, contract, setting.market)
        default, able = able_methods(case)
        if method := default or next((m for m in able if isinstance(m, lj.MonteCarlo)), None):
            found[form._replace(model=model, market=market)] = case, type(method)
    return found


@functools.cache
def _strata():
    """For each cell, what it stands for. Models are in one column if the same methods price the same for them."""
    rows = collections.defaultdict(set)
    for one, (case, method) in table().items():
        rows[one.model].add((case.contract.kind(), one.market, method))
    columns = {frozenset(row): model for model, row in reversed(rows.items())}
    return {
        one: {
            ("method", method.__name__),
            *(("named method", type(other).__name__) for other in other_methods_for(case)),
            ("column", columns[frozenset(rows[one.model])]),
            ("contract", case.contract.kind().replace(" with its own payoff", "")),
            ("market", one.market),
        }
        for one, (case, method) in table().items()
    }


def stratified(seed):
    """Few cells among which every stratum turns up, each with the checks that it was picked for.

    The rarest stratum picks first, among its cells that bring the most new strata. The seed counts round those.
    """
    strata = _strata()
    order = random.Random(0).sample(list(strata), len(strata))
    counts = collections.Counter(itertools.chain(*strata.values()))
    missing, picked = set(counts), {}
    for stratum in sorted(counts, key=lambda stratum: (counts[stratum], stratum)):
        if stratum in missing:
            candidates = [one for one in order if stratum in strata[one]]
            new_contract = [
                one for one in candidates if any(s[0] == "contract" for s in strata[one] & missing)
            ]
            choice = (new_contract or candidates)[seed % len(new_contract or candidates)]
            named = any(axis == "named method" for axis, _ in strata[choice] & missing)
            picked[choice] = ["other_methods"] * named
            missing -= strata[choice]
    return picked


def count_of_cases(one):
    """Three rounds of the corners, or one if a price takes a good part of a second."""
    case = one.example()
    method, _ = able_methods(case)
    with_state = classes_in(case.model) & {lj.Heston, lj.Bates, lj.CIRClock, lj.FactorModel, lj.LevyDriven}
    steps = isinstance(method, lj.FourierStepping | lj.SemiLagrangian)
    slow = method is None or isinstance(method, lj.MonteCarlo) or (steps and with_state)
    return len(CORNERS) * (1 if slow else 3)


def applicable(one):
    case = one.example()
    return [name for name, check in CHECKS.items() if check.applies(one, case)]


def wide(seed, width, everything=False):
    """Cells, each with the checks that compile nothing more and `width` of the others.

    Those go to the checks that have cost the least so far. One that is left out borrows a cell of `QUICK`.
    """
    plan = {one: [] for one in table()} if everything else stratified(seed)
    spent = collections.Counter()
    for one in random.Random(seed).sample(list(plan), len(plan)):
        names = applicable(one)
        costly = sorted(
            (name for name in names if CHECKS[name].cost), key=lambda n: spent[n] + CHECKS[n].cost
        )
        chosen = list(dict.fromkeys(plan[one] + costly))[: max(width, len(plan[one]))]
        spent.update({name: CHECKS[name].cost for name in chosen})
        plan[one] = [name for name in names if name in chosen or not CHECKS[name].cost]
    for name in CHECKS:
        if not any(name in names for names in plan.values()):
            lenders = [one for one, names in QUICK.items() if name in names]
            plan.setdefault(lenders[seed % len(lenders)], []).append(name)
    return plan


def _quick(*entries):
    return {one: names.split() for one, names in entries}


# Cells that compile quickly, with every check among them.
QUICK = _quick(
    (
        cell(lj.Barrier, "BlackScholes", dates=10),
        "closed_forms releases ties scaling count_against_list in_plus_out",
    ),
    (cell(lj.Barrier, "BlackScholes", dates=DRAWN, upper=DRAWN), "closed_forms releases"),
    (cell(lj.Barrier, "BlackScholes", dates=None), "closed_forms simulation releases greeks hessian"),
    (cell(Note, "Kou", "drops"), "simulation releases ties scaling"),
    (cell(lj.American, "BlackScholes", "curves"), "releases ties greeks flat_curve"),
    (cell(lj.American, "BlackScholes", payoff=digital), "closed_forms releases"),
    (cell(lj.Bermudan, "NIG"), "releases book"),
    (cell(lj.PathPayoff, "BlackScholes", "escrowed"), "closed_forms ties"),
    (cell(lj.European, "VarianceGamma"), "releases greeks other_methods"),
    (cell(lj.European, "Heston", "curves,escrowed"), "releases ties zero_dividends"),
    (cell(lj.VarianceSwap, "Piecewise(BlackScholes)", dates=10), "releases ties equal_parts greeks jit vmap"),
)

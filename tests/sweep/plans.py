"""Which cells a run takes, with which checks and how many cases."""

import collections
import functools
import itertools
import random

import levyjax as lj
from tests.sweep.answers import able_methods
from tests.sweep.cells import cell, table
from tests.sweep.checks import CHECKS, other_methods_for
from tests.sweep.draws import CORNERS, DRAWN
from tests.sweep.models import classes_in
from tests.sweep.own import Note, digital
from tests.sweep.verdicts import MOST_EXCUSED

# Cells that compile quickly, with every check among them.
_QUICK = {
    cell(
        lj.Barrier, "BlackScholes", dates=10
    ): "closed_forms releases ties scaling count_against_list in_plus_out",
    cell(lj.Barrier, "BlackScholes", dates=DRAWN, upper=DRAWN): "closed_forms releases",
    cell(lj.Barrier, "BlackScholes", dates=None): "closed_forms simulation releases greeks hessian",
    cell(Note, "Kou", "drops"): "simulation releases ties scaling",
    cell(lj.American, "BlackScholes", "curves"): "releases ties greeks flat_curve",
    cell(lj.American, "BlackScholes", payoff=digital): "closed_forms releases",
    cell(lj.Bermudan, "NIG"): "releases book",
    cell(lj.PathPayoff, "BlackScholes", "escrowed"): "closed_forms ties",
    cell(lj.European, "VarianceGamma"): "releases greeks other_methods",
    cell(lj.European, "Heston", "curves,escrowed"): "releases ties zero_dividends",
    cell(lj.VarianceSwap, "Piecewise(BlackScholes)", dates=10): "releases ties equal_parts greeks jit vmap",
}
QUICK = {one: names.split() for one, names in _QUICK.items()}
# The checks that find the most are given this many times the share of the others.
_FAVOURED = {"greeks": 5, "simulation": 3}
# Costlier checks take minutes on a slow cell, so only a run that is wider than usual gives it those.
_MOST_IF_SLOW = 3
# With fewer, a rightful warning in one hard corner would be more than a check may excuse.
_FEWEST_CASES = round(1 / MOST_EXCUSED)


def _is_slow(one):
    """Whether it is simulated, or stepped with more than a log price in its state or with a drift."""
    case, method = table()[one]
    heavy = classes_in(case.model) & {lj.Heston, lj.Bates, lj.CIRClock, lj.FactorModel, lj.LevyDriven}
    return method is lj.MonteCarlo or (method in (lj.FourierStepping, lj.SemiLagrangian) and bool(heavy))


def _takes_seconds(one):
    """Whether a single price may: it is solved period by period, or is continuous and slow or refined."""
    case, method = table()[one]
    if one.kind is lj.American and dict(one.terms)["payoff"] and one.model != "BlackScholes":
        return True  # A digital, whose step is refined to the limit if the model jumps.
    if method is lj.WienerHopf:
        return "curves" in one.market or lj.Piecewise in classes_in(case.model)
    if method is lj.FourierStepping and lj.Sato in classes_in(case.model):
        return True
    return _is_slow(one) and isinstance(case.contract, lj.Stepped) and case.contract.continuous


def count_of_cases(one, width=1):
    if one in QUICK or not (_is_slow(one) or _takes_seconds(one)):
        return 3 * len(CORNERS)
    return width * _FEWEST_CASES


def applicable(one):
    case = one.example()
    return [name for name, check in CHECKS.items() if check.applies(one, case)]


@functools.cache
def strata():
    """What each cell stands for. Models share a column if the same methods price the same things for them."""
    rows = collections.defaultdict(set)
    for one, (case, method) in table().items():
        rows[one.model].add((case.contract.kind(), one.market, method))
    first = {frozenset(row): model for model, row in reversed(rows.items())}
    columns = {model: first[frozenset(row)] for model, row in rows.items()}

    def of(one, case, method):
        if able_methods(case)[0] is None:
            return {("method", "none by default")}
        return {
            ("method", method.__name__),
            *(("named method", type(other).__name__) for other in other_methods_for(case)),
            ("column", columns[one.model]),
            ("contract", case.contract.kind().removesuffix(" with its own payoff")),
            ("market", one.market),
        }

    return {one: of(one, *entry) for one, entry in table().items()}


def _stratified(seed):
    """Few cells among which every stratum turns up, each with the checks that it was picked for.

    The rarest stratum picks first, if it can a cell with a new contract. The seed counts round its cells.
    """
    order = random.Random(0).sample(list(strata().items()), len(strata()))
    counts = collections.Counter(itertools.chain(*strata().values()))
    missing, picked = set(counts), {}
    for stratum in sorted(counts, key=lambda stratum: (counts[stratum], stratum)):
        if stratum in missing:
            brings = {one: {axis for axis, _ in its & missing} for one, its in order if stratum in its}
            candidates = [one for one in brings if "contract" in brings[one]] or list(brings)
            choice = candidates[seed % len(candidates)]
            picked[choice] = ["other_methods"] if "named method" in brings[choice] else []
            missing -= strata()[choice]
    return picked


def wide(seed, width=1, everything=False):
    """Cells, each with the checks that compile nothing more, and `width` of those that do.

    These go to whichever has cost the least so far. A check that is left over takes a cell of its own.
    """
    plan = {one: [] for one in table()} if everything else _stratified(seed)
    spent, shuffled = collections.Counter(), random.Random(seed).sample
    for one in shuffled(list(plan), len(plan)):
        names = [name for name in applicable(one) if width > 1 or _is_affordable(name, one)]
        costly = [name for name in names if CHECKS[name].cost and name not in plan[one]]
        costly.sort(key=lambda name: spent[name] / _FAVOURED.get(name, 1))
        chosen = plan[one] + costly[: max(width - len(plan[one]), 0)]
        spent.update({name: CHECKS[name].cost for name in chosen})
        plan[one] = [name for name in names if name in chosen or not CHECKS[name].cost]
    for name in CHECKS:
        if not any(name in names for names in plan.values()):
            lenders = [one for one, names in QUICK.items() if name in names]
            plan.setdefault(lenders[seed % len(lenders)], []).append(name)
    return plan


def _is_affordable(name, one):
    most = 1 if _takes_seconds(one) else _MOST_IF_SLOW if _is_slow(one) else float("inf")
    return CHECKS[name].cost <= most

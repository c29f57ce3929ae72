"""The table of all that can be priced."""

import contextlib
import dataclasses
import functools
import itertools
from typing import NamedTuple

import levyjax as lj
from levyjax.contracts.catalog import specimens
from tests.sweep.answers import able_methods
from tests.sweep.draws import DRAWN, MARKETS, Case, drawn_case
from tests.sweep.models import RECIPES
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

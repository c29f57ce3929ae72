"""Where a fit begins, and which parameters it may move."""

import dataclasses
import functools
import inspect
import operator
from collections.abc import Collection, Iterable, Mapping

import numpy as np

from levyjax._core.records import as_real
from levyjax._core.rules import FINITE, MOST_TERMS, enforce
from levyjax.calibration.parameters import parameters_of, with_parameters
from levyjax.models.base import Model
from levyjax.models.catalog import model_class
from levyjax.quotes.quotes import Quotes

Start = Model | type[Model] | str
Fixed = Mapping[str, float] | Iterable[str] | None

# Rates of decay of the heavier and the lighter tail, per standard deviation at a typical expiry.
_TAILS = ((1.0, 3.0), (0.4, 1.0), (3.0, 6.0), (0.5, 4.0))


def canonical_name(text: str) -> str:
    """A model's name, or a sum of names, as the classes spell it: `heston+kou` is `Heston + Kou`."""
    return " + ".join(kind.__name__ for kind in _classes_in(text))


def _classes_in(text: str) -> list[type[Model]]:
    if len(names := text.split("+")) > MOST_TERMS:
        raise ValueError(f"model is a sum of {len(names):,} terms, but the limit is {MOST_TERMS}")
    return [model_class(name) for name in names]


def starting_models(start: Start, quotes: Quotes) -> list[Model]:
    """The instance itself, or guesses at the level and the skew of these quotes."""
    if isinstance(start, Model):
        return [start]
    kinds = _classes_in(start) if isinstance(start, str) else [start]
    parts = [_guesses(kind, quotes, share=1 / len(kinds)) for kind in kinds]
    # Each part takes other tails than the one before. Two equal parts would stay equal for ever.
    return [
        functools.reduce(operator.add, (part[(turn + i) % len(part)] for i, part in enumerate(parts)))
        for turn in range(max(map(len, parts)))
    ]


def _guesses(kind: type[Model], quotes: Quotes, share: float) -> list[Model]:
    """Models of this class that have `share` of the quotes' variance."""
    if not (isinstance(kind, type) and issubclass(kind, Model)) or inspect.isabstract(kind):
        raise TypeError(f"model must be a model's class, name or instance, but is {kind!r:.60}")
    if inspect.getattr_static(kind, "guess") is inspect.getattr_static(Model, "guess") and all(
        (field.default, field.default_factory) != (dataclasses.MISSING,) * 2
        for field in dataclasses.fields(kind)
    ):
        return [kind()]
    moneyness = np.log(quotes.strike / quotes.forward) / np.sqrt(quotes.maturity)
    level = float(np.median(quotes.vol[np.abs(moneyness) <= np.quantile(np.abs(moneyness), 0.25)]))
    deviation = level * float(np.median(quotes.maturity)) ** 0.5
    falling = np.sum((moneyness - moneyness.mean()) * quotes.vol) <= 0
    tails = [(heavy, light) if falling else (light, heavy) for heavy, light in _TAILS]
    level *= share**0.5
    return [kind.guess(level, max(down / deviation, 0.5), max(up / deviation, 2.0)) for down, up in tails]


def names_matching(key: str, names: Collection[str]) -> list[str]:
    """The parameter of this full name, those inside it (`clock`), or else those that end in it (`sigma`)."""
    inside = [name for name in names if name == key or name.startswith((f"{key}.", f"{key}["))]
    return inside or [name for name in names if name.endswith(f".{key}")]


def held_values(model: Model, fixed: Fixed, given_start: bool) -> dict[str, float]:
    """The value of each parameter that `fixed` names."""
    current = parameters_of(model)
    wanted = [fixed] if isinstance(fixed, str) else list(fixed or ())
    if wanted and not given_start and not isinstance(fixed, Mapping):
        raise ValueError(f"fixed needs values when the start is a class: write fixed={{{wanted[0]!r}: ...}}")
    held = {}
    for key in wanted:
        names = names_matching(key, current)
        if not names or (len(names) > 1 and not names[0].startswith(key)):
            raise ValueError(f"fixed must name one of {', '.join(names or current)}, but has {key!r}")
        for name in names:
            held[name] = float(as_real(fixed[key], name)) if isinstance(fixed, Mapping) else current[name]
            enforce([FINITE.rule(name, held[name])])
    return held


def start_vectors(
    models: list[Model], held: Mapping[str, float], count: int
) -> tuple[np.ndarray, np.ndarray]:
    """`count` parameter vectors, and a seeded random shift for each that repeats an earlier one."""
    distinct = list(dict.fromkeys(tuple({**parameters_of(model), **held}.values()) for model in models))
    vectors = np.array([distinct[number % len(distinct)] for number in range(count)])
    jitter = np.random.default_rng(0).normal(scale=0.7, size=vectors.shape)
    jitter[: len(distinct)] = 0
    return vectors, jitter


def explain_unpriceable(model: Model, values: np.ndarray) -> None:
    """Raise the error for a start that no step could be taken from."""
    start = with_parameters(model, values)
    with np.errstate(all="ignore"):
        enforce([*start.rules(), *start.pricing_rules()])
    raise ValueError(f"{start!r} gives no finite prices and derivatives for these quotes: start elsewhere")

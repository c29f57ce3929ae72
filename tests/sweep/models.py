"""Random models. One that has a `guess` joins unasked, and one that is made of others needs a recipe."""

import contextlib
import dataclasses

import jax
import numpy as np
from jax.tree_util import Partial

import levyjax as lj
from levyjax.models.catalog import MODELS, Model
from tests.sweep.own import seasonal


def guessed(kind, draw, share=1.0):
    """A model with about this share of the draw's variance, whose parameters are then shaken one by one."""
    volatility = draw.volatility * share**0.5
    down, up = draw.uniform(1.5, 3) / volatility, draw.uniform(3, 5) / volatility
    model = jax.tree.map(np.float64, kind.guess(volatility, down, up))
    for name in model.constraints():
        with contextlib.suppress(ValueError):
            model = dataclasses.replace(model, **{name: getattr(model, name) * draw.uniform(0.8, 1.25)})
    return model


def _sum_of(first, second):
    return lambda draw: guessed(first, draw, 0.6) + guessed(second, draw, 0.4)


def _piecewise(kind):
    def recipe(draw):
        pieces = [guessed(kind, draw, draw.uniform(0.4, 2)) for _ in range(3)]
        return lj.Piecewise(pieces, draw.times.knots())

    return recipe


def _regimes(draw):
    leave, back = draw.uniform(0.3, 4), draw.uniform(0.3, 4)
    regimes = [guessed(lj.Kou, draw, share) for share in (0.5, 2)]
    return lj.RegimeSwitching(regimes, [[-leave, leave], [back, -back]], draw.pick(0, 1))


def _on_gamma_clock(draw):
    shape = draw.uniform(1, 4)
    return lj.TimeChanged(guessed(lj.NIG, draw), lj.GammaOUClock(draw.uniform(0.5, 3), shape, shape))


def _mean_reverting(draw):
    return lj.MeanReverting(guessed(lj.NIG, draw), draw.uniform(0.2, 3), draw.price_within(1))


def _driven(draw):
    return lj.LevyDriven(guessed(lj.Kou, draw), Partial(seasonal, draw.uniform(0.2, 2), draw.price_within(1)))


def _two_assets(draw):
    factors = (guessed(kind, draw, 0.5) for kind in (lj.NIG, lj.Kou, lj.BlackScholes))
    return lj.FactorModel(*factors, [draw.uniform(0.5, 1.2), draw.uniform(-0.5, 1.2)])


def _has_guess(kind):
    return kind.guess.__func__ is not Model.guess.__func__


RECIPES = {name: Partial(guessed, kind) for name, kind in MODELS.items() if _has_guess(kind)} | {
    "BlackScholes+CGMY": _sum_of(lj.BlackScholes, lj.CGMY),
    "Sato+Kou": _sum_of(lj.Sato, lj.Kou),
    "Heston+Kou": _sum_of(lj.Heston, lj.Kou),
    "Heston+Heston": _sum_of(lj.Heston, lj.Heston),
    "Piecewise(BlackScholes)": _piecewise(lj.BlackScholes),
    "Piecewise(NIG)": _piecewise(lj.NIG),
    "RegimeSwitching": _regimes,
    "TimeChanged(GammaOUClock)": _on_gamma_clock,
    "MeanReverting": _mean_reverting,
    "LevyDriven": _driven,
    "FactorModel": _two_assets,
}


def classes_in(model):
    """The class of a model, and those of all the models inside it."""
    inside = jax.tree.leaves(vars(model), is_leaf=lambda part: isinstance(part, Model))
    return {type(model)}.union(*(classes_in(part) for part in inside if isinstance(part, Model)))

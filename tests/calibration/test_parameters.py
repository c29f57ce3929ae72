import jax.numpy as jnp
import numpy as np
import pytest

import levyjax as lj
from levyjax._core.rules import enforce
from levyjax.calibration.parameters import from_free, parameters_of, to_free, with_parameters
from levyjax.models.base import Model
from levyjax.models.catalog import MODELS

REGIMES = lj.RegimeSwitching([lj.BlackScholes(0.1), lj.NIG(10, -4, 0.4)], [[-1, 1], [4, -4]], state=1)
GUESSES = [
    kind.guess(0.2, 4.0, 9.0) for kind in MODELS.values() if kind.guess.__func__ is not Model.guess.__func__
]


@pytest.mark.parametrize("model", [*GUESSES, REGIMES], ids=lambda model: type(model).__name__)
def test_every_free_point_is_a_valid_model_and_maps_back(model):
    count = len(parameters_of(model))
    for z in np.random.default_rng(0).uniform(-6, 6, (8, count)):
        values = from_free(model, jnp.asarray(z), jnp.ones(count, bool), jnp.zeros(count))
        moved = with_parameters(model, np.asarray(values))
        enforce([*moved.rules(), *moved.pricing_rules()])
        np.testing.assert_allclose(to_free(model, values), z, atol=1e-6)


def test_names_reach_inner_models_and_arrays_but_not_held_fields():
    assert parameters_of(REGIMES) == {
        **{"rates[0]": 1, "rates[1]": 4, "models[0].sigma": 0.1},
        **{"models[1].alpha": 10, "models[1].beta": -4, "models[1].delta": 0.4},
    }

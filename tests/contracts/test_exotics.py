import math

import numpy as np
import pytest

import levyjax as lj
from levyjax.contracts.on_path import Path

PATH = Path(np.float64(100), np.array([120.0, 90.0, 108.0]), np.float64(108))
VARIANCE = (2 * math.log(1.2) ** 2 + math.log(0.75) ** 2) / 2


@pytest.mark.parametrize(
    ("contract", "paid"),
    [
        (lj.Asian(100, 1, dates=3), 6),
        (lj.Asian(110, 1, False, dates=3, past=[82]), 10),
        (lj.Asian(100, 1, dates=3, geometric=True), (120 * 90 * 108) ** (1 / 3) - 100),
        (lj.Lookback(105, 1, dates=3), 15),
        (lj.Lookback(125, 1, dates=3), 0),
        (lj.Lookback(95, 1, False, dates=3, extreme=80), 15),
        (lj.FloatingLookback(1, dates=3), 18),
        (lj.FloatingLookback(1, False, dates=3, extreme=130), 22),
        (lj.ForwardStart(1.0, 1, False, start=0.5), 12),
        (lj.Cliquet(1, dates=3), 0.15),
        (lj.Cliquet(1, dates=3, local_floor=-0.05, local_cap=0.1, global_cap=0.12), 0.12),
        (lj.Cliquet(1, dates=3, local_cap=0.1, global_floor=-0.02), -0.02),
        (lj.VarianceSwap(0.1, 2, dates=3), VARIANCE - 0.1),
        (lj.VarianceOption(0.1, 2, False, dates=3), 0.1 - VARIANCE),
    ],
)
def test_payment_on_a_path(contract, paid):
    assert contract.paid_on(PATH) == pytest.approx(paid)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: lj.Asian(100, 1), "needs dates"),
        (lambda: lj.Cliquet(1, dates=None), "needs dates"),
        (lambda: lj.Asian(100, 1, dates=4, past=[99, 0]), "past must be finite and > 0"),
        (lambda: lj.Asian(100, 1, dates=4, past=[[99]]), "past must be a flat list"),
        (lambda: lj.Asian(100, 1, dates=4, geometric="no"), "geometric must be True or False"),
        (lambda: lj.Asian(100, 1, dates=[0.5, 2]), "dates must be <= maturity"),
        (lambda: lj.Lookback(100, 1, extreme=-1), "extreme must be finite and > 0"),
        (lambda: lj.FloatingLookback(1, dates=4, extreme=[90, 0]), r"extreme\[1\]"),
        (lambda: lj.ForwardStart(1, 1, start=1.5), "start must be <= maturity"),
        (lambda: lj.ForwardStart(1, 1, start=-0.5), "start must be finite and >= 0"),
        (lambda: lj.Cliquet(1, dates=4, local_floor=0.1, local_cap=0), "local_floor must be <= local_cap"),
        (lambda: lj.Cliquet(1, dates=4, global_floor=1, global_cap=0), "global_floor must be <= global_cap"),
        (lambda: lj.Cliquet(1, dates=4, local_cap=math.nan), "local_cap must be finite"),
        (lambda: lj.VarianceSwap(0.04, 0), "maturity must be finite and > 0"),
        (lambda: lj.VarianceOption(-0.04, 1), "strike must be finite and >= 0"),
    ],
)
def test_bad_terms_are_named(build, message):
    with pytest.raises(ValueError, match=message):
        build()


def test_postponing_moves_the_start_too():
    later = lj.ForwardStart(1.0, 1.0, start=0.25).postponed(0.5)
    assert (later.start, later.maturity) == (0.75, 1.5)

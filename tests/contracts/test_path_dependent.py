import numpy as np
import pytest

import levyjax as lj


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ({"dates": [0.5, 0.25]}, "dates must be in increasing order"),
        ({"dates": [0.5, 1.5]}, "dates must be <= maturity"),
        ({"dates": [-0.5, 1]}, "dates must be >= 0"),
        ({"dates": [0.5, np.nan]}, "dates must be >= 0"),
        ({"dates": []}, "flat list of times"),
        ({"dates": 0}, "count >= 1"),
        ({"dates": 0.5}, "count >= 1"),
        ({"dates": 10**9}, "fit in memory"),
        ({"lower": 120, "upper": 90}, "lower barrier must be below upper"),
        ({"lower": None}, "lower, upper or both"),
        ({"upper": -1}, "upper must be > 0"),
        ({"knock": "down"}, 'knock must be "in" or "out"'),
    ],
)
def test_bad_terms(terms, message):
    with pytest.raises(ValueError, match=message):
        lj.Barrier(100, 1, **{"dates": 4, "lower": 80, **terms})


def test_a_count_of_dates_ends_at_maturity():
    np.testing.assert_allclose(lj.Bermudan(100, [1, 2], dates=2).times(), [[0.5, 1], [1, 2]])


def test_a_last_date_may_pass_maturity_by_rounding():
    assert lj.Bermudan(100, 0.3, dates=np.cumsum([0.1] * 3)).times()[-1] == 0.3

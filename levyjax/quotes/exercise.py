"""Signs that a chain's options are American."""

import numpy as np
import pandas as pd

from levyjax.quotes.symbols import EUROPEAN_INDICES


def american_evidence(rows: pd.DataFrame, underlying: str, spot: float) -> str | None:
    """Why the options seem to be American, or None if they do not."""
    if rows["style"].str.startswith(("A", "E")).any():
        return "the file says so" if rows["style"].str.startswith("A").any() else None
    if (rows["venue"] == "us").any():
        listed = underlying.removesuffix("W").removesuffix("P") in EUROPEAN_INDICES or underlying == "XSP"
        return None if listed else "US stock and fund options are"
    if _rest_on_exercise_value(rows, spot):
        return "prices deep in the money stay above the exercise value, where European ones would not"
    return None


def _rest_on_exercise_value(rows: pd.DataFrame, spot: float) -> bool:
    sign = 2 * rows["call"] - 1
    exercise = sign * (spot - rows["strike"])
    other = rows.groupby(["maturity", "strike"])["price"].transform("sum") - rows["price"]
    european = other + sign * rows["discount"] * (rows["forward"] - rows["strike"])
    telling = (other > 0) & (exercise - european > np.fmax((rows["ask"] - rows["bid"]) / 4, 1e-3 * spot))
    lifted = rows["price"] > (exercise + european) / 2
    return bool(telling.sum() >= 3 and lifted[telling].mean() > 0.8)

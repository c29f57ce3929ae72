"""The forward of an expiry that has only puts below the money and only calls above it.

With too high a forward the puts' volatilities come out high and the calls' low, so the smile has a step
where they meet. The forward is moved until a smooth curve passes through both sides.
"""

import numpy as np
import pandas as pd

from levyjax.black.formula import implied_vol
from levyjax.quotes.quotes import in_blocks

_QUOTES_A_SIDE = 6
# In deviations of the log price: how far from the money quotes count, and the widest gap that is bridged.
_REACH, _WIDEST_GAP = 1.5, 1.5
# Newton's method starts within a few per cent of a deviation.
_STEPS = 4
_BUMP = 1e-6


def continuous_forwards(rows: pd.DataFrame, discounts: pd.Series) -> dict[float, float]:
    """The forward of each of these expiries that has calls and puts close enough to each other."""
    found = (
        _near_the_seam(smile, discounts[smile["maturity"].iloc[0]]) for _, smile in rows.groupby("maturity")
    )
    smiles = [smile for smile in found if smile is not None]
    if not smiles:
        return {}
    near = pd.concat(smiles, ignore_index=True)
    for _ in range(_STEPS):
        near["vol"] = in_blocks(implied_vol, near["price"], near)
        bumped = near.assign(forward=near["forward"] * np.exp(_BUMP))
        near["response"] = (in_blocks(implied_vol, near["price"], bumped) - near["vol"]) / _BUMP
        steps = {maturity: _step(smile) for maturity, smile in near.groupby("maturity")}
        near["forward"] *= np.exp(near["maturity"].map(steps))
    forwards = near.groupby("maturity")["forward"].first().dropna()
    return dict(zip(forwards.index, forwards, strict=True))


def _near_the_seam(smile: pd.DataFrame, discount: float) -> pd.DataFrame | None:
    """The quotes on both sides of the seam, with a first forward."""
    smile = smile.loc[smile["price"] > 0, ["maturity", "strike", "call", "price"]].sort_values("strike")
    puts, calls = smile.loc[smile["call"] == 0], smile.loc[smile["call"] == 1]
    if puts.empty or calls.empty:
        return None
    seam = (puts["strike"].iloc[-1] + calls["strike"].iloc[0]) / 2
    put, call = (side.iloc[np.argmin(np.abs(side["strike"] - seam))] for side in (puts, calls))
    # Near the money either price moves by about half as much as its strike.
    forward = (put["strike"] + call["strike"]) / 2 + (call["price"] - put["price"]) / discount
    gap = abs(call["strike"] - put["strike"])
    deviation = 1.25 * (call["price"] + put["price"] + gap / 2) / discount
    if gap > _WIDEST_GAP * deviation or forward <= 0:
        return None
    sides = []
    for side in (puts, calls):
        distance = np.abs(side["strike"].to_numpy() - seam)
        count = np.clip(np.sum(distance < _REACH * deviation), 2, _QUOTES_A_SIDE)
        sides.append(side.iloc[np.argsort(distance)[:count]])
    return pd.concat(sides).assign(forward=forward, discount=discount)


def _step(smile: pd.DataFrame) -> float:
    """The change in the log forward that leaves the volatilities nearest to a polynomial."""
    smile = smile.loc[(smile["vol"] > 0) & smile["response"].notna()]
    if len(smile) < 3 or smile["call"].nunique() < 2:
        return np.nan
    x = np.log(smile["strike"] / smile["forward"]).to_numpy()
    degree = 1 if len(x) < 5 else 2 if len(x) < 8 else 3
    design = np.column_stack([-smile["response"], np.vander(x / np.abs(x).max(), degree + 1)])
    return float(np.linalg.lstsq(design, smile["vol"].to_numpy())[0][0])

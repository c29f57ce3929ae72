"""Rates, forwards and early-exercise premiums of an American chain, solved together.

Each price becomes that of the European option with the same Black-Scholes volatility. That step needs the
rate and the forward, which in turn are those at which the European prices obey put-call parity. So the
breach of parity at each strike is made linear in both, and a robust line gives Newton's step.
"""

from typing import Any

import numpy as np
import pandas as pd

from levyjax._core.tracing import eval_context
from levyjax.black.stripping import european_equivalent
from levyjax.contracts.early_exercise import American
from levyjax.markets.market import Market
from levyjax.quotes.given import Given
from levyjax.quotes.parity import STRIKES_FOR_SLOPE, Measured, Pairs, blended_rates, robust_slope

# Of each expiry's pairs, those nearest the money fix the forward and the others the rate.
_NEAREST, _FURTHER = 6, 12
# An option whose time value is under this share of its twin's price is about to be exercised,
# and says little of its volatility.
_LEAST_TIME_VALUE = 0.3
_MOST_STEPS = 8
_RATE_BUMP, _FORWARD_BUMP = 2e-3, 2e-4
# Steps in the rate: the longest, and one that is small enough to stop at. The forward's is times maturity.
_LONGEST_STEP, _LAST_STEP = 0.03, 2e-4
# The rate is the forwards' growth plus a yield, which for stocks and funds is about this.
_TYPICAL_YIELD = Measured(0.01, 0.015**2)
# Up to this maturity a forward tells the spot better than the file does, whose spot is often stale.
_SOON = 0.1
# Beyond this one, a guessed spot spoils the premium.
_LONG = 0.5
# Exercise values show the underlying's price if they agree to this share of it.
_AGREEING = 1e-4
# Prices are stripped in blocks of one size, so that one compiled program serves every chain.
_BLOCK = 512


def _exercised_at(pairs: Pairs, one_side_will_do: bool) -> float:
    """The underlying's price, if the deepest calls and the deepest puts rest on their exercise values."""
    order = np.argsort(pairs.strike)
    calls = (pairs.strike + pairs.put + pairs.difference)[order[:3]]
    puts = (pairs.strike - pairs.put)[order[::-1][:3]]
    trials = [np.concatenate([calls, puts]), *([puts[:2], calls[:2]] * one_side_will_do)] * (len(order) > 5)
    return next((float(np.median(one)) for one in trials if np.ptp(one) < _AGREEING * one[0]), np.nan)


class Chain:
    """The pairs of an American chain, and what is known of its market."""

    def __init__(self, pairs: dict[float, Pairs], given: Given, spot: float, spot_is_sure: bool) -> None:
        self.pairs, self.given, self.spot, self.spot_is_sure = pairs, given, spot, spot_is_sure
        maturities = given.rate.index
        # With no spot, and no expiry near or other far enough to show it, only exercise values do.
        blind = bool(np.isnan(spot) and maturities[0] > _SOON and np.ptp(maturities.to_numpy()) <= _SOON)
        shown = {} if spot_is_sure else {t: _exercised_at(one, blind) for t, one in pairs.items()}
        self.exercised_at = pd.Series(shown, dtype=float)
        self.needs_spot = blind and maturities[0] > _LONG and self.exercised_at.isna().all()

    def premium(self, rows: pd.DataFrame, rates: pd.Series, forwards: pd.Series) -> pd.Series:
        """What early exercise adds to each price, or NaN if the price has no volatility."""
        terms = rows.assign(rate=rows["maturity"].map(rates), forward=rows["maturity"].map(forwards))
        european = self._european(terms, self._spots(rates, forwards))
        return (rows["price"] - european).clip(lower=0)

    def solved(
        self, rates: pd.Series, forwards: pd.Series, rate_is_known: bool
    ) -> tuple[pd.Series, pd.Series]:
        """The rates, and the forwards of the expiries that have pairs, starting from these."""
        paired = forwards.index.isin(list(self.pairs))
        if not rate_is_known:
            rates = rates * 0 + self._likely_rate(forwards).value
        options = self._informative(self._spots(rates, forwards))
        moving = options
        measured: dict[float, Measured] = {}
        for _ in range(_MOST_STEPS):
            if moving.empty:
                break
            lines = self._lines(moving, rates, forwards)
            steps = rates * 0
            if not rate_is_known:
                for maturity, (x, y, noise) in lines.items():
                    if slope := robust_slope(x, y, noise):
                        measured[maturity] = Measured(rates[maturity] + slope.value, slope.variance)
                blended = blended_rates(measured, rates.index, self._likely_rate(forwards))
                steps = (pd.Series(blended, rates.index, float).clip(lower=0) - rates).fillna(0)
                steps = steps.clip(-_LONGEST_STEP, _LONGEST_STEP)
            shifts = pd.Series(
                {t: np.median((y - x * steps[t])[:_NEAREST]) for t, (x, y, _) in lines.items()}
            )
            shifts = shifts.reindex(rates.index).astype(float).fillna(0).clip(-0.05, 0.05)
            rates, forwards = rates + steps, forwards * np.exp(shifts)
            unfinished = (steps.abs() > _LAST_STEP) | (shifts.abs() / rates.index > _LAST_STEP)
            moving = options.loc[options["maturity"].map(unfinished)]
        return rates, forwards.where(paired)

    def _informative(self, spots: pd.Series) -> pd.DataFrame:
        """A few pairs of each expiry, nearest the money first."""
        chosen = []
        for maturity, pairs in self.pairs.items():
            strike, difference, spread, put = (column[:STRIKES_FOR_SLOPE] for column in pairs)
            call, spot = put + difference, spots[maturity]
            time_value = np.where(strike > spot, put - (strike - spot), call - (spot - strike))
            alive = np.flatnonzero(time_value > _LEAST_TIME_VALUE * np.where(strike > spot, call, put))
            further = alive[_NEAREST:]
            picks = np.unique(np.linspace(0, len(further) - 1, min(len(further), _FURTHER)).astype(int))
            at = np.concatenate([alive[:_NEAREST], further[picks]])
            chosen.append(
                np.stack([np.full(len(at), maturity), strike[at], call[at], put[at], spread[at]], 1)
            )
        return pd.DataFrame(np.concatenate(chosen), columns=["maturity", "strike", "call", "put", "spread"])

    def _lines(self, pairs: pd.DataFrame, rates: pd.Series, forwards: pd.Series) -> dict[Any, np.ndarray]:
        """For each expiry x, y and y's noise, where parity asks for y = δ(log forward) + x·δ(rate)."""
        maturity, strike = pairs["maturity"].to_numpy(), pairs["strike"].to_numpy()
        rate = rates[maturity].to_numpy() + np.array([[0], [_RATE_BUMP], [0]])
        forward = forwards[maturity].to_numpy() * np.exp(_FORWARD_BUMP * np.array([[0], [0], [1]]))
        terms = {"maturity": maturity, "strike": strike, "rate": rate, "forward": forward}
        terms["call"] = np.array([1, 0])[:, None, None]
        terms["price"] = pairs[["call", "put"]].to_numpy().T[:, None]
        flat = {name: np.broadcast_to(value, (2, *rate.shape)).ravel() for name, value in terms.items()}
        call, put = self._european(flat, self._spots(rates, forwards)).reshape(2, *rate.shape)
        breach = call - put - np.exp(-rate * maturity) * (forward - strike)
        by_rate, by_forward = (breach[1] - breach[0]) / _RATE_BUMP, (breach[2] - breach[0]) / _FORWARD_BUMP
        usable = np.isfinite(by_rate) & (by_forward < -0.1 * forward[0])
        noise = np.maximum(pairs["spread"].to_numpy() / 10, 1e-7 * strike)
        lines = np.stack([by_rate, -breach[0], -noise])[:, usable] / by_forward[usable]
        return {t: lines[:, maturity[usable] == t] for t in np.unique(maturity[usable])}

    def _growth(self, forwards: pd.Series) -> float:
        """The rate less the yield, from how the forwards grow once the cash dividends are put back."""
        forwards = forwards.dropna()
        maturity, carry = forwards.index.to_numpy(), np.nan
        times = np.append(maturity, 0.0) if np.isfinite(self.spot) else maturity
        apart = times[:, None] - times
        if np.ptp(times) > _SOON:
            carry = 0.0
            for _ in range(3):
                paid = self.given.cash_worth(carry, maturity)
                whole = forwards.to_numpy() + paid * np.exp(carry * maturity)
                level = np.log(np.append(whole, self.spot)[: len(times)])
                far = apart > np.ptp(times) / 2
                carry = float(np.median((level[:, None] - level)[far] / apart[far]))
        return carry

    def _likely_rate(self, forwards: pd.Series) -> Measured:
        growth = self._growth(forwards)
        if np.isnan(growth):
            return Measured(0.02, 4 * _TYPICAL_YIELD.variance)
        return Measured(max(growth + _TYPICAL_YIELD.value, _TYPICAL_YIELD.value), _TYPICAL_YIELD.variance)

    def _spots(self, rates: pd.Series, forwards: pd.Series) -> pd.Series:
        """The price that exercise is reckoned from at each expiry. Options on futures have one each."""
        return self.exercised_at.reindex(rates.index).fillna(self._spot(rates, forwards))

    def _spot(self, rates: pd.Series, forwards: pd.Series) -> float:
        maturity = forwards.dropna().index[0]
        if self.spot_is_sure or (np.isfinite(self.spot) and maturity > _SOON):
            return self.spot
        carry = self._growth(forwards)
        carry = rates[maturity] if np.isnan(carry) else carry
        worth = np.sum(self.given.cash_worth(carry, maturity))
        return float(forwards[maturity] * np.exp(-carry * maturity) + worth)

    def _european(self, terms: Any, spots: pd.Series) -> np.ndarray:
        price, strike, maturity, call, rate, forward = (
            np.asarray(terms[name], float)
            for name in ("price", "strike", "maturity", "call", "rate", "forward")
        )
        spot = spots[maturity].to_numpy()
        dividend = rate - self.given.carry_from(spot, forward, maturity)
        # A call on an asset that pays nothing, or a put with no interest to earn, is never exercised early.
        pays = (dividend > 0) | (self.given.cash is not None)
        early = np.where(call, pays | (rate < 0), (rate > 0) | (dividend < 0))
        european = np.where(np.isnan(dividend), np.nan, price)
        at = np.flatnonzero(early & np.isfinite(dividend))
        for start in range(0, len(at), _BLOCK):
            some = at[start : start + _BLOCK]
            block = np.resize(some, _BLOCK)
            options = American(strike[block], maturity[block], call[block] == 1)
            market = Market(spot[block], rate[block], dividend[block], self.given.cash)
            with eval_context():
                european[some] = np.asarray(european_equivalent(price[block], options, market))[: len(some)]
        return european

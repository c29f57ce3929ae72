"""The forward and the discount factor of each expiry, from the caller, the file and the prices."""

import numpy as np
import pandas as pd

from levyjax.quotes import american, parity
from levyjax.quotes.continuity import continuous_forwards
from levyjax.quotes.given import Given
from levyjax.quotes.ledger import Ledger
from levyjax.quotes.parity import Measured, Pairs

_NO_PARITY = "no strike has both a call and a put price, so put-call parity gives nothing"
# Parity overrules a file's rate that is further off than this, and than four of its own standard errors.
_RATE_LEEWAY = 0.01
PLAUSIBLE_RATES = -0.02, 0.25
# The step in a smile shows the forward to about this. A file's own carry stands if it is as near.
_CONTINUITY_LEEWAY = 1e-4
# The premium of an option out of the money hardly depends on the forward.
_ROUNDS_OF_CONTINUITY = 2


class Forwards:
    """Finds the rates and the forwards of a chain, as series by maturity."""

    def __init__(self, rows: pd.DataFrame, spot: float, given: Given, coin: bool, ledger: Ledger) -> None:
        self.rows, self.spot, self.given, self.coin, self.ledger = rows, spot, given, coin, ledger
        self.pairs: dict[float, Pairs] = parity.pairs_by_maturity(rows)
        self.stated = rows.groupby("maturity")[["forward", "spot", "rate", "discount", "dividend"]].median()
        self.maturity = self.stated.index.to_series()
        positive = self.stated[["forward", "discount"]].where(lambda values: values > 0)
        # What crypto exchanges call the underlying's price is the future that they convert prices with.
        self.stated["forward"] = positive["forward"].fillna(self.stated["spot"] if coin else np.nan)
        self.stated["rate"] = (-np.log(positive["discount"]) / self.maturity).fillna(self.stated["rate"])

    def european(self) -> pd.DataFrame:
        """The rows with `forward` and `discount`, and with prices in the strikes' currency."""
        own = {} if self.coin or self.given.rate.notna().all() else parity.measured_rates(self.pairs)
        rates = self._rates(own, trust_file=not self._refute_the_file(own))
        rows = self._rows_with(rates, self._forwards(rates, self._by_parity(rates), self.rows))
        if self.coin:
            self.ledger.note("Prices were in units of the underlying, and are converted at each forward.")
            for name in ("price", "bid", "ask"):
                rows[name] *= rows["forward"] * rows["discount"]
        return rows.assign(premium=0.0)

    def american(self, spot_is_sure: bool) -> pd.DataFrame:
        """The same, and the `premium` for early exercise, all of which depend on each other."""
        rates = self._rates(parity.measured_rates(self.pairs), trust_file=True)
        implied = self._by_parity(rates)
        forwards = self._forwards(rates, implied, self.rows)
        chain = american.Chain(self.pairs, self.given, self.spot, spot_is_sure)
        if chain.needs_spot:
            self.ledger.warn(
                "the early-exercise premium depends on the spot, which is guessed: pass spot= (--spot)"
            )
        if self.pairs:
            rate_is_known = bool(self.given.rate.notna().all() or self._stated_rates().notna().any())
            rates, implied = chain.solved(rates, forwards, rate_is_known)
            kept = (self.stated["forward"] / implied - 1).abs() < _CONTINUITY_LEEWAY
            forwards = self._forwards(rates, implied.mask(kept, self.stated["forward"]), self.rows)
        lone = self.rows.loc[~self.rows["maturity"].isin(implied.dropna().index)]
        if (lone.groupby("maturity")["call"].nunique() == 2).any():
            for _ in range(_ROUNDS_OF_CONTINUITY):
                stripped = lone.assign(price=lone["price"] - chain.premium(lone, rates, forwards))
                forwards = self._forwards(rates, implied, stripped)
        rows = self._rows_with(rates, forwards)
        # Where an expiry has both sides, the options in the money are dropped anyway.
        kept = ~rows["paired"] | (rows["call"] == (rows["strike"] >= rows["forward"]))
        rows["premium"] = chain.premium(rows.loc[kept], rates, forwards)
        return rows

    def _stated_rates(self) -> pd.Series:
        """The file's rates. Beside prices that show a rate, a column of zeros is only a placeholder."""
        stated = self.stated["rate"]
        return stated * np.nan if self.pairs and not self.coin and not stated.abs().max() > 0 else stated

    def _refute_the_file(self, own: dict[float, Measured]) -> bool:
        if not own or self._stated_rates().isna().all():
            return False
        maturity = min(own, key=lambda t: own[t].variance)
        (rate, variance), stated = own[maturity], self.stated["rate"][maturity]
        off = abs(rate - stated) > max(_RATE_LEEWAY, 4 * np.sqrt(variance))
        if refuted := bool(off and PLAUSIBLE_RATES[0] / 2 < rate < PLAUSIBLE_RATES[1]):
            self.ledger.note(f"The file's rate of {stated:.2%} is not used, as parity shows {rate:.2%}.")
        return refuted

    def _rates(self, own: dict[float, Measured], trust_file: bool) -> pd.Series:
        rates = self.given.rate.fillna(self._stated_rates()) if trust_file else self.given.rate
        if rates.isna().all():
            rates = rates.fillna(pd.Series(parity.blended_rates(own, self.pairs), dtype=float))
        if rates.isna().all():
            rates = self.stated["rate"].fillna(0.0 if self.coin else np.nan)
        if rates.isna().all():
            two_sided = self.rows["call"].nunique() == 2 and self.rows["price"].notna().any()
            known = self.given.forward.fillna(self.stated["forward"]).notna().any()
            needs_spot = not two_sided and np.isnan(self.spot) and not known
            too_few = "too few strikes have both a call and a put price to show the rate"
            cause = too_few if self.pairs else _NO_PARITY
            raise ValueError(f"{cause}: pass {'spot= (--spot) and ' * bool(needs_spot)}rate= (--rate)")
        return rates.interpolate("index", limit_direction="both")

    def _by_parity(self, rates: pd.Series) -> pd.Series:
        stated = self.stated["forward"]
        implied = {
            t: parity.coin_forward(pairs, stated[t])
            if self.coin
            else parity.parity_forward(pairs, np.exp(-rates[t] * t), stated[t])
            for t, pairs in self.pairs.items()
        }
        return pd.Series(implied, dtype=float).reindex(self.maturity.index)

    def _forwards(self, rates: pd.Series, implied: pd.Series, rows: pd.DataFrame) -> pd.Series:
        """The caller's, else `implied`, the file's, the smile's, the neighbours', and last the spot's."""
        given, stated = self.given, self.stated
        carry = rates - given.dividend.fillna(stated["dividend"]).fillna(0.0)
        carried = given.forward_from(self.spot, carry, self.maturity)
        forwards = given.forward
        if given.dividend.notna().any() and forwards.isna().all():
            if np.isnan(self.spot):
                raise ValueError("a dividend needs a spot, and the quotes have none: pass spot= (--spot)")
            forwards = carried
        forwards = forwards.fillna(implied).fillna(stated["forward"])
        if forwards.isna().any() and not self.coin:
            lacking = rows.loc[rows["maturity"].map(forwards).isna()]
            if found := continuous_forwards(lacking, np.exp(-rates * self.maturity)):
                self.ledger.note(
                    "Where no strike has a call and a put, the forward makes the smile continuous."
                )
                smooth = pd.Series(found).reindex(self.maturity.index)
                agrees = (carried / smooth - 1).abs() < _CONTINUITY_LEEWAY
                forwards = forwards.fillna(smooth.mask(agrees, carried))
        forwards = np.exp(np.log(forwards.where(forwards > 0)).interpolate("index", limit_area="inside"))
        has_rate = given.rate.notna().any() or stated["rate"].notna().any()
        if forwards.isna().any() and (has_rate or not self.pairs):
            if np.isnan(self.spot) and forwards.isna().all():
                raise ValueError(f"{_NO_PARITY}, and the quotes have no spot: pass spot= (--spot)")
            if stated["dividend"].isna().all() and given.cash is None and np.isfinite(self.spot):
                self.ledger.note(
                    "Forwards that parity does not give assume no dividend: see dividend= (--dividend)."
                )
            forwards = forwards.fillna(carried.where(carried > 0))
        return forwards

    def _rows_with(self, rates: pd.Series, forwards: pd.Series) -> pd.DataFrame:
        maturity = self.rows["maturity"]
        discount = np.exp(-maturity.map(rates) * maturity)
        rows = self.rows.assign(forward=maturity.map(forwards), discount=discount)
        rows = self.ledger.drop(rows, rows["forward"].isna(), "with no forward")
        if rows["price"].isna().all():
            rows["strike"] = rows["strike"].mask(rows["of_forward"], rows["moneyness"] * rows["forward"])
        if np.abs(np.log(rows["strike"] / rows["forward"])).min() > np.log(3):
            raise ValueError(
                f"strikes from {rows['strike'].min():g} to {rows['strike'].max():g} are far from the forward "
                f"of {rows['forward'].median():g}: check spot= (--spot) and the unit of the strikes"
            )
        return rows

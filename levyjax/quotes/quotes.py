"""Market quotes of European options, ready to be fitted."""

import dataclasses
import functools
import math
import warnings
from collections.abc import Callable, Mapping
from typing import Any, Self

import jax
import numpy as np

from levyjax._core.programs.compiled import compiled
from levyjax._core.records import Real, as_real
from levyjax._core.rules import NON_NEGATIVE, POSITIVE, Rule, common_shape, enforce, require_untraced
from levyjax._core.tracing import eval_context
from levyjax.black.formula import black_price, implied_vol
from levyjax.contracts.european import European
from levyjax.markets.market import Market

COLUMNS = ("strike", "maturity", "call", "price", "vol", "forward", "discount", "bid", "ask")
RAW_COLUMNS = ("raw_price", "raw_bid", "raw_ask", "raw_call")
_BLOCK = 2048
# The default of the raw quotes, which stands for the cleaned ones.
_AS_QUOTED: Any = None


@jax.tree_util.register_static
@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Quotes:
    """Flat NumPy arrays with one entry a quote. Build one with `read_quotes`, `from_vols` or `from_prices`.

    `price` is the mid, and `bid` and `ask` are NaN where the source has none. `dropped` counts the quotes
    left out for each reason, and `notes` says what had to be assumed. Index with a mask to keep some.

    Prices and volatilities are always those of European options. The `raw_` arrays hold each option as it
    was quoted, in the style `exercise`. `cash` has the time and the amount of each dividend that was
    given, and `columns` says which column of the source was taken for what.

    >>> quotes = lj.Quotes.from_vols([0.25, 0.2, 0.18], lj.European([90, 100, 110], 0.5), lj.Market(100))
    >>> quotes[quotes.strike > 95].price.round(3)
    array([5.637, 1.752])
    """

    strike: np.ndarray
    maturity: np.ndarray
    call: np.ndarray
    price: np.ndarray
    vol: np.ndarray
    forward: np.ndarray
    discount: np.ndarray
    bid: np.ndarray
    ask: np.ndarray
    spot: float
    underlying: str = ""
    date: str = ""
    dropped: Mapping[str, int] = dataclasses.field(default_factory=dict)
    notes: tuple[str, ...] = ()
    raw_price: np.ndarray = _AS_QUOTED
    raw_bid: np.ndarray = _AS_QUOTED
    raw_ask: np.ndarray = _AS_QUOTED
    raw_call: np.ndarray = _AS_QUOTED
    exercise: str = "european"
    cash: tuple[tuple[float, float], ...] = ()
    columns: Mapping[str, str] = dataclasses.field(default_factory=dict)

    def __post_init__(self) -> None:
        common_shape({name: getattr(self, name) for name in COLUMNS})
        for name in RAW_COLUMNS:
            raw, cleaned = getattr(self, name), getattr(self, name.removeprefix("raw_"))
            # A copy with other options, made by `dataclasses.replace`, has no raw quotes of its own.
            raw = cleaned if raw is None or np.shape(raw) != np.shape(cleaned) else raw
            object.__setattr__(self, name, np.asarray(raw, dtype=bool if name == "raw_call" else float))
        object.__setattr__(self, "cash", tuple((float(time), float(amount)) for time, amount in self.cash))
        if not len(self):
            counts = ", ".join(f"{count} {reason}" for reason, count in self.dropped.items())
            raise ValueError(f"no usable quote is left{f' (dropped: {counts})' if counts else ''}")
        positive = ("strike", "maturity", "price", "vol", "forward", "discount", "spot")
        enforce(POSITIVE.rule(name, getattr(self, name)) for name in positive)

    @classmethod
    def from_vols(cls, vol: Real, options: European, market: Market) -> Self:
        """Quotes from Black-Scholes volatilities. NaN marks a missing one, dropped with a warning."""
        columns = _flattened(options, market, vol=vol)
        vol = columns["vol"]
        enforce([Rule("vol", vol, np.isnan(vol) | NON_NEGATIVE.rule("vol", vol).holds, "be finite and >= 0")])
        return cls._usable({**columns, "price": in_blocks(black_price, np.nan_to_num(vol), columns)})

    @classmethod
    def from_prices(
        cls, price: Real, options: European, market: Market, *, bid: Real = np.nan, ask: Real = np.nan
    ) -> Self:
        """Quotes from prices. Those with no positive implied volatility are dropped with a warning."""
        columns = _flattened(options, market, price=price, bid=bid, ask=ask)
        enforce([NON_NEGATIVE.rule("ask - bid", np.nan_to_num(columns["ask"] - columns["bid"]))])
        return cls._usable({**columns, "vol": in_blocks(implied_vol, columns["price"], columns)})

    @classmethod
    def _usable(cls, columns: dict[str, np.ndarray]) -> Self:
        usable = (columns["vol"] > 0) & (columns["price"] > 0) & (columns["maturity"] > 0)
        usable &= columns["strike"] > 0
        lost = int((~usable).sum())
        kept: dict[str, Any] = {name: columns[name][usable] for name in COLUMNS}
        spot = float(np.median(columns["spot"])) if usable.size else np.nan
        quotes = cls(**kept, spot=spot, dropped={"with no implied volatility": lost} if lost else {})
        if lost:
            warnings.warn(f"dropped {lost} of {usable.size} quotes with no implied volatility", stacklevel=3)
        return quotes

    @property
    def options(self) -> European:
        """The quoted contracts."""
        return European(self.strike, self.maturity, self.call)

    @property
    def market(self) -> Market:
        """The market, with a rate and a dividend for each quote, that gives its forward and discount."""
        rate = -np.log(self.discount) / self.maturity
        return Market(self.spot, rate, rate - np.log(self.forward / self.spot) / self.maturity)

    @functools.cached_property
    def bid_vol(self) -> np.ndarray:
        """The implied volatility of each bid."""
        return in_blocks(implied_vol, self.bid, vars(self))

    @functools.cached_property
    def ask_vol(self) -> np.ndarray:
        """The implied volatility of each ask."""
        return in_blocks(implied_vol, self.ask, vars(self))

    @functools.cached_property
    def delta(self) -> np.ndarray:
        """Black's delta to the forward, undiscounted: Φ(d) for a call and Φ(d) − 1 for a put."""
        total, sign = self.vol * np.sqrt(self.maturity), np.where(self.call, 1, -1)
        d = np.log(self.forward / self.strike) / total + total / 2
        return sign * np.vectorize(math.erfc)(-sign * d / math.sqrt(2)) / 2

    def __len__(self) -> int:
        return len(self.strike)

    def __getitem__(self, which: Any) -> Self:
        index = np.atleast_1d(np.arange(len(self))[which])
        kept = {name: getattr(self, name)[index] for name in (*COLUMNS, *RAW_COLUMNS)}
        return dataclasses.replace(self, **kept)

    def __repr__(self) -> str:
        days = 365 * np.unique(self.maturity)
        source = f"{f' of {self.underlying}' * bool(self.underlying)}{f' on {self.date}' * bool(self.date)}"
        span = f"{len(days)} expiries from {days[0]:.4g} to" if len(days) > 1 else "one expiry of"
        return f"<{len(self):,} quotes{source}, {span} {days[-1]:.4g} days>"

    def summary(self) -> str:
        """What was kept and from which columns, what was dropped and why, and what was assumed."""
        counts = ", ".join(f"{count:,} {reason}" for reason, count in self.dropped.items())
        taken = ", ".join(f"{meaning}={name!r}" for meaning, name in self.columns.items())
        lists = [f"{title}: {items}" for title, items in (("Columns", taken), ("Dropped", counts)) if items]
        return "\n".join([repr(self)[1:-1], *lists, *self.notes])


def in_blocks(formula: Callable[..., jax.Array], value: Any, terms: Any) -> np.ndarray:
    """`black_price` or `implied_vol` on flat columns, in blocks of one size so that it compiles once.

    `terms` maps strike, maturity, call, forward and discount to their columns.
    """
    columns = [np.asarray(terms[name]) for name in ("strike", "maturity", "call", "forward", "discount")]
    results = [np.empty(0)]
    for start in range(0, len(value), _BLOCK):
        values, strike, maturity, call, forward, discount = (
            np.resize(column[start : start + _BLOCK], _BLOCK) for column in (np.asarray(value), *columns)
        )
        present = European(strike * discount, maturity, call), Market(forward * discount)
        with eval_context():  # The numbers are concrete even if the caller is being traced.
            results.append(np.asarray(formula(values, *present), dtype=float))
    return np.concatenate(results)[: len(value)]


def _flattened(options: European, market: Market, **values: Real) -> dict[str, np.ndarray]:
    if not isinstance(options, European) or not isinstance(market, Market):
        given = f"{type(options).__name__} and {type(market).__name__}"
        raise TypeError(f"quotes need a European and a Market, but got {given}")
    require_untraced("the numbers of quotes", (options, market, values))
    values = {name: as_real(value, name) for name, value in {"bid": np.nan, "ask": np.nan, **values}.items()}
    fields = {**values, **options.entries(), **market.entries()}
    shape = common_shape(fields)
    flat = {
        name: np.broadcast_to(value, shape).ravel().astype(bool if name == "call" else float)
        for name, value in fields.items()
    }
    if not market.features:
        forward = flat["spot"] * np.exp((flat["rate"] - flat["dividend"]) * flat["maturity"])
        return {**flat, "forward": forward, "discount": np.exp(-flat["rate"] * flat["maturity"])}
    with eval_context():
        forward, discount = (
            np.broadcast_to(value, shape).ravel().astype(float)
            for value in _forward_and_discount(market, options.maturity)
        )
    enforce([Rule("the forward", forward, forward > 0, "be > 0, so the cash dividends must be worth less")])
    return {**flat, "forward": forward, "discount": discount}


@compiled
def _forward_and_discount(market: Market, maturity: Real) -> tuple[jax.Array, jax.Array]:
    maturity = maturity + 0 * sum(market.entries().values())
    return market.forward(maturity), market.discount(maturity)

"""What `levyjax price` prints of each option."""

from typing import Any

import jax
import numpy as np

from levyjax._core.programs.compiled import compiled
from levyjax.black.formula import implied_vol
from levyjax.contracts.base import Contract
from levyjax.contracts.early_exercise import American
from levyjax.contracts.european import European
from levyjax.greeks import Greeks, greeks
from levyjax.markets.market import Market
from levyjax.methods.base import Method
from levyjax.models.base import Model
from levyjax.pricing.entry import price_with_error

# A volatility is shown only if the price that it comes from has three good digits.
_GOOD = 1e-3


def columns_of(
    model: Model, options: Contract, market: Any, method: Method | None, with_greeks: bool
) -> dict[str, Any]:
    """Maturity, strike if there is one, price, error, volatility if there is one, and perhaps Greeks."""
    value, error = map(np.asarray, price_with_error(model, options, market, method))
    terms = options.entries()
    columns: dict[str, Any] = {name: terms[name] for name in ("maturity", "strike") if name in terms}
    columns |= {"price": value, "error": error}
    if isinstance(options, European):
        columns["vol"] = _smile(model, options, market, method)
    elif isinstance(options, American) and isinstance(market, Market):
        columns["vol"] = _american_vols(value, error, options, market)
    return columns | (greek_columns(greeks(model, options, market, method)) if with_greeks else {})


def _smile(model: Any, options: European, market: Market, method: Method | None) -> np.ndarray:
    """Volatilities from the out-of-the-money side, which has the digits."""
    t = options.maturity
    outside = European(options.strike, t, options.strike >= np.asarray(_forward(market, t)))
    value, error = map(np.asarray, price_with_error(model, outside, market, method))
    return np.where(error < _GOOD * value, implied_vol(value, outside, market), np.nan)


def _american_vols(value: np.ndarray, error: np.ndarray, options: American, market: Market) -> np.ndarray:
    """Only what an option is worth beyond exercise today tells its volatility."""
    gain = np.maximum(np.where(options.call, 1, -1) * (market.spot - options.strike), 0)
    told = (error < _GOOD * (value - gain)) & (value > gain * (1 + 1e-9))
    return np.where(told, implied_vol(value, options, market), np.nan)


@compiled
def _forward(market: Market, maturity: Any) -> jax.Array:
    return market.forward(maturity)


def greek_columns(g: Greeks) -> dict[str, Any]:
    """A column for each Greek and parameter. Vectors of them, as on two assets, are numbered."""
    columns = {}
    for name in ("delta", "gamma", "theta", "rho"):
        value = np.asarray(getattr(g, name))
        for index in np.ndindex(value.shape[: value.ndim - g.price.ndim]):
            columns[name + "".join(str(i + 1) for i in index)] = value[index]
    for path, leaf in jax.tree.leaves_with_path(g.model):
        name, value = jax.tree_util.keystr(path, simple=True, separator="."), np.asarray(leaf)
        for index in np.ndindex(value.shape[g.price.ndim :]):
            columns[".".join([f"d_{name}", *map(str, index)])] = value[(..., *index)]
    return columns

"""What `levyjax price` prints of each option."""

from typing import Any

import jax
import numpy as np

from levyjax._core.precision import epsilon
from levyjax.black.formula import implied_vol, model_vol
from levyjax.contracts.base import Contract
from levyjax.contracts.early_exercise import American
from levyjax.contracts.european import European
from levyjax.greeks import Greeks, greeks
from levyjax.markets.market import Market
from levyjax.methods.base import Estimate, Method
from levyjax.models.base import Model
from levyjax.pricing import Markets, choose_method, price_with_error

# A volatility is shown only if it has three good digits.
_GOOD = 1e-3


def columns_of(
    model: Model, options: Contract, market: Markets, method: Method | None, with_greeks: bool
) -> dict[str, Any]:
    """Maturity, strike if there is one, price, error, volatility if there is one, and perhaps Greeks."""
    value, error = price_with_error(model, options, market, method)
    terms = options.entries()
    columns: dict[str, Any] = {name: terms[name] for name in ("maturity", "strike") if name in terms}
    # A price that is lost in its error comes as a token at the edge of underflow, which no reader needs.
    shown = np.where(np.abs(value) < np.finfo(value.dtype).tiny / epsilon(), 0.0, value)
    columns |= {"price": shown, "error": np.asarray(error)}
    if isinstance(options, European) and isinstance(market, Market):
        # Naming the method keeps to the program that has just been compiled.
        how = choose_method(model, options, method, market)
        columns["vol"] = np.asarray(model_vol(model, options, market, how, rtol=_GOOD))
    elif isinstance(options, American) and isinstance(market, Market):
        # Only what an option is worth beyond its floor tells its volatility.
        columns["vol"] = np.asarray(implied_vol(Estimate(value, columns["error"] / _GOOD), options, market))
    return columns | (greek_columns(greeks(model, options, market, method)) if with_greeks else {})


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

"""`levyjax price`: a grid of options under one model."""

import functools
from pathlib import Path
from typing import Annotated, Any, Literal

import jax
import numpy as np
import typer

from levyjax import pricing
from levyjax.black.formula import implied_vol
from levyjax.calibration.storage import load_fit, write_atomically
from levyjax.cli import output
from levyjax.cli.arguments import MOST_OPTIONS, check_outputs, numbers, option, parse_model, years
from levyjax.contracts.barrier import Barrier
from levyjax.contracts.base import Contract
from levyjax.contracts.early_exercise import American, Bermudan
from levyjax.contracts.european import Digital, European
from levyjax.contracts.spread import Spread
from levyjax.greeks import Greeks, greeks
from levyjax.market import Market
from levyjax.methods.base import Method
from levyjax.methods.sinh import Sinh
from levyjax.models.base import Model
from levyjax.plot.surface import plot_surface

Kind = Literal["european", "digital", "american", "bermudan", "barrier", "spread"]

_CONTRACTS = {
    kind.__name__.lower(): kind for kind in (European, Digital, American, Bermudan, Barrier, Spread)
}
_TERMS = {"bermudan": ("dates",), "barrier": ("dates", "lower", "upper", "knock", "rebate")}
_METHODS = {type(method).__name__.lower(): method for method in pricing.METHODS} | {
    "perstrike": Sinh(per_strike=True)
}

_model, _contract, _market, _out = (
    functools.partial(option, name) for name in ("Model", "Contract", "Market", "Output")
)


def price(
    strike: Annotated[
        str, _contract("One, or 90,100,110, or 80:120:9 for nine from 80 to 120.", "--strike", "-k")
    ],
    maturity: Annotated[str, _contract("Likewise, in years or as 30d, 2w, 6m.", "--maturity", "-t")],
    spot: Annotated[str, _market("Today's price; two with a comma for two assets.", "--spot", "-s")],
    model: Annotated[
        str | None,
        _model("Such as 'cgmy(2, 5, 10, 0.5)' or 'bs(0.1) + nig(10, -4, 0.4)', or a name.", "--model", "-m"),
    ] = None,
    param: Annotated[
        list[str] | None,
        _model("Parameters of a model given by name.", "--param", "-p", metavar="NAME=VALUE"),
    ] = None,
    fit: Annotated[Path | None, _model("A fit saved by levyjax calibrate, instead of --model.")] = None,
    method: Annotated[
        str | None, _model("sinh, per-strike, carr-madan, along-cut, ... Chosen for you.")
    ] = None,
    contract: Annotated[Kind, _contract("The kind of option.", "--contract", "-c")] = "european",
    call: Annotated[bool, _contract("Calls or puts.", "--call/--put")] = True,
    dates: Annotated[
        str | None, _contract("Bermudan or barrier dates: a count, or times with commas.")
    ] = None,
    lower: Annotated[float | None, _contract("The lower barrier.")] = None,
    upper: Annotated[float | None, _contract("The upper barrier.")] = None,
    knock: Annotated[Literal["in", "out"] | None, _contract("What a barrier does; out by default.")] = None,
    rebate: Annotated[float | None, _contract("A barrier's rebate.")] = None,
    rate: Annotated[str, _market("Zero rate, as 0.03, or one for each maturity.", "--rate", "-r")] = "0",
    dividend: Annotated[
        str, _market("Dividend yield, likewise; or one for each of two assets.", "--dividend", "-q")
    ] = "0",
    with_greeks: Annotated[
        bool, _out("Add the Greeks and each parameter's sensitivity.", "--greeks")
    ] = False,
    form: Annotated[Literal["table", "csv", "json"], _out("How to print.", "--format", "-f")] = "table",
    as_json: Annotated[bool, _out("Short for --format json.", "--json")] = False,
    to: Annotated[Path | None, _out("Write to this file instead.", "--output", "-o")] = None,
    plot: Annotated[Path | None, _out("Draw the smile or surface to a .png, .svg or .pdf.")] = None,
) -> None:
    """Price every strike at every maturity, with error estimates and implied volatilities.

    Example: levyjax price -m "cgmy(2, 5, 10, 0.5)" -s 100 -r 0.03 -k 80:120:5 -t 1m,1y --greeks
    """
    check_outputs([fit] if fit else [], plot, to)
    chosen = _model_of(model, param or [], fit)
    strikes, maturities = numbers("strike", strike), numbers("maturity", maturity, years)
    if strikes.size * maturities.size > MOST_OPTIONS:
        raise ValueError(
            f"--strike and --maturity must make at most {MOST_OPTIONS} options; use Python for more"
        )
    terms = _terms_of(contract, dates=_dates_of(dates), lower=lower, upper=upper, knock=knock, rebate=rebate)
    options = _CONTRACTS[contract](strikes, maturities[:, None], call, **terms)
    market = _market_of(
        numbers("spot", spot), numbers("rate", rate), numbers("dividend", dividend), len(maturities)
    )
    how = pricing.choose_method(chosen, options, _method_of(method), market)

    columns = _columns(chosen, options, market, how, with_greeks)
    form = "json" if as_json else form
    about = {
        "model": repr(chosen),
        "contract": contract,
        "type": "call" if call else "put",
        "method": type(how).__name__,
    }
    text = (
        output.as_json(columns, **about)
        if form == "json"
        else (output.as_csv if form == "csv" else output.as_table)(columns)
    )
    if to:
        write_atomically(to, f"{text}\n".encode())
    else:
        typer.echo(text)
    if plot:
        name, label = ("vol", "Implied volatility") if "vol" in columns else ("price", "Price")
        output.save_picture(plot_surface(strikes, maturities, columns[name], label, repr(chosen)), plot)


def _model_of(text: str | None, parameters: list[str], fit: Path | None) -> Model:
    if fit and not (text or parameters):
        return load_fit(fit).model
    if text and not fit:
        return parse_model(text, parameters)
    raise ValueError("give either --model, such as 'cgmy(2, 5, 10, 0.5)', or --fit with a saved fit")


def _method_of(name: str | None) -> Method | None:
    key = (name or "").lower().replace("-", "").replace("_", "")
    if name and key not in _METHODS:
        raise ValueError(f"--method must be one of {', '.join(_METHODS)}, but is {name!r}")
    return _METHODS.get(key)


def _dates_of(text: str | None) -> int | np.ndarray | None:
    if text is None:
        return None
    return int(text) if text.strip().isdecimal() else numbers("dates", text, years)


def _terms_of(contract: str, **terms: Any) -> dict[str, Any]:
    given, wanted = (
        {name: value for name, value in terms.items() if value is not None},
        _TERMS.get(contract, ()),
    )
    for name in given:
        if name not in wanted:
            owners = " or ".join(kind for kind, names in _TERMS.items() if name in names)
            raise ValueError(f"--{name} goes with --contract {owners}, but the contract is {contract}")
    if wanted and "dates" not in given:
        raise ValueError(f"--contract {contract} needs --dates: a count such as 12, or times with commas")
    return given


def _market_of(spots: np.ndarray, rates: np.ndarray, dividends: np.ndarray, rows: int) -> pricing.Markets:
    def curve(name: str, values: np.ndarray) -> np.ndarray:
        if len(values) not in (1, rows):
            raise ValueError(f"--{name} must be one number or one for each maturity, but has {len(values)}")
        return values[0] if len(values) == 1 else values[:, None]

    if len(spots) == 1:
        return Market(spots[0], curve("rate", rates), curve("dividend", dividends))
    if len(spots) > 2 or len(dividends) > 2:
        raise ValueError("--spot must be one number, or two for two assets; --dividend then has one or two")
    return Market(spots[0], curve("rate", rates), dividends[0]), Market(
        spots[1], curve("rate", rates), dividends[-1]
    )


def _columns(
    model: Model, options: Contract, market: Any, method: Method, with_greeks: bool
) -> dict[str, Any]:
    value, error = pricing.price_with_error(model, options, market, method)
    columns = {"maturity": options.maturity, "strike": options.strike, "price": value, "error": error}
    if isinstance(options, European):
        columns["vol"] = _smile(model, options, market, method)
    return columns | (greek_columns(greeks(model, options, market, method)) if with_greeks else {})


def _smile(model: Any, options: European, market: Market, method: Method) -> np.ndarray:
    """Volatilities from the out-of-the-money side, which has the digits; none where it has too few."""
    t = options.maturity
    outside = European(options.strike, t, options.strike >= np.asarray(market.forward(t)))
    value, error = pricing.price_with_error(model, outside, market, method)
    return np.where(error < 1e-3 * value, implied_vol(value, outside, market), np.nan)


def greek_columns(g: Greeks) -> dict[str, Any]:
    """A column for each Greek and parameter. Vectors of them, as on two assets, are numbered."""
    columns = {}
    for name in ("delta", "gamma", "theta", "rho"):
        value = np.asarray(getattr(g, name))
        for index in np.ndindex(value.shape[: value.ndim - g.price.ndim]):
            columns[name + "".join(str(i + 1) for i in index)] = value[index]
    for path, value in jax.tree.leaves_with_path(g.model):
        name = jax.tree_util.keystr(path, simple=True, separator=".")
        for index in np.ndindex(value.shape[g.price.ndim :]):
            columns[".".join([f"d_{name}", *map(str, index)])] = value[(..., *index)]
    return columns

"""`levyjax price`: a grid of options under one model."""

import functools
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal, TypeAlias

import typer

from levyjax import pricing
from levyjax.calibration.writing import write_atomically
from levyjax.cli import output
from levyjax.cli.arguments import (
    MOST_OPTIONS,
    check_outputs,
    numbers,
    one_number,
    option,
    parse_model,
    refuse_thousands,
)
from levyjax.cli.columns import columns_of
from levyjax.cli.markets import Typed, market_of
from levyjax.cli.quantities import with_warning, years
from levyjax.cli.schedules import names_file
from levyjax.cli.terms import bounds_of, contract_classes, contract_name, dates_of, strike_reader, typed_terms
from levyjax.markets.market import Market
from levyjax.methods.base import Method
from levyjax.models.base import Model
from levyjax.models.two_asset import TwoAssetModel
from levyjax.pricing.choice import built_in

if TYPE_CHECKING:
    from levyjax.calibration.fit import Fit

_model, _contract, _term, _market, _out = (
    functools.partial(option, name) for name in ("Model", "Contract", "Further terms", "Market", "Output")
)
KINDS = (
    "european, digital, american, bermudan, barrier, touch, asian, lookback, floating-lookback, "
    "forward-start, cliquet, variance-swap, variance-option or spread."
)
_RATES = (
    "Zero rate, as 0.03 or 3%; a curve, as 6m=0.05,2y=0.04 or a CSV file; or a flat rate for each maturity."
)

Text: TypeAlias = str | None
Number: TypeAlias = float | None


def price(
    maturity: Annotated[
        str, _contract("In years, or as 30d, 2w, 6m. One, or several as for --strike.", "--maturity", "-t")
    ],
    strike: Annotated[
        Text, _contract("One, or 90,100,110, or 80:120:9 for nine from 80 to 120.", "--strike", "-k")
    ] = None,
    contract: Annotated[str, _contract(KINDS, "--contract", "-c")] = "european",
    call: Annotated[bool | None, _contract("Calls, the default, or puts.", "--call/--put")] = None,
    model: Annotated[
        Text,
        _model("Such as 'cgmy(2, 5, 10, 0.5)' or 'bs(0.1) + nig(10, -4, 0.4)', or a name.", "--model", "-m"),
    ] = None,
    param: Annotated[
        list[str] | None,
        _model("Parameters of a model given by name.", "--param", "-p", metavar="NAME=VALUE"),
    ] = None,
    fit: Annotated[Path | None, _model("A fit saved by levyjax calibrate: a model and its market.")] = None,
    method: Annotated[Text, _model("sinh, per-strike, carr-madan, monte-carlo, ... Chosen for you.")] = None,
    dates: Annotated[Text, _term("A count, or times with commas. Left out, continuously.")] = None,
    lower: Annotated[Number, _term("The lower barrier.")] = None,
    upper: Annotated[Number, _term("The upper barrier.")] = None,
    knock: Annotated[Literal["in", "out"] | None, _term("By default a barrier is out, a touch in.")] = None,
    rebate: Annotated[Number, _term("A barrier's rebate.")] = None,
    at_hit: Annotated[bool | None, _term("A touch pays at once.", "--at-hit")] = None,
    extreme: Annotated[Number, _term("A lookback's extreme so far.")] = None,
    geometric: Annotated[bool | None, _term("An Asian's average is geometric.", "--geometric")] = None,
    past: Annotated[Text, _term("An Asian's fixings so far, with commas.")] = None,
    start: Annotated[Text, _term("When a forward start's strike is set.")] = None,
    local_floor: Annotated[Text, _term("A cliquet's floor on each return, as -0.02 or -2%.")] = None,
    local_cap: Annotated[Text, _term("Its cap on each return.")] = None,
    global_floor: Annotated[Text, _term("Its floor on their sum.")] = None,
    global_cap: Annotated[Text, _term("Its cap on their sum.")] = None,
    spot: Annotated[Text, _market("Today's price; two with a comma for two assets.", "--spot", "-s")] = None,
    rate: Annotated[Text, _market(_RATES, "--rate", "-r")] = None,
    dividend: Annotated[
        Text, _market("Dividend yield, likewise; or one for each of two assets.", "--dividend", "-q")
    ] = None,
    cash: Annotated[Text, _market("Cash dividends, as 3m=1.5,9m=1.5 or a CSV file.")] = None,
    escrowed: Annotated[bool, _market("The model drives the spot less their worth.", "--escrowed")] = False,
    date: Annotated[Text, _market("Today, for calendar dates in those.", metavar="YYYY-MM-DD")] = None,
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
    schedules = (part for text in (rate, dividend, cash) if text for part in text.split(";"))
    check_outputs([*([fit] if fit else []), *map(Path, filter(names_file, schedules))], plot, to)
    chosen, saved = _model_of(model, param or [], fit)
    bounds = {"local_floor": local_floor, "local_cap": local_cap}
    bounds |= {"global_floor": global_floor, "global_cap": global_cap}
    terms: dict[str, Any] = {"strike": strike, "maturity": maturity, "call": call, "dates": dates_of(dates)}
    terms |= {"lower": lower, "upper": upper, "knock": knock, "rebate": rebate, "at_hit": at_hit}
    terms |= {"extreme": extreme, "geometric": geometric, **bounds_of(**bounds)}
    terms["past"] = None if past is None else numbers("past", past)
    if start is not None:
        terms["start"] = one_number("start", start, with_warning(years), "time, such as 0.5 or 6m")
    terms = typed_terms(contract := contract_name(contract), terms)
    strikes, maturities = None, numbers("maturity", maturity, with_warning(years))
    if strike is not None:
        strikes = terms["strike"] = numbers("strike", strike, strike_reader(contract))
        if strikes.size * maturities.size > MOST_OPTIONS:
            raise ValueError(
                f"--strike and --maturity must make at most {MOST_OPTIONS} options; use Python for more"
            )
    elif plot:
        raise ValueError("--plot draws against the strike, so it needs --strike")
    options = contract_classes()[contract](**terms | {"maturity": maturities[:, None]})
    market = market_of(Typed(spot, rate, dividend, cash, escrowed, date), saved, maturities)
    if isinstance(market, Market):
        refuse_thousands("strike", strike, market.spot)
        refuse_thousands("past", past, market.spot)
    elif not isinstance(chosen, TwoAssetModel):
        raise ValueError(
            f"--spot must be one number with no commas for a model of one asset, but is {spot!r}"
        )
    asked = _method_of(method)
    how = pricing.choose_method(chosen, options, asked, market)

    columns = columns_of(chosen, options, market, asked, with_greeks)
    side = {"type": "put" if call is False else "call"} if "call" in options.entries() else {}
    about = {"model": repr(chosen), "contract": contract, **side, "method": type(how).__name__}
    text = output.as_text("json" if as_json else form, columns, **about)
    if to:
        write_atomically(to, f"{text}\n".encode())
    else:
        typer.echo(text)
    if plot:
        from levyjax.plot.surface import plot_surface

        name, label = ("vol", "Implied volatility") if contract == "european" else ("price", "Price")
        output.save_picture(plot_surface(strikes, maturities, columns[name], label, repr(chosen)), plot)


def _model_of(text: str | None, parameters: list[str], path: Path | None) -> "tuple[Model, Fit | None]":
    if path and not (text or parameters):
        from levyjax.calibration.storage import load_fit

        fit = load_fit(path)
        return fit.model, fit
    if text and not path:
        return parse_model(text, parameters), None
    raise ValueError("give either --model, such as 'cgmy(2, 5, 10, 0.5)', or --fit with a saved fit")


def _method_of(name: str | None) -> Method | None:
    if not name:
        return None
    from levyjax.methods.european.sinh.method import Sinh

    known = {type(method).__name__.lower(): method for method in built_in()}
    known["perstrike"] = Sinh(per_strike=True)
    if (key := name.lower().replace("-", "").replace("_", "")) not in known:
        raise ValueError(f"--method must be one of {', '.join(known)}, but is {name!r}")
    return known[key]

"""`levyjax demo`: a surface with Greeks, a fit, and an American and a barrier from that fit."""

import time
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import jax
import numpy as np
import typer

from levyjax.black.formula import implied_vol
from levyjax.cli import output
from levyjax.cli.arguments import check_outputs
from levyjax.cli.columns import greek_columns
from levyjax.contracts.barrier import Barrier
from levyjax.contracts.early_exercise import American
from levyjax.contracts.european import European
from levyjax.greeks import greeks
from levyjax.markets.market import Market
from levyjax.models.normal_tempered_stable import NIG
from levyjax.models.tempered_stable import CGMY
from levyjax.pricing.entry import price, price_with_error

if TYPE_CHECKING:
    from levyjax.calibration.fit import Fit


def demo(
    plot: Annotated[Path | None, typer.Option(help="Also draw the surface to a .png, .svg or .pdf.")] = None,
) -> None:
    """Price a surface with Greeks; fit a synthetic chain; price an American and a barrier from the fit."""
    check_outputs([], plot)
    _price_a_surface(plot)
    _price_from(_fit_a_chain())
    typer.echo("\nNext: levyjax price --help, levyjax calibrate --help")


def _price_a_surface(plot: Path | None) -> None:
    model, market = CGMY(C=0.5, G=5.0, M=10.0, Y=0.5), Market(spot=100.0, rate=0.03)
    maturity = np.geomspace(1 / 52, 2, 20)[:, None]
    strike = 100 * np.exp(0.25 * np.sqrt(maturity) * np.linspace(-4, 4, 100))
    options = European(strike, maturity, call=strike >= 100)

    typer.secho(f"{model!r} in {market!r}", bold=True)
    typer.echo(f"Pricing {strike.size:,} out-of-the-money options: 100 strikes at each of 20 maturities...")
    device = jax.devices()[0].device_kind
    first, *later = (_seconds_to_price(model, options, market) for _ in range(50))
    typer.echo(f"{1e3 * np.median(later):.2f} ms a surface on {device}, after {first:.1f} s for the first.")

    typer.secho("\nA few of them, with implied volatilities and Greeks by autodiff", bold=True)
    g = greeks(model, options, market)
    vol = np.asarray(implied_vol(g.price, options, market))
    everything = {"maturity": maturity, "strike": strike, "price": g.price, "vol": vol, **greek_columns(g)}
    few = np.ix_([0, 10, 19], [0, 50, 99])
    shown = ("maturity", "strike", "price", "vol", "delta", "gamma", "theta", "d_Y")
    columns = {name: np.broadcast_to(everything[name], strike.shape)[few] for name in shown}
    typer.echo(output.as_table(columns))
    if plot:
        from levyjax.plot.surface import plot_surface

        figure = plot_surface(strike, maturity[:, 0], vol, "Implied volatility", repr(model))
        output.save_picture(figure, plot)
        typer.echo(f"Drew the surface to {plot}")


def _fit_a_chain() -> "Fit":
    from levyjax.calibration.piecewise import calibrate_piecewise
    from levyjax.quotes.quotes import Quotes

    typer.secho("\nFitting a piece of NIG to each expiry of a synthetic chain, on curves...", bold=True)
    maturity, deviations = np.array([[0.25], [0.5], [1.0]]), np.linspace(-2, 1.5, 21)
    level = 0.18 + 0.08 * np.exp(-2 * maturity)
    # Gatheral's hyperbola, with a skew that fades, and a tenth of a point of noise.
    lean = 0.45 * maturity**-0.15 * deviations
    vol = level * np.sqrt((1 - 0.6 * lean + np.sqrt((lean - 0.6) ** 2 + 0.64)) / 2)
    vol += 0.001 * np.random.default_rng(0).standard_normal(vol.shape)
    strike = 100 * np.exp(level * np.sqrt(maturity) * deviations)
    market = Market(100.0, rate=[[0.05], [0.045], [0.04]], dividend=[[0.01], [0.01], [0.015]])
    fit = calibrate_piecewise(NIG, Quotes.from_vols(vol, European(strike, maturity, strike >= 100), market))

    fitted = np.reshape(list(fit.parameters.values()), (len(maturity), -1)).T
    implied: Any = fit.market
    curves = {"rate": implied.rate.rates, "dividend": implied.dividend.rates}
    parameters = dict(zip(("alpha", "beta", "delta"), fitted, strict=True))
    typer.echo(output.as_table({"expiry": fit.model.times, **curves, **parameters}))
    typer.echo(f"The fit misses its {len(fit.quotes)} quotes by {100 * fit.rmse_vol:.2f} volatility points.")
    return fit


def _price_from(fit: "Fit") -> None:
    strike = np.array([90.0, 100.0, 110.0])
    contracts = {
        "American puts": American(strike, 1.0, call=False),
        "Calls knocked out at 85, monitored monthly,": Barrier(strike, 1.0, lower=85.0, dates=12),
    }
    for title, contract in contracts.items():
        typer.secho(f"\n{title} for one year, from that fit and its curves", bold=True)
        value, error = price_with_error(fit.model, contract, fit.market)
        typer.echo(output.as_table({"strike": strike, "price": value, "error": error}))


def _seconds_to_price(model: CGMY, options: European, market: Market) -> float:
    start = time.perf_counter()
    price(model, options, market).block_until_ready()
    return time.perf_counter() - start

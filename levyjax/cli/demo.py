"""`levyjax demo`: a surface, its Greeks and volatilities, and a calibration."""

import time
from pathlib import Path
from typing import Annotated

import jax
import numpy as np
import typer

from levyjax.black.formula import implied_vol
from levyjax.calibration.calibrate import calibrate
from levyjax.cli import output
from levyjax.cli.arguments import check_outputs
from levyjax.cli.price import greek_columns
from levyjax.contracts.european import European
from levyjax.greeks import greeks
from levyjax.market import Market
from levyjax.models.tempered_stable import CGMY
from levyjax.plot.surface import plot_surface
from levyjax.pricing import price
from levyjax.quotes.quotes import Quotes


def demo(
    plot: Annotated[Path | None, typer.Option(help="Also draw the surface to a .png, .svg or .pdf.")] = None,
) -> None:
    """Price a surface with Greeks and implied volatilities, then calibrate to a synthetic chain."""
    check_outputs([], plot)
    model, market = CGMY(C=0.5, G=5.0, M=10.0, Y=0.5), Market(spot=100.0, rate=0.03)
    maturity = np.geomspace(1 / 52, 2, 20)[:, None]
    strike = 100 * np.exp(0.25 * np.sqrt(maturity) * np.linspace(-4, 4, 100))
    options = European(strike, maturity, call=strike >= 100)

    typer.secho(f"{model!r} in {market!r}", bold=True)
    typer.echo(f"Pricing {strike.size:,} out-of-the-money options: 100 strikes at each of 20 maturities...")
    device = jax.devices()[0].device_kind
    first, *later = (_seconds_to_price(model, options, market) for _ in range(50))
    typer.echo(f"{1e3 * np.median(later):.2f} ms a surface on {device}, after {first:.1f} s to compile.")

    typer.secho("\nA few of them, with implied volatilities and Greeks by autodiff", bold=True)
    g = greeks(model, options, market)
    vol = np.asarray(implied_vol(g.price, options, market))
    everything = {"maturity": maturity, "strike": strike, "price": g.price, "vol": vol, **greek_columns(g)}
    few = np.ix_([0, 10, 19], [0, 25, 50, 75, 99])
    shown = ("maturity", "strike", "price", "vol", "delta", "gamma", "theta", "d_Y")
    typer.echo(
        output.as_table({name: np.broadcast_to(everything[name], strike.shape)[few] for name in shown})
    )

    typer.secho(
        "\nCalibrating to a synthetic chain: 100 of these volatilities with 0.1 points of noise...", bold=True
    )
    thin = np.s_[3::4, 2::5]
    noisy = vol[thin] + 0.001 * np.random.default_rng(0).standard_normal(vol[thin].shape)
    fit = calibrate(
        CGMY, Quotes.from_vols(noisy, European(strike[thin], maturity[thin[0]], strike[thin] >= 100), market)
    )
    for name, value in fit.parameters.items():
        typer.echo(
            f"  {name} = {value:7.4f} +/- {fit.standard_errors[name]:.4f}  (truly {getattr(model, name):g})"
        )
    typer.echo(f"The fit misses by {100 * fit.rmse_vol:.3f} volatility points.")

    if plot:
        output.save_picture(
            plot_surface(strike, maturity[:, 0], vol, "Implied volatility", repr(model)), plot
        )
        typer.echo(f"\nDrew the surface to {plot}")
    typer.echo("\nNext: levyjax price --help, levyjax calibrate --help")


def _seconds_to_price(model: CGMY, options: European, market: Market) -> float:
    start = time.perf_counter()
    price(model, options, market).block_until_ready()
    return time.perf_counter() - start

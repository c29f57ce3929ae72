"""Calibration beside fourier-option-pricer's, reading, and the whole command.

It uses the DAX grid and the SPX chain in ../shared/chains if they are there, and made-up ones if not.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import foureng
import numpy as np
import pandas as pd
from foureng.surface.model_calibration import MarketQuotes, calibrate

import levyjax as lj
from bench.harness import table, timed

CHAINS = Path(__file__).parents[2] / "shared" / "chains"
DAX, SPX = CHAINS / "ivgrid_dax_2002-07-05.csv", CHAINS / "cboe_modern_spx_2024-01-05.csv"
DAX_RATES = [0.0357, 0.0349, 0.0341, 0.0355, 0.0359, 0.0368, 0.0386, 0.0401]


def same_starts():
    """Each start in our parameters and in the peer's, with the peer's name for the model."""
    sigma, nu, theta = 0.25, 0.2, -0.2
    beta = theta / sigma**2
    nig = lj.NIG(np.sqrt(beta**2 + 1 / (sigma**2 * nu)), beta, sigma / np.sqrt(nu))
    return [
        (lj.VarianceGamma(sigma, nu, theta), "vg", foureng.VGParams(sigma, nu, theta)),
        (nig, "nig", foureng.NigParams(sigma, nu, theta)),
        (lj.CGMY(1.0, 5.0, 10.0, 0.5), "cgmy", foureng.CgmyParams(1.0, 5.0, 10.0, 0.5)),
        (lj.Kou(0.2, 1.0, 0.4, 10.0, 5.0), "kou", foureng.KouParams(0.2, 1.0, 0.4, 10.0, 5.0)),
        (lj.Heston(0.1, 1.0, 0.1, 0.5, -0.5), "heston", foureng.HestonParams(1.0, 0.1, 0.5, -0.5, 0.1)),
    ]


def made_up_vol(strike, maturity):
    return (
        0.2 - 0.04 * np.tanh(np.log(strike / 4500) / (0.5 * np.sqrt(maturity))) + 0.02 * np.exp(-4 * maturity)
    )


def made_up_chain(path, expiries):
    strike, days = np.meshgrid(np.linspace(3500, 5500, 200), 5 + 7 * np.arange(expiries))
    columns = {"strike": strike, "days": days}
    for side in ("call", "put"):
        options = lj.European(strike, days / 365, side == "call")
        price = np.asarray(lj.black_price(made_up_vol(strike, days / 365), options, lj.Market(4500, 0.04)))
        columns |= {f"{side} bid": np.floor(20 * price) / 20, f"{side} ask": np.ceil(20 * price) / 20 + 0.1}
    pd.DataFrame({name: column.ravel() for name, column in columns.items()}).to_csv(path, index=False)
    return path


def beside_the_peer():
    if DAX.exists():
        quotes = lj.read_quotes(DAX, spot=4468.17, rate=DAX_RATES)
    else:
        options = lj.European(np.linspace(3400, 5600, 13), np.geomspace(0.04, 2, 8)[:, None])
        quotes = lj.Quotes.from_vols(made_up_vol(options.strike, options.maturity), options, lj.Market(4500))
    # The peer takes one rate. Strikes as fractions of the forward pose the same problem with none.
    theirs = MarketQuotes(1.0, 0.0, 0.0, quotes.maturity, quotes.strike / quotes.forward, ivs=quotes.vol)
    rows = []
    for model, name, start in same_starts():
        ours = timed(lambda model=model: lj.calibrate(model, quotes), 0.3)
        peer = timed(lambda name=name, start=start: calibrate(name, theirs, start), 0.3)
        errors = f"{ours.result.rmse_vol:.6f}", f"{peer.result.rmse_iv:.6f}"
        rows.append(
            [
                type(model).__name__,
                1e3 * ours.warm,
                1e3 * peer.warm,
                peer.warm / ours.warm,
                *errors,
                ours.first,
            ]
        )
    ours, peer, first = (sum(row[column] for row in rows) for column in (1, 2, 6))
    table(
        f"Calibration to {'the DAX' if DAX.exists() else 'a made-up'} grid of 104 quotes, from one start",
        ("model", "warm (ms)", "peer (ms)", "times faster", "RMSE", "peer's RMSE", "first call (s)"),
        [*rows, ("all five", ours, peer, peer / ours, "", "", first)],
    )


def reading(folder):
    rows = []
    for expiries in (50, 500):
        path = made_up_chain(folder / f"{expiries}.csv", expiries)
        seconds = timed(lambda path=path: lj.read_quotes(path), 0).warm
        rows.append((f"{200 * expiries:,}", seconds, 1e6 * seconds / (200 * expiries)))
    table("Reading a made-up chain", ("rows", "warm (s)", "µs a row"), rows)


def whole_command(folder):
    path = SPX if SPX.exists() else made_up_chain(folder / "chain.csv", 52)
    command = [
        sys.executable,
        "-c",
        "from levyjax.cli import main; main()",
        "calibrate",
        path,
        "--model",
        "cgmy",
    ]
    environment = {**os.environ, "JAX_COMPILATION_CACHE_DIR": str(folder / "cache")}
    seconds = []
    for _ in range(2):
        start = time.perf_counter()
        subprocess.run(command, env=environment, check=True, capture_output=True)
        seconds.append(time.perf_counter() - start)
    name = "SPX, 10,519 rows" if SPX.exists() else "made up, 10,400 rows"
    table(
        "levyjax calibrate --model cgmy", ("chain", "cold (s)", "compiled code kept (s)"), [(name, *seconds)]
    )


def main():
    beside_the_peer()
    with tempfile.TemporaryDirectory() as folder:
        reading(Path(folder))
        whole_command(Path(folder))


if __name__ == "__main__":
    main()

"""Calibration beside fourier-option-pricer's, reading, and the whole command.

It uses the DAX grid and the SPX chain in ../shared/chains if they are there, and made-up ones if not.
"""

import pickle
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import foureng
import numpy as np
import pandas as pd
from foureng.surface.model_calibration import MarketQuotes, calibrate

import levyjax as lj
from bench.harness import table, timed, whole_processes
from levyjax.calibration.loss import vega_of
from levyjax.quotes.quotes import in_blocks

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


def grid():
    if DAX.exists():
        return lj.read_quotes(DAX, spot=4468.17, rate=DAX_RATES)
    options = lj.European(np.linspace(3400, 5600, 13), np.geomspace(0.04, 2, 8)[:, None])
    return lj.Quotes.from_vols(made_up_vol(options.strike, options.maturity), options, lj.Market(4500))


def first_answers(folder, quotes, starts):
    """Whole processes that make all the fits: ours with an empty cache and again, and the peer's."""
    inputs = folder / "inputs.pickle"
    read = f"import pickle; problem, starts = pickle.load(open({str(inputs)!r}, 'rb'))\n"
    inputs.write_bytes(pickle.dumps(((quotes, vega_of(quotes) ** -2), [start[0] for start in starts])))
    ours = whole_processes(
        f"import levyjax as lj\n{read}"
        "for start in starts: lj.calibrate(start, problem[0], objective='price', weights=problem[1])",
        rounds=1,
    )
    inputs.write_bytes(pickle.dumps((for_the_peer(quotes), [start[1:] for start in starts])))
    script = (
        f"from foureng.surface.model_calibration import calibrate\n{read}"
        "for name, start in starts: calibrate(name, problem, start)"
    )
    begin = time.perf_counter()
    subprocess.run([sys.executable, "-c", script], check=True)
    return ours.first, ours.second, time.perf_counter() - begin


def for_the_peer(quotes):
    """The peer takes one rate. Strikes as fractions of the forward pose the same problem with none."""
    return MarketQuotes(1.0, 0.0, 0.0, quotes.maturity, quotes.strike / quotes.forward, ivs=quotes.vol)


def beside_the_peer(folder):
    """The peer minimises the price error over vega, so that is asked of both, and is what RMSE measures."""
    quotes, starts, rows = grid(), same_starts(), []
    theirs, vega = for_the_peer(quotes), vega_of(quotes)

    def rmse(vol_residuals):
        price = in_blocks(lj.black_price, quotes.vol + vol_residuals, vars(quotes))
        return f"{np.sqrt(np.mean(((price - quotes.price) / vega) ** 2)):.6f}"

    for model, name, start in starts:
        ours = timed(partial(lj.calibrate, model, quotes, objective="price", weights=vega**-2), 0.3)
        peer = timed(partial(calibrate, name, theirs, start), 0.3)
        times = 1e3 * ours.warm, 1e3 * peer.warm, peer.warm / ours.warm
        errors = rmse(ours.result.vol_residuals), rmse(peer.result.iv_residuals)
        rows.append([type(model).__name__, *times, *errors])
    ours, peer = (sum(row[column] for row in rows) for column in (1, 2))
    table(
        f"Calibration to {'the DAX' if DAX.exists() else 'a made-up'} grid of 104 quotes, from one start",
        ("model", "warm (ms)", "peer (ms)", "times faster", "RMSE of price / vega", "peer's"),
        [*rows, ("all five", ours, peer, peer / ours, "", "")],
    )
    table(
        "The first answer: a new process that makes those five fits",
        ("warm (s)", "empty cache (s)", "compiled code kept (s)", "peer (s)"),
        [(ours / 1e3, *first_answers(folder, quotes, starts))],
    )


def piecewise():
    fits = timed(partial(lj.calibrate_piecewise, lj.NIG, grid()), 0.3)
    table(
        "A piece of NIG for each of the grid's 8 expiries",
        ("warm (ms)", "first call (s)", "RMSE in volatility"),
        [(1e3 * fits.warm, fits.first, f"{fits.result.rmse_vol:.6f}")],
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
    runs = whole_processes(["-m", "levyjax", "calibrate", str(path), "--model", "cgmy"], rounds=1)
    name = "SPX, 10,519 rows" if SPX.exists() else "made up, 10,400 rows"
    table(
        "levyjax calibrate --model cgmy",
        ("chain", "empty cache (s)", "compiled code kept (s)"),
        [(name, runs.first, runs.second)],
    )


def main():
    with tempfile.TemporaryDirectory() as folder:
        beside_the_peer(Path(folder))
        piecewise()
        reading(Path(folder))
        whole_command(Path(folder))


if __name__ == "__main__":
    main()

"""A million implied volatilities, beside fourier-option-pricer's."""

import foureng
import jax.numpy as jnp
import mpmath as mp
import numpy as np

import levyjax as lj
from bench.harness import table, timed

CHECKED = 2_000


def exact_price(forward, strike, maturity, vol, discount, side):
    with mp.workdps(40):
        total = vol * mp.sqrt(maturity)
        d = mp.log(mp.mpf(forward) / strike) / total + total / 2
        return float(discount * side * (forward * mp.ncdf(side * d) - strike * mp.ncdf(side * (d - total))))


def compare(count):
    rng = np.random.default_rng(0)
    maturity = np.exp(rng.uniform(np.log(1 / 365), np.log(5), count))
    vol = rng.uniform(0.05, 1.0, count)
    forward, discount = 100 * np.exp(0.03 * maturity), np.exp(-0.03 * maturity)
    strike = forward * np.exp(vol * np.sqrt(maturity) * rng.uniform(-8, 8, count))
    call, side = strike > forward, np.where(strike > forward, 1, -1)
    price = foureng.black_price(forward, strike, maturity, vol, disc=discount, cp=side)
    # Errors are taken on exact prices, as either library's own would flatter its inverse.
    terms = np.stack([forward, strike, maturity, vol, discount, side], axis=1)[:CHECKED]
    price[:CHECKED] = [exact_price(*row) for row in terms.tolist()]

    options = lj.European(jnp.asarray(strike), jnp.asarray(maturity), jnp.asarray(call))
    # Both get the same forward to the last bit: its rounding would outweigh either solver's error.
    inputs = jnp.asarray(price), options, lj.Market(jnp.asarray(forward), 0.03, 0.03)
    ours = timed(lambda: lj.implied_vol(*inputs))
    peer = timed(
        lambda: foureng.implied_vol_lets_be_rational(price, forward, strike, maturity, disc=discount, cp=side)
    )
    for name, run in (("levyjax", ours), ("fourier-option-pricer", peer)):
        error = float(np.max(np.abs(run.result[:CHECKED] / vol[:CHECKED] - 1)))
        yield f"{count:,}", name, 1e3 * run.warm, peer.warm / run.warm, error, run.first


def main():
    table(
        "Implied volatility: one day to five years, up to eight deviations out of the money",
        (
            "options",
            "library",
            "warm (ms)",
            "times the peer's speed",
            f"worst relative error of {CHECKED:,}",
            "first call (s)",
        ),
        [row for count in (2_000, 1_000_000) for row in compare(count)],
    )


if __name__ == "__main__":
    main()

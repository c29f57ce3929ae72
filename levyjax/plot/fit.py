"""The market's smiles against fitted ones."""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from levyjax.calibration.fit import Fit
from levyjax.quotes.quotes import Quotes

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# In inches: a cell holds a smile above its residuals. A fixed layout is far quicker than a solved one.
_WIDTH, _HEIGHT, _TOP, _EDGE = 3.3, 3.0, 0.95, 0.3
_MOST_PANELS = 120


def plot_fit(*fits: Fit | Mapping[float, Fit]) -> "Figure":
    """A Matplotlib figure with a panel for each expiry: bid to ask, each model's smile, and its residuals.

    Each argument is a fit to the same quotes, or the result of `calibrate_by_expiry`. Of more than 120
    expiries, 120 evenly chosen ones are drawn.

    >>> quotes = lj.Quotes.from_vols([0.22, 0.2, 0.19], lj.European([90, 100, 110], 0.5), lj.Market(100))
    >>> figure = lj.plot_fit(lj.calibrate(lj.BlackScholes, quotes))
    >>> figure.axes[0].get_title("left")
    '182.5 days, forward 100'
    """
    from matplotlib.figure import Figure

    groups = [list(fit.values()) if isinstance(fit, Mapping) else [fit] for fit in fits]
    if not groups or not all(group and isinstance(group[0], Fit) for group in groups):
        raise TypeError(f"plot_fit takes one or more results of calibrate, but got {fits!r:.60}")
    smiles = {
        maturity: fit.quotes[fit.quotes.maturity == maturity]
        for group in groups
        for fit in group
        for maturity in np.unique(fit.quotes.maturity)
    }
    chosen = np.linspace(0, len(smiles) - 1, min(len(smiles), _MOST_PANELS)).round().astype(int)
    maturities = np.sort(list(smiles))[chosen]
    columns = math.ceil(math.sqrt(len(maturities)))
    rows = math.ceil(len(maturities) / columns)
    width = max(_WIDTH * columns, 7.0) + _EDGE
    height = _HEIGHT * rows * (1.5 if columns == 1 else 1) + _TOP + _EDGE
    figure = Figure(figsize=(width, height))
    wide, high = (width - _EDGE) / columns, (height - _TOP - _EDGE) / rows

    handles: dict[int, Any] = {}
    for number, maturity in enumerate(maturities):
        row, column = divmod(number, columns)
        left, bottom = _EDGE + column * wide + 0.45, height - _TOP - (row + 1) * high
        smile, misses = (
            figure.add_axes(
                (left / width, (bottom + y * high) / height, (wide - 0.6) / width, h * high / height)
            )
            for y, h in ((0.34, 0.56), (0.1, 0.21))
        )
        handles[-1] = _draw_market(smile, misses, smiles[maturity])
        for index, group in enumerate(groups):
            for fit in group:
                if (fit.quotes.maturity == maturity).any():
                    handles[index] = _draw_model(smile, misses, fit, maturity, f"C{index}")

    quotes = groups[0][0].quotes
    labels = ["bid to ask" if np.isfinite(quotes.bid).any() else "market", *map(_label, groups)]
    figure.legend(
        [handles[index] for index in range(-1, len(groups)) if index in handles],
        [label for index, label in enumerate(labels, start=-1) if index in handles],
        loc="upper center",
        bbox_to_anchor=(0.5, 1 - 0.38 / height),
        ncols=max(2, columns),
        frameon=False,
    )
    title = " ".join(filter(None, (quotes.underlying, quotes.date))) or "Market and model"
    figure.suptitle(title, y=1 - 0.12 / height, fontweight="bold", parse_math=False)
    figure.supxlabel("strike", y=0.08 / height, fontsize=10)
    figure.supylabel("implied volatility, % (below: model less market)", x=0.08 / width, fontsize=10)
    return figure


def _label(group: list[Fit]) -> str:
    rmse = np.sqrt(np.mean(np.concatenate([fit.vol_residuals for fit in group]) ** 2))
    return f"{type(group[0].model).__name__}{' by expiry' * (len(group) > 1)}, RMSE {100 * rmse:.2f}"


def _draw_market(smile: Any, misses: Any, quotes: Quotes) -> Any:
    bid, ask = 100 * quotes.bid_vol, 100 * quotes.ask_vol
    mid, spread = 100 * quotes.vol, np.isfinite(quotes.bid).any()
    (handle,) = smile.plot(quotes.strike, mid, ".", color="0.2", markersize=2 if spread else 5, zorder=3)
    if spread:
        handle = smile.vlines(quotes.strike, bid, ask, color="0.5", linewidth=1)
        misses.vlines(quotes.strike, bid - mid, ask - mid, color="0.75", linewidth=1)
    title = f"{365 * quotes.maturity[0]:.4g} days, forward {quotes.forward[0]:,.6g}"
    smile.set_title(title, loc="left", fontsize=9, y=1.0, pad=3)
    smile.axvline(quotes.forward[0], color="0.85", linewidth=0.8, zorder=0)
    misses.axhline(0, color="0.5", linewidth=0.6)
    misses.set_xlim(smile.get_xlim())
    smile.set_xticks([])
    for axes, ticks in ((smile, 5), (misses, 3)):
        axes.locator_params(axis="y", nbins=ticks)
        axes.tick_params(labelsize=8, length=2)
        axes.spines[["top", "right"]].set_visible(False)
    misses.locator_params(axis="x", nbins=5)
    return handle


def _draw_model(smile: Any, misses: Any, fit: Fit, maturity: float, colour: str) -> Any:
    here = np.flatnonzero(fit.quotes.maturity == maturity)
    here = here[np.argsort(fit.quotes.strike[here])]
    strike, residual = fit.quotes.strike[here], 100 * fit.vol_residuals[here]
    style = {"color": colour, "linewidth": 1.2, "zorder": 4, "marker": "_" if len(here) == 1 else ""}
    misses.plot(strike, residual, **style)
    return smile.plot(strike, 100 * fit.quotes.vol[here] + residual, **style)[0]

"""A smile, or a surface of them."""

import textwrap
from typing import TYPE_CHECKING, Any

import numpy as np

from levyjax._core.records import Real

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_CURVES = 6


def plot_surface(
    strike: Real, maturity: Real, values: Real, label: str = "Implied volatility", title: str = ""
) -> "Figure":
    """Draw `values`, a row for each `maturity`, against `strike`; from three rows, as a surface too.

    >>> figure = lj.plot_surface([90, 100, 110], [0.5], [[0.22, 0.2, 0.19]])
    >>> figure.axes[0].get_xlabel()
    'Strike'
    """
    from matplotlib import colormaps
    from matplotlib.figure import Figure

    strike, maturity, values = np.broadcast_arrays(strike, np.reshape(maturity, (-1, 1)), values)
    order = np.argsort(maturity[:, 0])[:, None], np.argsort(strike[0])
    strike, maturity, values = strike[order], maturity[order], values[order]
    rows, columns = values.shape
    panels = 2 if rows > 2 and columns > 1 else 1
    figure = Figure(figsize=(5.5 * panels + 1, 4.6), layout="constrained")
    figure.suptitle(textwrap.fill(title, 60 * panels), fontsize="medium")

    smiles = figure.add_subplot(1, panels, 1, xlabel="Strike", ylabel=label)
    shown = np.unique(np.linspace(0, rows - 1, _MOST_CURVES).round().astype(int))
    for row, shade in zip(shown, np.linspace(0, 0.85, len(shown)), strict=True):
        name, colour = f"{maturity[row, 0]:.3g}", colormaps["viridis"](shade)
        smiles.plot(strike[row], values[row], ".-" if columns < 20 else "-", color=colour, label=name)
    smiles.legend(title="Years", frameon=False)
    smiles.grid(alpha=0.25)
    if panels == 2:
        surface: Any = figure.add_subplot(1, 2, 2, projection="3d")
        surface.plot_surface(strike, maturity, values, cmap="viridis", ccount=100)
        surface.set(xlabel="Strike", ylabel="Years", zlabel=label)
        surface.locator_params(nbins=5)
        surface.set_box_aspect(None, zoom=0.92)
    return figure

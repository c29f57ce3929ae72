"""Fits as tables, JSON and CSV."""

import csv
import io
import math
from typing import Any

import numpy as np
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from levyjax.calibration.fit import Fit
from levyjax.calibration.storage import as_json
from levyjax.quotes.quotes import COLUMNS, Quotes

# Under each model's name, its one fit, or a fit for each expiry.
Results = dict[str, list[Fit]]


def literal(text: str, style: str = "") -> Text:
    """Text that may come from a file: neither markup nor control codes are obeyed."""
    return Text("".join(c if c.isprintable() or c == "\n" else "?" for c in text), style)


def pooled_rmse(fits: list[Fit], residuals: str = "residuals") -> float:
    """The root mean square of one kind of residual over all the fits."""
    return float(np.sqrt(np.mean(np.concatenate([getattr(fit, residuals) for fit in fits]) ** 2)))


def print_results(console: Console, results: Results, by_expiry: bool) -> None:
    """Each model's parameters, then the models side by side."""
    for name, fits in results.items():
        console.print()
        console.print(literal(name, "bold"))
        console.print(_expiry_table(fits) if by_expiry else _parameter_table(fits[0]))
        if not by_expiry:
            status = f"{fits[0].message} ({fits[0].steps} steps)"
            console.print(literal(status[0].upper() + status[1:], "" if fits[0].converged else "yellow"))
    table = _table("model", "RMSE in vol", "RMSE in price", "within bid-ask", "converged")
    for name, fits in results.items():
        inside = np.average([fit.within_spread for fit in fits], weights=[len(fit.quotes) for fit in fits])
        converged = sum(fit.converged for fit in fits)
        table.add_row(
            literal(name),
            f"{pooled_rmse(fits, 'vol_residuals'):.6f}",
            f"{pooled_rmse(fits, 'price_residuals'):.5g}",
            "" if math.isnan(inside) else f"{inside:.0%}",
            f"{converged} of {len(fits)}" if by_expiry else "yes" if converged else "no",
        )
    console.print()
    console.print(table)


def _table(first: str, *others: str) -> Table:
    table = Table(first, box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for header in others:
        table.add_column(Text(header), justify="right", overflow="fold")
    return table


def _parameter_table(fit: Fit) -> Table:
    table = _table("parameter", "value", "standard error")
    for name, value in fit.parameters.items():
        error = fit.standard_errors[name]
        shown = f"{error:.2g}" if math.isfinite(error) else "undetermined"
        if name in fit.undetermined and math.isfinite(error):
            shown += " (loose)"
        remark = "fixed" if name in fit.fixed else "at boundary" if name in fit.at_boundary else shown
        table.add_row(literal(name), f"{value:.6g}", remark)
    return table


def _expiry_table(fits: list[Fit]) -> Table:
    table = _table("days", "quotes", *fits[0].parameters, "RMSE in vol")
    for fit in fits:
        values = (f"{value:.4g}{'*' * (name in fit.at_boundary)}" for name, value in fit.parameters.items())
        days = f"{365 * fit.quotes.maturity[0]:.4g}{'' if fit.converged else '!'}"
        table.add_row(days, str(len(fit.quotes)), *values, f"{fit.rmse_vol:.6f}")
    table.caption = "* at a boundary, ! not converged"
    return table


def results_as_json(quotes: Quotes, results: Results, by_expiry: bool, warnings: list[str]) -> dict[str, Any]:
    """What `--json` prints."""
    maturities, first, counts = np.unique(quotes.maturity, return_index=True, return_counts=True)
    expiries = [
        {"maturity": maturity, "forward": quotes.forward[at], "discount": quotes.discount[at], "count": count}
        for maturity, at, count in zip(maturities, first, counts, strict=True)
    ]
    about = ("underlying", "date", "spot", "exercise", "columns", "dropped", "notes")
    source = {"count": len(quotes), **{name: getattr(quotes, name) for name in about}, "expiries": expiries}
    shown = ["parameters", "standard_errors", "fixed", "at_boundary", "objective", "rmse_vol", "rmse_price"]
    shown += ["within_spread", "undetermined", "converged", "message", "steps"]
    fits = [
        {"model": name, **({"maturity": fit.quotes.maturity[0]} if by_expiry else {})}
        | {key: getattr(fit, key) for key in shown}
        for name, group in results.items()
        for fit in group
    ]
    return as_json({"quotes": source, "fits": fits, "warnings": warnings})


def residuals_as_csv(results: Results) -> str:
    """A row for each model and quote. It holds no text from the quotes' file."""
    buffer = io.StringIO()
    writer = csv.writer(buffer, lineterminator="\n")
    writer.writerow(["model", *COLUMNS, "vol_residual", "price_residual"])
    for name, fits in results.items():
        for fit in fits:
            columns = [*(getattr(fit.quotes, key) for key in COLUMNS), fit.vol_residuals, fit.price_residuals]
            writer.writerows([name, *row] for row in zip(*as_json(columns), strict=True))
    return buffer.getvalue()

"""`levyjax calibrate`: from a downloaded option chain to fitted models."""

import json
import warnings
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import typer
from rich.console import Console
from rich.progress import Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

from levyjax.calibration import calibrate as fitting
from levyjax.calibration.parameters import parameters_of
from levyjax.calibration.starts import names_matching, starting_models
from levyjax.calibration.storage import load_fit, save_fit, write_atomically
from levyjax.cli import fit_report
from levyjax.cli.arguments import check_outputs, numbers, option
from levyjax.cli.fit_report import Results, literal
from levyjax.cli.output import save_picture
from levyjax.models.catalog import model_class
from levyjax.plot.fit import plot_fit
from levyjax.quotes.quotes import Quotes
from levyjax.quotes.read import read_quotes

_FILE, _FIT, _OUT = "What the file does not say", "The fit", "Output"


def calibrate(
    files: Annotated[
        list[Path], typer.Argument(help="Quote files as downloaded: CSV, other text, or .xlsx.")
    ],
    model: Annotated[
        list[str] | None,
        option(
            _FIT, "Such as cgmy (the default), vg, kou or bates. List several to compare.", "--model", "-m"
        ),
    ] = None,
    start: Annotated[Path | None, option(_FIT, "Start from this saved fit.")] = None,
    by_expiry: Annotated[bool, option(_FIT, "Fit each expiry separately.", "--by-expiry")] = False,
    objective: Annotated[str, option(_FIT, "Unit of the residuals.", metavar="vol|price")] = "vol",
    weights: Annotated[str, option(_FIT, "spread favours tight markets.", metavar="equal|spread")] = "equal",
    loss: Annotated[str, option(_FIT, "huber and cauchy resist outliers.", metavar="NAME")] = "squares",
    fix: Annotated[
        list[str] | None, option(_FIT, "Hold a parameter, as Y=0.5.", metavar="NAME=VALUE")
    ] = None,
    starts: Annotated[int | None, option(_FIT, "How many starts to try.")] = None,
    max_steps: Annotated[int | None, option(_FIT, "Limit on the solver's steps.")] = None,
    min_days: Annotated[float | None, option(_FIT, "Leave out shorter expiries.")] = None,
    max_days: Annotated[float | None, option(_FIT, "Leave out longer expiries.")] = None,
    date: Annotated[str | None, option(_FILE, "The quote date, or which one.", metavar="YYYY-MM-DD")] = None,
    expiry: Annotated[str | None, option(_FILE, "The expiry, or which one.", metavar="YYYY-MM-DD")] = None,
    underlying: Annotated[str | None, option(_FILE, "Which underlying.")] = None,
    spot: Annotated[float | None, option(_FILE, "The underlying's price.")] = None,
    rate: Annotated[str | None, option(_FILE, "Zero rate, as 0.03, or one an expiry with commas.")] = None,
    dividend: Annotated[str | None, option(_FILE, "Dividend yield, likewise.")] = None,
    forward: Annotated[str | None, option(_FILE, "Forward price, likewise.")] = None,
    decimal: Annotated[str | None, option(_FILE, "The decimal mark.", metavar=".|,")] = None,
    dayfirst: Annotated[bool | None, option(_FILE, "Order in 01/02/2024.", "--dayfirst/--monthfirst")] = None,
    save: Annotated[Path | None, option(_OUT, "Save the best fit as JSON, for levyjax price --fit.")] = None,
    plot: Annotated[Path | None, option(_OUT, "Draw smiles and residuals to a .png, .svg or .pdf.")] = None,
    residuals: Annotated[Path | None, option(_OUT, "Write each quote's residuals as CSV.")] = None,
    as_json: Annotated[bool, option(_OUT, "Print JSON instead of tables.", "--json")] = False,
) -> None:
    """Fit models to an option chain, and print their parameters and errors.

    Example: levyjax calibrate spx_quotedata.csv --model cgmy,bates --plot smiles.png
    """
    models = _models(model, start)
    check_outputs(files, plot, save, residuals)
    curves = {"rate": _numbers("rate", rate), "dividend": _numbers("dividend", dividend)}
    curves["forward"] = _numbers("forward", forward)
    reading: dict[str, Any] = {
        "date": date,
        "expiry": expiry,
        "underlying": underlying,
        "spot": spot,
        **curves,
    }
    options = {
        "objective": objective,
        "weights": weights,
        "loss": loss,
        "starts": starts,
        "max_steps": max_steps,
    }
    out, log = Console(highlight=False), Console(stderr=True, highlight=False, soft_wrap=True)
    columns = SpinnerColumn(), TextColumn("{task.description}", markup=False), TimeElapsedColumn()

    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        with Progress(*columns, console=log, transient=True, disable=not log.is_terminal) as progress:
            task = progress.add_task("Reading quotes")
            quotes = _within(
                read_quotes(files, decimal=decimal, dayfirst=dayfirst, **reading), min_days, max_days
            )
            results: Results = {}
            for name, fixed in _fixed_by_model(fix or [], models, quotes).items():
                progress.update(task, description=f"Fitting {name} ({len(results) + 1} of {len(models)})")
                results[name] = _fits(models[name], quotes, by_expiry, fixed=fixed, **options)
    cautions = list(dict.fromkeys(str(one.message) for one in caught if one.category is UserWarning))
    results = dict(sorted(results.items(), key=lambda item: fit_report.pooled_rmse(item[1])))

    for caution in cautions:
        log.print(literal(f"Warning: {caution}", "yellow"))
    if as_json:
        typer.echo(json.dumps(fit_report.results_as_json(quotes, results, by_expiry, cautions), indent=2))
    else:
        out.print(literal(quotes.summary()), soft_wrap=True)
        fit_report.print_results(out, results, by_expiry)
    with log.status("Writing"):
        written = _write(results, by_expiry, save, plot, residuals)
    for line in written:
        log.print(literal(line))


def _models(listed: list[str] | None, start: Path | None) -> dict[str, Any]:
    """What to start each fit from, under the name to report it by."""
    names = [name.strip() for entry in listed or ([] if start else ["cgmy"]) for name in entry.split(",")]
    models: dict[str, Any] = {kind.__name__: kind for kind in map(model_class, names)}
    if start:
        saved = load_fit(start).model
        models[type(saved).__name__] = saved
    return models


def _numbers(name: str, text: str | None) -> list[float] | float | None:
    values = None if text is None else numbers(name, text).tolist()
    return values[0] if values and len(values) == 1 else values


def _within(quotes: Quotes, min_days: float | None, max_days: float | None) -> Quotes:
    days = np.round(365 * quotes.maturity, 9)
    keep = (days >= (min_days or 0)) & (days <= (np.inf if max_days is None else max_days))
    if not keep.any():
        raise ValueError(
            f"--min-days and --max-days leave no expiry of those from {days.min():g} to {days.max():g} days"
        )
    return quotes[keep]


def _fixed_by_model(
    entries: list[str], models: dict[str, Any], quotes: Quotes
) -> dict[str, dict[str, float]]:
    """Each `--fix` goes to the models that have such a parameter."""
    known = {name: list(parameters_of(starting_models(model, quotes)[0])) for name, model in models.items()}
    fixed: dict[str, dict[str, float]] = {name: {} for name in models}
    for entry in entries:
        key, _, text = entry.partition("=")
        owners = [name for name in models if names_matching(key, known[name])]
        if not owners or not isinstance(value := _numbers(f"fix {key}=", text), float):
            names = ", ".join(dict.fromkeys(name for names in known.values() for name in names))
            raise ValueError(f"--fix must be NAME=VALUE with a name among {names}, but is {entry!r}")
        for name in owners:
            fixed[name][key] = value
    return fixed


def _fits(model: Any, quotes: Quotes, by_expiry: bool, **options: Any) -> list[Any]:
    if by_expiry:
        return list(fitting.calibrate_by_expiry(model, quotes, **options).values())
    return [fitting.calibrate(model, quotes, **options)]


def _write(
    results: Results, by_expiry: bool, save: Path | None, plot: Path | None, residuals: Path | None
) -> list[str]:
    """Write the files that were asked for, and say what was written."""
    written = []
    name, best = next(iter(results.items()))
    if save:
        for fit in best:
            path = save.with_stem(f"{save.stem}-{365 * fit.quotes.maturity[0]:.6g}d") if by_expiry else save
            save_fit(fit, path)
            written.append(f"Saved {name} to {path}")
    if residuals:
        write_atomically(residuals, fit_report.residuals_as_csv(results).encode())
        written.append(f"Wrote the residuals to {residuals}")
    if plot:
        save_picture(
            plot_fit(*({fit.quotes.maturity[0]: fit for fit in fits} for fits in results.values())), plot
        )
        written.append(f"Drew the smiles to {plot}")
    return written

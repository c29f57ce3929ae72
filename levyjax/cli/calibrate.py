"""`levyjax calibrate`: from a downloaded option chain to fitted models."""

import json
import warnings
from pathlib import Path
from typing import Annotated, Any

import typer
from rich.console import Console
from rich.progress import Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

from levyjax.calibration import calibrate as fitting
from levyjax.calibration.fit import Fit
from levyjax.calibration.parameters import parameters_of
from levyjax.calibration.piecewise import calibrate_piecewise
from levyjax.calibration.starts import Start, canonical_name, names_matching, starting_models
from levyjax.calibration.storage import load_fit, save_fit
from levyjax.calibration.writing import write_atomically
from levyjax.cli import fit_report, reading
from levyjax.cli.arguments import check_outputs, one_number, option, refuse_thousands
from levyjax.cli.expressions import parameter_reader
from levyjax.cli.fit_report import Results, literal
from levyjax.cli.output import save_picture
from levyjax.cli.schedules import names_file
from levyjax.plot.fit import plot_fit
from levyjax.quotes.quotes import Quotes
from levyjax.quotes.read import read_quotes

_FILE, _KEEP, _FIT, _OUT = "What the file does not say", "Which quotes to fit", "The fit", "Output"


def calibrate(
    files: Annotated[
        list[Path], typer.Argument(help="Quote files as downloaded: CSV, JSON, Parquet, .xlsx, .gz or .zip.")
    ],
    model: Annotated[
        list[str] | None,
        option(
            _FIT,
            "Such as cgmy (the default), vg, bates or heston+kou. List several to compare.",
            "--model",
            "-m",
        ),
    ] = None,
    start: Annotated[Path | None, option(_FIT, "Start from this saved fit.")] = None,
    by_expiry: Annotated[bool, option(_FIT, "Fit each expiry separately.", "--by-expiry")] = False,
    piecewise: Annotated[bool, option(_FIT, "Fit one model with a piece an expiry.", "--piecewise")] = False,
    objective: Annotated[str, option(_FIT, "Unit of the residuals.", metavar="vol|price")] = "vol",
    weights: Annotated[
        str, option(_FIT, "vega favours the money, spread tight markets.", metavar="equal|vega|spread")
    ] = "equal",
    loss: Annotated[str, option(_FIT, "huber and cauchy resist outliers.", metavar="NAME")] = "squares",
    fix: Annotated[
        list[str] | None, option(_FIT, "Hold a parameter, as Y=0.5.", metavar="NAME=VALUE")
    ] = None,
    starts: Annotated[int | None, option(_FIT, "How many starts to try.")] = None,
    max_steps: Annotated[int | None, option(_FIT, "Limit on the solver's steps.")] = None,
    min_days: Annotated[float | None, option(_KEEP, "Leave out shorter expiries.")] = None,
    max_days: Annotated[float | None, option(_KEEP, "Leave out longer expiries.")] = None,
    min_moneyness: Annotated[float | None, option(_KEEP, "Least strike / forward, as 0.8.")] = None,
    max_moneyness: Annotated[float | None, option(_KEEP, "Greatest strike / forward, as 1.2.")] = None,
    min_delta: Annotated[float | None, option(_KEEP, "Least size of delta: 0.05 cuts both wings.")] = None,
    max_delta: Annotated[float | None, option(_KEEP, "Greatest size of delta.")] = None,
    date: Annotated[str | None, option(_FILE, "The quote date, or which one.", metavar="YYYY-MM-DD")] = None,
    expiry: Annotated[str | None, option(_FILE, "The expiry, or which one.", metavar="YYYY-MM-DD")] = None,
    underlying: Annotated[str | None, option(_FILE, "Which underlying.")] = None,
    spot: Annotated[float | None, option(_FILE, "The underlying's price.")] = None,
    rate: Annotated[str | None, option(_FILE, "Zero rate: 3%, one an expiry, or 6m=0.05,2y=0.04.")] = None,
    dividend: Annotated[str | None, option(_FILE, "Dividend yield, likewise.")] = None,
    forward: Annotated[str | None, option(_FILE, "Forward price, or one an expiry.")] = None,
    cash: Annotated[str | None, option(_FILE, "Cash dividends: 2024-02-09=0.24,6m=0.25 or a file.")] = None,
    exercise: Annotated[str | None, option(_FILE, "The options' style.", metavar="american|european")] = None,
    columns: Annotated[
        list[str] | None, option(_FILE, "Columns, as expiry=Verfall,call_bid=#3.", metavar="MEANING=NAME")
    ] = None,
    in_coin: Annotated[
        bool | None, option(_FILE, "Prices are fractions of the underlying.", "--in-coin/--not-in-coin")
    ] = None,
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
    if piecewise and by_expiry:
        raise ValueError(
            "--piecewise joins the expiries in one model and --by-expiry parts them: pass only one"
        )
    schedules = [Path(text) for text in (rate, dividend, cash) if text and names_file(text)]
    check_outputs([*files, *schedules], plot, save, residuals)
    refuse_thousands("forward", forward, spot)
    unsaid: dict[str, Any] = {"date": date, "expiry": expiry, "underlying": underlying, "spot": spot}
    unsaid |= {"decimal": decimal, "dayfirst": dayfirst, "exercise": exercise, "in_coin": in_coin}
    unsaid |= {"columns": reading.columns(columns), **reading.market(rate, dividend, forward, cash, date)}
    ranges = reading.ranges(
        days=(min_days, max_days), moneyness=(min_moneyness, max_moneyness), delta=(min_delta, max_delta)
    )
    options: dict[str, Any] = {"objective": objective, "weights": weights, "loss": loss}
    options |= {"starts": starts, "max_steps": max_steps}
    out, log = Console(highlight=False), Console(stderr=True, highlight=False, soft_wrap=True)
    shown = SpinnerColumn(), TextColumn("{task.description}", markup=False), TimeElapsedColumn()

    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        with Progress(*shown, console=log, transient=True, disable=not log.is_terminal) as progress:
            task = progress.add_task("Reading quotes")
            quotes = reading.within(read_quotes(files, **unsaid), ranges)
            results: Results = {}
            for name, fixed in _fixed_by_model(fix or [], models, quotes).items():
                progress.update(task, description=f"Fitting {name} ({len(results) + 1} of {len(models)})")
                results[name] = _fits(models[name], quotes, by_expiry, piecewise, fixed=fixed, **options)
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
    models: dict[str, Any] = {name: name for name in map(canonical_name, names)}
    if start:
        saved = load_fit(start).model
        models[type(saved).__name__] = saved
    return models


def _fixed_by_model(
    entries: list[str], models: dict[str, Any], quotes: Quotes
) -> dict[str, dict[str, float]]:
    """Each `--fix` goes to the models that have such a parameter."""
    known = {name: list(parameters_of(starting_models(model, quotes)[0])) for name, model in models.items()}
    fixed: dict[str, dict[str, float]] = {name: {} for name in models}
    for entry in entries:
        key, _, text = entry.partition("=")
        owners = [name for name in models if names_matching(key, known[name])]
        if not owners:
            names = ", ".join(dict.fromkeys(name for names in known.values() for name in names))
            raise ValueError(f"--fix must be NAME=VALUE with a name among {names}, but is {entry!r}")
        for name in owners:
            read = parameter_reader(key.rpartition(".")[2], [one.rpartition(".")[2] for one in known[name]])
            fixed[name][key] = one_number(f"fix {key}", text, read, "number")
    return fixed


def _fits(model: Start, quotes: Quotes, by_expiry: bool, piecewise: bool, **options: Any) -> list[Fit]:
    if piecewise:
        return [calibrate_piecewise(model, quotes, **options)]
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
        by_maturity = ({fit.quotes.maturity[0]: fit for fit in fits} for fits in results.values())
        save_picture(plot_fit(*by_maturity), plot)
        written.append(f"Drew the smiles to {plot}")
    return written

"""From the text of options to numbers, models and paths."""

import re
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import numpy as np
import typer

from levyjax.cli.expressions import evaluated
from levyjax.cli.quantities import Malformed, Unclear, naming
from levyjax.models.base import Model
from levyjax.models.catalog import model_class

PICTURES = (".png", ".svg", ".pdf")
MOST_OPTIONS = 10**6
# Strikes, fixings and forwards lie within this factor of the spot, and of each other.
_NEAR_SPOT = 10


def option(panel: str, text: str, *names: str, metavar: str | None = None) -> Any:
    """An option, with its help text in one of the panels of `--help`."""
    return typer.Option(*names, help=text, rich_help_panel=panel, metavar=metavar)


def numbers(name: str, text: str, read: Callable[[str], float] = float) -> np.ndarray:
    """`90,100,110` lists numbers, and `80:120:9` is nine from 80 to 120."""
    with naming(name):
        if grouped := re.search(r"(?<![\d.])[1-9]\d{0,2}(,\d{3})*,0\d\d(?!\d)", text):
            raise _thousands(grouped[0])
        try:
            ranges = [_range(part, read) for part in text.split(",")]
            if sum(count for *_, count in ranges) > MOST_OPTIONS:
                raise ValueError(text)
        except Unclear:
            raise
        except ValueError:
            raise Malformed(
                f"be a number, several with commas, or FIRST:LAST:COUNT, up to the limit of {MOST_OPTIONS} "
                f"in all, but is {text!r:.200}"
            ) from None
    return np.concatenate([np.linspace(a, b, count) if count > 1 else [a] for a, b, count in ranges])


def one_number(name: str, text: str, read: Callable[[str], float], example: str) -> float:
    """The value of an option that takes no list."""
    with naming(name):
        try:
            return read(text)
        except Unclear:
            raise
        except ValueError:
            raise Malformed(f"be one {example}, but is {text!r}") from None


def _range(text: str, read: Callable[[str], float]) -> tuple[float, float, int]:
    first, last, count = text.split(":") if ":" in text else (text, text, "1")
    if int(count) < 1:
        raise ValueError(count)
    start = read(first)
    return start, start if last == first else read(last), int(count)


def refuse_thousands(name: str, text: str | None, spot: float | None) -> None:
    """Raise if a list of prices such as `4,700` makes more sense as one price, beside this spot."""
    for grouped in re.finditer(r"(?<![\d.])(?=(([1-9]\d{0,2})((?:,\d{3}){1,3}))(?!\d))", text or ""):
        lead, groups = grouped[2], grouped[3].split(",")[1:]
        if spot is not None and spot > 0:
            # In `4,650,4,710` and in `45,500,46,500` alike, a price takes as many groups as fit the spot.
            joined = (float(lead + "".join(groups[:count])) for count in (1, 2, 3))
            apart = min(_NEAR_SPOT, _factor_between(float(groups[0]) or spot, spot))
            is_one = min(_factor_between(price, spot) for price in joined) < apart
        else:
            is_one = int(groups[0]) > _NEAR_SPOT * int(lead)
        if is_one:
            with naming(name):
                raise _thousands(f"{lead},{groups[0]}")


def _factor_between(first: float, second: float) -> float:
    return max(first / second, second / first)


def _thousands(text: str) -> Unclear:
    return Unclear(
        f"{text!r}, but commas part numbers: write {text.replace(',', '')} for one number, "
        f"or {text.replace(',', ', ')!r} with a space for several"
    )


def parse_model(text: str, parameters: Iterable[str] = ()) -> Model:
    """A model from text such as `bs(0.1) + cgmy(2, 5, 10, Y=0.5)`, or from a name and NAME=VALUE pairs."""
    text, listed = text.strip(), ",".join(parameters)
    if "(" not in text:
        text = f"{model_class(text).__name__}({listed})"
    elif listed:
        raise ValueError(f"--param goes with a model's bare name, but --model is {text!r:.200}")
    if not isinstance(model := evaluated(text), Model):
        raise ValueError(f"--model must look like 'cgmy(C=2, G=5, M=10, Y=0.5)', but is {text!r:.200}")
    return model


def check_outputs(inputs: Iterable[Path], plot: Path | None, *others: Path | None) -> None:
    """Refuse before the work, not after it."""
    if plot and plot.suffix.lower() not in PICTURES:
        raise ValueError(f"--plot must end in {', '.join(PICTURES)}, but is {plot}")
    taken = {file.resolve() for file in inputs}
    for path in filter(None, (plot, *others)):
        if path.resolve() in taken:
            raise ValueError(f"cannot write {path}: it is also an input or another output")
        if path.is_dir() or not path.parent.is_dir():
            raise ValueError(f"cannot write {path}: it must be a file in a folder that exists")
        taken.add(path.resolve())

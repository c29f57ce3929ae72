"""From the text of options to numbers, models and paths."""

import ast
import inspect
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import numpy as np
import typer

from levyjax.models.base import Model
from levyjax.models.catalog import model_class

PICTURES = (".png", ".svg", ".pdf")
MOST_OPTIONS = 10**6

_UNITS = {"h": 1 / (365 * 24), "d": 1 / 365, "w": 7 / 365, "m": 1 / 12, "y": 1.0}


def option(panel: str, text: str, *names: str, metavar: str | None = None) -> Any:
    """An option, with its help text in one of the panels of `--help`."""
    return typer.Option(*names, help=text, rich_help_panel=panel, metavar=metavar)


def numbers(name: str, text: str, read: Callable[[str], float] = float) -> np.ndarray:
    """`90,100,110` lists numbers, and `80:120:9` is nine from 80 to 120."""

    def expand(part: str) -> np.ndarray:
        if ":" not in part:
            return np.array([read(part)])
        first, last, count = part.split(":")
        if not 0 < int(count) <= MOST_OPTIONS:
            raise ValueError(count)
        return np.linspace(read(first), read(last), int(count))

    try:
        return np.concatenate([expand(part) for part in text.split(",")])
    except ValueError:
        forms = f"a number, several with commas, or FIRST:LAST:COUNT with a count up to {MOST_OPTIONS}"
        raise ValueError(f"--{name} must be {forms}, but is {text!r}") from None


def years(text: str) -> float:
    """A time in years, or with a unit: 3h, 30d, 2w, 6m, 1y."""
    text = text.strip().lower()
    return float(text[:-1]) * _UNITS[text[-1]] if text[-1:] in _UNITS else float(text)


def parse_model(text: str, parameters: Iterable[str] = ()) -> Model:
    """A model from text such as `bs(0.1) + cgmy(2, 5, 10, Y=0.5)`, or from a name and NAME=VALUE pairs."""
    text, listed = text.strip(), ",".join(parameters)
    if "(" not in text:
        text = f"{model_class(text).__name__}({listed})"
    elif listed:
        raise ValueError(f"--param goes with a model's bare name, but --model is {text!r}")
    try:
        model = _evaluate(ast.parse(text, mode="eval").body)
    except SyntaxError:
        model = None
    if not isinstance(model, Model):
        raise ValueError(f"--model must look like 'cgmy(C=2, G=5, M=10, Y=0.5)', but is {text!r}")
    return model


def _evaluate(node: ast.expr) -> Any:
    """Only models, their sums, lists and numbers are evaluated; never code."""
    match node:
        case ast.Call(func=ast.Name(id=name), args=args, keywords=keywords):
            kind, named = model_class(name), {str(word.arg): _evaluate(word.value) for word in keywords}
            signature = inspect.signature(kind)
            try:
                bound = signature.bind(*map(_evaluate, args), **named)
            except TypeError as error:
                raise ValueError(
                    f"{kind.__name__} takes {', '.join(signature.parameters)}: {error}"
                ) from None
            return kind(*bound.args, **bound.kwargs)
        case ast.BinOp(left=left, op=ast.Add(), right=right):
            return _evaluate(left) + _evaluate(right)
        case ast.List(elts=items) | ast.Tuple(elts=items):
            return [_evaluate(item) for item in items]
    try:
        return float(ast.unparse(node))
    except ValueError:
        raise ValueError(f"a model's parameter must be a number, but is {ast.unparse(node)}") from None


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

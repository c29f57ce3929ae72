"""Fits as versioned JSON."""

import dataclasses
import inspect
import json
import math
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from levyjax.calibration.fit import Fit
from levyjax.calibration.writing import FilePath, write_atomically
from levyjax.models.base import Model
from levyjax.models.catalog import MODELS
from levyjax.quotes.quotes import COLUMNS, Quotes

FORMAT = "levyjax-fit"
# Version 2 added `undetermined`, and the quotes' raw prices, exercise style, cash dividends and columns.
VERSION = 2

# A quote takes about 250 bytes, so this holds a quarter of a million. Parsing may take 25 times as much.
_LARGEST_FILE = 64 * 2**20
# A model inside a model adds two or three levels, so this allows a sum of twenty parts.
_DEEPEST = 48
# Lists and objects cost the parser most. A fit has a few for each model, and one for each dividend.
_MOST_CONTAINERS = 100_000


def save_fit(fit: Fit, path: FilePath) -> None:
    """Write the fit, with its quotes, as JSON. A failure leaves any file already there as it was.

    >>> import tempfile
    >>> fit = lj.calibrate(lj.BlackScholes, lj.Quotes.from_vols(0.2, lj.European(100, 1), lj.Market(100)))
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     lj.save_fit(fit, f"{folder}/fit.json")
    ...     print(f"{lj.load_fit(f'{folder}/fit.json').model.sigma:.4f}")
    0.2000
    """
    if not isinstance(fit, Fit):
        raise TypeError(f"fit must be a Fit, as calibrate returns, but is {fit!r:.60}")
    fields = {field.name: getattr(fit, field.name) for field in dataclasses.fields(fit)}
    quotes = {field.name: getattr(fit.quotes, field.name) for field in dataclasses.fields(fit.quotes)}
    head = {"format": FORMAT, "version": VERSION, "model": fit.model}
    errors = {"rmse_vol": fit.rmse_vol, "rmse_price": fit.rmse_price}
    document = as_json({**head, **errors, **fields, "quotes": quotes})
    lines = (f" {json.dumps(key)}: {json.dumps(value, allow_nan=False)}" for key, value in document.items())
    content = ("{\n" + ",\n".join(lines) + "\n}\n").encode()
    if excess := _excess(content):
        raise ValueError(f"this fit cannot be saved, as load_fit would refuse it: {excess}")
    write_atomically(path, content)


def load_fit(path: FilePath, models: Iterable[type[Model]] = ()) -> Fit:
    """Read what `save_fit` or `levyjax calibrate --save` wrote.

    A file can name only built-in models and the classes of your own that you list in `models`.
    One of over 64 MB, or nested more than 48 deep, is refused.
    """
    with Path(path).open("rb") as file:
        content = file.read(_LARGEST_FILE + 1)
    if excess := _excess(content):
        raise ValueError(f"{path} cannot be loaded: {excess}")
    try:
        document = json.loads(content)
    except (ValueError, RecursionError) as error:
        raise ValueError(f"{path} is not a saved fit, as it is not valid JSON: {error}") from None
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise ValueError(f"{path} is not a saved fit: write one with save_fit or levyjax calibrate --save")
    if (version := document.get("version")) not in range(1, VERSION + 1):
        raise ValueError(f"{path} has version {version!r:.60}, but this levyjax reads 1 to {VERSION}")
    try:
        return _fit_from(document, {**MODELS, **{model.__name__: model for model in models}})
    except KeyError as error:
        raise ValueError(f"{path} is damaged: it has no {error}") from None
    except (TypeError, ValueError, AttributeError, OverflowError, RecursionError) as error:
        raise ValueError(f"{path} cannot be loaded: {error}") from None


def _excess(content: bytes) -> str:
    """The limit that this JSON text breaks, in words, or nothing. It is found without parsing."""
    if len(content) > _LARGEST_FILE:
        return f"it is larger than {_LARGEST_FILE >> 20} MB"
    unescaped = content.replace(b"\\\\", b"").replace(b'\\"', b"")
    marks = np.frombuffer(unescaped.translate(None, bytes(set(range(256)) - set(b'"[]{}'))), np.uint8)
    quote = marks == ord('"')
    brackets = marks[~(np.logical_xor.accumulate(quote) | quote)]
    if len(brackets) > 2 * _MOST_CONTAINERS:
        return f"it has more than {_MOST_CONTAINERS:,} lists and objects"
    depth = np.cumsum(np.where(np.isin(brackets, list(b"[{")), 1, -1)).max(initial=0)
    return f"it is nested {depth} deep, and the limit is {_DEEPEST}" if depth > _DEEPEST else ""


def as_json(value: Any) -> Any:
    """Plain data. A model is its class's name and its constructor's arguments; NaN is null, infinity text."""
    if isinstance(value, Model):
        arguments = {name: getattr(value, name) for name in inspect.signature(type(value)).parameters}
        return {"class": type(value).__name__, "parameters": as_json(arguments)}
    if isinstance(value, Mapping):
        return {key: as_json(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [as_json(entry) for entry in value]
    if hasattr(value, "dtype"):
        return as_json(np.asarray(value).tolist())
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else str(value)
    if value is None or isinstance(value, str | int | float):
        return value
    raise TypeError(
        f"a model can be saved only if it holds numbers, text and models, but it has {value!r:.60}"
    )


def _model_from(value: Any, known: Mapping[str, type[Model]]) -> Any:
    if isinstance(value, list):
        return tuple(_model_from(entry, known) for entry in value)
    if not isinstance(value, dict):
        return value
    if value["class"] not in known:
        raise ValueError(f"its model {value['class']!r:.60} is not built in: pass the class in models=[...]")
    return known[value["class"]](**{name: _model_from(v, known) for name, v in value["parameters"].items()})


def _fit_from(document: dict[str, Any], known: Mapping[str, type[Model]]) -> Fit:
    if document["version"] == 1:
        document = {**document, "undetermined": []}
    fields = {field.name: document[field.name] for field in dataclasses.fields(Fit)}
    saved = fields["quotes"]
    columns = {name: np.array(saved[name], dtype=bool if name == "call" else float) for name in COLUMNS}
    fields["quotes"] = Quotes(**{**saved, **columns, "notes": tuple(saved["notes"])})
    fields["model"] = _model_from(dict(fields["model"]), known)
    for name in ("vol_residuals", "price_residuals"):
        fields[name] = np.array(fields[name], dtype=float).reshape(len(fields["quotes"]))
    errors = fields["standard_errors"].items()
    fields["standard_errors"] = {k: math.nan if v is None else float(v) for k, v in errors}
    for name in ("fixed", "at_boundary", "undetermined"):
        fields[name] = tuple(fields[name])
    return Fit(**fields)

"""Fits as versioned JSON."""

import dataclasses
import inspect
import json
import math
import os
import uuid
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from levyjax.calibration.fit import Fit
from levyjax.models.base import Model
from levyjax.models.catalog import MODELS
from levyjax.quotes.quotes import COLUMNS, Quotes

FORMAT = "levyjax-fit"
VERSION = 1
FilePath = str | os.PathLike[str]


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
    document = as_json(
        {**head, "rmse_vol": fit.rmse_vol, "rmse_price": fit.rmse_price, **fields, "quotes": quotes}
    )
    lines = (f" {json.dumps(key)}: {json.dumps(value, allow_nan=False)}" for key, value in document.items())
    write_atomically(path, ("{\n" + ",\n".join(lines) + "\n}\n").encode())


def load_fit(path: FilePath, models: Iterable[type[Model]] = ()) -> Fit:
    """Read what `save_fit` or `levyjax calibrate --save` wrote.

    A file can name only built-in models and the classes of your own that you list in `models`.
    """
    try:
        document = json.loads(Path(path).read_bytes())
    except (ValueError, RecursionError) as error:
        raise ValueError(f"{path} is not a saved fit, as it is not valid JSON: {error}") from None
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise ValueError(f"{path} is not a saved fit: write one with save_fit or levyjax calibrate --save")
    if document.get("version") != VERSION:
        raise ValueError(
            f"{path} has version {document.get('version')!r}, but this levyjax reads version {VERSION}"
        )
    try:
        return _fit_from(document, {**MODELS, **{model.__name__: model for model in models}})
    except KeyError as error:
        raise ValueError(f"{path} is damaged: it has no {error}") from None
    except (TypeError, ValueError, AttributeError) as error:
        raise ValueError(f"{path} cannot be loaded: {error}") from None


def write_atomically(path: FilePath, content: bytes) -> None:
    """Replace the file all at once, or not at all."""
    target = Path(os.path.realpath(path))
    if target.exists() and not target.is_file():
        raise ValueError(f"cannot write {path}: it is not a regular file")
    draft = target.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        with draft.open("xb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            draft.chmod(target.stat().st_mode)
        os.replace(draft, target)
    except OSError as error:
        raise OSError(error.errno, error.strerror or str(error), str(path)) from None
    finally:
        draft.unlink(missing_ok=True)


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
    fields = {field.name: document[field.name] for field in dataclasses.fields(Fit)}
    saved = fields["quotes"]
    columns = {name: np.array(saved[name], dtype=bool if name == "call" else float) for name in COLUMNS}
    fields["quotes"] = Quotes(**{**saved, **columns, "notes": tuple(saved["notes"])})
    fields["model"] = _model_from(dict(fields["model"]), known)
    for name in ("vol_residuals", "price_residuals"):
        fields[name] = np.array(fields[name], dtype=float).reshape(len(fields["quotes"]))
    fields["standard_errors"] = {
        k: math.nan if v is None else float(v) for k, v in fields["standard_errors"].items()
    }
    return Fit(**{**fields, "fixed": tuple(fields["fixed"]), "at_boundary": tuple(fields["at_boundary"])})

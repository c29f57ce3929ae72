"""Columns of numbers as a table, CSV or JSON, and pictures as files."""

import io
import json
import math
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from levyjax.calibration.writing import write_atomically

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Columns = Mapping[str, Any]

_FORMATS = {"price": ".10g", "error": ".0e"}


def _rows(columns: Columns) -> list[list[float]]:
    return np.stack([column.ravel() for column in np.broadcast_arrays(*columns.values())], -1).tolist()


def as_table(columns: Columns) -> str:
    """Aligned plain text, which never drops a digit to fit a terminal."""
    formats = [_FORMATS.get(name, ".6g") for name in columns]
    cells = [
        ["-" if math.isnan(x) else format(x, f) for x, f in zip(row, formats, strict=True)]
        for row in _rows(columns)
    ]
    lines = [list(columns), *cells]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    return "\n".join("  ".join(map(str.rjust, line, widths)) for line in lines)


def as_csv(columns: Columns) -> str:
    """Every digit, with an empty cell for a missing number."""
    lines = [list(columns), *(["" if math.isnan(x) else repr(x) for x in row] for row in _rows(columns))]
    return "\n".join(map(",".join, lines))


def as_json(columns: Columns, **about: str) -> str:
    """An object with one entry of `options` a row, and null for a missing number."""
    rows = [
        dict(zip(columns, (x if math.isfinite(x) else None for x in row), strict=True))
        for row in _rows(columns)
    ]
    return json.dumps({**about, "options": rows}, indent=2)


def as_text(form: str, columns: Columns, **about: str) -> str:
    """The columns as "table", "csv" or "json". Only the last has room for what they are `about`."""
    if form == "json":
        return as_json(columns, **about)
    return as_csv(columns) if form == "csv" else as_table(columns)


def save_picture(figure: "Figure", path: Path) -> None:
    """Write the figure in the format that the path's ending names."""
    picture = io.BytesIO()
    figure.savefig(picture, format=path.suffix[1:].lower())
    write_atomically(path, picture.getvalue())

"""Data frames and Parquet files."""

import io
import re
from typing import Any, Protocol, runtime_checkable

import numpy as np
import pandas as pd

from levyjax.quotes.tables.sheet import (
    MAX_BYTES,
    MAX_CELLS,
    MAX_COLUMNS,
    MAX_ROWS,
    Sheet,
    check_size,
    tidy_cell,
)


@runtime_checkable
class ArrowStream(Protocol):
    """A table that Arrow can read, such as a Polars frame."""

    def __arrow_c_stream__(self, requested_schema: Any = None) -> Any: ...


def _check_shape(name: str, rows: int, columns: int) -> None:
    check_size(name, rows, MAX_ROWS, "rows")
    check_size(name, columns, MAX_COLUMNS, "columns")
    check_size(name, rows * columns, MAX_CELLS, "cells")


def from_pandas(name: str, frame: pd.DataFrame) -> Sheet:
    """The frame's header and rows. An index that is not a count becomes columns."""
    _check_shape(name, *frame.shape)
    if not isinstance(frame.index, pd.RangeIndex):
        frame = frame.reset_index(allow_duplicates=True)
    names = (" ".join(map(str, name)) if isinstance(name, tuple) else str(name) for name in frame.columns)
    # Undo the names that pandas gives to blank columns.
    header = [tidy_cell(re.sub(r"^Unnamed: \d+$|^index$", "", name)) for name in names]
    columns = [_cells(frame.iloc[:, at]) for at in range(frame.shape[1])]
    return Sheet(name, [row for row in (header, *map(list, zip(*columns, strict=True))) if any(row)])


def _cells(column: pd.Series) -> list[str]:
    try:
        codes, values = pd.factorize(column)
    except TypeError:  # Lists and mappings cannot be hashed, and hold nothing that is read.
        codes, values = pd.factorize(column.map(lambda cell: cell if pd.api.types.is_scalar(cell) else None))
    # The code of a missing value is −1.
    return np.array([*(tidy_cell(str(value)) for value in values.astype(object)), ""], object)[codes].tolist()


def from_arrow(source: ArrowStream) -> Sheet:
    """A Polars frame or an Arrow table."""
    import pyarrow  # type: ignore[import-untyped]

    return _from_table("the data frame", pyarrow.table(source))


def from_parquet(name: str, data: bytes) -> Sheet:
    """The file's table. Its footer gives its size, which is checked before anything is unpacked."""
    import pyarrow
    import pyarrow.parquet  # type: ignore[import-untyped]

    try:
        footer = pyarrow.parquet.read_metadata(io.BytesIO(data))
        _check_shape(name, footer.num_rows, footer.num_columns)
        groups = [footer.row_group(at) for at in range(footer.num_row_groups)]
        chunks = [group.column(at) for group in groups for at in range(group.num_columns)]
        check_size(name, sum(chunk.num_values for chunk in chunks), MAX_CELLS, "cells")
        unpacked = sum(chunk.total_uncompressed_size for chunk in chunks)
        check_size(name, unpacked, MAX_BYTES, "bytes when unpacked")
        # As a dictionary, a long text that every row repeats is held once.
        texts = list({chunk.path_in_schema for chunk in chunks if chunk.physical_type == "BYTE_ARRAY"})
        file = pyarrow.parquet.ParquetFile(io.BytesIO(data), read_dictionary=texts)
        batches, size = [], 0
        for batch in file.iter_batches(batch_size=16_384, use_threads=False):
            batches.append(batch)
            size += batch.nbytes
            check_size(name, size, 4 * MAX_BYTES, "bytes in memory")
        return _from_table(name, pyarrow.Table.from_batches(batches, None if batches else file.schema_arrow))
    except (pyarrow.ArrowException, OSError) as error:
        raise ValueError(f"{name} is not a readable Parquet file: {error}") from None


def _from_table(name: str, table: Any) -> Sheet:
    import pyarrow

    _check_shape(name, table.num_rows, table.num_columns)
    while any(pyarrow.types.is_struct(field.type) for field in table.schema):
        table = table.flatten()
    flat = [at for at, field in enumerate(table.schema) if not pyarrow.types.is_nested(field.type)]
    return from_pandas(name, table.select(flat).to_pandas(use_threads=False))

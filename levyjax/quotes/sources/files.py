"""Opens a source of any kind, by what it holds rather than by its name."""

import gzip
import io
import os
import zipfile
import zlib
from collections.abc import Mapping
from pathlib import Path, PurePosixPath
from typing import Any

import pandas as pd

from levyjax.quotes.sources import frames, records, text, workbook
from levyjax.quotes.tables.header import header_strength
from levyjax.quotes.tables.names import Chosen
from levyjax.quotes.tables.sheet import MAX_BYTES, MAX_ROWS, Sheet, check_size

# A .gz inside a .zip is as deep as downloads go.
_MOST_LAYERS = 2
_MOST_MEMBERS = 200
_NOT_DATA = {".pdf", ".png", ".jpg", ".md", ".html", ".doc", ".docx", ".py", ".ipynb"}
_DAMAGED = zipfile.BadZipFile, OSError, EOFError, zlib.error, NotImplementedError, RuntimeError


def read_sheets(source: Any, chosen: Chosen) -> list[Sheet]:
    """The tables of a path, a data frame, parsed JSON, or a list of these."""
    if isinstance(source, pd.DataFrame):
        return [frames.from_pandas("the data frame", source)]
    if isinstance(source, frames.ArrowStream):
        return [frames.from_arrow(source)]
    if isinstance(source, list | tuple) and not source:
        raise ValueError("source must name at least one file, but is empty")
    if isinstance(source, Mapping) or (isinstance(source, list) and all(isinstance(s, dict) for s in source)):
        return [records.from_document("the JSON", source, chosen)]
    if isinstance(source, list | tuple):
        return [sheet for one in source for sheet in read_sheets(one, chosen)]
    if not isinstance(source, str | os.PathLike):
        raise TypeError(
            f"source must be a path, a data frame, parsed JSON or a list of these, but is {source!r:.60}"
        )
    path = Path(source).expanduser()
    with path.open("rb") as file:
        data = file.read(MAX_BYTES + 1)
    check_size(path.name, len(data), MAX_BYTES, "bytes")
    return _Opener(path.name, chosen).sheets(path.name, data, 0)


class _Opener:
    """Opens one file. Whatever is packed inside it shares the file's limits."""

    def __init__(self, name: str, chosen: Chosen) -> None:
        self.name, self.chosen = name, chosen
        self.unpacked = self.members = self.rows = 0

    def sheets(self, name: str, data: bytes, depth: int) -> list[Sheet]:
        if data.startswith((b"\x1f\x8b\x08", b"PK\x03\x04")) and not workbook.is_workbook(data):
            if depth == _MOST_LAYERS:
                raise ValueError(f"{self.name} has archives nested more than {_MOST_LAYERS} deep: unpack it")
            members = self._members(name, data)
            found = [sheet for member in members for sheet in self.sheets(*member, depth + 1)]
            if not found:
                raise ValueError(f"{name} holds no table")
            return self._with_tables(found)
        if data.startswith(b"PK\x03\x04"):
            self._count(workbook.unpacked_size(data) // 2)  # Markup is about half of a workbook.
            found = self._with_tables(workbook.from_workbook(name, data))
        elif data.startswith(b"PAR1"):
            found = [frames.from_parquet(name, data)]
        else:
            content = text.decode(name, data, self.chosen)
            reader = records.from_json if records.is_json(content) else text.from_text
            found = [reader(name, content, self.chosen)]
        self.rows += sum(len(sheet.rows) - 1 for sheet in found)
        check_size(self.name, self.rows, MAX_ROWS, "rows")
        return found

    def _with_tables(self, sheets: list[Sheet]) -> list[Sheet]:
        return [sheet for sheet in sheets if header_strength(sheet.rows, self.chosen)] or sheets[:1]

    def _count(self, size: int) -> None:
        self.unpacked += size
        check_size(self.name, self.unpacked, MAX_BYTES, "bytes when unpacked")

    def _unpack(self, file: Any) -> bytes:
        # The size that an archive declares may be false, so no more is read than is allowed.
        with file:
            data = file.read(MAX_BYTES - self.unpacked + 1)
        self._count(len(data))
        return data

    def _members(self, name: str, data: bytes) -> list[tuple[str, bytes]]:
        try:
            if not data.startswith(b"PK"):
                return [(name.removesuffix(".gz"), self._unpack(gzip.open(io.BytesIO(data))))]
            archive = zipfile.ZipFile(io.BytesIO(data))
            wanted = [member for member in archive.infolist() if _may_be_data(member)]
            self.members += len(wanted)
            check_size(self.name, self.members, _MOST_MEMBERS, "files")
            if {member.compress_type for member in wanted} - {zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED}:
                # The other methods unpack a whole chunk at once, whatever its size.
                raise NotImplementedError("it is not packed by the usual method, deflate")
            return [(member.filename, self._unpack(archive.open(member))) for member in wanted]
        except _DAMAGED as error:
            raise ValueError(f"{name} is not a readable .xlsx workbook, .zip or .gz: {error}") from None


def _may_be_data(member: zipfile.ZipInfo) -> bool:
    path = PurePosixPath(member.filename)
    hidden = any(part.startswith((".", "__MACOSX")) for part in path.parts)
    return not (member.is_dir() or hidden or path.suffix.lower() in _NOT_DATA)

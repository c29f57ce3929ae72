"""The record of one reading."""

from collections import Counter
from typing import Any

import numpy as np
import pandas as pd


class Ledger:
    """What was dropped, assumed and warned of, and which column was taken for what."""

    def __init__(self) -> None:
        self.dropped: Counter[str] = Counter()
        self.notes: list[str] = []
        self.warnings: list[str] = []
        self.columns: dict[str, str] = {}
        self.captions: list[str] = []
        """The sources' names and titles."""

    def note(self, text: str) -> None:
        """Record an assumption, once."""
        if text not in self.notes:
            self.notes.append(text)

    def warn(self, text: str) -> None:
        """Record a sign of a misreading, once. It becomes a warning."""
        if text not in self.warnings:
            self.warnings.append(text)

    def drop(self, rows: pd.DataFrame, where: Any, reason: str) -> pd.DataFrame:
        """The other rows. It is an error if there is none."""
        where = np.asarray(where, dtype=bool)
        if where.any():
            self.dropped[reason] += int(where.sum())
        if where.all():
            counts = ", ".join(f"{count:,} {reason}" for reason, count in self.dropped.items())
            taken = ", ".join(f"{meaning}={name!r}" for meaning, name in self.columns.items())
            raise ValueError(
                f"no usable quote is left (dropped: {counts}). The columns were read as {taken}: "
                "see columns= (--columns)"
            )
        return rows.loc[~where].copy()

"""What a column's name may mean, and the caller's own choice of columns."""

import functools
import re
import unicodedata
from collections.abc import Mapping
from typing import Any, NamedTuple

from levyjax.quotes.tables.sheet import tidy_cell
from levyjax.quotes.tables.vocabulary import FILLERS, NAMES, PHRASES, SIDE_CELLS, SIDE_WORDS, UNDERLYING_WORDS

PRICES = frozenset({"bid", "ask", "price", "vol"})
CONTRACTS = frozenset({"strike", "symbol", "moneyness"})
_SIDED = ("bid", "ask", "price", "vol", "symbol")
_UNITS = re.compile(r"(in)?(days?|years?|yrs?|months?|pct|percent|usd|eur|inr)$")
# A remark in brackets, or the mark that pandas, Polars or R puts on a name that comes twice.
_AFTERTHOUGHT = re.compile(r"(?<=\w)\s*[(\[].*[)\]]\W*$|(?<=[^\W\d])(\.+\d\d?|_?[12]|_[xy]|_duplicated_\d+)$")
TIME_UNITS = ("days", "months", "years")
# Added to the rank of a name each time that it has to be read more loosely.
_LOOSER = 100


class Candidate(NamedTuple):
    """A meaning that a name may have, and the side that the name gives it. A lower rank is surer."""

    meaning: str
    rank: int
    side: bool | None = None


Chosen = Mapping[tuple[str, bool | None], str | None]
"""The column that the caller names for a meaning and a side, or None to take none.

A key such as "days" gives the unit of the maturity.
"""


@functools.lru_cache(maxsize=4096)
def plain(name: str) -> str:
    """The name in lower-case letters and digits, without accents or an afterthought."""
    name = _AFTERTHOUGHT.sub("", unicodedata.normalize("NFKC", name))
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKD", name).lower())


_RANKS = {
    meaning: {plain(name): rank for rank, name in enumerate(names.split())}
    for meaning, names in NAMES.items()
}


_PHRASES = [(meaning, re.compile(form)) for meaning, form in PHRASES]


def words_of(name: str) -> list[str]:
    """The words of a name, parted by punctuation or by capitals."""
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower())


def is_call(cell: str) -> bool | None:
    """Whether the cell says call or put, or None if it says neither."""
    side = SIDE_CELLS.get(cell.lower().rstrip("."))
    return side_named(cell) if side is None and len(words_of(cell)) == 2 else side


def side_named(text: str) -> bool | None:
    """Whether free text, such as a file's name, speaks of calls alone or of puts alone."""
    words = set(re.findall(r"(?<![a-z])(call|put)s?(?![a-z])", " ".join(words_of(text))))
    return words == {"call"} if len(words) == 1 else None


def side_among(words: list[str]) -> bool | None:
    """The side that some of these words name, abbreviations included."""
    sides = [side for side, names in SIDE_WORDS.items() if set(names) & set(words)]
    return sides[0] if len(sides) == 1 else None


def _listed(stem: str, side: bool | None, looseness: int = 0) -> list[Candidate]:
    meanings = _RANKS if side is None else (*_SIDED, "strike", "expiry") if looseness else _SIDED
    return [Candidate(m, _RANKS[m][stem] + _LOOSER * looseness, side) for m in meanings if stem in _RANKS[m]]


@functools.lru_cache(maxsize=4096)
def candidates(name: str) -> list[Candidate]:
    """Each meaning that the name may have. The cells decide between them."""
    key = plain(name)
    if not key or key.isdigit():
        return []
    bare = _UNITS.sub("", key)
    readings: list[tuple[str, bool | None]] = [(key, None), (bare, None)]
    for side, words in SIDE_WORDS.items():
        if key in words:
            return [Candidate("type", _LOOSER - 1), Candidate("price", 0, side), Candidate("symbol", 0, side)]
        readings += [(re.sub(form.format("|".join(words)), "", bare), side) for form in ("^({})", "({})$")]
    return next((found for reading in readings if (found := _listed(*reading))), None) or _loosely(name)


def _loosely(name: str) -> list[Candidate]:
    """The meanings of a name with words to spare, or of a path such as "last_quote.bid"."""
    words = words_of(_AFTERTHOUGHT.sub("", name))
    side = side_among(words)
    spare = FILLERS | UNDERLYING_WORDS | set(() if side is None else SIDE_WORDS[side])
    stem = "".join(word for word in words if word not in spare)
    found = _listed(stem, side, 1) or _listed(_UNITS.sub("", stem), side, 1) if len(stem) > 1 else []
    leaf = name.rpartition(".")[2]
    if not found and leaf != name and len(leaf) > 1:
        # Of the times in a record, the quote's own counts.
        penalty = 2 * _LOOSER - ("quote" in words)
        found = [
            Candidate(meaning, rank + penalty, own if side is None or meaning not in _SIDED else side)
            for meaning, rank, own in candidates(leaf)
        ]
    if UNDERLYING_WORDS & set(words):
        if not stem and words != ["index"]:
            return [Candidate("underlying", _LOOSER), Candidate("spot", _LOOSER)]
        becomes = {"price": "spot", "spot": "spot", "index": "index", "underlying": "underlying"}
        return [Candidate(becomes[meaning], rank) for meaning, rank, _ in found if meaning in becomes]
    if found:
        return found
    if side is not None and not stem:
        return [Candidate("price", 3 * _LOOSER, side)]
    phrase = " ".join(word for word in words if word not in spare)
    meaning = next((meaning for meaning, form in _PHRASES if form.fullmatch(phrase)), None)
    return [Candidate(meaning, 3 * _LOOSER, side if meaning in _SIDED else None)] if meaning else []


def meanings_of(name: str) -> set[str]:
    """The meanings that the name may have."""
    return {candidate.meaning for candidate in candidates(name)}


def label(meaning: str, side: bool | None) -> str:
    """The key of `columns=` for this meaning and side."""
    return meaning if side is None else f"{'call' if side else 'put'}_{meaning}"


def chosen_columns(columns: Any) -> Chosen:
    """`columns=`, checked."""
    if columns is None:
        return {}
    if not isinstance(columns, Mapping):
        raise TypeError(f"columns must be a mapping such as {{'expiry': 'dtExpiry'}}, but is {columns!r:.60}")
    chosen: dict[tuple[str, bool | None], str | None] = {}
    for key, name in columns.items():
        words = words_of(str(key))
        side = side_among(words) if len(words) > 1 and plain(str(key)) not in _RANKS["type"] else None
        stem = "".join(word for word in words if side is None or word not in SIDE_WORDS[side])
        if stem in ("call", "put"):
            stem, side = "price", stem == "call"
        meaning = stem if stem in NAMES else next((found.meaning for found in _listed(stem, None)), None)
        if meaning is None:
            raise ValueError(
                f"columns maps a meaning to a column's name, and {key!r:.60} is none of {', '.join(NAMES)}, "
                "nor one of those after call_ or put_"
            )
        if meaning == "maturity" and stem in TIME_UNITS:
            chosen[stem, None] = None
        if not isinstance(name, str | int | None):
            raise TypeError(f"columns[{key!r}] must be a column's name, but is {name!r:.60}")
        chosen[meaning, side] = None if name is None else tidy_cell(str(name))
    return chosen


def positions(wanted: str, header: list[str]) -> list[int]:
    """Where the header has the column that the caller names. "#3" and "Bid #3" are the third."""
    found = [at for at, name in enumerate(header) if name == wanted]
    if not found and (numbered := re.fullmatch(r"(.*?) ?#(\d{1,4})", wanted)):
        at = int(numbered[2]) - 1
        return [at] if 0 <= at < len(header) and numbered[1] in ("", header[at]) else []
    return found or [at for at, name in enumerate(header) if plain(name) == plain(wanted) != ""]

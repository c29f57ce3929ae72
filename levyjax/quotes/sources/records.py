"""JSON, however it is nested, as a table with one row a quote.

A quote is an object with a price of its own. It inherits the fields of the objects around it, and the keys
on the way down to it that are data: a side, an expiry, a strike, a symbol or a ticker.
"""

import functools
import json
import re
from collections.abc import Iterator, Mapping
from typing import Any

from levyjax.quotes.tables.dates import is_date
from levyjax.quotes.tables.header import names_in
from levyjax.quotes.tables.names import PRICES, Chosen, meanings_of, plain, side_among, words_of
from levyjax.quotes.tables.numbers import is_number, number
from levyjax.quotes.tables.sheet import MAX_CELLS, MAX_COLUMNS, MAX_ROWS, Sheet, check_size, tidy, tidy_cell
from levyjax.quotes.tables.symbols import parse_symbol

MAX_DEPTH = 32
# Parsed, a value takes some fifty bytes of memory and an object some hundreds.
_MOST_VALUES = 5_000_000
_MOST_CONTAINERS = 4 * MAX_ROWS
# After a comment or a code fence it is still meant as JSON, and gets that format's error.
_START = re.compile(r'\s*(?:(?://|```).{0,200}\n\s*)?(\{\s*["}]|\[\s*[\[\]{"\d-])')
_GAP = re.compile(r"[\s,]*")
_Fields = dict[str, Any]


def is_json(text: str) -> bool:
    """Whether the text starts as JSON does, and not as a header in brackets does."""
    return _START.match(text) is not None


def from_json(name: str, text: str, chosen: Chosen) -> Sheet:
    """The quotes in one JSON document, or in one a line."""
    check_size(name, text.count("{") + text.count("["), _MOST_CONTAINERS, "objects and arrays")
    check_size(name, text.count(","), _MOST_VALUES, "values")
    documents: list[Any] = []
    decoder, at = json.JSONDecoder(strict=False), 0
    try:
        while (gap := _GAP.match(text, at)) and gap.end() < len(text):
            document, at = decoder.raw_decode(text, gap.end())
            documents.append(document)
            check_size(name, len(documents), MAX_ROWS, "rows")
    except RecursionError:
        raise _too_deep(name) from None
    except json.JSONDecodeError as error:
        raise ValueError(f"{name} is not valid JSON: {error}") from None
    return from_document(name, documents, chosen)


def _too_deep(name: str) -> ValueError:
    return ValueError(f"{name} is nested past the limit of {MAX_DEPTH} levels")


def from_document(name: str, document: Any, chosen: Chosen) -> Sheet:
    """The quotes in parsed JSON. Fields with no meaning are left out."""
    walk = _Walk(name, chosen)
    quotes: list[_Fields] = []
    header: _Fields = {}
    for quote in walk.quotes(document, {}, 0):
        quotes.append(quote)
        header |= quote
        check_size(name, len(quotes), MAX_ROWS, "rows")
        check_size(name, len(header), MAX_COLUMNS, "columns")
        check_size(name, len(quotes) * len(header), MAX_CELLS, "cells")
    if not quotes:
        keys = ", ".join(map(repr, list(walk.meanings)[:40])) or "none"
        raise ValueError(
            f"{name}: found no object with a strike and a price, bid and ask, or volatility; its keys are "
            f"{keys:.400}: say which is which, as in columns={{'strike': KEY, 'price': KEY}} (--columns)"
        )
    rows = ([str(quote.get(field, "")) for field in header] for quote in quotes)
    titles = ([title] for title in list(walk.titles)[:5])
    return Sheet(name, [*tidy(name, titles), *tidy(name, [header]), *tidy(name, rows)])


@functools.lru_cache(maxsize=4096)
def _key_as_data(key: str) -> tuple[str, str] | None:
    """The field and the value that a key stands for, unless it is only a name."""
    if (side := side_among(words_of(key))) is not None and len(key) < 24:
        return "type key", key if key.upper() in ("CE", "PE") else "call" if side else "put"
    if number(key) < 1e7:
        return "strike key", key
    if parse_symbol(key):
        return "symbol key", key
    if is_date(key):
        return "expiry key", key.partition(":")[0] if key.count(":") == 1 else key
    return ("ticker key", key) if re.fullmatch(r"[$^]?[A-Z]{1,5}", key) else None


class _Walk:
    """One pass over a document."""

    def __init__(self, name: str, chosen: Chosen) -> None:
        self.name = name
        self.chosen = {plain(key): meaning for (meaning, _), key in chosen.items() if key in names_in(chosen)}
        self.meanings: dict[str, set[str]] = {}
        self.titles: dict[str, None] = {}

    def _meanings(self, field: str) -> set[str]:
        if field not in self.meanings:
            check_size(self.name, len(self.meanings), 20 * MAX_COLUMNS, "different keys")
            own = self.chosen.get(plain(field))
            self.meanings[field] = {own} if own else meanings_of(field)
        return self.meanings[field]

    def _has_contract(self, fields: _Fields) -> bool:
        return any(
            self._meanings(field) & {"strike", "moneyness"}
            or ("symbol" in self._meanings(field) and parse_symbol(tidy_cell(str(value))))
            for field, value in fields.items()
        )

    def quotes(self, node: Any, inherited: _Fields, depth: int) -> Iterator[_Fields]:
        if depth > MAX_DEPTH:
            raise _too_deep(self.name)
        if isinstance(node, list):
            for item in _with_header(node[0], node[1:]) if node and _is_header(node[0]) else node:
                if section := _section(item):
                    inherited = {**inherited, "expiry key": section}
                elif isinstance(item, Mapping | list):
                    yield from self.quotes(item, inherited, depth + 1)
            return
        own: _Fields = {}
        branches: list[tuple[str, Any]] = []
        self._split(node, "", own, branches, depth)
        priced = any(self._meanings(field) & PRICES and _is_figure(value) for field, value in own.items())
        sided = any((_key_as_data(key) or ("",))[0] == "type key" for key, _ in branches)
        if priced and not sided and (self._has_contract(own) or self._has_contract(inherited)):
            yield {**inherited, **own}
            return
        # Above the options, a price is the underlying's.
        about = {f"underlying.{k}" if self._meanings(k) & PRICES else k: value for k, value in own.items()}
        inherited = {**inherited, **about}
        for key, branch in branches:
            field, value = _key_as_data(key) or (None, None)
            outer = {"date key": inherited[field]} if field == "expiry key" and field in inherited else {}
            below = {**inherited, **outer, field: value} if field else inherited
            yield from self.quotes(branch, below, depth + 1)

    def _split(self, node: Any, path: str, own: _Fields, branches: list[tuple[str, Any]], depth: int) -> None:
        """Sort an object into fields, those of its parts included, and branches that may hold quotes."""
        if depth > MAX_DEPTH:
            raise _too_deep(self.name)
        arrays = {}
        for key, value in node.items():
            key = str(key)[:100]
            if isinstance(value, list):
                if any(isinstance(item, Mapping | list) for item in value[:5]):
                    names = next(filter(_is_header, map(node.get, ("columns", "fields", "header"))), None)
                    branches.append((key, [names, *value] if names and isinstance(value[0], list) else value))
                elif self._meanings(key):
                    arrays[key] = value
            elif not isinstance(value, Mapping):
                # At the top, the time is the answer's. In a quote it may be the last trade's.
                key = "timestamp" if key == "time" and depth <= 1 else key
                if value is not None and not key.isdigit() and self._meanings(path + key):
                    own[path + key] = value
                if isinstance(value, str) and " as of " in value[:200].lower().replace("(", " "):
                    self.titles[value] = None
            elif value and all(
                str(k).isdigit() and not isinstance(v, Mapping | list) for k, v in value.items()
            ):
                arrays[key] = list(value.values())  # A column as pandas writes it.
            elif _key_as_data(key):
                branches.append((key, value))
            else:
                self._split(value, f"{path}{key}."[-200:], own, branches, depth + 1)
        if priced := [len(array) for key, array in arrays.items() if self._meanings(key) & PRICES]:
            check_size(self.name, priced[0], MAX_ROWS, "rows")
            columns = {key: array for key, array in arrays.items() if len(array) == priced[0]}
            branches.append(("", [list(columns), *map(list, zip(*columns.values(), strict=True))]))


def _is_figure(value: Any) -> bool:
    return isinstance(value, int | float) or is_number(str(value)[:100])


def _is_header(item: Any) -> bool:
    is_names = isinstance(item, list) and len(item) <= MAX_COLUMNS and all(isinstance(n, str) for n in item)
    return is_names and len(item) > 0


def _with_header(names: list[str], rows: list[Any]) -> Iterator[Any]:
    return (dict(zip(names, row, strict=False)) if isinstance(row, list) else row for row in rows)


def _section(item: Any) -> str | None:
    """The date in an object that holds nothing else: the expiry of the quotes after it."""
    values = [value for value in item.values() if value] if isinstance(item, Mapping) else []
    return values[0] if len(values) == 1 and isinstance(values[0], str) and is_date(values[0][:100]) else None

"""What each column means, from its name and its cells."""

import re
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from levyjax.quotes.tables import names
from levyjax.quotes.tables.dates import is_date, tenor
from levyjax.quotes.tables.names import PRICES, Candidate, Chosen, is_call, plain
from levyjax.quotes.tables.numbers import is_number, number
from levyjax.quotes.tables.symbols import parse_symbol

_SAMPLE = 40
# The rank of the caller's own choice, which comes before any name.
_CHOSEN = -1


class Column(NamedTuple):
    """A column's name as written, its cells, and whether the caller chose it."""

    name: str
    cells: list[str]
    position: int = 0
    chosen: bool = False


Groups = dict[bool | None, dict[str, Column]]
"""Columns by meaning: under None those of any row, under True and False those of one side."""


def _sample(column: Column) -> list[str]:
    filled = [cell for cell in dict.fromkeys(column.cells) if any(map(str.isalnum, cell))]
    if len(filled) <= _SAMPLE:  # Few values: weigh them by how often they come.
        kept = set(filled)
        filled = [cell for cell in column.cells if cell in kept]
    return filled[:: len(filled) // _SAMPLE + 1]


def _borne_out(meaning: str, column: Column, sample: list[str]) -> str | None:
    """The meaning that the cells bear out: "expiry" may head day counts, and "underlying" a price."""

    def mostly(test: Callable[[str], object]) -> bool:
        return 2 * sum(bool(test(cell)) for cell in sample) > len(sample)

    match meaning:
        case "expiry" | "maturity" | "expiry date":
            if mostly(is_date):
                return "expiry"
            timed = meaning != "expiry date" and mostly(lambda cell: tenor(cell) or is_number(cell))
            return "maturity" if timed else None
        case "years":
            return "maturity" if mostly(lambda cell: 0 < number(cell) < 10 and "." in cell) else None
        case "type":
            fits = mostly(lambda cell: is_call(cell) is not None)
        case "date" | "traded":
            fits = mostly(is_date)
        case "symbol":
            fits = mostly(parse_symbol)
        case "underlying":
            is_id = plain(column.name) == "secid"
            fits = is_id or mostly(lambda cell: not is_number(cell) and len(cell) <= 16)
        case "style":
            fits = bool(sample)
        case "strike":
            fits = any(is_number(cell.rstrip("CP")) for cell in sample)
        case "vol" if re.fullmatch("(?!.*imp).*(?<!i)vol(?!at).*", plain(column.name)):
            values = [value for value in map(number, sample) if not np.isnan(value)]
            is_volume = all(v == round(v) for v in values) and not all(3 < v < 300 for v in values)
            fits = any(map(is_number, sample)) and not is_volume
        case _:
            fits = any(map(is_number, sample))
    return meaning if fits else None


def _by_name(columns: list[Column]) -> Iterator[tuple[Candidate, Column]]:
    for column in columns:
        candidates = names.candidates(column.name)
        sample = _sample(column) if candidates else []
        for candidate in candidates:
            if meaning := _borne_out(candidate.meaning, column, sample):
                # One price at every strike is the underlying's.
                if meaning == "price" and len(sample) > 4 and len(set(column.cells) - {""}) == 1:
                    yield Candidate("spot", candidate.rank + 1000), column
                else:
                    yield candidate._replace(meaning=meaning), column
                break


def _namesakes(column: Column, columns: list[Column]) -> list[Column]:
    return [other for other in columns if plain(other.name) == plain(column.name) != ""]


def _by_choice(columns: list[Column], chosen: Chosen) -> Iterator[tuple[Candidate, Column]]:
    header = [column.name for column in columns]
    unit = next((f" ({unit})" for unit in names.TIME_UNITS if (unit, None) in chosen), "")
    for (meaning, side), name in chosen.items():
        found = [columns[at] for at in names.positions(name, header)] if name else []
        if name and not found:
            raise ValueError(f"columns= (--columns) names {name!r}, which is not among {header!r:.300}")
        if side is not None:
            found = found[:1] if side else found[-1:]
        elif len(found) == 1 and "#" not in str(name):
            found = _namesakes(found[0], columns) or found
        for column in found:
            sample = _sample(column)
            borne = meaning if meaning in ("type", "underlying") else _borne_out(meaning, column, sample)
            if borne is None:
                raise ValueError(
                    f"columns= (--columns) takes {name!r} for the {meaning}, but it holds {sample[:3]!r:.80}"
                )
            heading = column.name + unit * (borne == "maturity")
            yield Candidate(borne, _CHOSEN, side), column._replace(name=heading, chosen=True)


def _is_contract_value(column: Column, others: list[Column]) -> bool:
    """Whether a price column is another one times the size of a contract."""
    for other in others:
        ratios = [
            number(a) / (number(b) or np.nan) for a, b in zip(column.cells[:200], other.cells, strict=False)
        ]
        known = np.array([ratio for ratio in ratios if ratio > 0])
        if len(known) > 2 and known.min() > 4 and np.ptp(known) < 0.01 * known.min():
            return True
    return False


def _only_side(column: Column, meaning: str) -> bool | None:
    """The side of every option in a column of types or symbols, if they share one."""
    cells = set(column.cells) if meaning == "type" else {*_sample(column), *column.cells[:_SAMPLE]}
    sides = set(map(is_call, cells)) if meaning == "type" else {s.call for s in map(parse_symbol, cells) if s}
    sides.discard(None)
    return sides.pop() if len(sides) == 1 else None


def recognise(columns: list[Column], chosen: Chosen, puts_first: bool) -> Groups:
    """The columns by side and meaning."""
    found = list(_by_choice(columns, chosen))
    taken = {column.position for _, column in found}
    barred = {key for key, name in chosen.items() if name is None} | {(c.meaning, c.side) for c, _ in found}
    if any(meaning == "price" and name for (meaning, _), name in chosen.items()):
        barred |= {("bid", None), ("ask", None)}
    found += [
        (candidate, column)
        for candidate, column in _by_name([column for column in columns if column.position not in taken])
        if not barred & {(candidate.meaning, None), (candidate.meaning, candidate.side)}
    ]
    prices = [column for candidate, column in found if candidate.meaning == "price"]
    found = [
        (candidate, column)
        for candidate, column in found
        if candidate.meaning != "price" or column.chosen or not _is_contract_value(column, prices)
    ]

    def twins(column: Column) -> list[int]:
        same = _namesakes(column, columns)
        differ = len(same) % 2 == 0 and any(other.cells != column.cells for other in same)
        return [other.position for other in same] if differ else []

    telling = [(c.meaning, col) for c, col in found if c.meaning in ("type", "symbol") and c.side is None]
    lone = [(meaning, column) for meaning, column in telling if not twins(column)]
    # Unless a column tells calls from puts row by row, a name that comes twice comes once for each.
    by_row = any(_only_side(column, meaning) is None for meaning, column in lone)
    mirrored = not by_row and not any(meaning == "type" for meaning, _ in lone)
    for meaning, column in telling:
        if twins(column)[:1] == [column.position] and (side := _only_side(column, meaning)) is not None:
            puts_first = not side
    # Beside such a column, a lone P or C in a name is no side: "PBid" is the price bid.
    one_sided = by_row and len({c.side for c, _ in found if c.meaning in PRICES} - {None}) == 1

    groups: Groups = {None: {}, True: {}, False: {}}
    for (meaning, _, side), column in sorted(found, key=lambda entry: entry[0].rank):
        if side is None and mirrored and (places := twins(column)):
            side = (places.index(column.position) < len(places) / 2) != puts_first
        elif one_sided and names.side_named(column.name) is None:
            side = None
        elif one_sided and {c.meaning for c, _ in found if c.side is None} & (PRICES - {"vol"}):
            continue
        groups[side].setdefault(meaning, column)
    # In "Bid, Ask, Put Bid, Put Ask", the columns that name no side are of the other one.
    for side in (True, False):
        both = groups[side].keys() & groups[None].keys() & (PRICES - {"vol"})
        if mirrored and both and not groups[not side].keys() & PRICES:
            groups[not side] |= {key: groups[None].pop(key) for key in PRICES & groups[None].keys()}
    return groups


def unread_twin(columns: list[Column], groups: Groups) -> str | None:
    """The name of a column that seems to hold the prices of a side that was not read."""
    sides = [side for side in (True, False) if groups[side].keys() & PRICES]
    if len(sides) == 2:
        return None
    used = [column for group in groups.values() for meaning, column in group.items() if meaning in PRICES]
    taken = {column.position for group in groups.values() for column in group.values()}
    by_row = [_only_side(groups[None][m], m) is None for m in ("type", "symbol") if m in groups[None]]
    for column in columns:
        if column.position in taken or any(by_row) or not any(map(is_number, _sample(column))):
            continue
        side = names.side_among(names.words_of(column.name))
        repeats = any(plain(column.name) == plain(one.name) and column.cells != one.cells for one in used)
        if repeats or (side is not None and sides == [not side]):
            return column.name
    return None

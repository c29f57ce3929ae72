"""Parts a sheet into blocks of options, each under its header, and the text around them."""

import re
from itertools import zip_longest
from typing import NamedTuple

from levyjax.quotes.tables import header as headers
from levyjax.quotes.tables.columns import Column, Groups, recognise, unread_twin
from levyjax.quotes.tables.grid import unpivoted
from levyjax.quotes.tables.names import CONTRACTS, PRICES, Chosen, side_named
from levyjax.quotes.tables.numbers import is_number
from levyjax.quotes.tables.sheet import Sheet
from levyjax.quotes.tables.symbols import parse_symbol

_MOST_HEADERS = 200
_TOTAL = re.compile(r"(grand |sub)?(totals?|sum|summe|gesamt|average|mean|合计)\b", re.I)
_DIGIT_FIRST = re.compile(r"(^|\t)[-+$]?\.?\d")


class Block(NamedTuple):
    """The columns under one header, and the row of the sheet that each of their cells is in.

    `slipped` counts the rows left out because they run past the header, and `unread` names a column that
    seems to hold the other side's prices.
    """

    groups: Groups
    at: list[int]
    header_at: int
    slipped: int = 0
    unread: str | None = None


def blocks_of(sheet: Sheet, chosen: Chosen) -> tuple[list[Block], list[int]]:
    """The blocks, and the indexes of the rows of text. Blocks with equal headers are joined."""
    rows = sheet.rows
    head = rows[: headers.HEADER_DEPTH]
    first = next((at for at, row in enumerate(head) if headers.columns_named(row, chosen)), None)
    if first is None:
        return _without_names(sheet, chosen)
    under: dict[tuple[str, ...], list[int]] = {}
    for at in range(first, len(rows)):
        row = rows[at]
        if at == first or row == rows[first] or _is_header(row, chosen):
            # The first index is the header's own.
            current = under.setdefault(tuple(row), [at])
            if len(under) > _MOST_HEADERS:
                raise ValueError(f"it has more than {_MOST_HEADERS} different headers")
        else:
            current.append(at)
    if all(len(indexes) == 1 for indexes in under.values()):
        raise ValueError("it has a header but no quotes")
    blocks, text = [], list(range(first))
    for header_at, *body in under.values():
        block, rest = _block(rows, rows[header_at], header_at, body, chosen) if body else (None, [])
        blocks += [block] if block else []
        text += rest if block else [header_at, *body]
    if not blocks:
        raise ValueError(
            "found no numbers under its strike, or under its prices or volatilities, among "
            f"{rows[first]!r:.300}: see columns= (--columns)"
        )
    return blocks, sorted(text)


def _is_header(row: list[str], chosen: Chosen) -> bool:
    return not _DIGIT_FIRST.search("\t".join(row)) and bool(headers.columns_named(row, chosen))


def _without_names(sheet: Sheet, chosen: Chosen) -> tuple[list[Block], list[int]]:
    """A grid, or a table whose columns the caller gives by position."""
    rows = sheet.rows
    if headers.is_positional(rows, chosen):
        width = max(map(len, rows))
        block, text = _block(rows, [f"#{at + 1}" for at in range(width)], 0, list(range(len(rows))), chosen)
        if block:
            return [block], text
    if (top := headers.find_grid(rows, chosen)) is None:
        raise headers.no_header(rows, sheet.separator, chosen)
    start = headers.margin(rows[top : top + 3])
    inside = {at: row for at, row in enumerate(rows) if at > top and row != rows[top]}
    body = [at for at, row in inside.items() if any(map(is_number, row[start + 1 :])) and row[start]]
    if not body:
        raise ValueError("it has a header but no quotes")
    groups = unpivoted(_columns(rows[top], [rows[at] for at in body]), chosen)
    repeats = len(next(iter(groups[None].values())).cells) // len(body)
    return [Block(groups, body * repeats, top)], [*range(top), *sorted(inside.keys() - set(body))]


def _columns(header: list[str], body: list[list[str]]) -> list[Column]:
    down = zip(header, zip_longest(header, *body, fillvalue=""), strict=False)
    return [Column(name, list(cells[1:]), at) for at, (name, cells) in enumerate(down)]


def _block(
    rows: list[list[str]], header: list[str], header_at: int, body: list[int], chosen: Chosen
) -> tuple[Block | None, list[int]]:
    """The options among the rows at `body`, if there are any, and the indexes of the other rows."""
    # A row that runs past the header has slipped, so none of its cells can be trusted.
    fitting = [at for at in body if not any(rows[at][len(header) :])]
    if not fitting:
        if len(body) < 3 and body[-1] < len(rows) - 1:
            return None, []
        raise ValueError(
            f"its rows have more cells than the {len(header)} of its header: {rows[body[0]]!r:.80}"
        )
    columns = _columns(header, [rows[at] for at in fitting])
    above = rows[header_at - 1] if header_at else []
    labels = [side for cell in (*header, *above) if (side := side_named(cell)) is not None]
    groups = recognise(columns, chosen, puts_first=labels[:1] == [False] and True in labels)
    every = [(meaning, column) for group in groups.values() for meaning, column in group.items()]
    contracts = [(meaning, column) for meaning, column in every if meaning in CONTRACTS]
    prices = [column for meaning, column in every if meaning in PRICES]
    if not contracts or not prices:
        return None, []

    def is_option(index: int) -> bool:
        cells = [cell for cell in rows[fitting[index]] if cell]
        if _TOTAL.match(cells[0]):
            return False
        for meaning, column in contracts:
            cell = column.cells[index]
            if parse_symbol(cell) if meaning == "symbol" else is_number(cell.rstrip("CP")):
                return len(cells) > 2 or is_number(cells[0]) or meaning == "symbol" or len(header) < 3
        # With no strike but with prices, it is an option that cannot be read, and is counted as one.
        return 2 * len(cells) > len(header) and any(is_number(column.cells[index]) for column in prices)

    contracts.sort(key=lambda entry: entry[0] == "symbol")  # Numbers are quicker to tell.
    kept = [index for index in range(len(fitting)) if is_option(index)]
    options = [fitting[index] for index in kept]
    unread = unread_twin(columns, groups)
    if len(kept) < len(fitting):
        for group in groups.values():
            for meaning, column in group.items():
                group[meaning] = column._replace(cells=[column.cells[index] for index in kept])
    slipped = {at for at in set(body) - set(fitting) if sum(map(is_number, rows[at])) > 1}
    block = Block(groups, options, header_at, len(slipped), unread) if options else None
    return block, sorted(set(body) - set(options) - slipped)

"""Which rows are headers."""

import re

from levyjax.quotes.tables.dates import is_time
from levyjax.quotes.tables.names import CONTRACTS, PRICES, Chosen, meanings_of, plain, positions
from levyjax.quotes.tables.numbers import is_number

HEADER_DEPTH = 50
DELTA = re.compile(r"\d+ ?(d|delta|Δ) ?(c|p|call|put|rr|bf)", re.I)
GRID = "grid"
"""What `columns=` and `summary()` call the cells of a grid."""


def names_in(chosen: Chosen) -> list[str]:
    """The caller's names that a header must hold."""
    return [name for name in chosen.values() if name and name != GRID and not re.fullmatch(r"#\d+", name)]


def columns_named(row: list[str], chosen: Chosen) -> int:
    """How many columns the row names, if it can head a table of options, and otherwise 0."""
    wanted = names_in(chosen)
    if not all(positions(name, row) for name in wanted):
        return 0
    named = [meanings for cell in row if (meanings := meanings_of(cell))]
    meanings = {meaning for (meaning, _), name in chosen.items() if name and name != GRID}.union(*named)
    if meanings & CONTRACTS and meanings & (PRICES - {"ask"}) and (wanted or not any(map(is_number, row))):
        return len(named) + len(wanted)
    return len(named) if len(named) > 2 and meanings & CONTRACTS and meanings & PRICES else 0


def is_axis_label(cell: str) -> bool:
    """Whether the cell can head a column of a grid: a strike, a moneyness or a time."""
    return is_number(cell) or is_time(cell) or cell.upper() in ("ATM", "ATMF") or bool(DELTA.fullmatch(cell))


def grid_axis(corner: str) -> str | None:
    """What runs down a grid whose corner cell says this: "strike", "maturity", or None if it does not say."""
    meanings = meanings_of(corner) or meanings_of(re.split(r"[\\/|]", corner)[0])
    if meanings & {"strike", "moneyness"}:
        return "strike"
    return "maturity" if meanings & {"expiry", "maturity", "expiry date"} else None


def is_grid_header(row: list[str], chosen: Chosen) -> bool:
    """Whether the row is a corner cell followed by strikes or expiries."""
    labels = [cell for cell in row[1:] if cell and not meanings_of(cell)]
    readable = sum(map(is_axis_label, labels))
    if grid_axis(row[0]) is not None or row[0] in names_in(chosen):
        return readable > 0.6 * len(labels)
    return readable == len(labels) > 1 and (not plain(row[0]) or "vol" in meanings_of(row[0]))


def find_grid(rows: list[list[str]], chosen: Chosen) -> int | None:
    """The index of the widest row that heads a grid, if any does."""
    widths = {
        at: sum(map(bool, row))
        for at, row in enumerate(rows[:HEADER_DEPTH])
        if is_grid_header(row[margin(rows[at : at + 3]) :] or [""], chosen)
    }
    return max(widths, key=widths.__getitem__, default=None)


def header_strength(rows: list[list[str]], chosen: Chosen) -> int:
    """How many columns the best header near the top names: 0 if the rows hold no table or grid."""
    if best := max((columns_named(row, chosen) for row in rows[:HEADER_DEPTH]), default=0):
        return best
    if (at := find_grid(rows, chosen)) is not None:
        return sum(map(bool, rows[at]))
    return max(map(len, rows[:HEADER_DEPTH]), default=0) if is_positional(rows, chosen) else 0


def is_positional(rows: list[list[str]], chosen: Chosen) -> bool:
    """Whether the caller gives enough columns by position for the table to need no header."""
    meanings = {meaning for (meaning, _), name in chosen.items() if name}
    fits = all(any(positions(name, row) for row in rows[:HEADER_DEPTH]) for name in chosen.values() if name)
    return bool(meanings & CONTRACTS and meanings & PRICES and fits and not names_in(chosen))


def margin(rows: list[list[str]]) -> int:
    """How many columns at the left are empty in all these rows."""
    return min(next(index for index, cell in enumerate(row) if cell) for row in rows)


def no_header(rows: list[list[str]], separator: str, chosen: Chosen) -> ValueError:
    """The error for rows with no header."""
    if not rows:
        return ValueError("found no header that names a strike and a price: it is empty")
    head = rows[:HEADER_DEPTH]
    likeliest = max(head, key=lambda row: sum(bool(cell) and not is_number(cell) for cell in row))
    shown = f"{(separator or ',').join(likeliest)!r:.300}"
    for name in names_in(chosen):
        if not any(positions(name, row) for row in head):
            return ValueError(f"columns= (--columns) names {name!r}, which is not among {shown}")
    return ValueError(
        f"found no header that names a strike and a price, bid and ask, or volatility, but {shown}: "
        "say which column is which, as in columns={'strike': NAME, 'price': NAME} (--columns)"
    )

"""A grid of strikes by expiries as long columns."""

import re

import numpy as np

from levyjax.quotes.tables.columns import Column, Groups, recognise
from levyjax.quotes.tables.dates import is_date, is_time
from levyjax.quotes.tables.header import DELTA, GRID, grid_axis, is_axis_label
from levyjax.quotes.tables.names import PRICES, Chosen, meanings_of, positions
from levyjax.quotes.tables.numbers import is_number, number


def unpivoted(columns: list[Column], chosen: Chosen) -> Groups:
    """The grid's cells, one after another, with the strike and the time of each."""
    edge, *others = (column for column in columns if any(column.cells))
    labels = [column.name for column in others]
    if any(DELTA.fullmatch(text) for text in (*labels, *edge.cells)) or "delta" in edge.name.lower():
        raise ValueError("this grid is in deltas, whose conventions vary: give it in strikes or moneyness")
    inner = [column for column in others if is_axis_label(column.name)]
    if not inner:
        raise ValueError("found no numbers under the strikes or expiries of its grid")

    def repeated(column: Column) -> Column:
        return column._replace(cells=column.cells * len(inner))

    down, across = repeated(edge), Column(edge.name, [column.name for column in inner for _ in edge.cells])
    named = {meaning for (meaning, _), name in chosen.items() if name and positions(name, [edge.name])}
    axis = ("strike" if named & {"strike", "moneyness"} else "maturity") if named else grid_axis(edge.name)
    if axis is None:
        dated = [is_time(cell) and not is_number(cell) for cell in (across.cells[0], down.cells[0])]
        shares = ["%" in cell for cell in (down.cells[0], across.cells[0])]
        if dated[0] == dated[1] and shares[0] == shares[1]:
            raise ValueError("cannot tell which way the grid runs: write 'strike' or 'days' in its corner")
        axis = "strike" if (dated if dated[0] != dated[1] else shares)[0] else "maturity"
    strike, time = (down, across) if axis == "strike" else (across, down)

    corner = set().union(*map(meanings_of, (edge.name, *re.split(r"[\\/|]", edge.name))))
    relative = "moneyness" in corner | named or any("%" in c or "ATM" in c.upper() for c in set(strike.cells))
    relative |= any(number(cell) < 0 for cell in set(strike.cells))
    has_dates = any(map(is_date, set(time.cells)))
    cells = Column(GRID, [cell for column in inner for cell in column.cells])
    content, side = next((key for key, name in chosen.items() if name == GRID), ("vol", None))
    # Columns beside the grid, such as each expiry's date or forward.
    beside = [column._replace(position=at) for at, column in enumerate(c for c in others if c not in inner)]
    found = recognise(beside, {}, False)[None]
    shared = {meaning: repeated(column) for meaning, column in found.items() if meaning not in PRICES}
    groups: Groups = {None: shared, True: {}, False: {}}
    groups[None].setdefault("expiry" if has_dates else "maturity", time)
    groups[None]["moneyness" if relative else "strike"] = strike
    groups[side][content] = cells._replace(chosen=GRID in chosen.values())
    return groups


def check_holds_volatilities(values: np.ndarray) -> None:
    """Refuse a grid whose numbers range as widely as prices do."""
    positive = values[values > 0]
    if positive.size and np.quantile(positive, 0.8) > 5 * np.quantile(positive, 0.2):
        raise ValueError(
            f"a grid must hold volatilities, but this runs from {positive.min():g} to {positive.max():g}: "
            "if it holds prices, pass columns={'price': 'grid'} (--columns price=grid)"
        )

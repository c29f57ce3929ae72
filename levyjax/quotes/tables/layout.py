"""A sheet in any layout as a frame with one row an option."""

import datetime as dt
import re
from typing import NamedTuple

import pandas as pd

from levyjax.quotes.ledger import Ledger
from levyjax.quotes.tables.blocks import Block, blocks_of
from levyjax.quotes.tables.cells import NUMBERS, objects, option_frame
from levyjax.quotes.tables.dates import AmbiguousDate, day_comes_first, moment
from levyjax.quotes.tables.names import PRICES, Chosen, label, side_named
from levyjax.quotes.tables.numbers import decimal_mark
from levyjax.quotes.tables.order import likelier_reading
from levyjax.quotes.tables.sheet import Sheet
from levyjax.quotes.tables.titles import Captions, expiry_in_name, read_captions

# More rows of text than this are no titles or section rows, but options that cannot be read.
_MOST_TEXT_ROWS = 2_000
_US_CLOCK = re.compile(r"\b[ECP][SD]?T\b")


class Hints(NamedTuple):
    """What the caller says about how to read a sheet."""

    columns: Chosen
    decimal: str | None
    dayfirst: bool | None
    date: dt.datetime | None
    expiry: dt.datetime | None


def read_table(sheet: Sheet, hints: Hints, ledger: Ledger, others: list[Sheet]) -> pd.DataFrame:
    """Columns `NUMBERS`, `maturity` and `call` hold floats, and `date`, `stamp` and `expiry` datetimes.

    `stamp` is the date in a title, and `suggested` marks an expiry that only a title or a name gives.
    What the sheet does not say is NaN, None or empty. `others` may show the order of day and month.
    """
    blocks, text_at = blocks_of(sheet, hints.columns)
    if len(text_at) > _MOST_TEXT_ROWS:
        titles = [at for at in text_at if at < blocks[0].header_at][:_MOST_TEXT_ROWS]
        ledger.dropped["unreadable"] += len(text_at) - len(titles)
        text_at = titles
    every = [entry for block in blocks for group in block.groups.values() for entry in group.items()]
    figures = (cell for meaning, column in every if meaning in NUMBERS for cell in column.cells[:500])
    decimal = hints.decimal or decimal_mark(figures) or (None if sheet.separator == ";" else ".")
    body = range(min(block.header_at for block in blocks), max(max(block.at) for block in blocks))
    captions = read_captions(sheet.rows, text_at, body, decimal)
    ledger.captions += [sheet.name, *(" ".join(sheet.rows[at])[:200] for at in text_at if at < body.start)]
    for block in blocks:
        _record(block, ledger)

    def read(dayfirst: bool | None) -> pd.DataFrame:
        frames = [frame for block in blocks for frame in _sides(block, decimal, dayfirst)]
        return _with_captions(pd.concat(frames, ignore_index=True), captions, sheet.name, hints, dayfirst)

    if hints.dayfirst is not None:
        return read(hints.dayfirst)
    dated = [cell for meaning, column in every if meaning in ("date", "expiry") for cell in column.cells]
    dated += [*captions.terms["expiry"].dropna(), *captions.terms["stamp"].dropna()]
    try:
        return read(day_comes_first(dated))
    except AmbiguousDate:
        cells = (cell for one in others for row in ([one.name], *one.rows) for cell in row if len(cell) > 5)
        if (shown := day_comes_first(cells)) is not None:
            return read(shown)
        if (frame := likelier_reading(read(True), read(False), hints.date, hints.expiry, ledger)) is None:
            raise
        return frame


def _record(block: Block, ledger: Ledger) -> None:
    taken = [(label(m, side), column) for side, group in block.groups.items() for m, column in group.items()]
    names = [column.name for _, column in taken]
    for key, column in sorted(taken, key=lambda entry: entry[1].position):
        twice = names.count(column.name) > 1 and key.startswith(("call_", "put_"))
        name = "".join(filter(str.isprintable, column.name))[:60]
        ledger.columns.setdefault(key, f"{name} #{column.position + 1}" if twice else name)
    if block.slipped:
        ledger.dropped["unreadable"] += block.slipped
    if block.unread:
        ledger.warn(
            f"only one side was read, but column {block.unread!r:.60} seems to be of the other: name both, "
            "as in columns={'call_price': NAME, 'put_price': NAME} (--columns)"
        )


def _sides(block: Block, decimal: str | None, dayfirst: bool | None) -> list[pd.DataFrame]:
    groups = block.groups
    sides: list[bool | None] = [side for side in (True, False) if groups[side].keys() & PRICES]
    if len(sides) == 1 and groups[None].keys() & PRICES and groups[not sides[0]]:
        sides = [True, False]
    return [
        option_frame({**groups[None], **groups[side]}, side, decimal, dayfirst).assign(row=block.at)
        for side in sides or [None]
    ]


def _with_captions(
    frame: pd.DataFrame, captions: Captions, name: str, hints: Hints, dayfirst: bool | None
) -> pd.DataFrame:
    """The frame with what its columns lack taken from section rows, titles, footers and the name."""
    terms = captions.terms.iloc[frame["row"]].reset_index(drop=True)

    def moments(texts: pd.Series) -> pd.Series:
        found = {text: moment(text, dayfirst) for text in texts.dropna().unique()}
        return objects([found.get(text) for text in texts])

    for meaning in ("spot", "rate", "forward", "call"):
        if frame[meaning].isna().all():
            frame[meaning] = terms[meaning]
    if frame["call"].isna().all() and (side := side_named(name)) is not None:
        frame["call"] = float(side)
    undated = frame["date"].isna().all()
    frame["stamp"] = moments(terms["stamp"]) if undated else objects([None] * len(frame))
    frame["us_clock"] = any(_US_CLOCK.search(text) for text in terms["stamp"].dropna().unique())
    frame["suggested"] = timeless = bool(frame["expiry"].isna().all() and frame["maturity"].isna().all())
    if timeless:
        frame["expiry"] = moments(terms["expiry"])
        if frame["expiry"].isna().all():
            frame["expiry"] = objects([moment(expiry_in_name(name), dayfirst)] * len(frame))
    if frame["maturity"].isna().all():
        frame["maturity"] = terms["days"] / 365

    # A date with no label is the expiry if it comes after the quote date, and else the quote date.
    needs_date = undated and frame["stamp"].isna().all() and hints.date is None
    needs_expiry = timeless and frame["expiry"].isna().all() and hints.expiry is None
    if needs_date or needs_expiry:
        loose = [found for text in captions.loose_dates if (found := moment(text, dayfirst))]
        ends = [end.date() for end in (*set(frame["expiry"]), hints.expiry) if end]
        ends = ends or [found.date() for found in loose if needs_expiry][-1:]
        if needs_date and ends and (early := [found for found in loose if found.date() < min(ends)]):
            frame["stamp"] = objects(early[:1] * len(frame))
        starts = [start.date() for start in (hints.date, frame["date"][0], frame["stamp"][0]) if start]
        late = {found for found in loose if starts and found.date() > starts[0]}
        # A download may follow its quotes by a long weekend.
        if needs_expiry and len(late) == 1 and (min(late).date() - starts[0]).days > 3:
            frame["expiry"] = objects([*late] * len(frame))
    return frame

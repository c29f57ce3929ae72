"""Today's prices against the releases', which `record.py` put in `tests/data/released.json`."""

import functools
import json
from pathlib import Path

from tests.sweep.answers import Answer, priced
from tests.sweep.draws import Case
from tests.sweep.source import evaluated

DATA = Path(__file__).parents[1] / "data"
RELEASES = "e8589d5", "1a9490b"


@functools.cache
def rows(name):
    return json.loads((DATA / f"{name}.json").read_text(encoding="utf-8"))


def has_prices(cell):
    return any(row["cell"] == str(cell) for row in rows("released"))


def reason_for(row, release):
    """Why the release's price has been corrected since, or None."""
    reasons = (entry for entry in rows("corrected") if entry["release"] == release)
    return next((entry["reason"] for entry in reasons if row["id"] in entry["ids"]), None)


def comparisons(cell):
    for row in (row for row in rows("released") if row["cell"] == str(cell)):
        today = priced(Case(*evaluated(row["case"])))
        for release in (release for release in RELEASES if release in row):
            then = Answer(row[release], today.tolerance, f"case {row['id']} of {release}")
            if reason_for(row, release) is None:
                yield today, then
            elif today.agrees_with(then) and not today.excused:
                message = (
                    f"{then.expression} is listed as corrected, but is still {then.value}: {today.expression}"
                )
                raise AssertionError(message)

"""Seeded random spellings of one chain, and random damage to it."""

import gzip
import warnings

import numpy as np
import pytest

import levyjax as lj
from tests.chains import assert_is_the_chain, chain

NAMES = {
    "date": ["Quote Date", "dtTrade", "as_of"],
    "expiry": ["Expiration", "option_expiration", "[EXPIRE_DATE]", "maturity"],
    "type": ["cp_flag", "Option Type", "right"],
    "strike": ["K", "Strike Price", "STRIKE"],
    "bid": ["Bid", "best_bid", "bidPrice"],
    "ask": ["Offer", "ask_eod", "Ask (USD)"],
}


def written(rng):
    """The chain in a random format, order and spelling."""

    def pick(*choices):
        return choices[rng.integers(len(choices))]

    table = chain().assign(volume=rng.integers(0, 900, 78), note="a b")
    table["type"] = table.type.map(
        dict(zip(["call", "put"], pick("CP", ["Call", "Put"], ["CE", "PE"]), strict=True))
    )
    spelling = pick("%Y-%m-%d", "%d/%m/%Y", "%m/%d/%y", "%d %b %Y", "%Y%m%d")
    for name in ("date", "expiry"):
        table[name] = table[name].dt.strftime(spelling)
    table = table.rename(columns={name: pick(*names) for name, names in NAMES.items()})
    table = table.iloc[rng.permutation(78), rng.permutation(8)].reset_index(drop=True)
    sep, decimal = pick(",.", ";,", "\t.", "|,")
    text = table.to_csv(index=pick(True, False), sep=sep, decimal=decimal, lineterminator=pick("\n", "\r\n"))
    text = pick("", "Option prices\n\n") + text + pick("", "Total\n", "Source: the exchange\n")
    text = pick(text, text, table.to_json(orient=pick("records", "split", "columns"), double_precision=15))
    content = text.encode(pick("utf-8", "utf-8-sig", "utf-16"))
    return pick(content, content, content, gzip.compress(content), table.to_parquet())


@pytest.mark.parametrize("seed", range(25))
def test_any_spelling_gives_the_same_quotes(tmp_path, seed):
    (tmp_path / "chain").write_bytes(written(np.random.default_rng(seed)))
    with warnings.catch_warnings(action="error", category=UserWarning):
        assert_is_the_chain(lj.read_quotes(tmp_path / "chain"))


@pytest.mark.parametrize("seed", range(40))
def test_a_damaged_file_gives_sound_quotes_or_an_error(tmp_path, seed):
    rng = np.random.default_rng(seed)
    content = bytearray(written(rng))
    for at in rng.integers(len(content), size=rng.integers(1, 6)):
        content[at : at + rng.integers(3)] = rng.choice(
            [b"", b",", b"\n", b'"', b"-", b"9", b"e9", b"{", b"\xff"]
        )
    (tmp_path / "chain").write_bytes(content[: rng.choice([len(content), len(content), len(content) // 2])])
    try:
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            quotes = lj.read_quotes(tmp_path / "chain")
    except ValueError as error:
        assert type(error) is ValueError and len(str(error)) < 700
    else:
        assert np.array_equal(quotes.call, quotes.strike >= quotes.forward)
        assert abs(np.median(quotes.vol) - 0.2) < 0.03

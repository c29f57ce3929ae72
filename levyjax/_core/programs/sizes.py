"""The few lengths that arrays are padded to, so that a new length seldom needs a new program.

Each ladder covers lengths up to 300 in at most five steps. Its steps lie a little above the round
numbers that people choose, so that a few more entries still fit.
"""

from collections.abc import Sequence

LISTS = (8, 32, 72, 144, 320)
# In a table the waste along the axes multiplies, so the usual 20 maturities by 100 strikes fit closely.
MATURITIES = (8, 20, 40, 104, 304)
STRIKES = (24, 56, 104, 176, 304)
# The options of one costly solve add little to it, and its program is slow to compile.
SHARING_A_SOLVE = (1, 16, 72, 320)


def padded_length(length: int, ladder: Sequence[int] = LISTS) -> int:
    """The first step of the ladder that holds `length`. Beyond it, there are eight steps to a doubling."""
    for step in ladder:
        if length <= step:
            return step
    unit = 1 << max(length.bit_length() - 4, 0)
    return -(-length // unit) * unit

import pytest

from levyjax.pricing import traced


@pytest.fixture(autouse=True, scope="module")
def _one_attempt_in_a_trace():
    """A finer attempt could hide a fault in the default sizes, and would double the time to compile.

    The sweep, `tests/pricing` and `tests/devices` have both attempts.
    """
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(traced, "_ATTEMPTS_HELD", 1)
        yield

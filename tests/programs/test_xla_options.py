import jax
import pytest

from levyjax._core.programs import xla_options

pytestmark = pytest.mark.skipif(jax.default_backend() != "cpu", reason="The options are for a CPU.")


def test_an_option_that_xla_lacks_is_dropped():
    assert xla_options._accepted({"xla_no_such_option": 1}) == {}


def test_an_option_that_the_user_has_set_is_left_alone(monkeypatch):
    assert xla_options.for_fast_code()
    monkeypatch.setenv("XLA_FLAGS", "--xla_cpu_prefer_vector_width=256")
    assert xla_options.for_fast_code.__wrapped__() == {}


def test_the_other_options_stay_when_the_user_sets_one(monkeypatch):
    monkeypatch.setenv("XLA_FLAGS", "--xla_cpu_use_fusion_emitters=true")
    assert xla_options.for_quick_compiling.__wrapped__() == {"xla_backend_optimization_level": 0}

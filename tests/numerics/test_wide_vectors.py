from levyjax.numerics import wide_vectors


def test_an_option_that_xla_lacks_is_left_out(monkeypatch):
    monkeypatch.setattr(wide_vectors, "_OPTION", "xla_no_such_option")
    assert wide_vectors.compiler_options.__wrapped__() == {}

import levyjax as lj
from levyjax import cli
from levyjax._core.programs import store


def test_version(capsys):
    assert cli.main(["--version"]) == 0
    assert capsys.readouterr().out == f"levyjax {lj.__version__}\n"


def test_the_cache_is_shown_and_cleared(tmp_path, monkeypatch, capsys):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    monkeypatch.delenv("LEVYJAX_CACHE")
    assert store.obstacle() is None
    store.write("a" * 64, bytes(300_000))
    store.location().chmod(0o777)
    assert cli.main(["cache"]) == 0
    shown = capsys.readouterr().out
    assert f"{tmp_path}/levyjax: 1 entries, 0.3 of 512 MB" in shown and "others can write" in shown
    assert cli.main(["cache", "clear"]) == 0
    assert "Deleted 1" in capsys.readouterr().out and not store.entries()

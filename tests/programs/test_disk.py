import io
import os
import shutil
import subprocess
import sys
from pathlib import Path

import jax
import numpy as np
import pytest

import levyjax as lj
from levyjax._core.programs import keys, store
from levyjax._core.programs.compiled import compiled
from levyjax.contracts.catalog import specimens
from levyjax.methods.base import Estimate
from levyjax.models.catalog import MODELS
from levyjax.pricing.choice import built_in
from tests.programs.conftest import jax_cache

pytestmark = pytest.mark.usefixtures("folder")
OPTION, MARKET, AT_THE_MONEY = lj.European(100, 1), lj.Market(100), 7.965567455405804


def afresh(work):
    """Price as a new process would, and say what that took."""
    jax.clear_caches()
    work.clear()
    assert lj.black_price(0.2, OPTION, MARKET) == pytest.approx(AT_THE_MONEY, rel=1e-13)
    return work


def test_a_second_run_neither_traces_nor_compiles_and_no_setting_changes(work, folder):
    settings = dict(jax.config.values)
    assert afresh(work) == ["lower", "compile"]
    assert afresh(work) == []
    assert jax.config.values == settings and folder.stat().st_mode & 0o777 == 0o700


@pytest.mark.parametrize(
    "change",
    [
        lambda patch: patch.setattr(jax, "__version__", "99"),
        lambda patch: patch.setattr(keys, "_processor", lambda: "another"),
        lambda patch: patch.setenv("XLA_FLAGS", "--xla_cpu_max_isa=AVX"),
    ],
    ids=["jax", "cpu", "flags"],
)
def test_another_compiler_or_cpu_compiles_anew(change, work, monkeypatch):
    afresh(work)
    change(monkeypatch)
    assert "compile" in afresh(work)


@pytest.mark.parametrize("damage", [lambda b: b"", lambda b: b[:-9], lambda b: b[:999] + b"?!" + b[1001:]])
def test_a_damaged_entry_is_replaced(damage, work, folder):
    afresh(work)
    (entry,) = folder.iterdir()
    entry.write_bytes(damage(entry.read_bytes()))
    assert "compile" in afresh(work)
    assert afresh(work) == []


@pytest.mark.parametrize("mode", [0o770, 0o707])
def test_what_others_can_write_to_is_not_used(mode, work, folder):
    afresh(work)
    (entry,) = folder.iterdir()
    entry.chmod(mode)
    assert "compile" in afresh(work)
    folder.chmod(mode)
    assert "compile" in afresh(work)
    entry.unlink()
    assert "compile" in afresh(work) and not list(folder.iterdir())


def test_another_users_folder_is_not_used(monkeypatch):
    assert store.obstacle() is None
    monkeypatch.setattr(os, "geteuid", lambda: os.getuid() + 1)
    assert store.obstacle() == "others can write to the folder"


def test_a_home_that_cannot_be_written_is_survived(work, folder, monkeypatch):
    def refuse(*_):
        raise PermissionError

    folder.touch()
    afresh(work)
    folder.unlink()
    monkeypatch.setattr(os, "replace", refuse)
    afresh(work)
    assert not list(folder.iterdir())


def test_the_switch(work, folder, monkeypatch):
    monkeypatch.setenv("LEVYJAX_CACHE", "0")
    afresh(work)
    assert not folder.exists()


def test_the_entries_longest_unused_go_first_and_other_files_stay(folder, monkeypatch):
    monkeypatch.setenv("LEVYJAX_CACHE_MB", "0.0025")
    assert store.obstacle() is None
    (folder / "notes.txt").write_text("mine")
    for age, name in enumerate("ab"):
        store.write(name * 64, bytes(1000))
        os.utime(folder / f"{name * 64}.program", (age, age))
    assert store.read("a" * 64) == bytes(1000)
    store.write("c" * 64, bytes(1000))
    assert sorted(path.name[0] for path in store.entries()) == ["a", "c"]
    assert store.clear_cache() == 2 and [path.name for path in folder.iterdir()] == ["notes.txt"]
    monkeypatch.setenv("LEVYJAX_CACHE_MB", "lots")
    with pytest.raises(ValueError, match="LEVYJAX_CACHE_MB must be a number"):
        store.size_limit()


def test_a_users_code_is_kept_by_what_it_does_and_not_by_its_name(work):
    def priced_at(value):
        class Sinh(lj.Sinh):
            __module__, __qualname__ = lj.Sinh.__module__, "Sinh"

            def estimate(self, model, contract, market):
                return Estimate(value + 0 * market.spot, 0 * market.spot)

        work.clear()
        return float(lj.price(lj.BlackScholes(0.2), OPTION, MARKET, Sinh())), list(work)

    assert priced_at(3.0) == (3, ["lower", "compile"])
    assert priced_at(5.0) == (5, ["lower", "compile"])
    assert priced_at(3.0) == (3, ["lower"])


def test_a_method_replaced_in_a_class_of_the_library_is_seen(work, monkeypatch):
    afresh(work)
    rules = lj.Market.rules
    monkeypatch.setattr(lj.Market, "rules", lambda market: rules(market))
    assert afresh(work) == ["lower", "compile"]


def test_a_program_with_a_callback_is_not_kept(folder):
    assert compiled(lambda x: jax.pure_callback(np.negative, x, x))(2.0) == -2
    assert not list(folder.iterdir())


def test_code_from_jaxs_own_cache_is_not_kept_broken(work, tmp_path):
    least = jax.config.jax_persistent_cache_min_compile_time_secs
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)
    try:
        jax_cache(str(tmp_path / "jax"))
        afresh(work)
        assert store.clear_cache() == 1
        afresh(work)
        afresh(work)
    finally:
        jax.config.update("jax_persistent_cache_min_compile_time_secs", least)


def test_the_notice_shows_only_on_a_terminal_and_only_while_compiling(work, monkeypatch):
    def shown(terminal):
        monkeypatch.setattr(sys, "stderr", stream := io.StringIO())
        stream.isatty = lambda: terminal
        afresh(work)
        return stream.getvalue()

    assert "compiling" in shown(True)
    assert shown(True) == ""
    store.clear_cache()
    assert shown(False) == ""


SCRIPT = """
import jax, numpy as np, levyjax as lj
from levyjax.added import doubled
events = []
jax.monitoring.register_event_duration_secs_listener(lambda event, *_, **__: events.append(event))
print(np.asarray(doubled(np.eye(2)))[0, 0], any("backend_compile" in event for event in events))
"""
ADDED = """
import jax.numpy as jnp
from levyjax._core.programs.compiled import compiled
@compiled
def doubled(matrix):
    return 2 * jnp.linalg.inv(matrix)
"""


def test_processes_share_entries_until_the_source_is_edited(tmp_path):
    package = shutil.copytree(Path(lj.__file__).parent, tmp_path / "copy" / "levyjax")

    def run(count=1):
        command = [sys.executable, "-B", "-c", SCRIPT]
        started = [
            subprocess.Popen(command, cwd=package.parent, stdout=subprocess.PIPE) for _ in range(count)
        ]
        return [process.communicate()[0].decode().split() for process in started]

    (package / "added.py").write_text(ADDED)
    assert [value for value, _ in run(2)] == ["2.0", "2.0"]
    assert run() == [["2.0", "False"]]
    (package / "added.py").write_text(ADDED.replace("2 *", "3 *"))
    assert run() == [["3.0", "True"]]


def test_every_class_of_the_library_is_named_without_tracing():
    records, device = [*MODELS.values(), *map(type, [*built_in(), *specimens()])], jax.devices()[0]
    assert len(records) > 30 and [kind for kind in records if keys.key_of_call(kind, device) is None] == []
    assert " at 0x" not in repr(keys._describe(records))  # An address would differ in the next process.
    cash = lj.Dividends([0.5], [1], escrowed=True)
    problem = (
        lj.NIG(10, -4, 0.4) + lj.BlackScholes(0.1),
        lj.Bermudan(1, 1, dates=4),
        lj.Market(9, cash=cash),
        built_in(),
    )
    assert keys.key_of_call(jax.tree.structure(problem), device)

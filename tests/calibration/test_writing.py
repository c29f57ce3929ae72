"""`write_atomically` writes saved fits, and every file of the command line."""

import concurrent.futures
import os
import signal
import subprocess
import sys

import pytest

from levyjax.calibration import writing
from levyjax.calibration.writing import write_atomically

# The module is run from its file, as importing levyjax would take a second.
STOPPED = """
import os, runpy, sys
source, path, call, number, system = sys.argv[1:]
if system == "other":
    vars(os).pop("O_TMPFILE", None)
real = getattr(os, call)
setattr(os, call, lambda *arguments: (os.kill(os.getpid(), int(number)), real(*arguments))[1])
runpy.run_path(source)["write_atomically"](path, b"new")
"""


@pytest.fixture
def target(tmp_path):
    (tmp_path / "fit.json").write_text("old")
    return tmp_path / "fit.json"


def beside(target):
    return {path.name: path.read_text() for path in target.parent.iterdir()}


def stop(target, call, number, system):
    command = [sys.executable, "-c", STOPPED, writing.__file__, target, call, str(int(number)), system]
    assert subprocess.run(command, capture_output=True).returncode == -number


@pytest.mark.parametrize("system", ["this", "other"])
@pytest.mark.parametrize("call", ["fsync", "replace"])
class TestInterruptions:
    @pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGHUP])
    def test_a_signal_waits_for_the_write(self, target, call, number, system):
        if signal.getsignal(number) == signal.SIG_IGN:
            pytest.skip("the shell ignores this signal, as it does in a background job")
        stop(target, call, number, system)
        assert beside(target) == {"fit.json": "new"}

    def test_the_next_write_clears_up_after_a_kill(self, target, call, system):
        stop(target, call, signal.SIGKILL, system)
        assert target.read_text() == "old"
        (target.parent / ".mine.tmp").write_text("kept")
        write_atomically(target, b"newer")
        assert beside(target) == {"fit.json": "newer", ".mine.tmp": "kept"}

    @pytest.mark.parametrize("error", [KeyboardInterrupt, MemoryError, FileNotFoundError])
    def test_an_exception_leaves_the_old_file(self, target, call, system, error, monkeypatch):
        def fail(*_):
            raise error

        if system == "other":
            monkeypatch.delattr(os, "O_TMPFILE", raising=False)
        monkeypatch.setattr(os, call, fail)
        handlers = [signal.getsignal(number) for number in signal.Signals]
        with pytest.raises(OSError if error is FileNotFoundError else error):
            write_atomically(target, b"new")
        assert beside(target) == {"fit.json": "old"}
        assert [signal.getsignal(number) for number in signal.Signals] == handlers


def test_a_kill_while_writing_leaves_nothing_on_linux(target):
    try:
        os.close(os.open(target.parent, os.O_TMPFILE | os.O_WRONLY))
    except (AttributeError, OSError):
        pytest.skip("this file system has no files without names")
    stop(target, "fsync", signal.SIGKILL, "this")
    assert beside(target) == {"fit.json": "old"}


def test_a_draft_that_another_writer_deletes_is_written_again(target, monkeypatch):
    def overtaken(*arguments):
        monkeypatch.undo()
        write_atomically(target, b"theirs")
        os.replace(*arguments)

    monkeypatch.setattr(os, "replace", overtaken)
    write_atomically(target, b"ours")
    assert beside(target) == {"fit.json": "ours"}


def test_threads_may_write_one_file_and_its_mode_stays(target):
    target.chmod(0o640)
    with concurrent.futures.ThreadPoolExecutor(4) as pool:
        list(pool.map(write_atomically, [target] * 40, [b"new"] * 40))
    assert beside(target) == {"fit.json": "new"} and target.stat().st_mode & 0o777 == 0o640

import os
import signal
import subprocess
import sys
import threading

import pytest

from qapexp.host import signals
from qapexp.host.cores import thread_count, usable_cores
from qapexp.host.files import write_atomically
from qapexp.host.processes import is_alive, this_process
from qapexp.host.threads import side_by_side


def test_slurm_and_the_drivers_caps_limit_the_threads(monkeypatch):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(8), raising=False)
    monkeypatch.setattr(os, "environ", {"SLURM_CPUS_PER_TASK": "4", "POCL_MAX_PTHREAD_COUNT": "3"})
    assert (usable_cores(), thread_count()) == (4, 3)


def test_a_write_that_fails_leaves_the_old_file_and_nothing_else(tmp_path):
    write_atomically(path := tmp_path / "file", "old")
    with pytest.raises(TypeError):
        write_atomically(path, None)
    assert path.read_text() == "old" and list(tmp_path.iterdir()) == [path]


def test_two_signals_are_put_off_and_the_third_is_not():
    before = signal.getsignal(signal.SIGTERM)
    with pytest.raises(signals.Interrupted), signals.deferred() as received:
        for _ in range(3):
            signal.raise_signal(signal.SIGTERM)
    assert received == [signal.SIGTERM] * 3 and signal.getsignal(signal.SIGTERM) is before


def test_a_process_id_that_is_used_again_is_another_process():
    pid, _, began = this_process().partition("@")
    assert is_alive(this_process()) and not is_alive(f"{pid}@{float(began) - 60}")


def test_a_run_does_not_wait_for_threads_that_other_runs_hold():
    started, release = threading.Barrier(5, timeout=60), threading.Event()

    def hold():
        side_by_side(lambda _: (started.wait(), release.wait(60)), range(2), 2)

    others = [threading.Thread(target=hold) for _ in range(2)]
    for other in others:
        other.start()
    started.wait()
    assert side_by_side(abs, [-1, -2], 2) == [1, 2] and all(t.is_alive() for t in others)
    release.set()


def test_threads_work_at_once_and_answer_in_order():
    both = threading.Barrier(2, timeout=60)
    assert side_by_side(lambda k: (both.wait(), k * k)[1], range(4), 2) == [0, 1, 4, 9]


@pytest.mark.slow
def test_a_compiled_function_outlives_the_renaming_of_a_class_in_its_cache(tmp_path):
    code = "import typing\nfrom qapexp.host.jit import jit\n"
    code += "class {0}(typing.NamedTuple):\n    x: int\n"
    code += "@jit()\ndef first(pair):\n    return pair.x\nprint(first({0}(7)))\n"
    for name in ("Old", "Renamed"):
        (tmp_path / "module.py").write_text(code.format(name))
        command = [sys.executable, "-B", "-c", "import module"]
        assert subprocess.check_output(command, cwd=tmp_path).split() == [b"7"]

import multiprocessing
import os
import time

import pytest

from qapexp.host import forking
from qapexp.host.forking import meanwhile

pytestmark = pytest.mark.filterwarnings("ignore:.*multi-threaded:DeprecationWarning")


@pytest.mark.parametrize("cores", [1, 2])
def test_work_goes_to_a_fork_only_with_a_core_to_spare(cores, monkeypatch):
    monkeypatch.setattr(forking, "usable_cores", lambda: cores)
    with meanwhile(lambda: (os.getpid(), bytes(10**6))) as answer:
        worker, data = answer()
    assert (worker == os.getpid(), len(data)) == (cores == 1, 10**6)


def test_a_fork_that_dies_or_fails_leaves_the_work_to_us(capfd):
    ours = os.getpid()
    with meanwhile(lambda: "done" if os.getpid() == ours else os._exit(1)) as answer:
        assert answer() == "done"
    with pytest.raises(ZeroDivisionError), meanwhile(lambda: 1 / 0) as answer:
        answer()
    assert capfd.readouterr().err == ""


def test_an_interruption_ends_the_fork():
    before = set(multiprocessing.active_children())
    with pytest.raises(KeyboardInterrupt), meanwhile(lambda: time.sleep(600)):
        raise KeyboardInterrupt
    assert set(multiprocessing.active_children()) <= before

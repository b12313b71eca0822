"""METIS, kept from harming the program around it.

While it runs it traps SIGTERM, with a handler that crashes any thread but its own. Signals go to
the main thread, so any other one has METIS run in a helper process, which gives the same parts.
This file is that process's program too.
"""

import functools
import os
import pickle
import signal
import subprocess
import sys
import threading
from typing import Any, NamedTuple

import numpy as np

from qapexp.host.compiling import compiling
from qapexp.host.guest import c_state_kept
from qapexp.host.signals import pass_on_sigterm

Array = np.ndarray
_helpers = threading.local()  # a helper ends with its thread, when its input closes


class Cut(NamedTuple):
    """What METIS is asked for."""

    starts: Array  # these three are a graph in CSR form
    neighbours: Array
    edge_weights: Array
    node_weights: Array | None
    sizes: Array  # that the parts are in proportion to
    seed: int
    imbalance: int  # of each cut, in a thousand


def is_installed() -> bool:
    try:
        import pymetis  # noqa: F401
    except ImportError:
        return False
    return True


def parts_of(cut: Cut) -> Array:
    is_main = threading.current_thread() is threading.main_thread()
    if is_main or os.name != "posix" or getattr(sys, "frozen", False):
        return _here(cut)
    try:
        return _helper().parts_of(cut)
    except (OSError, EOFError, pickle.UnpicklingError):  # it could not start, or was ended
        vars(_helpers).clear()
        return _here(cut)


def _here(cut: Cut) -> Array:
    import pymetis

    split = functools.partial(
        pymetis.part_graph,
        len(cut.sizes),
        pymetis.CSRAdjacency(cut.starts, cut.neighbours),
        vweights=cut.node_weights,
        eweights=cut.edge_weights,
        tpwgts=(cut.sizes / cut.sizes.sum()).tolist() if np.ptp(cut.sizes) else None,
        recursive=True,
        options=pymetis.Options(seed=cut.seed, ufactor=cut.imbalance),
    )
    trapped = False
    with c_state_kept([signal.SIGTERM, signal.SIGABRT]):
        try:
            found = split()
        except RuntimeError:  # if the same call works now, it was SIGTERM
            found, trapped = split(), True
    if trapped:
        pass_on_sigterm()
    return np.array(found.vertex_part, np.int64)


class _Helper:
    def __init__(self) -> None:
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))},
            start_new_session=True,  # out of the reach of Ctrl-C
        )
        self._owner = os.getpid()
        self._answer()  # that it is ready

    def parts_of(self, cut: Cut) -> Array:
        assert self._process.stdin
        pickle.dump(tuple(cut), self._process.stdin)
        self._process.stdin.flush()
        return np.asarray(self._answer())

    def _answer(self) -> Any:
        assert self._process.stdout
        return pickle.load(self._process.stdout)

    def __del__(self) -> None:
        if vars(self).get("_owner") == os.getpid():
            self._process.kill()
            self._process.communicate()


def _helper() -> _Helper:
    if "own" not in vars(_helpers):
        with compiling():
            _helpers.own = _Helper()
    return _helpers.own


def _serve() -> None:
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # METIS prints its complaints
    answer: Any = is_installed()
    while True:
        pickle.dump(answer, answers)
        answers.flush()
        answer = _here(Cut(*pickle.load(sys.stdin.buffer)))


if __name__ == "__main__":
    _serve()

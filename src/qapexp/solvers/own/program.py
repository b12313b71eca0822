"""Runs an external program as a solver: it gets a QAPLIB file, and prints permutations."""

import os
import re
import selectors
import signal
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO, Any

import numpy as np

from qapexp.errors import QapError
from qapexp.problem.problem import Problem
from qapexp.solvers.monitor import Monitor
from qapexp.solvers.own.function import Run
from qapexp.solvers.stop import Stop

_POLL_SECONDS = 0.01
_FAREWELL_SECONDS = 0.3  # between SIGTERM and SIGKILL, in which it may print its best
_PATIENCE_SECONDS = 1.0  # for a program that keeps the time itself, and prints only at its end
_MOST_LOGGED = 2**24  # bytes
_NUMBER = re.compile(r"-?\d+(?:\.\d+)?(?:[eE][+-]?\d+)?")


@dataclass(frozen=True)
class Program:
    """`command` is an argument list, with placeholders in braces.

    They are instance, seed, seconds, iterations, n, and any of `keys`. With `keys["inverse"]`, the
    program lists each location's facility.
    """

    command: list[Any]
    keys: Mapping[str, Any] = field(default_factory=dict)
    log: Path | None = None
    name: str | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.command, list | tuple) or not self.command:
            raise QapError(
                "A solver's command must be a list of arguments, as in [./tabu, '{instance}']. It "
                "runs without a shell."
            )
        if any(isinstance(word, Mapping | list) for word in self.command):
            raise QapError("Put each placeholder of the command in quotes, as in '{instance}'.")

    @property
    def __name__(self) -> str:
        return self.name or Path(str(self.command[0])).name

    def check(self, problem: Problem, stop: Stop) -> None:
        if problem.fixed or problem.rules:
            raise QapError("An external program gets only the matrices. Drop the pins and rules.")
        if problem.capacities:
            raise QapError(
                "An external program gets only the matrices, and no capacities. Use solver=auto, "
                "annealing or multilevel, or a function of your own."
            )
        for key, value in [("seconds", stop.seconds), ("iterations", stop.iterations)]:
            if value is None and self._uses(key):
                raise QapError(f"The solver's command has {{{key}}}, so it needs stop.{key}.")

    def __call__(self, problem: Problem, run: Run) -> None:
        monitor = run._monitor
        with ExitStack() as stack:
            instance = Path(stack.enter_context(tempfile.TemporaryDirectory()), "instance.dat")
            _write_instance(problem, instance)
            values = {"instance": instance, "seed": run.seed, "n": problem.n_locations}
            values |= {"seconds": monitor.stop.seconds, "iterations": monitor.stop.iterations}
            log = stack.enter_context((self.log or Path(os.devnull)).open("wb"))
            child = _Child(self._arguments({**self.keys, **values}), log)
            stack.callback(child.close)
            for line in child.lines(lambda: self._is_over(monitor)):
                if (places := _permutation_in(line, problem.n_locations)) is not None:
                    monitor.iteration += bool(monitor.iterations_left)
                    run.offer(
                        (np.argsort(places) if self.keys.get("inverse") else places)[: problem.n]
                    )
        said = f" Its last line was: {child.last_line[:200]}" if child.last_line else ""
        if child.failure:
            raise QapError(f"its program {child.failure}.{said}")
        if not monitor.curve:
            raise QapError(
                f"its program printed no permutation of {problem.n_locations} numbers on one "
                f"line.{said}"
            )

    def _uses(self, key: str) -> bool:
        return any(f"{{{key}}}" in str(word) for word in self.command)

    def _arguments(self, values: Mapping[str, Any]) -> list[str]:
        def filled(match: re.Match[str]) -> str:
            value = values.get(match[1], match[0])
            return f"{value:.15g}" if isinstance(value, float) else str(value)

        return [re.sub(r"\{(\w+)\}", filled, str(word)) for word in self.command]

    def _is_over(self, monitor: Monitor) -> bool:
        reason, allowed = monitor.reason(), monitor.stop.seconds or 0
        if reason == "seconds" and self._uses("seconds") and not monitor.iteration:
            return monitor.seconds > allowed + _PATIENCE_SECONDS
        # A program that was told the iterations counts them in its own way.
        return bool(reason) and not (
            reason == "iterations" and self._uses("iterations") and not monitor.expired()
        )


def _write_instance(problem: Problem, path: Path) -> None:
    """Square and minimising, with a linear cost as a third matrix."""
    spare, sign = problem.n_locations - problem.n, -1 if problem.maximize else 1
    matrices = [sign * np.pad(problem.flow, (0, spare)), problem.distance]
    if problem.linear is not None:
        matrices.append(sign * np.pad(problem.linear, ((0, spare), (0, 0))))
    with path.open("w") as file:
        file.write(f"{problem.n_locations}\n")
        for matrix in matrices:
            file.write("\n" + "".join(" ".join(map(str, row)) + "\n" for row in matrix.tolist()))


def _permutation_in(line: str, n: int) -> np.ndarray | None:
    """The last n numbers in a row that are one, counted from 0 or from 1."""
    numbers = np.array(list(map(float, _NUMBER.findall(line))))
    for end in range(len(numbers), max(n, len(numbers) - 8) - 1, -1):
        window = numbers[end - n : end]
        if (base := window.min()) in (0, 1) and (np.sort(window) == np.arange(n) + base).all():
            return np.asarray(window - base, np.int64)
    return None


class _Child:
    """A program in a process group of its own.

    Its output is a terminal, because C's library holds back what it writes to a pipe.
    """

    def __init__(self, arguments: list[str], log: IO[bytes]) -> None:
        import pty  # not on Windows
        import tty

        self._log = log
        self.last_line = self.failure = ""
        self._descendants: list[Any] = []
        self._output, theirs = pty.openpty()
        tty.setraw(theirs)
        try:
            self._process = subprocess.Popen(
                arguments,
                stdin=subprocess.DEVNULL,
                stdout=theirs,
                stderr=subprocess.PIPE,
                start_new_session=True,
            )
        except OSError as error:
            os.close(self._output)
            raise QapError(f"{arguments[0]} cannot be run: {error.strerror}.") from None
        finally:
            os.close(theirs)

    def lines(self, is_over: Callable[[], bool]) -> Iterator[str]:
        """Its standard output, until it ends by itself or has been ended."""
        assert self._process.stderr
        pending = dict.fromkeys([self._output, self._process.stderr.fileno()], b"")
        deadline = float("inf")
        with selectors.DefaultSelector() as waiting:
            for descriptor in pending:
                waiting.register(descriptor, selectors.EVENT_READ)
            while (
                waiting.get_map() or self._process.poll() is None
            ) and time.monotonic() < deadline:
                for key, _ in waiting.select(_POLL_SECONDS):
                    if not (data := self._read(key.fd)):
                        waiting.unregister(key.fd)
                    # A line that we cut short may be wrong, but is then no permutation.
                    *whole, pending[key.fd] = (pending[key.fd] + (data or b"\n")).split(b"\n")
                    for line in (each.decode(errors="replace").strip() for each in whole):
                        self.last_line = line or self.last_line
                        if key.fd == self._output:
                            yield line
                if deadline == float("inf") and (self._process.poll() is not None or is_over()):
                    self._note_failure()
                    self._signal(signal.SIGTERM)
                    deadline = time.monotonic() + _FAREWELL_SECONDS
        if deadline == float("inf"):
            self._note_failure()

    def close(self) -> None:
        self._signal(signal.SIGKILL)
        self._process.wait()
        os.close(self._output)
        assert self._process.stderr
        self._process.stderr.close()

    def _note_failure(self) -> None:
        if code := self._process.poll():
            self.failure = f"ended with exit code {code}" if code > 0 else f"died of signal {-code}"

    def _read(self, descriptor: int) -> bytes:
        try:
            data = os.read(descriptor, 2**16)
        except OSError:  # how a terminal says that its last writer is gone
            return b""
        if self._log.tell() < _MOST_LOGGED:
            self._log.write(data)
        return data

    def _signal(self, number: int) -> None:
        """To its group, and to those of its descendants that have left the group."""
        import psutil

        with suppress(psutil.Error):
            if self._process.poll() is None:
                self._descendants = psutil.Process(self._process.pid).children(recursive=True)
        for descendant in self._descendants:
            with suppress(psutil.Error):
                descendant.send_signal(number)
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(self._process.pid, number)

"""Hands tasks to the workers of any `concurrent.futures.Executor`, and copes with losing them.

Every task needs the same large *brief*. A worker opens that once and keeps what it made of it, its
*workshop*. A task that reaches a worker without one comes back, and is sent again with the brief.
After a loss, tasks carry the brief until one is answered, since a new worker is then likely.
"""

import os
import threading
import time
import uuid
from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

from qapexp.host.compiling import cpu_clock
from qapexp.host.guest import advise
from qapexp.host.processes import this_host

Work = Callable[[Any, Any], Any]  # from a workshop and a task to the answer
_KEPT = 2  # workshops in each worker
_PATIENCE, _LEAST_PATIENCE = 10, 10.0  # times the longest task so far, and in seconds
_FIRST_PATIENCE = 6  # times the least, while no reply has shown how long a task takes
_per_thread = threading.local()


class Brief(Protocol):
    def open(self) -> Any:
        """Return the workshop. This runs in the worker."""


class Reply(NamedTuple):
    label: Any  # as given to `send`
    answer: Any  # None if the task was lost
    delay: float = 0.0  # the seconds that it was out, beyond the worker's own


class _Receipt:
    def __init__(self, answer: Any, seconds: float, cpu_seconds: float) -> None:
        self.answer, self.seconds, self.cpu_seconds = answer, seconds, cpu_seconds
        self.process = this_host(), os.getpid()


class _Errand:
    """A task as it travels. This is a plain class, since Dask would look into a tuple."""

    def __init__(self, key: str, brief: Brief | None, work: Work, task: Any) -> None:
        self.key, self.brief, self.work, self.task = key, brief, work, task


def perform(errand: _Errand) -> _Receipt | None:
    """Run in a worker. Return None if it has no workshop for the task, and no brief."""
    began, cpu_began = time.perf_counter(), cpu_clock()
    workshops = vars(_per_thread).setdefault("workshops", {})
    if errand.key not in workshops:
        if errand.brief is None:
            return None
        for old in list(workshops)[: 1 - _KEPT]:
            del workshops[old]
        workshops[errand.key] = errand.brief.open()
    try:
        answer = errand.work(workshops[errand.key], errand.task)
    except BaseException:
        del workshops[errand.key]  # it may be in any state
        raise
    return _Receipt(answer, time.perf_counter() - began, cpu_clock() - cpu_began)


@dataclass
class _Sent:
    label: Any
    errand: _Errand
    at: float


class Crew:
    """If the workers keep failing, this process does their tasks, one at a time."""

    def __init__(self, executor: Executor, workers: int, brief: Brief) -> None:
        self.workers, self._executor, self._brief = workers, executor, brief
        self._key = uuid.uuid4().hex
        self._out: dict[Future[Any], _Sent] = {}
        self._own: list[_Sent] = []
        self._is_broken, self._failures, self._longest = False, 0, 0.0
        self._patience = _FIRST_PATIENCE * _LEAST_PATIENCE  # after which a task counts as lost
        self._is_missing_one = False  # a task has been lost since the last answer
        self.tasks = self.lost = 0
        self.cpu_seconds = 0.0  # of other processes

    @property
    def busy(self) -> int:
        return len(self._out) + len(self._own)

    @property
    def idle(self) -> int:
        return max(0, (1 if self._is_broken else self.workers) - self.busy)

    def send(self, label: Any, work: Work, task: Any, with_brief: bool = False) -> None:
        brief = self._brief if with_brief or self._is_missing_one else None
        errand = _Errand(self._key, brief, work, task)
        sent = _Sent(label, errand, time.perf_counter())
        try:
            if not self._is_broken:
                self._out[self._executor.submit(perform, errand)] = sent
                return
        except Exception as error:  # the executor is broken, or has been shut down
            self._give_up(error)
        self._own.append(sent)

    def collect(self, seconds: float) -> list[Reply]:
        """Return the replies that come within that time, as soon as there is one."""
        if self._own:
            sent = self._own.pop(0)
            sent.errand.brief, self.tasks = self._brief, self.tasks + 1
            receipt = perform(sent.errand)
            return [Reply(sent.label, receipt and receipt.answer)]
        if self._out:
            wait(self._out, seconds, FIRST_COMPLETED)
        else:
            time.sleep(seconds)
        return [reply for future in list(self._out) if (reply := self._reply(future))]

    def dismiss(self) -> None:
        """Forget the tasks that are out. Those that have begun end by themselves."""
        for future in self._out:
            future.cancel()
        self._out, self._own, self._longest = {}, [], 0.0
        self._patience = _FIRST_PATIENCE * _LEAST_PATIENCE

    def _reply(self, future: "Future[Any]") -> Reply | None:
        sent = self._out[future]
        seconds = time.perf_counter() - sent.at
        if not future.done() and seconds <= self._patience:
            return None
        del self._out[future]
        if not future.done():  # its worker may only be slow, so wait longer until a reply comes
            future.cancel()
            self._patience *= 2
            return self._lose(sent)
        if future.cancelled() or future.exception():
            self._failures += 1
            if self._failures > 2 * self.workers:
                self._give_up("cancelled" if future.cancelled() else future.exception())
            return self._lose(sent)
        if (receipt := future.result()) is None:
            self.send(sent.label, sent.errand.work, sent.errand.task, with_brief=True)
            return None
        self._failures, self._longest = 0, max(self._longest, seconds)
        self._patience = max(_LEAST_PATIENCE, _PATIENCE * self._longest)
        self.tasks, self._is_missing_one = self.tasks + 1, False
        self.cpu_seconds += receipt.cpu_seconds * (receipt.process != (this_host(), os.getpid()))
        return Reply(sent.label, receipt.answer, max(0.0, seconds - receipt.seconds))

    def _lose(self, sent: _Sent) -> Reply:
        self.lost, self._is_missing_one = self.lost + 1, True
        return Reply(sent.label, None)

    def _give_up(self, cause: object) -> None:
        if not self._is_broken:
            said = " ".join(f"{type(cause).__name__}: {cause}".removeprefix("str: ").split())[:300]
            advise(f"The workers have failed, so this process goes on alone. {said}")
        self._is_broken = True

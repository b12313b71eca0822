"""The searches without OpenCL: plain Numba, a thread to a replica, with the kernels' results."""

import time
from collections import defaultdict
from collections.abc import Callable
from typing import Any

import numpy as np

from qapexp.draws import below, draw
from qapexp.host.compiling import compiling
from qapexp.host.jit import jit
from qapexp.host.threads import side_by_side
from qapexp.solvers.search.terms import NOISE, REPLICA, Terms

Array = np.ndarray


@jit()
def _fields(a: Array, b: Array, c: Array, m: Array, p: Array, start: int, end: int) -> None:
    n = len(p)
    for i in range(start, min(end, n)):
        m[i] = c[i]
        for t in range(len(a)):
            for k in range(n):
                for place in range(n):
                    m[i, place] += a[t, i, k] * b[t, p[k], place]


@jit(inline="always")
def _delta(a: Array, b: Array, m: Array, p: Array, r: int, s: int) -> int:
    lr, ls = p[r], p[s]
    delta = m[r, ls] + m[s, lr] - m[r, lr] - m[s, ls] + a[0, r, s] * (b[0, lr, ls] + b[0, ls, lr])
    for t in range(1, len(a)):
        delta += a[t, r, s] * (b[t, lr, ls] + b[t, ls, lr])
    return delta


@jit()
def _swap(a: Array, b: Array, m: Array, p: Array, best: Array, me: Any, r: int, s: int) -> None:
    me.cost += _delta(a, b, m, p, r, s)
    me.moves += 1
    for t in range(len(a)):
        change = b[t, p[s]] - b[t, p[r]]
        for i in range(len(p)):
            weight = a[t, i, r] - a[t, i, s]
            if weight:
                for place in range(len(p)):
                    m[i, place] += weight * change[place]
    p[r], p[s] = p[s], p[r]
    if me.cost < me.best:
        me.best = me.cost
        for i in range(len(p)):
            best[i] = p[i]


@jit()
def _tabu(
    a: Array, b: Array, twin: Array, m: Array, p: Array, best: Array, me: Any, free: Array,
    steps: int,
) -> None:  # fmt: skip
    """Make tabu moves. `free[i, l]` is the step at which facility i may return to location l."""
    n = len(p)
    for step in range(me.step, min(me.last, me.step + steps)):
        probe, place = step % n, (step + step // n) % n
        force = free[probe, place] - step < -me.horizon
        least, r, s = 2**63 - 1, -1, -1
        for j in range(n):
            for i in range(j + 1, n):
                if twin[i] == twin[j]:
                    continue
                delta = _delta(a, b, m, p, j, i)
                if force and ((i == probe and p[j] == place) or (j == probe and p[i] == place)):
                    delta = -(2**62)
                if delta < least and (
                    delta < me.best - me.cost or min(free[i, p[j]], free[j, p[i]]) <= step
                ):
                    least, r, s = delta, i, j
        if r >= 0:
            free[r, p[r]] = step + 1 + me.tenure + below(draw(me.key, 2 * step), me.spread)
            free[s, p[s]] = step + 1 + me.tenure + below(draw(me.key, 2 * step + 1), me.spread)
            _swap(a, b, m, p, best, me, r, s)
        me.step = step + 1


@jit()
def _metropolis(
    a: Array, b: Array, twin: Array, m: Array, p: Array, best: Array, me: Any, noise: Array,
    work: int,
) -> None:  # fmt: skip
    n = len(p)
    while me.step < me.last and work > 0:
        r, offset = me.row, draw(me.key, me.step * n + me.row) & 4095
        for s in range(me.column, n):
            me.column, work = s + 1, work - 2
            limit = me.temperature * noise[offset + s]
            if np.float32(_delta(a, b, m, p, r, s)) < limit and twin[r] != twin[s]:
                _swap(a, b, m, p, best, me, r, s)
                work -= n * n // 16
                break
        if me.column >= n:
            me.row += 1
            if me.row == n - 1:
                me.row, me.step = 0, me.step + 1
                me.temperature *= me.cooling
            me.column = me.row + 1


class SequentialReplicas:
    """The searches without OpenCL, with the interface of `DeviceReplicas`."""

    def __init__(self, terms: Terms, count: int, threads: int, anneals: bool) -> None:
        n, self._threads = terms.n, threads
        self._a, self._b, self._c = (np.ascontiguousarray(m) for m in (terms.a, terms.b, terms.c))
        self._twin, self._states = terms.twin, np.zeros(count, REPLICA)
        self._p, self._best = np.zeros((2, count, n), np.int64)
        self._m, self._free = np.zeros((2, count, n, n), np.int64)
        self._seconds: dict[str, float] = defaultdict(float)
        self._compile(anneals)

    @compiling("the searches")
    def _compile(self, anneals: bool) -> None:
        """Compile the steps, by calling them with nothing to do."""
        self.fields(0, 0)
        self.tabu(0)
        if anneals:
            self.metropolis(0)
        self.take_seconds()

    def put_permutations(self, permutations: np.ndarray) -> None:
        self._p[:] = permutations

    def put_states(self, states: np.ndarray) -> None:
        self._states[:] = states

    def states(self) -> np.ndarray:
        return self._states.copy()

    def permutations(self, best: bool) -> np.ndarray:
        return (self._best if best else self._p).copy()

    def fields(self, start: int, end: int) -> None:
        self._run("prepare", _fields, lambda k: (self._c, self._m[k], self._p[k], start, end))

    def begin(self) -> None:
        self._best[:] = self._p
        rows = np.arange(len(self._c))
        costs = [
            (m[rows, p] + self._c[rows, p]).sum() // 2
            for m, p in zip(self._m, self._p, strict=True)
        ]
        self._states["cost"] = self._states["best"] = costs

    def deltas(self, start: int, end: int) -> None:
        self._free[:, start:end] = 0

    def tabu(self, steps: int) -> None:
        self._run("tabu", _tabu, lambda k: (*self._replica(k), self._free[k], steps))

    def metropolis(self, work: int) -> None:
        self._run("metropolis", _metropolis, lambda k: (*self._replica(k), NOISE, work))

    def wait(self) -> None:
        """Nothing runs in the background here."""

    flush = wait

    def take_seconds(self) -> dict[str, float]:
        seconds, self._seconds = dict(self._seconds), defaultdict(float)
        return seconds

    def _replica(self, k: int) -> tuple[Any, ...]:
        return self._twin, self._m[k], self._p[k], self._best[k], self._states[k]

    def _run(self, stage: str, step: Callable[..., None], own: Callable[[int], Any]) -> None:
        """Run a step for every replica, with `own(k)` as the arguments of replica k."""
        began = time.perf_counter()
        side_by_side(lambda k: step(self._a, self._b, *own(k)), range(len(self._p)), self._threads)
        self._seconds[stage] += time.perf_counter() - began

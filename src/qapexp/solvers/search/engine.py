"""Runs a set of replicas in short launches, and reports their best to the monitor."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from qapexp.host.compiling import compiling
from qapexp.opencl.devices import Device
from qapexp.opencl.runtime import padded
from qapexp.solvers.monitor import Pace
from qapexp.solvers.search.device import DeviceReplicas, search_bytes
from qapexp.solvers.search.terms import REPLICA, Terms
from qapexp.solvers.stop import Expired
from qapexp.solvers.task import Task

if TYPE_CHECKING:
    from qapexp.solvers.search.sequential import SequentialReplicas

MAX_TENURE = 4000  # the kernel's list of parked swaps holds this many
NEVER = 2**31 - 1


def check_memory(n: int, replicas: int, device: Device, bits: int = 32) -> None:
    what = f"Searching with {replicas:,} replicas at n = {n}"
    device.require_memory(search_bytes(n, replicas, bits), what, "Lower search.replicas.")


class Engine:
    """Permutations and costs here are those of `terms`. How launches are cut changes no result."""

    def __init__(
        self, task: Task, terms: Terms, count: int, rng: np.random.Generator, anneals: bool = True
    ) -> None:
        """Unless it `anneals`, only the tabu search is compiled ahead."""
        check_memory(terms.n, count, task.device, terms.bits)
        self.terms, self.count, self.n = terms, count, terms.n
        self._monitor, self._rng = task.monitor, rng
        self._replicas: DeviceReplicas | SequentialReplicas
        if task.device.sequential:
            with compiling("the searches"):  # Numba is slow to import
                from qapexp.solvers.search import sequential
            self._replicas = sequential.SequentialReplicas(terms, count, task.device.units, anneals)
        else:
            self._replicas = DeviceReplicas(terms, count, task.device, anneals)
        self.states = np.zeros(count, REPLICA)
        self.meanwhile: Callable[[], None] | None = None  # for the host, while the next moves run
        self._earlier_moves = 0
        cells = count * self.n**2
        self._pace = {
            "fields": Pace(task.monitor, 4_000_000 // cells),
            "deltas": Pace(task.monitor, 100_000 // (count * self.n)),
            "tabu": Pace(task.monitor, 4_000_000 // cells),
            "metropolis": Pace(task.monitor, 1_000_000 // count),
            "anneal": Pace(task.monitor, 1_000_000 // count),
        }

    @property
    def moves(self) -> int:
        return self._earlier_moves + int(self.states["moves"].sum())

    def load(self, permutations: np.ndarray) -> None:
        """Start every replica afresh."""
        self._place(permutations)
        self._by_rows("fields", self._replicas.fields)
        self._replicas.begin()
        self.states = self._replicas.states()

    def start_tabu(self, shortest: Any, longest: Any, horizon: int = NEVER) -> None:
        """After `load`: set the range of tenures, and how long a cell may go unvisited."""
        low, high = (
            np.clip(tenure, 1, MAX_TENURE).astype(np.int32) for tenure in (shortest, longest)
        )
        self.states["tenure"], self.states["spread"] = low, high - low + 1
        self.states["horizon"], self.states["step"] = min(horizon, NEVER), 0
        self._by_rows("deltas", self._replicas.deltas)

    def tabu(self, steps: int) -> None:
        self.states["last"] = self.states["step"] + steps
        self._replicas.put_states(self.states)
        while steps:
            done, before = self._pace["tabu"].next(steps), self.states["best"].copy()
            self._replicas.tabu(done)
            self._await_states()
            self._pace["tabu"].done(done)
            steps -= done
            self._monitor.settled |= not steps or (self.states["best"] == before).any()
            if steps:
                self._check_time()

    def metropolis(self, sweeps: int, temperature: Any, cooling: Any = 1.0) -> None:
        """Sweep at each replica's temperature, which `cooling` multiplies after each sweep."""
        self._sweep("metropolis", self._replicas.metropolis, sweeps, temperature, cooling)

    def anneal(self, starts: np.ndarray, sweeps: int, temperature: float, cooling: float) -> None:
        """`load` and `metropolis`, then `load` the best that each replica saw."""
        replicas = self._replicas
        if isinstance(replicas, DeviceReplicas) and replicas.anneals_directly:
            self._place(starts)
            self._sweep("anneal", replicas.anneal, sweeps, temperature, cooling)
        else:
            self.load(starts)
            self.metropolis(sweeps, temperature, cooling)
        self.report()
        self.load(self.permutations())

    def permutations(self, best: bool = True) -> np.ndarray:
        return self._replicas.permutations(best)

    def report(self) -> None:
        """Offer the monitor the best that any replica has seen since `load`."""
        winner = int(self.states["best"].argmin())
        cost = int(self.states["best"][winner]) * self.terms.unit
        if cost < self._monitor.cost:
            self._monitor.offer(cost, self.terms.convert(self.permutations()[winner]))

    def take_seconds(self) -> dict[str, float]:
        return self._replicas.take_seconds()

    def _place(self, permutations: np.ndarray) -> None:
        self._earlier_moves = self.moves
        self.states = np.zeros(self.count, REPLICA)
        self.states["key"] = self._rng.integers(2**32, size=self.count)
        self.states["column"] = 1
        self._replicas.put_permutations(permutations)
        self._replicas.put_states(self.states)

    def _sweep(
        self, stage: str, launch: Callable[[int], None], sweeps: int, temperature: Any, cooling: Any
    ) -> None:
        self.states["last"] = self.states["step"] + sweeps
        self.states["temperature"], self.states["cooling"] = temperature, cooling
        self._replicas.put_states(self.states)
        while True:
            work = self._pace[stage].next(2**40)
            launch(work)
            self._await_states()
            busy = int((self.states["step"] < self.states["last"]).sum())
            if not busy:
                return
            self._pace[stage].done(max(1, work * busy // self.count))
            self._check_time()

    def _await_states(self) -> None:
        work, self.meanwhile = self.meanwhile, None
        if work:
            self._replicas.flush()
            work()
        self.states = self._replicas.states()

    def _by_rows(self, stage: str, launch: Callable[[int, int], None]) -> None:
        row, end = 0, padded(self.n)
        while row < end:
            rows = -(-self._pace[stage].next(end - row) // 8) * 8
            launch(row, row + rows)
            if rows >= end:  # whatever follows can queue up behind it
                return
            self._replicas.wait()
            self._pace[stage].done(rows)
            row += rows
            if row < end and self._monitor.expired():
                raise Expired

    def _check_time(self) -> None:
        if self._monitor.expired():
            self.report()
            raise Expired

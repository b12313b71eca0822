"""Many searches on the same tables, run side by side in short launches."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from qapexp.host.compiling import compiling
from qapexp.opencl.devices import Device
from qapexp.opencl.runtime import LANES, padded
from qapexp.solvers import estimates
from qapexp.solvers.core import Allowance, Statistics, Step, Steps
from qapexp.solvers.search.device import DeviceReplicas, require_memory
from qapexp.solvers.search.terms import REPLICA, Terms
from qapexp.solvers.stop import Expired

if TYPE_CHECKING:
    from qapexp.solvers.search.sequential import SequentialReplicas

MAX_TENURE = 4000  # the kernel's list of parked swaps holds this many
NEVER = 2**31 - 1
_VECTOR = 1e-9  # one core's work for a vector of M, in which the Metropolis kernels count
Meanwhile = Callable[[], None] | None  # for the host to do while the first launch runs


class Replicas:
    """Permutations and costs here are those of `terms`.

    The long operations yield between their launches, which `allowance.step_work` sizes. How
    launches are cut changes no result. When the allowance's evaluations run out, an operation does
    what they still allow, and raises `Expired`.
    """

    def __init__(
        self, device: Device, terms: Terms, count: int, rng: np.random.Generator, anneals: bool
    ) -> None:
        """Unless it `anneals`, only the tabu search is compiled ahead."""
        require_memory(device, terms.n, count, terms.bits)
        self.terms, self.count, self.n, self._rng = terms, count, terms.n, rng
        self._back_end: DeviceReplicas | SequentialReplicas
        if device.sequential:
            with compiling("the searches"):  # Numba is slow to import
                from qapexp.solvers.search import sequential
            self._back_end = sequential.SequentialReplicas(terms, count, device.units, anneals)
        else:
            self._back_end = DeviceReplicas(terms, count, device, anneals)
        self.allowance, self.states = Allowance(), np.zeros(count, REPLICA)
        self.settled = False  # a tabu search has come as far as a local optimum
        self._earlier_moves, self._work = 0, 0.0
        self.is_loaded = self.has_costs = False
        self._evaluations = 0  # since the last step
        self._swaps = count * self.n * (self.n - 1) // 2  # that a move or a sweep of all evaluates
        cell = estimates.cell(terms.bits == 64, len(terms.a) > 1) * max(1, len(terms.a) / 2)
        self._move_work = count / 2 * (cell * self.n**2 + 1e-7)  # of one move in each replica
        self._rows_moved = min(self.n, 4 + 2 * np.count_nonzero(terms.a[0]) / self.n)

    @property
    def moves(self) -> int:
        return self._earlier_moves + int(self.states["moves"].sum())

    def load(self, permutations: np.ndarray) -> Steps:
        """Start every replica afresh."""
        self._place(permutations)
        yield from self._by_rows(self._back_end.fields, self._move_work / 3)
        self._back_end.begin()
        self._await_states(None)

    def start_tabu(self, shortest: Any, longest: Any, horizon: int = NEVER) -> Steps:
        """After `load`: set the range of tenures, and how long a cell may go unvisited."""
        low, high = (
            np.clip(tenure, 1, MAX_TENURE).astype(np.int32) for tenure in (shortest, longest)
        )
        self.states["tenure"], self.states["spread"] = low, high - low + 1
        self.states["horizon"], self.states["step"] = min(horizon, NEVER), 0
        yield from self._by_rows(self._back_end.deltas, self.count * self.n * _VECTOR / 2)

    def tabu(self, moves: int, meanwhile: Meanwhile = None, goes_on: bool = False) -> Steps:
        """Make so many moves in each replica. If it `goes_on`, they are only part of a search."""
        moves = self._affordable(moves, self._swaps)
        self.states["last"] = self.states["step"] + moves
        self._back_end.put_states(self.states)
        while moves:
            made = max(1, min(moves, int(self.allowance.step_work / self._move_work)))
            before = self.states["best"].copy()
            self._back_end.tabu(made)
            self._await_states(meanwhile)
            moves, meanwhile, self._work = moves - made, None, self._work + made * self._move_work
            self._evaluations += made * self._swaps
            is_done = not (moves or goes_on)
            self.settled |= is_done or bool((self.states["best"] == before).any())
            if moves:
                yield self.step()
        if self.allowance.is_exhausted:
            raise Expired

    def metropolis(self, sweeps: int, temperature: Any, cooling: Any = 1.0) -> Steps:
        """Sweep at each replica's temperature, which `cooling` multiplies after each sweep."""
        yield from self._sweep(self._back_end.metropolis, sweeps, temperature, cooling, None)

    def anneal(
        self,
        starts: np.ndarray,
        sweeps: int,
        heat: float,
        cooling: float,
        meanwhile: Meanwhile = None,
    ) -> Steps:
        """Anneal from `starts`, by a way that is quick when hot. A `load` must follow it."""
        back_end, launch = self._back_end, self._back_end.metropolis
        if isinstance(back_end, DeviceReplicas) and back_end.anneals_directly:
            self._place(starts)
            launch = back_end.anneal
        else:
            yield from self.load(starts)
        yield from self._sweep(launch, sweeps, heat, cooling, meanwhile)

    def permutations(self, best: bool = True) -> np.ndarray:
        return self._back_end.permutations(best)

    def best(self, to_beat: float) -> tuple[int, np.ndarray] | None:
        """Return the least cost since `load` and its permutation, if that is below `to_beat`."""
        winner = int(self.states["best"].argmin())
        if self.has_costs and (cost := int(self.states["best"][winner])) < to_beat:
            return cost, self.permutations()[winner]
        return None

    def step(self) -> Step:
        """Return what was done since the last step."""
        step = Step(self._work, evaluations=self._evaluations)
        self._work, self._evaluations = 0.0, 0
        return step

    def statistics(self) -> Statistics:
        """Return the seconds since the last call, and the counters so far."""
        counters = {"moves": self.moves, "replicas": self.count, "arithmetic_bits": self.terms.bits}
        return Statistics(self._back_end.take_seconds(), dict(counters))

    def _affordable(self, count: int, each: int) -> int:
        allowed = self.allowance.affordable(count, each, self._evaluations)
        if count and not allowed:
            raise Expired
        return allowed

    def _place(self, permutations: np.ndarray) -> None:
        self._evaluations += self._affordable(1, self.count) * self.count
        self._earlier_moves, self.is_loaded, self.has_costs = self.moves, True, False
        self.states = np.zeros(self.count, REPLICA)
        self.states["key"] = self._rng.integers(2**32, size=self.count)
        self.states["column"] = 1
        self._back_end.put_permutations(permutations)
        self._back_end.put_states(self.states)

    def _sweep(
        self,
        launch: Callable[[int], None],
        sweeps: int,
        temperature: Any,
        cooling: Any,
        meanwhile: Meanwhile,
    ) -> Steps:
        self.states["last"] = self.states["step"] + self._affordable(sweeps, self._swaps)
        self.states["temperature"], self.states["cooling"] = temperature, cooling
        self._back_end.put_states(self.states)
        while True:
            before, proposed = self._vectors(), self._proposals()
            launch(max(1, int(2 * self.allowance.step_work / self.count / _VECTOR)))
            self._await_states(meanwhile)
            self._work, meanwhile = self._work + _VECTOR / 2 * (self._vectors() - before), None
            self._evaluations += self._proposals() - proposed
            if (self.states["step"] == self.states["last"]).all():
                break
            yield self.step()
        if self.allowance.is_exhausted:
            raise Expired

    def _proposals(self) -> int:
        """Return the swaps that all whole sweeps since `load` have proposed."""
        return int(self.states["step"].sum()) * self._swaps // self.count

    def _vectors(self) -> float:
        """Return the work of all sweeps since `load`, as the Metropolis kernels count it."""
        n, states = self.n, self.states
        rows = int(states["step"].sum()) * n + int(states["row"].sum())
        move = n + len(self.terms.a) * self._rows_moved * padded(n) / LANES
        return rows * (n + 8) + int(states["moves"].sum()) * move

    def _await_states(self, meanwhile: Meanwhile) -> None:
        if meanwhile:
            self._back_end.flush()
            meanwhile()
        self.states, self.has_costs = self._back_end.states(), True

    def _by_rows(self, launch: Callable[[int, int], None], row_work: float) -> Steps:
        row, end = 0, padded(self.n)
        while True:
            rows = min(end - row, 8 + 8 * int(self.allowance.step_work / row_work / 8))
            launch(row, row + rows)
            row, self._work = row + rows, self._work + rows * row_work
            if row == end:  # whatever follows can queue up behind it
                return
            self._back_end.wait()
            yield self.step()

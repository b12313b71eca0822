"""Anneals an assignment from the coarsest level to the finest, and then makes it fit."""

import math
from collections.abc import Generator

import numpy as np

from qapexp.solvers.capacitated import balancing, boundary
from qapexp.solvers.capacitated.boundary import RECENT, BoundaryState
from qapexp.solvers.capacitated.levels import SizedLevel
from qapexp.solvers.capacitated.machine import Machine
from qapexp.solvers.capacitated.packing import relieved
from qapexp.solvers.capacitated.room import new_seed
from qapexp.solvers.evolving.breeding import ChildRequest

Array = np.ndarray
_COLD = 0.1  # the last heat, in typical edges
_USUAL_DEGREE = 6
_SOFT, _HARD = 0.7, 0.3  # how many nodes a wall gives way, and at the very end
_SWAPS_BELOW = 16  # nodes to a location. With more, a partner at random is seldom any good
_SQUEEZES, _SQUEEZE = 40, 0.85  # steps that harden the walls, and what each leaves of their give
_PATIENCE = 12  # passes of balancing that gain nothing
_EDGES_AT_ONCE = 2_000_000  # that sweeps may cover between two pauses


def entered(machine: Machine, level: SizedLevel, places: Array) -> tuple[BoundaryState, float]:
    """Return the state of an assignment, and its cost."""
    m = len(level.room.limits)
    state = BoundaryState(
        places.astype(np.int32),
        np.zeros(m, np.int64),
        np.zeros(len(places), np.int32),
        np.zeros(m),
        np.zeros((m, RECENT), np.int32),
    )
    return state, boundary.enter(level.net, machine.metric, level.linear, level.room, state)


class Refinement:
    """Refines one child, and yields its work. Each level gets `sweeps`, unless time runs out."""

    def __init__(self, machine: Machine, sweeps: int, request: ChildRequest) -> None:
        self._machine, self._sweeps, self._request = machine, sweeps, request

    def run(
        self, levels: list[SizedLevel], places: Array, heats: list[float]
    ) -> Generator[float, None, Array]:
        """Anneal from the coarsest level, whose `places` are given. Each has its own first heat."""
        top, pressures = levels[0], np.zeros(len(levels[0].room.limits))
        for level, heat in zip(levels[::-1], heats[::-1], strict=True):
            state = entered(self._machine, level, places)[0]._replace(pressures=pressures)
            share = 0.7 if level is top else 0.3 * (level.n / top.n) ** 0.5
            yield from self._anneal(level, state, heat, _HARD if level is top else _SOFT, share)
            places = state.places if level.parents is None else state.places[level.parents]
        if np.ptp(top.room.sizes):
            yield from self._squeeze(top, state)
        state = yield from self._balanced(top, state)
        yield from self._quench(top, state)
        return state.places

    def _anneal(
        self, level: SizedLevel, state: BoundaryState, heat: float, hardest: float, share: float
    ) -> Generator[float, None, None]:
        size, weight = float(level.room.sizes.mean()) or 1.0, self._weight(level)
        # The pulls of many edges add up like a random walk.
        heat *= max(1.0, len(level.net.others) / level.n / _USUAL_DEGREE) ** 0.5
        for done in self._schedule(level, self._sweeps, share):
            give = size * _SOFT * (hardest / _SOFT) ** (done**2)
            yield self.sweep(level, state, weight * heat * (_COLD / heat) ** done, give**-2.0)

    def _squeeze(self, top: SizedLevel, state: BoundaryState) -> Generator[float, None, None]:
        """Harden the walls step by step. Unequal sizes fit by swaps, where a chain overshoots."""
        give, heats = _HARD * float(top.room.sizes.mean()), np.full(4, self._weight(top) * _COLD)
        for _ in range(_SQUEEZES):
            if not top.room.excess(state.loads) or self._request.time_left() < 0:
                return
            give *= _SQUEEZE
            yield self.sweep(top, state, heats, np.full(len(heats), give**-2.0), swaps=True)

    def _balanced(
        self, top: SizedLevel, state: BoundaryState
    ) -> Generator[float, None, BoundaryState]:
        least, idle, request = math.inf, 0, self._request
        while overload := top.room.excess(state.loads):
            least, idle = min(least, overload), 0 if overload < least else idle + 1
            with request.stages.timed("balance"):
                if idle > _PATIENCE or request.time_left() < 0:
                    places = relieved(top.room, state.places, request.rng)
                    return entered(self._machine, top, places)[0]
                self.pass_on(top, state)
            yield 10 * _sweep_work(top, state)
        return state

    def _quench(self, top: SizedLevel, state: BoundaryState) -> Generator[float, None, None]:
        """Mend what the balancing did, by cold sweeps that add no overload."""
        for done in self._schedule(top, 5 + self._sweeps // 10, 0.8):
            yield self.sweep(
                top, state, self._weight(top) * _COLD * (1 - done), np.zeros(len(done))
            )

    def _schedule(
        self, level: SizedLevel, sweeps: int, share: float
    ) -> Generator[Array, None, None]:
        """Yield for each stretch how much of the cooling is done after each of its sweeps."""
        at_once = _EDGES_AT_ONCE // (len(level.net.others) + level.n + len(level.room.limits))
        for start, end, count in self._request.stretches(sweeps, at_once, share):
            yield start + (end - start) / count * np.arange(1, count + 1)

    def sweep(
        self,
        level: SizedLevel,
        state: BoundaryState,
        heats: Array,
        stiffnesses: Array,
        swaps: bool = False,
    ) -> float:
        """Make a sweep at each heat, and return the work."""
        net, room, seed = level.net, level.room, new_seed(self._request.rng)
        swaps = swaps or bool(room.usual_limit() < _SWAPS_BELOW * room.sizes.mean())
        with self._request.stages.timed("anneal"):
            boundary.sweep(
                net, self._machine, level.linear, room, state, heats, stiffnesses, swaps, seed
            )
        return 3e-5 + len(heats) * _sweep_work(level, state)

    def pass_on(self, level: SizedLevel, state: BoundaryState) -> None:
        toll = 0.01 * self._weight(level) * self._machine.step
        balancing.pass_on(level.net, self._machine, level.linear, level.room, state, toll)

    def _weight(self, level: SizedLevel) -> float:
        """Return the weight of a typical edge, to which the heat is in proportion."""
        weights = level.net.weights[:: 1 + len(level.net.weights) // 5000]
        if len(weights):
            return float(np.abs(weights).mean()) or 1.0
        return float(level.linear.mean()) / self._machine.step or 1.0 if level.linear.size else 1.0


def _sweep_work(level: SizedLevel, state: BoundaryState) -> float:
    """Return the work of one sweep, which looks closely only at the boundary."""
    on_the_boundary = np.count_nonzero(state.outside) / level.n
    return 1e-9 * level.n + on_the_boundary * (4e-8 * level.n + 3e-9 * len(level.net.others))

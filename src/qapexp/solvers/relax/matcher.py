"""`solver=relax`: attempts, each a relaxation that is rounded and then finished by swaps."""

import functools
import itertools
import math
from contextlib import suppress
from typing import TYPE_CHECKING

import numpy as np

from qapexp.errors import QapError
from qapexp.host.compiling import compiling
from qapexp.host.cores import thread_count
from qapexp.opencl.devices import Device, sequential_device
from qapexp.opencl.runtime import padded
from qapexp.problem.problem import Problem
from qapexp.solvers.monitor import Stages, search_clock
from qapexp.solvers.relax import schedule
from qapexp.solvers.relax.device import DeviceRelaxation
from qapexp.solvers.relax.host import HostRelaxation
from qapexp.solvers.relax.pair import GraphPair, build_pair
from qapexp.solvers.relax.rounding import nearest_permutation
from qapexp.solvers.relax.schedule import BALANCED, EAGER, PATIENT, REFINING, Schedule
from qapexp.solvers.stop import Expired
from qapexp.solvers.task import Statistics, Task

if TYPE_CHECKING:
    from qapexp.solvers.relax.swaps import Pairing, Swaps

_CONVINCING = 0.75  # of the most that the weights allow; chance pairings of graphs stay below
_CHANCY = 40  # nodes, up to which chance may pass that too
_RELAXING_SHARE = 0.8  # of the time left; rounding and swaps need the rest
_PATIENT_UP_TO = 2000  # nodes, above which a run without a budget makes no slow attempts
_HEAT = (0.5, 0.1)  # of annealing, in edges of typical weight
_FULL_HEAT = 3  # times that, for full matrices, in which no pairing stands out
_SWAP_WORK = 2e7  # two-edge walks for one annealing, which takes about a tenth of a second
_SETTLED = 0.003  # a convincing answer that swaps improve by less than this is left as it is
_SLICE_WORK = 4e6


def check_memory(problem: Problem, device: Device) -> None:
    n, what = problem.n_locations, f"solver=relax at n = {problem.n_locations:,}"
    table, fix = 4 * padded(n) ** 2, "Match smaller parts of the graphs, such as their cores."
    tables = 4 if problem.linear is None else 6
    if device.kind == "gpu":
        device.require_memory(tables * table, what, fix)
    # Rounding takes one more, on the host.
    sequential_device().require_memory(
        table * (1 if device.kind == "gpu" else tables + 1), what, fix
    )
    if table > device.max_buffer:
        raise QapError(
            f"{what} needs buffers of {table / 1e9:,.1f} GB, but {device.name} allows "
            f"{device.max_buffer / 1e9:,.1f} GB. Use device=sequential."
        )


def run_relax(task: Task) -> Statistics:
    """An iteration is one step of the relaxation."""
    matcher = Matcher(task, steps_count=True)
    matcher.offer_start()
    with suppress(Expired):
        matcher.converge()
        matcher.persist()
    return matcher.statistics()


class Matcher:
    """Its methods raise Expired once the run is over."""

    def __init__(self, task: Task, steps_count: bool) -> None:
        self._task, self._monitor, self._steps_count = task, task.monitor, steps_count
        self._rng = np.random.default_rng(task.seed)
        self._seconds = Stages()
        self._steps = self._attempts = 0
        self._relaxation: DeviceRelaxation | HostRelaxation | None = None
        self._swaps: Swaps | None = None
        self._best: np.ndarray | None = None  # in the pair's order of nodes
        self._value, self._took, self._settled = -np.inf, 0.0, False
        with compiling("the relaxation"):  # SciPy is slow to import
            import scipy.optimize  # noqa: F401

    @functools.cached_property
    def _pair(self) -> GraphPair:
        return build_pair(self._task.objective.problem)

    @property
    def share(self) -> float:
        """The best overlap so far, as a share of the most that the weights allow."""
        return (
            0.0 if self._best is None else self._pair.overlap(self._best) / (self._pair.most or 1)
        )

    @property
    def convinced(self) -> bool:
        return self.share >= _CONVINCING and self._pair.n > _CHANCY

    def offer_start(self) -> None:
        self._monitor.offer_places(self._task.start_places(self._rng))

    def probe(self, seconds: float = math.inf) -> np.ndarray:
        """The problem's permutation from one quick relaxation, which the monitor does not see."""
        self._keep(places := self._relax(BALANCED, None, end=self._monitor.seconds + seconds))
        return self._pair.to_problem(places)

    def finish_probe(self) -> None:
        assert self._best is not None
        self._monitor.iteration += 1
        self._finish(self._best)

    def converge(self) -> None:
        """Try each kind of attempt until one convinces, then refine it."""
        task, few = self._task, self._task.open_ended and self._pair.n > _PATIENT_UP_TO
        if task.initial is not None:
            initial = self._pair.from_problem(task.objective.expand(task.initial))
            self._keep(initial)
            self._attempt(BALANCED if task.odds is not None else REFINING, initial, task.odds)
        for course in [BALANCED, None, *([] if few else [EAGER, PATIENT])]:
            if self._attempts and self.convinced:
                break
            if course:
                self._attempt(course)
            else:
                self._follow_beliefs()
        if not (few or self._settled):
            self._attempt(REFINING, self._best)

    def persist(self) -> None:
        """Spend the rest of the budget on new starts and longer annealing. Without one, stop."""
        if self._task.open_ended:
            self._monitor.end("converged")
            return
        for round_ in itertools.count(1):
            self._attempt(REFINING, self._best, effort=min(2**round_, 32))
            self._attempt([EAGER, PATIENT, BALANCED][(round_ - 1) % 3], noise=self._rng.random())

    def statistics(self) -> Statistics:
        device = self._relaxation.take_seconds() if self._relaxation else {}
        return Statistics(
            device | dict(self._seconds), {"steps": self._steps, "attempts": self._attempts}
        )

    def _attempt(
        self,
        course: Schedule,
        guess: np.ndarray | None = None,
        odds: np.ndarray | None = None,
        noise: float = 0.01,
        effort: float = 1,
    ) -> None:
        if self._monitor.reason():
            raise Expired
        began = search_clock()
        self._attempts += 1
        self._monitor.iteration += not self._steps_count
        if self._best is not None and self._monitor.seconds_left < self._took / 2:
            self._finish(self._best, effort)  # too late for another relaxation
            return
        places = self._relax(course, guess, odds, noise)
        self._took = search_clock() - began
        self._finish(places, effort)

    def _follow_beliefs(self) -> None:
        with compiling("the relaxation"):  # Numba is slow to import
            from qapexp.solvers.relax import belief_propagation
        if not belief_propagation.suits(self._pair) or self._monitor.reason():
            return
        reserve = 2 * self._took
        with self._seconds.timed("beliefs"):
            odds = belief_propagation.propagate(
                self._pair,
                thread_count(),
                lambda: self._monitor.expired() or self._monitor.seconds_left < reserve,
            )
            self._monitor.check()
            guess = nearest_permutation(odds, self._pair.pins)
        self._attempt(REFINING, guess)

    def _relax(
        self,
        course: Schedule,
        guess: np.ndarray | None,
        odds: np.ndarray | None = None,
        noise: float = 0.01,
        end: float = math.inf,
    ) -> np.ndarray:
        pair, monitor, device = self._pair, self._monitor, self._task.device
        relaxation = self._relaxation = self._relaxation or (
            HostRelaxation(pair, device.units, monitor.check)
            if device.sequential
            else DeviceRelaxation(pair, device, monitor.check)
        )
        relaxation.start(guess, course.boost * pair.n, noise, int(self._rng.integers(2**32)))
        if odds is not None:
            relaxation.put(pair.opened(odds))
        steps = min(course.steps, monitor.iterations_left) if self._steps_count else course.steps
        allowed = _RELAXING_SHARE * min(monitor.seconds_left, end - monitor.seconds)
        progress, stride = 0.0, 1 / steps
        with suppress(Expired):  # even a P that is cut short is better than none
            while progress < 1 - 1e-9:
                began = search_clock()
                rate = min(schedule.RATE * course.steps * stride, schedule.FASTEST_RATE)
                relaxation.step(course.attraction(progress), rate)
                self._steps += 1
                monitor.iteration += self._steps_count
                stride = max(1 / steps, (search_clock() - began) / max(allowed, 1e-9))
                progress += stride
                monitor.check()
        with self._seconds.timed("rounding"):
            return nearest_permutation(relaxation.odds(), pair.pins, hurry=monitor.expired())

    def _finish(self, places: np.ndarray, effort: float = 1) -> None:
        """Descend, anneal briefly, and descend again."""
        self._offer(places)
        self._monitor.check()
        if not self._swaps:
            with compiling("the relaxation"):  # Numba is slow to import
                from qapexp.solvers.relax import swaps as module
            self._swaps = module.Swaps(self._pair)
        swaps, pair = self._swaps, self._pair
        state = swaps.state_of(places)
        sweeps = int(np.clip(effort * _SWAP_WORK / pair.walks, 0, 200 * effort))
        # Many edges a node make the noise between placements larger.
        heats = np.geomspace(*_HEAT, sweeps) * max(1, (pair.density * pair.n) ** 0.5 / 3)
        heats *= _FULL_HEAT if pair.density > 0.5 else 1
        rounded = self._value
        self._anneal(state, heats[:0])
        steady = self._value - rounded <= _SETTLED * abs(rounded)
        self._settled = self._task.open_ended and steady and self.convinced
        if sweeps > 2 and not self._settled:
            self._anneal(state, heats)

    def _anneal(self, state: "Pairing", heats: np.ndarray) -> None:
        """A sweep at each heat, then cold ones while they gain."""
        try:
            with self._seconds.timed("swaps"):
                for heat in heats:
                    self._sweep(state, heat)
                for _ in range(int(np.clip(30 * _SWAP_WORK / self._pair.walks, 1, 30))):
                    if self._sweep(state, 0) <= 0:
                        break
                self._monitor.settled = True
        finally:
            self._offer(state.places)

    def _sweep(self, state: "Pairing", heat: float) -> float:
        assert self._swaps
        gain = 0.0
        for nodes in np.array_split(self._swaps.nodes, 1 + int(self._pair.walks / _SLICE_WORK)):
            gain += self._swaps.visit(state, nodes, heat, int(self._rng.integers(2**32)))
            self._monitor.check()
        return gain

    def _keep(self, places: np.ndarray) -> None:
        if (value := self._pair.value(places)) > self._value:
            self._best, self._value = places.copy(), value

    def _offer(self, places: np.ndarray) -> None:
        self._keep(places)
        self._monitor.offer_places(self._pair.to_problem(places))
        if self._pair.linear is None and self._value >= self._pair.most - 1e-9 * abs(
            self._pair.most
        ):
            self._monitor.end("converged")  # every weight has met its best partner
        if self._monitor.reason() in ("converged", "target"):
            raise Expired

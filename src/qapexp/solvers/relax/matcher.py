"""Attempts at matching two graphs. Each is a relaxation that is rounded, and finished by swaps."""

import itertools
from collections.abc import Generator
from typing import TYPE_CHECKING

import numpy as np
import scipy.optimize  # noqa: F401  # the rounding needs it, and it is slow to import

from qapexp.host.compiling import compiling
from qapexp.host.cores import thread_count
from qapexp.solvers.core import Allowance, Searcher, Setting, Statistics, Step, Steps
from qapexp.solvers.relax import schedule
from qapexp.solvers.relax.device import DeviceRelaxation
from qapexp.solvers.relax.host import HostRelaxation
from qapexp.solvers.relax.pair import build_pair
from qapexp.solvers.relax.rounding import nearest_permutation
from qapexp.solvers.relax.schedule import BALANCED, EAGER, PATIENT, REFINING, Schedule
from qapexp.solvers.stop import Expired

if TYPE_CHECKING:
    from qapexp.solvers.relax.swaps import Pairing, Swaps

_CONVINCING = 0.75  # of the most that the weights allow; chance pairings of graphs stay below
_CHANCY = 40  # nodes, up to which chance may pass that too
_RELAXING_SHARE = 0.8  # of the time left; rounding and swaps need the rest
_PATIENT_UP_TO = 2000  # nodes, above which a run without a budget makes no slow attempts
_HEAT = (0.5, 0.1)  # of annealing, in edges of typical weight
_FULL_HEAT = 3  # times that, for full matrices, in which no pairing stands out
_WALKS, _WALKS_AT_ONCE = 2e7, 4e6  # of two edges, in one annealing and in one step
_WALK_WORK = 5e-9
_STEADY = 0.003  # a convincing answer that swaps improve by less than this is left as it is


class Matcher(Searcher):
    """Permutations here are in the pair's order of nodes. An iteration is an attempt."""

    counts_steps = False  # of the relaxation, as iterations
    allowance = Allowance()

    def __init__(self, setting: Setting, rng: np.random.Generator) -> None:
        super().__init__(setting, rng)
        self.pair = pair = build_pair(self.instance)
        self.details |= {"steps": 0, "attempts": 0}
        self.best: np.ndarray | None = None
        self._value, self._is_steady, self._attempt_work = -np.inf, False, 0.0
        self._step_work = pair.n**2 * (2e-9 + 2.4e-10 * pair.n * min(pair.density, 0.3))
        self._relaxation: DeviceRelaxation | HostRelaxation | None = None
        self._swaps: Swaps | None = None

    @property
    def share(self) -> float:
        """The best overlap so far, as a share of the most that the weights allow."""
        return 0.0 if self.best is None else self.pair.overlap(self.best) / (self.pair.most or 1)

    def is_convincing(self) -> bool:
        return self.pair.n > _CHANCY and self.share >= _CONVINCING

    def statistics(self) -> Statistics:
        self.stages.add(self._relaxation.take_seconds() if self._relaxation else {})
        return super().statistics()

    def converge(self, given: np.ndarray | None) -> Steps:
        """Try each kind of attempt until one convinces, then refine it."""
        few = self.setting.stop.is_open_ended and self.pair.n > _PATIENT_UP_TO
        odds = self.setting.odds
        if given is not None:
            yield self.answer(start := self.pair.from_problem(given))
            yield from self._attempt(REFINING if odds is None else BALANCED, start, odds)
        for each in [BALANCED, None, *([] if few else [EAGER, PATIENT])]:
            if self.details["attempts"] and self.is_convincing():
                break
            yield from self._attempt(each) if each else self._follow_beliefs()
        if not (few or self._is_steady):
            yield from self._attempt(REFINING, self.best)

    def persist(self) -> Steps:
        """Spend the rest of a budget on new starts and longer annealing."""
        for turn in () if self.setting.stop.is_open_ended else itertools.count():
            yield from self._attempt(REFINING, self.best, effort=2 ** min(turn + 1, 5))
            yield from self._attempt([EAGER, PATIENT, BALANCED][turn % 3], noise=self.rng.random())

    def relax(
        self,
        plan: Schedule,
        guess: np.ndarray | None = None,
        odds: np.ndarray | None = None,
        noise: float = 0.01,
    ) -> Generator[Step, None, np.ndarray]:
        """Return the rounded relaxation, in fewer and longer steps if the time is short."""
        pair, allowance, device = self.pair, self.allowance, self.setting.device
        if not self._relaxation:
            self._relaxation = (
                HostRelaxation(pair, device.units)
                if device.sequential
                else DeviceRelaxation(pair, device)
            )
        self._relaxation.start(guess, plan.boost * pair.n, noise, int(self.rng.integers(2**32)))
        if odds is not None:
            self._relaxation.put(pair.opened(odds))
        yield Step()
        steps = min(plan.steps, allowance.iterations_left) if self.counts_steps else plan.steps
        allowed, began = max(_RELAXING_SHARE * (1 - allowance.time_used), 1e-9), allowance.work
        progress, stride, is_late = 0.0, 1 / steps, False
        try:
            while progress < 1 - 1e-9:
                before, rate = allowance.time_used, schedule.RATE * plan.steps * stride
                self._relaxation.step(plan.attraction(progress), min(rate, schedule.FASTEST_RATE))
                self.details["steps"] += 1
                # The last step of a budget is counted once its answer is finished.
                counted = self.counts_steps and allowance.iterations_left > 1
                yield Step(self._step_work, int(counted))
                stride = max(1 / steps, (allowance.time_used - before) / allowed)
                progress += stride
        except Expired:  # even a relaxation that is cut short is better than none
            is_late = True
        self._attempt_work = allowance.work - began
        with self.stages.timed("rounding"):
            return nearest_permutation(self._relaxation.odds(), pair.pins, hurry=is_late)

    def open_swaps(self) -> "Swaps":
        if not self._swaps:
            with compiling("the relaxation"):  # Numba is slow to import
                from qapexp.solvers.relax import swaps
            self._swaps = swaps.Swaps(self.pair)
        return self._swaps

    def finish(self, places: np.ndarray, effort: float = 1) -> Steps:
        """Descend, anneal briefly, and descend again."""
        yield self.answer(places)
        state, pair, rounded = self.open_swaps().state_of(places), self.pair, self._value
        sweeps = int(np.clip(effort * _WALKS / pair.walks, 0, 200 * effort))
        # Many edges a node make the noise between placements larger.
        heats = np.geomspace(*_HEAT, sweeps) * max(1, (pair.density * pair.n) ** 0.5 / 3)
        heats *= _FULL_HEAT if pair.density > 0.5 else 1
        yield from self._anneal(state, heats[:0])
        is_steady = self._value - rounded <= _STEADY * abs(rounded)
        self._is_steady = self.setting.stop.is_open_ended and is_steady and self.is_convincing()
        if sweeps > 2 and not self._is_steady:
            yield from self._anneal(state, heats)

    def answer(self, places: np.ndarray) -> Step:
        """Return the step that hands a permutation over."""
        pair = self.pair
        if (value := pair.value(places)) > self._value:
            self.best, self._value = places.copy(), value
        is_perfect = pair.linear is None and self._value >= pair.most - 1e-9 * abs(pair.most)
        return Step(places=pair.to_problem(places), ending="converged" if is_perfect else None)

    def _attempt(
        self,
        plan: Schedule,
        guess: np.ndarray | None = None,
        odds: np.ndarray | None = None,
        noise: float = 0.01,
        effort: float = 1,
    ) -> Steps:
        self.details["attempts"] += 1
        places, earlier = self.best, self.details["steps"] - self.allowance.iteration
        if places is None or self.allowance.work_left >= self._attempt_work / 2:
            places = yield from self.relax(plan, guess, odds, noise)
        yield from self.finish(places, effort)
        uncounted = self.details["steps"] - self.allowance.iteration - earlier
        yield Step(iterations=int(uncounted) if self.counts_steps else 1)

    def _follow_beliefs(self) -> Steps:
        with compiling("the relaxation"):  # Numba is slow to import
            from qapexp.solvers.relax import belief_propagation
        if not belief_propagation.suits(self.pair):
            return
        with self.stages.timed("beliefs"):
            for work, beliefs in belief_propagation.propagate(self.pair, thread_count()):
                odds = beliefs
                yield Step(work)
                if self.allowance.work_left < 2 * self._attempt_work:
                    break
            guess = nearest_permutation(odds, self.pair.pins)
        yield from self._attempt(REFINING, guess)

    def _anneal(self, state: "Pairing", heats: np.ndarray) -> Steps:
        """Make a sweep at each heat, and then cold ones while they gain."""
        assert self._swaps
        pair, cold = self.pair, int(np.clip(30 * _WALKS / self.pair.walks, 1, 30))
        parts = np.array_split(self._swaps.nodes, 1 + int(pair.walks / _WALKS_AT_ONCE))
        try:
            for heat in [*heats, *[0] * cold]:
                gain = 0.0
                for nodes in parts:
                    with self.stages.timed("swaps"):
                        gain += self._swaps.visit(state, nodes, heat, int(self.rng.integers(2**32)))
                    yield Step(_WALK_WORK * pair.walks / len(parts))
                if not heat and gain <= 0:
                    break
            self.settled = True
        except Expired:
            pass
        yield self.answer(state.places)

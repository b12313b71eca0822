"""A search on full tables whose shifts go to workers. There is one *lane* for each worker.

Under a budget of time alone, a lane gets its next shift as soon as it is back. Under any other,
all lanes go in rounds, so that the answer depends on their number but not on their speed.
"""

import math
from collections.abc import Iterator

import numpy as np

from qapexp.host.compiling import search_clock
from qapexp.host.crew import Crew, Reply
from qapexp.solvers.core import Allowance, Searcher, Setting, Starts, State, Statistics, Step, Steps
from qapexp.solvers.search.hybrid import Hybrid
from qapexp.solvers.stop import Expired
from qapexp.solvers.workers.shifts import Shift, ShiftReport, work_shift

_WAIT = 0.02  # seconds, between two looks at the clock
_SHORTEST, _LONGEST = 0.05, 2.0  # seconds of a shift
_SHIFTS_TOGETHER, _SHIFTS_ALONE = 24, 6  # in a stint, if lanes share a population and if not
_LEAST_MARGIN = 0.02  # seconds before a stint's end, by which the last shifts should be done


class Waiting:
    """Counts the caller's waiting as its work, so that an allowance's work is in seconds."""

    def __init__(self) -> None:
        self._since = search_clock()

    def work(self) -> float:
        before, self._since = self._since, search_clock()
        return self._since - before


def crew_figures(crew: Crew) -> Statistics:
    return Statistics({}, {"workers": crew.workers, "tasks": crew.tasks, "lost_tasks": crew.lost})


class Spread(Searcher):
    """Each lane has a search of its own, and the best answer of all counts."""

    method: str

    def __init__(self, setting: Setting, rng: np.random.Generator) -> None:
        super().__init__(setting, rng)
        assert setting.crew
        self._crew, self._delay = setting.crew, 0.0
        self._states: list[State] = []  # lane k works on number k, modulo their count

    def advance(self, allowance: Allowance, starts: Starts) -> Steps:
        self._allowance, self._starts, self._waiting = allowance, starts, Waiting()
        self._states = _split(self.saved) or [{} for _ in range(self._crew.workers)]
        is_counted = allowance.iterations is not None or allowance.evaluations is not None
        try:
            yield from self._in_rounds() if is_counted else self._freely()
        except Expired:
            yield self._take(self._crew.collect(_WAIT * bool(self._crew.busy)))
        finally:
            self._crew.dismiss()

    def save(self) -> State:
        """The first state keeps its own names, so that a run without workers can go on from it."""
        states = [state for state in self._states if state]
        return {
            f"{k or ''}{'/' * bool(k)}{n}": a for k, s in enumerate(states) for n, a in s.items()
        }

    def statistics(self) -> Statistics:
        return super().statistics() + crew_figures(self._crew)

    def _freely(self) -> Steps:
        idle = list(range(self._crew.workers))
        while True:
            while idle and self._crew.idle and self._seconds_left() > _LEAST_MARGIN:
                self._send(lane := idle.pop(0), self._shift(lane, self._length()))
            replies = self._crew.collect(min(_WAIT, self._allowance.step_work))
            idle += [reply.label[0] for reply in replies]
            yield self._take(replies)

    def _in_rounds(self) -> Steps:
        while shifts := list(self._round()):
            done: dict[int, Reply] = {}
            for lane, shift in shifts:
                self._send(lane, shift)
            try:
                while len(done) < len(shifts):
                    yield Step(self._waiting.work())
                    for reply in self._crew.collect(_WAIT):
                        if reply.answer is None:
                            self._send(*reply.label)
                        else:
                            done[reply.label[0]] = reply
            except Expired:
                yield self._take([*done.values(), *self._crew.collect(_WAIT)])
                return
            yield self._take([done[lane] for lane in sorted(done)])
            if all(reply.answer.is_exhausted for reply in done.values()):
                break
        self._allowance.is_exhausted = self._allowance.evaluations is not None

    def _round(self) -> Iterator[tuple[int, Shift]]:
        for lane in range(self._crew.workers):
            shift = self._shift(lane, None)
            if shift.allowance.iterations_left > 0 and shift.allowance.evaluations_left > 0:
                yield lane, shift

    def _shift(self, lane: int, seconds: float | None) -> Shift:
        """A lane gets equal parts of what is used and what is left, so its progress is true."""
        whole, lanes = self._allowance, self._crew.workers

        def part(used: int, allowed: int | None) -> tuple[int | None, int]:
            left = allowed is not None and (allowed - used + lanes - 1 - lane) // lanes
            return None if allowed is None else used // lanes + left, used // lanes

        own = Allowance(*part(whole.iteration, whole.iterations), time_used=whole.time_used)
        own.evaluations, own.evaluated = part(whole.evaluated, whole.evaluations)
        state, seed = self._states[lane % len(self._states)], int(self.rng.integers(2**63))
        used = 0.0 if math.isinf(whole.work_left) else self._stint_seconds() * whole.time_used
        return Shift(
            self.method, seed, state, self._starts, own, used, self._seconds_left(), seconds
        )

    def _send(self, lane: int, shift: Shift) -> None:
        self._crew.send((lane, shift), work_shift, shift)

    def _take(self, replies: list[Reply]) -> Step:
        step, least = Step(self._waiting.work()), math.inf
        for (lane, shift), report, delay in (each for each in replies if each.answer):
            self._delay += (min(delay, 0.5) - self._delay) / 4
            self._keep(lane, shift, report)
            self.stages.add(report.kernel_seconds)
            self.settled |= report.settled
            found = report.step
            step = step._replace(
                iterations=step.iterations + found.iterations,
                evaluations=step.evaluations + found.evaluations,
            )
            if found.places is not None and (cost := self.instance.cost(found.places)) < least:
                step, least = step._replace(places=found.places, cost=cost), cost
        return step

    def _keep(self, lane: int, shift: Shift, report: ShiftReport) -> None:
        self._states[lane % len(self._states)] = report.state

    def _stint_seconds(self) -> float:
        return self._allowance.work_left / max(1 - self._allowance.time_used, 1e-6)

    def _seconds_left(self) -> float:
        """Return those for a shift that is sent now, and must be back in time."""
        return self._allowance.work_left - _LEAST_MARGIN - 1.5 * self._delay

    def _length(self) -> float:
        shifts = _SHIFTS_ALONE if len(self._states) >= self._crew.workers else _SHIFTS_TOGETHER
        shifts = shifts if all(self._states) else _SHIFTS_TOGETHER
        return float(np.clip(self._stint_seconds() / shifts, _SHORTEST, _LONGEST))


class SpreadCooling(Spread):
    method = "cooling"


class SpreadRebuilding(Spread):
    method = "rebuilding"


class SpreadHybrid(Spread):
    """The lanes share one population, unless the stint is long enough for several whole epochs.

    One process would go through those one after another, so here they run side by side.
    """

    method = "hybrid"

    def __init__(self, setting: Setting, rng: np.random.Generator) -> None:
        super().__init__(setting, rng)
        self._hybrid, self._is_divided = Hybrid(setting, rng), False  # it never searches here

    def default_iterations(self) -> int:
        return self._hybrid.default_iterations() * self._crew.workers

    def advance(self, allowance: Allowance, starts: Starts) -> Steps:
        self._is_divided = False
        yield from super().advance(allowance, starts)

    def _keep(self, lane: int, shift: Shift, report: ShiftReport) -> None:
        if not report.state:
            return
        workers, progress = self._crew.workers, self._allowance.progress + report.progress
        if not self._is_divided:
            made = self._hybrid.epochs_in(report.state) - self._hybrid.epochs_in(shift.state)
            count = int(np.clip(workers * made / max(report.progress, 1e-9), 1, workers))
            self._states, self._is_divided = (self._states + [{}] * count)[:count], True
        k = lane % len(self._states)
        self._states[k] = (
            report.state
            if self._states[k] is shift.state
            else self._hybrid.merged(self._states[k], shift.state, report.state, min(1, progress))
        )


def _split(saved: State) -> list[State]:
    states: dict[str, State] = {}
    for key, array in saved.items():
        number, _, name = key.rpartition("/")
        states.setdefault(number, {})[name] = array
    return list(states.values())

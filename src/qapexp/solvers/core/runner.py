"""The one owner of a run: its budget, its clock, its start, its random streams and its answers."""

import math
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace as replace_in

from qapexp.host.compiling import NotCompiled, cpu_clock, search_clock
from qapexp.host.stopping import stopping_by
from qapexp.problem.answer import Point
from qapexp.problem.problem import Goal
from qapexp.records.checkpoint import CHECKPOINT_VERSION, Checkpoint, Header, OpenStint, Race
from qapexp.records.trace import Role, Stint, Trace
from qapexp.solvers.core.fewest_moves import fewest_moves
from qapexp.solvers.core.first_answer import first_answer
from qapexp.solvers.core.method import Method
from qapexp.solvers.core.pacing import STEP_SECONDS, Pacer, replayed
from qapexp.solvers.core.pool import Candidate, Pool
from qapexp.solvers.core.saving import Saver
from qapexp.solvers.core.searcher import Searcher, Setting, Starts, Statistics
from qapexp.solvers.core.steps import Allowance, Step, Steps, last_step
from qapexp.solvers.stop import Callback, Expired

_CLOSE = 1.03  # the ratio of two times that a plot cannot tell apart
_QUIET_START = 0.25  # seconds
_TARGET_SLACK = 1e-8  # of a target, by which a sum of floats may miss it


class Finding(NamedTuple):
    """What a stint has found."""

    best: Goal | None = None  # the least cost that it found
    convinced: bool = False  # as in `Searcher`
    finished: bool = False


class _Turn(NamedTuple):
    """The latest stint, and who had it."""

    stint: OpenStint
    searcher: Searcher
    allowance: Allowance


class Runner:
    """Gives methods their stints, checks all that they find, and applies the stop rules.

    Costs, curves and bounds here are the instance's, so less is always better.
    """

    def __init__(
        self, setting: Setting, callback: Callback | None, began: float, saver: Saver | None = None
    ) -> None:
        """`began` is the reading of `search_clock` from which the budget counts."""
        self.setting, self.instance, self.stop = setting, setting.instance, setting.stop
        self.pool, self.iteration, self.evaluations = Pool(), 0, 0
        self.curve: list[Point] = []
        self.curve_evaluations: list[int] = []  # by which each point of the curve was found
        self.counting: set[bool] = set()  # whether the methods that have run count evaluations
        self.was_late = False  # own code offered its first answer only after the budget
        self.bound_curve: list[Point] = []
        self.given: np.ndarray | None = None  # as in `Starts`
        self.statistics = Statistics({})  # of the searchers that have finished, and of own code
        self.postponed_proof, self.settled = 0.0, False
        self.fronts: list[np.ndarray] = []  # of the searchers that have finished
        self.stints: list[Stint] | None = []  # None once the run can no longer be replayed
        self._callback, self._began, self._reported = callback, began, 0.0
        self._start: Candidate | None = None
        self._searchers: dict[str, tuple[Searcher, Pacer]] = {}
        self._ending: str | None = None
        # Why the last stint ended, for a run that meets none of the stop rules to the letter.
        self._last_ending = "converged" if self.stop.seconds is None else "seconds"
        self._own_progress = 0.0
        self._is_cancelled = self._was_cut_short = self._is_lent = self._has_given_start = False
        self.race: Race | None = None  # `auto` keeps it up to date, for the checkpoints
        self.sittings, self.earlier_seconds = 1, 0.0
        self._saver, self._cpu_began = saver, cpu_clock()
        self._resumed: Checkpoint | None = None  # until its open stint has gone on
        self._turn: _Turn | None = None

    def run(self, drive: Callable[["Runner"], None], initial: np.ndarray | None) -> None:
        """Find a first answer, and let `drive` spend the budget to improve on it."""
        instance = self.instance
        if self._saver and (checkpoint := self._saver.read(self.setting)):
            self._resume(checkpoint)
        if self.curve and self.reason():
            return None
        places = None if self.curve else first_answer(self.setting, initial, self.seconds_left)
        if places is not None:
            self._start = Candidate(instance.cost(places), places, 0, instance.moves(places))
            is_bound = (
                instance.rules
                or instance.capacities
                or instance.is_entangled
                or instance.has_blocks
            )
            self._has_given_start = bool(initial is not None or is_bound)
            self.given = places if self._has_given_start else None
        has_no_choice = (
            instance.free < 2 - (self.setting.solver == "pso") and not instance.has_blocks
        )
        if len(instance.pins) == instance.n or has_no_choice:
            return self.end("trivial")
        with suppress(Expired), stopping_by(self.check):
            drive(self)

    @property
    def best(self) -> Candidate | None:
        return self.pool.members[0] if self.pool.members else self._start

    @property
    def seconds(self) -> float:
        return search_clock() - self._began

    @property
    def cpu_seconds(self) -> float:
        crew = self.setting.crew
        return cpu_clock() - self._cpu_began + (crew.cpu_seconds if crew else 0.0)

    @property
    def open_stint(self) -> OpenStint | None:
        """The stint in which an earlier sitting stopped, until it has gone on."""
        return self._resumed.header.stint if self._resumed else None

    @property
    def seconds_left(self) -> float:
        if self.stop.seconds is None or self.setting.is_replay:
            return math.inf
        return max(0.0, self.stop.seconds - self.seconds)

    @property
    def iterations_left(self) -> int:
        return (2**62 if self.stop.iterations is None else self.stop.iterations) - self.iteration

    @property
    def evaluations_left(self) -> float:
        allowed = self.stop.evaluations
        return math.inf if allowed is None else allowed - self.evaluations

    @property
    def progress(self) -> float:
        """The share of the budget that is used. Without a time budget, it ignores the clock."""
        by_time = self.seconds / self.stop.seconds if self.stop.seconds else 0.0
        by_count = self.iteration / self.stop.iterations if self.stop.iterations else 0.0
        by_evaluations = self.evaluations / self.stop.evaluations if self.stop.evaluations else 0.0
        return min(1.0, max(by_time, by_count, by_evaluations))

    def end(self, reason: str) -> None:
        self._ending = reason

    def cancel(self) -> bool:
        """End the run after its present step. Return whether a search has begun to answer."""
        self._is_cancelled = True
        return bool(self.iteration) or len(self.curve) > 1

    def expired(self) -> bool:
        """Whether to stop at once, even in the middle of an iteration. It calls the callback."""
        if self._is_lent:
            self.save_if_due()
        now = self.seconds
        # A random start is worth no report while the first search may still have to be compiled.
        is_starting = self.setting.solver == "auto" and not self.iteration and len(self.curve) < 2
        pause = _QUIET_START if is_starting and not self._reported else STEP_SECONDS
        if self._callback and (best := self.best) and now - self._reported >= pause:
            self._reported = now
            point = Point(self.iteration, now, self.instance.goal(best.cost))
            if self._callback(point, max(self.progress, self._own_progress)):
                self._is_cancelled = True
        return self._is_cancelled or not self.seconds_left

    def is_cancelled(self) -> bool:
        """Ask the callback while the clock is stopped, as it is while workers start."""
        if self._callback and (best := self.best):
            point = Point(self.iteration, self._reported, self.instance.goal(best.cost))
            self._is_cancelled |= bool(self._callback(point, 0.0))
        return self._is_cancelled

    def check(self) -> None:
        if self.expired():
            self._was_cut_short = True
            raise Expired

    def reason(self) -> str | None:
        """Return why the run is over, or None while it is not."""
        if self._has_reached_the_target():
            return "target"
        if self._ending:
            return self._ending
        if self.iterations_left <= 0:
            return "iterations"
        if self.evaluations_left <= 0:
            return "evaluations"
        if self.expired():
            return "interrupted" if self._is_cancelled else "seconds"
        return None

    def offer(self, places: np.ndarray, cost: Goal | None = None) -> Candidate | None:
        """Admit an answer to the pool, repaired if it must be. Return None if it cannot be."""
        if (lawful := self.instance.repaired(places)) is None:
            return None
        if cost is None or lawful is not places:
            cost = self.instance.cost(lawful)
        moves = self.instance.moves(lawful)
        copied = np.array(lawful, np.float64 if self.instance.has_blocks else np.int64)
        candidate = Candidate(cost, copied, self.iteration, moves)
        if self.pool.admit(candidate) and (not self.curve or cost < self.curve[-1].goal):
            self.curve.append(Point(self.iteration, self.seconds, cost))
            self.curve_evaluations.append(self.evaluations)
        return candidate

    def offer_start(self) -> None:
        if self._start and not self.curve:
            self.offer(self._start.places, self._start.cost)

    def note_bound(self, bound: Goal) -> None:
        """Add a proved bound to its curve, which keeps the last of rises that come close."""
        curve, point = self.bound_curve, Point(self.iteration, self.seconds, bound)
        if not curve or bound > curve[-1].goal:
            is_close = len(curve) > 1 and point.seconds < _CLOSE * curve[-2].seconds
            curve[len(curve) - is_close :] = [point]

    def give(
        self, method: Method, role: Role = "main", until: float = 1.0, counted: bool = True
    ) -> Finding:
        """Let a method search until that share of the budget is used.

        An opener may use any iterations that are left. A stint that is not `counted` needs none.
        """
        stop, iterations, evaluations = self.stop, None, None
        share = 1 if role == "opener" else until
        if counted and stop.iterations is not None:
            iterations = math.ceil(share * stop.iterations) - self.iteration
        if stop.evaluations is not None:
            evaluations = math.ceil(share * stop.evaluations) - self.evaluations
        end = math.inf if stop.seconds is None else until * stop.seconds
        stint = Stint(method.name, role, iterations, [], evaluations)

        def pace(turn: _Turn, pacer: Pacer) -> Iterator[None]:
            return pacer.steps(turn.allowance, turn.stint.began, end, stint.slices)

        try:
            return self._run(method, stint, pace, until)
        except NotCompiled:  # in the middle of a step, which leaves the searcher of no use
            if self._searchers.pop(method.name, None):
                self._turn = self.stints = None
            raise

    def replay(self, method: Method, stint: Stint) -> None:
        stint = stint._replace(slices=list(stint.slices))
        self._run(method, stint, lambda turn, _: replayed(turn.allowance, stint.slices))
        self.stints = None if self._is_cancelled else self.stints

    @contextmanager
    def lent(self, default_iterations: int | None) -> Iterator[None]:
        """Let code that is no searcher call `offer` and `reason` by itself. It leaves no trace."""
        self.stints, self._is_lent = None, True
        if self.stop.is_open_ended:
            self.stop = replace(self.stop, iterations=default_iterations)
        with suppress(Expired), stopping_by(None):
            yield

    def conclude(self) -> str:
        """Make sure that the answer is no worse than the start, and return why the run ended."""
        if self._start and (not self.curve or self._has_given_start):
            self.offer(self._start.places, self._start.cost)
        self._callback, self._is_lent = None, False
        self._spare_moves()
        reason, saver = self.reason() or self._last_ending, self._saver
        if saver and (reason == "interrupted" or self.seconds >= saver.saving.keeps_from):
            # A run that has used up a budget may be given a larger one.
            is_final = reason == "optimal" or (
                self.setting.stop.is_open_ended and reason != "interrupted"
            )
            saver.save(lambda: self._checkpoint(reason if is_final else None))
        for name in list(self._searchers):
            self._retire(name)
        return reason

    def save_if_due(self) -> None:
        saver = self._saver
        if saver and self._can_save() and self.curve and saver.is_due(self.seconds):
            saver.save(lambda: self._checkpoint(None))
            saver.after_each()

    def figures(self) -> Statistics:
        """Return the statistics so far, with those of the searchers that are still at work."""
        return sum((each.statistics() for each, _ in self._searchers.values()), self.statistics)

    def trace(self) -> Trace | None:
        """Return the record of a timed run, if replaying it would give the same answer."""
        if self.stop.seconds is None or self.stints is None:
            return None
        return Trace(
            float(self.stop.seconds), self.setting.threads, self.setting.lanes, self.stints
        )

    def _run(
        self,
        method: Method,
        stint: Stint,
        pace: Callable[[_Turn, Pacer], Iterator[None]],
        until: float = 1.0,
    ) -> Finding:
        self.counting.add(method.counts(self.instance))
        if not method.draws_own_start:
            self.offer_start()
            is_spent = stint.iterations is not None and stint.iterations <= 0
            reasons_to_go_on = (None, "iterations", *["seconds"] * method.may_overrun)
            if is_spent or self.reason() not in reasons_to_go_on:
                return Finding()
        searcher, pacer = self._searcher(method)
        allowance = Allowance(stint.iterations, evaluations=stint.evaluations)
        if self.stop.is_open_ended:
            allowance.iterations = searcher.default_iterations()
        turn = self._begin_turn(method.name, stint.role, until, searcher, allowance)
        if allowance.iteration and allowance.iterations_left <= 0:  # its earlier sitting used them
            return Finding()
        if self.stints is not None:
            replays = method.replays(self.instance) and not self.setting.crew
            self.stints = [*self.stints, stint] if replays else None
        pool = tuple(self.pool.members) if stint.role == "main" else ()
        best: Candidate | None = None
        with closing(
            searcher.advance(allowance, Starts(self.given, pool, self.iteration))
        ) as steps:
            for found in self._steps(steps, allowance, pace(turn, pacer), stint):
                best = found if found and (not best or found.cost < best.cost) else best
                self._own_progress = max(
                    searcher.progress, allowance.progress * self.stop.is_open_ended
                )
        if allowance.is_exhausted:
            self._last_ending = "evaluations"
        elif self.stop.seconds is not None:
            self._last_ending = "seconds"
        elif allowance.iterations_left <= 0:
            self._last_ending = "iterations"
        if stint.role == "opener" and best and not self._is_given_better(best):
            self.given = best.places
        if searcher.finished:
            self._retire(method.name)
        return Finding(best.cost if best else None, searcher.convinced, searcher.finished)

    def _steps(
        self, steps: Steps, allowance: Allowance, permits: Iterator[None], stint: Stint
    ) -> Iterator[Candidate | None]:
        """Take a step for each permit, and yield any answer that it brings."""
        for _ in permits:
            began, before = self.seconds, self.best
            try:
                step = next(steps, None)
            except Expired:
                step = None
            except KeyboardInterrupt:
                self.stints = None
                raise
            yield self._take(step, allowance, began) if step else None
            if self._was_cut_short:  # in the middle of the step, at a point that no trace can name
                stint.slices[-1] = stint.slices[-1]._replace(steps=stint.slices[-1].steps - 1)
                self.stints = self.stints if self.best is before else None
            is_over = self._ending or self._has_reached_the_target()
            if not step or is_over or allowance.iterations_left <= 0:
                return
            self.save_if_due()
            is_spent = self._was_cut_short or allowance.evaluations_left < 0
            if is_spent or (self.expired() and not self._must_wait()):
                break
        with stopping_by(None):
            yield self._take(last_step(steps), allowance, self.seconds)

    def _take(self, step: Step, allowance: Allowance, began: float) -> Candidate | None:
        allowance.spend(step)
        earlier, length = self.iteration, len(self.curve)
        self.iteration += step.iterations
        self.evaluations += step.evaluations
        found = None if step.places is None else self.offer(step.places, step.cost)
        if step.history and len(self.curve) > length:
            self._insert_history(step, earlier, began)
        if step.bound is not None:
            self.note_bound(step.bound)
        self._ending = self._ending or step.ending
        return found

    def _insert_history(self, step: Step, earlier: int, began: float) -> None:
        """Replace the curve's last point with those that led to it, spread evenly over the step."""
        last = self.curve.pop()
        worst = self.curve[-1].goal if self.curve else math.inf
        each = (last.seconds - began) / step.iterations
        *passed, final = (Point(earlier + k, began + k * each, cost) for k, cost in step.history)
        points = [point for point in passed if last.goal < point.goal < worst]
        points.append(final._replace(goal=last.goal))
        self.curve += points
        self.curve_evaluations[-1:] = [
            self.evaluations
            - (self.iteration - point.iteration) * step.evaluations // step.iterations
            for point in points
        ]

    def _searcher(self, method: Method) -> tuple[Searcher, Pacer]:
        """Prepare a method at its first stint. Within `auto`, each has its own random stream."""
        if method.name not in self._searchers:
            key, is_alone = self.setting.key, method.name == self.setting.solver
            stream = [key, *(() if is_alone else method.name.encode())]
            # A later sitting must not walk the first one's path again.
            rng = np.random.default_rng([*stream, *[self.sittings] * (self.sittings > 1)])
            start = (self.setting.crew and method.on_workers) or method.start
            self._searchers[method.name] = (
                start(self.setting, rng),
                Pacer(lambda: self.seconds),
            )
        # The one that ran last comes last, so that its counters are those in the result.
        self._searchers[method.name] = self._searchers.pop(method.name)
        return self._searchers[method.name]

    def _retire(self, name: str) -> None:
        """Keep a searcher's figures, and free its memory."""
        searcher, self._turn = self._searchers.pop(name)[0], None
        self.statistics += searcher.statistics()
        self.settled |= searcher.settled
        self.fronts += [] if searcher.front is None else [searcher.front]
        self.postponed_proof = self.postponed_proof or searcher.postponed_proof

    def _begin_turn(
        self, method: str, role: Role, until: float, searcher: Searcher, allowance: Allowance
    ) -> _Turn:
        """If an earlier sitting stopped in this very stint, have the searcher go on from there."""
        stint = OpenStint(
            method=method, role=role, until=until, began=self.seconds, iteration=0, evaluated=0
        )
        resumed, earlier, self._resumed, searcher.saved = self._resumed, self.open_stint, None, {}
        if resumed and earlier and (earlier.method, earlier.role) == (method, role):
            stint, searcher.saved = replace_in(earlier, until=until), resumed.state
            searcher.details |= resumed.header.details
            allowance.carry_on(earlier.iteration, earlier.evaluated, self.stop.is_open_ended)
        self._turn = _Turn(stint, searcher, allowance)
        return self._turn

    def _can_save(self) -> bool:
        return not self._turn or self._turn.searcher.can_save

    def _must_wait(self) -> bool:
        """After a signal, a searcher goes on until it can be saved."""
        return bool(self._saver and self.seconds_left and not self._can_save())

    def _checkpoint(self, ending: str | None) -> Checkpoint:
        stint, state = self.open_stint, self._resumed.state if self._resumed else {}
        if (turn := self._turn) and turn.searcher.can_save:
            state, used = turn.searcher.save() or turn.searcher.saved, turn.allowance
            stint = replace_in(turn.stint, iteration=used.iteration, evaluated=used.evaluated)
        members, figures, saver = self.pool.members, self.figures(), self._saver
        assert saver
        header = Header(
            format_version=CHECKPOINT_VERSION,
            identity=saver.identity,
            sittings=self.sittings,
            seconds=self.seconds,
            cpu_seconds=self.cpu_seconds,
            iteration=self.iteration,
            evaluations=self.evaluations,
            counting=sorted(self.counting),
            curve=self.curve,
            curve_evaluations=self.curve_evaluations,
            bound_curve=self.bound_curve,
            found_in=[member.iteration for member in members],
            kernel_seconds=figures.kernel_seconds,
            details=figures.details,
            settled=self.settled or any(each.settled for each, _ in self._searchers.values()),
            postponed_proof=self.postponed_proof,
            ending=ending,
            stint=stint if state else None,
            race=self.race,
        )
        given = np.zeros(0, np.int64) if self.given is None else self.given
        return Checkpoint(header, np.array([member.places for member in members]), given, state)

    def _resume(self, checkpoint: Checkpoint) -> None:
        header, self._resumed, self.stints = checkpoint.header, checkpoint, None
        self.sittings, self.earlier_seconds = header.sittings + 1, header.seconds
        self._began -= header.seconds
        self._cpu_began -= header.cpu_seconds
        self.iteration, self.evaluations = header.iteration, header.evaluations
        self.curve, self.curve_evaluations = header.curve, header.curve_evaluations
        self.bound_curve, self.counting = header.bound_curve, set(header.counting)
        self.fronts = [state] if (state := checkpoint.state.get("front")) is not None else []
        self.statistics = Statistics(header.kernel_seconds, dict(header.details))
        self.settled, self.postponed_proof = header.settled, header.postponed_proof
        self.pool.members = [
            Candidate(self.instance.cost(places), places, iteration, self.instance.moves(places))
            for places, iteration in zip(checkpoint.pool, header.found_in, strict=True)
        ]
        # The methods of a race keep their common start. Any other begins at the best so far.
        self.race, self.given = header.race, checkpoint.given if len(checkpoint.given) else None
        if not header.race and self.best:
            self.given = self.best.places
        self._ending = (
            header.ending if self.stop.is_open_ended or header.ending == "optimal" else None
        )

    def _spare_moves(self) -> None:
        """Put the answer with the best cost and the fewest moves that can be found first."""
        members, curve = self.pool.members, self.curve
        if not members or not members[0].moves:
            return
        places = fewest_moves(self.instance, [member.places for member in members])
        if (moves := self.instance.moves(places)) < members[0].moves:
            cost = self.instance.cost(places)  # in floats, its last digits may differ
            members[0] = members[0]._replace(cost=cost, places=places, moves=moves)
            kept = min(len(curve) - 1, sum(point.goal > cost for point in curve))
            curve[kept:] = [curve[kept]._replace(goal=cost)]
            del self.curve_evaluations[kept + 1 :]

    def _is_given_better(self, candidate: Candidate) -> bool:
        return self.given is not None and self.instance.cost(self.given) <= candidate.cost

    def _has_reached_the_target(self) -> bool:
        if self.stop.target is None or not self.pool.members:
            return False
        target = self.instance.cost_of_goal(self.stop.target)
        slack = 0 if self.instance.posed.is_integer else _TARGET_SLACK * abs(target)
        return self.pool.members[0].cost <= target + slack

"""Follows a plan. An iteration is one of its main method: for the relaxation, an attempt."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from qapexp.host.stopping import stopping_by
from qapexp.opencl.devices import sequential_device
from qapexp.solvers.auto.descent import descend
from qapexp.solvers.auto.linear_start import linear_start
from qapexp.solvers.auto.nearest_pairs import match_patterns
from qapexp.solvers.auto.plan import Method, Plan, Step
from qapexp.solvers.auto.planner import QUICK, SMALL
from qapexp.solvers.auto.proof import try_proof
from qapexp.solvers.auto.shortlist import run_shortlist
from qapexp.solvers.capacitated.solver import run_annealing, run_cycles, run_race
from qapexp.solvers.monitor import Stages
from qapexp.solvers.multilevel.solver import run_multilevel
from qapexp.solvers.rebuilding.search import Rebuilding
from qapexp.solvers.relax.matcher import Matcher
from qapexp.solvers.search.annealing import Annealing
from qapexp.solvers.search.hybrid import run_untuned_hybrid
from qapexp.solvers.search.recipes import are_clustered
from qapexp.solvers.stop import Expired
from qapexp.solvers.task import Statistics, Task

_PROBES = (Method.PROBE, Method.NEAREST_PAIRS, Method.PILOT, Method.REBUILDING_PILOT)
_MOST_PROBING = 0.08  # of the time, by which those before the rebuilding pilot end
_GRACE = 1.2  # times its share, which a pilot may always take to finish
_VERDICT = 0.3  # of the time, by which the hybrid must have caught up with the pilot
_LEAD = 0.005  # of its cost or gain, which it may lag even then, since it ends more strongly
_CLOSE = 0.85  # of the relaxation's gain. A pilot that gets this far shows that nothing is planted


def follow(plan: Plan, task: Task) -> Statistics:
    run, monitor = _Run(plan, task), task.monitor
    for step in plan.steps:
        if monitor.reason() in (None, "iterations" if step.method is Method.DESCENT else None):
            began = monitor.seconds
            with suppress(Expired):
                run.take(step)
            if step.method in _PROBES and monitor.stop.seconds:
                run.probed += monitor.seconds - began
    if not monitor.reason():
        monitor.end("converged" if monitor.stop.seconds is None else "seconds")
    return run.statistics()


class _Run:
    """What the steps hand on to each other. Each may raise Expired."""

    def __init__(self, plan: Plan, task: Task) -> None:
        self._plan, self._task, self._monitor = plan, task, task.monitor
        self._problem, self._stages = task.objective.problem, Stages()
        self._parts: list[Callable[[], Statistics]] = []  # asked at the end, even if cut short
        self._matcher: Matcher | None = None
        self._pilots: dict[Method, Annealing | Rebuilding] = {}  # by the method that each is for
        self._random_cost = 0.0
        self._start = task.initial  # for the main method, which must owe nothing to its rivals
        self._planted = False  # a hidden pairing was found, which no race would better
        self._winner: Method | None = None  # of a race, unless that is the main method
        self._rivals_cost = math.inf  # of the method that ran before the pilots
        self.probed = 0.0  # seconds

    def statistics(self) -> Statistics:
        own = Statistics(dict(self._stages), {"probe_seconds": self.probed} if self.probed else {})
        return sum((part() for part in self._parts), own)

    def take(self, step: Step) -> None:
        budget = self._monitor.stop.seconds
        seconds = math.inf if budget is None else step.share * budget
        match step.method:
            case Method.LINEAR_START:
                with self._stages.timed("place"), stopping_by(self._monitor.check):
                    self._keep(linear_start(self._problem))
            case Method.PROBE:
                self._probe(seconds)
            case Method.NEAREST_PAIRS:
                self._match_nearest_pairs(seconds)
            case Method.RELAXATION:
                self._relax(seconds)
            case Method.FURTHER_ATTEMPTS if self._matcher:
                self._matcher.persist()
            case Method.SHORTLIST | Method.MULTILEVEL:
                search = run_shortlist if step.method is Method.SHORTLIST else run_multilevel
                with self._monitor.ending_at(seconds):
                    self._add(search(replace(self._task, initial=self._start)))
            case Method.PILOT if not self._planted:
                self._pilot(seconds)
            case Method.REBUILDING_PILOT if not self._planted:
                self._pilot_rebuilding(seconds)
            case Method.HYBRID:
                proof = try_proof if Method.PROOF in self._plan else None
                task = replace(self._task, initial=self._start)
                self._add(run_untuned_hybrid(task, proof, self._has_lost))
            case Method.ANNEALING if Method.PILOT not in self._plan:
                self._new_annealing().use_up_the_budget()
            case Method.ANNEALING | Method.REBUILDING if step.method is self._winner:
                self._pilots[step.method].use_up_the_budget()
            case Method.DESCENT:
                self._descend()
            case Method.ANNEALINGS:
                self._add(run_annealing(self._task))
            case Method.CYCLES:
                self._add(run_cycles(self._task))
            case Method.BOTH:
                self._add(run_race(self._task))

    def _probe(self, seconds: float) -> None:
        """On the host, which needs no compiling. A small problem keeps nothing of one in vain."""
        n, task = self._problem.n_locations, self._task
        matcher = self._new_matcher(replace(task, device=sequential_device()))
        places = matcher.probe(seconds)
        # By chance, the best pairing of unrelated matrices correlates by less than this.
        agree = matcher.share > 3 * (np.log(n) / n) ** 0.5
        if agree or n > SMALL:
            self._keep(places)
        # Two matrices of clusters agree as well as a copy would, however the clusters are paired.
        if agree and not are_clustered(self._problem.flow, self._problem.distance):
            matcher.finish_probe()
            self._hand_on(planted=True)

    def _match_nearest_pairs(self, seconds: float) -> None:
        places, statistics = match_patterns(self._task, seconds)
        self._add(statistics)
        if places is not None:
            self._keep(places)
            self._planted = True

    def _relax(self, seconds: float) -> None:
        matcher = self._new_matcher(self._task)
        matcher.offer_start()
        with self._monitor.ending_at(seconds), suppress(Expired):
            matcher.converge()
        self._hand_on(planted=matcher.convinced)

    def _hand_on(self, planted: bool) -> None:
        self._start, self._planted = self._monitor.permutation, planted
        if planted and self._task.open_ended and self._problem.n_locations > QUICK:
            self._monitor.end("converged")

    def _pilot(self, seconds: float) -> None:
        """One that is much slower than estimated is cut short, and so loses."""
        began, self._rivals_cost = self._monitor.seconds, self._monitor.cost
        unspent = _MOST_PROBING * (self._monitor.stop.seconds or 0) - self.probed
        pilot = self._new_annealing()
        pilot.cool(began + seconds, latest=began + max(_GRACE * seconds, unspent))
        self._pilots[Method.ANNEALING], self._random_cost = pilot, pilot.random_cost
        if Method.RELAXATION in self._plan:
            self._judge(pilot.random_cost - _CLOSE * (pilot.random_cost - self._rivals_cost))
        elif Method.MULTILEVEL in self._plan:
            self._judge(self._rivals_cost)

    def _pilot_rebuilding(self, seconds: float) -> None:
        end = self._monitor.seconds + seconds
        self._pilots[Method.REBUILDING] = pilot = Rebuilding(self._task)
        self._parts.append(pilot.statistics)
        pilot.cool(end)
        if Method.MULTILEVEL in self._plan:
            self._judge(self._rivals_cost)

    def _leader(self) -> Method:
        return min(self._pilots, key=lambda method: self._pilots[method].best_cost)

    def _judge(self, to_beat: float) -> None:
        best = self._leader()
        self._winner = best if self._pilots[best].best_cost < to_beat else None

    def _has_lost(self, hybrids_cost: int) -> bool:
        if self._pilots and self._monitor.progress >= _VERDICT and not self._winner:
            if self._leader() is Method.REBUILDING:
                self._judge(hybrids_cost)  # it ends as strongly as the hybrid
            else:
                scale = min(abs(hybrids_cost), self._random_cost - hybrids_cost)
                self._judge(hybrids_cost - _LEAD * scale)
        return self._winner is not None

    def _descend(self) -> None:
        monitor = self._monitor
        if not monitor.curve:  # with a budget of no iterations
            return
        with self._stages.timed("descent"):
            for places in descend(self._problem, monitor.objective.expand(monitor.permutation)):
                monitor.offer_places(places)
                monitor.check()
        monitor.settled = True

    def _new_matcher(self, task: Task) -> Matcher:
        self._matcher = Matcher(task, steps_count=False)
        self._parts.append(self._matcher.statistics)
        return self._matcher

    def _new_annealing(self) -> Annealing:
        annealing = Annealing(self._task)
        self._parts.append(annealing.statistics)
        return annealing

    def _keep(self, places: np.ndarray) -> None:
        if not self._monitor.curve:
            rng = np.random.default_rng(self._task.seed)
            self._monitor.offer_places(self._task.start_places(rng))
        self._monitor.offer_places(places)
        self._start = self._monitor.permutation

    def _add(self, statistics: Statistics) -> None:
        self._parts.append(lambda: statistics)

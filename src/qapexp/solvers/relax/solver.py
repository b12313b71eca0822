"""The uses of the relaxation: as `solver=relax`, and as four parts of `auto`."""

import sys
from dataclasses import replace

import numpy as np

from qapexp.host.compiling import compiling
from qapexp.host.threads import building_meanwhile
from qapexp.opencl.devices import sequential_device
from qapexp.problem.instance import Instance
from qapexp.problem.problem import Problem
from qapexp.solvers.auto.nearest_pairs import patterns
from qapexp.solvers.core import Allowance, Searcher, Setting, Starts, Step, Steps
from qapexp.solvers.relax.device import DeviceRelaxation
from qapexp.solvers.relax.matcher import Matcher
from qapexp.solvers.relax.schedule import BALANCED
from qapexp.solvers.search.recipes import are_clustered
from qapexp.solvers.stop import Stop

_SURE_FROM = 64  # locations, above which a hidden pairing ends a run without a budget
_KEPT_FROM = 200  # and above which a probe that finds none is still a good start
_PATTERN_STEPS = 1500
_FITTING = 0.85  # of the flows, which chance alone does not put on the shortest ways


class Relax(Matcher):
    """`solver=relax`. An iteration is one step of the relaxation."""

    counts_steps = True

    def advance(self, allowance: Allowance, starts: Starts) -> Steps:
        self.allowance = allowance
        yield from self.converge(starts.given)
        yield from self.persist()


def start_relax(setting: Setting, rng: np.random.Generator) -> Relax:
    if not setting.device.sequential and "qapexp.solvers.relax.swaps" not in sys.modules:
        with compiling("the relaxation"):
            edge = Instance.of(Problem(*[np.array([[0, 1], [1, 0]])] * 2, maximize=True))
            tiny = Relax(replace(setting, instance=edge), rng)
            with building_meanwhile(lambda: DeviceRelaxation(tiny.pair, setting.device)):
                tiny.open_swaps()
    return Relax(setting, rng)


class FirstAttempts(Matcher):
    """Opens a matching of two graphs, with each kind of attempt until one convinces."""

    def advance(self, allowance: Allowance, starts: Starts) -> Steps:
        self.allowance = allowance
        try:
            yield from self.converge(starts.given)
        finally:
            self.convinced, self.finished = self.is_convincing(), True
        yield _verdict(self)


class MoreAttempts(Matcher):
    """Goes on from the best of the first attempts."""

    def advance(self, allowance: Allowance, starts: Starts) -> Steps:
        self.allowance = allowance
        for places in [*(best.places for best in starts.pool[:1]), starts.given]:
            if places is not None:
                yield self.answer(self.pair.from_problem(places))
        yield from self.persist()


class CopyProbe(Matcher):
    """One relaxation on the host, which needs no compiling. A second stint finishes a find."""

    def __init__(self, setting: Setting, rng: np.random.Generator) -> None:
        super().__init__(replace(setting, device=sequential_device()), rng)

    def advance(self, allowance: Allowance, starts: Starts) -> Steps:
        self.allowance, self.finished, n = allowance, True, self.pair.n
        if self.best is not None:
            yield from self.finish(self.best)
            yield _verdict(self)._replace(iterations=1)
            return
        step = self.answer((yield from self.relax(BALANCED)))
        # By chance, the best pairing of unrelated matrices correlates by less than this.
        agree = self.share > 3 * (np.log(n) / n) ** 0.5
        # Two matrices of clusters agree as well as a copy would, however the clusters are paired.
        tables = self.instance.flows, self.instance.distances
        self.convinced = bool(agree) and not are_clustered(*(each.table for each in tables))
        self.finished = not self.convinced
        yield step if agree or n > _KEPT_FROM else Step()


class NearestPairs(Searcher):
    """Matches the pattern of the flows with that of the shortest ways, and keeps a good fit."""

    def advance(self, allowance: Allowance, starts: Starts) -> Steps:
        self.finished, graphs = True, patterns(self.instance)
        assert graphs is not None
        flows = min(int(graphs.flow.sum()), int(graphs.distance.sum()))

        def judged(step: Step) -> Step:
            fits = step.places is not None and graphs.cost(step.places) >= _FITTING * flows
            self.convinced |= fits
            return Step(step.work, places=step.places if fits else None)

        setting = replace(
            self.setting, instance=Instance.of(graphs), stop=Stop(_PATTERN_STEPS), odds=None
        )
        matcher = Relax(setting, self.rng)
        matcher.open_swaps()  # first, since only Numba can tell that nothing is compiled yet
        try:
            yield from allowance.lend(
                1, _PATTERN_STEPS, lambda part: matcher.advance(part, Starts()), judged
            )
        finally:
            self.stages.add(matcher.statistics().kernel_seconds)


def _verdict(matcher: Matcher) -> Step:
    is_sure = matcher.convinced and matcher.pair.n > _SURE_FROM
    return Step(ending="converged" if is_sure and matcher.setting.stop.is_open_ended else None)

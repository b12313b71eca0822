"""A method at work: what it is given, and the steps in which it hands back what it finds.

*Work* is counted by a formula of each searcher's own, in rough seconds on two ordinary cores. The
runner measures how fast that really goes. A searcher never reads a clock, so the same allowances
always give the same answers.
"""

import functools
import math
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from qapexp.host.compiling import search_clock
from qapexp.opencl.devices import Device
from qapexp.problem.instance import Instance
from qapexp.problem.model import Model, model_of
from qapexp.problem.problem import Goal
from qapexp.solvers.core.pool import Candidate
from qapexp.solvers.pso.settings import Swarm
from qapexp.solvers.search.settings import Search
from qapexp.solvers.stop import Expired, Stop


class Step(NamedTuple):
    """What a searcher has done since its last step."""

    work: float = 0.0
    iterations: int = 0  # that it has completed
    places: np.ndarray | None = None  # an answer that is better than its earlier ones
    cost: Goal | None = None  # of that answer, only if it is known exactly
    history: Sequence[tuple[int, Goal]] = ()  # the costs that led to it, after so many iterations
    bound: Goal | None = None  # no answer costs less
    ending: str | None = None  # a reason to end the whole run, such as "optimal"


Steps = Generator[Step, None, None]


@dataclass(frozen=True, eq=False)
class Setting:
    """What stays the same throughout a run."""

    instance: Instance
    solver: str  # the name that the user asked for
    stop: Stop
    device: Device
    swarm: Swarm
    search: Search
    seed: int = 0
    threads: int = 2  # to plan for. Only `stop.is_time_alone` lets a result depend on these two
    lanes: int = 2  # searches that the device runs at once
    odds: np.ndarray | None = None  # for each facility and location, if `initial` came as such
    is_replay: bool = False

    @functools.cached_property
    def key(self) -> int:
        """32 well-mixed bits of the seed, from which all random streams come."""
        return int(np.random.SeedSequence(self.seed).generate_state(1)[0])

    @functools.cached_property
    def model(self) -> Model:
        """The full tables, which all of a run's searchers share."""
        return model_of(self.instance.penalised)


class Starts(NamedTuple):
    """The answers on which a stint may build."""

    given: np.ndarray | None = None  # `initial` or an opener's; else one that keeps any rules
    pool: Sequence[Candidate] = ()  # the run's best, from the first on; empty during a race
    iteration: int = 0  # that the run has come to


@dataclass
class Allowance:
    """What a searcher may spend in one stint. The runner keeps it up to date."""

    iterations: int | None = None
    iteration: int = 0  # how many it has made
    step_work: float = 0.01  # that a step should take, so that the runner can look at its clock
    work: float = 0.0  # that it has done
    work_left: float = math.inf  # that its time is expected to allow
    time_used: float = 0.0  # as a share

    @property
    def iterations_left(self) -> int:
        return (2**62 if self.iterations is None else self.iterations) - self.iteration

    @property
    def progress(self) -> float:
        """The share that is used, from 0 to 1, as for a cooling schedule."""
        by_count = self.iteration / self.iterations if self.iterations else 0.0
        return min(1.0, max(self.time_used, by_count))

    def spend(self, step: Step) -> None:
        self.iteration += step.iterations
        self.work += step.work
        share = step.work / self.work_left if step.work < self.work_left else 1.0
        self.time_used += (1 - self.time_used) * share
        self.work_left = max(0.0, self.work_left - step.work)

    def lend(
        self,
        share: float,
        iterations: int | None,
        advance: Callable[["Allowance"], Steps],
        convert: Callable[[Step], Step],
    ) -> Steps:
        """Run another searcher on a share of the time that is left, and pass its steps on."""
        part, began = Allowance(iterations), self.time_used
        end = began + share * (1 - began)
        with closing(advance(part)) as steps:
            while part.iterations_left > 0:
                if self.time_used >= end:
                    yield convert(last_step(steps))
                    return
                part.step_work = self.step_work
                part.time_used = (self.time_used - began) / (end - began)
                part.work_left = self.work_left * (end - self.time_used) / (1 - self.time_used)
                if (step := next(steps, None)) is None:
                    return
                part.spend(step)
                try:
                    yield convert(step)
                except Expired:
                    yield convert(last_step(steps))
                    raise
                if step.ending:
                    return


def last_step(steps: Steps) -> Step:
    """Tell a searcher that its time is up, and return whatever it still hands over."""
    try:
        return steps.throw(Expired())
    except (Expired, StopIteration):
        return Step()


@dataclass(frozen=True)
class Statistics:
    """A solver's time in each stage, and its own counters."""

    kernel_seconds: dict[str, float]
    details: dict[str, float] = field(default_factory=dict)

    def __add__(self, other: "Statistics") -> "Statistics":
        stages = self.kernel_seconds | other.kernel_seconds
        times = {s: self.kernel_seconds.get(s, 0) + other.kernel_seconds.get(s, 0) for s in stages}
        return Statistics(times, self.details | other.details)


class Stages(dict[str, float]):
    """Seconds by stage, which are reported and decide nothing."""

    @contextmanager
    def timed(self, stage: str) -> Iterator[None]:
        began = search_clock()
        try:
            yield
        finally:
            self.add({stage: search_clock() - began})

    def add(self, seconds: dict[str, float]) -> None:
        for stage, each in seconds.items():
            self[stage] = self.get(stage, 0.0) + each


class Searcher:
    """One method's state in one run. It is prepared once, and may then get many stints."""

    settled = False  # it has come as far as a local optimum
    convinced = False  # it has found a hidden pairing, which no other method would better
    finished = False  # a further stint would be of no use
    progress = 0.0  # where it can tell how far it is, as a proof can
    postponed_proof = 0.0  # the work allowed for a proof that it leaves to `Result.bound`

    def __init__(self, setting: Setting, rng: np.random.Generator) -> None:
        self.setting, self.instance, self.rng = setting, setting.instance, rng
        self.stages, self.details = Stages(), dict[str, float]()

    def default_iterations(self) -> int | None:
        """Return the iterations of a run without a budget, or None if it ends by itself."""
        return None

    def advance(self, allowance: Allowance, starts: Starts) -> Steps:
        """Search for one stint, and yield after about each `allowance.step_work`.

        The runner ends the stint. If that is for lack of time, `Expired` is raised at a `yield` or
        in `may_stop`. A searcher may catch it, and yield once more to hand over what it has.
        """
        raise NotImplementedError

    def statistics(self) -> Statistics:
        return Statistics(dict(self.stages), dict(self.details))

"""A method at work, and what it is given."""

import functools
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from qapexp.host.compiling import search_clock
from qapexp.host.crew import Crew
from qapexp.opencl.devices import Device
from qapexp.problem.instance import Instance
from qapexp.problem.model import Model, model_of
from qapexp.records.checkpoint import State
from qapexp.solvers.core.pool import Candidate
from qapexp.solvers.core.steps import Allowance, Steps
from qapexp.solvers.pso.settings import Swarm
from qapexp.solvers.search.settings import Search
from qapexp.solvers.stop import Stop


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
    crew: Crew | None = None  # the workers, if there are any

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
    front: np.ndarray | None = None  # with several criteria: its answers that no other beats
    can_save = True  # False between steps at which `save` would not be whole
    postponed_proof = 0.0  # the work allowed for a proof that it leaves to `Result.bound`

    def __init__(self, setting: Setting, rng: np.random.Generator) -> None:
        self.setting, self.instance, self.rng = setting, setting.instance, rng
        self.stages, self.details = Stages(), dict[str, float]()
        self.saved: State = {}  # from which the next stint is to go on

    def default_iterations(self) -> int | None:
        """Return the iterations of a run without a budget, or None if it ends by itself."""
        return None

    def first_answer(self) -> np.ndarray | None:
        """Return any answer that keeps every constraint, where that takes a search of its own."""
        return None

    def advance(self, allowance: Allowance, starts: Starts) -> Steps:
        """Search for one stint, and yield after about each `allowance.step_work`.

        The runner ends the stint. If that is for lack of time, `Expired` is raised at a `yield` or
        in `may_stop`. A searcher may catch it, and yield once more to hand over what it has.
        """
        raise NotImplementedError

    def save(self) -> State:
        """Return what it needs to go on with this stint elsewhere, or later.

        That stint finds it in `saved`, with its allowance as it was. A searcher that returns
        nothing begins a new stint instead, from the run's best answers.
        """
        return {}

    def statistics(self) -> Statistics:
        """Return the figures so far. It may be asked between any two steps."""
        return Statistics(dict(self.stages), dict(self.details))

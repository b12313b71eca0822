"""The stored format: the fields of job.json, result.json and sweep.json.

A field without a default is always written. A field with one is left out while it has it, and
that is how a release adds a field without a new format version.
"""

from typing import Any, Literal

import msgspec
from msgspec import field

from qapexp.problem.answer import Point
from qapexp.problem.initial_layout import Move
from qapexp.problem.landscape import Landscape
from qapexp.problem.pair_rules import RuleState
from qapexp.problem.problem import Goal
from qapexp.records.config import Config, Flat
from qapexp.records.trace import Trace
from qapexp.version import describe_version

FORMAT_VERSION = 1
CODE_FOLDER = "own-code"
Status = Literal["FINISHED", "FAILED", "KILLED", "RUNNING"]  # as in MLflow


class Stored(msgspec.Struct, omit_defaults=True):
    def plain(self) -> dict[str, Any]:
        # The hook turns NumPy's scalars, which a solver's counters may be, into Python's.
        return dict(msgspec.to_builtins(self, enc_hook=lambda number: number.item()))


class SweepRecord(Stored, kw_only=True):
    id: str  # kept when the same grid is resumed
    name: str
    command: str
    folder: str
    started: float
    host: str
    process: str
    experiment: str | None = None
    reused: list[str] = []  # the ids of the earlier attempts that it took over
    status: Status | None = None  # once it has ended
    jobs: dict[str, int] = {}  # how many ended in each way


class System(Stored, kw_only=True):
    """What a job ran on."""

    device: str
    device_type: str
    driver: str
    git_commit: str
    device_layout: str | None = None
    work_group: str | None = None  # its size
    compute_units: str | None = None
    device_fallback: str | None = None  # why a better device was not used
    exact_division: bool | None = None
    host: str | None = None
    platform: str | None = None
    python: str | None = field(default=None, name="version.python")
    qapexp: str | None = field(default=None, name="version.qapexp")
    numpy: str | None = field(default=None, name="version.numpy")
    pyopencl: str | None = field(default=None, name="version.pyopencl")
    numba: str | None = field(default=None, name="version.numba")
    hydra: str | None = field(default=None, name="version.hydra-core")
    mlflow: str | None = field(default=None, name="version.mlflow")
    slurm_job_id: str | None = None
    slurmd_nodename: str | None = None

    @property
    def code_version(self) -> str:
        return describe_version(self.qapexp, self.git_commit)


class OwnCode(Stored, kw_only=True):
    """One version of a solver, Sx or Sv of the user's."""

    section: str  # of the config
    name: str
    hash: str
    files: list[str]  # that have a copy in `folder`
    commit: str | None  # of the user's checkout

    @property
    def version(self) -> str:
        return self.hash[:8]

    @property
    def folder(self) -> str:
        """Where the copy is, within the job's folder."""
        return f"{CODE_FOLDER}/{self.section}-{self.version}"


class JobRecord(Stored, kw_only=True):
    id: str  # of this attempt
    identity: str  # equal for every attempt at the same job; "unknown" if its config was refused
    name: str
    varied: dict[str, str]  # its values of the keys that its sweep varies
    folder: str  # where it ran, which is not where it is after a move
    started: float
    host: str
    process: str
    sweep: SweepRecord | None
    config: Config
    system: System | None = None
    failure: str | None = None
    traceback: str | None = None
    ended: float | None = None
    n: int | None = None  # the instance's, once it has been loaded
    code: list[OwnCode] = []
    continues: str | None = None  # the id of the attempt whose checkpoint or result it took over
    repeats: str | None = None  # the id of the attempt that `repeat` ran again as this one

    def stated(self) -> Flat:
        """Return the config's keys, with the truth for those that the instance has ignored."""
        flat = self.config.flat()
        if self.n is not None:
            flat["instance.n"] = self.n
            flat["instance.maximize"] |= self.config.instance.name == "graphs"
        return flat

    def plain(self) -> dict[str, Any]:
        return super().plain() | {"config": self.config.plain()}


class Baseline(Stored, kw_only=True):
    goal: Goal
    permutation: list[int]
    seconds: float
    kernel_seconds: dict[str, float]
    parted_at: int | None = None  # an iteration by which it had left an own kernel's path


class PlanRecord(Stored, kw_only=True):
    reason: str
    steps: list[tuple[str, float]]  # each method, and its greatest share of a time budget

    @property
    def methods(self) -> str:
        return ", ".join(method for method, _ in self.steps)


class OptionRecord(Stored, kw_only=True):
    goal: Goal
    goals: dict[str, Goal]  # by criterion, or else the goal and the share of any layers
    permutation: list[int]
    blocks: list[list[float]] | None = None


class FrontRecord(Stored, kw_only=True):
    criteria: list[str]
    size: int
    reference: list[Goal]
    points: list[tuple[list[int], list[Goal]]]  # a permutation and its goals


class ResultRecord(Stored, kw_only=True):
    """docs/configuration.md explains each field."""

    instance: str
    n: int
    maximize: bool
    best_known: Goal | None
    solver: str
    seed: int
    device: str
    goal: Goal
    first_goal: Goal
    gap_percent: float | None
    iterations: int
    best_iteration: int
    seconds: float
    compile_seconds: float
    kernel_seconds: dict[str, float]
    stop_reason: str
    permutation: list[int]
    details: dict[str, Any]
    curve: list[Point]
    notices: list[str]
    fingerprint: str
    assignment: dict[str, str | int | None] | None = None
    loads: list[Goal] | None = None  # these three go by location, and only with capacities
    capacity: list[Goal] | None = None
    locations: list[str] | None = None
    min_load: list[Goal] | None = None
    blocks: list[list[float]] | None = None  # these two go by facility, on a floor or in rows
    facilities: list[str] | None = None
    warnings: list[str] = []
    edges_kept: float | None = None
    accuracy: float | None = None
    initial_goal: Goal | None = None
    initial_fault: str | None = None
    saving: Goal | None = None
    cost_of_moving: Goal | None = None
    may_be_negative: bool = False  # a goal, so that the saving is not put as a share of one
    moves: list[Move] | None = None
    newcomers: list[str] = []
    steps: list[tuple[int, Goal]] = []  # how many of `moves`, then of `newcomers`, and the saving
    rules: list[RuleState] = []
    alternatives: list[OptionRecord] = []
    front: FrontRecord | None = None
    hypervolume: float | None = None
    baseline: Baseline | None = None
    speedup: float | None = None
    shared_device: bool
    optimal: bool | None = None  # absent from the first release's results
    lower_bound: Goal | None = None
    upper_bound: Goal | None = None
    bound_curve: list[Point] = []
    landscape: Landscape | None = None
    plan: PlanRecord | None = None
    trace: Trace | None = None
    evaluations: int | None = None
    curve_evaluations: list[int] = []
    cpu_seconds: float | None = None  # absent from the results of f647a96 and before
    overran: bool = False
    sittings: int = 1
    status: Status

    @property
    def sign(self) -> int:
        """Lower is better for `sign` × goal."""
        return -1 if self.maximize else 1

    @property
    def bound(self) -> Goal | None:
        return self.upper_bound if self.maximize else self.lower_bound

    @property
    def has_estimated_times(self) -> bool:
        """Whether some of `kernel_seconds` is a share of launches that ran several stages."""
        return bool(self.details.get("estimated_seconds"))

    def no_worse(self, goal: Goal, other: Goal) -> bool:
        """Whether `goal` is as good as `other`, allowing for the rounding of floats."""
        slack = 0 if isinstance(self.goal, int) else 1e-9 * abs(other)
        return self.sign * goal <= self.sign * other + slack

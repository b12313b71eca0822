"""A resolved config, checked and turned into the solvers' own settings."""

import hashlib
import json
import os
from dataclasses import asdict, dataclass, replace

from qapexp.errors import QapError, require_choice, require_range
from qapexp.experiment.clusters import check_cluster
from qapexp.experiment.instances import fingerprint, load_problem
from qapexp.experiment.methods import choose
from qapexp.opencl.devices import Device, choose_device, sequential_device
from qapexp.own.functions import Function
from qapexp.own.sources import Sources
from qapexp.problem import landscape
from qapexp.problem.instance import Instance
from qapexp.problem.problem import Problem
from qapexp.records.config import (
    FILE_KEYS,
    FLOW_LIST_KEYS,
    PLUGGABLE,
    RULE_KEYS,
    Config,
    is_bookkeeping,
)
from qapexp.records.schema import ResultRecord
from qapexp.solvers.alternatives import check_alternatives
from qapexp.solvers.catalogue import (
    SOLVERS,
    check_solver,
    device_for,
    driver_for,
    stop_for,
    with_layout,
)
from qapexp.solvers.core import Setting
from qapexp.solvers.methods import METHODS
from qapexp.solvers.pso.settings import Swarm
from qapexp.solvers.search.settings import Search
from qapexp.solvers.stop import Stop
from qapexp.solvers.workers.hiring import require_sharing

_SOLVER_SECTIONS = ("swarm", "coefficients", "sv", "sx", "search", "baseline")


@dataclass(frozen=True)
class Settings:
    config: Config
    problem: Problem
    solver: str | Function
    swarm: Swarm
    search: Search
    stop: Stop
    initial: list[int | None] | None
    code: dict[str, Sources]  # the user's own, by section
    replay: ResultRecord | None = None  # a timed run, whose work this one is to repeat

    def device(self) -> Device:
        """Choose and check the device. That waits until now, since a login node may lack it."""
        device = device_for(
            self.solver,
            self.swarm,
            self.search,
            self.stop,
            self.config.device.name,
            self.config.device.layout,
            bool(self.config.cluster.name),
        )
        name = self.solver if isinstance(self.solver, str) else "own"
        setting = Setting(
            Instance.of(self.problem), name, self.stop, device, self.swarm, self.search
        )
        driver_for(self.solver).check(setting)
        if self.wants_baseline(device):
            driver_for("pso").check(replace(setting, device=choose_device("sequential")))
        device = with_layout(setting)
        return replace(device, units=1) if device.sequential and self.solver == "pso" else device

    def wants_baseline(self, device: Device) -> bool:
        has_two_sides = self.solver == "pso" and not (device.sequential or self.swarm.needs_opencl)
        return bool(self.config.baseline) and has_two_sides

    @property
    def flies_on_the_host(self) -> bool:
        """Whether a Python procedure keeps this job's swarm off its OpenCL device."""
        return self.solver in ("pso", "hybrid") and self.swarm.has_own_procedure

    @property
    def identity(self) -> str:
        """Equal for jobs with the same resolved config and the same instance content."""
        chosen = {
            key: value
            for key, value in replace(self.config, initial=self.initial).chosen().items()
            if not is_bookkeeping(key)
            and key.removeprefix("instance.") not in FILE_KEYS + RULE_KEYS + FLOW_LIST_KEYS
        }
        if isinstance(cost := self.config.move_cost, str) and os.path.isfile(cost):
            del chosen["move_cost"]  # a table's content is in the fingerprint, wherever it is
        if truth := getattr(self.problem, "truth", None):  # it decides the recorded accuracy
            chosen["instance.truth"] = sorted(truth.items())
        if self.code:
            chosen["code"] = [sources.digest for sources in self.code.values()]
        text = json.dumps([sorted(chosen.items()), fingerprint(self.problem)], default=str)
        return hashlib.sha256(text.encode()).hexdigest()[:32]


def read_settings(config: Config) -> Settings:
    """Refuses whatever is out of range."""
    solver, sv, sx = chosen = [choose(each) for each in (config.solver, config.sv, config.sx)]
    if isinstance(solver.method, str):
        require_choice("solver", solver.method, SOLVERS)
    require_choice("device.layout", config.device.layout, ["auto", "item", "group"])
    require_range("seed", config.seed, 0, whole=True)
    require_range("landscape.steps", config.landscape.steps, 0, 10**8, whole=True)
    flat = config.flat()
    for key in ("baseline", "resume", "tracking.enabled", "instance.maximize"):
        if not isinstance(flat[key], bool):
            raise QapError(f"{key} must be true or false, not {flat[key]!r}.")
    swarm = Swarm(
        **asdict(config.swarm),
        c1=config.coefficients.c1,
        c2=config.coefficients.c2,
        c3=config.coefficients.c3,
        sv=sv.method,
        vmax=config.sv.vmax,
        sx=sx.method,
        depth=config.sx.depth,
    )
    search = Search(**asdict(config.search))
    problem, initial = load_problem(config)
    stop = stop_for(problem, **asdict(config.stop))
    check_solver(Instance.of(problem), solver.method, swarm, search, stop)
    check_alternatives(config.alternatives, config.differ, solver.method)
    if config.checkpoint.seconds is not None:
        require_range("checkpoint.seconds", config.checkpoint.seconds, 0)
    check_cluster(config.cluster)
    if config.cluster.name:
        name = solver.method if isinstance(solver.method, str) else str(config.solver.name)
        setting = Setting(Instance.of(problem), name, stop, sequential_device(), swarm, search)
        require_sharing(driver_for(solver.method), setting)
    if config.max_gap is not None:
        require_range("max_gap", config.max_gap, -100)
        if problem.best_known is None:
            raise QapError(
                f"max_gap needs a best-known value: set instance.best_known for {problem.name}."
            )
    for kind in METHODS["pso"].unkept(Instance.of(problem)) if config.landscape.steps else ():
        raise QapError(f"A landscape is one of swaps between permutations, without {kind}.")
    free = problem.n_locations - len(problem.fixed)
    if config.landscape.steps and not (2 <= free <= landscape.MAX_N and config.landscape.steps > 1):
        raise QapError(f"A landscape needs at least 2 steps, and n from 2 to {landscape.MAX_N}.")
    code = {k: each.sources for k, each in zip(PLUGGABLE, chosen, strict=True) if each.sources}
    return Settings(config, problem, solver.method, swarm, search, stop, initial, code)


def ignores(config: Config, key: str) -> str | None:
    """The setting because of which `key` has no effect on this job, if there is one."""
    section, solver = key.partition(".")[0], config.solver.name
    heeded = () if config.solver.own else SOLVERS[solver].heeds
    if section in _SOLVER_SECTIONS and heeded is not None and not {section, key} & set(heeded):
        return f"solver={solver}"
    if key == "sx.depth" and config.sx.name != "starget" and not config.sx.own:
        return f"sx={config.sx.name}"
    if key == "swarm.migration" and config.swarm.count == 1:
        return "swarm.count=1"
    if key == "device.layout" and config.device.name == "sequential":
        return "device=sequential"
    if key in ("instance.n", "instance.seed") and config.instance.name != "random":
        return f"instance={config.instance.name}"
    return None

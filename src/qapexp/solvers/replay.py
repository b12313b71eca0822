"""Repeats a timed run from its trace, without a clock."""

from dataclasses import replace
from typing import Protocol

from qapexp.errors import QapError
from qapexp.problem.instance import Instance
from qapexp.records.trace import Trace
from qapexp.solvers.core import Setting
from qapexp.solvers.core.method import Driver
from qapexp.solvers.core.runner import Runner
from qapexp.solvers.methods import METHODS


class Recorded(Protocol):
    """A `Result`, or a job's stored record of one."""

    @property
    def solver(self) -> str: ...

    @property
    def seed(self) -> int: ...

    @property
    def trace(self) -> Trace | None: ...


class Replay:
    """Stands in for a solver, and gives its methods the recorded stints."""

    def __init__(self, original: Driver, earlier: Recorded, setting: Setting) -> None:
        if not hasattr(earlier, "trace"):
            raise QapError(f"replay must be a Result, not {type(earlier).__name__}.")
        if not (trace := earlier.trace):
            raise QapError(
                f"That run of {earlier.solver} left no trace to replay. Only a run with seconds "
                "does, and not with exact, annealing, capacities or your own solver."
            )
        asked = setting.solver, setting.seed, setting.stop.seconds
        if asked != (earlier.solver, earlier.seed, trace.seconds):
            raise QapError(
                f"To replay that run, set solver={earlier.solver}, seed={earlier.seed} and "
                f"seconds={trace.seconds}, and all else as it was."
            )
        for unknown in {stint.method for stint in trace.stints} - METHODS.keys():
            raise QapError(
                f"That run used '{unknown}', so only its version of qapexp can replay it."
            )
        self.heeds, self._original, self._trace = original.heeds, original, trace
        self.setting = replace(setting, threads=trace.threads, lanes=trace.lanes, is_replay=True)

    def unkept(self, instance: Instance) -> list[str]:
        return self._original.unkept(instance)

    def check(self, setting: Setting) -> None:
        self._original.check(setting)

    def drive(self, runner: Runner) -> None:
        for stint in self._trace.stints:
            runner.replay(METHODS[stint.method], stint)

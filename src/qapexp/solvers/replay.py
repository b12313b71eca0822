"""Repeats a timed run from its trace, without a clock."""

from typing import Protocol, runtime_checkable

from qapexp.errors import QapError
from qapexp.records.trace import Trace
from qapexp.solvers.core import Setting
from qapexp.solvers.core.runner import Runner
from qapexp.solvers.methods import METHODS


@runtime_checkable
class Recorded(Protocol):
    """A `Result`, or a job's stored record of one."""

    @property
    def solver(self) -> str: ...

    @property
    def seed(self) -> int: ...

    @property
    def trace(self) -> Trace | None: ...


def trace_for(earlier: Recorded, setting: Setting) -> Trace:
    """Return the earlier run's trace, or refuse if it has none that suits this run."""
    if not isinstance(earlier, Recorded):
        raise QapError(f"replay must be a Result, not {type(earlier).__name__}.")
    if not (trace := earlier.trace):
        raise QapError(
            f"That run of {earlier.solver} left no trace to replay. Only a run with seconds "
            "does, and not with exact, annealing, capacities, pair rules, max_moves or your own "
            "solver."
        )
    asked = setting.solver, setting.seed, setting.stop.seconds
    if asked != (earlier.solver, earlier.seed, trace.seconds):
        raise QapError(
            f"To replay that run, set solver={earlier.solver}, seed={earlier.seed} and "
            f"seconds={trace.seconds}, and all else as it was."
        )
    for unknown in {stint.method for stint in trace.stints} - METHODS.keys():
        raise QapError(f"That run used '{unknown}', so only its version of qapexp can replay it.")
    return trace


def play(trace: Trace, runner: Runner) -> None:
    """Give each method its recorded stints, in place of a solver."""
    for stint in trace.stints:
        runner.replay(METHODS[stint.method], stint)

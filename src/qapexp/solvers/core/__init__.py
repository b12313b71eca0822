"""What every method stands on. docs/architecture.md shows how the parts fit."""

from qapexp.records.checkpoint import State
from qapexp.solvers.core.pool import Candidate
from qapexp.solvers.core.searcher import Searcher, Setting, Stages, Starts, Statistics
from qapexp.solvers.core.steps import Allowance, Step, Steps

__all__ = ["Allowance", "Candidate", "Searcher", "Setting", "Stages", "Starts", "Statistics"]
__all__ += ["State", "Step", "Steps"]

"""What a solver found for a floor or for rows."""

from typing import Any

import numpy as np

from qapexp.problem.pair_rules import RuleState
from qapexp.problem.problem import Goal
from qapexp.solvers.result import Result


class BlockResult(Result):
    """Its answer and its `initial` are blocks, so it has no locations, moves or bound."""

    @property
    def bound(self) -> Goal | None:
        return None

    @property
    def assignment(self) -> dict[Any, Any]:
        """Each facility's left, bottom, width and height."""
        names = self.problem.facilities or range(self.problem.n)
        return dict(zip(names, map(tuple, np.asarray(self.blocks).tolist()), strict=True))

    @property
    def mapping(self) -> dict[Any, Any]:
        return dict(zip(self.problem.names()[0].objects, self.assignment.values(), strict=True))

    @property
    def steps(self) -> None:
        return None

    @property
    def rules(self) -> list[RuleState]:
        return self._solved.rule_states(self.blocks)

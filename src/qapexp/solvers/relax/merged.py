"""Opens a matching of several layers of edges, by matching their sums."""

from dataclasses import replace

import numpy as np

from qapexp.problem.instance import Instance
from qapexp.problem.storage import Dense
from qapexp.solvers.core import Allowance, Searcher, Setting, Starts, Statistics, Steps
from qapexp.solvers.relax.solver import FirstAttempts


class MergedLayers(Searcher):
    """A pairing under which each layer agrees is one under which their sums do."""

    finished = True

    def __init__(self, setting: Setting, rng: np.random.Generator) -> None:
        super().__init__(setting, rng)
        posed = self.instance.posed
        # Unequal weights keep an edge of one layer from passing for one of another.
        weights = np.linspace(1, 2, len(posed.all_layers))
        flows, distances = (
            Dense(np.tensordot(weights, [each.table / (each.extent()[0] or 1) for each in side], 1))
            for side in zip(*posed.all_layers, strict=True)
        )
        summed = Instance.of(posed.with_costs(flows, distances, None, "the layers", ()))
        self._matcher = FirstAttempts(replace(setting, instance=summed), rng)

    def advance(self, allowance: Allowance, starts: Starts) -> Steps:
        yield from allowance.lend(
            1.0,
            allowance.iterations,
            lambda part: self._matcher.advance(part, starts),
            lambda step: step._replace(cost=None, history=(), bound=None, ending=None),
        )

    def statistics(self) -> Statistics:
        return self._matcher.statistics()

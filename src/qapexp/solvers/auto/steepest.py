"""Steepest descents by swaps on full tables. They need neither a device nor a compiler."""

from collections.abc import Iterator

import numpy as np

from qapexp.host.stopping import stopping_by
from qapexp.problem.model import Model
from qapexp.solvers.core import Allowance, Searcher, Starts, Step, Steps

Array = np.ndarray
_SURE = 1e-13  # of the largest cost of a place, below which a gain may be a rounding error


class Descents(Searcher):
    """Descends from the run's best, and then from shaken copies. A descent is never cut short."""

    def advance(self, allowance: Allowance, starts: Starts) -> Steps:
        with stopping_by(None):
            model = self.setting.model
        best = model.restrict(starts.pool[0].places)
        permutation, least, n = best.copy(), model.cost(best), model.n
        while True:
            with self.stages.timed("descent"):
                swaps = 1 + sum(1 for _ in descend(model, permutation))
            cost, self.settled = model.cost(permutation), True
            found = model.expand(permutation) if cost < least else None
            best, least = (permutation, cost) if cost <= least else (best, least)
            yield Step(swaps * swap_work(n), 1, found, evaluations=swaps * n * (n - 1) // 2)
            permutation, shaken = best.copy(), self.rng.permutation(n)[: 3 + n // 4]
            permutation[shaken] = permutation[np.roll(shaken, 1)]


def swap_work(n: int) -> float:
    return 2e-5 + 5e-9 * n * n


def descend(model: Model, permutation: Array) -> Iterator[None]:
    """Make the best swap in place for as long as one gains, and yield after each."""
    layers = [(f.astype(float), d.astype(float)) for f, d in model.layers]
    spans = [(f, d[permutation][:, permutation]) for f, d in layers]
    # [i, j]: what i would cost at the place of j, if nobody else moved.
    costs = model.linear[:, permutation] + sum(f @ d.T + f.T @ d for f, d in spans)
    folded = [(_folded(f), _folded(d)) for f, d in spans]
    mutual, sure = np.sum([f * d for f, d in folded], axis=0) / 2, _SURE * np.abs(costs).max()
    while True:
        halves = costs - costs.diagonal()[:, None] + mutual
        changes = halves + halves.T
        i, j = divmod(int(changes.argmin()), model.n)
        if changes[i, j] >= -sure:
            return
        pair, swapped = np.array([i, j]), np.array([j, i])
        permutation[pair], costs[:, pair] = permutation[swapped], costs[:, swapped]
        for table in (*(d for _, d in spans), *(d for _, d in folded)):
            table[pair] = table[swapped]
            table[:, pair] = table[:, swapped]
        for f, d in spans:
            amounts = np.array([f[:, i] - f[:, j], f[i] - f[j]])
            costs += amounts.T @ np.array([d[:, i] - d[:, j], d[i] - d[j]])
        mutual[pair] = sum(f[pair] * d[pair] for f, d in folded) / 2
        mutual[:, pair] = mutual[pair].T
        yield


def _folded(table: Array) -> Array:
    """The product of two of these is what a swap changes between the two that it moves."""
    return np.asarray(table.diagonal()[:, None] + table.diagonal() - table - table.T)

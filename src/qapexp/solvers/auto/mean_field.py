"""Mean-field annealing: a quick and good start on large dense problems, by matrix products.

Each facility is spread over the locations, with odds that favour the cheap ones given everybody
else's odds. As the contrast rises, they gather on one location each.
"""

from collections.abc import Iterator

import numpy as np

from qapexp.host.stopping import stopping_by
from qapexp.problem.model import Model
from qapexp.solvers import estimates
from qapexp.solvers.auto.linear_start import greedy_assignment
from qapexp.solvers.auto.steepest import descend, swap_work
from qapexp.solvers.core import Allowance, Searcher, Starts, Step, Steps
from qapexp.solvers.stop import Expired

Array = np.ndarray
_CONTRASTS = 0.9, 6.0  # first and last, for one standard deviation of the costs
_MOST_STEPS = 400
_ANNEALED = 0.75  # of a stint. The rest is for the descent
_BALANCINGS = 4  # Sinkhorn's, in each step
_LEAST_SHARE = 0.05  # of the new odds
_RARE = -25.0  # the logarithm of the least odds. Products of far smaller floats are slow


class MeanField(Searcher):
    finished = True

    def advance(self, allowance: Allowance, starts: Starts) -> Steps:
        model = self.setting.model
        with self.stages.timed("mean field"):
            field, steps = Odds(model, self.rng), 0
        work = estimates.mean_field_step(model.n, len(field.products))
        while (done := max(steps / _MOST_STEPS, allowance.time_used / _ANNEALED)) < 1 or not steps:
            with self.stages.timed("mean field"):
                field.sharpen(done)
            steps += 1
            try:
                yield Step(work)
            except Expired:
                yield Step(places=model.expand(field.rounded()))
                return
        permutation = field.rounded()
        try:
            for _ in descend(model, permutation):
                yield Step(swap_work(model.n))
            self.settled = True
        except Expired:
            pass
        yield Step(places=model.expand(permutation))


def annealed(model: Model, steps: int, rng: np.random.Generator) -> Array:
    """Return a permutation of the model's tables that no swap improves."""
    field = Odds(model, rng)
    for done in np.linspace(0, 1, steps).tolist():
        field.sharpen(done)
    for _ in descend(model, permutation := field.rounded()):
        pass
    return permutation


class Odds:
    """The odds of each facility at each location, and what each of those would cost."""

    def __init__(self, model: Model, rng: np.random.Generator) -> None:
        linear, n = model.linear.astype(float), model.n
        linear += sum(np.outer(f.diagonal().astype(float), d.diagonal()) for f, d in model.layers)
        products = [pair for f, d in model.layers for pair in _products(_varying(f), _varying(d))]
        scale = max(np.ptp(linear), *(np.ptp(f) * np.ptp(d) for f, d in products)) or 1.0
        self.products = [
            (_single(f * (np.ptp(d) / scale)), _single(d / (np.ptp(d) or 1))) for f, d in products
        ]
        self._linear, self._prices = _single(linear / scale), np.zeros(n, np.float32)
        self._odds = (1 + 0.1 * rng.standard_normal((n, n), np.float32)) / n  # to break ties
        self._costs = self._costs_under(self._odds)

    def sharpen(self, done: float) -> None:
        """Move towards the odds that the costs call for, as far as that gains."""
        first, last = _CONTRASTS
        wanted = self._balanced(first * (last / first) ** done)
        shift, change = wanted - self._odds, self._costs_under(wanted) - self._costs
        slope, bend = (float(np.einsum("ij,ij", each, shift)) for each in (self._costs, change))
        share = min(1, max(_LEAST_SHARE, -slope / bend)) if bend > 0 else 1
        self._odds += share * shift
        self._costs += share * change

    def rounded(self) -> Array:
        with stopping_by(None):
            return greedy_assignment(-self._odds)

    def _costs_under(self, odds: Array) -> Array:
        """What is common to a row or a column is taken off, since every answer pays that."""
        costs = sum((f @ odds @ d for f, d in self.products), self._linear)
        costs -= costs.mean(axis=1, keepdims=True)
        costs -= costs.mean(axis=0)
        return costs

    def _balanced(self, contrast: float) -> Array:
        """Return odds whose rows and columns each add up to about 1."""
        spread = (float(np.einsum("ij,ij", self._costs, self._costs)) / self._costs.size) ** 0.5
        odds = self._costs * (-contrast / max(spread, 1e-20)) + self._prices
        odds -= odds.max(axis=1, keepdims=True)
        np.exp(np.maximum(odds, _RARE, out=odds), out=odds)
        columns = np.ones(len(odds), np.float32)
        for _ in range(_BALANCINGS):
            rows = 1 / (odds @ columns)
            columns = 1 / (rows @ odds)
        self._prices += np.log(columns)
        odds *= rows[:, None]
        odds *= columns
        return np.asarray(odds)


def _varying(table: Array) -> Array:
    """Return a table without its diagonal and its mean, which only shifts every goal alike."""
    n, varying = len(table), table.astype(float)
    varying -= (varying.sum() - varying.trace()) / max(1, n * n - n)
    np.fill_diagonal(varying, 0)
    return varying


def _products(flow: Array, distance: Array) -> Iterator[tuple[Array, Array]]:
    """The costs are the sum of `f @ odds @ d` over these."""
    yield flow + flow.T, (distance + distance.T) / 2
    if (net := flow - flow.T).any() and (odd := distance.T - distance).any():
        yield net, odd / 2


def _single(table: Array) -> Array:
    return np.ascontiguousarray(table, np.float32)

"""What the searches on full tables share: their replicas, their starts, and how they report."""

import math

import numpy as np

from qapexp.solvers.core import Allowance, Searcher, Setting, Starts, State, Statistics, Step, Steps
from qapexp.solvers.search.replicas import Replicas
from qapexp.solvers.search.terms import terms_of
from qapexp.solvers.stop import Expired

_GOAL_GAP = 2e-7  # the least work between two exact goals of floats, for each pair of locations


class TableSearcher(Searcher):
    """A searcher on the model's terms. Its permutations and costs are those of `terms`."""

    def __init__(self, setting: Setting, rng: np.random.Generator) -> None:
        super().__init__(setting, rng)
        self.model, self.terms = setting.model, terms_of(setting.model)
        self.least = math.inf  # the cost of its best so far

    def permutation_of(self, places: np.ndarray) -> np.ndarray:
        return self.terms.convert(self.model.restrict(places))

    def with_answer(self, step: Step, cost: int, permutation: np.ndarray) -> Step:
        """Add a new best to a step, unless that still pays a penalty for breaking a rule."""
        self.least, model, rules = cost, self.model, self.instance.rules
        places = model.expand(self.terms.convert(permutation))
        if rules and rules.broken_by(places):
            return step
        exact = model.unscaled(cost * self.terms.unit) if model.is_exact else None
        return step._replace(places=places, cost=exact)


class ReplicaSearcher(TableSearcher):
    """A searcher that runs `Replicas`. Their best counts even if time ends between launches."""

    replicas: Replicas
    _moves_taken = 0  # of the present replicas', which `details` has already
    _reported = -math.inf  # the stint's work when it last looked for a new best

    def search(self, allowance: Allowance, starts: Starts) -> Steps:
        raise NotImplementedError

    def advance(self, allowance: Allowance, starts: Starts) -> Steps:
        try:
            yield from self.search(allowance, starts)
        except Expired:
            if "replicas" in vars(self):
                yield self.report()

    def open_replicas(self, allowance: Allowance, usual: int, anneals: bool) -> Replicas:
        count = replica_count(self.setting, usual)
        if "replicas" not in vars(self) or self.replicas.count != count:
            self._take_figures()
            vars(self).pop("replicas", None)  # which frees their memory
            self._moves_taken = 0
            self.replicas = Replicas(self.setting.device, self.terms, count, self.rng, anneals)
        self.replicas.allowance = allowance
        return self.replicas

    def first_permutations(self, starts: Starts) -> np.ndarray:
        """Draw one for each replica. The first is any given start. Saved ones take their place."""
        if (saved := self.saved.get("permutations")) is not None:
            return np.resize(saved.astype(np.int64), (self.replicas.count, self.terms.n))
        permutations = random_permutations(self.rng, self.replicas.count, self.terms.n)
        if starts.given is not None:
            permutations[0] = self.permutation_of(starts.given)
        first = self.model.cost(self.terms.convert(permutations[0])) // self.terms.unit
        self.least = min(self.least, first + 1)
        return permutations

    def report(self, iterations: int = 0, may_wait: bool = False) -> Step:
        """Return a step with the best that any replica has seen, if that is a new one.

        An exact goal of floats can cost more than a step. So under a budget of time alone, an
        answer that `may_wait` is left with its replica for a while. Report it before a `load`.
        """
        step = self.replicas.step()._replace(iterations=iterations)
        work = self.replicas.allowance.work
        is_dear = self.setting.stop.is_time_alone and not self.model.is_exact
        if may_wait and is_dear and 0 <= work - self._reported < _GOAL_GAP * self.instance.m**2:
            return step
        self._reported = work
        best = self.replicas.best(self.least)
        return self.with_answer(step, *best) if best else step

    def save(self) -> State:
        """Return where each replica stands. Its tabu list is soon made again."""
        if "replicas" not in vars(self) or not self.replicas.is_loaded:
            return {}
        return {"permutations": self.replicas.permutations(best=False).astype(np.int16)}

    def statistics(self) -> Statistics:
        self._take_figures()
        return super().statistics()

    def _take_figures(self) -> None:
        if replicas := vars(self).get("replicas"):
            figures, moves = replicas.statistics(), self.details.get("moves", 0)
            self.stages.add(figures.kernel_seconds)
            self.details |= figures.details | {"moves": moves + replicas.moves - self._moves_taken}
            self.settled, self._moves_taken = self.settled or replicas.settled, replicas.moves


def replica_count(setting: Setting, usual: int) -> int:
    """Return about `usual`. Under a budget of time alone, they fill all of the device's lanes."""
    if setting.search.replicas:
        return int(setting.search.replicas)
    n = setting.instance.free
    count = max(2, min(usual, 2**22 // n**2 // 2 * 2))
    if not setting.stop.is_time_alone:
        return count
    fit = setting.device.memory // 2 // (20 * (n + 16) ** 2)
    return max(2, min(-(-count // setting.lanes) * setting.lanes, fit))


def random_permutations(rng: np.random.Generator, count: int, n: int) -> np.ndarray:
    return rng.permuted(np.tile(np.arange(n), (count, 1)), axis=1)


def compile_replicas(setting: Setting) -> None:
    Replicas(setting.device, terms_of(setting.model), 2, np.random.default_rng(0), anneals=True)

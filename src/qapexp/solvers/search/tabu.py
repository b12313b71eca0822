"""Taillard's robust tabu search, many times at once. An iteration is one move of each search."""

import numpy as np

from qapexp.solvers.core import Allowance, Starts, Step, Steps
from qapexp.solvers.search.table_searcher import ReplicaSearcher


class Tabu(ReplicaSearcher):
    _counted = 0  # of the moves since the replicas were loaded

    def default_iterations(self) -> int:
        n = self.terms.n
        return max(2 * n, min(200 * n, 10**9 // n**2))

    def search(self, allowance: Allowance, starts: Starts) -> Steps:
        n, replicas = self.terms.n, self.open_replicas(allowance, 8, anneals=False)
        self._counted = 0
        yield from replicas.load(self.first_permutations(starts))
        yield from replicas.start_tabu(*_tenures(n, replicas.count), horizon=5 * n * n)
        longest_round = max(1, 2**28 // (n * n + 2000) // replicas.count)
        while True:
            # Short rounds at first resolve the curve, and stop soon after an easy target.
            moves = min(longest_round, n // 4 + 1 + allowance.iteration // 4)
            yield from replicas.tabu(min(moves, allowance.iterations_left))
            yield self.report(may_wait=True)

    def report(self, iterations: int = 0, may_wait: bool = False) -> Step:
        before, self._counted = self._counted, int(self.replicas.states["step"][0])
        return super().report(self._counted - before, may_wait)


def _tenures(n: int, searches: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the shortest tenure of each search, and the longest."""
    if searches == 1:  # as in Taillard's paper
        return np.array([0.9 * n]), np.array([1.1 * n])
    # That suits structured problems, and shorter ones uniform problems, so many spread out.
    longest = np.geomspace(1.1 * n, max(0.3 * n, 4), searches)
    return longest / 3, longest

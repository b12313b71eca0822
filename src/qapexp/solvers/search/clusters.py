"""Starts that put whole clusters of facilities on whole clusters of locations.

A search from a random start splits the clusters, and no swap or crossover joins them again.
"""

from dataclasses import dataclass

import numpy as np

from qapexp.host.compiling import compiling
from qapexp.host.stopping import may_stop
from qapexp.solvers.search.terms import Terms

_COLUMNS = 256  # that rows are compared by
_CLUSTERS = range(4, 65)  # fewer are found by any search, and more are too slow to place here
_LEAP = 1.3  # by which joining two clusters must cost more than any join inside one
_COARSE_WORK = 2e6  # descents times the cube of the number of clusters
_KEPT = 8  # of the coarse answers


@dataclass(frozen=True, eq=False)
class Clusters:
    facilities: np.ndarray  # each one's cluster
    locations: np.ndarray
    placings: np.ndarray  # good ways to place the clusters, one in each row

    def starts(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """Draw starts that keep each cluster together, with its facilities anywhere inside it."""
        n = len(self.facilities)
        wanted = self.placings[rng.integers(len(self.placings), size=count)][:, self.facilities]
        facilities = np.argsort(wanted + rng.random((count, n)), axis=1)
        starts = np.empty((count, n), np.int64)
        np.put_along_axis(starts, facilities, np.argsort(self.locations, kind="stable")[None], 1)
        return starts


def find_clusters(terms: Terms, rng: np.random.Generator) -> Clusters | None:
    """Return both matrices' clusters, if they fall clearly into the same number of them."""
    with compiling("the search for clusters"):  # SciPy is slow to import
        from scipy.cluster.hierarchy import fcluster, linkage
    trees = []
    for matrix in (terms.a[0], terms.b[0]):
        may_stop()
        rows = np.where(np.eye(terms.n, dtype=bool), matrix.mean(), matrix)
        trees.append(linkage(_apart(rows[:, :: -(-terms.n // _COLUMNS)]), "average"))
    heights = np.array([tree[::-1, 2] for tree in trees]) + 1e-9
    leaps = {
        k: (heights[:, k - 2] / heights[:, k - 1]).min() for k in _CLUSTERS if 3 * k <= terms.n
    }
    count = max(leaps, key=leaps.__getitem__, default=0)
    if not count or leaps[count] < _LEAP:
        return None
    facilities, locations = (fcluster(tree, count, "maxclust") - 1 for tree in trees)
    if min(facilities.max(), locations.max()) + 1 < count:
        return None
    return Clusters(facilities, locations, _placings(terms, facilities, locations, rng))


def _apart(rows: np.ndarray) -> np.ndarray:
    """Return the rows' condensed distances, from whole numbers that no BLAS library rounds."""
    rows = np.rint(1000 * (rows - rows.min()) / (np.ptp(rows) or 1))
    products = rows @ rows.T
    squares = products.diagonal()[:, None] + products.diagonal() - 2 * products
    return np.asarray(np.sqrt(squares[np.triu_indices(len(rows), 1)]))


def _placings(
    terms: Terms, facilities: np.ndarray, locations: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """The best few local optima of the problem that has one facility for each cluster."""
    k = int(facilities.max()) + 1
    sums = [
        _block_sums(matrix, labels, k)
        for matrix, labels in [(terms.a[0], facilities), (terms.b[0], locations)]
    ]
    sizes = np.bincount(facilities), np.bincount(locations)
    flow, distance = sums[0], sums[1] / np.outer(sizes[1], sizes[1])
    flow, distance = (np.rint(1000 * each / (np.abs(each).max() or 1)) for each in (flow, distance))
    flow, distance = flow + flow.T, distance + distance.T
    # One that does not fit lands in a wrong cluster, at about the cost of a random place.
    misfit = np.rint(
        np.abs(sizes[0][:, None] - sizes[1]) * np.abs(flow).sum() * distance.std() / terms.n
    )
    own = np.outer(flow.diagonal(), distance.diagonal()) + misfit
    for matrix in (flow, distance):
        np.fill_diagonal(matrix, 0)
    starts = rng.permuted(
        np.tile(np.arange(k), (int(np.clip(_COARSE_WORK / k**3, _KEPT, 400)), 1)), axis=1
    )
    placings = np.unique(_descend(flow, distance, own, starts), axis=0)
    costs = (flow * distance[placings[:, :, None], placings[:, None]]).sum(axis=(1, 2))
    costs += own[np.arange(k), placings].sum(axis=1)
    return np.asarray(placings[np.argsort(costs, kind="stable")[:_KEPT]])


def _block_sums(matrix: np.ndarray, labels: np.ndarray, k: int) -> np.ndarray:
    may_stop()
    return np.bincount((labels[:, None] * k + labels).ravel(), matrix.ravel(), k * k).reshape(k, k)


def _descend(flow: np.ndarray, distance: np.ndarray, own: np.ndarray, p: np.ndarray) -> np.ndarray:
    """Descend from all rows of `p` at once. The matrices are symmetric, with empty diagonals."""
    k, active = len(flow), np.arange(len(p))
    while len(active):
        may_stop()
        spans = distance[p[active, :, None], p[active, None]]
        fields = 2 * flow @ spans + own[:, p[active]].transpose(1, 0, 2)  # of i at j's place
        gains = fields - np.einsum("sii->si", fields)[:, :, None]
        deltas = (gains + gains.transpose(0, 2, 1) + 4 * flow * spans).reshape(len(active), -1)
        better = deltas.min(axis=1) < 0
        active, (i, j) = active[better], np.divmod(deltas.argmin(axis=1)[better], k)
        p[active, i], p[active, j] = p[active, j], p[active, i]
    return p

"""A model in the form that the searches update cheaply. kernels/search/replica.cl defines it."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np

from qapexp.host.stopping import may_stop
from qapexp.problem.model import Model, Tables
from qapexp.problem.storage import BLOCK_CELLS

# One search's state, as the kernels' `Replica`.
REPLICA = np.dtype(
    [(name, np.int64) for name in ("cost", "best", "step", "last", "moves")]
    + [("key", np.uint32)]
    + [(name, np.int32) for name in ("tenure", "spread", "horizon", "row", "column")]
    + [("temperature", np.float32), ("cooling", np.float32)]
)


def _noise() -> np.ndarray:
    """Exponential variates for Metropolis: shuffled quantiles, twice over so reads need no wrap."""
    quantiles = -np.log((np.arange(4096) + 0.5) / 4096)
    return np.tile(np.random.RandomState(0).permutation(quantiles), 2).astype(np.float32)


NOISE = _noise()


@dataclass(frozen=True, eq=False)
class Terms:
    a: np.ndarray  # [rank, n, n]
    b: np.ndarray
    c: np.ndarray  # [n, n]: the linear term and the diagonals
    back: np.ndarray  # for each term, the one that has its transposes
    twin: np.ndarray  # equal for facilities that can be exchanged at no cost, ever
    bits: int  # 24 (float), 32 or 64: the narrowest arithmetic that is exact
    exchanged: bool  # whether facilities and locations have changed roles
    unit: int  # the model's cost is unit × the cost here
    mean_cost: float  # over all permutations

    @property
    def n(self) -> int:
        return len(self.c)

    def convert(self, permutation: np.ndarray) -> np.ndarray:
        """Turn a permutation of the model into one of these terms, or the other way round."""
        return np.argsort(permutation) if self.exchanged else permutation


_known: WeakKeyDictionary[Model, Terms] = WeakKeyDictionary()


def terms_of(model: Model) -> Terms:
    """Return a model's terms, which all searchers of a run share."""
    if model not in _known:
        _known[model] = build_terms(model)
    return _known[model]


def build_terms(model: Model) -> Terms:
    c, pairs, back = model.linear, list[tuple[np.ndarray, np.ndarray]](), list[int]()
    for flow, distance in sorted(model.layers, key=_weight, reverse=True):
        may_stop()
        c = c + np.outer(flow.diagonal(), distance.diagonal())
        own = _terms_of_a_layer(flow.copy(), distance.copy())
        back += range(len(pairs), len(pairs) + len(own))[::-1]
        pairs += own
    a, b = (
        side[0][None] if len(side) == 1 else np.stack(side) for side in zip(*pairs, strict=True)
    )

    # Common factors go, so that the numbers more often fit narrow arithmetic.
    in_a, in_b, in_c = map(_common_factor, (a, b, c))
    from_a = int(np.gcd(in_a, in_c)) or 1
    from_b = int(np.gcd(in_b, in_c // from_a)) or 1
    a, b, c = (_divided(*each) for each in [(a, from_a), (b, from_b), (c, from_a * from_b)])

    # Twins and zeros save work only on the facilities' side.
    twins = _twins(a, c, back), _twins(b, c.T, back)
    statistics = [
        np.count_nonzero(m) * len(np.unique(t)) for m, t in zip((a, b), twins, strict=True)
    ]
    exchanged = bool(statistics[1] < statistics[0])
    if exchanged:
        a, b, c = b[back], a[back], c.T
    may_stop()
    n = len(c)
    sums = [each.sum(axis=(1, 2), dtype=np.float64) for each in (a, b)]
    mean = float(sums[0] @ sums[1] / (2 * n * max(n - 1, 1)) + c.sum(dtype=np.float64) / n)
    bits, unit = _bits(a, b, c, back), from_a * from_b
    return Terms(a, b, c, np.array(back), twins[exchanged], bits, exchanged, unit, mean)


def _weight(layer: Tables) -> float:
    """The searches read a problem's structure off its first term, so that is the weightiest."""
    return math.prod(float(matrix[:: 1 + len(matrix) // 32].std()) for matrix in layer)


def _terms_of_a_layer(flow: np.ndarray, distance: np.ndarray) -> list[Tables]:
    """Return one term if a matrix is symmetric, or else two that are each other's transposes."""
    np.fill_diagonal(flow, 0)
    np.fill_diagonal(distance, 0)
    flow_back, distance_back = _transposed(flow), _transposed(distance)
    if (distance == distance_back).all():
        return [(flow + flow_back, distance)]
    if (flow == flow_back).all():
        return [(flow, distance + distance_back)]
    return [(flow, distance_back), (flow_back, distance)]


def _bands(n: int) -> Iterator[slice]:
    """A table's rows, some at a time, so that the run may stop between them."""
    step = max(1, BLOCK_CELLS // n)
    for start in range(0, n, step):
        may_stop()
        yield slice(start, start + step)


def _transposed(matrix: np.ndarray) -> np.ndarray:
    copy = np.empty_like(matrix)
    for band in _bands(len(matrix)):
        copy[:, band] = matrix[band].T
    return copy


def _divided(matrix: np.ndarray, factor: int) -> np.ndarray:
    may_stop()
    return matrix if factor == 1 else matrix // factor


def _common_factor(matrix: np.ndarray) -> int:
    """Euclid's algorithm is slow, so it runs on a sample and then only on what that leaves."""
    may_stop()
    factor = int(np.gcd.reduce(matrix.flat[:1000]))
    if factor == 1:
        return 1
    odd = matrix[matrix // factor * factor != matrix] if factor else matrix[matrix != 0]
    return int(np.gcd.reduce(odd, initial=factor))


def _twins(a: np.ndarray, c: np.ndarray, back: list[int]) -> np.ndarray:
    """Label each facility with the first that has the same flows to all others, by hashing."""
    z = np.random.default_rng(0).integers(-(2**63), 2**63 - 1, len(c)) | 1
    linear = np.einsum("il,l->i", c, z)
    hashes = [np.einsum("ij,j->i", matrix, z) for matrix in a]
    twins = np.empty(len(c), np.int32)
    for band in _bands(len(c)):
        same = linear[band, None] == linear
        # Compare row i without column j, and row j without column i.
        for t, whole in enumerate(hashes):
            same &= a[t, band] == a[back[t], band]
            same &= whole[band, None] - a[t, band] * z == whole - a[back[t], band] * z[band, None]
        twins[band] = same.argmax(axis=1)
    return twins


def _bits(a: np.ndarray, b: np.ndarray, c: np.ndarray, back: list[int]) -> int:
    def envelope(matrix: np.ndarray) -> np.ndarray:
        parts = [np.sort(np.abs(matrix[band]), axis=1).max(axis=0) for band in _bands(len(matrix))]
        return np.asarray(np.max(parts, axis=0), np.float64)

    # By the rearrangement inequality no entry of M exceeds `field`, and no delta twice its span.
    pairs = [(envelope(a[t]), envelope(b[back[t]])) for t in range(len(a))]
    field = sum(x @ y for x, y in pairs) + float(np.abs(c).max())
    span = field * (2 if min(a.min(), b.min(), c.min()) < 0 else 1)
    product = sum(max(x[-1], 1) * max(y[-1], 1) for x, y in pairs)
    if 6 * span + 32 * product < 2**23:  # floats cannot wrap, so intermediate sums count too
        return 24
    return 32 if 2 * span < 2**30 else 64

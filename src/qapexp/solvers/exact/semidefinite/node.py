"""A subproblem of the best-first search: its bound as that rises, and its children."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from qapexp.problem.symmetry import Symmetry, leaders
from qapexp.records.checkpoint import State
from qapexp.solvers.exact.semidefinite.certificate import certify
from qapexp.solvers.exact.semidefinite.lifted import Lifted, diagonal_of, flat
from qapexp.solvers.exact.semidefinite.splitting import Iterate, Splitting

Array = np.ndarray
Pin = tuple[int, int]  # a facility and a location, counted among those that were still free
STRETCH = 4  # iterations between two certificates, which each cost half an iteration
_UNSETTLED = 2  # stretches, after which the pace of the bound means something


@dataclass(eq=False)
class Node:
    pins: tuple[Pin, ...]
    bound: int
    barred: Array  # no better assignment within it has such a pair
    share: float = 1.0  # of the whole tree, as if all children were equally large
    parents_state: Iterate | None = None  # or the root's own, from an earlier sitting


def save_nodes(nodes: Sequence[Node], n: int) -> State:
    """Their parents' states are left out, since they are large and only save some iterations."""
    pins, barred = np.full((len(nodes), n, 2), -1, np.int8), np.zeros((len(nodes), n, n), bool)
    for k, node in enumerate(nodes):
        free = len(node.barred)
        pins[k, : n - free], barred[k, :free, :free] = np.reshape(node.pins, (-1, 2)), node.barred
    return {
        "pins": pins,
        "barred": np.packbits(barred, axis=2),
        "bounds": np.array([node.bound for node in nodes], np.int64),
        "shares": np.array([node.share for node in nodes]),
    }


def saved_nodes(state: State) -> list[Node]:
    nodes, columns = [], (state[name] for name in ("pins", "barred", "bounds", "shares"))
    for padded, barred, bound, share in zip(*columns, strict=True):
        pins = tuple((i, k) for i, k in padded.tolist() if i >= 0)
        free = len(padded) - len(pins)
        own = np.unpackbits(barred, axis=1)[:free, :free].astype(bool)
        nodes.append(Node(pins, int(bound), own, float(share)))
    return nodes


class Relaxation:
    """Raises its node's bound, a stretch at a time."""

    def __init__(self, node: Node, root: Lifted) -> None:
        self.node, self._lifted = node, root
        for pin in node.pins:
            self._lifted = self._lifted.with_pin(*pin)
        inherited, node.parents_state = node.parents_state, None
        state = inherited or Iterate.first(self._lifted)
        if inherited and node.pins:
            state = inherited.with_pin(*node.pins[-1])
        self._splitting = Splitting(self._lifted, node.barred, state)
        self._bounds: list[int] = []  # its own, which begin below its parent's
        self._least = np.full(node.barred.shape, node.bound)  # with each facility at each location

    @property
    def state(self) -> Iterate:
        return self._splitting.state

    def advance(self, cut: int) -> None:
        """Make one stretch of iterations. If the run ends in it, the node's bound still holds."""
        with suppress(np.linalg.LinAlgError):  # the bound then stalls, and the node branches
            for _ in range(STRETCH):
                self._splitting.iterate()
        self.certify(cut)

    def certify(self, cut: int) -> None:
        node, splitting = self.node, self._splitting
        found = certify(
            self._lifted, node.barred, splitting.pulled, splitting.factor, splitting.unit
        )
        self._bounds.append(found.bound if found else node.bound)
        if not found or found.bound >= cut:
            node.bound = self._bounds[-1]
            return
        node.bound = max(node.bound, found.bound)
        self._least = np.maximum(self._least, found.bound + found.rises)
        node.barred = node.barred | (self._least >= cut)
        splitting.bar(node.barred)

    def has_stalled(self, cut: int, patience: float) -> bool:
        """Whether `patience` more stretches like the last would still leave the node open."""
        if len(self._bounds) <= _UNSETTLED:
            return False
        before, last = self._bounds[-2:]
        return patience < math.inf and patience * (last - before) <= cut - last

    def rounded(self) -> Array:
        """The permutation that is nearest to the relaxation's answer."""
        from scipy.optimize import linear_sum_assignment

        odds = diagonal_of(self._splitting.state.pairs)
        return np.asarray(linear_sum_assignment(odds, maximize=True)[1])

    def children(
        self, symmetries: tuple[Symmetry, Symmetry], free: Array, keeps_state: bool
    ) -> list[Node]:
        """Return the children of the facility or location that promises the least work."""
        node, m = self.node, len(self.node.barred)
        facilities, locations = (leaders(*side) for side in zip(symmetries, free, strict=True))
        efforts = self._efforts() * ~node.barred
        by_facility = np.where(facilities, efforts @ locations, np.inf)
        by_location = np.where(locations, facilities @ efforts, np.inf)
        chosen = int(np.argmin(np.r_[by_facility, by_location]))
        pins = (
            [(chosen, k) for k in np.flatnonzero(locations).tolist()]
            if chosen < m
            else [(i, chosen - m) for i in np.flatnonzero(facilities).tolist()]
        )
        pins = [pin for pin in pins if not node.barred[pin]]
        return [
            Node(
                (*node.pins, (i, k)),
                max(node.bound, int(self._least[i, k])),
                np.delete(np.delete(node.barred, i, 0), k, 1),
                node.share / len(pins),
                self._splitting.state if keeps_state else None,
            )
            for i, k in pins
        ]

    def _efforts(self) -> Array:
        """A guess at each child's work, in some unit.

        A child is soon closed if the relaxation does not want its pair, if the pair has a high
        price, and if much of the cost hangs on it.
        """
        splitting, shape = self._splitting, self.node.barred.shape
        prices = np.square(splitting.factor).sum(axis=1) + 1e-30
        stakes = np.linalg.norm(flat(self._lifted.matrix).astype(np.float64), axis=1) + 1e-30
        odds = diagonal_of(splitting.state.pairs).clip(min=1e-4)
        ease = prices / prices.mean() + stakes / stakes.mean() / 2
        return np.asarray(np.sqrt(odds) * np.exp(-ease).reshape(shape))

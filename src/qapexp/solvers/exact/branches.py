"""The open parts of a proof's tree, in a form that can be saved, or sent to a worker."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from qapexp.records.checkpoint import State
from qapexp.solvers.exact.tree import DEPTH, SearchTree

_BY_DEPTH = ("singles", "bounds", "free", "orbits", "children", "shares", "pending")


class Branch(NamedTuple):
    """A node of the depth-first search, with those of its children that are still to be visited."""

    depth: int
    arrays: State  # the tree's entries for that depth, and its `pairs` and `places`

    @classmethod
    def of(cls, tree: SearchTree, depth: int) -> "Branch":
        arrays = {name: np.array(getattr(tree, name)[depth]) for name in _BY_DEPTH}
        pairs = tree.pairs[slice(*tree.starts[depth : depth + 2])]
        return cls(depth, arrays | {"pairs": pairs.copy(), "places": tree.places.copy()})

    def enter(self, tree: SearchTree) -> None:
        """Make it all that an idle tree has to do."""
        tree.pending[:], tree.counters[DEPTH] = 0, self.depth
        for name in _BY_DEPTH:
            getattr(tree, name)[self.depth] = self.arrays[name]
        tree.pairs[slice(*tree.starts[self.depth : self.depth + 2])] = self.arrays["pairs"]
        tree.places[:] = self.arrays["places"]

    @property
    def children(self) -> int:
        return int(np.ptp(self.arrays["pending"]))

    @property
    def bound(self) -> int:
        return int(self.arrays["children"][self.arrays["pending"][0], 2])

    @property
    def share(self) -> float:
        return float(self.arrays["shares"]) * self.children

    def halves(self) -> list["Branch"]:
        first, end = self.arrays["pending"]
        spans = [(first, (first + end) // 2), ((first + end) // 2, end)]
        return [Branch(self.depth, self.arrays | {"pending": np.array(span)}) for span in spans]


def save_branches(branches: Sequence[Branch]) -> State:
    state = {"depths": np.array([branch.depth for branch in branches], np.int64)}
    for k, branch in enumerate(branches):
        state |= {f"branch{k}.{name}": array for name, array in branch.arrays.items()}
    return state


def saved_branches(state: State) -> list[Branch]:
    names = (*_BY_DEPTH, "pairs", "places")
    return [
        Branch(depth, {name: state[f"branch{k}.{name}"] for name in names})
        for k, depth in enumerate(state["depths"].tolist())
    ]

"""Barred locations without a cell for each facility at each, and whether they leave room."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from qapexp.errors import QapError

Array = np.ndarray
_MOST_CELLS = 2**27
_FLOW_UNITS = 2**30  # SciPy's maximum flow counts in 32 bits


class Bars(NamedTuple):
    """Facilities that are barred from the same locations are of one kind, and share a row."""

    kinds: Array  # by facility
    rows: Array  # [kind, location]

    def at(self, places: Array) -> Array:
        """Mark the facilities whose places are barred."""
        return np.asarray(self.rows[self.kinds, places])

    def tidy(self) -> "Bars":
        """Return the same bars with one row for each kind. Kind 0 may go anywhere."""
        used, kinds = np.unique(self.kinds, return_inverse=True)
        rows = np.vstack([np.zeros_like(self.rows[0]), self.rows[used]])
        firsts, classes = distinct_rows(rows)
        return Bars(classes[1:][kinds].astype(np.int32), rows[firsts])


def empty_rows(kinds: int, locations: int) -> Array:
    if kinds * locations > _MOST_CELLS:
        raise QapError(
            f"The rules bar {kinds:,} different sets of the {locations:,} locations, which is too "
            "many. Let facilities share their rules, as by zones."
        )
    return np.zeros((kinds, locations), bool)


def united(parts: Sequence[Bars]) -> Bars:
    """Return the bars of all parts together."""
    whole = parts[0].tidy()
    for part in map(Bars.tidy, parts[1:]):
        both = whole.kinds.astype(np.int64) * len(part.rows) + part.kinds
        _, firsts, kinds = np.unique(both, return_index=True, return_inverse=True)
        rows = empty_rows(len(firsts), part.rows.shape[1])
        rows |= whole.rows[whole.kinds[firsts]] | part.rows[part.kinds[firsts]]
        whole = Bars(kinds, rows).tidy()
    return whole


def distinct_rows(marks: Array) -> tuple[Array, Array]:
    """Return the first of each set of equal rows, and the number of each row's set."""
    packed = np.ascontiguousarray(np.packbits(marks, axis=1))
    keys = packed.view(f"V{packed.shape[1]}").ravel()
    return np.unique(keys, return_index=True, return_inverse=True)[1:]


class Supply:
    """The most of the demands that open locations can take, if facilities could be split.

    It is a maximum flow between groups of like facilities and groups of like locations.
    """

    def __init__(self, bars: Bars, demands: Array, room: Array) -> None:
        from scipy.sparse import coo_array
        from scipy.sparse.csgraph import maximum_flow

        levels = np.unique(room)
        alike = bars.kinds.astype(np.int64) * (len(levels) + 1) + levels.searchsorted(demands)
        _, firsts, self._groups = np.unique(alike, return_index=True, return_inverse=True)
        is_open = ~bars.rows[bars.kinds[firsts]] & (demands[firsts, None] <= room)
        self.homeless = np.flatnonzero(~is_open.any(axis=1)[self._groups])
        columns, self._classes = distinct_rows(is_open.T)

        self.unit = int(np.gcd.reduce(demands)) or 1
        coarse = max(1, -(-int(demands.sum() // self.unit) // _FLOW_UNITS))
        needs = np.bincount(self._groups, demands // self.unit // coarse)
        holds = np.bincount(self._classes, -(-(room // self.unit) // coarse)).clip(max=_FLOW_UNITS)
        n, m = self._shape = len(needs), len(holds)
        tails, heads = np.nonzero(is_open[:, columns])
        widths = np.r_[needs, np.full(len(tails), _FLOW_UNITS + 1), holds].astype(np.int32)
        source, sink = n + m, n + m + 1
        tails = np.r_[np.full(n, source), tails, n + np.arange(m)].astype(np.int32)
        heads = np.r_[np.arange(n), n + heads, np.full(m, sink)].astype(np.int32)
        self._network: Any = coo_array((widths, (tails, heads)), (n + m + 2,) * 2).tocsr()
        found = maximum_flow(self._network, source, sink)
        self._flow, self.is_short = found.flow, bool(found.flow_value < needs.sum())

    def bottleneck(self) -> tuple[Array, Array]:
        """Return facilities that need more than all their open locations hold, and those."""
        from scipy.sparse.csgraph import breadth_first_order

        n, m = self._shape
        reached = breadth_first_order(self._network - self._flow > 0, n + m)[0]
        rivals, places = np.isin(self._groups, reached), np.isin(n + self._classes, reached)
        return np.flatnonzero(rivals), np.flatnonzero(places)

    def assignment(self) -> Array:
        """Return each facility's location, if all demands and all room are 1, and none is short."""
        n, m = self._shape
        sent = self._flow[:n, n : n + m].tocoo()
        classes = np.empty(len(self._groups), np.int64)
        classes[np.argsort(self._groups, kind="stable")] = np.repeat(sent.col, sent.data)
        takers, spots = (np.argsort(each, kind="stable") for each in (classes, self._classes))
        wanted = classes[takers]
        rank = np.arange(len(takers)) - wanted.searchsorted(wanted)
        places = np.empty(len(takers), np.int64)
        places[takers] = spots[self._classes[spots].searchsorted(wanted) + rank]
        return places

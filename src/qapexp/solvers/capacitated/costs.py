"""An instance's costs as a sum over unordered pairs, in which sharing a location is free.

With S = F + Fᵀ and K = F − Fᵀ, a pair at a and b costs S × `even`[a, b] + K × `odd`[a, b]. What the
diagonals of both matrices add depends on one facility's location alone, and so goes into `linear`.
"""

import functools
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import reverse_cuthill_mckee

from qapexp.host.stopping import may_stop
from qapexp.problem.instance import Instance
from qapexp.problem.matrix import check_cells

Array = np.ndarray


@dataclass(frozen=True, eq=False)
class Costs:
    """Scaled so that the mean flow and the longest distance are about 1."""

    instance: Instance
    flows: Any  # F without its diagonal, in CSR
    linear: Array | None
    unit: float  # the instance's distance for 1
    order: Array  # the instance's index of each facility here
    scale: float = 1.0  # the instance's cost for 1

    @classmethod
    def of(cls, instance: Instance) -> "Costs":
        rows, columns, amounts = instance.flows.entries
        apart, n, m = rows != columns, instance.n, instance.m
        unit = instance.distances.extent()[0] or 1.0
        weight = float(np.abs(amounts[apart], dtype=np.float64).mean()) if apart.any() else 1.0
        ends = rows[apart].astype(np.int32), columns[apart].astype(np.int32)
        flows = coo_array((amounts[apart] / weight, ends), (n, n)).tocsr()
        may_stop()
        linear = None if instance.linear is None else instance.linear.astype(np.float64)
        own = instance.distances.at(np.arange(m), np.arange(m)).astype(np.float64)
        if np.ptp(own):
            check_cells(n, m, "Distances that differ on their diagonal")
            through = sum(np.bincount(end, amounts / 2, n) for end in (rows, columns))
            linear = np.outer(through, own) + (0 if linear is None else linear)
        if linear is not None:
            linear -= linear.min(axis=1, keepdims=True)
            with np.errstate(over="ignore"):
                largest = float(linear.max()) or 1.0
                linear = linear / largest * min(largest / weight / unit, 1e18)
        return cls(instance, flows, linear, unit, np.arange(n), weight * unit)

    def with_neighbours_near(self) -> "Costs":
        """Return it renumbered, so that a sweep through a sparse graph stays in the cache."""
        order = reverse_cuthill_mckee(self.both_ways, symmetric_mode=True)
        may_stop()
        linear = None if self.linear is None else self.linear[order]
        return replace(
            self, flows=self.flows[order][:, order], linear=linear, order=self.order[order]
        )

    @functools.cached_property
    def both_ways(self) -> Any:
        """S, the flows in both directions."""
        return _tidy(self.flows + self.flows.T)

    def net_flows(self) -> Any:
        """Return K, each flow less the one back."""
        return _tidy(self.flows - self.flows.T)

    def even(self) -> Array:
        table = self.instance.distances.table / self.unit
        may_stop()
        return np.asarray((table + table.T - table.diagonal() - table.diagonal()[:, None]) / 2)

    def odd(self) -> Array:
        table = self.instance.distances.table / self.unit
        may_stop()
        return np.asarray((table - table.T) / 2)


def _tidy(matrix: Any) -> Any:
    matrix = matrix.tocsr()
    matrix.eliminate_zeros()
    return matrix

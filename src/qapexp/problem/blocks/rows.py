"""Machines with lengths in one row or several."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from qapexp.errors import QapError, require_range
from qapexp.problem.blocks.base import BlockProblem, flows_for, one_for_each
from qapexp.problem.pair_rules import Spacing
from qapexp.problem.precision import readable
from qapexp.problem.problem import Amounts, Goal

Array = np.ndarray


class RowProblem(BlockProblem):
    """Line machines up in rows, so that the sum of flow × distance is least.

    Every row starts at 0, and has no gaps but the clearance. A distance is that between two
    centres along the rows, plus `aisle` for each step from one row to the next. In
    `result.blocks`, the width is the length, and the bottom is the row's number times `aisle`, or
    the number itself if `aisle` is 0.

    Args:
        flow: n × n, as for `Problem`.
        lengths: A list, or {machine: length}.
        rows: How many there are. A row may stay empty.
        aisle: The distance between neighbouring rows.
        clearance: The gap between neighbours in a row.
        pair_rules: As for `Problem`. "together" means neighbours in one row.
        name: For titles and reports.
        best_known: A goal to report the gap against.
        facilities: The machines' names.
        notices: What a reader assumed.

    Raises:
        QapError: If a number is wrong or a name is unknown.
    """

    kind, member = "the lengths of machines in rows", "machine"

    def __init__(
        self,
        flow: Any,
        lengths: Amounts,
        rows: int = 1,
        aisle: float = 0,
        clearance: float = 0,
        *,
        pair_rules: Iterable[Sequence[Any]] | None = None,
        name: str = "rows",
        best_known: Goal | None = None,
        facilities: Sequence[object] | None = None,
        notices: Sequence[str] = (),
    ) -> None:
        self._take(flows_for(flow, lengths, facilities), name, best_known, notices)
        require_range("rows", rows, 1, 1000, whole=True)
        require_range("aisle", aisle, 0, 1e100)
        require_range("clearance", clearance, 0, 1e100)
        self.lengths = one_for_each(lengths, "lengths", names := self.names()[0])
        if len(missing := np.flatnonzero(self.lengths == 0)):
            raise QapError(f"There is no length for {names.some(missing)}. Give one above 0.")
        self.rows, self.aisle, self.clearance = int(rows), float(aisle), float(clearance)
        self.pitch = self.aisle or 1.0  # from one row's bottom to the next
        self.tolerance = 1e-9 * float(self.lengths.sum() + self.n * self.clearance)
        self.take_rules(pair_rules)

    def blocks_of(self, orders: Sequence[Sequence[int] | Array]) -> Array:
        """Return the plan in which each row has these machines, from the left."""
        blocks = np.c_[np.zeros((self.n, 2)), self.lengths, np.full(self.n, self.pitch / 2)]
        for row, order in enumerate(orders):
            taken = self.lengths[members := np.asarray(order, np.int64)] + self.clearance
            blocks[members, 0] = np.r_[0, taken.cumsum()][:-1]
            blocks[members, 1] = row * self.pitch
        return blocks

    def rows_of(self, blocks: Array) -> Array:
        """Return each machine's row, from 0."""
        return np.asarray(np.rint(blocks[:, 1] / self.pitch), np.int64)

    def orders_of(self, blocks: Array) -> list[Array]:
        """Return each row's machines, from the left."""
        order = np.argsort(blocks[:, 0], kind="stable")
        rows = self.rows_of(blocks).clip(0, self.rows - 1)[order]
        return [order[rows == row] for row in range(self.rows)]

    def centres(self, blocks: Array) -> Array:
        return np.c_[blocks[:, 0] + blocks[:, 2] / 2, self.rows_of(blocks) * self.aisle]

    def spacing(self, blocks: Array, firsts: Array, seconds: Array) -> Spacing:
        distances, rows = self.ways(blocks, firsts, seconds), self.rows_of(blocks)
        gaps = distances - (blocks[firsts, 2] + blocks[seconds, 2]) / 2 - self.clearance
        are_neighbours = (rows[firsts] == rows[seconds]) & (gaps <= self.tolerance)
        return Spacing(distances, distances, are_neighbours)

    def misfit(self, blocks: Array) -> str | None:
        wanted, names = self.blocks_of(self.orders_of(blocks)), self.names()[0]
        for i, column in np.argwhere(np.abs(blocks - wanted)[:, :3] > self.tolerance).tolist():
            found, right = readable(blocks[i, column]), readable(wanted[i, column])
            return (
                f"{names.called(i)} "
                + [
                    f"at {found}, although a row without gaps or overlaps has it at {right}",
                    "in none of the rows",
                    f"on a length of {found}, instead of {right}",
                ][column]
            )
        return None

    def facts(self) -> list[Any]:
        return [self.lengths, self.rows, self.aisle, self.clearance]

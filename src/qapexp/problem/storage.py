"""The flows and the distances as a problem holds them: as a table, or in a smaller form."""

import functools
import hashlib
from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np

from qapexp.errors import QapError
from qapexp.host.limits import available_memory
from qapexp.host.stopping import may_stop

BLOCK_CELLS = 2**20  # of a table that is worked through by rows, so that temporaries stay small


class Entries(NamedTuple):
    """The cells that are not zero, by row and then by column."""

    rows: np.ndarray
    columns: np.ndarray
    values: np.ndarray


class SquareMatrix(ABC):
    """An n × n matrix of int64 or float64."""

    n: int
    is_integer: bool

    @abstractmethod
    def at(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """The entries at these pairs of indices, which broadcast."""

    @abstractmethod
    def extent(self) -> tuple[float, float]:
        """Upper bounds on the largest absolute entry, and on the sum of all."""

    def negated(self) -> "SquareMatrix":
        return Dense(-self.table)

    def describe(self, digest: "hashlib._Hash") -> None:
        """Feed a hash with the content, in a time that grows with the stored size."""
        for part in self.entries:
            digest.update(part.tobytes())

    @property
    def shape(self) -> tuple[int, int]:
        return self.n, self.n

    def rows(self, start: int, end: int) -> np.ndarray:
        return self.between(np.arange(start, end), np.arange(self.n))

    def between(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        return self.at(rows[:, None], columns)

    def row_blocks(self) -> list[tuple[int, int]]:
        step = max(1, BLOCK_CELLS // self.n)
        return [(start, min(start + step, self.n)) for start in range(0, self.n, step)]

    @functools.cached_property
    def table(self) -> np.ndarray:
        if 8 * self.n**2 > available_memory() // 2:
            raise QapError(
                f"A full {self.n:,} × {self.n:,} matrix needs {8e-9 * self.n**2:,.0f} GB of "
                "memory. `solve` and `Problem.cost` do without it."
            )
        table = np.empty((self.n, self.n), np.int64 if self.is_integer else np.float64)
        for start, end in self.row_blocks():
            may_stop()
            table[start:end] = self.rows(start, end)
        table.setflags(write=False)
        return table

    @functools.cached_property
    def entries(self) -> Entries:
        rows, columns = np.divmod(np.flatnonzero(self.table != 0), self.n)
        return Entries(rows, columns, self.table[rows, columns])


class Dense(SquareMatrix):
    def __init__(self, values: np.ndarray) -> None:
        values.setflags(write=False)
        self.table, self.n, self.is_integer = values, len(values), values.dtype.kind == "i"

    def at(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        return np.asarray(self.table[rows, columns])

    def rows(self, start: int, end: int) -> np.ndarray:
        return self.table[start:end]

    def between(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        return np.asarray(self.table.take(rows, 0).take(columns, 1))

    def extent(self) -> tuple[float, float]:
        return self._extent

    @functools.cached_property
    def _extent(self) -> tuple[float, float]:
        blocks = (np.abs(self.rows(*block), dtype=np.float64) for block in self.row_blocks())
        with np.errstate(over="ignore"):
            sizes = np.array([(block.max(), block.sum()) for block in blocks])
            return float(sizes[:, 0].max()), float(sizes[:, 1].sum())


class Sparse(SquareMatrix):
    def __init__(self, values: Any) -> None:
        """`values` is a SciPy CSR array with sorted indices, no duplicates and no zeros."""
        self.csr, self.n, self.is_integer = values, values.shape[0], values.dtype.kind == "i"
        rows = np.repeat(np.arange(self.n), np.diff(values.indptr))
        self.entries = Entries(rows, values.indices.astype(np.int64), values.data)
        # One more key than entries, so that a search beyond the last still lands on one.
        self._keys = np.append(rows * self.n + self.entries.columns, self.n**2)
        self._values = np.append(values.data, 0)

    def at(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        keys = np.asarray(rows, np.int64) * self.n + columns
        found = self._keys.searchsorted(keys)
        return np.where(self._keys[found] == keys, self._values[found], 0)

    def negated(self) -> SquareMatrix:
        return Sparse(-self.csr)

    def rows(self, start: int, end: int) -> np.ndarray:
        return np.asarray(self.csr[start:end].toarray())

    def extent(self) -> tuple[float, float]:
        sizes = np.abs(self._values, dtype=np.float64)
        with np.errstate(over="ignore"):
            return float(sizes.max()), float(sizes.sum())

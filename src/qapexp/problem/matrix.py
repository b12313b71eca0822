"""A checked matrix of numbers with optional row and column labels."""

import math
from collections.abc import Sequence, Sized
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from qapexp.errors import QapError, require_type, suggest
from qapexp.problem.labels import Labels, fold, unique_labels

MAX_SIZE = 4096  # for full tables
MAX_SPARSE_SIZE = 2_000_000


def check_size(size: int, origin: str, limit: int = MAX_SIZE) -> None:
    if size > limit:
        raise QapError(f"{origin}: a size of {size:,} is above the limit of n = {limit:,}.")


def size_limit(shape: Sequence[int]) -> int:
    """Return the longest side that a table may have. A narrow one, such as a list, may be long."""
    if len(shape) != 2 or not 0 < shape[1] <= MAX_SIZE:
        return MAX_SIZE
    return min(MAX_SPARSE_SIZE, MAX_SIZE**2 // shape[1])


def check_cells(facilities: int, locations: int, origin: str) -> None:
    """Refuse a table that is too large to have a cell for each facility at each location."""
    check_size(locations, origin)
    check_size(facilities, origin, size_limit((facilities, locations)))


def is_sparse(data: Any) -> bool:
    """Whether it is one of SciPy's sparse matrices, without importing SciPy."""
    return hasattr(data, "tocsr")


def too_large(origin: str) -> QapError:
    return QapError(
        f"{origin}: the integers are too large for exact 64-bit goals. "
        "Use larger units, so that the numbers are smaller."
    )


def checked_sum(first: np.ndarray, second: np.ndarray, origin: str) -> np.ndarray:
    """Return `first + second`, and refuse integers whose sum would wrap around."""
    total = first + second
    if total.dtype.kind == "i" and np.abs(np.add(first, second, dtype=np.float64)).max() >= 2.0**63:
        raise too_large(origin)
    return total


def in_single_precision(linear: np.ndarray, factor: float) -> np.ndarray:
    """`linear` × `factor`, but no larger than it takes to drown terms of about 1."""
    largest = float(np.abs(linear, dtype=np.float64).max()) or 1.0
    size = math.copysign(min(abs(float(factor)) * largest, 1e12), factor)
    return np.asarray(linear / largest * size, np.float32)


@dataclass(frozen=True, eq=False)
class Matrix:
    values: (
        Any  # an array, a CSR array or a SquareMatrix; int64 if every entry is whole, else float64
    )
    origin: str  # where it came from, for messages
    rows: Labels | None = None
    columns: Labels | None = None
    is_graph: bool = False  # its names are a graph's nodes

    @property
    def height(self) -> int:
        return int(self.values.shape[0])

    def dense(self) -> "Matrix":
        if not is_sparse(self.values):
            return self
        check_cells(self.height, self.values.shape[1], self.origin)
        return replace(self, values=self.values.toarray())

    def ordered(self, rows: Labels | None, columns: Labels | None) -> "Matrix":
        """Bring rows and columns into the given order, wherever both sides have names."""
        values = self.values
        for axis, (have, want) in enumerate([(self.rows, rows), (self.columns, columns)]):
            if have and want and have != want:
                order = self._positions(have, want, ("row", "column")[axis])
                values = values[:, order] if axis else values[order]
        return replace(self, values=values, rows=rows or self.rows, columns=columns or self.columns)

    def named(self, labels: Sequence[object] | None, what: str) -> "Matrix":
        """Return it with these names. Any that it has are reordered to match, or replaced."""
        require_type(f"The names of the {what}", labels, Sized | None, "a list")
        if labels is None:
            return self
        if len(labels) != self.height:
            raise QapError(f"There are {self.height} {what}, but {len(labels)} names for them.")
        names = unique_labels(labels, what, "name")
        own, given = ([*map(fold, each)] for each in (self.rows or (), names))
        if set(own) == set(given):
            return self.ordered(names, names)
        places = {name: k for k, name in enumerate(own)}
        for k, name in enumerate(given):
            if places.get(name, k) != k:
                raise QapError(
                    f"{self.origin} has '{names[k]}' in row {places[name] + 1}, but it is number "
                    f"{k + 1} of the {what}, and other names differ. Give the same names in both."
                )
        return replace(self, rows=names, columns=names)

    def square(self) -> "Matrix":
        """Return this matrix with its columns in the order of its rows."""
        height, width = self.values.shape
        if height != width:
            raise QapError(
                f"{self.origin}: the matrix must be square, "
                f"but has {height} rows and {width} columns."
            )
        labels = self.rows or self.columns
        return self.ordered(labels, labels)

    def _positions(self, have: Labels, want: Labels, what: str) -> list[int]:
        index = {name: k for k, name in enumerate(have)}
        loose = {fold(name): k for name, k in index.items()}
        if len(loose) == len(have) and loose.keys() == set(map(fold, want)):
            return [loose[fold(name)] for name in want]
        for name in want:
            if name not in index:
                raise QapError(
                    f"{self.origin}: no {what} is labelled '{name}'. Use the same names "
                    f"throughout.{suggest(name, sorted(set(have) - set(want)))}"
                )
        return [index[name] for name in want]


def as_matrix(data: Any, origin: str, sparse_if_large: bool = False) -> Matrix:
    """Accept nested lists, NumPy arrays, pandas frames and SciPy sparse matrices, which stay so."""
    if isinstance(data, Matrix):
        return data
    large = isinstance(data, np.ndarray) and data.ndim == 2 and max(data.shape) > MAX_SIZE
    if is_sparse(data) or (sparse_if_large and large and np.count_nonzero(data) <= data.size // 10):
        return Matrix(as_sparse(data, origin), origin)
    shape = getattr(data, "shape", None) or (0,)
    check_size(max(shape), origin, size_limit(shape))
    rows = columns = None
    if hasattr(data, "columns") and hasattr(data, "index"):
        rows = _frame_labels(data.index, origin, "row")
        columns = _frame_labels(data.columns, origin, "column")
        numbers = {str(k) for k in range(shape[0])}
        if shape[0] == shape[-1] and set(rows or columns or ()) == numbers:
            # One axis was reordered, so the other's numbers are labels too.
            in_order = unique_labels(range(shape[0]), origin, "row")
            rows, columns = rows or in_order, columns or in_order
        data = data.to_numpy()
    elif hasattr(data, "toarray"):
        data = data.toarray()
    return Matrix(as_numbers(data, origin), origin, rows, columns)


def with_size(values: Any, n: int) -> Any:
    """A square matrix, filled up with zeros to n × n."""
    if not is_sparse(values):
        return np.pad(values, (0, n - len(values)))
    grown = values.copy()
    grown.resize((n, n))
    return grown


def _frame_labels(index: Any, origin: str, what: str) -> Labels | None:
    numbered = list(index) == list(range(len(index)))
    return None if numbered else unique_labels(list(index), origin, what)


def as_numbers(data: Any, origin: str) -> np.ndarray:
    """A fresh two-dimensional array: int64 if every entry is whole, else float64."""
    try:
        values = np.asarray(data)
    except ValueError:
        raise QapError(f"{origin}: the rows differ in length. Make them all equal.") from None
    if values.ndim != 2 or values.size == 0:
        raise QapError(f"{origin}: expected a matrix of numbers, found shape {values.shape}.")
    check_size(max(values.shape), origin, size_limit(values.shape))
    if values.dtype.kind == "f" and isinstance(data, list) and np.abs(values).max() >= 2**63:
        values = np.array(data, dtype=object)  # NumPy turns some huge integers into floats
    if values.dtype.kind not in "biuf":
        values = _from_objects(np.array(data, dtype=object), origin)
    if values.dtype.kind == "f":
        for row, column in np.argwhere(~np.isfinite(values))[:1]:
            raise _not_finite(origin, row, column, values[row, column])
    return _exact(values, origin)


def as_sparse(data: Any, origin: str) -> Any:
    """A fresh CSR array in canonical form, with entries as `as_numbers` gives them."""
    from scipy.sparse import csr_array

    if len(data.shape) != 2 or not min(data.shape):
        raise QapError(f"{origin}: expected a matrix of numbers, found shape {data.shape}.")
    check_size(max(data.shape), origin, MAX_SPARSE_SIZE)
    if data.dtype.kind not in "biuf":
        raise QapError(f"{origin}: its entries are not real numbers.")
    if data.dtype.kind in "iu" and not getattr(data, "has_canonical_format", True):
        # SciPy adds up a cell's entries in their own type, where the sum may wrap around.
        entries = data.tocoo()
        ends = entries.row, entries.col
        if abs(csr_array((entries.data.astype(np.float64), ends), data.shape)).max() >= 2.0**63:
            raise too_large(origin)
        data = csr_array((entries.data.astype(np.int64), ends), data.shape)
    matrix = csr_array(data, copy=True)
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    for k in np.flatnonzero(~np.isfinite(matrix.data))[:1]:
        raise _not_finite(
            origin, matrix.indptr.searchsorted(k, "right") - 1, matrix.indices[k], matrix.data[k]
        )
    values = _exact(matrix.data, origin) if matrix.nnz else np.zeros(0, np.int64)
    return csr_array((values, matrix.indices, matrix.indptr), matrix.shape)


def _not_finite(origin: str, row: int, column: int, value: float) -> QapError:
    return QapError(
        f"{origin}, row {row + 1}, column {column + 1}: {value} is NaN or infinite. Write a "
        "number there."
    )


def _exact(values: np.ndarray, origin: str) -> np.ndarray:
    if values.dtype.kind == "f":
        if np.abs(values).max() >= 2.0**53 or (values != np.rint(values)).any():
            return np.array(values, dtype=np.float64, order="C")
    elif int(values.max()) >= 2**63 or int(values.min()) <= -(2**63):
        raise too_large(origin)
    return np.array(values, dtype=np.int64, order="C")


def _from_objects(cells: np.ndarray, origin: str) -> np.ndarray:
    for (row, column), cell in np.ndenumerate(cells):
        if isinstance(cell, str | complex | np.complexfloating) or not hasattr(cell, "__float__"):
            raise QapError(
                f"{origin}, row {row + 1}, column {column + 1}: {cell!r} is not a real number."
            )
    try:
        whole = all(hasattr(cell, "__index__") for cell in cells.flat)
        return cells.astype(np.int64 if whole else np.float64)
    except OverflowError:
        raise too_large(origin) from None

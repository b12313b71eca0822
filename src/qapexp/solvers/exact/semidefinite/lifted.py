"""A problem's cost as one quadratic form in whole numbers, and changes to it that keep it valid.

x has an entry for each facility and location, which is 1 where that facility is. Any assignment
costs at least `constant` + xᵀ `matrix` x. Nothing here rounds, except downwards.
"""

from dataclasses import dataclass

import numpy as np

Array = np.ndarray


@dataclass(frozen=True, eq=False)
class Lifted:
    matrix: Array  # [facility, location, facility, location], symmetric in the two pairs
    constant: int

    @classmethod
    def of(cls, pairs: Array, singles: Array) -> "Lifted":
        """Build the lifted matrix from the costs that `Root.costs` gives.

        Whatever every assignment pays goes into the constant, so that floats can resolve the rest.
        """
        m, constant = len(singles), 0
        possible = compatible(m)
        matrix, (later, earlier) = np.zeros(possible.shape, np.int64), np.tril_indices(m, -1)
        matrix[earlier, :, later] = pairs >> 1
        matrix = (matrix + matrix.transpose(2, 3, 0, 1)) * possible
        diagonal_of(matrix)[:] = singles
        for axes in [(1, 3), (0, 2)]:  # any two facilities are somewhere, and so for locations
            counts = possible.sum(axis=axes, keepdims=True)
            means = (matrix // counts).sum(axis=axes, keepdims=True)
            matrix -= means * possible
            constant += int(means.sum())
        return cls(rebalanced(matrix, -matrix.astype(np.float64)), constant)

    def with_pin(self, facility: int, location: int) -> "Lifted":
        own = int(self.matrix[facility, location, facility, location])
        return Lifted(pinned(self.matrix, facility, location), self.constant + own)


def compatible(m: int) -> Array:
    """The cells that an assignment can use: no facility is at two places, nor two at one."""
    same = np.eye(m, dtype=bool)
    return np.asarray(same[:, None, :, None] == same[None, :, None, :])


def diagonal_of(matrix: Array) -> Array:
    """Return a view of a lifted matrix's diagonal, by facility and location."""
    return np.asarray(np.einsum("ikik->ik", matrix))


def without(matrix: Array, facility: int, location: int) -> Array:
    rows, columns = (np.delete(np.arange(len(matrix)), each) for each in (facility, location))
    kept, m = (rows[:, None] * len(matrix) + columns).ravel(), len(rows)
    return np.asarray(flat(matrix).take(kept, 0).take(kept, 1).reshape(m, m, m, m))


def pinned(matrix: Array, facility: int, location: int) -> Array:
    """Return the others' form once a facility is pinned, without the pin's own cost."""
    with_pin = np.delete(np.delete(matrix[facility, location], facility, 0), location, 1)
    share = with_pin // len(with_pin) if matrix.dtype.kind == "i" else with_pin / len(with_pin)
    return np.asarray(without(matrix, facility, location) + share + share[:, :, None, None])


def flat(matrix: Array) -> Array:
    return matrix.reshape(len(matrix) ** 2, -1)


def off_face(form: Array) -> tuple[Array, Array]:
    """The part of a symmetric form that is 0 wherever all rows and columns of x have one sum.

    It is T + Tᵀ, with T[a, (j, l)] = by_facility[a, j] + by_location[a, l].
    """
    m = len(form)
    ones = np.full(m, 1 / m, form.dtype)
    parts = []
    for means in (form @ ones, ones @ form):
        means = means - means.mean(axis=2, keepdims=True)
        shared = (
            means.mean(axis=0) + means.mean(axis=1, keepdims=True) - 2 * means.mean(axis=(0, 1))
        )
        parts.append(means - shared / 2)  # T and Tᵀ would both hold it
    return parts[0], parts[1]


def add_both_ways(form: Array, by_facility: Array, by_location: Array) -> Array:
    added = form + by_facility[..., None]
    added += by_location[:, :, None]
    added += np.ascontiguousarray(by_facility.transpose(2, 0, 1))[:, None]
    added += np.ascontiguousarray(by_location.transpose(2, 0, 1))
    return np.asarray(added)


def rebalanced(matrix: Array, form: Array) -> Array:
    """`matrix` plus about the off-face part of `form`. No assignment's cost changes at all.

    Each facility and each location is used once, so what the pairs gain is known exactly, and
    comes off the diagonal.
    """
    by_facility, by_location = (np.rint(part).astype(np.int64) for part in off_face(form))
    changed = add_both_ways(matrix, by_facility, by_location)
    diagonal_of(changed)[:] -= 2 * (by_facility.sum(axis=2) + by_location.sum(axis=2))
    return changed

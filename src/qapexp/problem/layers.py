"""Further terms of a goal, each a flow with distances of its own."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from qapexp.errors import QapError
from qapexp.problem.labels import Labels
from qapexp.problem.matrix import Matrix, as_matrix, check_size, checked_sum, is_sparse, too_large
from qapexp.problem.naming import Names
from qapexp.problem.storage import Dense, Sparse, SquareMatrix

_EXAMPLE = "layers must be a list of pairs, as in [(noise, straight_distance)]."


class Layer(NamedTuple):
    flows: SquareMatrix
    distances: SquareMatrix

    def cost(self, places: np.ndarray, kind: Any) -> np.ndarray:
        """Return each facility's share of the goal."""
        rows, columns, amounts = self.flows.entries
        spans, terms = self.distances.at(places[rows], places[columns]), np.zeros(len(places), kind)
        np.add.at(terms, rows, np.multiply(amounts, spans, dtype=kind))
        return terms


class Layering(NamedTuple):
    """The constraint by which a method that sums only one layer refuses several."""

    kind: str = "layers"

    def breach(self, places: np.ndarray, facilities: Names, locations: Names) -> None:
        """No answer can break it."""


def as_square(matrix: Matrix) -> SquareMatrix:
    if isinstance(values := matrix.values, SquareMatrix):
        return values
    return Sparse(values) if is_sparse(values) else Dense(np.ascontiguousarray(values))


def layers_from(
    given: Any, first: Layer, names: tuple[Labels | None, Labels | None]
) -> list[Layer]:
    """Return `first` and the further layers, with their rows in the order of `names`."""
    if isinstance(given, str | Mapping) or not isinstance(given, Iterable):
        raise QapError(_EXAMPLE)
    layers = [first]
    for number, pair in enumerate(given, 2):
        if not isinstance(pair, list | tuple) or len(pair) != 2:
            raise QapError(_EXAMPLE)
        sides = zip(pair, first, names, ("flow", "distance"), strict=True)
        layers.append(Layer(*(_like(*side[:3], f"layer {number}'s {side[3]}") for side in sides)))
    return layers


def _like(data: Any, model: SquareMatrix, names: Labels | None, origin: str) -> SquareMatrix:
    if data is None or isinstance(data, SquareMatrix):
        return data or model
    matrix = as_matrix(data, origin, sparse_if_large=True).square()
    if matrix.height != model.n:
        raise QapError(
            f"{matrix.origin} has {matrix.height:,} rows, but the first layer's has {model.n:,}. "
            "Give all layers the same facilities and locations."
        )
    return as_square(matrix.ordered(names, names))


def merged(layers: Iterable[Layer]) -> list[Layer]:
    """Add up the flows of layers that share their distances, so that those cost nothing extra."""
    kept: list[Layer] = []
    for flows, distances in layers:
        if (
            k := next((k for k, each in enumerate(kept) if _equal(each.distances, distances)), -1)
        ) < 0:
            kept.append(Layer(flows, distances))
        else:
            kept[k] = Layer(_added(kept[k].flows, flows), kept[k].distances)
    for square in kept[0] if kept[1:] else ():
        check_size(square.n, "Layers with distances of their own")
    return kept


def _equal(one: SquareMatrix, other: SquareMatrix) -> bool:
    blocks = one.row_blocks()
    return one is other or all(
        np.array_equal(one.rows(*each), other.rows(*each)) for each in blocks
    )


def _added(one: SquareMatrix, other: SquareMatrix) -> SquareMatrix:
    if not (isinstance(one, Sparse) and isinstance(other, Sparse)):
        return Dense(checked_sum(one.table, other.table, "the layers"))
    if one.is_integer and other.is_integer and one.extent()[0] + other.extent()[0] >= 2.0**63:
        raise too_large("the layers")
    return as_square(as_matrix(one.csr + other.csr, "the layers"))

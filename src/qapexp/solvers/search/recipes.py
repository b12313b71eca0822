"""How the hybrid spends a generation, chosen from the matrices' statistics."""

import math
from dataclasses import dataclass

import numpy as np

from qapexp.solvers.search.structure import Likeness, compare_rows
from qapexp.solvers.search.terms import Terms

_LARGE_FROM = 100  # facilities


@dataclass(frozen=True)
class Recipe:
    """Lengths, tenures and distances are multiples of n."""

    particles: int
    tabu: float  # moves of each search
    tenure: tuple[float, float]
    elite: float  # its size, over the square root of the searches that the budget affords
    apart: float  # the elite's least distance at the start
    sweeps: int = 0  # of annealing, before the tabu search
    heat: tuple[float, float] = (0.012, 0.002)  # from, to; in falls from a random cost per facility
    cohesive: float = 0.0  # shares of the particles that move clusters instead of flying
    blocks: float = 0.0
    epoch: float = 4  # times n² searches, after which a fresh elite finds more than a longer life
    ladder: float = 1  # how many times longer the last particle's tenures are than the first's


# Good solutions have little in common, so searches are long and the elite is large and diverse.
UNIFORM = Recipe(8, 70, (0.06, 0.27), elite=1.5, apart=0.6, epoch=math.inf)
# Each facility has few ties that count, and no geometry gathers them, so good solutions are patches
# that fit by chance. Even ties want short tenures, and uneven ones longer.
SPARSE = Recipe(16, 12, (0.06, 0.27), elite=0.5, apart=0.7, cohesive=0.5, ladder=3)
# Good solutions share regions, so many short searches with recombination win.
GEOMETRIC = Recipe(32, 2.5, (0.3, 1), elite=0.8, apart=0.7, cohesive=0.4, epoch=0.3)
# A few flows dominate. Annealing settles them first, where tabu search would shuffle light ones.
UNEVEN = Recipe(32, 0.6, (0.3, 1), elite=2, apart=0.9, sweeps=4, cohesive=0.2, blocks=0.3)
# A larger one with a geometry gains more from trying clusters in many places than from annealing.
LARGE_UNEVEN = Recipe(64, 1, (0.3, 1), elite=2, apart=0.9, cohesive=0.1, blocks=0.5, epoch=0.25)
# Whole clusters must change places, and their insides are quickly put in order.
CLUSTERED = Recipe(32, 1, (0.3, 1), elite=1.2, apart=0.5, cohesive=0.2, blocks=0.2)


def choose_recipe(terms: Terms, facilities: Likeness, locations: Likeness) -> Recipe:
    orders, spread = (facilities.order, locations.order), max(facilities.spread, locations.spread)
    if len(np.unique(terms.twin)) <= terms.n / 16:  # a choice of subsets more than an assignment
        return UNIFORM
    if max(orders) <= 3:
        return SPARSE if spread > 1.5 else UNIFORM
    even, uneven = sorted((facilities, locations), key=lambda rows: rows.spread)
    if spread > 1.5 and uneven.order <= 3 and _is_shapeless(even):
        return SPARSE
    if spread > 2:
        return LARGE_UNEVEN if terms.n >= _LARGE_FROM and not _is_shapeless(even) else UNEVEN
    return CLUSTERED if all(map(_is_clustered, (facilities, locations))) else GEOMETRIC


def are_clustered(*matrices: np.ndarray) -> bool:
    return all(_is_clustered(compare_rows(matrix)) for matrix in matrices)


def _is_shapeless(rows: Likeness) -> bool:
    """Whether rows are like the distances between points in five or more dimensions."""
    return rows.spread <= 1 and rows.order < rows.compared / 6


def _is_clustered(rows: Likeness) -> bool:
    return rows.order > rows.compared / 4

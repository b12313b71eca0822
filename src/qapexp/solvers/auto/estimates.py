"""The least seconds in which each method is of use, on two ordinary cores.

They come from the measures and never from a clock, so a problem and a budget have one plan.
"""

from qapexp.solvers.auto.measures import Measures
from qapexp.solvers.rebuilding.search import move_seconds

_CELL = 1.1e-10  # to update one cell of a search's tables, in 32 bits
_PROPOSAL = 4e-9  # of one swap, in the annealing


def _cell(measures: Measures) -> float:
    return _CELL * (1 + 1.3 * measures.wide) * (1 + measures.one_way)


def tables(measures: Measures) -> float:
    """To fold in the pins and fill the tables of one search on each core."""
    free, pins = measures.free, measures.pins
    folding = 3e-8 * measures.locations**2 + 2e-10 * (measures.facilities - pins) * pins * free
    return folding + 1.2e-7 * free**2 + _cell(measures) * free**3


def tabu_descent(measures: Measures) -> float:
    """To a first local optimum."""
    moves = 2 * (measures.facilities - measures.pins)
    return tables(measures) + _cell(measures) * moves * measures.free**2


def evolution(measures: Measures) -> float:
    """Some ten generations of the hybrid."""
    return 600 * _cell(measures) * measures.free**3


def annealing(measures: Measures) -> float:
    """One quick cooling. A move updates the rows of those who have flows with its two."""
    n, free = measures.facilities - measures.pins, measures.free
    move = _cell(measures) * free * min(n, 10 + 2 * measures.density * n)
    return tables(measures) + 50 * n * move + 50 * _PROPOSAL * free**2 / 2


def rebuilding(measures: Measures) -> float:
    """Some five moves for each facility."""
    n, free = measures.facilities - measures.pins, measures.free
    degree = measures.density * n * (1 + measures.one_way)
    return 2e-7 * free**2 + 5 * free * move_seconds(free, degree, measures.wide)


def probe(measures: Measures) -> float:
    """Eight steps of the relaxation on full matrices, which show a clear copy."""
    n = measures.locations
    return 0.01 + 4e-7 * n**2 + 8 * 8e-11 * n**3


def descent(measures: Measures) -> float:
    """A few passes over all swaps, from an answer that is nearly a local optimum."""
    n, m = measures.facilities, measures.locations
    return n * m * (1e-7 + 1e-8 * measures.density * n)

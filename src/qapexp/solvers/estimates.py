"""The least seconds in which each method is of use, on two ordinary cores.

They come from the measures and never from a clock, so a problem and a budget have one plan.
"""

from qapexp.problem.measures import Measures

PROPOSAL = 4e-9  # to judge one swap by Metropolis's rule
_CELL = 1.1e-10  # to update one cell of a search's tables, in 32 bits


def cell(is_wide: bool, is_one_way: bool) -> float:
    """Return the seconds to update one cell of a search's tables."""
    return _CELL * (1 + 1.3 * is_wide) * (1 + is_one_way)


def rebuilding_move(n: int, degree: float, is_wide: bool) -> float:
    """Return one core's seconds for a move, where a facility has `degree` neighbours."""
    return 1.5e-8 * n * max(degree, 3) * (2 if is_wide else 1)


def tables(measures: Measures) -> float:
    """Return the seconds to fold in the pins and fill the tables of one search on each core."""
    free, pins = measures.free, measures.pins
    folding = 3e-8 * measures.locations**2 + 2e-10 * (measures.facilities - pins) * pins * free
    return folding + 1.2e-7 * free**2 + _cell(measures) * free**3


def tabu_descent(measures: Measures) -> float:
    """Return the seconds that tabu search takes to a first local optimum."""
    moves = 2 * (measures.facilities - measures.pins)
    return tables(measures) + _cell(measures) * moves * measures.free**2


def hybrid(measures: Measures) -> float:
    """Return the seconds for a few of the hybrid's searches on each core."""
    return 3 * tabu_descent(measures)


def evolution(measures: Measures) -> float:
    """Return the seconds for some ten generations of the hybrid."""
    return 600 * _cell(measures) * measures.free**3


def cooling(measures: Measures) -> float:
    """Return the seconds for one quick cooling, whose moves update only their neighbours' rows."""
    n, free = measures.facilities - measures.pins, measures.free
    move = _cell(measures) * free * min(n, 10 + 2 * measures.density * n)
    return tables(measures) + 50 * n * move + 50 * PROPOSAL * free**2 / 2


def mean_field_step(n: int, products: int) -> float:
    return 6e-5 + 8e-9 * n**2 + 3e-11 * products * n**3


def mean_field(measures: Measures) -> float:
    """Return the seconds for the tables, and the fewest steps that beat a plain descent."""
    step = mean_field_step(measures.free, 1 + measures.one_way)
    return 1.5e-7 * measures.locations**2 + 15 * step


def rebuilding(measures: Measures) -> float:
    """Return the seconds for some five rebuilding moves for each facility."""
    n, free = measures.facilities - measures.pins, measures.free
    degree = measures.density * n * (1 + measures.one_way)
    return 2e-7 * free**2 + 5 * free * rebuilding_move(free, degree, measures.wide)


def multilevel(measures: Measures) -> float:
    """Return the seconds for one multilevel start, and enough sweeps to settle it."""
    return 0.02 + (5e-6 if measures.shared else 2e-6) * (measures.facilities + _flows(measures))


def annealing(measures: Measures) -> float:
    """Return the seconds for the tables under capacities, and one hurried child."""
    n, m = measures.facilities, measures.locations
    return 4e-7 * measures.size**2 + 2e-7 * n * (30 + m)


def lawful_annealing(measures: Measures) -> float:
    """Return the seconds for some thousand sweeps, which make a hurried cooling."""
    return 2e-5 * measures.facilities + 2e-6 * _flows(measures)


def shortlist(measures: Measures) -> float:
    """Return the seconds for two greedy layouts, and a few descents on the better's locations."""
    n = measures.facilities
    return 0.05 + 3e-9 * n**2 * measures.locations + 40 * _cell(measures) * n**3


def attempt(measures: Measures) -> float:
    """Return the seconds for one whole attempt of the relaxation."""
    return 60 * measures.locations * (2e-9 * measures.locations + 2.4e-10 * _flows(measures))


def probe(measures: Measures) -> float:
    """Return the seconds for eight steps of the relaxation on full matrices, which show a copy."""
    n = measures.locations
    return 0.01 + 4e-7 * n**2 + 8 * 8e-11 * n**3


def descent(measures: Measures) -> float:
    """Return the seconds for a few passes over all swaps, from near a local optimum."""
    n, m = measures.facilities, measures.locations
    return n * m * (1e-7 + 1e-8 * measures.density * n)


def greedy(measures: Measures) -> float:
    """Return the seconds for one greedy layout of sparse flows."""
    return measures.facilities * (5e-5 + 4e-8 * measures.locations)


def _cell(measures: Measures) -> float:
    return cell(measures.wide, measures.one_way)


def _flows(measures: Measures) -> float:
    return measures.density * measures.facilities**2

"""`auto`'s policy: one table of routes, from an instance's measures and a budget to a plan."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

from qapexp.problem.instance import Instance
from qapexp.problem.matrix import MAX_SIZE
from qapexp.problem.storage import Sparse
from qapexp.solvers import estimates
from qapexp.solvers.auto import proof
from qapexp.solvers.auto.nearest_pairs import patterns
from qapexp.solvers.auto.plan import Entry, Plan
from qapexp.solvers.auto.scheduler import RACING
from qapexp.solvers.core.measures import FEW_FLOWS, PLACEMENT_FROM, measures_of
from qapexp.solvers.methods import METHODS
from qapexp.solvers.search.recipes import are_clustered
from qapexp.solvers.stop import Stop

_TINY = 40  # free locations, up to which the hybrid finds any planted matching by itself
_QUICK = 64  # and up to which no other method on full tables is ever ahead of it
_SMALL = 200  # and up to which it improves on the relaxation's answers
_TABLES_SLOW = 1000  # locations, above which a run without a time budget avoids tables if it can
_SPARES_FROM = 100  # locations; below, the hybrid does as well on all of them
_MOST_SHORTLISTED, _SHORTLIST_CELLS = 500, 10**7  # n, and n m, of which it holds some tables
_REBUILT, _MOST_REBUILT = 0.15, 600  # the share of pairs with a flow, and the free locations
_PROBE = 0.055  # of the time. With the cooling's trials, that stays below a tenth
_MAIN = 0.45  # of the time, which a quick cooling may take if that is the main method


class Case:
    """The questions that the table asks of an instance and its budget."""

    def __init__(self, instance: Instance, stop: Stop) -> None:
        self.instance, self.stop, self.measures = instance, stop, measures_of(instance)
        self.seconds = math.inf if stop.seconds is None else stop.seconds
        self.size, self.free = self.measures.size, self.measures.free

    def fits(self, method: str, share: float) -> bool:
        """Whether the method is of use with that share of the budget."""
        is_paced = self.stop.is_time_alone or not METHODS[method].needs_seconds
        return is_paced and METHODS[method].estimate(self.measures) <= share * self.seconds

    def suits_dense_annealing(self) -> bool:
        """Under capacities, a move costs the dense search O(m), and the sparse one O(degree)."""
        measures, n = self.measures, self.measures.facilities
        is_sparse = measures.density <= FEW_FLOWS and n > _TINY
        is_empty = measures.locations > max(_SPARES_FROM, 2 * n)
        is_small_and_one_way = self.size <= _TABLES_SLOW and measures.one_way
        return self.size <= MAX_SIZE and (is_small_and_one_way or not (is_sparse or is_empty))

    def may_suit_dense_annealing(self) -> bool:
        """The dense search is better with a linear cost, if there is time for its tables."""
        has_cause = self.instance.linear is not None and self.fits("annealing", 1)
        return self.size <= _TABLES_SLOW or (has_cause and self.size <= MAX_SIZE)

    def is_tiny(self) -> bool:
        is_quick = estimates.tables(self.measures) <= max(0.1, 0.3 * self.seconds)
        return self.free <= _TINY and self.size <= MAX_SIZE and is_quick

    def is_two_graphs(self) -> bool:
        is_huge_graph = self.size > MAX_SIZE and isinstance(self.instance.distances, Sparse)
        return self.measures.two_graphs or is_huge_graph

    def is_placement(self, least_pull: float) -> bool:
        """The multilevel search ignores the flows' directions, so they must matter little."""
        measures = self.measures
        size = measures.facilities if self.has_many_spares() else measures.locations
        has_geometry = measures.geometric and not measures.lopsided
        return size > PLACEMENT_FROM and has_geometry and measures.pull > least_pull

    def has_many_spares(self) -> bool:
        n, m = self.measures.facilities, self.measures.locations
        return m > max(_SPARES_FROM, 2 * n) and n <= _MOST_SHORTLISTED and n * m <= _SHORTLIST_CELLS

    def tables_fit(self) -> bool:
        """The worse the multilevel search does on a kind of problem, the longer they may take."""
        measures, m = self.measures, self.measures.locations
        if m > MAX_SIZE:
            return False
        if self.stop.seconds is None:
            is_sparse = measures.few_flows and not measures.lopsided
            return m <= _TABLES_SLOW or not (is_sparse or m > 2 * measures.facilities)
        if m <= PLACEMENT_FROM or self.fits("cooling", _MAIN):
            return True
        if measures.geometric and not measures.lopsided:
            return estimates.tabu_descent(measures) <= 0.8 * self.seconds
        if measures.few_flows and not measures.lopsided:
            return not measures.wide and estimates.tables(measures) <= _MAIN * self.seconds
        return estimates.tables(measures) <= 0.7 * self.seconds

    def is_too_short_to_evolve(self) -> bool:
        """Only the hybrid moves whole clusters, so a clustered problem gets it however short."""
        is_short = estimates.evolution(self.measures) > self.seconds and self.free > _QUICK
        no_race = self.fits("cooling", _MAIN) and not self.fits(
            "cooling", RACING * _COOLING.entry.trial
        )
        tables = self.instance.flows, self.instance.distances
        return is_short and no_race and not are_clustered(*(each.table for each in tables))

    def probe_share(self) -> float:
        measures = self.measures
        if not measures.alike or self.size > MAX_SIZE:
            return 0
        if self.fits("probe", _PROBE):
            return _PROBE
        # Posed as a matching, a copy is likely. If there is none, the answer is still a good start.
        is_worth_more = measures.seeks_overlap and self.free > _SMALL and self.fits("probe", 0.7)
        return is_worth_more and round(1.3 * estimates.probe(measures) / self.seconds, 2)

    def nearest_pairs_share(self) -> float:
        is_cheap = self.fits("nearest pairs", _PROBE) and self.size <= _TABLES_SLOW
        return _PROBE * bool(is_cheap and not self.probe_share() and patterns(self.instance))

    def descent_share(self) -> float:
        seconds = estimates.descent(self.measures)
        is_cheap = seconds <= min(0.05 * self.seconds, 0.3)
        return is_cheap and (
            max(1e-4, round(seconds / self.seconds, 4)) if self.stop.seconds else 1
        )

    def may_rebuild(self) -> bool:
        measures = self.measures
        return measures.density <= _REBUILT and measures.pull > 0.9 and self.free <= _MOST_REBUILT


class Option(NamedTuple):
    """A method that a route may use. `share` gives its share of the time, or 0 to leave it out."""

    entry: Entry
    share: Callable[[Case], float] = lambda case: 1


class Route(NamedTuple):
    reason: str
    applies: Callable[[Case], bool]
    options: list[Option]


_LINEAR_START = Option(
    Entry("linear start", part="opener"), lambda c: c.measures.linear_weight > 1 and c.free > _QUICK
)
_GREEDY_START = Option(
    Entry("greedy start", part="opener"),
    lambda c: (
        0.5
        * (
            c.measures.lopsided
            and c.measures.few_flows
            and c.fits("greedy start", 0.3)
            and c.size <= MAX_SIZE
        )
    ),
)
_COPY = Option(Entry("probe", part="opener"), Case.probe_share)
_NEAREST_PAIRS = Option(Entry("nearest pairs", part="opener"), Case.nearest_pairs_share)
_PROOF = Option(Entry("proof", part="closer"), lambda c: proof.share(c.free, c.stop))
_DESCENT = Option(Entry("descent", part="closer"), Case.descent_share)
_HYBRID = Option(Entry("hybrid", trial=0.4))
_MULTILEVEL = Option(Entry("multilevel", trial=0.35))
_ANNEALING = Option(Entry("annealing", trial=0.35))
_SHORTLIST = Option(Entry("shortlist", trial=0.5))
# The hybrid gains more from a longer round than the cooling does, so that must be clearly ahead.
_COOLING = Option(
    Entry("cooling", trial=0.16, margin=0.005), lambda c: c.free > _QUICK and c.size <= MAX_SIZE
)
_REBUILDING = Option(Entry("rebuilding", trial=0.25), Case.may_rebuild)
_OPENERS = [_LINEAR_START, _GREEDY_START, _COPY]


def _cooling_with(margin: float) -> Option:
    return _COOLING._replace(entry=replace(_COOLING.entry, margin=margin))


# The first route that applies is taken.
POLICY = [
    Route(
        "Facilities share locations, and the problem suits full tables.",
        lambda c: c.measures.shared and c.suits_dense_annealing(),
        [_ANNEALING],
    ),
    Route(
        "Facilities share locations, and the measures leave open which search is better.",
        lambda c: c.measures.shared and c.may_suit_dense_annealing(),
        [_MULTILEVEL, _ANNEALING],
    ),
    Route(
        "Facilities share locations, and full tables would be large and mostly empty.",
        lambda c: c.measures.shared,
        [_MULTILEVEL],
    ),
    Route("Only a few locations are free.", Case.is_tiny, [_HYBRID, _PROOF]),
    Route(
        "Both matrices are small and sparse, and their edges gain from meeting.",
        lambda c: c.is_two_graphs() and c.size <= _SMALL,
        [
            _LINEAR_START,
            Option(Entry("relaxation", part="opener"), lambda c: 0.5),
            _HYBRID,
            _COOLING,
        ],
    ),
    Route(
        "Both matrices are sparse, and their edges gain from meeting.",
        Case.is_two_graphs,
        [
            _LINEAR_START,
            Option(
                Entry("relaxation", part="opener"), lambda c: 0.5 if c.fits("cooling", 0.04) else 1
            ),
            Option(Entry("more attempts")),
            # A cooling that comes so near the relaxation shows that there is no pairing to refine.
            _cooling_with(margin=-0.15),
        ],
    ),
    Route(
        "Few flows pull together, in a space with geometry.",
        lambda c: c.measures.few_flows and c.is_placement(least_pull=0.9),
        [_LINEAR_START, _MULTILEVEL, _cooling_with(margin=0), _REBUILDING, _DESCENT],
    ),
    Route(
        "Many facilities gather in one part of a much larger space.",
        lambda c: c.has_many_spares() and c.is_placement(least_pull=0.4),
        [_LINEAR_START, _MULTILEVEL, _DESCENT],
    ),
    Route(
        "Most locations stay empty. Without geometry, the best ones may be anywhere.",
        lambda c: (
            c.has_many_spares()
            and not c.measures.geometric
            and c.size <= MAX_SIZE
            and c.fits("cooling", _MAIN)
        ),
        [_COOLING, _SHORTLIST],
    ),
    Route("Most locations stay empty.", Case.has_many_spares, [_SHORTLIST]),
    Route(
        "A search on full tables would take too long.",
        lambda c: not c.tables_fit(),
        [*_OPENERS, _MULTILEVEL, _DESCENT],
    ),
    Route(
        "The time allows the hybrid only a few generations.",
        Case.is_too_short_to_evolve,
        [*_OPENERS, _NEAREST_PAIRS, _COOLING, _REBUILDING],
    ),
    Route(
        "The problem suits a search on full tables.",
        lambda c: True,
        [
            *_OPENERS,
            _NEAREST_PAIRS,
            _HYBRID,
            _COOLING,
            _REBUILDING,
            # For the first rounds of a long run, which are over before any table could be made.
            Option(
                Entry("multilevel"),
                lambda c: (
                    c.stop.is_time_alone and 2 < estimates.tables(c.measures) < c.seconds / 50
                ),
            ),
        ],
    ),
]


def make_plan(instance: Instance, stop: Stop) -> Plan:
    """Return the plan of the first route that applies, without the methods that are of no use."""
    case, entries = Case(instance, stop), list[Entry]()
    route = next(route for route in POLICY if route.applies(case))
    for entry, share_of in route.options:
        is_challenger = any(each.part == entry.part == "contender" for each in entries)
        trial = RACING * entry.trial if is_challenger and entry.trial else math.inf
        is_able = not METHODS[entry.method].unkept(instance) and case.fits(entry.method, trial)
        if is_able and (share := share_of(case)):
            entries.append(replace(entry, share=float(share)))
    return Plan(route.reason, tuple(entries))

"""The questions that `auto`'s policy asks of an instance and its budget."""

import math

from qapexp.problem.instance import Instance
from qapexp.problem.listing import answer_count
from qapexp.problem.matrix import MAX_SIZE
from qapexp.problem.measures import FEW_FLOWS, PLACEMENT_FROM, Measures, measures_of
from qapexp.problem.storage import Sparse
from qapexp.solvers import estimates
from qapexp.solvers.auto.nearest_pairs import patterns
from qapexp.solvers.auto.plan import RACING
from qapexp.solvers.methods import METHODS
from qapexp.solvers.search.recipes import are_clustered
from qapexp.solvers.stop import Stop

_TINY = 40  # free locations, up to which the hybrid finds any planted matching by itself
QUICK = 64  # and up to which no other method on full tables is ever ahead of it
SMALL = 200  # and up to which it improves on the relaxation's answers
_TABLES_SLOW = 1000  # locations, above which a run without a time budget avoids tables if it can
_SPARES_FROM = 100  # locations; below, the hybrid does as well on all of them
_MOST_SHORTLISTED, _SHORTLIST_CELLS = 500, 10**7  # n, and n m, of which it holds some tables
_REBUILT, _MOST_REBUILT = 0.15, 600  # the share of pairs with a flow, and the free locations
_PROBE = 0.055  # of the time. With the cooling's trials, that stays below a tenth
_LEADING = 0.45  # of the time, which a quick cooling may take if that is the favourite
_MOST_LISTED, _LISTED_A_SECOND = 400_000, 400_000  # answers
_INSTANT, _BRIEF = 0.01, 0.1  # seconds
_MEAN_FIELD, _MANY_GENERATIONS = 0.6, 5  # its share of the time, and times `estimates.evolution`
COOLING_TRIAL = 0.16  # of a round


class Case:
    def __init__(self, instance: Instance, stop: Stop) -> None:
        self.instance, self.stop = instance, stop
        self.seconds = math.inf if stop.seconds is None else stop.seconds

    @property
    def measures(self) -> Measures:
        return measures_of(self.instance)

    @property
    def size(self) -> int:
        return self.measures.size

    @property
    def free(self) -> int:
        return self.measures.free

    def fits(self, method: str, share: float) -> bool:
        """Whether the method is of use with that share of the budget."""
        known, stop = METHODS[method], self.stop
        if stop.evaluations is not None and not known.counts(self.instance):
            return False
        is_paced = stop.is_time_alone or not known.needs_seconds
        return is_paced and known.least_seconds(self.instance) <= share * self.seconds

    def is_worth_listing(self) -> bool:
        """Whether the problem is tiny, and of a kind that has no other proof."""
        posed, stop = self.instance.posed, self.stop
        if not (posed.layers or posed.criteria or posed.unlike) or stop.evaluations is not None:
            return False
        return answer_count(posed) <= min(_MOST_LISTED, _LISTED_A_SECOND * self.seconds)

    def needs_prices(self) -> bool:
        instance, posed = self.instance, self.instance.posed
        return bool(instance.is_entangled or posed.unlike or (posed.layers and posed.capacities))

    def merging_share(self) -> float:
        is_a_matching = self.measures.two_graphs or self.measures.seeks_overlap
        return 0.5 * (is_a_matching and self.free > _TINY)

    def suits_dense_annealing(self) -> bool:
        """Whether the flows are so dense that a move at O(m) beats one at O(degree)."""
        measures, n = self.measures, self.measures.facilities
        is_sparse = measures.density <= FEW_FLOWS and n > _TINY
        is_empty = measures.locations > max(_SPARES_FROM, 2 * n)
        is_small_and_one_way = self.size <= _TABLES_SLOW and measures.one_way
        return self.size <= MAX_SIZE and (is_small_and_one_way or not (is_sparse or is_empty))

    def may_suit_dense_annealing(self) -> bool:
        """Whether the dense search may win: on a small problem, or one with a linear cost."""
        has_cause = self.instance.linear is not None and self.fits("annealing", 1)
        return self.size <= _TABLES_SLOW or (has_cause and self.size <= MAX_SIZE)

    def is_tiny(self) -> bool:
        is_quick = estimates.tables(self.measures) <= max(0.1, 0.3 * self.seconds)
        return self.free <= _TINY and self.size <= MAX_SIZE and is_quick

    def is_an_instant(self) -> bool:
        return self.seconds < _INSTANT and not self.instance.capacities and self.may_end_unsettled()

    def may_end_unsettled(self) -> bool:
        """Whether a small search may be cut off before a local optimum, which is then brief."""
        return self.stop.is_time_alone and 0 < self.seconds < _BRIEF and self.size <= _TINY

    def mean_field_share(self) -> float:
        """It is far ahead of the searches on dense flows, until those get many generations."""
        is_short = self.seconds < _MANY_GENERATIONS * estimates.evolution(self.measures)
        is_dense = self.free > QUICK and not self.measures.few_flows
        if not (is_short and is_dense and self.fits("mean field", _MEAN_FIELD)):
            return 0
        return 0 if self.fits("hybrid", 1) and self._has_clusters() else _MEAN_FIELD

    def is_two_graphs(self) -> bool:
        is_huge_graph = self.size > MAX_SIZE and isinstance(self.instance.distances, Sparse)
        return self.measures.two_graphs or is_huge_graph

    def is_placement(self, least_pull: float) -> bool:
        """Whether flows pull together in a space with geometry, and directions matter little."""
        measures = self.measures
        size = measures.facilities if self.has_many_spares() else measures.locations
        has_geometry = measures.geometric and not measures.lopsided
        return size > PLACEMENT_FROM and has_geometry and measures.pull > least_pull

    def has_many_spares(self) -> bool:
        n, m = self.measures.facilities, self.measures.locations
        return m > max(_SPARES_FROM, 2 * n) and n <= _MOST_SHORTLISTED and n * m <= _SHORTLIST_CELLS

    def tables_fit(self) -> bool:
        """Whether to take full tables. They may cost more where the multilevel search is weak."""
        measures, m = self.measures, self.measures.locations
        if m > MAX_SIZE:
            return False
        if self.stop.seconds is None:
            is_sparse = measures.few_flows and not measures.lopsided
            return m <= _TABLES_SLOW or not (is_sparse or m > 2 * measures.facilities)
        if m <= PLACEMENT_FROM or self.fits("cooling", _LEADING):
            return True
        if measures.geometric and not measures.lopsided:
            return estimates.tabu_descent(measures) <= 0.8 * self.seconds
        if measures.few_flows and not measures.lopsided:
            return not measures.wide and estimates.tables(measures) <= _LEADING * self.seconds
        return estimates.tables(measures) <= 0.7 * self.seconds

    def is_too_short_to_evolve(self) -> bool:
        """Whether cooling should replace the hybrid."""
        is_short = estimates.evolution(self.measures) > self.seconds and self.free > QUICK
        no_race = self.fits("cooling", _LEADING) and not self.fits(
            "cooling", RACING * COOLING_TRIAL
        )
        return is_short and no_race and not self._has_clusters()

    def _has_clusters(self) -> bool:
        """Only the hybrid moves whole clusters, so no other search is worth its time then."""
        return are_clustered(self.instance.flows.table, self.instance.distances.table)

    def probe_share(self) -> float:
        measures = self.measures
        if not measures.alike or self.size > MAX_SIZE:
            return 0
        if self.fits("probe", _PROBE):
            return _PROBE
        # Posed as a matching, a copy is likely. If there is none, the answer is still a good start.
        is_worth_more = measures.seeks_overlap and self.free > SMALL and self.fits("probe", 0.7)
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

    def may_cool(self) -> bool:
        return self.free > QUICK and self.size <= MAX_SIZE

    def has_spares_anywhere(self) -> bool:
        """Whether the best locations may be far from a greedy layout's, for lack of geometry."""
        can_cool = self.may_cool() and self.fits("cooling", _LEADING)
        return self.has_many_spares() and not self.measures.geometric and can_cool

    def has_slow_tables(self) -> bool:
        """Whether the first rounds of a long run are over before any table could be made."""
        return self.stop.is_time_alone and 2 < estimates.tables(self.measures) < self.seconds / 50

    def relaxation_share(self) -> float:
        return 0.5 if self.size <= SMALL or self.fits("cooling", RACING * COOLING_TRIAL) else 1

    def greedy_share(self) -> float:
        is_needed = self.measures.lopsided and self.measures.few_flows and self.size <= MAX_SIZE
        return 0.5 * (is_needed and self.fits("greedy start", 0.3))

    def mending_share(self) -> float:
        """The searches for capacities reheat a start so much that little of it is left."""
        return 0.1 * (self.instance.homes is not None and self.size <= MAX_SIZE)

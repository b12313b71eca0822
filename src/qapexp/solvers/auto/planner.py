"""From a problem's measures and a budget to a plan."""

import math

from qapexp.problem.matrix import MAX_SIZE
from qapexp.problem.problem import Problem
from qapexp.problem.statistics import statistics_of
from qapexp.problem.storage import Sparse
from qapexp.solvers.auto import estimates, proof
from qapexp.solvers.auto.measures import FEW_FLOWS, PLACEMENT_FROM, Measures, measures_of
from qapexp.solvers.auto.nearest_pairs import patterns
from qapexp.solvers.auto.plan import PILOT_OF, Method, Plan, Step
from qapexp.solvers.search.recipes import are_clustered
from qapexp.solvers.stop import Stop

TINY = 40  # free locations, up to which the hybrid finds any planted matching by itself
QUICK = 64  # and up to which no other method is ever ahead of it
SMALL = 200  # and up to which it improves on the relaxation's answers
_TABLES_SLOW = 1000  # locations, above which a run without a time budget avoids tables if it can
_SPARES_FROM = 100  # locations; below, the hybrid does as well on all of them
_MOST_SHORTLISTED, _SHORTLIST_CELLS = 500, 10**7  # n, and n m, of which it holds some tables
_PROBE, _PILOT = 0.055, 0.035  # shares of the time. Together they stay below a tenth
_REBUILDING_PILOT = 0.06  # of the time
_REBUILT, _MOST_REBUILT = 0.15, 600  # the share of pairs with a flow, and the free locations
_COOLING = 0.45  # of the time, which a quick cooling may take if annealing is the main method
_SECONDS_FOR_A_CELL = 4e-7  # of a budget, of which making the tables then takes a fifth
_OPEN_DESCENT = 0.3  # seconds, without a time budget


def make_plan(problem: Problem, stop: Stop) -> Plan:
    if problem.capacities:
        return _under_capacities(problem, stop)
    planner = _Planner(problem, measures_of(problem), stop)
    plan = (
        planner.small()
        or planner.two_graphs()
        or planner.placement()
        or planner.few_among_many()
        or planner.too_large_for_tables()
        or planner.tables()
    )
    if planner.needs_linear_start() and Method.SHORTLIST not in plan:
        reason = f"{plan.reason} The linear cost outweighs the flows."
        return Plan(reason, (Step(Method.LINEAR_START), *plan.steps))
    return plan


def _under_capacities(problem: Problem, stop: Stop) -> Plan:
    """A move costs the dense search O(m), and the sparse one O(degree)."""
    reason = "Facilities share locations, and"
    n, m, density = problem.n, problem.n_locations, statistics_of(problem.flows).filled
    is_sparse, has_many_spares = density <= FEW_FLOWS and n > TINY, m > max(_SPARES_FROM, 2 * n)
    if max(n, m) > MAX_SIZE:
        return _plan(f"{reason} full tables would be too large.", Method.CYCLES)
    is_small_and_one_way = max(n, m) <= _TABLES_SLOW and measures_of(problem).one_way
    if not (is_sparse or has_many_spares) or is_small_and_one_way:
        return _plan(f"{reason} the problem suits full tables.", Method.ANNEALINGS)
    # The dense search is the better one with a linear cost, if there is time for its tables.
    is_hurried = stop.seconds is not None and _SECONDS_FOR_A_CELL * max(n, m) ** 2 > stop.seconds
    if max(n, m) > _TABLES_SLOW and (problem.linear is None or is_hurried):
        why = "few pairs have a flow" if is_sparse else "most of those stay empty"
        return _plan(f"{reason} {why}.", Method.CYCLES)
    return _plan(f"{reason} the measures leave open which search is better.", Method.BOTH)


def _plan(reason: str, *steps: Step | Method) -> Plan:
    return Plan(reason, tuple(each if isinstance(each, Step) else Step(each) for each in steps))


class _Planner:
    """Each kind of plan is None unless the problem is of that kind."""

    def __init__(self, problem: Problem, measures: Measures, stop: Stop) -> None:
        self._problem, self._measures, self._stop = problem, measures, stop
        self._seconds = math.inf if stop.seconds is None else stop.seconds
        # Annealing and races go by the clock, so they are only for a budget of time alone.
        self._by_clock = stop.seconds is not None and stop.iterations is None

    def small(self) -> Plan | None:
        measures = self._measures
        is_slow = estimates.tables(measures) > max(0.1, 0.3 * self._seconds)
        if measures.free > TINY or measures.locations > MAX_SIZE or is_slow:
            return None
        provable = proof.may_fit(measures.free, self._stop)
        steps = [Step(Method.PROOF, proof.share(self._stop))] * provable
        return _plan(f"Only {measures.free} locations are free.", Method.HYBRID, *steps)

    def two_graphs(self) -> Plan | None:
        m = self._measures.locations
        is_huge_graph = m > MAX_SIZE and isinstance(self._problem.distances, Sparse)
        if not (self._measures.two_graphs or is_huge_graph):
            return None
        race = [Step(Method.RELAXATION, 0.5), Step(Method.PILOT, _PILOT), Step(Method.ANNEALING)]
        return _plan(
            "Both matrices are sparse, and their edges gain from meeting.",
            *(race if self._races() else [Step(Method.RELAXATION)]),
            Method.HYBRID if m <= SMALL else Method.FURTHER_ATTEMPTS,
        )

    def placement(self) -> Plan | None:
        measures = self._measures
        size = measures.facilities if self._has_many_spares() else measures.locations
        if size <= PLACEMENT_FROM or not measures.geometric:
            return None
        if measures.few_flows and measures.pull > 0.9:
            plan = self._multilevel("Few flows pull together, in a space with geometry.")
            if not self._races():
                return plan
            pilots, rivals = self._race()
            first = Step(Method.MULTILEVEL, _PILOT)
            return _plan(plan.reason, first, *pilots, *rivals, *plan.steps)
        if self._has_many_spares() and measures.pull > 0.4:
            return self._multilevel("Many facilities gather in one part of a much larger space.")
        return None

    def few_among_many(self) -> Plan | None:
        if not self._has_many_spares():
            return None
        reason = "Most locations stay empty."
        if not self._measures.geometric and self._can_anneal(_COOLING):
            reason += " Without geometry, the best ones may be anywhere."
            return _plan(reason, Step(Method.SHORTLIST, 0.25), Method.ANNEALING)
        return _plan(reason, Method.SHORTLIST)

    def too_large_for_tables(self) -> Plan | None:
        measures, m = self._measures, self._measures.locations
        if self._stop.seconds is not None:
            fits = m <= PLACEMENT_FROM or self._tables_fit_the_time()
        else:
            fits = m <= _TABLES_SLOW or not (measures.few_flows or m > 2 * measures.facilities)
        if fits and m <= MAX_SIZE:
            return None
        plan = self._multilevel("A search on full tables would take too long.")
        return _plan(plan.reason, *self._probe(), *plan.steps)

    def tables(self) -> Plan:
        probes = self._probe() or self._nearest_pairs()
        pilots, rivals = self._race()
        if pilots:
            others = " or ".join(step.method for step in rivals)
            reason = f"The measures leave open whether the hybrid or {others} is better."
            return _plan(reason, *probes, *pilots, Method.HYBRID, *rivals)
        too_short = (
            self._can_anneal(_COOLING) and estimates.evolution(self._measures) > self._seconds
        )
        if too_short and self._measures.free > QUICK and not self._are_clustered():
            reason = "The time allows the hybrid only a few generations."
            return _plan(reason, *probes, Method.ANNEALING)
        return _plan("The problem suits a search on full tables.", *probes, Method.HYBRID)

    def needs_linear_start(self) -> bool:
        measures = self._measures
        return measures.linear_weight > 1 and measures.free > QUICK

    def _tables_fit_the_time(self) -> bool:
        """The worse the multilevel search does on a kind of problem, the longer they may take."""
        measures = self._measures
        if self._can_anneal(_COOLING):
            return True
        if measures.geometric:
            return estimates.tabu_descent(measures) <= 0.8 * self._seconds
        if measures.few_flows:
            return not measures.wide and estimates.tables(measures) <= _COOLING * self._seconds
        return estimates.tables(measures) <= 0.7 * self._seconds

    def _multilevel(self, reason: str) -> Plan:
        seconds = estimates.descent(self._measures)
        if seconds > min(0.05 * self._seconds, _OPEN_DESCENT):
            return _plan(reason, Method.MULTILEVEL)
        share = round(1 - seconds / self._seconds, 4)
        return _plan(reason, Step(Method.MULTILEVEL, share), Method.DESCENT)

    def _probe(self) -> list[Step]:
        measures = self._measures
        if not measures.alike or measures.locations > MAX_SIZE:
            return []
        if self._can_probe(_PROBE):
            return [Step(Method.PROBE, _PROBE)]
        if measures.seeks_overlap and measures.free > SMALL and self._can_probe(0.7):
            # Then a copy is likely, and if there is none, the answer is still a good start.
            return [Step(Method.PROBE, round(1.3 * estimates.probe(measures) / self._seconds, 2))]
        return []

    def _nearest_pairs(self) -> list[Step]:
        is_cheap = self._can_probe(_PROBE) and self._measures.locations <= _TABLES_SLOW
        return [Step(Method.NEAREST_PAIRS, _PROBE)] if is_cheap and patterns(self._problem) else []

    def _race(self) -> tuple[list[Step], list[Step]]:
        """The pilots of the methods that have a chance, and those methods' own steps."""
        shares = {Method.ANNEALING: _PILOT} if self._races() else {}
        if self._may_rebuild():
            shares[Method.REBUILDING] = _REBUILDING_PILOT
        pilots = [Step(PILOT_OF[method], share) for method, share in shares.items()]
        return pilots, [Step(method) for method in shares]

    def _may_rebuild(self) -> bool:
        measures = self._measures
        is_sparse = measures.density <= _REBUILT and measures.pull > 0.9
        fits = estimates.rebuilding(measures) <= _REBUILDING_PILOT * self._seconds
        return self._by_clock and is_sparse and fits and measures.free <= _MOST_REBUILT

    def _can_probe(self, share: float) -> bool:
        return estimates.probe(self._measures) <= share * self._seconds

    def _races(self) -> bool:
        return self._measures.free > QUICK and self._can_anneal(_PILOT)

    def _can_anneal(self, share: float) -> bool:
        fits = estimates.annealing(self._measures) <= share * self._seconds
        return self._by_clock and fits and self._measures.locations <= MAX_SIZE

    def _has_many_spares(self) -> bool:
        n, m = self._measures.facilities, self._measures.locations
        return m > max(_SPARES_FROM, 2 * n) and n <= _MOST_SHORTLISTED and n * m <= _SHORTLIST_CELLS

    def _are_clustered(self) -> bool:
        """Then only the hybrid moves whole clusters."""
        return are_clustered(self._problem.flow, self._problem.distance)

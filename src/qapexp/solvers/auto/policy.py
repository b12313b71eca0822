"""`auto`'s policy: one table of routes, from an instance's measures and a budget to a plan."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

from qapexp.problem.blocks.floor import FloorProblem
from qapexp.problem.blocks.rows import RowProblem
from qapexp.problem.instance import Instance
from qapexp.solvers.auto import proof
from qapexp.solvers.auto.case import COOLING_TRIAL, QUICK, SMALL, Case
from qapexp.solvers.auto.plan import RACING, Entry, Plan
from qapexp.solvers.methods import METHODS
from qapexp.solvers.stop import Stop

# A method's entry, and its share of a case's time. With 0 or False it is left out.
Option = tuple[Entry, Callable[[Case], float]]


class Route(NamedTuple):
    reason: str
    applies: Callable[[Case], bool]
    options: list[Option]


def _always(case: Case) -> float:
    return 1


def _cooling(margin: float) -> Option:
    return Entry("cooling", trial=COOLING_TRIAL, margin=margin), Case.may_cool


_LINEAR: Option = (
    Entry("linear start", "opener"),
    lambda c: c.measures.linear_weight > 1 and c.free > QUICK,
)
_GREEDY: Option = Entry("greedy start", "opener"), Case.greedy_share
_MEAN_FIELD: Option = Entry("mean field", "opener"), Case.mean_field_share
_POLISH: Option = Entry("descents", "finisher"), Case.may_end_unsettled
_PROBE: Option = Entry("probe", "opener"), Case.probe_share
_NEAREST_PAIRS: Option = Entry("nearest pairs", "opener"), Case.nearest_pairs_share
_RELAXATION: Option = Entry("relaxation", "opener"), Case.relaxation_share
_MENDING: Option = Entry("mending", "opener"), Case.mending_share
_HYBRID: Option = Entry("hybrid", trial=0.4), _always
_MULTILEVEL: Option = Entry("multilevel", trial=0.35), _always
_ANNEALING: Option = Entry("annealing", trial=0.35), _always
_SHORTLIST: Option = Entry("shortlist", trial=0.5), _always
_REBUILDING: Option = Entry("rebuilding", trial=0.25), Case.may_rebuild
_STAND_IN: Option = Entry("multilevel"), Case.has_slow_tables
_PROOF: Option = Entry("proof", "closer"), lambda c: proof.share(c.free, c.stop)
_DESCENT: Option = Entry("descent", "closer"), Case.descent_share
# The hybrid gains more from a longer round than the cooling does, so that must be clearly ahead.
_COOLING = _cooling(margin=0.005)
_OPENERS = [_LINEAR, _GREEDY, _PROBE, _NEAREST_PAIRS, _MEAN_FIELD]  # on full tables

# The first route that applies is taken.
POLICY = [
    Route(
        "Departments with areas share a floor.",
        lambda c: isinstance(c.instance.posed, FloorProblem),
        [(Entry("floor annealing"), _always)],
    ),
    Route(
        "Machines with lengths stand in rows.",
        lambda c: isinstance(c.instance.posed, RowProblem),
        [(Entry("row annealing"), _always)],
    ),
    Route(
        "The answers are few enough to try them all.",
        Case.is_worth_listing,
        [(Entry("listing"), _always)],
    ),
    Route(
        "There are several criteria.",
        lambda c: bool(c.instance.posed.criteria),
        [(Entry("front walks"), _always)],
    ),
    Route(
        "Some constraint binds several facilities at once, which few searches keep.",
        Case.needs_prices,
        [(Entry("lawful annealing"), _always), _PROOF],
    ),
    Route(
        "The time is too short to start a device.",
        Case.is_an_instant,
        [(Entry("descents"), _always), _POLISH],
    ),
    Route(
        "The goal has several layers.",
        lambda c: bool(c.instance.posed.layers),
        [(Entry("merged layers", "opener"), Case.merging_share), _HYBRID, _COOLING, _POLISH],
    ),
    Route(
        "Facilities share locations, and the problem suits full tables.",
        lambda c: c.measures.shared and c.suits_dense_annealing(),
        [_MENDING, _ANNEALING],
    ),
    Route(
        "Facilities share locations, and the measures leave open which search is better.",
        lambda c: c.measures.shared and c.may_suit_dense_annealing(),
        [_MENDING, _MULTILEVEL, _ANNEALING],
    ),
    Route(
        "Facilities share locations, and full tables would be large and mostly empty.",
        lambda c: c.measures.shared,
        [_MENDING, _MULTILEVEL],
    ),
    Route("Only a few locations are free.", Case.is_tiny, [_HYBRID, _PROOF, _POLISH]),
    Route(
        "Both matrices are small and sparse, and their edges gain from meeting.",
        lambda c: c.is_two_graphs() and c.size <= SMALL,
        [_LINEAR, _RELAXATION, _HYBRID, _COOLING],
    ),
    Route(
        "Both matrices are sparse, and their edges gain from meeting.",
        Case.is_two_graphs,
        # A cooling that comes so near the relaxation shows that there is no pairing to refine.
        [_LINEAR, _RELAXATION, (Entry("more attempts"), _always), _cooling(margin=-0.15)],
    ),
    Route(
        "Few flows pull together, in a space with geometry.",
        lambda c: c.measures.few_flows and c.is_placement(least_pull=0.9),
        [_LINEAR, _MULTILEVEL, _cooling(margin=0), _REBUILDING, _DESCENT],
    ),
    Route(
        "Many facilities gather in one part of a much larger space.",
        lambda c: c.has_many_spares() and c.is_placement(least_pull=0.4),
        [_LINEAR, _MULTILEVEL, _DESCENT],
    ),
    Route(
        "Most locations stay empty. Without geometry, the best ones may be anywhere.",
        Case.has_spares_anywhere,
        [_COOLING, _SHORTLIST],
    ),
    Route("Most locations stay empty.", Case.has_many_spares, [_SHORTLIST]),
    Route(
        "A search on full tables would take too long.",
        lambda c: not c.tables_fit(),
        [_LINEAR, _GREEDY, _PROBE, _MULTILEVEL, _DESCENT],
    ),
    Route(
        "The time allows the hybrid only a few generations.",
        Case.is_too_short_to_evolve,
        [*_OPENERS, _COOLING, _REBUILDING],
    ),
    Route(
        "The problem suits a search on full tables.",
        lambda c: True,
        [*_OPENERS, _HYBRID, _COOLING, _REBUILDING, _STAND_IN],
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

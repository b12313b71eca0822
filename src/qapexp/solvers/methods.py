"""Every built-in method. An entry here is all that one needs to be run, recorded and tested."""

import numpy as np

from qapexp.problem.blocks.floor import FloorProblem
from qapexp.problem.blocks.rows import RowProblem
from qapexp.problem.instance import Instance
from qapexp.solvers import estimates, memory
from qapexp.solvers.core import Searcher, Setting
from qapexp.solvers.core.method import ON_PERMUTATIONS, Method, imported
from qapexp.solvers.exact.solver import Exact, require_reach
from qapexp.solvers.pso.own_kernels import check_own_kernels
from qapexp.solvers.pso.solver import ParticleSwarm
from qapexp.solvers.search.hybrid import Hybrid, compile_hybrid
from qapexp.solvers.search.table_searcher import compile_replicas
from qapexp.solvers.search.tabu import Tabu
from qapexp.solvers.search.tempering import Tempering

_FLIGHT = ("coefficients", "sv", "sx")
_SHARING = ON_PERMUTATIONS | {"capacities"}
_ON_PAIRS = frozenset({"pair rules", "max_moves"})
_LAYERED = ON_PERMUTATIONS | {"layers"}
_ANYTHING = _SHARING | _ON_PAIRS | {"least loads", "layers"}
_LAWFUL, _BLOCKS = "the search under rules", "the search for floors and rows"
_RELAXATION, _MULTILEVEL = "the relaxation", "the multilevel search"


def _always(instance: Instance) -> bool:
    return True


def _without_capacities(instance: Instance) -> bool:
    return not instance.capacities


def _check_swarm(setting: Setting) -> None:
    memory.for_swarm(setting)
    check_own_kernels(setting)


def _check_hybrid(setting: Setting) -> None:
    memory.for_replicas(setting)
    if setting.solver == "hybrid":  # within `auto`, it does not fly the user's swarm
        check_own_kernels(setting)


def _multilevel(setting: Setting, rng: np.random.Generator) -> Searcher:
    shared = setting.instance.capacities
    path = "capacitated.cycles.Cycles" if shared else "multilevel.search.Multilevel"
    return imported(path, _MULTILEVEL)(setting, rng)


_SOLVERS = [
    Method(
        "pso",
        "the paper's particle swarm",
        ParticleSwarm,
        check=_check_swarm,
        heeds=("swarm", "baseline", *_FLIGHT),
        draws_own_start=True,
        counts=_always,
    ),
    Method(
        "tabu",
        "robust tabu searches",
        Tabu,
        keeps=_LAYERED,
        check=memory.for_replicas,
        heeds=("search.replicas",),
        counts=_always,
    ),
    Method(
        "tempering",
        "Metropolis sweeps on a ladder of temperatures",
        Tempering,
        keeps=_LAYERED,
        check=memory.for_replicas,
        heeds=("search.replicas",),
        counts=_always,
    ),
    Method(
        "hybrid",
        "tabu searches, which the swarm recombines",
        Hybrid,
        keeps=_LAYERED,
        estimate=estimates.hybrid,
        check=_check_hybrid,
        compile=compile_hybrid,
        heeds=("search", *_FLIGHT),
        on_workers=imported("workers.spread.SpreadHybrid"),
        counts=_always,
    ),
    Method(
        "relax",
        "lays one graph over the other",
        imported("relax.solver.start_relax", _RELAXATION),
        check=memory.for_relaxation,
    ),
    Method(
        "multilevel",
        "lays the flows out coarsely, and anneals by short moves",
        _multilevel,
        keeps=_SHARING,
        estimate=estimates.multilevel,
        check=memory.for_multilevel,
        part="multilevel",
        replays=_without_capacities,
        counts=_without_capacities,
    ),
    Method(
        "annealing",
        "reheats the members of a population, and cools them by shifts and swaps",
        imported("capacitated.dense.Annealing", "the search for capacities"),
        keeps=_SHARING,
        estimate=estimates.annealing,
        check=memory.for_annealing,
        part="annealing",
        replays=lambda instance: False,
        counts=_always,
    ),
    Method(
        "exact",
        "branch and bound",
        Exact,
        keeps=ON_PERMUTATIONS | _ON_PAIRS,
        check=require_reach,
        heeds=("search",),
        on_workers=imported("workers.proof.SharedExact", "the proof"),
        replays=lambda instance: False,
    ),
]
_PARTS_OF_AUTO = [
    Method(
        "linear start",
        "the best assignment by the linear cost alone",
        imported("auto.linear_start.LinearStart"),
    ),
    Method(
        "greedy start",
        "puts one facility after another beside those that it has flows with",
        imported("auto.greedy.GreedyStart"),
        estimate=estimates.greedy,
    ),
    Method(
        "mean field",
        "spreads each facility over the locations, and lets it gather where that is cheapest",
        imported("auto.mean_field.MeanField"),
        keeps=frozenset({"pins", "layers"}),
        estimate=estimates.mean_field,
        needs_seconds=True,
    ),
    Method(
        "descents",
        "the best swap, until none gains",
        imported("auto.steepest.Descents"),
        keeps=_LAYERED,
        needs_seconds=True,
        may_overrun=True,
    ),
    Method(
        "probe",
        "a quick relaxation, to see whether one matrix is a shuffled copy of the other",
        imported("relax.solver.CopyProbe", _RELAXATION),
        part="relaxation",
        is_a_long_shot=True,
        estimate=estimates.probe,
    ),
    Method(
        "nearest pairs",
        "a try at putting every flow on one of the shortest ways",
        imported("relax.solver.NearestPairs", _RELAXATION),
        part="relaxation",
        is_a_long_shot=True,
        estimate=estimates.probe,
    ),
    Method(
        "relaxation",
        "lays one graph over the other, in several ways until one convinces",
        imported("relax.solver.FirstAttempts", _RELAXATION),
        part="relaxation",
        check=memory.for_relaxation,
    ),
    Method(
        "more attempts",
        "of the relaxation, from new starts and with longer annealing",
        imported("relax.solver.MoreAttempts", _RELAXATION),
        estimate=estimates.attempt,
    ),
    Method(
        "shortlist",
        "the hybrid, on a shortlist of the locations",
        imported("auto.shortlist.Shortlist"),
        estimate=estimates.shortlist,
    ),
    Method(
        "cooling",
        "one long annealing on each core",
        imported("search.cooling.Cooling"),
        keeps=_LAYERED,
        estimate=estimates.cooling,
        compile=compile_replicas,
        check=memory.for_replicas,
        needs_seconds=True,
        counts=_always,
        on_workers=imported("workers.spread.SpreadCooling"),
    ),
    Method(
        "rebuilding",
        "lifts clusters of facilities, and puts them back elsewhere",
        imported("rebuilding.search.Rebuilding", "the search for sparse flows"),
        estimate=estimates.rebuilding,
        part="rebuilding",
        needs_seconds=True,
        on_workers=imported("workers.spread.SpreadRebuilding"),
    ),
    Method(
        "descent",
        "all swaps and moves that gain",
        imported("auto.descent.Descent"),
        estimate=estimates.descent,
    ),
    Method(
        "proof",
        "branch and bound, if it looks within reach",
        imported("auto.proof.ProofAttempt"),
        keeps=ON_PERMUTATIONS | _ON_PAIRS,
    ),
    Method(
        "lawful annealing",
        "cools a population, at a price for each broken rule that rises until it holds",
        imported("entangled.search.LawfulAnnealing", _LAWFUL),
        keeps=_ANYTHING | {"alternatives"},
        estimate=estimates.lawful_annealing,
        check=memory.for_lawful_annealing,
        replays=lambda instance: False,
        counts=_always,
    ),
    Method(
        "merged layers",
        "lays the sum of one graph's layers over that of the other's",
        imported("relax.merged.MergedLayers", _RELAXATION),
        part="relaxation",
        keeps=_LAYERED,
        check=memory.for_relaxation,
    ),
    Method(
        "listing",
        "tries every answer",
        imported("auto.listing.Listing"),
        keeps=_ANYTHING | {"alternatives", "several criteria"},
    ),
    Method(
        "front walks",
        "anneals weighted sums, and keeps each answer on the way that no other beats",
        imported("fronts.search.FrontSearch", "the search for a front"),
        keeps=_ANYTHING | {"several criteria"},
        replays=lambda instance: False,
        counts=_always,
    ),
    Method(
        "floor annealing",
        "cools a population of slicing trees, and slides the blocks where floor is free",
        imported("floors.search.FloorAnnealing", _BLOCKS),
        keeps=frozenset({FloorProblem.kind, "pair rules", "alternatives"}),
        replays=lambda instance: False,
        counts=_always,
    ),
    Method(
        "row annealing",
        "cools a population of orders, by insertions and exchanges",
        imported("rows.search.RowAnnealing", _BLOCKS),
        keeps=frozenset({RowProblem.kind, "pair rules", "alternatives"}),
        replays=lambda instance: False,
        counts=_always,
    ),
    Method(
        "mending",
        "small changes to the initial layout",
        imported("entangled.search.Mending", _LAWFUL),
        keeps=_SHARING,
        replays=lambda instance: False,
    ),
]
METHODS = {method.name: method for method in (*_SOLVERS, *_PARTS_OF_AUTO)}
SOLVER_NAMES = [method.name for method in _SOLVERS]

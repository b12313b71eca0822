"""The paper's swarm, with every move followed by a local search. An iteration is a generation.

Each particle restarts from a member of the elite and takes another as its PG. Sv and Sx then give
its new position, annealing and tabu search improve that, and the result applies to the elite.
The elite must keep a distance that shrinks to nothing as the budget runs out.
A long budget is spent in epochs, which each begin with an empty elite.
Where time allows many generations, the host admits the last and breeds the next while one searches.
"""

import functools
import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from qapexp.solvers.core import Allowance, Setting, Starts, State, Statistics, Step, Steps
from qapexp.solvers.pso.settings import Swarm
from qapexp.solvers.pso.solver import open_swarm
from qapexp.solvers.search.breeding import Recombiner
from qapexp.solvers.search.clusters import find_clusters
from qapexp.solvers.search.elite import Elite
from qapexp.solvers.search.recipes import CLUSTERED, choose_recipe
from qapexp.solvers.search.replicas import Meanwhile
from qapexp.solvers.search.structure import compare_rows
from qapexp.solvers.search.table_searcher import (
    ReplicaSearcher,
    compile_replicas,
    random_permutations,
    replica_count,
)

_DEFAULT_WORK = 3.3e10  # swap costs that auto updates without a budget: some seconds on two cores
_DESCENT_WORK = 1.7e-10  # times n³, for one search in 32 bits
_FIRST_SEARCHES = 0.2  # of a stint, at most
_GENERATION_WORK, _GENERATIONS = 0.012, 50  # at least, as far as the time allows both
_CLUSTERS_FROM = 100  # facilities; below, recombination finds the clusters by itself
_LARGEST_ELITE = 128  # admission compares each new solution with every member
_OVERLAP_FROM = 50  # generations in the stint; with fewer, each needs the results of the last
_SHORTEST_EPOCH = 5000  # searches
_FILLED = 0.75  # of the elite's size; until then new starts are random


class _Generation(NamedTuple):
    permutations: np.ndarray
    costs: np.ndarray


def default_generations(n: int) -> int:
    return max(2, min(n * n // 16, 40, 10**8 // n**3))


def compile_hybrid(setting: Setting) -> None:
    compile_replicas(setting)
    open_swarm(setting.model, Swarm(size=1, count=2), 0, setting.device, tuned=False)


class Hybrid(ReplicaSearcher):
    """`solver=hybrid` flies the user's swarm, and has no other way to make new starts.

    Within another solver it is *untuned*: its swarm has no inertia, it moves whole clusters where
    the matrices have them, and it suits the number of its particles to the time.
    """

    def __init__(self, setting: Setting, rng: np.random.Generator) -> None:
        super().__init__(setting, rng)
        terms, self._is_untuned = self.terms, setting.solver != "hybrid"
        likeness = compare_rows(terms.a[0]), compare_rows(terms.b[0])
        recipe = choose_recipe(terms, *likeness)
        has_clusters = self._is_untuned and recipe is CLUSTERED and terms.n >= _CLUSTERS_FROM
        self._clusters = find_clusters(terms, rng) if has_clusters else None
        self._recipe = recipe if self._is_untuned else replace(recipe, cohesive=0, blocks=0)
        swarm = Swarm(c1=0) if self._is_untuned else setting.swarm
        self._recombiner = Recombiner(setting, swarm, self._recipe, likeness, rng)
        self._first_part = 2  # moves
        self._unadmitted: list[_Generation] = []
        self._epochs = 0
        self._begin_epoch(0.0)
        self._epoch = (
            max(_SHORTEST_EPOCH, recipe.epoch * terms.n**2) if self._is_untuned else math.inf
        )

    def default_iterations(self) -> int:
        """Return the generations. Untuned, a large problem gets fewer, with shorter searches."""
        n, recipe = self.terms.n, self._recipe
        if not self._is_untuned:
            return default_generations(n)
        searches = replica_count(self.setting, self._particles(math.inf)) * len(self.terms.a)
        moves = _DEFAULT_WORK / (searches * n**3)  # in all generations, as a multiple of n
        generations = int(np.clip(moves / recipe.tabu, 2, default_generations(n)))
        self._recipe = replace(recipe, tabu=min(recipe.tabu, max(1, moves / generations)))
        return generations

    def search(self, allowance: Allowance, starts: Starts) -> Steps:
        replicas = self.open_replicas(
            allowance, self._particles(allowance.work_left), self._recipe.sweeps > 0
        )
        self._recombiner.open(replicas.count)
        self._begin_epoch(0.0)
        self._elite_size, self._epochs, self._unadmitted = replicas.count, 0, []
        replicas.has_costs = False  # those of an earlier stint
        if self.saved:
            self._adopt(self.saved, allowance.progress)
            self._recombiner.forget_flights()
            permutations, self._first_part = self._new_starts(), 0
        else:
            permutations = self._with_clusters(self.first_permutations(starts))
            # The run's best answers so far make up for the time that earlier rounds have taken.
            for k, member in enumerate(starts.pool[: replicas.count // 2 * self._is_untuned]):
                permutations[-1 - k] = self.permutation_of(member.places)
        yield Step()
        meanwhile: Meanwhile = None
        while True:
            yield from self._improve(permutations, meanwhile)
            generation = _Generation(replicas.permutations(), replicas.states["best"])
            self._unadmitted = [generation]
            yield self.report(iterations=1)
            if self._can_overlap(allowance):
                meanwhile = functools.partial(self._admit_and_breed, generation, allowance)
            else:
                meanwhile = None
                self._admit(generation, allowance.progress)
            permutations = self._new_starts()

    def save(self) -> State:
        """Return the elite, with the searches that are waiting to apply to it or are under way."""
        members = [_Generation(self._elite.permutations, self._elite.costs), *self._unadmitted]
        if "replicas" in vars(self) and self.replicas.has_costs:
            members.append(_Generation(self.replicas.permutations(), self.replicas.states["best"]))
        permutations, costs = map(np.concatenate, zip(*members, strict=True))
        if not (len(costs) or self._epochs):
            return {}
        searches = self._searches + sum(len(each.costs) for each in self._unadmitted)
        return {
            "elite": permutations.astype(np.int16),
            "costs": costs,
            "searches": np.array(searches),
            "epoch": np.array([self._epochs, self._epoch_began]),
            "least": np.array(min(self.least, 2**63 - 1), np.int64),
        }

    def merged(self, ours: State, given: State, found: State, progress: float) -> State:
        """Return the population `ours`, with what a worker has `found` from the one `given`."""
        if not ours or found["epoch"][0] != ours["epoch"][0]:
            return found if not ours or found["epoch"][0] > ours["epoch"][0] else ours
        is_continued = bool(given) and given["epoch"][0] == found["epoch"][0]
        both = ours | {
            name: np.concatenate([ours[name], found[name]]) for name in ("elite", "costs")
        }
        both["searches"] = ours["searches"] + found["searches"]
        both["searches"] -= given["searches"] if is_continued else 0
        both["least"] = np.minimum(ours["least"], found["least"])
        self._adopt(both, progress)
        return self.save()

    def epochs_in(self, state: State) -> float:
        """Return how many a saved population has been through, with part of its present one."""
        return float(state["epoch"][0] + state["searches"] / self._epoch) if state else 0.0

    def statistics(self) -> Statistics:
        return super().statistics() + self._recombiner.statistics()

    def _particles(self, work: float) -> int:
        """Return how many particles suit so much work.

        Under a tight budget, a few that get some generations beat many that do not. Where searches
        are brief, more of them share what a generation costs on the host.
        """
        terms, recipe = self.terms, self._recipe
        if not self._is_untuned or self.setting.stop.is_counted:
            return recipe.particles
        descent = _DESCENT_WORK * len(terms.a) * terms.n**3 * (2.3 if terms.bits == 64 else 1)
        search = descent * max(1, (recipe.tabu + recipe.sweeps) / 2)
        generation = min(_GENERATION_WORK, work / _GENERATIONS)
        wanted = np.clip(generation / search, recipe.particles, 3 * recipe.particles)
        return -(-int(min(wanted, _FIRST_SEARCHES * work / search)) // 2) * 2

    def _new_starts(self) -> np.ndarray:
        restart = self.setting.search.recombination == "restart"
        if restart or not self._is_filled():
            starts = random_permutations(self.rng, self.replicas.count, self.terms.n)
            return starts if restart else self._with_clusters(starts)
        return self._recombiner.offspring(self._elite)

    def _is_filled(self) -> bool:
        return len(self._elite) >= max(2, _FILLED * self._elite_size)

    def _with_clusters(self, starts: np.ndarray) -> np.ndarray:
        """Let most starts keep the clusters whole. The first do not, in case those mislead."""
        if self._clusters:
            kept = max(1, len(starts) // 4)
            starts[kept:] = self._clusters.starts(len(starts) - kept, self.rng)
        return starts

    def _improve(self, starts: np.ndarray, meanwhile: Meanwhile) -> Steps:
        replicas, recipe, n = self.replicas, self._recipe, self.terms.n
        if recipe.sweeps:
            first, last = recipe.heat
            heat = first * max(0.0, self.terms.mean_cost - self.least) / n
            cooling = (last / first) ** (1 / recipe.sweeps)
            yield from replicas.anneal(starts, recipe.sweeps, heat, cooling, meanwhile)
            yield self.report()
            starts, meanwhile = replicas.permutations(), None
        yield from replicas.load(starts)
        lengths = n * recipe.ladder ** np.linspace(0, 1, replicas.count)
        tenures = recipe.tenure[0] * lengths, np.maximum(recipe.tenure[1] * lengths, 5)
        yield from replicas.start_tabu(*tenures)
        fewest = min(3000 // n, 200)  # moves; fewer would be mostly overhead
        moves = max(int(recipe.tabu * n), fewest)
        # The first search comes in growing parts, so that the curve shows how its answers fell.
        while self._first_part and self._first_part < moves:
            yield from replicas.tabu(self._first_part, None, True)
            yield self.report(may_wait=True)
            moves, self._first_part = moves - self._first_part, 2 * self._first_part
        self._first_part = 0
        yield from replicas.tabu(moves, meanwhile)

    def _can_overlap(self, allowance: Allowance) -> bool:
        """Whether to breed during a search. Parents are then older, which saved time must repay."""
        breeds = self.setting.search.recombination != "restart" and self._is_filled()
        are_many = allowance.iteration >= _OVERLAP_FROM * allowance.progress
        goes_on = self._searches + self.replicas.count < self._epoch
        return self.setting.stop.is_time_alone and breeds and are_many and goes_on

    def _admit_and_breed(self, generation: _Generation, allowance: Allowance) -> None:
        self._admit(generation, allowance.progress)
        self._recombiner.breed_ahead(self._elite)

    def _adopt(self, state: State, used: float) -> None:
        self._begin_epoch(float(state["epoch"][1]))
        self._epochs, self.least = int(state["epoch"][0]), int(state["least"])
        _, firsts = np.unique(state["elite"], axis=0, return_index=True)
        if len(firsts):
            self._searches = max(0, int(state["searches"]) - len(firsts))
            self._admit(
                _Generation(state["elite"][firsts].astype(np.int64), state["costs"][firsts]), used
            )

    def _admit(self, generation: _Generation, used: float) -> None:
        """`used` is the share of the stint that has gone."""
        self._searches, self._unadmitted = self._searches + len(generation.costs), []
        by_budget = (used - self._epoch_began) / max(1 - self._epoch_began, 1e-9)
        progress = min(1.0, max(by_budget, self._searches / self._epoch))
        affordable = self._searches / max(progress, 1e-6)  # in all of this epoch
        size = int(np.clip(self._recipe.elite * affordable**0.5, 2, _LARGEST_ELITE))
        self._elite_size = self.details["elite"] = size
        self._elite.admit(*generation, size, self._recipe.apart * self.terms.n * (1 - progress))
        if self._searches >= self._epoch:
            self._begin_epoch(used)
            self._epochs += 1

    def _begin_epoch(self, progress: float) -> None:
        self._elite, self._searches, self._epoch_began = Elite(self.terms.twin), 0, progress

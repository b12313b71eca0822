"""Rounds of walks and tabu searches from the front, by weights that follow its slope there."""

import math
from functools import partial

import numpy as np

from qapexp.host.compiling import compiling
from qapexp.host.threads import side_by_side
from qapexp.problem.criteria import MOVES
from qapexp.problem.instance import Instance
from qapexp.solvers.capacitated.room import new_seed
from qapexp.solvers.core import Allowance, Searcher, Setting, Starts, State, Step, Steps
from qapexp.solvers.entangled.starts import party_places
from qapexp.solvers.entangled.state import new_assignment
from qapexp.solvers.entangled.sweeps import Climate
from qapexp.solvers.entangled.tables import Parties, no_flows, on_one_pattern, terms_in
from qapexp.solvers.fronts import tabu
from qapexp.solvers.fronts.archive import Archive, answers_in, merge, new_archive
from qapexp.solvers.fronts.walks import WEIGHTS, Scales, Walker, start_at, walk

Array = np.ndarray
_LANES = 4  # however many cores there are
_MOST_POINTS, _MOST_FOUND = 20_000, 4000  # on the front, and for a lane in one round
_SLACK = 1e-11  # below which two scaled goals are one
_ROUND_WORK, _WALK_WORK, _LONGEST_WORK = 0.006, 3e-5, 0.2  # for a lane
_LONG = 0.04  # the share of the walks that are whole annealings
_SWEEPS, _LONG_SWEEPS = 4, 40  # for each location
_HEATS, _LONG_HEATS = (0.03, 0.35), (0.3, 0.9)  # as shares of a typical change
_COOLING, _LONG_COOLING = 0.4, 0.06
_TABU_ROUNDS = 4  # for each round of walks, where tabu searches suit the problem
_MOVES, _TENURES = (8, 60), (1, 10)  # for each location. Uneven flows need such long bans
_SHAKEN, _SHAKES = 0.7, (0.15, 0.7)  # the share of the starts, and their swaps for each location
_STILL = Climate(0.0, 1.0, 1.0, 1.0, 0.0, 0.0)


def _between(rng: np.random.Generator, low: float, high: float) -> float:
    return float(low * (high / low) ** rng.random())


class _Lane:
    def __init__(self, walker: Walker, rng: np.random.Generator) -> None:
        self.walker, self.rng, self.sweeps = walker, rng, 0
        self.space: tabu.TabuTables | None = None


class FrontSearch(Searcher):
    settled = True

    def __init__(self, setting: Setting, rng: np.random.Generator) -> None:
        super().__init__(setting, rng)
        self._parties = parties = Parties(self.instance)
        self._laws, self._scales, n = parties.laws(), self._scaled(), parties.count
        self._front = new_archive(_MOST_POINTS, n, np.full(3, _SLACK))
        self._lanes = [_Lane(self._new_walker(), own) for own in rng.spawn(_LANES)]
        self._sweep_work = n * 4e-8 + 2e-9 * self._scales.amounts.size
        self._round_sweeps = math.ceil(_ROUND_WORK / self._sweep_work)
        self._least, self._rounds, m = math.inf, 0, self.instance.m
        with compiling("the search for a front"):
            self._enter(self._lanes[0].walker.state.places)
            self._gather()
            is_plain = tabu.suits(self._scales, self._laws, m)
            self._terms = tabu.in_full(self._scales, self._laws, m) if is_plain else None
        self._swaps = n * m - n * (n + 1) // 2  # that a tabu move looks at
        self._move_work = 2e-7 + m * m * (2e-9 + 2e-10 * len(self._scales.owners))

    def default_iterations(self) -> int:
        return int(np.clip(self._parties.count**2 // 3, 10, 250))

    def advance(self, allowance: Allowance, starts: Starts) -> Steps:
        today = self.instance.homes
        known = [starts.given, *(each.places for each in starts.pool), *self.saved.get("front", ())]
        for places in [*known, today if today is not None and today.min() >= 0 else None]:
            if places is not None:
                self._enter(self.instance.mended(places.astype(np.int64))[self._parties.heads])
                self._gather()
        n = self._parties.count
        while allowed := allowance.affordable(self._round_sweeps, _LANES * n):
            self._rounds += 1
            moves = math.ceil(_ROUND_WORK / self._move_work)
            evaluations = _LANES * moves * self._swaps
            is_due = self._terms and self._front.size[0] and self._rounds % (_TABU_ROUNDS + 1) != 1
            if is_due and evaluations <= allowance.evaluations_left:
                with self.stages.timed("tabu"):
                    each = partial(self._tabu_round, moves, tabu.staircase(self._front))
                    side_by_side(each, self._lanes, self.setting.threads)
                self._gather()
                yield Step(_LANES * _ROUND_WORK / 2, 1, self._new_best(), evaluations=evaluations)
                continue
            # A long walk may go beyond its round, but not beyond the budget.
            most = min(_LONGEST_WORK, allowance.work_left / 4) / self._sweep_work
            longest = min(max(allowed, int(most)), allowance.evaluations_left // (_LANES * n))
            with self.stages.timed("walk"):
                side_by_side(
                    partial(self._round, allowed, longest), self._lanes, self.setting.threads
                )
            with self.stages.timed("gather"):
                self._gather()
            sweeps = sum(lane.sweeps for lane in self._lanes)
            yield Step(sweeps * self._sweep_work / 2, 1, self._new_best(), evaluations=sweeps * n)

    @property
    def front(self) -> Array:  # type: ignore[override]
        return answers_in(self._front)[:, self._parties.of]

    def save(self) -> State:
        return {"front": self.front}

    def _scaled(self) -> Scales:
        criteria, (n, m) = self.instance.posed.criteria, (self._parties.count, self.instance.m)
        assert criteria
        layers = [self._parties.layers(Instance.unshrunk_of(each)) for each in criteria.known]
        found = list(map(terms_in, layers))
        owned = [(c, term) for c, (terms, _) in enumerate(found) for term in terms]
        owners, terms = zip(
            *([each for each in owned if each[1].amounts.nnz] or owned[:1]), strict=True
        )
        linear = [np.zeros((n, m)) if each is None else each for _, each in found]
        # The run's own goal is the sum of the criteria, but for the moves.
        self._shares = np.zeros(3)
        self._shares[: len(layers)] = [
            own[0].scale * (name != MOVES) for own, name in zip(layers, criteria.names, strict=True)
        ]
        return Scales(
            *on_one_pattern([term.amounts for term in terms]),
            np.array([term.table for term in terms], order="C"),
            np.array([term.is_even for term in terms]),
            np.array(owners),
            np.array(linear, order="C")
            if any(each is not None for _, each in found)
            else np.zeros((0, 0, 0)),
            len(layers) == 2,
        )

    def _new_walker(self) -> Walker:
        n = self._parties.count
        places = party_places(self.instance, self._parties, self._laws, self.rng, None)
        state = new_assignment(no_flows(n), self._laws, places, 1.0)
        return Walker(
            state,
            np.zeros((4, 3)),
            np.zeros(n, np.int16),
            new_archive(_MOST_FOUND, n, self._front.slack),
        )

    def _enter(self, places: Array) -> None:
        walker = self._lanes[0].walker
        start_at(self._scales, self._laws, walker, places.astype(np.int16), 1.0)
        walk(self._scales, self._laws, self._front, walker, 0, _STILL, 1)

    def _round(self, sweeps: int, longest: int, lane: _Lane) -> None:
        scales, laws, front = self._scales, self._laws, self._front
        rng, walker = lane.rng, lane.walker
        lane.sweeps, m, overhead = 0, self.instance.m, 0.0
        while lane.sweeps + overhead < sweeps:
            places, walker.vectors[WEIGHTS] = self._start(lane)
            start_at(scales, laws, walker, places, 1e30)
            typical = (
                walk(scales, laws, front, walker, 1, _STILL._replace(cheapest=1e30), new_seed(rng))
                or 1.0
            )
            is_long = rng.random() < _LONG or not front.size[0]
            count = min((_LONG_SWEEPS if is_long else _SWEEPS) * m, longest - lane.sweeps - 1)
            heat = typical * _between(rng, *(_LONG_HEATS if is_long else _HEATS))
            cooling = (_LONG_COOLING if is_long else _COOLING) ** (1 / max(count, 1))
            start_at(scales, laws, walker, places, typical)
            walk(
                scales,
                laws,
                front,
                walker,
                count,
                Climate(heat, cooling, 1.3, 0.9, heat, 0.0),
                new_seed(rng),
            )
            lane.sweeps, overhead = (
                lane.sweeps + count + 1,
                overhead + _WALK_WORK / self._sweep_work,
            )

    def _tabu_round(self, moves: int, stairs: tabu.Staircase, lane: _Lane) -> None:
        assert self._terms
        rng, n, m = lane.rng, self._parties.count, self.instance.m
        space = lane.space = lane.space or tabu.new_tables(self._terms, n)
        while moves:
            places, weights = self._start(lane)
            space.places[:n] = places
            space.places[n:] = np.flatnonzero(np.bincount(places, minlength=m) == 0)
            if rng.random() < _SHAKEN:
                tabu.shake(self._terms, space.places, int(m * _between(rng, *_SHAKES)), rng)
            count = min(moves, int(m * _between(rng, *_MOVES)))
            tenure, found = math.ceil(m * _between(rng, *_TENURES)), lane.walker.found
            tabu.search(
                self._terms,
                self._front,
                stairs,
                found,
                space,
                weights,
                count,
                tenure,
                new_seed(rng),
            )
            moves -= count

    def _start(self, lane: _Lane) -> tuple[Array, Array]:
        """Return a point of the front, and weights by which its neighbours are about as good."""
        front, rng, size = self._front, lane.rng, int(self._front.size[0])
        noise = np.exp(rng.normal(0, 0.6, 3)) * [1, 1, not self._scales.is_flat]
        if not size:
            return lane.walker.state.places.astype(np.int16), noise
        goals, lot = front.goals[:size], rng.random()
        k, reach = int(rng.integers(size)), int(size ** rng.random())
        if lot < 0.4:  # by its goal, so that thin stretches get their turn
            k = int(goals[:, 0].searchsorted(rng.uniform(goals[0, 0], goals[-1, 0])))
        if lot > 0.9:  # push one end further
            c = rng.integers(3 - self._scales.is_flat)
            k, reach, noise[c] = int(goals[:, c].argmin()), size, noise[c] * 1e3 ** rng.random()
        spans = np.abs(goals[min(k + reach, size - 1)] - goals[max(k - reach, 0)])
        if not self._scales.is_flat:
            spans, noise = np.ptp(goals[:: 1 + size // 50], axis=0), noise**2
        return front.places[front.slots[min(k, size - 1)]], noise / np.where(
            spans > _SLACK, spans, 1
        )

    def _gather(self) -> None:
        for lane in self._lanes:
            while not merge(self._front, lane.walker.found, self._scales.is_flat):
                self._front = self._thinned(self._front)
            lane.walker.found.size[0] = 0

    def _thinned(self, full: Archive) -> Archive:
        """Return a front whose points must lie further apart."""
        full.slack[:] = np.maximum(1.3 * full.slack, 1e-4 * np.ptp(full.goals, axis=0))
        merge(
            thinner := new_archive(_MOST_POINTS, self._parties.count, full.slack),
            full,
            self._scales.is_flat,
        )
        self.details["thinned"] = 1
        return thinner

    def _new_best(self) -> Array | None:
        front = self._front
        self.details["points"] = size = int(front.size[0])
        sums = front.goals[:size] @ self._shares
        if not size or sums.min() >= self._least:
            return None
        self._least = sums.min()
        return np.asarray(front.places[front.slots[sums.argmin()]][self._parties.of], np.int64)

"""Among answers of equal cost, one that leaves the most facilities where they are today.

No search has to care for that. Afterwards, its answer is turned to the mirror image that is nearest
to today's layout, and whoever can go home at no cost does. None of this needs the compiler.
"""

from collections.abc import Iterator

import numpy as np

from qapexp.host.compiling import compiling
from qapexp.problem.capacities import Capacities
from qapexp.problem.constraints import movers
from qapexp.problem.instance import Instance
from qapexp.problem.listing import answer_count, goals_of, lawful_answers
from qapexp.problem.mirror_images import best_symmetry
from qapexp.problem.problem import Goal

Array = np.ndarray
_ROUNDING = 1e-13  # of the largest possible goal, by which two equal sums of floats may differ
_MOST_LISTED = 50_000  # assignments, up to which all are tried
_MOST_MIRRORED = 1200  # locations
_MOST_WEIGHED = 4_000_000  # flows that the returns home may look at, which takes about 0.1 s


def fewest_moves(instance: Instance, answers: list[Array]) -> Array:
    """Return an answer that costs what the first does, with as few moves as can be found."""
    ties = _Ties(instance, instance.cost(answers[0]))
    best = min(filter(ties.holds, answers), key=instance.moves)
    if answer_count(instance.posed) <= _MOST_LISTED:
        return ties.first_of(lawful_answers(instance.posed), best)
    while moves := instance.moves(best):
        mirrored = _nearest_mirror_image(instance, best)
        best = ties.sent_home(mirrored if ties.holds(mirrored) else best)
        if instance.moves(best) == moves:
            break
    return best


class _Ties:
    def __init__(self, instance: Instance, cost: Goal) -> None:
        assert instance.homes is not None
        self._instance, self._cost, self._homes = instance, cost, instance.homes
        posed, self._weighed = instance.posed, 0
        self._slack = 0 if posed.is_integer else _ROUNDING * min(posed.goal_limit, 1e3 * abs(cost))

    def holds(self, places: Array) -> bool:
        instance = self._instance
        is_equal = abs(instance.cost(places) - self._cost) <= self._slack
        return is_equal and not instance.posed.breach(places)

    def first_of(self, listed: Array, best: Array) -> Array:
        posed, moves = self._instance.posed, movers(listed, self._homes).sum(axis=1)
        listed, moves = (each[moves < self._instance.moves(best)] for each in (listed, moves))
        is_near = np.abs(goals_of(posed, listed) - posed.cost(best)) <= _ROUNDING * posed.goal_limit
        near = listed[is_near][np.argsort(moves[is_near], kind="stable")].astype(np.int64)
        return next(filter(self.holds, near), best)

    def sent_home(self, places: Array) -> Array:
        """Make each return home that changes no cost, alone or in exchange for others."""
        posed, places = self._instance.posed, places.copy()
        if len(posed.flows.entries.rows) > _MOST_WEIGHED:
            return places
        flows = _FlowsByFacility(self._instance)
        for i in np.flatnonzero(movers(places, self._homes)).tolist():
            for who, where in self._returns(places, i):
                if self._weighed > _MOST_WEIGHED:
                    return places
                (trial := places.copy())[who] = where
                self._weighed += flows.count(who) + len(places) // 4 + 1000
                is_free = abs(flows.change(places, trial, who)) <= _ROUNDING * posed.goal_limit
                is_nearer = is_free and self._instance.moves(trial) < self._instance.moves(places)
                self._weighed += is_nearer * (len(posed.flows.entries.rows) // 8)
                if is_nearer and self.holds(trial):
                    places = trial
                    break
        return places

    def _returns(self, places: Array, i: int) -> Iterator[tuple[Array, Array]]:
        """Yield facilities and new places for them, by which i is at home."""
        posed, homes, here = self._instance.posed, self._homes, places[i]
        if here == (home := homes[i]):
            return
        parties = posed.pair_rules.parties if posed.pair_rules else np.arange(len(places))
        own = np.flatnonzero(parties == parties[i])
        strangers = np.flatnonzero((places == home) & (homes != home))
        if posed.capacities or not len(strangers):
            yield own, np.full(len(own), home)
        for party in np.unique(parties[strangers])[:12]:
            other = np.flatnonzero(parties == party)
            yield np.r_[own, other], np.r_[np.full(len(own), home), np.full(len(other), here)]
        if not posed.capacities:  # each sends the next one home, to the end of the chain or ring
            holders, chain = np.full(posed.n_locations, -1), [i]
            holders[places] = np.arange(len(places))
            while (j := holders[homes[chain[-1]]]) not in (-1, i) and len(chain) < 50:
                if homes[j] < 0:
                    return
                chain.append(j)
            if j in (-1, i) and len(chain) > 1:
                yield np.array(chain), homes[chain]


class _FlowsByFacility:
    def __init__(self, instance: Instance) -> None:
        self._problem, (rows, columns, _) = instance.posed, instance.posed.flows.entries
        self._out = rows.searchsorted(np.arange(instance.n + 1))
        self._by_column = np.argsort(columns, kind="stable")
        self._in = columns[self._by_column].searchsorted(np.arange(instance.n + 1))

    def count(self, who: Array) -> int:
        return int(sum((each[who + 1] - each[who]).sum() for each in (self._out, self._in)))

    def change(self, before: Array, after: Array, who: Array) -> float:
        """Return the change of the goal, in floats, if only `who` have moved."""
        problem, (rows, columns, amounts) = self._problem, self._problem.flows.entries
        out = np.concatenate([np.arange(*self._out[i : i + 2]) for i in who])
        back = np.concatenate([self._by_column[self._in[i] : self._in[i + 1]] for i in who])
        touched = np.concatenate([out, back[before[rows[back]] == after[rows[back]]]])
        starts, ends = rows[touched], columns[touched]
        old, new = (
            problem.distances.at(each[starts], each[ends]) * 1.0 for each in (before, after)
        )
        change = float(amounts[touched] @ (new - old))
        if (linear := problem.linear) is not None:
            change += float((linear[who, after[who]] * 1.0 - linear[who, before[who]]).sum())
        return change


def _nearest_mirror_image(instance: Instance, places: Array) -> Array:
    """Move all who share a location together, by a symmetry of the distances."""
    posed, homes, m = instance.posed, instance.homes, instance.m
    if m > _MOST_MIRRORED or homes is None:
        return places
    units = posed.capacities or Capacities.one_each(instance.n, m)
    loads = units.units_at(places)[:, None]
    is_barred, scores = (loads > units.limits) | (loads < units.floors), np.zeros((m, m))
    np.add.at(scores, (places[homes >= 0], homes[homes >= 0]), 1)
    if posed.rules:
        for place, kind in set(zip(places.tolist(), posed.rules.bars.kinds.tolist(), strict=True)):
            is_barred[place] |= posed.rules.bars.rows[kind]
    for pin in posed.fixed.values():
        is_barred[pin] |= np.arange(m) != pin
    if posed.linear is not None:
        np.add.at(linear := np.zeros((m, m)), places, posed.linear)
        is_barred |= ~np.isclose(linear, linear.diagonal()[:, None], 1e-12, 0)
    with compiling():  # SciPy is slow to import
        import scipy.optimize  # noqa: F401
    return best_symmetry(posed.distance, np.where(is_barred, -np.inf, scores))[places]

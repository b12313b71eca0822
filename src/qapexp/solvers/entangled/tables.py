"""An instance as the compiled sweeps see it. Those who must be together are one *party*."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.spatial import KDTree

from qapexp.host.stopping import may_stop
from qapexp.problem.bars import Bars
from qapexp.problem.instance import Instance
from qapexp.problem.pair_rules import Relation
from qapexp.problem.topology import Tree
from qapexp.solvers.capacitated.costs import Costs
from qapexp.solvers.capacitated.room import Room
from qapexp.solvers.entangled.ruler import NO_TABLE, Ruler, needs_no_table, ruler_of
from qapexp.solvers.entangled.shunning import Shunned
from qapexp.solvers.graph.space import nearest_in

Array = np.ndarray
_NEAR = 8
_NO_TABLES = np.zeros((0, 0, 0))
_MOST_FIELD_CELLS = 1_500_000
_GRAVE = 0.25  # of the mean distance, by which a pair must miss its limit to count once


class Flows(NamedTuple):
    """The cost, as in `Costs`. A table that is not needed, or would be too large, is empty."""

    starts: Array  # with `others`, the pairs that have a flow, in compressed rows
    others: Array
    both_ways: Array
    even: Ruler
    further: Array  # [term, pair]: the amounts of any net flows, and of the other layers
    tables: Array  # their distances
    is_even: Array  # whether each of those terms is the same both ways, and not the opposite
    linear: Array
    full: Array  # the amounts as tables: both ways first, and then the further terms


class Term(NamedTuple):
    amounts: Any  # in CSR
    table: Array
    is_even: bool


class Laws(NamedTuple):
    """What an answer must keep."""

    room: Room
    floors: Array
    usual_size: float
    is_shared: bool  # if not, a move to a location that is taken is always a swap
    starts: Array  # with `bound_by`, each party's pair rules
    bound_by: Array
    ends: Array  # [pair rule]: its two parties
    relations: Array
    limits: Array
    ruler: Ruler
    grave: float  # the distance by which a pair must miss its limit to count once
    home_starts: Array  # with `homes`, where each party's members are today
    homes: Array
    most_moves: int
    near: Array  # a few of each location's nearest. If it is empty, their numbers tell
    shunned: Shunned = Shunned()


class Parties:
    def __init__(self, instance: Instance) -> None:
        rules, self._instance = instance.posed.pair_rules, instance
        self.of = rules.parties if rules else np.arange(instance.n)  # by facility
        self.heads = np.unique(self.of, return_index=True)[1]  # by party
        self.count = len(self.heads)

    def layers(self, instance: Instance) -> list[Costs]:
        """Return the costs of an instance with these parties, layer by layer."""
        return [self._contracted(Costs.of(each)) for each in (instance, *instance.further_layers())]

    def _contracted(self, costs: Costs) -> Costs:
        """Within one party, sharing a location is free already."""
        n = self._instance.n
        if self.count == n:
            return costs
        members = csr_array((np.ones(n), (self.of, np.arange(n))))
        flows = (members @ costs.flows @ members.T).tocoo()
        flows.data[flows.row == flows.col] = 0
        linear = None if costs.linear is None else members @ costs.linear
        return replace(costs, flows=flows.tocsr(), linear=linear, order=self.heads)

    def laws(self) -> Laws:
        instance, posed = self._instance, self._instance.posed
        room, capacities = self._room(), instance.capacities
        homes = np.full(instance.n, -1) if instance.homes is None else instance.homes
        home_starts, housed = _lists(self.of[homes >= 0], self.count)
        ends, relations, limits = np.zeros((0, 2), np.int64), np.zeros(0, np.int64), np.zeros(0)
        if rules := posed.pair_rules:
            book, is_kept = rules.book, rules.book.relations != Relation.TOGETHER
            ends = self.of[np.c_[book.firsts, book.seconds][is_kept]]
            relations, limits = book.relations[is_kept], book.limits[is_kept]
        # A rule within one party is listed for it only once.
        listed = np.flatnonzero(np.c_[np.ones(len(ends), bool), ends[:, 0] != ends[:, 1]])
        starts, order = _lists(ends.ravel()[listed], self.count)
        ruler = ruler_of(posed.distances)
        some = np.random.default_rng(0).integers(instance.m, size=(2, 1000))
        return Laws(
            room,
            capacities.floors.copy() if capacities else np.zeros_like(room.limits),
            float(room.sizes.mean()) or 1.0,
            bool(capacities),
            starts,
            (listed[order] // 2).astype(np.uint32),
            ends.astype(np.int32),
            relations,
            limits,
            ruler,
            _GRAVE * float(np.median(np.abs(posed.distances.at(*some)))) or 1.0,
            home_starts,
            homes[homes >= 0][housed].astype(np.int32),
            posed.move_limit.most if posed.move_limit else instance.n,
            _near(ruler, isinstance(posed.distances, Tree)),
        )

    def _room(self) -> Room:
        """A party may go where all its members may. If their pins differ, it gets one of them."""
        room = Room.of(self._instance)
        if self.count == len(self.of):
            return room
        kinds, rows = np.zeros(self.count, np.int64), list(room.barred)
        for party, kind in set(zip(self.of.tolist(), room.kinds.tolist(), strict=True)):
            if kind > 0 and kinds[party]:
                rows.append(rows[kind] | rows[kinds[party]])
                kind = len(rows) - 1
            kinds[party] = kind if kind > 0 else kinds[party]
        kinds, barred = Bars(kinds, np.array(rows)).tidy()
        kinds[self.of[room.kinds < 0]] = room.kinds[room.kinds < 0]
        return Room(np.bincount(self.of, room.sizes).astype(np.int64), room.limits, kinds, barred)


def no_flows(parties: int) -> Flows:
    """Return the tables of a search that seeks only a lawful answer."""
    starts, nothing = np.zeros(parties + 1, np.uint32), np.zeros(0)
    further = NO_TABLE, _NO_TABLES, np.zeros(0, bool)
    return Flows(starts, starts[:0], nothing, Ruler(NO_TABLE), *further, NO_TABLE, _NO_TABLES)


def terms_in(layers: list[Costs]) -> tuple[list[Term], Array | None]:
    """Return the terms of all layers and their linear cost, on the scale of the first."""
    terms, linear = [], None
    for costs in layers:
        factor = costs.scale / layers[0].scale
        terms.append(Term(factor * costs.both_ways, costs.even(), True))
        if (odd := costs.odd()).any() and (net := costs.net_flows()).nnz:
            terms.append(Term(factor * net, odd, False))
        if costs.linear is not None:
            linear = factor * costs.linear + (0 if linear is None else linear)
    return terms, linear


def on_one_pattern(matrices: list[Any]) -> tuple[Array, Array, Array]:
    """Return the cells that any of them has, as compressed rows, and each one's amounts there."""
    pattern, amounts = matrices[0], [matrices[0].data]
    if matrices[1:]:
        pattern = sum(map(abs, matrices[1:]), abs(pattern)).tocsr()
        rows = np.repeat(np.arange(pattern.shape[0]), np.diff(pattern.indptr))
        amounts = [each[rows, pattern.indices] if len(rows) else [] for each in matrices]
    listed = np.array(amounts, np.float64).reshape(len(matrices), -1)
    return pattern.indptr.astype(np.uint32), pattern.indices.astype(np.uint32), listed


def flows_of(layers: list[Costs]) -> Flows:
    costs, distances, n = layers[0], layers[0].instance.distances, len(layers[0].order)
    if needs_no_table(distances) and not layers[1:]:
        terms, linear = [Term(costs.both_ways, NO_TABLE, True)], costs.linear
        even = ruler_of(distances, costs.unit)
    else:
        terms, linear = terms_in(layers)
        even = Ruler(np.ascontiguousarray(terms[0].table))
    may_stop()
    starts, others, amounts = on_one_pattern([term.amounts for term in terms])
    has_fields = even.table.size and n * max(n, distances.n) <= _MOST_FIELD_CELLS
    return Flows(
        starts,
        others,
        amounts[0],
        even,
        amounts[1:].copy(),
        np.array([term.table for term in terms[1:]], order="C") if terms[1:] else _NO_TABLES,
        np.array([term.is_even for term in terms[1:]], bool),
        NO_TABLE if linear is None else np.ascontiguousarray(linear),
        np.array([term.amounts.toarray() for term in terms]) if has_fields else _NO_TABLES,
    )


def _lists(owners: Array, count: int) -> tuple[Array, Array]:
    """Return where each owner's entries start, once they are in the order that is returned too."""
    order = np.argsort(owners, kind="stable")
    return owners[order].searchsorted(np.arange(count + 1)).astype(np.uint32), order


def _near(ruler: Ruler, is_tree: bool) -> Array:
    if len(ruler.table) > 1:
        return nearest_in(ruler.table, _NEAR)
    if is_tree or ruler.table.size:
        return np.zeros((0, 0), np.int32)
    return np.asarray(KDTree(ruler.points).query(ruler.points, range(2, _NEAR + 2))[1], np.int32)

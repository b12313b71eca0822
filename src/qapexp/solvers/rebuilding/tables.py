"""What the moves work on: the flows as lists, and a layout with its table of fields.

fields[i, l] is the cost of facility i at location l, given the others that are placed. It is the M
of kernels/search/replica.cl, but a facility with few flows changes only a few of its rows.
"""

from typing import NamedTuple

import numpy as np

from qapexp.solvers.search.terms import Terms

Array = np.ndarray
COST, BEST = 0, 1
_LANES = 32  # rows are padded to this, so that compiled loops have no slow remainder


class FlowLists(NamedTuple):
    starts: Array  # of each facility's entries in the next four
    neighbours: Array
    flows: Array  # [term, entry]: what the neighbour's fields gain for each unit of distance
    both_ways: Array
    running: Array  # the sum of the facility's absolute flows, up to this entry
    distances: Array  # [term, location, location]
    round_trips: Array
    linear: Array
    nearest: Array  # each location's others, from the nearest on


class FieldLayout(NamedTuple):
    places: Array
    holders: Array
    fields: Array
    kept_places: Array  # these two are as before the present move
    kept_fields: Array
    changed: Array  # the facilities whose place or fields differ from those
    best_places: Array
    costs: Array  # COST and BEST
    bits: Array  # of its generator


class Scratch(NamedTuple):
    lifted: Array  # facilities
    vacant: Array  # their locations
    is_lifted: Array
    pulls: Array  # how strongly each is tied to those that are placed
    waiting: Array  # facilities whose swaps are still to be tried
    is_waiting: Array
    held: Array  # the field of each location's holder
    gains: Array


def build_tables(terms: Terms) -> FlowLists:
    n, number = terms.n, np.int64 if terms.bits == 64 else np.int32

    def padded(matrix: Array) -> Array:
        widths = [(0, 0)] * (matrix.ndim - 1) + [(0, -n % _LANES)]
        return np.ascontiguousarray(np.pad(matrix, widths), number)

    rows, columns = np.nonzero(terms.a.any(axis=0))
    starts, flows = rows.searchsorted(np.arange(n + 1)), terms.a[:, columns, rows]
    running = np.r_[0, np.abs(flows).sum(axis=0).cumsum(dtype=np.float64)]
    round_trips = terms.b[0] + terms.b[-1]
    aversion = round_trips * (-1.0 if flows.sum(dtype=np.float64) < 0 else 1.0)
    np.fill_diagonal(aversion, np.inf)
    return FlowLists(
        starts=starts.astype(np.int64),
        neighbours=columns.astype(np.uint32),
        flows=np.ascontiguousarray(flows, number),
        both_ways=flows.sum(axis=0).astype(number),
        running=running[1:] - running[starts[rows]],
        distances=padded(terms.b),
        round_trips=padded(round_trips),
        linear=padded(terms.c),
        nearest=np.ascontiguousarray(np.argsort(aversion, kind="stable")[:, :-1], np.uint32),
    )


def new_layout(tables: FlowLists, places: Array, rng: np.random.Generator) -> FieldLayout:
    """Return an empty layout, whose facilities `moves.begin` then places."""
    places, fields = places.astype(np.uint32), tables.linear
    return FieldLayout(
        places=places,
        holders=places.copy(),
        fields=fields.copy(),
        kept_places=places.copy(),
        kept_fields=fields.copy(),
        changed=np.zeros(len(places), bool),
        best_places=places.copy(),
        costs=np.zeros(2, np.int64),
        bits=rng.integers(1, 2**64, 1, np.uint64),
    )


def new_scratch(tables: FlowLists) -> Scratch:
    n = len(tables.linear)
    lifted, vacant, waiting = np.zeros((3, n), np.uint32)
    is_lifted, is_waiting = np.zeros((2, n), bool)
    held, gains = np.zeros((2, n), tables.linear.dtype)
    return Scratch(lifted, vacant, is_lifted, np.zeros(n), waiting, is_waiting, held, gains)

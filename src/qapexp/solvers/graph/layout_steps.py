"""Two steps that, taken in turn, lay a graph out on a chart.

Smoothing moves each node toward its neighbours, which shortens edges but crowds the middle.
Spreading hands the locations out again, keeping the nodes' order along each cut of a k-d tree.
"""

from typing import NamedTuple

import numpy as np

from qapexp.host.jit import inner_jit, jit, lean_jit
from qapexp.solvers.graph.placement import Net

Array = np.ndarray


class Cuts(NamedTuple):
    """A k-d tree. Its node k covers a range of `order`, and cuts it before `middles[k]`.

    The lower part's node is k + 1, and the upper part's follows that one's subtree.
    """

    order: Array  # of the locations
    sums: Array  # of their points in that order, cumulative
    axes: Array
    middles: Array


@inner_jit()
def _select(keys: Array, items: Array, volumes: Array, low: int, high: int, wanted: float) -> int:
    """Partition by key so that the items before the returned index have about `wanted` volume."""
    while high - low > 1:
        a, b, c = keys[low], keys[(low + high) // 2], keys[high - 1]
        pivot = max(min(a, b), min(max(a, b), c))
        split, below = low, 0.0
        for k in range(low, high):  # without a branch, which would be mispredicted half the time
            key, item = keys[k], items[k]
            smaller = (key < pivot) | ((key == pivot) & (k & 1 == 0))
            keys[k], items[k] = keys[split], items[split]
            keys[split], items[split] = key, item
            split += smaller
            below += volumes[item] * smaller
        if not low < split < high:  # the pivot was an extreme: set it apart
            end = low if split == low else high - 1
            k = low
            while keys[k] != pivot:
                k += 1
            keys[k], keys[end], items[k], items[end] = keys[end], pivot, items[end], items[k]
            below += volumes[items[end]] if split == low else -volumes[items[end]]
            split += 1 if split == low else -1
        if below <= wanted:
            low, wanted = split, wanted - below
        else:
            high = split
    return low + (high > low and 2 * wanted > volumes[items[low]])


@jit()
def _cut(points: Array, order: Array, axes: Array, middles: Array) -> None:
    keys, ones = np.empty(len(order), np.float32), np.ones(len(points), np.float32)
    stack = [(0, 0, len(order))]
    while stack:
        node, low, high = stack.pop()
        widest, axis = -1.0, 0
        for each in range(points.shape[1]):
            least, most = np.inf, -np.inf
            for k in range(low, high):
                least, most = min(least, points[order[k], each]), max(most, points[order[k], each])
            if most - least > widest * 1.001:
                widest, axis = most - least, each
        for k in range(low, high):
            keys[k] = points[order[k], axis]
        middle = _select(keys, order, ones, low, high, (high - low) // 2 + 0.0)
        # Equal coordinates stay on one side if they can, so that a grid is cut straight.
        pivot, less, equal = keys[middle], 0, 0
        for k in range(middle, high):
            pivot = min(pivot, keys[k])
        for k in range(low, high):
            less, equal = less + (keys[k] < pivot), equal + (keys[k] == pivot)
        half = (high - low) / 2
        straight = less if half - less <= less + equal - half else less + equal
        if 0.4 * half <= straight <= 1.6 * half and straight != middle - low:
            middle = _select(keys, order, ones, low, high, straight + 0.0)
        axes[node], middles[node] = axis, middle
        if middle - low > 1:
            stack.append((node + 1, low, middle))
        if high - middle > 1:
            stack.append((node + middle - low, middle, high))


def cut_up(chart: Array, locations: Array) -> Cuts:
    order = locations.astype(np.uint32)
    axes, middles = np.zeros((2, len(order)), np.int32)
    if len(order) > 1:
        _cut(chart, order, axes, middles)
    sums = np.cumsum(np.vstack([np.zeros(chart.shape[1]), chart[order]]), axis=0)
    return Cuts(order, sums, axes, middles)


@lean_jit()
def spread(
    cuts: Cuts, volumes: Array, nodes: Array, at: Array, keys: Array, slots: Array, stack: Array
) -> None:
    """Move each of `nodes` to the middle of its share of the locations, whose first is its slot."""
    depth = _push(stack, 0, 0, 0, len(cuts.order), 0, len(nodes))
    while depth:
        depth -= 1
        node, low, high = stack[depth, 0], stack[depth, 1], stack[depth, 2]
        first, last = stack[depth, 3], stack[depth, 4]
        while last - first > 1 and high - low > 1:
            axis, middle, total = cuts.axes[node], cuts.middles[node], 0.0
            for k in range(first, last):
                keys[k] = at[nodes[k], axis]
                total += volumes[nodes[k]]
            wanted = total * (middle - low) / (high - low)
            split = min(
                max(_select(keys, nodes, volumes, first, last, wanted), first + 1), last - 1
            )
            depth = _push(stack, depth, node + middle - low, middle, high, split, last)
            node, high, last = node + 1, middle, split
        for k in range(first, last):
            slots[nodes[k]] = low
            for axis in range(at.shape[1]):
                at[nodes[k], axis] = (cuts.sums[high, axis] - cuts.sums[low, axis]) / (high - low)


@lean_jit(inline="always")
def _push(stack: Array, depth: int, node: int, low: int, high: int, first: int, last: int) -> int:
    stack[depth, 0], stack[depth, 1], stack[depth, 2] = node, low, high
    stack[depth, 3], stack[depth, 4] = first, last
    return depth + 1


def new_stack() -> Array:
    """Return a stack for cuts. It is deep enough, as no cut leaves over four fifths on one side."""
    return np.empty((128, 5), np.int64)


@lean_jit(fastmath=True)
def smooth(
    net: Net, pulls: Array, nodes: Array, at: Array, after: Array, steps: int, axes: tuple[int, ...]
) -> None:
    """Move nodes toward their neighbours, an even number of `steps`. `axes` is compiled in."""
    for _ in range(steps):
        for i in nodes:
            for axis in range(len(axes)):
                total = 0.0
                for e in range(net.starts[i], net.starts[i + 1]):
                    total += pulls[e] * (at[net.others[e], axis] - at[i, axis])
                after[i, axis] = at[i, axis] + total
        at, after = after, at


@lean_jit(fastmath=True)
def tension(net: Net, at: Array, softness: float, pulls: Array) -> float:
    """The layout's rectilinear cost. Sets each edge's share in a step of smoothing.

    An edge pulls in inverse proportion to its length plus `softness`. With none, smoothing would
    lower the sum of the lengths; with much, it lowers the sum of their squares.
    """
    cost = 0.0
    for i in range(len(at)):
        total = 1e-30
        for e in range(net.starts[i], net.starts[i + 1]):
            length = 0.0
            for axis in range(at.shape[1]):
                length += abs(at[i, axis] - at[net.others[e], axis])
            cost += net.weights[e] * length
            pulls[e] = net.weights[e] / (length + softness)
            total += pulls[e]
        for e in range(net.starts[i], net.starts[i + 1]):
            pulls[e] *= 0.8 / total  # a full step would oscillate on bipartite graphs
    return cost / 2

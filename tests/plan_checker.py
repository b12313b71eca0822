"""Judges floor plans and rows from the plain statement of a problem, with no code of qapexp's."""

import itertools
import math

import pytest

EPS = 1e-6


def _patches(block, holes):
    """The block's free floor, as {(column, row): rectangle} on the grid of all edges."""
    x, y, w, h = block
    xs = sorted({x, x + w, *(e for a, _, c, _ in holes for e in (a, a + c) if x < e < x + w)})
    ys = sorted({y, y + h, *(e for _, b, _, d in holes for e in (b, b + d) if y < e < y + h)})
    xs, ys = ([(a, b) for a, b in itertools.pairwise(e) if b - a > EPS] for e in (xs, ys))
    return {
        (i, j): (a, c, b - a, d - c)
        for (i, (a, b)), (j, (c, d)) in itertools.product(enumerate(xs), enumerate(ys))
        if not any(p < (a + b) / 2 < p + r and q < (c + d) / 2 < q + s for p, q, r, s in holes)
    }


def _is_one_piece(patches):
    waiting, left = [min(patches)], set(patches)
    while waiting:
        i, j = waiting.pop()
        left.discard((i, j))
        waiting += left & {(i - 1, j), (i + 1, j), (i, j - 1), (i, j + 1)}
    return not left


def _gaps(one, other):
    return [
        max(one[k], other[k]) - min(one[k] + one[k + 2], other[k] + other[k + 2]) for k in (0, 1)
    ]


def _keeps(rule, limit, distance, are_together):
    if rule in ("together", "apart"):
        return are_together == (rule == "together")
    return distance >= limit[0] - EPS if rule == "at least" else distance <= limit[0] + EPS


def check_floor(
    result,
    flow,
    areas,
    floor,
    max_aspect=0,
    min_side=0,
    placed=(),
    blocked=(),
    metric="rectilinear",
    pair_rules=(),
):
    blocks, placed = result.blocks.tolist(), {i: (*at, 0, 0)[:4] for i, at in dict(placed).items()}
    length = math.hypot if metric == "euclidean" else lambda a, b: abs(a) + abs(b)
    holes, used = [*placed.values(), *blocked], []
    for i, (x, y, w, h) in enumerate(blocks):
        assert x >= -EPS and y >= -EPS and x + w <= floor[0] + EPS and y + h <= floor[1] + EPS
        if i in placed:
            assert blocks[i] == pytest.approx(placed[i])
            continue
        patches = _patches(blocks[i], holes)
        area = sum(c * d for _, _, c, d in patches.values())
        assert area == pytest.approx(areas[i], rel=1e-5) and area >= 0.75 * w * h - EPS
        assert _is_one_piece(patches) and min(w, h) >= min_side - EPS
        assert not max_aspect or max(w, h) <= max_aspect * min(w, h) + EPS
        assert all(max(_gaps(a, b)) > -EPS for a in patches.values() for b in used)
        used += patches.values()
    for i, j, rule, *limit in pair_rules:
        distance = length(*(max(gap, 0) for gap in _gaps(blocks[i], blocks[j])))
        assert _keeps(rule, limit, distance, distance < 1e-7)
    centres = [(x + w / 2, y + h / 2) for x, y, w, h in blocks]
    pairs = itertools.product(enumerate(centres), repeat=2)
    goal = sum(flow[i][j] * length(a[0] - b[0], a[1] - b[1]) for (i, a), (j, b) in pairs)
    assert result.goal == pytest.approx(goal)


def goal_of_rows(orders, flow, lengths, rows=1, aisle=0, clearance=0, pair_rules=()):
    """None if the orders break a rule."""
    at = {}
    for row, order in enumerate(orders):
        for k, i in enumerate(order):
            at[i] = sum(lengths[j] + clearance for j in order[:k]) + lengths[i] / 2, row, k

    def way(i, j):
        return abs(at[i][0] - at[j][0]) + aisle * abs(at[i][1] - at[j][1])

    for i, j, rule, *limit in pair_rules:
        if not _keeps(
            rule, limit, way(i, j), at[i][1] == at[j][1] and abs(at[i][2] - at[j][2]) == 1
        ):
            return None
    return sum(flow[i][j] * way(i, j) for i in at for j in at)


def all_rows(n, rows):
    for order in itertools.permutations(range(n)):
        for cuts in itertools.combinations_with_replacement(range(n + 1), rows - 1):
            yield [order[a:b] for a, b in itertools.pairwise([0, *cuts, n])]


def orders_in(result, rows=1, aisle=0, **_):
    blocks = result.blocks.tolist()
    order = sorted(range(len(blocks)), key=lambda i: blocks[i][0])
    return [
        [i for i in order if abs(blocks[i][1] - row * (aisle or 1)) < EPS] for row in range(rows)
    ]

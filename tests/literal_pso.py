"""The paper, word for word in NumPy: matrices X[location, facility] and Algorithm 1 in O(n³)."""

import numpy as np
from helpers import literal_cost

F32 = np.float32


def draw(key, index):
    x = (key + (index + 1) * 0x9E3779B9) % 2**32
    for shift, factor in [(16, 0x85EBCA6B), (13, 0xC2B2AE35)]:
        x = (x ^ x >> shift) * factor % 2**32
    return x ^ x >> 16


def unit(bits):
    return F32(bits >> 8) / F32(2**24)


def shuffled(key, n):
    order = list(range(n))
    for k in range(n):
        other = draw(key, 0x3000 + k) * (k + 1) >> 32
        order[k], order[other] = order[other], order[k]
    return order


def matrix(permutation):
    return np.eye(len(permutation), dtype=F32)[:, permutation]


def random_choice(cells, key, n):
    """Line 6 of Algorithm 1: every cell draws a tag, and the highest wins."""
    bits = (n - 1).bit_length()

    def tag(cell):
        r, c = cell
        high = (draw(key, 0x1000 + c) ^ draw(key, 0x2000 + r)) >> 2 * bits + 1
        return high, c, c ^ r

    return max(cells, key=tag)


def sx(x, v, key, name, barred):
    n, total = len(x), x + v
    rows, columns, result = set(range(n)), set(range(n)), np.zeros_like(x)
    for pick in range(n):
        open_columns = [shuffled(key, n)[pick]] if name == "pcol" else columns
        cells = [(r, c) for r in rows for c in open_columns]
        if name == "starget" and pick < barred:
            cells = [cell for cell in cells if not x[cell]] or cells
        highest = max(total[cell] for cell in cells)
        r, c = random_choice([cell for cell in cells if total[cell] == highest], key, n)
        rows.remove(r), columns.remove(c)
        result[r, c] = 1
    return result


def sv(v, name, vmax):
    v = np.clip(v, -vmax, vmax)
    if name == "norm":
        sums = np.abs(np.pad(v, ((0, 16 - len(v)), (0, 0))))  # added pairwise, as in the kernels
        while len(sums) > 1:
            sums = sums[: len(sums) // 2] + sums[len(sums) // 2 :]
        v = v * (F32(1) / np.where(sums >= 2.0**-60, sums, F32(1)))
    return np.where(np.abs(v) < 2.0**-60, F32(0), v)


def run(problem, swarm, seed, iterations):
    """PG after each iteration from 0, and the last positions. For n up to 16."""
    n, seed = problem.n, int(np.random.SeedSequence(seed).generate_state(1)[0])
    c1, c2, c3, vmax = (F32(value) for value in (swarm.c1, swarm.c2, swarm.c3, swarm.vmax))

    def goal(x):
        return literal_cost(problem, x.argmax(axis=0))

    keys = [draw(draw(seed, k), 0) for k in range(swarm.size)]
    xs = [matrix(shuffled(key, n)) for key in keys]
    uniform = [
        [[unit(draw(key, 0x4000 + c * n + r)) for c in range(n)] for r in range(n)] for key in keys
    ]
    vs, pls = list((2 * np.array(uniform) - 1) * vmax), list(xs)
    leaders = [min(xs, key=goal)]
    for t in range(1, iterations + 1):
        for k, (x, pl) in enumerate(zip(xs, pls, strict=True)):
            key = draw(draw(seed, k), t)
            pull = c2 * unit(draw(key, 0)) * (pl - x), c3 * unit(draw(key, 1)) * (leaders[-1] - x)
            # At X's own cell the two pulls are added first; elsewhere one after the other.
            v = np.where(x == 1, c1 * vs[k] + (pull[0] + pull[1]), c1 * vs[k] + pull[0] + pull[1])
            vs[k] = sv(v, swarm.sv, vmax)
            xs[k] = sx(x, vs[k], key, swarm.sx, int(swarm.depth * n))
            pls[k] = min(pl, xs[k], key=goal)
        leaders.append(min(leaders[-1], *xs, key=goal))
    return [leader.argmax(axis=0) for leader in leaders], [x.argmax(axis=0) for x in xs]

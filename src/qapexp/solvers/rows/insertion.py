"""One row without rules, in which all positions of a machine are judged in O(n).

A machine's *pull* is its flow to those on its right, less that to those on its left. If f passes
its right neighbour g, with a flow of w between them, that adds

    length[g] (w - pull[f]) + length[f] (w + pull[g]).
"""

import numpy as np

from qapexp.host.jit import lean_jit
from qapexp.solvers.xorshift import NOISE, shuffled

Array = np.ndarray


@lean_jit(fastmath=True)
def find_pulls(weights: Array, order: Array, pulls: Array) -> None:
    for k in range(len(order)):
        own, total = weights[order[k]], 0.0
        for other in range(len(order)):
            total += own[order[other]] if other > k else -own[order[other]]
        pulls[order[k]] = total


@lean_jit(fastmath=True)
def sweep(
    weights: Array,
    lengths: Array,
    order: Array,
    pulls: Array,
    sweeps: int,
    heat: float,
    cooling: float,
    seed: int,
) -> float:
    """Put each machine in turn where it is best, but for some noise. Return the change of cost."""
    n, bits, total = len(order), np.uint64(seed), 0.0
    for _ in range(sweeps):
        for start in range(n):
            f, bits = order[start], shuffled(bits)
            own, lot = weights[f], np.int64(bits >> np.uint64(52))
            best, least, gain = start, -heat * NOISE[lot] - 1e-9, 0.0
            for step in (1, -1):
                change, pull = 0.0, step * pulls[f]
                for k in range(start + step, n if step > 0 else -1, step):
                    g, lot = order[k], (lot * 1237 + 1) & 4095
                    change += lengths[g] * (own[g] - pull) + lengths[f] * (own[g] + step * pulls[g])
                    pull -= 2 * own[g]
                    if change - heat * NOISE[lot] < least:
                        best, least, gain = k, change - heat * NOISE[lot], change
            step = 1 if best > start else -1
            for k in range(start, best, step):
                order[k] = g = order[k + step]
                pulls[g] += 2 * step * own[g]
                pulls[f] -= 2 * step * own[g]
            order[best], total = f, total + gain
        heat *= cooling
    return total

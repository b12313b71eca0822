"""Independent opponents: a plain robust tabu search, SciPy's FAQ, a plain relaxation."""

import time
from typing import Any

import numpy as np
from numba import njit
from scipy.optimize import quadratic_assignment


@njit(cache=True)
def _delta(a: np.ndarray, b: np.ndarray, p: np.ndarray, r: int, s: int) -> int:
    x, y = p[r], p[s]
    total = (a[r, r] - a[s, s]) * (b[y, y] - b[x, x]) + (a[r, s] - a[s, r]) * (b[y, x] - b[x, y])
    for k in range(len(p)):
        if k != r and k != s:
            z = p[k]
            total += (a[k, r] - a[k, s]) * (b[z, y] - b[z, x])
            total += (a[r, k] - a[s, k]) * (b[y, z] - b[x, z])
    return total


@njit(cache=True)
def robust_tabu(a: np.ndarray, b: np.ndarray, p: np.ndarray, moves: int) -> int:
    """Taillard's method on one thread: O(1) for most deltas, O(n) for those of the moved pair.

    `p` is changed in place. Returns its change in cost.
    """
    n = len(p)
    delta, free = np.zeros((n, n), np.int64), np.zeros((n, n), np.int64)
    for i in range(n):
        for j in range(i + 1, n):
            delta[i, j] = _delta(a, b, p, i, j)
    cost = best = 0
    for step in range(moves):
        least, r, s = 2**62, 0, 1
        for i in range(n):
            for j in range(i + 1, n):
                if delta[i, j] < least and (
                    cost + delta[i, j] < best or free[i, p[j]] <= step or free[j, p[i]] <= step
                ):
                    least, r, s = delta[i, j], i, j
        free[r, p[r]] = free[s, p[s]] = step + np.random.randint(9 * n // 10, 11 * n // 10 + 1)
        p[r], p[s] = p[s], p[r]
        cost += delta[r, s]
        best = min(best, cost)
        x, y = p[r], p[s]
        for i in range(n):
            for j in range(i + 1, n):
                if i in (r, s) or j in (r, s):
                    delta[i, j] = _delta(a, b, p, i, j)
                else:
                    u, v = p[i], p[j]
                    rows = (a[r, i] - a[r, j] + a[s, j] - a[s, i]) * (
                        b[y, u] - b[y, v] + b[x, v] - b[x, u]
                    )
                    columns = (a[i, r] - a[j, r] + a[j, s] - a[i, s]) * (
                        b[u, y] - b[v, y] + b[v, x] - b[u, x]
                    )
                    delta[i, j] += rows + columns
    return cost


def faq_restarts(a: np.ndarray, b: np.ndarray, seconds: float, target: float, seed: int) -> float:
    """The best of FAQ from random starts, until the time is up or the target is reached."""
    a, b = a.astype(float), b.astype(float)
    rng, end, best = np.random.default_rng(seed), time.perf_counter() + seconds, np.inf
    while time.perf_counter() < end and best > target:
        best = min(best, quadratic_assignment(a, b, options={"P0": "randomized", "rng": rng}).fun)
    return float(best)


class PlainRelaxation:
    """The step of `solver=relax` on undirected graphs, in float32, with the same products."""

    def __init__(self, a: Any, b: Any) -> None:
        self.a, self.b, n = a.astype(np.float32), b.astype(np.float32), a.shape[0]
        self.stiffness = self.a.power(2).sum(axis=1)[:, None] + self.b.power(2).sum(axis=1) + 1
        self.p, self.m = np.full((n, n), 1 / n, np.float32), np.zeros((n, n), np.float32)

    def step(self, attraction: float) -> None:
        p, y = self.p, self.p @ self.b
        g = self.a @ (self.a @ p - (2 + attraction) * y) + y @ self.b
        g -= (p * g).sum(axis=0)
        g -= (p * g).sum(axis=1, keepdims=True)
        g /= self.stiffness
        g /= np.sqrt((p * g * g).sum() / len(p) + 1e-20)
        self.m = 0.8 * self.m + np.clip(g, -3, 3)
        p = np.maximum(p * np.exp(-0.1 * self.m), 1e-9)
        p /= p.sum(axis=1, keepdims=True)
        self.p = p / p.sum(axis=0)

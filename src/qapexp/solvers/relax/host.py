"""The relaxation without OpenCL: NumPy and SciPy on bands of rows, which threads share out."""

import time
from collections import defaultdict
from collections.abc import Callable

import numpy as np

from qapexp.host.stopping import may_stop
from qapexp.host.threads import side_by_side
from qapexp.solvers.relax import schedule
from qapexp.solvers.relax.dense import DENSITY, DenseGradient
from qapexp.solvers.relax.pair import GraphPair

_BAND_CELLS = 2**16  # so that a band's temporaries stay in the cache
_BANDS_AT_ONCE = 64


class HostRelaxation:
    """The relaxation without OpenCL, with the interface of `DeviceRelaxation`."""

    def __init__(self, pair: GraphPair, threads: int) -> None:
        n = pair.n
        self._pair, self._threads = pair, threads
        self._p, self._y, self._g, self._m = (np.zeros((n, n), np.float32) for _ in range(4))
        self._tags, self._stiffness = pair.tags(), pair.stiffness()
        height = max(8, _BAND_CELLS // n)
        self._bands = [slice(start, start + height) for start in range(0, n, height)]
        self._dense = DenseGradient(pair) if pair.density > DENSITY else None
        self._graphs = [
            ({band.start: a[band] for band in self._bands}, b)
            for a, b in ([] if self._dense else pair.directions())
        ]
        self._seconds: dict[str, float] = defaultdict(float)

    def start(self, guess: np.ndarray | None, boost: float, noise: float, seed: int) -> None:
        def fill(band: slice) -> np.ndarray:
            p, rng = self._p[band], np.random.default_rng([seed, band.start])
            p[:] = 1 + noise * (2 * rng.random(p.shape, np.float32) - 1)
            if guess is not None:
                p[np.arange(len(p)), guess[band]] += boost
            self._m[band] = 0
            return self._scaled_rows(band)

        self._scale_columns(self._total("scale", fill))

    def put(self, odds: np.ndarray) -> None:
        self._p[:] = odds

    def step(self, attraction: float, rate: float) -> None:
        p, g, pull = self._p, self._g, np.float32(2 + attraction)
        if self._dense:
            g[:] = self._dense(p, float(pull))
        for direction in range(len(self._graphs)):
            self._add_gradient(direction, pull)

        def column_means(band: slice) -> np.ndarray:
            if self._pair.linear is not None:
                g[band] -= pull * (1 + self._pair.directed) / 2 * self._pair.linear[band]
            return np.asarray(np.einsum("il,il->l", p[band], g[band]))

        def centre(band: slice) -> np.ndarray:
            h = g[band]
            h -= means
            h -= np.einsum("il,il->i", p[band], h)[:, None]
            h /= self._stiffness[0][band, None] + self._stiffness[1]
            return np.asarray(np.einsum("il,il,il->", p[band], h, h))

        def move(band: slice) -> np.ndarray:
            push = np.clip(scale * g[band], -schedule.CLIP, schedule.CLIP)
            self._m[band] = schedule.MOMENTUM * self._m[band] + push
            np.maximum(p[band] * np.exp(-rate * self._m[band]), schedule.FLOOR, out=p[band])
            return self._scaled_rows(band)

        means = self._total("centre", column_means)
        scale = (float(self._total("centre", centre)) / len(p) + schedule.LEAST_SQUARE) ** -0.5
        self._scale_columns(self._total("move", move))

    def odds(self) -> np.ndarray:
        return self._p

    def take_seconds(self) -> dict[str, float]:
        seconds, self._seconds = dict(self._seconds), defaultdict(float)
        return seconds | (self._dense.take_seconds() if self._dense else {})

    def _add_gradient(self, direction: int, pull: np.float32) -> None:
        (a, b), (at, bt) = self._graphs[direction], self._graphs[-1 - direction]

        def right(band: slice) -> None:
            transposed = bt @ np.ascontiguousarray(self._p[band].T)
            self._g[band] = (b @ transposed).T + (self._g[band] if direction else 0)
            self._y[band] = a[band.start] @ self._p - pull * transposed.T

        def left(band: slice) -> None:
            self._g[band] += at[band.start] @ self._y

        self._total("gradient", right)
        self._total("gradient", left)

    def _scaled_rows(self, band: slice) -> np.ndarray:
        """Close the cells that pins forbid, and scale the rows. Returns the columns' sums."""
        p = self._p[band]
        if self._pair.pins:
            p *= self._tags[0][band, None] == self._tags[1]
        p /= p.sum(axis=1, keepdims=True)
        return np.asarray(p.sum(axis=0))

    def _scale_columns(self, sums: np.ndarray) -> None:
        self._total("scale", lambda band: np.divide(self._p[band], sums, out=self._p[band])[0, 0])

    def _total(self, stage: str, action: Callable[[slice], np.ndarray | None]) -> np.ndarray:
        """Run `action` on every band, and add up what it returns in the bands' order."""
        began, total = time.perf_counter(), np.zeros((), np.float32)
        for first in range(0, len(self._bands), _BANDS_AT_ONCE):
            if first:
                may_stop()
            bands = self._bands[first : first + _BANDS_AT_ONCE]
            for part in side_by_side(action, bands, self._threads):
                total = total if part is None else total + part
        self._seconds[stage] += time.perf_counter() - began
        return total

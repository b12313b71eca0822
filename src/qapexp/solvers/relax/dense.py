"""The relaxation's gradient by BLAS, for graphs with so many edges that this is faster."""

import time

import numpy as np

from qapexp.solvers.relax.pair import GraphPair

DENSITY = 0.3  # where the two took equal time, at n = 300 and at n = 1,000
SMALLEST = 150  # nodes, below which a device's trips to the host cost more than BLAS saves


def blas_pays(pair: GraphPair) -> bool:
    return pair.density > DENSITY and pair.n > SMALLEST


class DenseGradient:
    """kernels/relax/gradient.cl has the equation. Multiplied out, its squares are constants."""

    def __init__(self, pair: GraphPair) -> None:
        self._directions = [(a.toarray(), b.toarray()) for a, b in pair.directions()]
        self._left = sum(a.T @ a for a, _ in self._directions)
        self._right = sum(b @ b.T for _, b in self._directions)
        self._seconds = 0.0

    def __call__(self, odds: np.ndarray, pull: float) -> np.ndarray:
        began = time.perf_counter()
        gradient = self._left @ odds + odds @ self._right
        for a, b in self._directions:
            gradient -= np.float32(pull) * (a.T @ (odds @ b))
        self._seconds += time.perf_counter() - began
        return np.asarray(gradient)

    def take_seconds(self) -> dict[str, float]:
        seconds, self._seconds = self._seconds, 0.0
        return {"gradient": seconds}

"""The relaxation on an OpenCL device: its buffers and launches."""

from typing import Any

import numpy as np

from qapexp.host.compiling import compiling
from qapexp.host.stopping import may_stop
from qapexp.opencl.devices import Device
from qapexp.opencl.runtime import LANES, Queue, pad, padded
from qapexp.solvers.relax import schedule
from qapexp.solvers.relax.dense import DenseGradient, blas_pays
from qapexp.solvers.relax.pair import GraphPair

_EDGE = np.dtype([("other", np.int32), ("weight", np.float32)])
_LAUNCH_WORK = 2**25  # cells times their edges, which is about a time slice on two cores
_warm: set[Device] = set()


class DeviceRelaxation:
    """A step of a large problem takes several launches, between which the run may end."""

    def __init__(self, pair: GraphPair, device: Device) -> None:
        self._queue = queue = Queue(device)
        self._n, self._width = pair.n, padded(pair.n)
        self._strips = self._width // LANES
        self._groups = min(self._strips, device.units * (1 if device.kind == "cpu" else 8))
        names = ("CLIP", "FLOOR", "LEAST_SQUARE")
        defines = {name: f"{getattr(schedule, name):e}f" for name in names}
        files = [f"relax/{name}.cl" for name in ("strips", "gradient", "step")]
        self._launch = queue.kernels(files, defines)

        self._p, self._y, self._g, self._m = (queue.empty(4 * self._width**2) for _ in range(4))
        self._has_linear = pair.linear is not None
        self._linear = self._g if pair.linear is None else queue.upload(_as_strips(pair.linear))
        self._scratch = queue.empty(self._groups * 2 * self._width * 4 * LANES)
        self._means, self._squares = queue.empty(4 * self._width), queue.empty(4 * self._strips)
        self._guess = queue.empty(4 * self._width)
        self._stiffness = [self._padded(each, 1) for each in pair.stiffness()]
        self._tags = [self._padded(each, -1 - side) for side, each in enumerate(pair.tags())]
        self._degree = pair.density * pair.n
        self._dense = DenseGradient(pair) if device.kind == "cpu" and blas_pays(pair) else None
        sparse = [] if self._dense else pair.directions()
        self._graphs = [(self._graph(a), self._graph(b)) for a, b in sparse]
        self._directions = 1 + pair.directed
        if device not in _warm:
            self._compile()
            _warm.add(device)

    @compiling("the OpenCL kernels")
    def _compile(self) -> None:
        """PoCL compiles a kernel at its first launch, so launch each over no strips."""
        kept = self._strips, self._dense, self._graphs
        self._strips, self._dense, self._graphs = 0, None, [([self._guess] * 2,) * 2]
        self.start(None, 0, 0, 0)
        self.step(0, 0)
        self._strips, self._dense, self._graphs = kept
        self.take_seconds()

    def start(self, guess: np.ndarray | None, boost: float, noise: float, seed: int) -> None:
        """Set even odds, plus `boost` for each node's guess, with a relative `noise`."""
        self._queue.write(
            self._guess, pad(np.arange(self._n) if guess is None else guess, np.int32)
        )
        arguments = (self._guess, float(boost), float(noise), np.uint32(seed))
        self._run("start_relaxation", "scale", self._p, self._m, *self._tags, *arguments)
        self._run("scale_rows", "scale", self._p)
        self._run("scale_columns", "scale", self._p)

    def put(self, odds: np.ndarray) -> None:
        """After `start`: replace P."""
        self._queue.write(self._p, _as_strips(odds))

    def step(self, attraction: float, rate: float) -> None:
        p, g, pull = self._p, self._g, 2.0 + attraction
        if self._dense:
            self._queue.write(g, _as_strips(self._dense(self.odds(), pull)))
        for adding, (a, b) in enumerate(self._graphs):
            at, bt = self._graphs[-1 - adding]
            work = 1 + self._degree
            self._run(
                "right_products",
                "gradient",
                p,
                self._y,
                g,
                self._scratch,
                *b,
                *bt,
                adding,
                work=work,
            )
            self._run("left_products", "gradient", p, self._y, g, *a, *at, pull, work=work)
        weight = pull * self._directions / 2 if self._has_linear else 0.0
        self._run("column_means", "centre", p, g, self._linear, weight, self._means)
        self._run("centre", "centre", p, g, self._means, *self._stiffness, self._squares)
        speeds = float(schedule.MOMENTUM), float(rate)
        self._run("move", "move", p, g, self._m, self._squares, *self._tags, *speeds)
        self._run("scale_columns", "scale", p)
        self._queue.finish()

    def odds(self) -> np.ndarray:
        """P. It is read in pieces, so that there is never a second whole copy."""
        width, step = self._width, max(1, 2**18 // self._width)
        odds = np.empty((width, self._strips, LANES), np.float32)
        for first in range(0, self._strips, step):
            shape = (min(step, self._strips - first), width, LANES)
            strips = self._queue.read(self._p, shape, np.float32, 4 * first * width * LANES)
            odds[:, first : first + step] = strips.transpose(1, 0, 2)
        return odds.reshape(width, width)[: self._n, : self._n]

    def take_seconds(self) -> dict[str, float]:
        return self._queue.take_seconds() | (self._dense.take_seconds() if self._dense else {})

    def _run(self, kernel: str, stage: str, *arguments: Any, work: float = 2) -> None:
        rounds = max(1, int(_LAUNCH_WORK / (work * LANES * self._width * self._groups)))
        step = rounds * self._groups
        for first in range(0, max(self._strips, 1), step):
            if first:
                self._queue.finish()
                may_stop()
            last = min(first + step, self._strips)
            self._launch(kernel, stage, self._groups, self._n, first, last, *arguments)

    def _padded(self, values: np.ndarray, filling: int) -> Any:
        return self._queue.upload(
            np.pad(values, (0, self._width - self._n), constant_values=filling)
        )

    def _graph(self, matrix: Any) -> list[Any]:
        """Return a graph's buffers, in the form that kernels/relax/gradient.cl reads."""
        degrees = np.diff(matrix.indptr)
        starts = np.concatenate([[0], np.cumsum(pad(degrees + degrees % 2, np.int64))])
        edges = np.zeros(starts[-1] + 1, _EDGE)
        places = np.arange(matrix.nnz) + np.repeat(starts[: self._n] - matrix.indptr[:-1], degrees)
        edges["other"][places], edges["weight"][places] = matrix.indices, matrix.data
        return [self._queue.upload(starts.astype(np.int32)), self._queue.upload(edges)]


def _as_strips(matrix: np.ndarray) -> np.ndarray:
    whole = pad(matrix, np.float32, axes=2)
    return np.ascontiguousarray(whole.reshape(len(whole), -1, LANES).transpose(1, 0, 2))

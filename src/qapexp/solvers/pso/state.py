"""The swarm's buffers on a device. kernels/pso/swarm.cl has their shapes."""

import numpy as np

from qapexp.opencl.runtime import Queue, padded
from qapexp.solvers.pso.settings import Swarm

Part = tuple[int, int]  # a range of particles
_PART_BYTES = 32 * 2**20  # of V in one buffer, which also keeps a launch short


def swarm_bytes(n: int, swarm: Swarm) -> int:
    width = padded(n)
    return swarm.particles * (4 * n * width + 10 * width + 20) + 24 * width**2


class SwarmBuffers:
    """Each of the `parts` has its own buffer of V, in `v` under its first particle."""

    def __init__(self, queue: Queue, n: int, swarm: Swarm, seed: int, target: int) -> None:
        self.n, self.width, self.swarm = n, padded(n), swarm
        self.seed, self.target = np.uint32(seed), np.int64(target)
        count, width = swarm.particles, self.width
        each = 4 * n * width
        step = max(1, min(_PART_BYTES, queue.device.max_buffer) // each)
        self.parts = [(first, min(first + step, count)) for first in range(0, count, step)]
        self.v = {first: queue.streamed((last - first) * each) for first, last in self.parts}
        self.x, self.pl = (queue.empty(2 * count * width) for _ in range(2))
        self.pg, self.old_pg = (queue.empty(2 * swarm.count * width) for _ in range(2))
        self.goals, self.pl_goals = (queue.empty(8 * count) for _ in range(2))
        self.pg_goals, self.old_goals = (queue.empty(8 * swarm.count) for _ in range(2))
        self.barred = queue.upload(np.full(count, swarm.barred_picks(n), np.int32))
        self.batch = max(1, min(1024, 100_000 // swarm.count))  # iterations between host reads
        self.history = queue.empty(8 * self.batch * swarm.count)

    @property
    def for_bests(self) -> tuple[object, ...]:
        """The last arguments of the kernels that update PL and PG."""
        bests = (self.pl, self.pl_goals, self.pg, self.pg_goals)
        return self.target, self.x, self.goals, *bests, self.history

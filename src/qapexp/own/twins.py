"""Checks that a user's kernel and its Python twin do the same to the same particles."""

import numpy as np

from qapexp.errors import QapError
from qapexp.opencl.runtime import Queue, pad
from qapexp.own.functions import name_of
from qapexp.own.kernel import Kernel
from qapexp.own.procedures import OwnSv, OwnSx, random_state_kept
from qapexp.own.stage import OwnStage

_SEED, _ITERATION = 1, 1
_ROUNDING = 1e-4  # by which the velocities may differ, since each side has its own tanh and exp
_KINDS = ["random velocities", "small velocities", "velocities with many ties", "no velocity"]


def require_agreement(queue: Queue, kernel: Kernel, role: str, n: int) -> None:
    assert kernel.twin
    rng, count = np.random.default_rng(_SEED), len(_KINDS)
    spread = rng.uniform(-1, 1, (3, n, n))
    tied = np.round(4 * spread[2]) / 4 + 0  # without negative zeros, which a swarm never has
    v = np.array([5 * spread[0], spread[1] / n, tied, np.zeros((n, n))], np.float32)
    x = np.array([rng.permutation(n) for _ in range(count)], np.uint16)

    stage, buffers = OwnStage(queue, kernel, role, n, count), (pad(v, v.dtype), pad(x, x.dtype))
    on_device = [queue.upload(each) for each in buffers]
    stage.run((0, count), np.uint32(_SEED), _ITERATION, *on_device)
    stage.require_sound()
    with random_state_kept():
        (OwnSx if role == "sx" else OwnSv)(kernel.twin, n)(v, x, _SEED, 0, _ITERATION)

    side = int(role == "sx")
    found = queue.read(on_device[side], buffers[side].shape, buffers[side].dtype)[..., :n]
    wanted = x if role == "sx" else v
    differs = found != wanted if role == "sx" else ~np.isclose(found, wanted, _ROUNDING, 1e-6)
    for where in map(tuple, np.argwhere(differs)[:1]):
        what = f"facility {where[1]}'s location" if role == "sx" else f"v[{where[1]}, {where[2]}]"
        raise QapError(
            f"{kernel.path.name} and its twin {name_of(kernel.twin)} disagree. For a particle with "
            f"{_KINDS[where[0]]}, {what} is {found[where]:.6g} by the kernel and "
            f"{wanted[where]:.6g} by the twin. Both must break ties alike, and take random numbers "
            "only from their key."
        )

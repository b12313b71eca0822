"""The random bits of the compiled searches on the host."""

import numpy as np

from qapexp.host.jit import lean_jit

# Quantiles of the exponential distribution, for Metropolis's rule. Twelve bits pick one.
NOISE = -np.log((np.arange(4096, dtype=np.float32) + 0.5) / 4096)


@lean_jit(inline="always")
def shuffled(bits: np.uint64) -> np.uint64:
    bits ^= bits << np.uint64(13)
    bits ^= bits >> np.uint64(7)
    return bits ^ (bits << np.uint64(17))

"""The kernels' counter-based random numbers, for the sequential implementations.

`uniform`, `random_order` and `tie_tag` are also for the Python twin of a user's own kernel.
"""

import numpy as np

from qapexp.host.jit import jit

_MASK = 0xFFFFFFFF
# Where each use starts in a particle's stream of draws for one iteration. VELOCITY is used only in
# iteration 0, so afterwards its range is free for the user's own procedures.
R2, R3, OWN_SV, FACILITY, LOCATION, ORDER, VELOCITY = 0, 1, 2, 0x1000, 0x2000, 0x3000, 0x4000


@jit()
def draw(key: int, index: int) -> int:
    x = (key + (index + 1) * 0x9E3779B9) & _MASK
    x = ((x ^ (x >> 16)) * 0x85EBCA6B) & _MASK
    x = ((x ^ (x >> 13)) * 0xC2B2AE35) & _MASK
    return x ^ (x >> 16)


@jit()
def stream(seed: int, owner: int, step: int) -> int:
    return draw(draw(seed, owner), step)


@jit()
def unit(bits: int) -> np.float32:
    return np.float32(bits >> 8) * np.float32(2.0**-24)


@jit()
def below(bits: int, count: int) -> int:
    return (bits * count) >> 32


@jit()
def uniform(key: int, index: int) -> np.float32:
    """Return a number from 0 to below 1, which depends only on the key and the index."""
    return unit(draw(key, VELOCITY + index))


@jit()
def random_order(key: int, n: int) -> np.ndarray:
    """Return 0 to n - 1 in a random order, the one in which `pcol` visits the facilities."""
    order = np.arange(n)
    for k in range(n):
        other = below(draw(key, ORDER + k), k + 1)
        order[k], order[other] = order[other], k
    return order


@jit(inline="always")
def _index_bits(n: int) -> int:
    bits = 0
    while 1 << bits < n:
        bits += 1
    return bits


@jit(inline="always")
def _lot(key: int, index: int, bits: int) -> int:
    return draw(key, index) >> (2 * bits + 1) << (2 * bits)


@jit()
def tie_tags(key: int, n: int) -> np.ndarray:
    """Draw the tags for ties, which the cell with the highest `tags[0, f] ^ tags[1, l]` wins."""
    bits, tags = _index_bits(n), np.empty((2, n), np.int64)
    for k in range(n):
        tags[0, k] = _lot(key, FACILITY + k, bits) | k << bits | k
        tags[1, k] = _lot(key, LOCATION + k, bits) | k
    return tags


@jit()
def tie_tag(key: int, n: int, facility: int, location: int) -> int:
    """Return a cell's random tag. Among equal scores, the built-in Sx take the highest tag."""
    bits = _index_bits(n)
    own = _lot(key, FACILITY + facility, bits) | facility << bits | facility
    return own ^ (_lot(key, LOCATION + location, bits) | location)

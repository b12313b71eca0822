"""The kernels' counter-based random numbers, for the sequential implementations."""

import numpy as np

from qapexp.host.jit import jit

_MASK = 0xFFFFFFFF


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

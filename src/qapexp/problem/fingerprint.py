"""The hash by which stored results know their problem. It must stay the same in every release."""

import hashlib
from typing import TYPE_CHECKING

import numpy as np

from qapexp.problem.matrix import MAX_SIZE
from qapexp.problem.topology import Shape

if TYPE_CHECKING:
    from qapexp.problem.problem import Problem


def fingerprint_of(problem: "Problem") -> str:
    names = problem.facilities, problem.locations
    facts = (problem.n, problem.n_locations, *names, problem.maximize)
    digest = hashlib.sha256(repr((facts, sorted(problem.fixed.items()))).encode())
    most = 256 if isinstance(problem.distances, Shape) else MAX_SIZE
    small = max(problem.n, problem.n_locations) <= most
    for square in (problem.flows, problem.distances):
        digest.update(b"i" if square.is_integer else b"f")
        if small:  # equal whichever way the matrix is held
            for block in square.row_blocks():
                digest.update(square.rows(*block).tobytes())
        else:
            square.describe(digest)
    if problem.linear is not None:
        digest.update(problem.linear.dtype.kind.encode() + problem.linear.tobytes())
    if problem.rules:
        digest.update(b"barred" + np.packbits(problem.rules.barred).tobytes())
    if problem.capacities:
        for amounts in (problem.capacities.sizes, problem.capacities.capacity):
            digest.update(amounts.dtype.kind.encode() + amounts.tobytes())
    return digest.hexdigest()

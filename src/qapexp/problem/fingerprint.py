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
    for square in (square for layer in problem.all_layers for square in layer):
        digest.update(b"i" if square.is_integer else b"f")
        if small:  # equal whichever way the matrix is held
            for block in square.row_blocks():
                digest.update(square.rows(*block).tobytes())
        else:
            square.describe(digest)
    if problem.linear is not None:
        digest.update(problem.linear.dtype.kind.encode() + problem.linear.tobytes())
    if (rules := problem.rules) and rules.fits_a_table:
        digest.update(b"barred" + np.packbits(rules.barred).tobytes())
    elif rules:
        digest.update(b"bars" + rules.bars.kinds.tobytes() + np.packbits(rules.bars.rows).tobytes())
    if problem.capacities:
        for amounts in (problem.capacities.sizes, problem.capacities.capacity):
            digest.update(amounts.dtype.kind.encode() + amounts.tobytes())
    if problem.min_load is not None:
        digest.update(b"least" + problem.min_load.astype(np.float64).tobytes())
    if problem.pair_rules:
        digest.update(b"pairs" + problem.pair_rules.book.content())
    if limit := problem.move_limit:
        digest.update(f"moves {limit.most}".encode() + limit.homes.tobytes())
    for name, criterion in zip(*problem.criteria[:2], strict=True) if problem.criteria else ():
        digest.update(f"criterion {name} {criterion and criterion.fingerprint()}".encode())
    return digest.hexdigest()

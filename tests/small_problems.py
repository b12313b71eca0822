"""Problems that can be enumerated, for the tests of bounds and proofs."""

import itertools

import numpy as np
from helpers import KINDS, random_problem

import qapexp


def all_answers(problem):
    """By enumeration, the permutations that keep the pins and the rules."""
    p = np.array(list(itertools.permutations(range(problem.n_locations), problem.n)))
    for facility, place in problem.fixed.items():
        p = p[p[:, facility] == place]
    if problem.rules:
        p = p[~problem.rules.barred[np.arange(problem.n), p].any(axis=1)]
    return p


def poor_answers(problem):
    """The worst, and the runner-up, from which every cut is as tight as it can be."""
    costs = all_goals(problem) * (-1 if problem.maximize else 1)
    firsts = np.unique(costs, return_index=True)[1]
    return all_answers(problem)[firsts[[-1, min(1, len(firsts) - 1)]]]


def all_goals(problem):
    p = all_answers(problem)
    goals = (problem.flow * problem.distance[p[:, :, None], p[:, None, :]]).sum(axis=(1, 2))
    return (
        goals
        if problem.linear is None
        else goals + problem.linear[np.arange(problem.n), p].sum(axis=1)
    )


def any_problem(seed):
    """Of every kind, and often with twins and symmetries that the rest may or may not share."""
    rng = np.random.default_rng(seed)
    m = int(rng.integers(3, 8))
    base = random_problem(KINDS[seed % len(KINDS)], m, seed)
    flow, distance, linear = base.flow, base.distance, base.linear
    if rng.random() < 0.6:
        shape = rng.choice(["line:5", "ring:6", "grid:2x3", "tree:3x2", "ring:7", "torus:2x2"])
        distance, linear = qapexp.load(flow=[[0]], topology=shape).distance, None
        m = len(distance)
        ring = np.roll(np.eye(m, dtype=int), 1, 0)
        sparse = rng.integers(-1, 3, (m, m)) * (rng.random((m, m)) < 0.3)
        flow = [
            ring,
            ring + ring.T,
            sparse,
            0.1 * sparse,
            np.kron(np.eye(m, dtype=int), [[1, 2], [2, 1]])[:m, :m],
        ][rng.integers(5)]
        linear = (
            rng.integers(2, size=(m, 1)) * rng.integers(3, size=m) if rng.random() < 0.3 else None
        )
    if rng.random() < 0.3:
        flow, distance = distance, flow
    n = m - int(rng.integers(3)) * (rng.random() < 0.3)
    options = {"fixed": {0: 1}} if rng.random() < 0.3 else {}
    if rng.random() < 0.3:
        options["forbidden"] = {n - 1: [0, 2][: m - 2]}
    linear = None if linear is None else linear[:n]
    return qapexp.Problem(flow[:n, :n], distance, linear, maximize=bool(rng.integers(2)), **options)

"""Every answer of a tiny problem, with its goal."""

import itertools
import math

import numpy as np

from qapexp.problem.constraints import movers
from qapexp.problem.problem import Problem

Array = np.ndarray


def answer_count(problem: Problem) -> float:
    """Return how many assignments keep the pins, or infinity if they cannot be listed."""
    free, m = problem.n - len(problem.fixed), problem.n_locations
    if free > 18 or max(problem.n, m) > 32:
        return math.inf
    return m**free if problem.capacities else math.perm(m - len(problem.fixed), free)


def lawful_answers(problem: Problem) -> Array:
    """Return a row for each answer that keeps the pins, rules, loads and any limit on moves."""
    n, m, pins, units = problem.n, problem.n_locations, problem.fixed, problem.capacities
    free, count = np.setdiff1d(np.arange(n), list(pins)), int(answer_count(problem))
    spots = np.setdiff1d(np.arange(m), list(pins.values())).tolist()
    choices = (
        itertools.product(range(m), repeat=len(free))
        if units
        else itertools.permutations(spots, len(free))
    )
    listed = np.empty((count, n), np.int8)
    listed[:, free] = np.fromiter(itertools.chain.from_iterable(choices), np.int8).reshape(
        count, len(free)
    )
    listed[:, list(pins)] = list(pins.values())
    if units:
        for place in range(m):
            loads = (listed == place) @ units.demands
            listed = listed[(units.floors[place] <= loads) & (loads <= units.limits[place])]
    if problem.rules:
        listed = listed[~problem.rules.barred[np.arange(n), listed].any(axis=1)]
    if rules := problem.pair_rules:
        for pair, (i, j) in enumerate(zip(rules.book.firsts, rules.book.seconds, strict=True)):
            listed = listed[
                rules.lawful(pair, np.arange(m), np.arange(m))[listed[:, i], listed[:, j]]
            ]
    if limit := problem.move_limit:
        listed = listed[movers(listed, limit.homes).sum(axis=1) <= limit.most]
    return listed


def goals_of(problem: Problem, answers: Array) -> Array:
    """Return the goal of each row. Integers are exact."""
    goals = np.zeros(len(answers), np.int64 if problem.is_integer else np.float64)
    m, columns = problem.n_locations, answers.T.astype(np.intp, order="C")
    for flows, distances in problem.all_layers:
        flow, distance = flows.table.astype(goals.dtype), distances.table.astype(goals.dtype)
        for i, j in np.argwhere(np.triu((flow != 0) | (flow.T != 0))).tolist():
            both_ways = flow[i, j] * distance + (i != j) * flow[j, i] * distance.T
            goals += both_ways.take(columns[i] * m + columns[j])
    if problem.linear is not None:
        goals += problem.linear[np.arange(problem.n), answers].sum(axis=1)
    return goals

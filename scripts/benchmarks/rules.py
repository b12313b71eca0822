"""Pair rules, least loads and limits on moves, beside what a user would do without them."""

import time
from typing import Any

import numba
import numpy as np

import qapexp
from benchmarks import graphs
from benchmarks.common import Bench, show

Array = np.ndarray
Rule = tuple[Any, ...]


def tight_rules(distance: Array, places: Array, count: int, rng: np.random.Generator) -> list[Rule]:
    """Return rules on random pairs, which `places` keeps with nothing to spare."""
    rules: list[Rule] = []
    for k in range(count):
        i, j = rng.choice(len(places), 2, replace=False).tolist()
        ways = distance[places[i], places[j]].item(), distance[places[j], places[i]].item()
        rules.append((i, j, "at least", min(ways)) if k % 2 else (i, j, "at most", max(ways)))
    return rules


def tight(bench: Bench) -> None:
    rows = []
    for name in ("nug30", "sko64", "tai100b"):
        try:
            listed = graphs.data_file(f"{name}.sln").read_text().split()
        except FileNotFoundError as error:
            return print(f"skipped: {error}")
        known, best, gaps = qapexp.load(name), np.array(listed[2:], int) - 1, []
        assert known.cost(best) == known.best_known
        for seed in range(bench.seeds):
            rules = tight_rules(known.distance, best, 30, np.random.default_rng(seed))
            problem = qapexp.Problem(known.flow, known.distance, pair_rules=rules)
            gaps.append(known.gap_percent(bench.solve(problem, "auto", seconds=5, seed=seed).goal))
        rows.append([name, np.mean(gaps), max(gaps)])
    show({"instance": "", "mean gap %": ".3f", "worst gap %": ".3f"}, rows)
    bench.at_most("worst gap under 30 tight rules, %", max(row[2] for row in rows), 0.5)


@numba.njit
def _penalised_steps(flow, distance, rules, weight, places, heat, steps):  # type: ignore[no-untyped-def]
    """Plain annealing on symmetric tables. `rules[i, j]` has the least and the most distance."""
    n = len(places)
    for _ in range(steps):
        i, j, change = np.random.randint(n), np.random.randint(n), 0.0
        for k in range(n):
            if k != i and k != j:
                a, b = distance[places[i], places[k]], distance[places[j], places[k]]
                change += 2 * (flow[i, k] - flow[j, k]) * (b - a)
                for own, old, new in ((i, a, b), (j, b, a)):
                    least, most = rules[own, k, 0], rules[own, k, 1]
                    change += weight * (max(least - new, new - most, 0))
                    change -= weight * (max(least - old, old - most, 0))
        if change < -heat * np.log(np.random.random()):
            places[i], places[j] = places[j], places[i]


def _penalised(problem: qapexp.Problem, rules: list[Rule], seconds: float) -> Any:
    """Return the best lawful goal of three weights, each of which gets the whole time."""
    flow, distance, n = problem.flow * 1.0, problem.distance * 1.0, problem.n
    limits = np.tile([0, np.inf], (n, n, 1))
    for i, j, rule, limit in rules:
        limits[[i, j], [j, i], int(rule == "at most")] = limit
    scale, goals = 2 * flow.std() * distance.std() * np.sqrt(n), []
    for weight in (0.03 * scale, 0.3 * scale, 3 * scale):
        places = np.random.default_rng(0).permutation(n)
        _penalised_steps(flow, distance, limits, weight, places, 1.0, 0)
        began = time.perf_counter()
        while (used := (time.perf_counter() - began) / seconds) < 1:
            _penalised_steps(flow, distance, limits, weight, places, scale * 0.003**used, 2000)
        goals += [] if problem.breach(places) else [problem.cost(places)]
    return min(goals, default=None)


def many(bench: Bench) -> None:
    rows = []
    for shape in ("5x10", "10x10", "10x20", "20x25"):
        distance = qapexp.load(flow=[[0]], topology=f"grid:{shape}").distance
        rng, n = np.random.default_rng(0), len(distance)
        flow = np.triu(rng.integers(1, 10, (n, n)) * (rng.random((n, n)) < 0.3), 1)
        rules = tight_rules(distance, rng.permutation(n), n // 2, rng)
        problem = qapexp.Problem(flow + flow.T, distance, pair_rules=rules)
        ours, theirs = bench.solve(problem, "auto", seconds=5).goal, _penalised(problem, rules, 5)
        rows.append([n, ours, theirs, ours / theirs if theirs else None])
    show({"n": "d", "auto": ",d", "penalised annealer": ",d", "ratio": ".4f"}, rows)
    bench.at_most("worst goal over the annealer's", max(row[3] or 0 for row in rows), 1)


def wedding(guests: int, tables: int, seed: int) -> qapexp.Problem:
    """Three in ten of the number are parties of two or three, and two in ten are pairs apart."""
    rng, seats = np.random.default_rng(seed), -(-guests // tables)
    wishes = np.triu(rng.random((guests, guests)) < 8 / guests, 1) * 1
    ends = np.cumsum(rng.integers(2, 4, 3 * guests // 10))
    *parties, singles = (part.tolist() for part in np.split(rng.permutation(guests), ends))
    groups = parties + [[each] for each in singles]
    rules: list[Rule] = [(party, "together") for party in parties]
    for _ in range(guests // 5):
        one, other = rng.choice(len(groups), 2, replace=False)
        rules.append((groups[one][0], groups[other][0], "apart"))
    apart = 1 - np.eye(tables, dtype=int)
    return qapexp.Problem(wishes, apart, capacity=seats, min_load=seats - 1, pair_rules=rules)


def seating(bench: Bench) -> None:
    results = [bench.solve(wedding(500, 60, k), "auto", seconds=2) for k in range(bench.seeds)]
    rows = [[each.curve[0].seconds, each.first_goal, each.goal] for each in results]
    show({"lawful after s": ".3f", "first goal": "d", "goal": "d"}, rows)
    bench.at_most("seconds to a lawful seating of 500", max(row[0] for row in rows), 2)


def _greedy_exchanges(problem: qapexp.Problem, today: Array, most: int) -> Array:
    """Make the best exchange that keeps the limit, again and again. The tables are symmetric."""
    flow, places, linear = problem.flow * 1.0, today.copy(), problem.linear
    while True:
        spans = problem.distance[places][:, places] * 1.0
        costs = 2 * flow @ spans + (0 if linear is None else linear[:, places])
        change = costs + costs.T - np.add.outer(*[costs.diagonal()] * 2) + 4 * flow * spans
        away = (places != today[:, None]) * 1 - (places != today)[:, None]
        change[(places != today).sum() + away + away.T > most] = 0
        if change.min() >= 0:
            return places
        pair = list(np.unravel_index(change.argmin(), change.shape))
        places[pair] = places[pair[::-1]]


def replanning(bench: Bench) -> None:
    rows, distance = [], qapexp.load(flow=[[0]], topology="grid:20x30").distance
    for seed in range(bench.seeds):
        rng = np.random.default_rng(seed)
        picks = rng.permutation(1 + 2000 // np.arange(1, 601))
        flow = np.triu(rng.poisson(np.outer(picks, picks) / picks.sum()), 1)
        problem = qapexp.Problem(flow + flow.T, distance, np.outer(picks, distance[0]) * (seed % 2))
        before, priced = problem.cost(today := rng.permutation(600)), 0
        ours = bench.solve(problem, "auto", seconds=5, initial=today, max_moves=50).saving
        low, high = ours / 5000, ours / 10
        for _ in range(7):  # bisect for the least price that gives 50 moves or fewer
            price = int(np.sqrt(low * high))
            run = bench.solve(problem, "auto", seconds=5, initial=today, move_cost=price)
            low, high = (price, high) if len(run.moves) > 50 else (low, price)
            priced = max(priced, (before - problem.cost(run.permutation)) * (len(run.moves) <= 50))
        rows.append([ours, before - problem.cost(_greedy_exchanges(problem, today, 50)), priced])
    show({"saving with max_moves=50": ",d", "greedy": ",d", "best move_cost": ",d"}, rows)
    bench.at_least("saving over the better of them", min(r[0] / max(r[1:]) for r in rows), 1)

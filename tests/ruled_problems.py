"""Small problems with every kind of rule, and their lawful answers by plain enumeration."""

import itertools
from typing import NamedTuple

import numpy as np

import qapexp


class Drawn(NamedTuple):
    flow: np.ndarray
    distance: np.ndarray
    posed: dict  # further arguments of `Problem`
    asked: dict  # and of `solve`

    def problem(self):
        return qapexp.Problem(self.flow, self.distance, **self.posed)

    def homes(self):
        return np.array([-1 if each is None else each for each in self.asked["initial"]])

    def moves(self, answers):
        return ((answers != self.homes()) & (self.homes() >= 0)).sum(axis=-1)

    def goals(self, answers):
        spans = self.distance[answers[:, :, None], answers[:, None, :]]
        goals = (self.flow * spans).sum(axis=(1, 2))
        if "linear" in self.posed:
            goals = goals + self.posed["linear"][np.arange(len(self.flow)), answers].sum(axis=1)
        if "move_cost" in self.asked:
            sign = -1 if self.posed["maximize"] else 1
            goals = goals + sign * self.asked["move_cost"] * self.moves(answers)
        return goals

    def lawful_answers(self):
        posed, n, m = self.posed, len(self.flow), len(self.distance)
        p = np.array(list(itertools.product(range(m), repeat=n)))
        loads = (p[:, None, :] == np.arange(m)[:, None]) @ posed.get("sizes", np.ones(n, int))
        keeps = ((loads <= posed.get("capacity", 1)) & (loads >= posed.get("min_load", 0))).all(1)
        for i, place in posed.get("fixed", {}).items():
            keeps &= p[:, i] == place
        for i, places in posed.get("forbidden", {}).items():
            keeps &= ~np.isin(p[:, i], places)
        for one, other, rule, *limit in posed["pair_rules"]:
            for i, j in itertools.product(np.ravel(one), np.ravel(other)):
                ways = np.array([self.distance[p[:, i], p[:, j]], self.distance[p[:, j], p[:, i]]])
                if rule in ("together", "apart"):
                    keeps &= (p[:, i] == p[:, j]) == (rule == "together")
                else:
                    keeps &= (ways >= limit[0] if rule == "at least" else ways <= limit[0]).all(0)
        if "max_moves" in self.asked:
            keeps &= self.moves(p) <= self.asked["max_moves"]
        return p[keeps]


def drawn_problem(seed):
    rng = np.random.default_rng(seed)

    def maybe(chance):
        return rng.random() < chance

    is_shared = maybe(0.5)
    m = int(rng.integers(2, 5) if is_shared else rng.integers(4, 7))
    n = int(rng.integers(4, 8)) if is_shared else m - maybe(0.3)
    distance = [
        abs(np.subtract.outer(range(m), range(m))),
        1 - np.eye(m, dtype=int),
        rng.integers(0, 9, (m, m)),
        rng.random((m, m)) * 7,
    ][rng.integers(4)]
    flow = rng.integers(-2, 9, (n, n)) * (rng.random((n, n)) < 0.6) * (0.3 if maybe(0.3) else 1)
    posed, asked = {"maximize": maybe(0.2), "pair_rules": []}, {}
    today = rng.permutation(m)[:n]
    if is_shared:
        sizes, today = rng.integers(1, 1 + (3 if maybe(0.5) else 1), n), rng.permutation(n) % m
        loads = np.bincount(today, sizes, m).astype(int)
        posed |= {"sizes": sizes, "capacity": loads + rng.integers(0, 4, m)}
        if maybe(0.5):
            posed["min_load"] = np.minimum(rng.integers(0, 4, m), posed["capacity"])
    for _ in range(rng.integers(0, 4)):
        one, other, third = rng.permutation(n)[:3].tolist()
        rule = str(rng.choice(["at least", "at most", "apart", "together"][: 3 + is_shared]))
        limit = [rng.choice(distance[~np.eye(m, dtype=bool)]).item()] * rule.startswith("at ")
        posed["pair_rules"].append(([one, third] if maybe(0.2) else one, other, rule, *limit))
    if maybe(0.3):
        posed["linear"] = rng.integers(0, 12, (n, m))
    if maybe(0.3):
        posed["fixed"] = {0: int(rng.integers(m))}
    if maybe(0.3):
        posed["forbidden"] = {1: rng.permutation(m)[: m // 2].tolist()}
    if maybe(0.6):
        asked["initial"] = [*today[:-1].tolist(), None if maybe(0.3) else int(today[-1])]
        asked |= {"max_moves": int(rng.integers(0, 4))} if maybe(0.6) else {}
        asked |= {"move_cost": 2} if maybe(0.3) else {}
    return Drawn(flow, distance, posed, asked)

"""Rank tests between configurations, corrected for the number of comparisons."""

import itertools
import math
from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np

from qapexp.records.groups import Group
from qapexp.report.tables import Table

LEVEL = 0.05
_COLUMNS = {"instance": "", "first": "", "second": "", "p": ".4f", "p, Holm": ".4f", "verdict": ""}
_COLUMNS |= {"A12": ".2f", "effect": ""}
_EFFECTS = {0.21: "large", 0.14: "medium", 0.06: "small"}  # from such a distance of A12 from 0.5


class RankTest(NamedTuple):
    first: str
    second: str
    p: float
    a12: float  # the odds that the first does better than the second, with a tie as a half
    least_p: float  # that samples of these sizes can give
    overran: bool  # some run of either


def mann_whitney(first: np.ndarray, second: np.ndarray) -> tuple[float, float]:
    """Return the two-sided p, and Vargha and Delaney's A12: the odds that `first` is the lower."""
    from scipy.stats import mannwhitneyu  # slow to import

    u, p = mannwhitneyu(first, second)
    return 1.0 if np.isnan(p) else float(p), 1 - float(u) / (len(first) * len(second))


def effect_in_words(a12: float) -> str:
    distance = round(abs(a12 - 0.5), 9)
    return next((words for least, words in _EFFECTS.items() if distance >= least), "negligible")


def holm(p: list[float]) -> list[float]:
    order = np.argsort(p)
    adjusted = np.empty(len(p))
    adjusted[order] = np.maximum.accumulate(np.array(p)[order] * np.arange(len(p), 0, -1))
    return list(np.minimum(adjusted, 1).tolist())


def seeds_needed(comparisons: int) -> int:
    """Return the fewest seeds with which two fully separated samples differ significantly."""
    return next(k for k in itertools.count(2) if 2 / math.comb(2 * k, k) * comparisons <= LEVEL)


def rank_tests(groups: list[Group]) -> Table:
    """Mann–Whitney over seeds within each instance; Wilcoxon over the instances' medians."""
    by_instance: dict[str, dict[str, Group]] = defaultdict(dict)
    for group in groups:
        by_instance[group.instance][group.label] = group
    rows = [row for name, own in by_instance.items() for row in _within(name, list(own.values()))]
    # One problem under two best-known values is still one observation.
    by_content: dict[str, dict[str, Group]] = defaultdict(dict)
    for group in groups:
        by_content[group.results[0].fingerprint].setdefault(group.label, group)
    if len(by_content) > 1:
        rows += _across(list(by_content.values()))
    return Table("tests", _COLUMNS, rows)


def beaten_by(best: Group, groups: list[Group]) -> set[str]:
    """Return the labels of one instance's groups that `best` beats, by the tests in the table."""
    beaten = set()
    for _, first, second, _, _, verdict, *_ in _within(best.instance, groups):
        winner, loser = (first, second) if verdict.startswith("first") else (second, first)
        if "is better" in verdict and winner == best.label:
            beaten.add(loser)
    return beaten


def _within(instance: str, groups: list[Group]) -> list[list[Any]]:
    count = math.comb(len(groups), 2)
    if not count:
        return []
    too_few = f"too few seeds: this needs {seeds_needed(count)} each"
    if max(len(group.results) for group in groups) < 2:
        return [[instance, "any", "any other", None, None, too_few, None, None]]
    tests = []
    for first, second in itertools.combinations(groups, 2):
        a, b = (group.sign * group.goals for group in (first, second))
        least, overran = 2 / math.comb(len(a) + len(b), len(a)), first.overruns + second.overruns
        tests.append(RankTest(first.label, second.label, *mann_whitney(a, b), least, bool(overran)))
    return _verdicts(instance, tests, too_few)


def _across(instances: list[dict[str, Group]]) -> list[list[Any]]:
    """Here A12 is the first's share of the signed ranks."""
    tests = []
    for first, second in itertools.combinations(
        dict.fromkeys(k for own in instances for k in own), 2
    ):
        shared = [(own[first], own[second]) for own in instances if first in own and second in own]
        if len(shared) > 1:
            from scipy.stats import rankdata, wilcoxon

            a, b = np.array([[g.sign * np.median(g.goals) for g in pair] for pair in shared]).T
            relative = (a - b) / np.maximum(np.maximum(abs(a), abs(b)), 1e-300)
            p = float(wilcoxon(relative).pvalue) if relative.any() else 1.0
            ranks = rankdata(abs(relative))
            share = float(ranks @ (1 - np.sign(relative)) / 2 / ranks.sum())
            overran = any(group.overruns for pair in shared for group in pair)
            tests.append(RankTest(first, second, p, share, 2.0 ** (1 - len(shared)), overran))
    return _verdicts("all instances", tests, "too few instances")


def _verdicts(instance: str, tests: list[RankTest], too_few: str) -> list[list[Any]]:
    rows = []
    for test, corrected in zip(tests, holm([test.p for test in tests]), strict=True):
        if corrected <= LEVEL:
            verdict = f"{'first' if test.a12 > 0.5 else 'second'} is better"
        else:
            verdict = too_few if test.least_p * len(tests) > LEVEL else "no difference shown"
        verdict += ", but some runs overran" * test.overran
        effect = [test.a12, effect_in_words(test.a12)]
        rows.append([instance, test.first, test.second, test.p, corrected, verdict, *effect])
    return rows

"""Rank tests between configurations, corrected for the number of comparisons."""

import itertools
import math
from collections import defaultdict
from typing import Any

import numpy as np

from qapexp.records.groups import Group
from qapexp.report.tables import Table

LEVEL = 0.05
_COLUMNS = {"instance": "", "first": "", "second": "", "p": ".4f", "p, Holm": ".4f", "verdict": ""}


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


def _within(instance: str, groups: list[Group]) -> list[list[Any]]:
    count = math.comb(len(groups), 2)
    if not count:
        return []
    too_few = f"too few seeds: this needs {seeds_needed(count)} each"
    if max(len(group.results) for group in groups) < 2:
        return [[instance, "any", "any other", None, None, too_few]]
    from scipy.stats import mannwhitneyu  # slow to import

    tests = []
    for first, second in itertools.combinations(groups, 2):
        a, b = (group.sign * group.goals for group in (first, second))
        u, p = mannwhitneyu(a, b)
        least = 2 / math.comb(len(a) + len(b), len(a))
        tests.append((first.label, second.label, p, u < len(a) * len(b) / 2, least))
    return _verdicts(instance, tests, too_few)


def _across(instances: list[dict[str, Group]]) -> list[list[Any]]:
    tests = []
    for first, second in itertools.combinations(
        dict.fromkeys(k for own in instances for k in own), 2
    ):
        shared = [(own[first], own[second]) for own in instances if first in own and second in own]
        if len(shared) > 1:
            from scipy.stats import rankdata, wilcoxon

            a, b = np.array([[g.sign * np.median(g.goals) for g in pair] for pair in shared]).T
            relative = (a - b) / np.maximum(np.maximum(abs(a), abs(b)), 1e-300)
            p = wilcoxon(relative).pvalue if relative.any() else 1.0
            leads = (np.sign(relative) * rankdata(abs(relative))).sum() < 0
            tests.append((first, second, p, leads, 2.0 ** (1 - len(shared))))
    return _verdicts("all instances", tests, "too few instances")


def _verdicts(instance: str, tests: list[Any], too_few: str) -> list[list[Any]]:
    p_values = [1.0 if np.isnan(test[2]) else float(test[2]) for test in tests]
    rows = []
    for (first, second, _, leads, least), p, corrected in zip(
        tests, p_values, holm(p_values), strict=True
    ):
        if corrected <= LEVEL:
            verdict = f"{'first' if leads else 'second'} is better"
        else:
            verdict = too_few if least * len(tests) > LEVEL else "no difference shown"
        rows.append([instance, first, second, p, corrected, verdict])
    return rows

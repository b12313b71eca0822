"""Methods compared across instances: one table, and Friedman's ranks."""

from typing import NamedTuple

import numpy as np

from qapexp.records.groups import Group
from qapexp.report.ranks import LEVEL, beaten_by
from qapexp.report.tables import Table


class Field(NamedTuple):
    """Who ran on what."""

    instances: list[str]
    methods: list[str]
    cells: dict[tuple[str, str], Group]

    @classmethod
    def of(cls, groups: list[Group]) -> "Field":
        cells = {(group.instance, group.method): group for group in groups}
        instances, methods = (list(dict.fromkeys(side)) for side in zip(*cells, strict=True))
        return cls(instances, methods, cells)

    def complete(self) -> list[list[Group]]:
        """A row for each problem on which every method has run."""
        rows = {}
        for instance in self.instances:
            row = [self.cells[instance, m] for m in self.methods if (instance, m) in self.cells]
            if len(row) == len(self.methods):
                rows[row[0].results[0].fingerprint] = row  # one, under whichever best-known value
        return list(rows.values())


class Ranking(NamedTuple):
    ranks: dict[str, float]  # each method's mean, best first
    instances: int
    p: float
    critical: float  # Nemenyi's least difference of mean ranks

    def table(self) -> Table:
        return Table(
            "ranks", {"method": "", "mean rank": ".2f"}, [list(r) for r in self.ranks.items()]
        )


def _mean_gap(group: Group | None) -> float | None:
    if group is None:
        return None
    gaps = group.values(lambda result: result.gap_percent)
    return float(np.mean(gaps)) if len(gaps) == len(group.results) else None


def gap_table(field: Field, name: str = "comparison") -> Table:
    """The last row is over the instances that have a gap for every method."""
    gaps = [[_mean_gap(field.cells.get((i, m))) for m in field.methods] for i in field.instances]
    whole = np.array([row for row in gaps if None not in row], float)
    gaps.append(whole.mean(axis=0).tolist() if len(whole) else [None] * len(field.methods))
    last = "mean" if len(whole) == len(field.instances) else f"mean of {len(whole)}"
    bold = set()
    for row, values in enumerate(gaps):
        shown = [None if value is None else round(value, 3) for value in values]
        least = min((value for value in shown if value is not None), default=np.nan)
        bold |= {(row, k + 1) for k, value in enumerate(shown) if value == least}
    rows = [[first, *row] for first, row in zip([*field.instances, last], gaps, strict=True)]
    has_mean = len(field.instances) > 1
    rows = rows if has_mean else rows[:1]
    columns = {"instance": ""} | dict.fromkeys(field.methods, ".3f")
    remarks = {
        (row, 1 + field.methods.index(method)): remark
        for row, instance in enumerate(field.instances)
        for method, remark in _remarks(field, instance).items()
    }
    return Table(name, columns, rows, frozenset(bold), last_row_apart=has_mean, remarks=remarks)


def _remarks(field: Field, instance: str) -> dict[str, str]:
    """Return each method's standard deviation, † if the best beats it, and ‡ if it overran."""
    groups = [group for (name, _), group in field.cells.items() if name == instance]
    beaten = beaten_by(min(groups, key=lambda group: group.sign * group.goals.mean()), groups)
    remarks = {}
    for group in groups:
        gaps = group.values(lambda result: result.gap_percent)
        has_spread = len(gaps) == len(group.results) > 1
        spread = f" ± {gaps.std(ddof=1):.3f}" if has_spread else ""
        remarks[group.method] = spread + "†" * (group.label in beaten) + "‡" * bool(group.overruns)
    return remarks


def friedman(field: Field) -> Ranking | None:
    """Rank the methods by each instance's mean goals, as Demšar (JMLR 7, 2006) describes."""
    rows, k = field.complete(), len(field.methods)
    if len(rows) < 2 or k < 2:
        return None
    from scipy import stats  # slow to import

    goals = np.array([[group.sign * group.goals.mean() for group in row] for row in rows])
    ranks = stats.rankdata(goals, axis=1).mean(axis=0)
    if not np.ptp(goals, axis=1).any():
        p = 1.0
    elif k == 2:  # for two methods, Friedman's test is the sign test
        wins, losses = (
            int(np.sum(each)) for each in (goals[:, 0] < goals[:, 1], goals[:, 0] > goals[:, 1])
        )
        p = stats.binomtest(wins, wins + losses).pvalue
    else:
        p = stats.friedmanchisquare(*goals.T).pvalue
    spread = stats.studentized_range.ppf(1 - LEVEL, k, np.inf) / 2**0.5
    critical = spread * (k * (k + 1) / (6 * len(rows))) ** 0.5
    ordered = sorted(zip(field.methods, ranks.tolist(), strict=True), key=lambda each: each[1])
    return Ranking(dict(ordered), len(rows), float(p), float(critical))

"""A table, and its forms as CSV, LaTeX and terminal text."""

import math
import re
import unicodedata
from collections import defaultdict
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from qapexp.problem.precision import most_percent
from qapexp.records.attainment import common_target, expected_running_time
from qapexp.records.folders import StoredRun
from qapexp.records.groups import Group
from qapexp.records.schema import OwnCode
from qapexp.records.spreadsheets import spreadsheet_csv

_LATEX = {character: "\\" + character for character in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",
    "*": "{*}",
    "×": r"$\times$",
    "µ": r"$\mu$",
    "–": "--",
    "±": r"$\pm$",
    "†": r"$^\dagger$",
    "‡": r"$^\ddagger$",
    "∞": r"$\infty$",
    "\n": " ",
}
_ACCENTS = "\u0300\u0301\u0302\u0303\u0307\u0308\u030a\u030c\u0327"


@dataclass(frozen=True)
class Table:
    name: str  # of its files
    columns: dict[str, str]  # heading and number format; "" for text
    rows: list[list[Any]]
    bold: frozenset[tuple[int, int]] = frozenset()  # rows and columns
    last_row_apart: bool = False
    # By row and column: a spread or a mark after the value, which the CSV leaves out.
    remarks: dict[tuple[int, int], str] = field(default_factory=dict)

    def without_empty_columns(self) -> "Table":
        if self.bold or self.remarks:
            return self
        used = [k for k in range(len(self.columns)) if any(row[k] is not None for row in self.rows)]
        columns = dict(list(self.columns.items())[k] for k in used)
        return Table(self.name, columns, [[row[k] for k in used] for row in self.rows])

    def cells(self) -> list[list[str]]:
        styles = list(self.columns.values())
        return [
            [_cell(value, style) for value, style in zip(row, styles, strict=True)]
            for row in self.rows
        ]

    def csv(self) -> str:
        return spreadsheet_csv([list(self.columns), *self.rows])

    def latex(self) -> str:
        def line(row: int, cells: Any) -> str:
            texts = ["".join(map(_for_latex, cell)) for cell in cells]
            texts = [
                rf"\textbf{{{t}}}" if (row, k) in self.bold else t for k, t in enumerate(texts)
            ]
            remarks = (self.remarks.get((row, k), "") for k in range(len(texts)))
            texts = [t + "".join(map(_for_latex, r)) for t, r in zip(texts, remarks, strict=True)]
            return " & ".join(texts) + r" \\"

        alignment = "".join("r" if style else "l" for style in self.columns.values())
        head = [rf"\begin{{tabular}}{{{alignment}}}", r"\hline", line(-1, self.columns), r"\hline"]
        body = [line(row, cells) for row, cells in enumerate(self.cells())]
        body[-1:-1] = [r"\hline"] * self.last_row_apart
        return "\n".join([*head, *body, r"\hline", r"\end{tabular}", ""])

    def text(self) -> str:
        rows = [list(self.columns), *([printable(cell) for cell in row] for row in self.cells())]
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        rows.insert(1, ["-" * width for width in widths])
        sides = [">" if style else "<" for style in self.columns.values()]
        return "\n".join(
            "  ".join(f"{c:{s}{w}}" for c, s, w in zip(row, sides, widths, strict=True)).rstrip()
            for row in rows
        )


def _for_latex(character: str) -> str:
    """pdfLaTeX stops at a character that its fonts lack, and has few beyond accented letters."""
    if character in _LATEX or " " <= character <= "~":
        return _LATEX.get(character, character)
    letter, *accents = list(unicodedata.normalize("NFD", character))
    usual = letter.isascii() and accents and set(accents) <= set(_ACCENTS)
    return character if (usual and character <= "ž") or character in "ßøØæÆłŁ…" else "?"


def printable(text: object) -> str:
    """Users' text without the control characters that a terminal would obey."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", str(text))


def _cell(value: Any, style: str) -> str:
    if value is None:
        return "–"
    if value == math.inf:
        return "∞"
    if style == "goal":
        return str(value) if isinstance(value, int) else f"{value:.12g}"
    return format(value, style)


def summary(groups: list[Group], brief: bool = False) -> Table:
    """One row for each instance and configuration. Times are medians."""
    columns = {"instance": "", "configuration": "", "runs": "d", "best goal": "goal"}
    columns |= {"median goal": "goal", "best gap %": ".3f", "median gap %": ".3f"}
    columns |= {"gap IQR": ".3f", "worst gap %": ".3f", "success %": ".0f", "seconds": ".3f"}
    columns |= {"baseline s": ".3f", "speed-up": ".1f"}
    graphs = any(result.edges_kept is not None for group in groups for result in group.results)
    columns |= {"edges kept": ".1%", "accuracy": ".1%"} if graphs else {}
    fronts = any(result.front for group in groups for result in group.results)
    columns |= {"hypervolume": ".6g"} if fronts else {}
    proofs = any(result.optimal for group in groups for result in group.results)
    columns |= {"proved optimal": "d"} if proofs else {}
    limits = [most_percent(group.best_goal, group.bound) for group in groups]
    columns |= {"at most % from optimum": "g"} if any(limits) else {}
    columns |= {"evaluations": ",.0f", "CPU seconds": ".3f"}
    overran = any(group.overruns for group in groups)
    columns |= {"overran": "d"} if overran else {}
    rows = []
    for group, limit in zip(groups, limits, strict=True):
        gaps, success = group.values(lambda r: r.gap_percent), group.success
        spread: list[Any] = [None] * 4
        if len(gaps):
            low, quarter, middle, upper, high = np.percentile(gaps, [0, 25, 50, 75, 100]).tolist()
            spread = [low, middle, upper - quarter, high]
        baselines = [r.baseline.seconds for r in group.results if r.baseline]
        row = [
            group.instance,
            group.label,
            len(group.results),
            group.best_goal,
            group.median(lambda r: r.goal),
        ]
        row += [
            *spread,
            None if success is None else 100 * success,
            group.median(lambda r: r.seconds),
        ]
        row += [
            float(np.median(baselines)) if baselines else None,
            group.median(lambda r: r.speedup),
        ]
        if graphs:
            row += [group.median(lambda r: r.edges_kept), group.median(lambda r: r.accuracy)]
        row += [group.median(lambda r: r.hypervolume)] if fronts else []
        row += [sum(bool(result.optimal) for result in group.results)] * proofs
        row += [None if limit is None else float(limit)] * any(limits)
        evaluations = group.median(lambda r: r.evaluations) if group.counts_evaluations else None
        effort = [evaluations, None if brief else group.median(lambda r: r.cpu_seconds)]
        row += effort + [group.overruns] * overran
        if brief:  # to fit a terminal
            row[7:10] = [None] * 3
            row[4] = None if len(gaps) or len(group.results) == 1 else row[4]
            row[5] = None if max(len(g.results) for g in groups) == 1 else row[5]
        rows.append(row)
    table = Table("summary", columns, rows)
    return table.without_empty_columns() if brief else table


def running_times(instances: list[list[Group]]) -> Table:
    """Return each configuration's expected running time to its instance's common target."""
    columns = {"instance": "", "configuration": "", "target": "goal", "runs": "d", "reached": "d"}
    columns |= {"ERT, seconds": ".4g", "ERT, evaluations": ",.0f"}
    rows = []
    for groups in instances:
        target = common_target(groups)[0]
        for group in groups:
            reached = sum(result.no_worse(result.goal, target) for result in group.results)
            counted = group.counts_evaluations
            row: list[Any] = [
                group.instance,
                group.flagged(group.label),
                target,
                len(group.results),
                reached,
            ]
            row.append(expected_running_time(group, target, "seconds"))
            row.append(expected_running_time(group, target, "evaluations") if counted else None)
            rows.append(row)
    return Table("running-times", columns, rows)


def own_code(runs: list[StoredRun]) -> Table:
    """Return a row for each version of the user's code, the oldest first."""
    versions: dict[tuple[str, str, str], list[tuple[StoredRun, OwnCode]]] = defaultdict(list)
    for run in sorted(runs, key=lambda run: run.job.started):
        for code in run.job.code:
            versions[code.section, code.name, code.hash].append((run, code))
    rows = []
    for (section, name, _), own in versions.items():
        commits = dict.fromkeys(code.commit for _, code in own if code.commit)
        run, code = own[0]
        copy = Path(*run.folder.parts[-3:], code.folder).as_posix() if code.files else None
        rows.append([f"{section}={name}", code.version, len(own), ", ".join(commits) or None, copy])
    return Table(
        "own-code", {"code": "", "version": "", "runs": "d", "commit": "", "copy": ""}, rows
    )


def kernels(groups: list[Group]) -> Table:
    times = [group.kernel_seconds() for group in groups]
    stages = list(dict.fromkeys(stage for each in times for stage in each))
    columns = {"instance": "", "configuration": ""} | {f"{stage} s": ".4f" for stage in stages}
    rows = [
        [
            group.instance,
            group.label,
            *(each.get(stage) for stage in stages),
            group.median(lambda r: r.speedup),
        ]
        for group, each in zip(groups, times, strict=True)
    ]
    return Table("kernels", columns | {"speed-up": ".1f"}, rows).without_empty_columns()

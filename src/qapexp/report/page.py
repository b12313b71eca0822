"""The report: one self-contained HTML page, and its tables as CSV and LaTeX."""

import base64
import io
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import jinja2

from qapexp.files import write_atomically
from qapexp.records.figures import landscape_figure
from qapexp.records.selection import Selection, code_versions
from qapexp.report import paper, plots, tables
from qapexp.report.groups import Group, group_runs
from qapexp.report.ranks import LEVEL, rank_tests
from qapexp.report.tables import Table

_MOST_INSTANCES = 12


@dataclass
class Section:
    title: str
    note: str = ""
    table: Table | None = None
    figure: Any = None

    @property
    def image(self) -> str:
        data = io.BytesIO()
        self.figure.savefig(data, format="png")
        return "data:image/png;base64," + base64.b64encode(data.getvalue()).decode()


def write_report(selection: Selection, title: str, folder: Path) -> list[Path]:
    """Returns the files written, the page first."""
    found, groups = selection.runs, group_runs(selection)
    sections = [*_paper(groups), *_comparison(groups)] if groups else []
    if unfinished := [run for run in found if run.status != "FINISHED"]:
        rows = [
            [r.job.name, r.status, r.job.failure, r.result.goal if r.result else None]
            for r in unfinished
        ]
        table = Table(
            "unfinished", {"job": "", "status": "", "reason": "", "best so far": "goal"}, rows
        )
        sections.insert(
            0, Section("Unfinished jobs", "These are left out of everything below.", table)
        )

    systems = [run.job.system for run in found if run.job.system]
    template = Path(__file__).with_name("page.html").read_text(encoding="utf-8")
    files = {
        "report.html": jinja2.Template(template, autoescape=True).render(
            title=title,
            sections=sections,
            runs=sum(len(group.results) for group in groups),
            devices=sorted({f"{system.device}, {system.driver}" for system in systems}),
            versions=sorted(code_versions(found)),
            notes=selection.notes(),
            shared=sum(bool(run.result and run.result.shared_device) for run in found),
        )
    }
    for table in (section.table for section in sections if section.table):
        files |= {f"{table.name}.csv": table.csv(), f"{table.name}.tex": table.latex()}
    folder.mkdir(parents=True, exist_ok=True)
    for name, content in files.items():
        write_atomically(folder / name, content)
    return [folder / name for name in files]


def _comparison(groups: list[Group]) -> Iterator[Section]:
    yield Section(
        "Results",
        "The gap is 100 × (goal − best known) / best known, and IQR its interquartile range over "
        "seeds. A success reaches stop.target, or else the best-known value. Times are medians, "
        "without compilation.",
        tables.summary(groups),
    )
    instances = list(dict.fromkeys(group.instance for group in groups))
    styles = plots.line_styles(groups)
    for name in instances[:_MOST_INSTANCES]:
        own = [group for group in groups if group.instance == name]
        note = "Lines are medians over seeds, and bands hold the middle half."
        if len(own) > plots.MOST_CURVES:
            note += f" The best {plots.MOST_CURVES} configurations are drawn."
        if len(instances) > _MOST_INSTANCES:
            note += f" The first {_MOST_INSTANCES} instances are drawn."
        yield Section(
            f"Convergence and time to target: {name}",
            note,
            figure=plots.instance_figure(own, styles),
        )
    yield Section(
        "Kernel time and speed-up", "", tables.kernels(groups), plots.kernel_figure(groups)
    )
    tests = rank_tests(groups)
    note = (
        "Two-sided Mann–Whitney tests on the goals of each instance, and Wilcoxon signed-rank "
        "tests "
        f"over instances. Holm's correction keeps each family's error rate at {LEVEL:.0%}."
    )
    yield Section("Rank tests", note if tests.rows else "There is nothing to compare.", tests)


def _paper(groups: list[Group]) -> Iterator[Section]:
    if rows := paper.rows_of(1, groups):
        table = paper.table1(rows)
        note = (
            "Times are for one particle and iteration. The paper's come from other hardware, so "
            "compare gains only."
        )
        yield Section("The paper's Table 1 and Figure 5", note, table, paper.figure5(table))
    if rows := paper.rows_of(2, groups):
        note = (
            "Medians over seeds, beside the paper's single runs. Its gap divides by the reached "
            "goal, not by the best known."
        )
        yield Section("The paper's Table 2", note, paper.table2(rows))
        note = (
            "Mean gaps of the rows that follow the advice, and of those that do not. Rows also "
            "differ in their budgets."
        )
        yield Section("The paper's conclusions", note, paper.conclusions(rows))
    landscapes = [(g.results[0].instance, data) for g in groups if (data := g.results[0].landscape)]
    for instance, data in landscapes[:_MOST_INSTANCES]:
        note = (
            f"One swap apart, goals correlate by {data.autocorrelation[1]:.3f}, over a walk of "
            f"{data.steps:,} steps. The paper's Figure 1 calls lipa60b's landscape multimodal "
            "and weakly autocorrelated, and gives no number."
        )
        yield Section(f"The 2-opt landscape of {instance}", note, figure=landscape_figure(data))

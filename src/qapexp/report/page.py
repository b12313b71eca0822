"""The report: one self-contained HTML page, its tables as CSV and LaTeX, its figures as PDF."""

import base64
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import jinja2

from qapexp.drawing import comparisons
from qapexp.drawing.canvas import as_pdf, as_png, rounded
from qapexp.drawing.landscape import landscape_figure
from qapexp.drawing.paper import figure5
from qapexp.drawing.style import COLUMN, Styles, line_styles
from qapexp.host.files import write_atomically
from qapexp.problem.precision import guarantee
from qapexp.records.attainment import common_axes, common_target
from qapexp.records.fairness import listed
from qapexp.records.folders import REFERENCE, StoredRun
from qapexp.records.groups import Group, Target, best_found_note, group_runs
from qapexp.records.selection import Selection, code_versions
from qapexp.report import across, paper, tables
from qapexp.report.ranks import LEVEL, rank_tests, seeds_needed
from qapexp.report.reference import reference_text
from qapexp.report.tables import Table

_MOST_INSTANCES = 12
_AXIS_NAMES = {"seconds": "time", "evaluations": "evaluations", "iterations": "iteration"}


@dataclass
class ReportSection:
    title: str
    note: str = ""
    table: Table | None = None
    figures: dict[str, Any] = field(default_factory=dict)  # by file name

    def images(self) -> Iterator[tuple[str, int, str]]:
        """Each figure's name, width on the page and data."""
        for name, figure in self.figures.items():
            data = as_png(figure, dpi=180, compression=3)
            width = round(118 * figure.get_figwidth())  # three fit side by side
            yield name, width, "data:image/png;base64," + base64.b64encode(data).decode()


def _file_name(text: str) -> str:
    return re.sub(r"[^\w-]+", "_", text).strip("_")


def write_report(
    selection: Selection, title: str, folder: Path, target: Target | None = None
) -> list[Path]:
    """Returns the files written, the page first."""
    groups = group_runs(selection, target)
    sections = _sections(selection.runs, groups)
    files: dict[str, str | bytes] = {"report.html": _page(selection, groups, title, sections)}
    files[REFERENCE] = reference_text(selection)
    for table in (section.table for section in sections if section.table):
        files |= {f"{table.name}.csv": table.csv(), f"{table.name}.tex": table.latex()}
    for section in sections:
        files |= {f"{name}.pdf": as_pdf(figure) for name, figure in section.figures.items()}
    folder.mkdir(parents=True, exist_ok=True)
    for name, content in files.items():
        write_atomically(folder / name, content)
    return [folder / name for name in files]


def _sections(found: list[StoredRun], groups: list[Group]) -> list[ReportSection]:
    sections = [*_paper(groups), *_comparison(groups)] if groups else []
    if (code := tables.own_code(found)).rows:
        note = "A version is the start of the hash of its files. Versions are never pooled."
        sections.append(ReportSection("Your own code", note, code))
    if unfinished := [run for run in found if run.status != "FINISHED"]:
        rows = [
            [r.job.name, r.status, r.job.failure, r.result.goal if r.result else None]
            for r in unfinished
        ]
        table = Table(
            "unfinished", {"job": "", "status": "", "reason": "", "best so far": "goal"}, rows
        )
        sections.insert(
            0, ReportSection("Unfinished jobs", "These are left out of everything below.", table)
        )
    return sections


def _page(
    selection: Selection, groups: list[Group], title: str, sections: list[ReportSection]
) -> str:
    found = selection.runs
    systems = [run.job.system for run in found if run.job.system]
    template = Path(__file__).with_name("page.html").read_text(encoding="utf-8")
    return jinja2.Template(template, autoescape=True).render(
        title=title,
        sections=sections,
        runs=sum(len(group.results) for group in groups),
        devices=sorted({f"{system.device}, {system.driver}" for system in systems}),
        versions=sorted(code_versions(found)),
        notes=list(filter(None, [best_found_note(groups), *selection.notes()])),
        shared=sum(bool(run.result and run.result.shared_device) for run in found),
    )


def _comparison(groups: list[Group]) -> Iterator[ReportSection]:
    yield ReportSection(
        "Results",
        "The gap is 100 × (goal − best known) / best known, and IQR its interquartile range over "
        "seeds. A success reaches the target, or else the best-known value. Times and "
        "evaluations are medians, without compilation.",
        tables.summary(groups),
    )
    # After tuning, the trials are only the way to the two settings that are compared.
    groups = [group for group in groups if "tuning" in group.config.labels] or groups
    instances = list(dict.fromkeys(group.instance for group in groups))
    by_instance = [
        comparisons.best_groups([g for g in groups if g.instance == name]) for name in instances
    ]
    styles = line_styles(groups)
    if len(instances) > 1 or len(styles) > 1:
        yield from _across(groups, by_instance, styles)
    yield _attainment(groups, instances, styles)
    for own in by_instance[:_MOST_INSTANCES]:
        name, note = (
            _file_name(own[0].instance),
            "Lines are medians over seeds, and bands hold the middle half.",
        )
        target, why = common_target(own)
        note += f" The target is {rounded(target)} ({why})."
        note += _how_good(own)
        if len(own) == comparisons.MOST_CURVES:
            note += f" The best {comparisons.MOST_CURVES} configurations are drawn."
        if len(instances) > _MOST_INSTANCES:
            note += f" The first {_MOST_INSTANCES} instances are drawn."
        figures = {
            f"{name}-by-{_AXIS_NAMES[axis]}": comparisons.convergence_figure(own, styles, axis)
            for axis in common_axes(own)
        }
        figures[f"{name}-to-target"] = comparisons.target_figure([own], styles)
        yield ReportSection(
            f"Convergence and time to target: {own[0].instance}", note, figures=figures
        )
    if bars := comparisons.kernel_figure(groups):
        fused = any(result.has_estimated_times for group in groups for result in group.results)
        note = fused * (
            "The swarm's kernels ran fused, so their shares are estimated from some iterations "
            "that did not. Set swarm.timing=measured to time each."
        )
        yield ReportSection(
            "Kernel time and speed-up", note, tables.kernels(groups), {"kernels": bars}
        )
    tests = rank_tests(groups)
    note = (
        "Two-sided Mann–Whitney tests on the goals of each instance, and Wilcoxon signed-rank "
        "tests "
        f"over instances. Holm's correction keeps each family's error rate at {LEVEL:.0%}. "
        "The effect size A12 is the odds that a run of the first beats one of the second, so 0.5 "
        "is no effect. Over instances, it is the first's share of the signed ranks."
    )
    yield ReportSection("Rank tests", note if tests.rows else "There is nothing to compare.", tests)


def _attainment(groups: list[Group], instances: list[str], styles: Styles) -> ReportSection:
    by_instance = [[group for group in groups if group.instance == name] for name in instances]
    note = (
        "The expected running time (ERT) is the effort of all runs until they reached the target "
        "or ended, divided by the number that reached it."
    )
    figures = {}
    if len(styles) <= comparisons.MOST_CURVES:
        figures = {
            f"ecdf-by-{_AXIS_NAMES[axis]}": comparisons.ecdf_figure(by_instance, styles, axis)
            for axis in common_axes(groups)
            if axis != "iterations"
        }
        note += (
            " The distributions (ECDF) are over ten targets for each instance, whose gaps shrink "
            "by a constant factor from the median start to the best result."
        )
    if uncounted := dict.fromkeys(g.method for g in groups if not g.counts_evaluations):
        note += f" Not all work was counted in evaluations for {listed(list(uncounted))}."
    return ReportSection("Expected running time", note, tables.running_times(by_instance), figures)


def _how_good(groups: list[Group]) -> str:
    """Say how near the optimum an instance's best answer is, by the closest bound of any run."""
    sign = groups[0].sign
    goal = sign * min(sign * group.best_goal for group in groups)
    bounds = [sign * group.bound for group in groups if group.bound is not None]
    bound = sign * max(bounds) if bounds else None
    verdict = "proved optimal" if bound == goal else guarantee(goal, bound)
    thin = any(result.bound_curve for group in groups for result in group.results)
    note = f" The best answer, {rounded(goal)}, is {verdict}." if verdict else ""
    return note + " The thin lines are the bounds that were proved." * thin


def _across(
    groups: list[Group], by_instance: list[list[Group]], styles: Styles
) -> Iterator[ReportSection]:
    field_ = across.Field.of(groups)
    note = (
        "Mean gaps in % over seeds ± their standard deviation, with the best in bold. † marks "
        "those that it beats by the rank tests below"
        + ", and ‡ those with runs that overran their budget"
        * any(g.overruns for g in groups)
    )
    needed = seeds_needed(math.comb(len(field_.methods), 2))
    if len(field_.methods) > 1 and min(len(group.results) for group in groups) < needed:
        note += f". With so many methods, that takes {needed} seeds each"
    title = "Across instances" if len(by_instance) > 1 else "Mean gaps"
    yield ReportSection(title, f"{note}.", across.gap_table(field_))
    if unseen := [group for group in groups if group.config.is_held_out]:
        table = across.gap_table(across.Field.of(unseen), "held-out")
        yield ReportSection("Held-out instances", "The tuner saw none of these.", table)
    if len(by_instance) < 2 or len(field_.methods) > comparisons.MOST_CURVES:
        return
    figures = {"profile": comparisons.target_figure(by_instance, styles)}
    note = "Each instance has the target of its own plot below."
    if ranking := across.friedman(field_):
        late = {group.method: group.flagged(group.method) for group in groups if group.overruns}
        ranking = ranking._replace(ranks={late.get(m, m): r for m, r in ranking.ranks.items()})
        figures["ranks"] = comparisons.rank_figure(ranking.ranks, ranking.critical)
        verdict = "the methods differ" if ranking.p <= LEVEL else "no difference is shown"
        note += (
            f" Friedman's test on {ranking.instances} instances gives p = {ranking.p:.3g}, so "
            f"{verdict}. A bar joins methods whose mean ranks are closer than Nemenyi's critical "
            "difference."
        )
    yield ReportSection("Time to target, and ranks", note, ranking and ranking.table(), figures)


def _paper(groups: list[Group]) -> Iterator[ReportSection]:
    if rows := paper.rows_of(1, groups):
        table = paper.table1(rows)
        note = (
            "Times are for one particle and iteration. The paper's come from other hardware, so "
            "compare gains only."
        )
        yield ReportSection(
            "The paper's Table 1 and Figure 5", note, table, figure5(paper.timings(table))
        )
    if rows := paper.rows_of(2, groups):
        note = (
            "Medians over seeds, beside the paper's single runs. Its gap divides by the reached "
            "goal, not by the best known."
        )
        yield ReportSection("The paper's Table 2", note, paper.table2(rows))
        note = (
            "Mean gaps of the rows that follow the advice, and of those that do not. Rows also "
            "differ in their budgets."
        )
        yield ReportSection("The paper's conclusions", note, paper.conclusions(rows))
    landscapes = [(g.results[0].instance, data) for g in groups if (data := g.results[0].landscape)]
    for instance, data in landscapes[:_MOST_INSTANCES]:
        note = (
            f"One swap apart, goals correlate by {data.autocorrelation[1]:.3f}, over a walk of "
            f"{data.steps:,} steps. The paper's Figure 1 calls lipa60b's landscape multimodal "
            "and weakly autocorrelated, and gives no number."
        )
        yield ReportSection(
            f"The 2-opt landscape of {instance}",
            note,
            figures={f"{_file_name(instance)}-landscape": landscape_figure(data, COLUMN)},
        )

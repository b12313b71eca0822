"""`compare`: fail if a sweep is worse than an earlier one."""

import argparse
from pathlib import Path

from qapexp.cli.examples import bundled_example
from qapexp.cli.recorded import URI_HELP
from qapexp.errors import QapError, require_range
from qapexp.host.terminal import say
from qapexp.records.folders import FILE_NAMES
from qapexp.records.selection import select
from qapexp.report.finding import find_all, latest_sweep
from qapexp.report.ranks import seeds_needed
from qapexp.report.reference import Reference, Series, read_reference, reference_of
from qapexp.report.regression import Change, compare_sweeps
from qapexp.report.tables import Table, printable


def compare(argv: list[str]) -> int:
    parser = argparse.ArgumentParser(
        "qapexp compare",
        description="Exit with 1 if NEW is worse than OLD, or lacks some of its runs. Each is a "
        "sweep's folder or run id, an experiment, or a copy of a sweep's reference.json.",
    )
    parser.add_argument("old", metavar="OLD")
    parser.add_argument("new", metavar="NEW", nargs="?", help="default: the latest sweep")
    parser.add_argument(
        "--tolerance", type=float, default=0.0, metavar="PERCENT", help="of a goal (default: 0)"
    )
    parser.add_argument("--uri", help=URI_HELP)
    options = parser.parse_intermixed_args(argv)
    require_range("--tolerance", options.tolerance, 0)
    old = _read(options.old, options.uri)
    new = _read(options.new or str(latest_sweep()), options.uri)
    if not old.series:
        raise QapError(f"{options.old} has no finished run to compare with.")

    changes = compare_sweeps(old, new, options.tolerance)
    print(f"{_table(changes).text()}\n")
    for line in _warnings(old, changes):
        say(f"warning: {printable(line)}")
    failures = [f"{c.verdict.upper()} {_said(c)}" for c in changes if c.fails]
    failures += [f"UNFINISHED {fault}" for fault in new.faults]
    print("\n".join(map(printable, failures)) or "Nothing got worse, and nothing is missing.")
    return int(bool(failures))


def _read(source: str, uri: str | None) -> Reference:
    path = Path(bundled_example(source))
    if path.is_file() and path.name not in FILE_NAMES.values():
        return read_reference(path)
    if path.suffix == ".json" and not path.exists():
        raise QapError(f"{source}: no such file.")
    return reference_of(select(find_all([source], uri)))


def _table(changes: list[Change]) -> Table:
    def runs(series: Series | None) -> int | None:
        return len(series.runs) if series else None

    columns = {"instance": "", "configuration": "", "old runs": "d", "new runs": "d"}
    columns |= {"goal worse by %": "+.3f", "p": ".4f", "A12": ".2f", "verdict": ""}
    rows = [
        [c.instance, c.configuration, runs(c.old), runs(c.new), c.percent, c.p, c.a12, c.verdict]
        for c in changes
    ]
    return Table("", columns, rows).without_empty_columns()


def _said(change: Change) -> str:
    return f"{change.configuration} on {change.instance}: {change.detail}."


def _warnings(old: Reference, changes: list[Change]) -> list[str]:
    lines = [f"left out of OLD: {fault}" for fault in old.faults]
    if blind := sum(change.verdict == "too few runs" for change in changes):
        needed = seeds_needed(sum(change.p is not None for change in changes))
        lines.append(f"{blind} of the tests could not have failed. They need {needed} seeds each.")
    for change in changes:
        if change.detail and not change.fails and change.verdict != "better":
            lines.append(_said(change))
        for side, series in [("OLD", change.old), ("NEW", change.new)]:
            if late := sum(run.overran for run in series.runs) if series else 0:
                where = f"{change.configuration} on {change.instance}"
                lines.append(f"{where}: {late} run(s) of {side} overran their budget.")
    return lines

"""The chart tab of the view that `ui` opens, in the form in which MLflow 3.18 saves its own."""

from typing import Any

from qapexp.records.config import is_bookkeeping
from qapexp.tracking.entries import BY_EVALUATIONS, BY_MILLISECONDS


def chart_state(runs: list[Any], swept: list[str]) -> dict[str, object]:
    """Return the charts for these runs. MLflow adds one for each other metric, further down."""
    metrics = dict.fromkeys(key for run in runs for key in run.data.metrics)
    outcomes = ["gap_percent" if "gap_percent" in metrics else "goal", "speedup"]
    sections = {
        "Convergence": [_chart("LINE", key) for key in _curves(runs) if key in metrics],
        "Results": [_chart("BAR", key) for key in outcomes if key in metrics],
        "Kernel times": [
            _chart("BAR", key) for key in metrics if key.startswith("kernel_seconds.")
        ],
    }
    sections = {name: charts for name, charts in sections.items() if charts}
    return {
        "compareRunCharts": [
            chart | {"metricSectionId": name}
            for name, charts in sections.items()
            for chart in charts
        ],
        "compareRunSections": [
            {"uuid": name, "name": name, "display": True, "isReordered": True}
            | ({"columns": min(2, len(charts)), "cardHeight": 440} if name == "Convergence" else {})
            for name, charts in sections.items()
        ]
        + [{"uuid": "others", "name": "Model metrics", "display": False, "isReordered": False}],
        "isAccordionReordered": True,  # or the sections would be put in alphabetical order
        "runsHiddenMode": "SHOW_ALL",
        "groupBy": _grouping(runs, swept),
    }


def _curves(runs: list[Any]) -> list[str]:
    """Return the curves' metrics. The first is by the budget that the runs have in common."""
    ended = [run.data for run in runs if "goal" in run.data.metrics]
    measures = ["gap_percent" if "gap_percent" in each.metrics else "goal" for each in ended]
    is_timed = any(each.params.get("stop.seconds", "None") != "None" for each in ended)
    are_counted = all(any(key.startswith(BY_EVALUATIONS) for key in e.metrics) for e in ended)
    axes = [BY_MILLISECONDS, BY_EVALUATIONS][:: -1 if are_counted and not is_timed else 1]
    # The runs of earlier releases have curves only by iterations, which compare only one solver's.
    has_older = any("cpu_seconds" not in each.metrics for each in ended)
    if has_older and len({each.params.get("solver") for each in ended}) == 1:
        axes.insert(0, "convergence")
    return [f"{axis}.{measure}" for axis in axes for measure in sorted(set(measures))]


def _chart(kind: str, key: str) -> dict[str, object]:
    chart: dict[str, object] = {"type": kind, "metricKey": key, "uuid": f"qapexp-{key}"}
    chart |= {"deleted": False, "isGenerated": False, "runsCountToCompare": 100}
    line = {"xAxisKey": "step", "xAxisScaleType": "log", "scaleType": "linear", "lineSmoothness": 0}
    return chart | line if kind == "LINE" else chart


def _grouping(runs: list[Any], swept: list[str]) -> dict[str, object] | None:
    """Group by as few params and versions as leave only the seed to differ within a group."""
    params = dict.fromkeys(
        [*swept, "instance", "solver", *(k for r in runs for k in r.data.params)]
    )
    columns = [("param", key) for key in params if key != "seed" and not is_bookkeeping(key)]
    columns += [("tag", f"{section}.code") for section in ("solver", "sv", "sx")]
    groups: list[tuple[object, ...]] = [() for _ in runs]
    chosen: list[tuple[str, str]] = []
    for kind, key in columns:
        values = [(run.data.params if kind == "param" else run.data.tags).get(key) for run in runs]
        finer = [(*group, value) for group, value in zip(groups, values, strict=True)]
        if len(set(finer)) > len(set(groups)) and not key.endswith("_source_"):
            groups, chosen = finer, [*chosen, (kind, key)]
    if len(set(groups)) == len(runs):
        return None
    keys = [{"mode": kind, "groupByData": key} for kind, key in chosen or [("param", "solver")]]
    return {"aggregateFunction": "average", "groupByKeys": keys}

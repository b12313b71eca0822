"""The view that `ui` opens: the latest sweep's runs, and the columns and charts for them."""

import json
import re
from contextlib import suppress
from typing import Any
from urllib.parse import quote, urlencode

from qapexp.tracking import store
from qapexp.tracking.charts import chart_state
from qapexp.tracking.download import reused_by

_KEY = "qapexp-latest"  # MLflow keeps a saved view in a tag of its experiment
_METRICS = ("goal", "gap_percent", "speedup")
_TAGS = ("overran", "solver.code", "sv.code", "sx.code")
_NAME = "attributes.`Run Name`"
_JOBS = "tags.`qapexp.kind` = 'job'"
_PARENT = "mlflow.parentRunId"
_SHOWN_WITH = "qapexp.shown_with"
_MOST_READ = 1000  # runs, from which the columns and charts are chosen


def latest_runs_query(client: Any, uri: str, experiment_id: str) -> str:
    """Save the view, and return the query of its address."""
    facets = _latest(client, uri, experiment_id)
    condition = str(facets.get("searchFilter", _JOBS))
    runs = list(client.search_runs([experiment_id], condition, max_results=_MOST_READ))
    swept = [key for run in runs for key in re.findall(r"(\S+?)=", run.info.run_name or "")]
    widths = _columns(runs, swept)
    view = facets | {"selectedColumns": list(widths), "columnWidths": widths}
    view |= {"columnOrder": [_NAME, *widths]} | chart_state(runs, swept)
    if view["groupBy"]:  # a group's name is longer than a run's
        view["columnWidths"] = {_NAME: 300} | widths
    # Without the workflow type the UI opens on its GenAI view.
    query = {"workflowType": "machine_learning"}
    with suppress(store.TrackingError), store.tracking_errors(uri):
        client.set_experiment_tag(experiment_id, f"mlflow.sharedViewState.{_KEY}", json.dumps(view))
        return urlencode(query | {"viewStateShareKey": _KEY})
    # A store that cannot be written still shows the right runs, in the usual columns.
    return urlencode(query | {key: str(v) for key, v in facets.items()}, quote_via=quote)


def _latest(client: Any, uri: str, experiment_id: str) -> dict[str, object]:
    """Return the search that finds the latest sweep's jobs and any single runs since."""
    jobs = list(client.search_runs([experiment_id], _JOBS, max_results=100))
    sweeps = list(
        client.search_runs([experiment_id], "tags.`qapexp.kind` = 'sweep'", max_results=1)
    )
    # A resumed sweep may have no job of its own, or new jobs under a parent that is older.
    members = [run for run in [*jobs, *sweeps] if _PARENT in run.data.tags or run in sweeps]
    if not (newest := max(members, key=lambda run: run.info.start_time, default=None)):
        return {}
    parent = client.get_run(newest.data.tags.get(_PARENT, newest.info.run_id))
    condition = f"tags.`{_PARENT}` = '{parent.info.run_id}'"
    if jobs and jobs[0].info.start_time > newest.info.start_time:
        condition = f"{_JOBS} and attributes.start_time >= {parent.info.start_time}"
    with suppress(store.TrackingError), store.tracking_errors(uri):
        if reused := reused_by(client, uri, parent):
            own = list(store.search(client, [experiment_id], condition))
            copies = (store.find(client, [experiment_id], job) for job in reused)
            condition = _marked(client, [*own, *filter(None, copies)], parent.info.run_id)
    # In any order but that of time, the UI shows a sweep's jobs without folding them.
    return {"searchFilter": condition, "orderByKey": "tags.`mlflow.runName`", "orderByAsc": True}


def _marked(client: Any, runs: list[Any], mark: str) -> str:
    """Tag the runs, and return the search for that tag, since MLflow's searches have no `or`."""
    for run in runs:
        if run.data.tags.get(_SHOWN_WITH) != mark:
            client.set_tag(run.info.run_id, _SHOWN_WITH, mark)
    return f"tags.`{_SHOWN_WITH}` = '{mark}'"


def _columns(runs: list[Any], swept: list[str]) -> dict[str, int]:
    """Return each with its width in pixels."""
    keys = dict.fromkeys([*swept, "instance"])
    params = [key for key in keys if any(key in run.data.params for run in runs)]
    metrics = [key for key in _METRICS if any(key in run.data.metrics for run in runs)]
    kinds = {"metrics": metrics, "params": params}
    kinds["tags"] = [key for key in _TAGS if any(key in run.data.tags for run in runs)]
    return {
        f"{kind}.`{key}`": max(85, 8 * len(key) + 15, 110 * (key == "goal"))
        for kind, keys in kinds.items()
        for key in keys
    }

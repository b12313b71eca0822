"""The view of the runs table that `ui` opens: the latest sweep's runs, with what compares them."""

import json
import re
from contextlib import suppress
from typing import Any
from urllib.parse import quote, urlencode

from qapexp.tracking import store

_KEY = "qapexp-latest"  # MLflow keeps a saved view in a tag of its experiment
_METRICS = ("goal", "gap_percent", "speedup")
_NAME = "attributes.`Run Name`"
_JOBS = "tags.`qapexp.kind` = 'job'"


def latest_runs_query(client: Any, uri: str, experiment_id: str) -> str:
    """Saves the view, and returns the query of its address."""
    facets, runs = _latest(client, experiment_id)
    widths = _columns(runs)
    view = facets | {"selectedColumns": list(widths), "columnWidths": widths}
    view["columnOrder"] = [_NAME, *widths]
    # Without the workflow type the UI opens on its GenAI view.
    query = {"workflowType": "machine_learning"}
    with suppress(store.TrackingError), store.tracking_errors(uri):
        client.set_experiment_tag(experiment_id, f"mlflow.sharedViewState.{_KEY}", json.dumps(view))
        return urlencode(query | {"viewStateShareKey": _KEY})
    # A store that cannot be written still shows the right runs, in the usual columns.
    return urlencode(query | {key: str(v) for key, v in facets.items()}, quote_via=quote)


def _latest(client: Any, experiment_id: str) -> tuple[dict[str, object], list[Any]]:
    """The latest sweep's jobs and any single runs since, and the search that finds them."""

    def newest(condition: str, count: int) -> list[Any]:
        return list(client.search_runs([experiment_id], condition, max_results=count))

    jobs = newest(_JOBS, 100)
    parents = (job.data.tags.get("mlflow.parentRunId") for job in jobs)
    if not (parent := next(filter(None, parents), None)):
        return {}, jobs
    condition = f"tags.`mlflow.parentRunId` = '{parent}'"
    if "mlflow.parentRunId" not in jobs[0].data.tags:
        condition = f"{_JOBS} and attributes.start_time >= {client.get_run(parent).info.start_time}"
    # In any order but that of time, the UI shows a sweep's jobs without folding them.
    order = {"orderByKey": "tags.`mlflow.runName`", "orderByAsc": True}
    return {"searchFilter": condition, **order}, newest(condition, 100)


def _columns(runs: list[Any]) -> dict[str, int]:
    """Each with its width in pixels. The swept keys are those in the runs' names."""
    swept = [key for run in runs for key in re.findall(r"(\S+?)=", run.info.run_name or "")]
    keys = dict.fromkeys([*swept, "instance"])
    params = [key for key in keys if any(key in run.data.params for run in runs)]
    metrics = [key for key in _METRICS if any(key in run.data.metrics for run in runs)]
    kinds = {"metrics": metrics, "params": params}
    return {
        f"{kind}.`{key}`": max(85, 8 * len(key) + 15, 110 * (key == "goal"))
        for kind, keys in kinds.items()
        for key in keys
    }

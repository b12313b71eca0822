"""What `ui` opens, and how runs are named. tests/system/test_ui.py has the real page."""

import json
from unittest.mock import Mock

from helpers import ROOT

from qapexp.tracking import store, view

QUICK = ["stop.iterations=2", "swarm.size=5", "baseline=false"]
PLANT = [
    f"instance.flow={ROOT}/examples/plant/flow.csv",
    f"instance.coordinates={ROOT}/examples/plant/bays.csv",
]


def opened(work):
    """The view's columns, and the names of its runs."""
    client = work.client()
    number = store.experiments(client)["qapexp"]
    assert "viewStateShareKey=qapexp-latest" in view.latest_runs_query(client, "", number)
    saved = json.loads(client.get_experiment(number).tags["mlflow.sharedViewState.qapexp-latest"])
    runs = client.search_runs([number], saved.get("searchFilter", ""))
    return saved["selectedColumns"], sorted(run.info.run_name for run in runs)


def test_the_view_has_the_latest_sweep_and_the_runs_since(cli, work):
    cli(*PLANT, *QUICK)
    assert opened(work)[1] == ["plant/flow pso"]
    cli("seed=1,2", *QUICK, "-m")
    cli(*PLANT, "sx=gmax,pcol", *QUICK, "-m")
    columns, names = opened(work)
    assert names == ["plant/flow sx=gmax", "plant/flow sx=pcol"]
    assert {"metrics.`goal`", "params.`sx`"} <= set(columns) and "params.`seed`" not in columns
    cli(*QUICK)
    columns, later = opened(work)
    assert later == [*names, "tai50a pso"] and "metrics.`gap_percent`" in columns


def test_a_store_that_cannot_be_written_still_opens_at_the_sweep(cli, work, monkeypatch):
    cli("seed=1,2", *QUICK, "-m")
    client = work.client()
    monkeypatch.setattr(client, "set_experiment_tag", Mock(side_effect=PermissionError))
    query = view.latest_runs_query(client, "", store.experiments(client)["qapexp"])
    assert work.runs("sweep")[0].info.run_id in query and "viewStateShareKey" not in query

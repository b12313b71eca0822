"""What `ui` opens, and how runs are named. tests/system/test_ui.py has the real page."""

import json
from unittest.mock import Mock

import pytest
from helpers import ROOT

from qapexp.tracking import store, view

QUICK = ["stop.iterations=2", "swarm.size=5", "baseline=false"]
PLANT = [
    f"instance.flow={ROOT}/examples/plant/flow.csv",
    f"instance.coordinates={ROOT}/examples/plant/bays.csv",
]


def saved_view(work):
    client = work.client()
    number = store.experiments(client)["qapexp"]
    assert "viewStateShareKey=qapexp-latest" in view.latest_runs_query(client, "", number)
    saved = json.loads(client.get_experiment(number).tags["mlflow.sharedViewState.qapexp-latest"])
    return saved, client.search_runs([number], saved.get("searchFilter", ""))


def opened(work):
    """The view's columns, and the names of its runs."""
    saved, runs = saved_view(work)
    return saved["selectedColumns"], sorted(run.info.run_name for run in runs)


@pytest.mark.slow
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


@pytest.mark.slow
def test_the_view_of_a_resumed_sweep_has_the_jobs_that_it_reused(cli, work):
    cli("seed=0,1", *QUICK, "-m")
    cli("seed=7,8", *QUICK, "-m")
    cli("seed=0,1,2", *QUICK, "resume=true", "-m")
    assert opened(work)[1] == ["seed=0", "seed=1", "seed=2"]
    cli("seed=1,7", *QUICK, "resume=true", "-m")
    cli(*QUICK, "seed=9")
    assert opened(work)[1] == ["seed=1", "seed=7", "tai50a pso"]


@pytest.mark.slow
def test_the_charts_begin_with_the_convergence_of_each_configuration(cli, work):
    cli("sx=gmax,pcol", "seed=0,1", *QUICK[:2], "-m")
    saved = saved_view(work)[0]
    charts = [chart["metricKey"] for chart in saved["compareRunCharts"]]
    assert charts[0] == "convergence.by_evaluations.gap_percent"
    assert charts[2:4] == ["gap_percent", "speedup"] and "kernel_seconds.sx" in charts[4:]
    assert [key["groupByData"] for key in saved["groupBy"]["groupByKeys"]] == ["sx"]
    cli("solver=tabu", "sx=gmax", "stop.seconds=0.01")
    saved = saved_view(work)[0]
    assert saved["compareRunCharts"][0]["metricKey"] == "convergence.by_milliseconds.gap_percent"
    assert [key["groupByData"] for key in saved["groupBy"]["groupByKeys"]] == ["sx", "solver"]

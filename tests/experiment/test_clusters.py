"""Real Dask workers, on loopback."""

import http.client
import os
import signal
from contextlib import suppress

import psutil
import pytest
from helpers import TINY, literal_cost, needs_linux, optimum, random_problem, wait_for

import qapexp
from qapexp.experiment import clusters
from qapexp.opencl.devices import sequential_device
from qapexp.records.config import ClusterConfig
from qapexp.solvers.workers import proof

OFF = "tracking.enabled=false"


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["cluster=local", "solver=tabu"], "solver=tabu cannot use workers"),
        (["cluster.workers=2"], "needs cluster=local"),
        (["cluster=slurm"], "needs their number"),
        (["cluster=local", "cluster.address=tcp://127.0.0.1:1"], "does not go with"),
    ],
)
def test_a_cluster_that_cannot_work_is_refused(cli, words, message):
    code, output = cli(*TINY, *words)
    assert code == 1 and message in output


@needs_linux
@pytest.mark.slow
def test_searches_and_proofs_outlive_a_killed_worker(tmp_path, monkeypatch):
    monkeypatch.setattr("qapexp.solvers.exact.solver.default_generations", lambda n: 0)
    for name in ("_SHORTEST", "_LONGEST"):
        monkeypatch.setattr(proof, name, 1e-9)
    config = ClusterConfig("local", workers=2)
    executor, workers = clusters.cluster_for(config, sequential_device(), tmp_path)
    client, submit, killed = executor._client, executor.submit, []

    def submit_and_kill(function, *arguments):
        """Kill the worker that gets the run's second real task, which it then never ends."""
        task = getattr(arguments[0], "task", []) if arguments else []
        sent.extend([] if isinstance(task, list) else [task])
        if len(sent) != 2 or isinstance(task, list):
            return submit(function, *arguments)
        address, pid = next(iter(client.run(os.getpid).items()))
        os.kill(pid, signal.SIGSTOP)
        future = client.get_executor(workers=[address], allow_other_workers=True, pure=False)
        future = future.submit(function, *arguments)
        os.kill(pid, signal.SIGKILL)
        killed.append(pid)
        return future

    monkeypatch.setattr(executor, "submit", submit_and_kill)
    try:
        problem, sent = random_problem("asymmetric", 9), []
        result = qapexp.solve(problem, "exact", executor=executor, workers=workers)
        assert result.proved and result.goal == optimum(problem) and len(killed) == 1
        client.wait_for_workers(2, timeout=120)
        problem, sent = random_problem("float", 30), []
        result = qapexp.solve(problem, "auto", seconds=3, executor=executor, workers=workers)
        assert result.goal == pytest.approx(literal_cost(problem, result.permutation))
        assert len(killed) == 2 and result.details["tasks"] > 2
    finally:
        clusters.close_clusters()


@needs_linux
@pytest.mark.slow
def test_a_local_cluster_is_private_and_gone_after_ctrl_c(work):
    command = ["solver=hybrid", "cluster=local", "cluster.workers=2", "checkpoint.seconds=0.5", OFF]
    process = work.start(*command, "stop.seconds=600")
    wait_for(lambda: work.files("progress.json"))
    family = [psutil.Process(process.pid), *psutil.Process(process.pid).children(recursive=True)]
    ports = [c.laddr for each in family for c in each.net_connections() if c.status == "LISTEN"]
    assert {address.ip for address in ports} == {"127.0.0.1"}
    for address in ports:  # each either wants a certificate, or has no page
        connection = http.client.HTTPConnection(*address, timeout=10)
        with suppress(OSError, http.client.HTTPException):
            connection.request("GET", "/health")
            assert connection.getresponse().status == 404
    for each in family:  # as a terminal does
        each.send_signal(signal.SIGINT)
    assert "its best so far" in work.finish(process, code=130)
    alive = psutil.wait_procs(family[1:], 10)[1]
    assert all(each.status() == psutil.STATUS_ZOMBIE for each in alive)
    assert work.results()[0]["details"]["workers"] == 2


@pytest.mark.slow
def test_a_sweep_joins_a_running_scheduler_and_leaves_it_running(cli, work):
    from distributed import Client, LocalCluster

    quiet = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs=quiet,
    ) as cluster:
        command = ["solver=auto", "instance.n=20", "stop.iterations=6", "seed=0,1", OFF, "-m"]
        code, output = cli(*command, f"cluster.address={cluster.scheduler_address}")
        assert code == 0 and [each["details"]["tasks"] for each in work.results()] == [6, 6], output
        with Client(cluster, set_as_default=False) as client:
            assert client.submit(abs, -1).result() == 1

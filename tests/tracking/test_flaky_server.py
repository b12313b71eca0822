"""A real MLflow server, behind a proxy that fails chosen requests."""

import http.client
import itertools
import os
import signal
import socket
import subprocess
import sys
import threading
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest
from helpers import TINY, wait_for

from qapexp.tracking import store

pytestmark = pytest.mark.system


def ask(port, method, path, body=None, headers=()):
    connection = http.client.HTTPConnection("127.0.0.1", port, timeout=30)
    connection.request(method, path, body, dict(headers))
    answer = connection.getresponse()
    return answer.status, answer.read()


@pytest.fixture(scope="module")
def server(tmp_path_factory, empty_store):
    folder = tmp_path_factory.mktemp("server")
    (folder / "mlflow.db").write_bytes(empty_store.read_bytes())
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    command = [sys.executable, "-m", "mlflow", "server", "--host", "127.0.0.1", "--workers", "1"]
    command += ["--port", str(port), "--backend-store-uri", "sqlite:///mlflow.db"]
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    environment = os.environ | {"MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false"}
    process = subprocess.Popen(
        command, cwd=folder, env=environment, start_new_session=True, **quiet
    )

    def ready():
        with suppress(OSError):
            return ask(port, "GET", "/health")[0] == 200

    try:
        wait_for(ready)
        yield port
    finally:
        os.killpg(process.pid, signal.SIGKILL)  # a graceful end takes over 20 s
        process.wait()


@pytest.fixture
def proxy(server):
    class Forwarder(BaseHTTPRequestHandler):
        def forward(self):
            body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
            proxy.count += 1
            failing = proxy.count in proxy.failing
            if not failing or proxy.answer_lost:
                status, answer = ask(server, self.command, self.path, body, self.headers.items())
            if failing:
                status, answer = 503, b"try later"
            self.send_response(status)
            self.send_header("Content-Length", str(len(answer)))
            self.end_headers()
            self.wfile.write(answer)

        do_GET = do_POST = do_PUT = do_PATCH = forward

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Forwarder) as proxy:
        proxy.count, proxy.failing, proxy.answer_lost = 0, (), False
        proxy.uri = f"http://127.0.0.1:{proxy.server_port}"
        threading.Thread(target=proxy.serve_forever, daemon=True).start()
        yield proxy
        proxy.shutdown()


def contents(client, experiment):
    """What arrived of each run, in a form that is equal for equal commands."""
    runs = client.search_runs([client.get_experiment_by_name(experiment).experiment_id])
    return sorted(
        (
            run.data.tags["qapexp.kind"],
            run.info.status,
            *(sorted(part) for part in (run.data.params, run.data.metrics, run.data.tags)),
            sorted(file.path for file in client.list_artifacts(run.info.run_id)),
            len(client.get_metric_history(run.info.run_id, "convergence.goal")),
        )
        for run in runs
    )


@pytest.mark.parametrize(
    ("fault", "sweep"),
    [
        pytest.param("once", [], marks=pytest.mark.thorough),
        ("answer lost", ["-m"]),
        ("from then on", []),
    ],
)
def test_whichever_request_fails_the_run_arrives_whole_and_once(
    cli, work, proxy, fault, sweep, monkeypatch
):
    monkeypatch.setattr("qapexp.report.page._sections", lambda *_: [])  # each file is a request

    def run(name):
        proxy.count = 0
        tracking = [f"tracking.uri={proxy.uri}", f"tracking.experiment={name}"]
        folders = [f"hydra.run.dir={name}", f"hydra.sweep.dir={name}"]
        return cli(*TINY, *tracking, *folders, *sweep)

    client, proxy.answer_lost = work.client(proxy.uri), fault == "answer lost"
    assert run(fault)[0] == 0
    whole = contents(client, fault)
    assert whole[0][1] == "FINISHED" and "swarm.size" in whole[0][2]
    for number in itertools.count(1):
        proxy.failing = range(number, 10**6) if fault == "from then on" else [number]
        code, output = run(name := f"{fault} {number}")
        proxy.failing = ()
        if proxy.count < number:
            break
        assert code == (fault == "from then on"), output
        if code:
            assert "upload" in output and cli("upload", name)[0] == 0
        assert contents(client, name) == whole, number
    assert number > 10


def test_a_server_that_refuses_its_name_says_how_to_allow_it(server):
    status, answer = ask(server, "GET", "/api/2.0/mlflow/runs/get", None, {"Host": "node.test:80"})
    with (
        pytest.raises(store.TrackingError, match=r"--allowed-hosts node\.test:80"),
        store.tracking_errors("http://node.test:80"),
    ):
        raise OSError(f"failed with error code {status} != 200. Response body: {answer}")

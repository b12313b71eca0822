"""`ui`: MLflow's UI on loopback, opened at the latest sweep's runs."""

import argparse
import os
import socket
import subprocess
import sys
import time
import urllib.request
import webbrowser
from contextlib import suppress

from qapexp.errors import QapError, require_range
from qapexp.host.processes import Family
from qapexp.tracking import store
from qapexp.tracking.uris import resolve_uri, usable_uri
from qapexp.tracking.view import latest_runs_query

_HOST = "127.0.0.1"


def ui(argv: list[str]) -> int:
    parser = argparse.ArgumentParser(
        "qapexp ui", description="Open the MLflow UI at the latest sweep's runs."
    )
    parser.add_argument("--uri", help="default: MLFLOW_TRACKING_URI, else outputs/mlflow.db")
    parser.add_argument("--experiment", help="default: the one with the latest run")
    parser.add_argument("--port", type=int, help="default: 5000, or else a free one")
    parser.add_argument("--no-browser", action="store_true")
    options = parser.parse_args(argv)
    uri = resolve_uri(options.uri)
    with store.tracking_errors(uri):
        client = store.open_client(uri, create=False)
        experiments = store.experiments(client)
        if options.experiment and options.experiment not in experiments:
            raise QapError(
                f"There is no experiment '{options.experiment}'. Choose from: "
                f"{', '.join(experiments)}."
            )
        latest = client.search_runs(list(experiments.values()), max_results=1)
        number = experiments.get(options.experiment) or (
            latest[0].info.experiment_id if latest else "0"
        )
        query = latest_runs_query(client, uri, number)

    def show(base: str) -> None:
        address = f"{base}/#/experiments/{number}/runs?{query}"
        print(f"MLflow UI: {address}", flush=True)
        if not options.no_browser and (
            sys.platform != "linux" or {"DISPLAY", "WAYLAND_DISPLAY"} & set(os.environ)
        ):
            webbrowser.open(address)

    if uri.startswith("http"):
        show(uri.rstrip("/"))
        return 0
    port = _free_port(options.port)
    command = [
        sys.executable,
        "-m",
        "mlflow",
        "server",
        "--host",
        _HOST,
        "--port",
        str(port),
        "--workers",
        "1",
    ]
    # The URI goes by the environment, where other users cannot read its credentials.
    settings = {
        "MLFLOW_BACKEND_STORE_URI": usable_uri(uri),
        "MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false",
        "MLFLOW_LOGGING_LEVEL": "ERROR",
        "PYTHONWARNINGS": "ignore",
    }
    command += ["--uvicorn-opts", "--log-level warning"]
    server = subprocess.Popen(
        command, env=os.environ | settings, stdout=subprocess.DEVNULL, start_new_session=True
    )
    try:
        while not _answers(port):
            if server.poll() is not None:
                raise QapError("The MLflow server did not start; its message is above.")
            time.sleep(0.3)
        show(f"http://{_HOST}:{port}")
        print("Press Ctrl-C to stop.", flush=True)
        return server.wait()
    finally:
        Family(server).end()
        server.wait()


def _free_port(wanted: int | None) -> int:
    require_range("--port", wanted or 0, 0, 65535, whole=True)
    for port in [5000, 0] if wanted is None else [wanted]:
        with suppress(OSError), socket.create_server((_HOST, port)) as probe:
            return int(probe.getsockname()[1])
    raise QapError(f"Port {wanted} is in use. Choose another with --port.")


def _answers(port: int) -> bool:
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with suppress(OSError), direct.open(f"http://{_HOST}:{port}/health", timeout=2):
        return True
    return False

import base64
import shutil
import socket
import sqlite3
import threading
from contextlib import closing
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest
from helpers import TINY, Workspace

from qapexp.tracking import credentials, store, uris


@pytest.mark.slow
def test_with_the_server_down_results_are_kept_and_uploaded_later_once_each(cli, work):
    with socket.socket() as closed:  # bound, but not listening
        closed.bind(("127.0.0.1", 0))
        uri = f"http://127.0.0.1:{closed.getsockname()[1]}"
        code, output = cli(*TINY, "seed=0,1", f"tracking.uri={uri}", "-m")
    assert code == 1 and output.index("does not answer") < output.index("seed=0: goal")
    assert "upload" in output and len(work.results()) == 2

    assert "Uploaded 2 run(s)" in cli("upload", "--uri", "outputs/mlflow.db")[1]
    assert "Uploaded 0 run(s); 2 were there" in cli("upload", "--uri", "outputs/mlflow.db")[1]
    (parent,), runs = work.runs("sweep"), work.runs()
    assert sorted(run.data.metrics["goal"] for run in runs) == sorted(
        r["goal"] for r in work.results()
    )
    assert parent.info.status == "FINISHED" and work.client().list_artifacts(parent.info.run_id)


@pytest.mark.slow
def test_credentials_reach_the_server_and_nothing_else(work):
    class Refuser(BaseHTTPRequestHandler):
        def do_GET(self):
            seen.append(self.headers["Authorization"])
            self.send_error(403)

        def log_message(self, *_):
            pass

    seen = []
    with HTTPServer(("127.0.0.1", 0), Refuser) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        uri = f"http://ada:hunter%402@127.0.0.1:{server.server_port}"
        output = work.run(*TINY, "seed=0,1", f"tracking.uri={uri}", "-m", code=1)
        server.shutdown()
    assert seen[0] == "Basic " + base64.b64encode(b"ada:hunter@2").decode()
    written = [path.read_bytes() for path in work.folder.rglob("*") if path.is_file()]
    assert len(written) > 20 and not any(b"hunter" in text for text in [output.encode(), *written])


def test_database_passwords_are_hidden_and_restored(monkeypatch):
    monkeypatch.setenv("QAPEXP_TRACKING_URI", "")
    uri = "postgresql://ada:p@ss/w@db.example/runs?sslmode=require&password=two"
    assert credentials.hide(uri) == "postgresql://db.example/runs?sslmode=require"
    assert credentials.reveal(credentials.public(uri)) == uri


@pytest.mark.slow
def test_a_store_path_with_url_characters_is_the_file_that_is_used(cli, work):
    path = work.folder / "a?b%20c d" / "runs.db"
    assert cli(*TINY, f"tracking.uri=sqlite:///{path}")[0] == 0
    with closing(sqlite3.connect(path)) as database:
        assert database.execute("select status from runs").fetchall() == [("FINISHED",)]
    assert len(list(path.parent.glob("mlartifacts/*/artifacts/result.json"))) == 1
    assert {child.name for child in work.folder.iterdir()} == {"outputs", path.parent.name}


@pytest.mark.slow
def test_a_sqlite_uri_takes_sqlalchemys_options(cli, work):
    uri = "sqlite:///q.db?timeout=30"
    assert cli(*TINY, f"tracking.uri={uri}")[0] == 0
    assert [path.name for path in work.folder.glob("q.db*")] == ["q.db"]
    assert len(work.runs(uri=uri)) == 1 and cli("report", "qapexp", "--uri", uri)[0] == 0
    assert uris.usable_uri(uris.resolve_uri(uri)) == f"sqlite:///{work.folder}/q.db?timeout=30"
    assert uris.sqlite_path("sqlite:///file:a.db?mode=ro&uri=true").name == "a.db"
    (work.folder / "q.db").rename("q.db?timeout=30")  # as a60f79e named it
    assert cli("report", "qapexp", "--uri", uri)[0] == 0


def test_unusable_stores_say_how_to_mend_them(cli, work):
    client = work.client()
    client.delete_experiment(client.create_experiment("gone"))
    assert "was deleted" in cli(*TINY, "tracking.experiment=gone")[1]
    assert "sqlite:///" in cli(*TINY, "tracking.uri=./mlruns")[1]
    shutil.copy(work.folder / "outputs/mlflow.db", old := work.folder / "old.db")
    with closing(sqlite3.connect(old)) as database, database:
        database.execute("update alembic_version set version_num = '451aebb31d03'")
    with (
        pytest.raises(store.TrackingError, match="mlflow db upgrade"),
        store.tracking_errors("old"),
    ):
        store.open_client(f"sqlite:///{old}")


@pytest.mark.slow
def test_a_run_repeats_from_its_folder_its_run_id_and_its_config(cli, work):
    assert cli("instance.n=15", "solver=tempering", "stop.iterations=4", "seed=9")[0] == 0
    folder, run_id = work.files("result.json")[0].parent, work.runs()[0].info.run_id
    assert "Same result" in cli("repeat", folder)[1]
    assert cli("--config-path", folder)[0] == 0
    assert len({str(result["permutation"]) for result in work.results()}) == 1
    shutil.rmtree(folder)
    assert "Same result" in cli("repeat", run_id)[1]


def test_upload_mends_a_finished_run_that_has_no_params(cli, work):
    cli(*TINY)
    with closing(sqlite3.connect(work.folder / "outputs/mlflow.db")) as database, database:
        database.execute("delete from params")
    assert "Uploaded 1" in cli("upload")[1] and "Uploaded 0" in cli("upload")[1]
    assert [run.data.params["swarm.size"] for run in work.runs()] == ["4"]


@pytest.mark.slow
def test_after_its_experiment_is_deleted_a_sweep_resumes_or_uploads_under_another_name(cli, work):
    def delete(name):
        work.client().delete_experiment(work.client().get_experiment_by_name(name).experiment_id)

    command = [*TINY, "seed=0,1", "resume=true", "-m"]
    assert cli(*command)[0] == 0
    delete("qapexp")
    code, output = cli(*command)
    assert code == 1 and "tracking.experiment=NAME" in output
    assert cli(*command, "tracking.experiment=second")[0] == 0
    assert len(work.runs()) == 2 and "Uploaded 0 run(s); 2 were" in cli("upload")[1]

    delete("second")
    code, output = cli("upload")
    assert code == 1 and "--experiment NAME" in output
    assert "Uploaded 2" in cli("upload", "--experiment", "third")[1]
    (parent,) = work.runs("sweep")
    assert parent.info.status == "FINISHED"
    assert [run.data.tags["mlflow.parentRunId"] for run in work.runs()] == [parent.info.run_id] * 2


def test_an_experiment_is_found_behind_a_thousand_others(cli, work):
    cli(*TINY)
    with closing(sqlite3.connect(work.folder / "outputs/mlflow.db")) as database, database:
        database.executemany(
            "insert into experiments (name, lifecycle_stage, creation_time, workspace) "
            "values (?, 'active', 1e15, 'default')",
            [[f"e{k}"] for k in range(1100)],
        )
    code, output = cli("report", "qapexp")
    assert code == 0 and "random8-0" in output


@pytest.mark.parametrize("how", [shutil.move, shutil.copytree])
@pytest.mark.slow
def test_a_moved_or_copied_project_works_where_it_is_now(cli, work, monkeypatch, how):
    old, new = work.folder / "old place", work.folder / "new"
    old.mkdir()
    shutil.move(work.folder / "outputs", old)
    (old / "p.dat").write_text("3\n0 5 2\n4 0 3\n1 9 0\n0 8 15\n7 0 13\n1 2 0\n")
    command = ["instance.path=p.dat", *TINY[1:], "-m"]
    Workspace(old).run(*command, "seed=0,1")  # in this process, MLflow would remember the paths
    how(old, new)
    left = sorted(old.rglob("*"))

    monkeypatch.chdir(new)
    job = next(new.glob("outputs/2*/*/0"))
    assert "Uploaded 0 run(s); 2 were" in cli("upload")[1]
    assert "2 finished before" in cli(*command, "seed=0,1,2", "resume=true")[1]
    assert "Same result" in cli("repeat", job)[1] and cli("--config-path", job)[0] == 0
    assert "stated cost is right" in cli("check", job)[1]
    code, output = cli("report", "qapexp")
    assert code == 0 and "solver=pso        3" in output
    uri = f"sqlite:///{new}/outputs/mlflow.db"
    runs = work.runs(uri=uri)
    assert len(runs) == 5 and all(work.client(uri).list_artifacts(r.info.run_id) for r in runs)
    assert all(run.info.artifact_uri.startswith(new.as_uri()) for run in runs)
    assert sorted(old.rglob("*")) == left and old.exists() == (how is shutil.copytree)

"""Reads runs back from a store."""

import tempfile
from pathlib import Path
from typing import Any

from qapexp.errors import QapError, suggest
from qapexp.records import folders
from qapexp.records.folders import Run
from qapexp.tracking import store


def from_store(uri: str, name: str) -> list[Run]:
    """The jobs of the experiment with that name, or of the run with that id, oldest first."""
    with store.tracking_errors(uri):
        client = store.open_client(uri, create=False)
        experiments = {e.name: e.experiment_id for e in client.search_experiments()}
        if name in experiments:
            runs = list(store.search(client, [experiments[name]], "tags.`qapexp.kind` = 'job'"))
        elif len(name) == 32 and name.isalnum():
            run = client.get_run(name)
            children = f"tags.`mlflow.parentRunId` = '{name}'"
            runs = list(store.search(client, [run.info.experiment_id], children)) or [run]
        else:
            raise QapError(
                f"'{name}' is not a folder, nor an experiment or run in "
                f"{uri}.{suggest(name, experiments)}"
            )
        found = [record for run in reversed(runs) if (record := _download(client, run))]
    # A job that ran twice counts once: by its last finished run, if it has one.
    latest = {r.job.identity: r for r in sorted(found, key=lambda r: r.status == "FINISHED")}
    return [record for record in found if latest[record.job.identity] is record]


def _download(client: Any, run: Any) -> Run | None:
    folder = Path(run.data.tags.get("qapexp.folder", ""))
    if (folder / "job.json").exists():
        record = folders.read_run(folder)
        if record.job.id == run.data.tags["qapexp.id"]:
            return record
    present = {artifact.path for artifact in client.list_artifacts(run.info.run_id)}
    if "job.json" not in present:
        return None
    with tempfile.TemporaryDirectory() as scratch:
        for name in present & {"job.json", "result.json"}:
            client.download_artifacts(run.info.run_id, name, scratch)
        copy = folders.read_run(Path(scratch))
    return Run(folder, copy.job, copy.result)

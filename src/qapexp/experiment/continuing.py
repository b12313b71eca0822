"""What a job takes over from an earlier attempt that did not finish."""

import os
import shutil
from contextlib import suppress
from pathlib import Path

from qapexp.host.terminal import tell_once
from qapexp.records.folders import BASELINE_CHECKPOINT, CHECKPOINT, Found, StoredRun
from qapexp.records.index import Index
from qapexp.records.schema import JobRecord

CHECKPOINTS = (CHECKPOINT, BASELINE_CHECKPOINT)


def earlier_attempt(job: JobRecord, folder: Path, index: Index) -> StoredRun | None:
    """Return the attempt to continue, and clear the job's folder of any other's checkpoints.

    Without `resume`, that can only be one of the same sweep that Slurm has requeued.
    """
    here = next(iter(Found().read([folder]).runs), None)
    sweeps = {each.sweep and each.sweep.started for each in (job, here.job if here else job)}
    is_requeued = here and job.sweep and len(sweeps) == 1
    if here and here.job.identity == job.identity and (job.config.resume or is_requeued):
        return here
    for file in filter(Path.exists, (folder / name for name in CHECKPOINTS)):
        if job.config.resume:
            aside = file.replace(file.with_name(f"{file.name}.unusable"))
            tell_once(f"warning: {file} is the checkpoint of another job. It is now {aside.name}.")
        else:
            file.unlink()
    elsewhere = index.find(job.identity) if job.config.resume else None
    runs = Found().read([elsewhere] if elsewhere else []).runs
    return next((run for run in runs if run.job.identity == job.identity), None)


def take_over(earlier: StoredRun, job: JobRecord, folder: Path, index: Index) -> None:
    """Bring its checkpoints here. At every moment, the index leads to a folder that has them."""
    if earlier.folder.resolve() == folder.resolve():
        return
    names = [name for name in CHECKPOINTS if (earlier.folder / name).exists()]
    for name in names:
        try:
            os.link(earlier.folder / name, folder / name)
        except OSError:
            shutil.copy(earlier.folder / name, folder / name)
    index.note(job.identity, folder)
    for name in names if earlier.status != "RUNNING" else ():
        with suppress(OSError):
            (earlier.folder / name).unlink()


def drop_checkpoints(folder: Path) -> None:
    for name in CHECKPOINTS:
        (folder / name).unlink(missing_ok=True)

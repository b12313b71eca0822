"""`results`: recorded runs as a pandas frame."""

import os
import warnings
from typing import TYPE_CHECKING, Any

from qapexp.errors import QapError, require_type

if TYPE_CHECKING:
    from qapexp.records.folders import StoredRun

_FIRST = [
    "instance",
    "method",
    "solver",
    "seed",
    "status",
    "goal",
    "best_known",
    "gap_percent",
    "seconds",
]


def results(source: str | os.PathLike[str] | None = None, *, uri: str | None = None) -> Any:
    """A pandas frame with a row for each job, chosen by the report's rule.

    The columns are result.json's fields, with dots as in `kernel_seconds.sx`; the config's keys,
    as in `swarm.size`; and `method`, `status`, `failure` and `folder`. Runs that cannot be read
    get a warning.

    Args:
        source: A sweep's or a run's folder, an MLflow run id, or an experiment's name. None is the
            latest sweep in the working directory.
        uri: The MLflow store, for an id or a name. None is the usual one.

    Raises:
        QapError: If there are no such runs, or the store cannot be opened.
    """
    require_type("source", source, str | os.PathLike | None, "a folder or a name")
    require_type("uri", uri, str | None, "a text")
    import pandas as pd

    from qapexp.records.groups import labeller
    from qapexp.records.selection import select
    from qapexp.report.finding import find_runs, latest_sweep

    selection = select(find_runs(str(latest_sweep() if source is None else source), uri))
    if not selection.runs:
        raise QapError(f"{source} holds no qapexp runs. Name a sweep's folder, or an experiment.")
    for fault in selection.unreadable:
        warnings.warn(f"A run is left out: {fault}", stacklevel=2)
    label = labeller(selection.runs)
    frame = pd.DataFrame([_row(run) | {"method": label(run)} for run in selection.runs])
    return frame.reindex(columns=[*_FIRST, *(name for name in frame if name not in _FIRST)])


def _row(run: "StoredRun") -> dict[str, Any]:
    from qapexp.records.config import flatten

    row = {key.removesuffix(".name"): value for key, value in run.job.config.flat().items()}
    if run.result:
        plain = run.result.plain()
        assignment = plain.pop("assignment", None)
        row |= flatten(plain) | {"assignment": assignment}
    return row | {"status": run.status, "failure": run.job.failure, "folder": str(run.folder)}

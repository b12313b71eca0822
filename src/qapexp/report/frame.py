"""`results`: recorded runs as a pandas frame."""

import os
import warnings
from typing import TYPE_CHECKING, Any

from qapexp.errors import require_type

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


Source = str | os.PathLike[str]


def results(source: Source | list[Source] | None = None, *, uri: str | None = None) -> Any:
    """A pandas frame with a row for each job, chosen by the report's rule.

    The columns are result.json's fields, with dots as in `kernel_seconds.sx`; the config's keys,
    as in `swarm.size`; `method`, `status`, `failure` and `folder`; and the version of any code of
    your own, as in `solver.code`. Runs that cannot be read get a warning.

    Args:
        source: A sweep's or a run's folder, an MLflow run id, or an experiment's name. Or a list
            of these. None is the latest sweep in the working directory.
        uri: The MLflow store, for an id or a name. None is the usual one.

    Raises:
        QapError: If there are no such runs, or the store cannot be opened.
    """
    sources = source if isinstance(source, list | tuple) else [] if source is None else [source]
    for each in sources:
        require_type("source", each, str | os.PathLike, "a folder or a name")
    require_type("uri", uri, str | None, "a text")
    import pandas as pd

    from qapexp.records.groups import labeller
    from qapexp.records.selection import select
    from qapexp.report.finding import find_all, latest_sweep

    selection = select(find_all([*map(str, sources or [latest_sweep()])], uri))
    for fault in selection.unreadable:
        warnings.warn(f"A run is left out: {fault}", stacklevel=2)
    label = labeller(selection.runs)
    frame = pd.DataFrame([_row(run) | {"method": label(run)} for run in selection.runs])
    return frame.reindex(columns=[*_FIRST, *(name for name in frame if name not in _FIRST)])


def _row(run: "StoredRun") -> dict[str, Any]:
    from qapexp.records.config import flatten

    row = {key.removesuffix(".name"): value for key, value in run.job.stated().items()}
    if run.result:
        plain = run.result.plain()
        assignment = plain.pop("assignment", None)
        row |= flatten(plain) | {"assignment": assignment, "overran": run.result.overran}
    for code in run.job.code:
        row |= {f"{code.section}.code": code.version, f"{code.section}.code.commit": code.commit}
    return row | {"status": run.status, "failure": run.job.failure, "folder": str(run.folder)}

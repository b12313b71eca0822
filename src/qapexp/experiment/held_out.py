"""The jobs by which tuning checks its winner on instances that it did not see."""

import os
from dataclasses import replace

from qapexp.errors import QapError
from qapexp.experiment.checking import Checked
from qapexp.experiment.grid import JobGrid
from qapexp.experiment.instances import fingerprint
from qapexp.experiment.resolving import quoted, resolved
from qapexp.experiment.settings import read_settings
from qapexp.records.config import FILE_KEYS

# These say which instance it is. The other keys of the section hold for a held-out one too.
_NAMING = {"instance", *(f"instance.{k}" for k in ("name", "n", "seed", "best_known", *FILE_KEYS))}


def held_out_jobs(checked: Checked) -> list[list[str]]:
    """Return their overrides, or refuse an instance that cannot be loaded or is not unseen."""
    grid, names = checked.grid, checked.config.held_out
    if names is None:
        return []
    shared = dict.fromkeys(
        tuple(each for each in job if each.lstrip("+").partition("=")[0] not in {"seed", *_NAMING})
        for job in grid.jobs
    )
    seen, jobs = set(_fingerprints(checked, grid)), []
    for name in names:
        is_file = "." in name or os.sep in name
        naming = (
            ["instance=file", f"instance.path={quoted(name)}"] if is_file else [f"instance={name}"]
        )
        own = [[*naming, *rest] for rest in shared]
        if seen & set(_fingerprints(checked, replace(grid, jobs=own))):
            raise QapError(f"{name} is held out, but also tuned on. Drop it from one list.")
        jobs += own
    return jobs


def _fingerprints(checked: Checked, grid: JobGrid) -> list[str]:
    found = []
    for number in range(len(grid.jobs)):
        with grid.composed(number) as composed:
            config = resolved(composed, checked.outputs, grid.code_folders)
        found.append(fingerprint(read_settings(config).problem))
    return found

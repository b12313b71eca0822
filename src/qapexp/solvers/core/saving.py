"""When a run saves its checkpoint, and which runs may continue from it."""

import hashlib
import warnings
from collections.abc import Callable
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

import numpy as np

from qapexp.errors import QapError
from qapexp.host.compiling import search_clock
from qapexp.host.files import is_writable
from qapexp.own.functions import name_of
from qapexp.own.kernel import Kernel
from qapexp.records.checkpoint import (
    Checkpoint,
    RunIdentity,
    UnusableCheckpoint,
    read_checkpoint,
    write_checkpoint,
)
from qapexp.solvers.core.searcher import Setting

USUAL_SECONDS = 10.0
_SHARE = 0.015  # of a run, which saving may take. A very large state is saved less often


@dataclass(frozen=True)
class Saving:
    """What is asked for. A job of the command line needs more of this than `solve` shows."""

    path: Path
    seconds: float = USUAL_SECONDS
    keeps_from: float = 0.0  # a run that ends by itself within so many seconds is not saved then
    sets_aside: bool = False  # a file that cannot be used, instead of refusing it
    saved: Callable[[Any], None] | None = None  # gets the Result so far, off the clock


class Saver:
    def __init__(self, saving: Saving, setting: Setting, initial: np.ndarray | None) -> None:
        self.saving, self.identity = saving, _identity(setting, initial)
        self.spent, self._due = 0.0, saving.seconds
        self.after_each: Callable[[], None] = lambda: None
        if not is_writable(saving.path.absolute().parent):
            raise QapError(f"The checkpoint {saving.path} cannot be written. Name another place.")

    def read(self, setting: Setting) -> Checkpoint | None:
        """Return the checkpoint, if there is one."""
        if not (path := self.saving.path).exists():
            return None
        try:
            checkpoint = read_checkpoint(path, self.identity)
            _require_sound(checkpoint, setting, path)
        except UnusableCheckpoint as error:
            if not self.saving.sets_aside:
                raise UnusableCheckpoint(f"{error} Delete it, or name another file.") from None
            aside = path.replace(path.with_name(f"{path.name}.unusable"))
            warnings.warn(f"{error} It is now {aside.name}, and the run starts anew.", stacklevel=1)
            return None
        self._due += checkpoint.header.seconds
        return checkpoint

    def is_due(self, seconds: float) -> bool:
        return seconds >= self._due

    def save(self, make: Callable[[], Checkpoint]) -> None:
        """Write a checkpoint. If that fails, the search matters more, so it goes on."""
        began, checkpoint = search_clock(), make()
        try:
            write_checkpoint(self.saving.path, checkpoint)
        except OSError as error:
            message = f"The checkpoint {self.saving.path} was not saved: {error.strerror}."
            warnings.warn(message, stacklevel=1)
        self.spent += (took := search_clock() - began)
        affordable = took / _SHARE if took / _SHARE > USUAL_SECONDS else 0.0
        self._due = checkpoint.header.seconds + max(self.saving.seconds, affordable, 2 * took)


def _identity(setting: Setting, initial: np.ndarray | None) -> RunIdentity:
    def described(value: object) -> object:
        if isinstance(value, Kernel):
            return value.text, sorted(value.keys.items())
        if callable(value):
            return name_of(value)
        return value if isinstance(value, str | None) else float(value)  # type: ignore[arg-type]

    # Only what differs from its default counts, so a later release may add a setting.
    settings = [
        (each.name, described(value))
        for section in (setting.swarm, setting.search)
        for each in fields(section)
        if (value := getattr(section, each.name)) != each.default and each.name != "timing"
    ]
    text = repr([settings, None if initial is None else initial.tolist()])
    return RunIdentity(
        problem=setting.instance.posed.fingerprint(),
        solver=setting.solver,
        seed=setting.seed,
        settings=hashlib.sha256(text.encode()).hexdigest()[:16],
    )


def _require_sound(checkpoint: Checkpoint, setting: Setting, path: Path) -> None:
    """The answers are checked like any others, and the best must have its recorded cost."""
    header, instance = checkpoint.header, setting.instance
    try:
        pool = [instance.posed.checked(places) for places in checkpoint.pool]
        is_sound = len(pool) == len(header.found_in) and not any(map(instance.posed.breach, pool))
    except QapError:
        is_sound = False
    if not is_sound or (pool and not np.isclose(instance.cost(pool[0]), header.curve[-1].goal)):
        raise UnusableCheckpoint(f"{path} is damaged: its answers do not suit the problem.")

"""A checkpoint's file: NumPy's .npz without pickles, with a header in JSON.

The zip format has a checksum for each array, so damage is noticed when the file is read.
"""

import glob
import json
from pathlib import Path
from typing import NamedTuple

import msgspec
import numpy as np

from qapexp.errors import QapError
from qapexp.host.files import replacing
from qapexp.problem.answer import Point
from qapexp.records.schema import Stored
from qapexp.records.trace import Role

CHECKPOINT_VERSION = 1
State = dict[str, np.ndarray]  # of one searcher, under names of its own
_STATE = "state/"


class UnusableCheckpoint(QapError):
    """The file is damaged, or belongs to another run."""


class RunIdentity(Stored, kw_only=True):
    """What must be the same for a run to continue. Its budget, device and workers may change."""

    problem: str  # its fingerprint
    solver: str
    seed: int
    settings: str  # a hash of the solver's, and of `initial`


class OpenStint(Stored, kw_only=True):
    """The stint that was under way."""

    method: str
    role: Role
    until: float  # the share of the budget at which it is to end
    began: float  # by the run's clock
    iteration: int  # these two count from its beginning
    evaluated: int


class Race(Stored, kw_only=True):
    """How far `auto`'s plan has come."""

    dropped: list[str]  # the methods that are done or beaten
    standings: dict[str, int | float]


class Header(Stored, kw_only=True):
    """Goals here are costs, so less is always better."""

    format_version: int
    identity: RunIdentity
    sittings: int  # the processes that have worked on the run, one after another
    seconds: float
    cpu_seconds: float
    iteration: int
    evaluations: int
    counting: list[bool]
    curve: list[Point]
    curve_evaluations: list[int]
    bound_curve: list[Point]
    found_in: list[int]  # the iteration of each answer in the pool
    kernel_seconds: dict[str, float]
    details: dict[str, int | float]
    settled: bool
    postponed_proof: float
    ending: str | None  # why the run ended, if it had no budget or was proved optimal
    stint: OpenStint | None
    race: Race | None


class Checkpoint(NamedTuple):
    header: Header
    pool: np.ndarray  # the best answers, from the first on
    given: np.ndarray  # the start that the methods share. It is empty if there is none
    state: State  # of the open stint's searcher


def write_checkpoint(path: Path, checkpoint: Checkpoint) -> None:
    header = np.frombuffer(json.dumps(checkpoint.header.plain()).encode(), np.uint8)
    arrays = {"header": header, "pool": checkpoint.pool, "given": checkpoint.given}
    arrays |= {_STATE + name: array for name, array in checkpoint.state.items()}
    with replacing(path) as file:
        np.savez(file, allow_pickle=False, **arrays)


def read_checkpoint(path: Path, identity: RunIdentity) -> Checkpoint:
    for partial in path.parent.glob(f".{glob.escape(path.name)}.{'[0-9a-f]' * 8}"):
        partial.unlink(missing_ok=True)  # left by a process that was killed as it wrote
    try:
        with path.open("rb") as file, np.load(file, allow_pickle=False) as arrays:
            content = json.loads(arrays["header"].tobytes())
            if content["format_version"] > CHECKPOINT_VERSION:
                raise UnusableCheckpoint(f"{path} was written by a later qapexp.")
            header = msgspec.convert(content, Header)
            _require_identity(path, header.identity, identity)
            names = [name for name in arrays.files if name.startswith(_STATE)]
            state = {name.removeprefix(_STATE): arrays[name] for name in names}
            return Checkpoint(header, arrays["pool"], arrays["given"], state)
    except (UnusableCheckpoint, MemoryError):
        raise
    except (PermissionError, IsADirectoryError) as error:
        raise QapError(f"{path} cannot be read: {error.strerror}.") from None
    except Exception:  # zipfile, zlib, json and NumPy each have errors of their own
        raise UnusableCheckpoint(f"{path} is damaged, or is no checkpoint.") from None


def _require_identity(path: Path, stored: RunIdentity, wanted: RunIdentity) -> None:
    for differs, whose in [
        (stored.problem != wanted.problem, "another problem"),
        (stored.solver != wanted.solver, f"solver={stored.solver}"),
        (stored.seed != wanted.seed, f"seed={stored.seed}"),
        (stored.settings != wanted.settings, "a run with other settings, or another `initial`"),
    ]:
        if differs:
            raise UnusableCheckpoint(f"{path} is a checkpoint of {whose}.")

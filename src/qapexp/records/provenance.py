"""What a run ran on, and whether it had the device to itself."""

import functools
import getpass
import hashlib
import importlib.metadata
import json
import os
import platform
import socket
import subprocess
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from qapexp.files import bundled
from qapexp.opencl.devices import Device
from qapexp.records import folders

_PACKAGES = ("qapexp", "numpy", "pyopencl", "numba", "hydra-core", "mlflow")


@functools.cache
def describe(device: Device) -> dict[str, str]:
    facts = {
        "device": device.name,
        "device_type": device.kind,
        "device_layout": device.layout,
        "compute_units": str(device.units),
        "driver": device.driver,
        "host": socket.gethostname(),
        "platform": platform.platform(),
        "git_commit": _git_commit(),
        "version.python": platform.python_version(),
    }
    for package in _PACKAGES:
        with suppress(importlib.metadata.PackageNotFoundError):
            facts[f"version.{package}"] = importlib.metadata.version(package)
    for name in ("SLURM_JOB_ID", "SLURMD_NODENAME"):
        if name in os.environ:
            facts[name.lower()] = os.environ[name]
    if task := os.environ.get("SLURM_ARRAY_TASK_ID"):  # the form that squeue and scancel use
        facts["slurm_job_id"] = f"{os.environ.get('SLURM_ARRAY_JOB_ID')}_{task}"
    return facts


def _git_commit() -> str:
    """qapexp's own commit: from its checkout, or from pip's note of a git install."""
    root = bundled("conf").parent
    with suppress(OSError, subprocess.SubprocessError):
        if (root / ".git").exists():
            command = ["git", "-C", str(root), "describe", "--always", "--abbrev=40", "--dirty"]
            command.append("--exclude=*")
            return subprocess.check_output(command, text=True, stderr=subprocess.DEVNULL).strip()
    with suppress(importlib.metadata.PackageNotFoundError, KeyError):
        origin = importlib.metadata.distribution("qapexp").read_text("direct_url.json")
        return str(json.loads(origin or "{}")["vcs_info"]["commit_id"])
    return "unknown"


@contextmanager
def watching_device(device: Device) -> Iterator[Callable[[], bool]]:
    """Gives a function that says whether another of this user's jobs has used the device too.

    Each job keeps a file in a folder of this host, and a newcomer marks the files it finds.
    """
    # Sequential and OpenCL CPU jobs compete for the same cores.
    hardware = "cpu" if device.kind in ("cpu", "sequential") else device.name
    owner = [socket.gethostname(), hardware, os.environ.get("CUDA_VISIBLE_DEVICES", "")]
    owner.append(str(os.getuid()) if hasattr(os, "getuid") else getpass.getuser())
    name = hashlib.sha256(repr(owner).encode()).hexdigest()[:16]
    folder = Path(tempfile.gettempdir()) / f"qapexp-{name}"
    mine = folder / folders.this_process()["process"]
    with suppress(OSError):  # a job must not fail for want of this note
        folder.mkdir(mode=0o700, exist_ok=True)
        mine.write_text("")
        for other in set(folder.iterdir()) - {mine}:
            if folders.is_alive(other.name):
                mine.write_text("shared")
                with suppress(FileNotFoundError), other.open("r+") as file:
                    file.write("shared")
            else:
                other.unlink(missing_ok=True)
    try:
        yield lambda: mine.exists() and mine.stat().st_size > 0
    finally:
        with suppress(OSError):
            mine.unlink()

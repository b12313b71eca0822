"""What a job ran on: its device, its host and the versions of its code."""

import functools
import importlib.metadata
import os
import platform
import socket
from contextlib import suppress

from qapexp.opencl.devices import Device
from qapexp.records.schema import System
from qapexp.version import VERSION, own_commit


@functools.cache
def describe(device: Device) -> System:
    slurm_job = os.environ.get("SLURM_JOB_ID")
    if task := os.environ.get("SLURM_ARRAY_TASK_ID"):  # the form that squeue and scancel use
        slurm_job = f"{os.environ.get('SLURM_ARRAY_JOB_ID')}_{task}"
    return System(
        device=device.name,
        device_type=device.kind,
        device_layout=device.layout,
        work_group=None if device.sequential else str(device.work_group),
        compute_units=str(device.units),
        driver=device.driver,
        device_fallback=device.fallback,
        exact_division=device.exact_division,
        host=socket.gethostname(),
        platform=platform.platform(),
        git_commit=own_commit(),
        python=platform.python_version(),
        qapexp=VERSION,
        numpy=_version("numpy"),
        pyopencl=_version("pyopencl"),
        numba=_version("numba"),
        hydra=_version("hydra-core"),
        mlflow=_version("mlflow"),
        slurm_job_id=slurm_job,
        slurmd_nodename=os.environ.get("SLURMD_NODENAME"),
    )


def _version(package: str) -> str | None:
    with suppress(importlib.metadata.PackageNotFoundError):
        return importlib.metadata.version(package)
    return None

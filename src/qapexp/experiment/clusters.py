"""Starts or joins a Dask cluster for the command line, and ends what it has started.

Whoever reaches a scheduler can run code on its workers. So ours use TLS with keys that are made for
the occasion, and have no dashboard.
"""

import importlib.util
import logging
import shlex
import shutil
import socket
import sys
import tempfile
from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from qapexp.errors import QapError, require_choice, require_range
from qapexp.host import signals
from qapexp.host.cores import thread_count
from qapexp.opencl.devices import Device, gpus_like
from qapexp.records.config import ClusterConfig

_LOOPBACK = "127.0.0.1"
_HTTP = f"{_LOOPBACK}:0"  # Dask always opens an HTTP port. Ours is on loopback, and has no pages
_SETTINGS = {
    "distributed.scheduler.http.routes": [],
    "distributed.worker.http.routes": [],
    "distributed.scheduler.worker-ttl": "60s",  # after which a silent worker is dropped
    "distributed.worker.profile.enabled": False,
    "distributed.admin.system-monitor.gil.enabled": False,
    "distributed.admin.large-graph-warning-threshold": "10GB",
}


class Cluster(NamedTuple):
    executor: Executor
    workers: int


_open: dict[str, Cluster] = {}  # by config. A sweep's jobs share it
_closing = ExitStack()


def check_cluster(config: ClusterConfig) -> None:
    given = [key for key, value in vars(config).items() if value is not None]
    if not config.name:
        for key in given[:1]:
            raise QapError(f"cluster.{key} needs cluster=local, cluster=slurm or cluster.address.")
        return
    require_choice("cluster", config.name, ["local", "slurm", "running"])
    takes = {"local": (), "running": ("address",), "slurm": ("cores", "interface", "directives")}
    for key in set(given) - {"name", "workers", *takes[config.name]}:
        other = "cluster.address" if config.name == "running" else f"cluster={config.name}"
        raise QapError(f"cluster.{key} does not go with {other}. Leave one of them out.")
    for key in {"workers", "cores"} & set(given):
        require_range(f"cluster.{key}", getattr(config, key), 1, 10_000, whole=True)
    if not isinstance(config.directives, list | None):
        raise QapError("cluster.directives must be a list, as in \"['--time=60','--mem=4G']\".")
    if config.name == "slurm" and not config.workers:
        raise QapError("cluster=slurm needs their number, as in cluster.workers=8.")
    if config.name == "slurm" and not shutil.which("sbatch"):
        raise QapError("cluster=slurm needs sbatch. Run it on a login node, or use cluster=local.")
    for package in ["distributed", *["dask_jobqueue"] * (config.name == "slurm")]:
        if not importlib.util.find_spec(package):
            raise QapError("A cluster needs Dask. Install it with `pip install '.[dask]'`.")


def cluster_for(config: ClusterConfig, device: Device, folder: Path) -> Cluster:
    """Return it, still open from the last job if it is the same. Slurm's files go in `folder`."""
    if repr(config) not in _open:
        close_clusters()
        try:
            _open[repr(config)] = _closing.enter_context(_opened(config, device, folder))
        except (OSError, RuntimeError, ValueError, TypeError) as error:
            raise QapError(
                f"The cluster cannot be used: {' '.join(str(error).split())[:300]}"
            ) from None
    return _open[repr(config)]


def close_clusters() -> None:
    _open.clear()
    with signals.deferred():  # a second Ctrl-C must not leave workers behind
        _closing.close()


@contextmanager
def _opened(config: ClusterConfig, device: Device, folder: Path) -> Iterator[Cluster]:
    import dask
    from distributed import Client

    for name in ("distributed", "dask_jobqueue", "tornado", "asyncio"):
        logging.getLogger(name).setLevel(logging.CRITICAL + 1)  # the crew says what matters
    with ExitStack() as stack:
        stack.enter_context(dask.config.set(_SETTINGS))
        if config.name == "running":
            client = stack.enter_context(Client(config.address, timeout=10, set_as_default=False))
            workers = config.workers or sum(client.nthreads().values())
            if not workers:
                raise QapError(
                    f"{config.address} has no workers yet. Set cluster.workers, to wait."
                )
        else:
            workers = config.workers or len(gpus_like(device)) or thread_count()
            start = _local if config.name == "local" else _on_slurm
            cluster = stack.enter_context(start(config, workers, folder))
            client = stack.enter_context(Client(cluster, set_as_default=False))
        yield Cluster(client.get_executor(pure=False), workers)


@contextmanager
def _local(config: ClusterConfig, workers: int, folder: Path) -> Iterator[Any]:
    from distributed import LocalCluster

    with ExitStack() as stack:
        scratch = stack.enter_context(tempfile.TemporaryDirectory(prefix="qapexp-dask-"))
        with signals.ctrl_c_kept_from_children():
            cluster = LocalCluster(
                n_workers=workers,
                threads_per_worker=1,
                processes=True,
                host=_LOOPBACK,
                protocol="tls://",
                security=True,
                dashboard_address=None,
                scheduler_kwargs={"dashboard": False, "dashboard_address": _HTTP},
                memory_limit=0,  # each solver checks its own
                silence_logs=logging.CRITICAL + 1,
                local_directory=scratch,
            )
        yield stack.enter_context(cluster)


@contextmanager
def _on_slurm(config: ClusterConfig, workers: int, folder: Path) -> Iterator[Any]:
    from dask_jobqueue import SLURMCluster

    # Without a host or an interface, Dask would find its address by way of a public one.
    interface = config.interface
    place = {"interface": interface} if interface else {"host": socket.gethostname()}
    exported = {"QAPEXP_SLURM_WORKER": 1, "DASK_DISTRIBUTED__WORKER__HTTP__ROUTES": "'[]'"}
    with (
        tempfile.TemporaryDirectory(prefix=".keys-", dir=folder) as keys,  # only we can read it
        SLURMCluster(
            cores=1,
            processes=1,
            job_cpu=config.cores or 1,
            memory="1GB",  # required, but neither asked of Slurm nor imposed
            job_name="qapexp-worker",
            job_directives_skip=["--mem", "-t "],
            job_extra_directives=list(map(str, config.directives or [])),
            job_script_prologue=[f"export {name}={value}" for name, value in exported.items()],
            worker_extra_args=[
                *(["--interface", interface] if interface else ["--host", '"$(hostname)"']),
                *["--no-dashboard", "--dashboard-address", _HTTP, "--memory-limit", "0"],
            ],
            python=shlex.quote(sys.executable),
            death_timeout=60,
            log_directory=str(folder / "workers"),
            protocol="tls://",
            security=True,
            shared_temp_directory=keys,
            scheduler_options=place | {"dashboard": False, "dashboard_address": _HTTP},
        ) as cluster,
    ):
        cluster.scale(workers)
        cluster.sync(cluster._correct_state)  # so that sbatch's refusal is raised here
        yield cluster

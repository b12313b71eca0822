"""Real launchers take our placement files, and the ranks land where those say."""

import os
import subprocess

import pytest
from helpers import wait_for

pytestmark = pytest.mark.slurm


def placed(work, pins, *settings):
    """A ring of ranks, solved. Returns its folder and each rank's location."""
    n = len(pins)
    lines = [f"E\t{k}\t{(k + 1) % n}\t{100 + k} bytes\t1 msgs sent\n" for k in range(n)]
    (work.folder / "ring.prof").write_text("# POINT TO POINT\n" + "".join(lines))
    fixed = ",".join(f"{k}:{pin}" for k, pin in enumerate(pins) if pin is not None)
    quiet = ["solver=auto", "tracking.enabled=false"]
    work.run("instance.flow=ring.prof", f"instance.fixed={fixed}", *settings, *quiet)
    return work.files("result.json")[0].parent, work.results()[0]["permutation"]


def launched(command, **environment):
    output = subprocess.check_output(command, env=os.environ | environment, text=True, timeout=120)
    return sorted(line.split() for line in output.splitlines())


def test_srun_takes_the_host_file(work):
    wait_for(lambda: subprocess.check_output(["sinfo", "-hNo", "%t"]).split() == [b"idle"] * 2)
    pins = [1, None, 0, None, 1]
    run, places = placed(work, pins, "instance.topology=groups:2", "instance.capacity=[2,3]")
    (hosts := work.folder / "hosts").write_text(
        work.run("export", run, "--to", "slurm", "--hosts", "node[1-2]")
    )
    srun = ["srun", "--overcommit", "--distribution=arbitrary", "--ntasks=5"]
    found = launched(
        [*srun, "sh", "-c", "echo $SLURM_PROCID $SLURMD_NODENAME"], SLURM_HOSTFILE=str(hosts)
    )
    assert found == [[str(rank), f"node{place + 1}"] for rank, place in enumerate(places)]


def test_mpirun_takes_the_rankfile(work):
    """Both hosts are this machine: in place of ssh, an agent tells each daemon its host's name."""
    run, places = placed(
        work, [3, 0, None, None], "instance.topology=tree:2x2", "instance.capacity=1"
    )
    (rankfile := work.folder / "rankfile").write_text(
        work.run("export", run, "--to", "rankfile", "--hosts", "east,west")
    )
    (agent := work.folder / "agent").write_text(
        '#!/bin/sh\nexport ON=$1; shift\nexec unshare --uts sh -c "hostname $ON; $*"\n'
    )
    agent.chmod(0o755)
    mpirun = ["mpirun", "--allow-run-as-root", "--host", "east:2,west:2", "--use-hwthread-cpus"]
    mpirun += ["--mca", "plm_rsh_agent", agent, "--mca", "oob_tcp_if_include", "lo"]
    report = "echo $OMPI_COMM_WORLD_RANK $(hostname) $(hwloc-calc -I pu $(hwloc-bind --get))"
    found = launched([*mpirun, "-rf", rankfile, "-n", "4", "sh", "-c", report])
    assert found == [
        [str(rank), ["east", "west"][place // 2], str(place % 2)]
        for rank, place in enumerate(places)
    ]

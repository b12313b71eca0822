"""Limits on memory and cores, and caches that are full or damaged."""

import errno
import os
import subprocess
import sys

import pytest
from helpers import needs_linux

from qapexp.host import caches, limits


@pytest.mark.parametrize(
    ("groups", "files"),
    [
        (
            "0::/jobs/mine",
            {"jobs/memory.max": "1000000", "jobs/mine/memory.max": "max"}
            | {"jobs/mine/cpu.max": "250000 100000", "cpu.max": "max 100000"},
        ),
        (
            "4:memory:/docker/x\n2:cpu,cpuacct:/docker/x",
            {"memory/memory.limit_in_bytes": "1000000", "cpu,cpuacct/cpu.cfs_quota_us": "300000"}
            | {"cpu,cpuacct/cpu.cfs_period_us": "100000"},
        ),
    ],
)
def test_a_cgroups_limits_are_read_in_both_versions(tmp_path, monkeypatch, groups, files):
    for name, text in {"own": groups, **files}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    monkeypatch.setattr(limits, "_OWN_GROUPS", tmp_path / "own")
    monkeypatch.setattr(limits, "_GROUPS", tmp_path)
    assert (limits.total_memory(), limits.core_quota()) == (1_000_000, 3)


@needs_linux
@pytest.mark.slow
def test_a_matching_that_ulimit_forbids_gets_the_usual_refusal(work):
    (work.folder / "ring.txt").write_text("".join(f"{k} {(k + 1) % 18000}\n" for k in range(18000)))
    prefix = ["bash", "-c", 'ulimit -v 4900000; exec "$@"', "bash"]
    rings = ["instance.first=ring.txt", "instance.second=ring.txt", "solver=auto"]
    output = work.run(*rings, "tracking.enabled=false", prefix=prefix, code=1)
    assert "GB of memory, but" in output


@needs_linux
@pytest.mark.slow
def test_damaged_caches_are_built_again(tmp_path):
    code = """if 1:
        import qapexp, qapexp.draws
        from qapexp.opencl.devices import choose_device
        print(qapexp.draws.draw(1, 2), choose_device().sequential)
    """
    places = {"POCL_CACHE_DIR": str(tmp_path / "pocl"), "NUMBA_CACHE_DIR": str(tmp_path / "numba")}

    def run():
        return subprocess.check_output([sys.executable, "-c", code], env=os.environ | places)

    first = run()
    for kept in (0, 0.5):
        files = [
            file for file in tmp_path.rglob("*") if file.suffix in (".so", ".bc", ".nbi", ".nbc")
        ]
        assert len({file.suffix for file in files}) == 4
        for file in files:
            os.truncate(file, int(kept * file.stat().st_size))
        assert run() == first and b"False" in first


def test_a_full_cache_is_done_without(tmp_path, monkeypatch):
    from numba.core import caching

    from qapexp.host.jit import jit

    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(caching.IndexDataCacheFile, "save", full)
    assert jit()(lambda number: number + 1)(2) == 3
    monkeypatch.setattr(caches, "_ROOM", 2**62)
    monkeypatch.setenv("SOME_CACHE", str(tmp_path))
    caches.redirect_cache("SOME_CACHE")
    assert os.environ["SOME_CACHE"] != str(tmp_path)

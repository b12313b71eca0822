import os
import pickle
import subprocess
import sys

import pytest
from helpers import TINY, random_problem

import qapexp
from qapexp.opencl import devices, quirks
from qapexp.opencl.runtime import Queue, build_program


def fake(monkeypatch, *kinds):
    listed = tuple(devices.Device(f"{kind} 4090", kind, "", 1, 2**30, 2**28) for kind in kinds)
    monkeypatch.setattr(devices, "list_devices", lambda: listed)


def test_auto_prefers_a_gpu_and_gives_it_the_group_layout(monkeypatch):
    fake(monkeypatch, "cpu", "gpu")
    chosen = [devices.choose_device(wanted) for wanted in ("auto", "cpu", 1, "GPU 40")]
    assert [(d.kind, d.layout) for d in chosen] == [
        ("gpu", "group"),
        ("cpu", "item"),
        *[("gpu", "group")] * 2,
    ]


def test_asking_for_a_missing_gpu_is_an_error(monkeypatch):
    fake(monkeypatch, "cpu")
    with pytest.raises(qapexp.QapError, match="matches 'gpu'"):
        devices.choose_device("gpu")


def test_without_opencl_auto_says_how_to_get_it_and_runs_sequentially(monkeypatch):
    fake(monkeypatch)
    with pytest.warns(UserWarning, match="pip install pocl-binary-distribution"):
        assert qapexp.solve(random_problem("symmetric", 5)).device == "sequential"


def test_without_a_linker_pocl_is_avoided_and_the_run_is_recorded_as_sequential(work):
    output = work.run(*TINY, "tracking.enabled=false", PATH="")
    assert "binutils" in output and work.results()[0]["device"] == "sequential"


def test_sequential_needs_no_opencl():
    code = "import sys; sys.modules['pyopencl'] = None; import qapexp;"
    code += (
        "print(qapexp.solve(qapexp.load('tai50a'), 'pso', iterations=1, "
        "device='sequential').device)"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "sequential\n"


def test_driver_errors_survive_pickling(capfd):
    with pytest.raises(qapexp.QapError) as error, quirks.plain_errors():
        build_program(devices.choose_device("cpu").handle, (), "not OpenCL C")
    assert "BUILD_PROGRAM_FAILURE" in str(pickle.loads(pickle.dumps(error.value)))


def test_oversized_local_memory_and_forked_processes_are_refused(monkeypatch):
    device = devices.choose_device("cpu", "group")
    Queue(device).local(7 * 4096)  # Sx at the largest n
    with pytest.raises(qapexp.QapError, match="local memory"):
        Queue(device).local(33 * 1024)
    monkeypatch.setattr(os, "getpid", lambda: -1)
    with pytest.raises(qapexp.QapError, match="fork"):
        Queue(device)

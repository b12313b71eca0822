import json
import os
import pickle
import subprocess
import sys
import threading
import time
from dataclasses import replace

import numpy as np
import pytest
from helpers import TINY, random_problem

import qapexp
from qapexp.opencl import devices, probe, programs, quirks, runtime
from qapexp.opencl.pocl_target import stand_in
from qapexp.opencl.runtime import Queue, build_program


def fake(monkeypatch, *kinds):
    listed = tuple(devices.Device(f"{kind} 4090", kind, "", 1, 2**30, 2**28) for kind in kinds)
    monkeypatch.setattr(devices, "list_devices", lambda: listed)


def test_a_driver_that_is_registered_twice_is_listed_once(monkeypatch):
    once, cl = devices.list_devices(), quirks.load_driver()
    twice = cl.get_platforms() + cl.get_platforms()
    monkeypatch.setattr(cl, "get_platforms", lambda: twice)
    assert devices.list_devices.__wrapped__() == once


def test_auto_prefers_a_gpu_and_gives_it_the_group_layout(monkeypatch):
    fake(monkeypatch, "cpu", "gpu")
    chosen = [devices.choose_device(wanted) for wanted in ("auto", "cpu", 1, "GPU 40")]
    assert [(d.kind, d.layout) for d in chosen] == [
        ("gpu", "group"),
        ("cpu", "item"),
        *[("gpu", "group")] * 2,
    ]


def test_auto_ranks_devices_and_never_takes_an_emulator_or_an_old_one(monkeypatch):
    gpu = devices.Device("discrete", "gpu", "", 20, 2**30, 2**28)
    listed = [
        replace(gpu, name="emulator", units=99, emulated=True),
        replace(gpu, name="cpu", kind="cpu", units=64, integrated=True),
        replace(gpu, name="integrated", units=96, integrated=True),
        gpu,
    ]
    monkeypatch.setattr(devices, "list_devices", lambda: listed)
    for name in ("discrete", "integrated", "cpu"):
        assert devices.choose_device().name == name
        listed.pop()
    listed.append(replace(gpu, unusable=quirks.unusable_because("Clover", "OpenCL C 1.1 Mesa")))
    with pytest.warns(UserWarning, match="OpenCL C 1.1"):
        assert devices.choose_device().sequential
    assert devices.choose_device("emulator").name == "emulator"
    assert quirks.unusable_because("NVIDIA CUDA", "OpenCL C 1.2 ") is None
    assert quirks.is_emulator("Intel(R) FPGA Emulation Platform", "Intel(R) FPGA Emulation Device")
    assert not quirks.is_emulator("Intel(R) OpenCL Graphics", "Intel(R) Iris(R) Xe Graphics")


def test_auto_passes_over_a_device_that_cannot_compile(monkeypatch):
    cpu = devices.choose_device("cpu")
    broken = replace(cpu, name="new GPU", kind="gpu", handle="broken")
    monkeypatch.setattr(devices, "list_devices", lambda: (cpu, broken))
    monkeypatch.setattr(devices, "probe", lambda h: probe.Probe("oops" if h == "broken" else None))
    with pytest.warns(UserWarning, match="new GPU is unusable .oops."):
        chosen = devices.choose_device()
    assert chosen.name == cpu.name and "oops" in chosen.fallback


@pytest.mark.slow
def test_a_driver_that_fails_every_build_is_recorded_and_avoided(work):
    output = work.run(*TINY, "tracking.enabled=false", PYOPENCL_BUILD_OPTIONS="-Dlong=broken")
    assert "For full speed" in output and work.results()[0]["device"] == "sequential"
    assert "is unusable" in work.files("job.json")[0].read_text()


def test_without_opencl_the_searches_use_every_core_and_the_swarm_one(monkeypatch):
    from qapexp.solvers.pso import steps
    from qapexp.solvers.search import sequential

    def threads_in(module, step, solver):
        seen, real = set(), getattr(module, step)

        def noting(*arguments):
            seen.add(threading.get_ident())
            time.sleep(0.002)
            real(*arguments)

        monkeypatch.setattr(module, step, noting)
        qapexp.solve(random_problem("symmetric", 9), solver, iterations=9, device="sequential")
        return len(seen)

    monkeypatch.setattr(devices, "thread_count", lambda: 3)
    assert threads_in(sequential, "_tabu", "tabu") >= 3
    assert threads_in(steps, "all_goals", "pso") == 1


def test_exact_division_is_asked_for_only_where_a_device_has_it():
    class Handle:
        single_fp_config = 0

    flag = "-cl-fp32-correctly-rounded-divide-sqrt"
    assert flag not in programs.build_options(Handle)
    Handle.single_fp_config = 1 << 7  # CL_FP_CORRECTLY_ROUNDED_DIVIDE_SQRT
    assert flag in programs.build_options(Handle)


@pytest.mark.parametrize(
    ("ticks", "tick"), [(200_050_000, 1e-9), (4_800_000, 125e-9 / 3), (0, None)]
)
def test_event_times_are_checked_against_the_hosts_clock(ticks, tick):
    found = probe.tick_between(
        probe.ClockReading(1, 7, 1.0001), probe.ClockReading(1.2, 7 + ticks, 1.2001)
    )
    assert found == (tick and pytest.approx(tick, rel=1e-3))


@pytest.mark.parametrize("tick", [1e-3, None])
def test_kernel_times_follow_that_check(monkeypatch, tick):
    assert probe.probe(devices.choose_device("cpu").handle) == probe.Probe(None, 1e-9)
    monkeypatch.setattr(runtime, "probe", lambda _: probe.Probe(tick=tick))
    result = qapexp.solve(random_problem("symmetric", 20), "pso", device="cpu")
    spent = sum(result.kernel_seconds.values())
    assert spent > result.seconds if tick else 0 < spent < result.seconds


def test_pocls_threads_get_a_core_each_and_no_other_thread_is_pinned():
    program = (
        "import os; from qapexp.opencl.devices import list_devices; list_devices(); "
        "print([sorted(os.sched_getaffinity(int(t))) for t in os.listdir('/proc/self/task')])"
    )
    cores = sorted(os.sched_getaffinity(0))
    for cap, expected in [(len(cores), cores), (len(cores) + 1, [])]:
        environment = os.environ | {"POCL_MAX_PTHREAD_COUNT": str(cap)}
        own, *others = json.loads(
            subprocess.check_output([sys.executable, "-c", program], env=environment)
        )
        pinned = {each[0] for each in others if each != cores}
        assert own == cores and (sorted(pinned) == expected or len(cores) == 1)


def test_streamed_memory_is_reused_only_once_its_queue_is_gone():
    first, second = (Queue(devices.choose_device("cpu")) for _ in range(2))
    blocks = [queue.streamed(4096).hostbuf for queue in (first, second)]
    assert not np.shares_memory(*blocks)
    del first
    assert np.shares_memory(second.streamed(1024).hostbuf, blocks[0])


def test_the_item_layout_is_not_advised_on_a_gpu():
    gpu = replace(devices.choose_device("cpu", "group"), kind="gpu")
    for device, size in [(gpu, 33 * 1024), (replace(gpu, max_group=8), 1)]:
        with pytest.raises(qapexp.QapError, match=r"\. Use device=cpu\.$"):
            Queue(device).local(size)


def test_asking_for_a_missing_gpu_is_an_error(monkeypatch):
    fake(monkeypatch, "cpu")
    with pytest.raises(qapexp.QapError, match="matches 'gpu'"):
        devices.choose_device("gpu")


def test_without_opencl_auto_says_how_to_get_it_and_runs_sequentially(monkeypatch):
    fake(monkeypatch)
    with pytest.warns(UserWarning, match="pip install pocl-binary-distribution"):
        assert qapexp.solve(random_problem("symmetric", 5)).device == "sequential"


@pytest.mark.slow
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


@pytest.mark.parametrize(
    "cpu, features, wanted",
    [
        (b"znver3", ["avx2"], None),
        (b"znver3", ["avx2", "avx512vl"], "skylake-avx512"),  # Zen 4
        (b"generic", ["avx2"], "haswell"),
        (b"generic", [], None),
        (b"icelake-server", ["avx2", "avx512vl"], None),
    ],
)
def test_a_cpu_that_llvm_misnames_gets_a_stand_in_with_its_vectors(cpu, features, wanted):
    assert stand_in(cpu, dict.fromkeys(features, True)) == wanted

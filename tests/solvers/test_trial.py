"""The choice of a layout by trial, with the CPU's driver standing in for a GPU's."""

import json
import math
from dataclasses import replace

import pytest
from helpers import TINY, random_problem

import qapexp
from qapexp.opencl import devices
from qapexp.solvers.pso import trial


@pytest.fixture
def gpu(monkeypatch, tmp_path):
    monkeypatch.setenv("QAPEXP_CACHE", str(tmp_path / "cache"))
    listed = (replace(devices.choose_device("cpu"), kind="gpu"),)
    monkeypatch.setattr(devices, "list_devices", lambda: listed)
    return devices.choose_device("gpu")


def test_only_an_unchosen_layout_on_a_real_gpu_is_open(gpu, monkeypatch):
    assert gpu.layout_is_open and not devices.choose_device("gpu", "group").layout_is_open
    for other in (replace(gpu, kind="cpu"), replace(gpu, emulated=True)):
        monkeypatch.setattr(devices, "list_devices", lambda other=other: (other,))
        assert not devices.choose_device(0).layout_is_open


def test_the_quickest_that_works_wins_and_is_remembered(gpu, monkeypatch, tmp_path):
    tried = []

    def seconds(model, swarm, device):
        tried.append(device.work_group)
        return {1: math.inf, 128: 1}.get(device.work_group, 2)

    monkeypatch.setattr(trial, "_seconds", seconds)
    for n, size in [(60, 100), (50, 120)]:
        chosen = trial.with_best_layout(gpu, n, qapexp.Swarm(size))
        assert (chosen.layout, chosen.work_group, chosen.layout_is_open) == ("group", 128, False)
        assert tried == [32, 64, 128, 256, 1]
    next(tmp_path.glob("cache/layouts/*.json")).write_text("damaged")
    trial.with_best_layout(gpu, 60, qapexp.Swarm())
    trial.with_best_layout(replace(gpu, max_group=64), 100, qapexp.Swarm())
    assert tried[5:] == [32, 64, 128, 256, 1, 32, 64]


@pytest.mark.slow
def test_a_real_trial_is_off_the_clock_and_on_the_record(gpu, cli, work, tmp_path):
    problem = random_problem("symmetric", 12)
    result, expected = (qapexp.solve(problem, "pso", device=on) for on in ("gpu", "sequential"))
    assert result.permutation.tolist() == expected.permutation.tolist()
    (kept,) = [json.loads(path.read_text()) for path in tmp_path.glob("cache/layouts/*.json")]
    assert set(kept["figures"]) == {"group of 32", "group of 64", "item"}
    assert result.compile_seconds > sum(1 / speed for speed in kept["figures"].values())

    assert cli(*TINY, "instance=nug12", "swarm.size=100", "device=gpu")[0] == 0
    system = json.loads(work.files("job.json")[0].read_text())["system"]
    layout, size = system["device_layout"], system["work_group"]
    assert max(kept["figures"], key=kept["figures"].get) == (
        layout if size == "1" else f"{layout} of {size}"
    )

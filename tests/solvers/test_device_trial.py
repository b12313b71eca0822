import json
import os
import subprocess
import sys
from dataclasses import replace

import pytest

import qapexp
from qapexp.cli import listings
from qapexp.opencl import devices
from qapexp.solvers import device_trial
from qapexp.solvers.catalogue import device_for
from qapexp.solvers.stop import Stop

CHOICE = "import qapexp; print(qapexp.solve(qapexp.load('nug12'), 'tabu', iterations=1).device)"


@pytest.mark.slow
def test_a_remembered_trial_chooses_between_two_drivers(tmp_path):
    def chosen():
        variables = os.environ | {"POCL_DEVICES": "basic pthread", "QAPEXP_CACHE": str(tmp_path)}
        return subprocess.check_output([sys.executable, "-c", CHOICE], env=variables, text=True)

    first, (path,) = chosen(), tmp_path.glob("devices/*.json")
    kept = json.loads(path.read_text())
    speeds = kept["figures"]
    assert speeds["0"] > 0 < speeds["1"] and chosen() == first
    assert json.loads(path.read_text()) == kept
    for quick, name in [("0", "basic"), ("1", "pthread")]:
        path.write_text(json.dumps({"figures": dict.fromkeys(speeds, 1) | {quick: 2}}))
        assert chosen().startswith(name)


@pytest.mark.parametrize(
    ("solver", "budget", "replicas", "expected"),
    [
        ("pso", {"iterations": 5}, None, "wide"),
        ("auto", {"seconds": 10}, None, "wide"),
        ("tabu", {"iterations": 5}, 500, "wide"),
        ("tabu", {"seconds": 10}, 4, "narrow"),
        ("auto", {"seconds": 0.01}, None, "narrow"),
        ("auto", {"seconds": 10, "iterations": 5}, None, "narrow"),
        ("auto", {}, None, "narrow"),
    ],
)
def test_only_a_run_that_can_fill_a_gpu_gets_it(solver, budget, replicas, expected, two_devices):
    search = qapexp.Search(replicas=replicas)
    chosen = device_for(solver, qapexp.Swarm(), search, Stop(**budget), "auto", "auto")
    assert chosen.name == expected


def test_both_choices_are_listed(two_devices, cli):
    wide, narrow = cli("devices")[1].splitlines()[2:4]
    assert wide.endswith("for pso and timed runs") and narrow.endswith("for other runs")


@pytest.fixture
def two_devices(monkeypatch, tmp_path):
    """A GPU with 400 lanes, on each of which a search is a tenth as quick as on the CPU's 16."""
    cpu = replace(devices.choose_device("cpu"), name="narrow", units=16, handle="narrow")
    listed = replace(cpu, name="wide", kind="gpu", units=100, handle="wide"), cpu
    for module in (devices, device_trial, listings):
        monkeypatch.setattr(module, "list_devices", lambda: listed)
        monkeypatch.setattr(module, "fault_of", lambda _: None)

    def speed(device, crowded):
        return (device.lanes if crowded else 16) * (0.1 if device.kind == "gpu" else 1)

    monkeypatch.setattr(device_trial, "_speed", speed)
    monkeypatch.setenv("QAPEXP_CACHE", str(tmp_path))

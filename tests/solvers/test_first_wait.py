"""With empty caches, nothing optional is compiled before the answer, and a wait is explained."""

import json
import os
import subprocess
import sys
import time

import pytest
from helpers import ROOT

from qapexp.host import compiling, terminal

FIRST_CALLS = """
import json, os, pathlib, qapexp
def compiled():
    return any(pathlib.Path(os.environ["NUMBA_CACHE_DIR"]).rglob("*.nbc"))
def facts(result):
    return [result.goal, result.permutation.tolist(), result.iterations]
problem = qapexp.load("nug12")
timed, first = qapexp.solve(problem, seconds=0.2), qapexp.solve(problem)
assert not compiled() and not timed.proved and timed.stop_reason == "seconds"
assert timed.optimal and first.optimal and compiled()
again = qapexp.solve(problem)
assert again.proved and again.stop_reason == "optimal" and facts(again) == facts(first)
print(json.dumps([timed.goal, timed.bound]))
"""


@pytest.mark.slow
def test_the_proof_is_compiled_when_it_is_asked_for_and_changes_no_answer(tmp_path):
    done = subprocess.run(
        [sys.executable, "-c", FIRST_CALLS],
        env=os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    assert json.loads(done.stdout) == [578, 578] and "Preparing the proof" in done.stderr


@pytest.mark.slow
def test_a_command_shows_its_answer_and_then_compiles_the_proof(work):
    plant = ROOT / "examples/plant"
    files = [f"instance.flow={plant}/flow.csv", f"instance.coordinates={plant}/bays.csv"]
    printed = work.run(*files, "solver=auto", NUMBA_CACHE_DIR=str(work.folder / "numba"))
    marks = ["\ngoal ", "Preparing the proof", "proved optimal", "\nFiles: "]
    assert sorted(marks, key=printed.index) == marks and printed.count("\nFiles: ") == 1
    (result,) = work.results()
    assert result["optimal"] and result["stop_reason"] == "optimal"


def test_no_slow_library_is_imported_before_a_method_needs_it():
    code = "import sys, qapexp; qapexp.solve; assert not {'scipy', 'numba'} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)


def test_only_a_long_wait_is_explained_and_only_once(monkeypatch, capsys):
    monkeypatch.setattr(terminal, "_told", set())
    compiling.begin_run()
    with compiling.compiling("something brief"):
        pass
    monkeypatch.setattr(compiling, "_PATIENCE", 0)
    monkeypatch.setattr(compiling, "_BRIEF", 0)
    for _ in range(2):
        with compiling.compiling("the test"):
            while not terminal._told:
                time.sleep(0.01)
    (line,) = capsys.readouterr().err.splitlines()
    assert line.startswith("Preparing the test")

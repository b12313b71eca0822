"""Compiling ahead, and a timed run that goes without what is not compiled yet."""

import json
import os
import subprocess
import sys

import pytest

TWO_RUNS = """
import json, networkx as nx, qapexp
from qapexp.solvers.ahead import processes
problem = qapexp.load(flow=nx.gnp_random_graph(70, 0.06, seed=1), topology="grid:7x10")
first, busy = qapexp.solve(problem, seconds=0.5), len(processes.at_work())
second = qapexp.solve(problem, seconds=3)
print(json.dumps([first.details, busy, second.details, len(processes.at_work())]))
"""
WITHOUT_COMPILING = """
import numpy as np, qapexp
from qapexp.host.compiling import cached_only
with cached_only():
    print(qapexp.solve(qapexp.load("nug12"), "annealing", iterations=5).iterations)
"""


def python(tmp_path, *arguments):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    command = [sys.executable, *arguments]
    return subprocess.run(command, env=environment, capture_output=True, text=True)


@pytest.mark.slow
def test_the_first_run_goes_without_a_search_and_the_next_has_it(tmp_path):
    first, busy, second, still_busy = json.loads(python(tmp_path, "-c", TWO_RUNS).stdout)
    assert first["uncompiled_methods"] and "rebuilds" not in first and busy
    assert second["rebuilds"] and "uncompiled_methods" not in second and not still_busy


@pytest.mark.slow
def test_after_the_command_nothing_is_left_to_compile(tmp_path):
    assert "NotCompiled" in python(tmp_path, "-c", WITHOUT_COMPILING).stderr
    assert "Done." in python(tmp_path, "-m", "qapexp", "compile", "annealing").stdout
    assert python(tmp_path, "-c", WITHOUT_COMPILING).stdout == "5\n"


def test_an_unknown_part_is_refused(cli):
    code, output = cli("compile", "everything")[:2]
    assert code == 1 and "Choose from: swarm" in output

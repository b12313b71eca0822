"""What `qapexp` exports is documented, and answers a wrong type with a QapError."""

import contextlib
import inspect
import re
from unittest import mock

import numpy as np
import pytest
from helpers import ROOT
from manual_blocks import examples_of, first_missing_line

import qapexp

M = [[0, 1], [2, 0]]
CALLS = {
    "Problem": {"flow": M, "distance": M},
    "FloorProblem": {"flow": M, "areas": 1, "floor": (2, 2)},
    "RowProblem": {"flow": M, "lengths": 1},
    "load": {"flow": M, "distance": M},
    "solve": {"problem": qapexp.Problem(M, M), "solver": "tabu", "iterations": 1},
    "front": {"criteria": [qapexp.Problem(M, M)] * 2},
    "Swarm": {},
    "Search": {},
    "Kernel": {"path": ROOT / "examples/methods/column.cl"},
    "quadratic_assignment": {"A": M, "B": M},
    "results": {"source": "no/such/folder"},
}
JUNK = [object(), "junk", -1.5, 3, [None], {"a": None}, np.ones((2, 3, 1)), [[1], [2, 3]], 1j, b"x"]


@pytest.mark.parametrize("name", [*CALLS, "Result"])
def test_each_argument_is_documented(name):
    public = getattr(qapexp, name)
    for argument in inspect.signature(public).parameters:
        assert re.search(rf"^ +{argument}: ", public.__doc__, re.MULTILINE), argument
    assert name == "Result" or "QapError: " in public.__doc__


@pytest.mark.filterwarnings("ignore:Unknown option")
@pytest.mark.parametrize("name", CALLS)
def test_wrong_types_raise_only_our_error(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)  # any text is a valid name for a checkpoint, which is then written
    public, crashes = getattr(qapexp, name), []
    parameters = inspect.signature(public).parameters.values()
    for argument in (each.name for each in parameters if each.kind != each.VAR_KEYWORD):
        for junk in JUNK if (name, argument) != ("results", "uri") else JUNK[2:]:
            if (name, junk.__class__) == ("results", str):
                continue  # a name to look up in a store
            try:
                with contextlib.suppress(qapexp.QapError):
                    public(**CALLS[name] | {argument: junk})
            except Exception as error:
                crashes.append((argument, junk, repr(error)[:60]))
    assert not crashes


def test_the_examples_of_a_new_method_and_a_new_constraint_run(capsys):
    from qapexp.solvers.catalogue import SOLVERS
    from qapexp.solvers.methods import METHODS

    examples = examples_of(ROOT / "docs/architecture.md")
    assert len(examples) == 2
    for example in examples:
        with mock.patch.dict(SOLVERS), mock.patch.dict(METHODS):
            exec(example.code, {})
        assert first_missing_line(example, capsys.readouterr().out) is None


def test_no_two_classes_share_a_name():
    """Apart from the private ones, and from the adapters that keep released names."""
    sources = [p for p in (ROOT / "src/qapexp").rglob("*.py") if p.name != "released.py"]
    names = [n for p in sources for n in re.findall(r"^class ([A-Z]\w*)", p.read_text(), re.M)]
    assert not {name for name in names if names.count(name) > 1}

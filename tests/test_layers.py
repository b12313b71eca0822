"""The rules of docs/architecture.md, checked on the source."""

import ast
import re

import pytest
from helpers import ROOT

SOURCE = ROOT / "src/qapexp"
# Each may import only those before it.
LAYERS = ["errors", "version", "moved", "host", "draws", "problem", "reading", "opencl", "own"]
LAYERS += [
    "records",
    "drawing",
    "handout",
    "solvers",
    "released",
    "tracking",
    "report",
    "experiment",
    "cli",
]


def files(layer):
    return [*SOURCE.glob(f"{layer}.py"), *SOURCE.glob(f"{layer}/**/*.py")]


def imports(layer):
    for path in files(layer):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import):
                yield from (alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                yield from (f"{node.module}.{alias.name}" for alias in node.names)


def test_every_package_has_its_place_and_its_tests():
    found = {path.stem for path in SOURCE.iterdir() if path.is_dir() or path.suffix == ".py"}
    assert {name for name in found if not name.startswith("__")} == set(LAYERS)
    for layer in LAYERS:
        assert (SOURCE / layer).is_dir() == bool(list(ROOT.glob(f"tests/{layer}/test_*.py")))


@pytest.mark.parametrize("layer", LAYERS)
def test_imports_point_one_way(layer):
    used = {name.split(".")[1] for name in imports(layer) if name.startswith("qapexp.")}
    assert used <= set(LAYERS[: LAYERS.index(layer) + 1])


def test_only_drawing_imports_matplotlib():
    drawers = [layer for layer in LAYERS if any("matplotlib" in name for name in imports(layer))]
    assert drawers == ["drawing"]


def test_problem_opens_no_file():
    assert not {name.partition(".")[0] for name in imports("problem")} & {"io", "os", "pathlib"}
    assert not any(re.search(r"\bopen\(|np\.load", path.read_text()) for path in files("problem"))

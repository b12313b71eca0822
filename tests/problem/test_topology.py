import itertools
import tracemalloc

import numpy as np
import pytest
import scipy.sparse
from helpers import mesh

import qapexp


def by_definition(kind, sizes, costs=None):
    places = list(itertools.product(*map(range, sizes)))

    def apart(here, there):
        steps = [abs(a - b) for a, b in zip(here, there, strict=True)]
        if kind == "tree":
            return next((cost for step, cost in zip(steps, costs, strict=True) if step), 0)
        around = [size - step for size, step in zip(sizes, steps, strict=True)]
        return sum(map(min, steps, around)) if kind == "torus" else sum(steps)

    return [[apart(here, there) for there in places] for here in places]


@pytest.mark.parametrize(
    ("topology", "costs", "expected"),
    [
        ("line", None, by_definition("grid", [3])),
        ("line:5", None, by_definition("grid", [5])),
        ("ring:5", None, by_definition("torus", [5])),
        ("grid:2x3", None, by_definition("grid", [2, 3])),
        ("torus:3x4x2", None, by_definition("torus", [3, 4, 2])),
        ("tree:2x3x2", [100, 10, 1], by_definition("tree", [2, 3, 2], [100, 10, 1])),
        ("tree:2x2", [2.5, 0.5], by_definition("tree", [2, 2], [2.5, 0.5])),
        ("tree:2x2", None, by_definition("tree", [2, 2], [4, 2])),
    ],
)
def test_a_shape_is_its_table(topology, costs, expected):
    flow = [[0, 5, 2], [1, 0, 3], [0, 4, 7]]
    shaped = qapexp.load(flow=flow, topology=topology, level_costs=costs)
    plain = qapexp.Problem(flow, expected)
    assert shaped.distance.tolist() == expected
    assert shaped.fingerprint() == plain.fingerprint()
    assert shaped.cost([2, 0, 1]) == plain.cost([2, 0, 1])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"topology": "gird:2x2"}, "mean grid"),
        ({"topology": "grid"}, "as in grid:8x4"),
        ({"topology": "grid:0x4"}, "above 0"),
        ({"topology": "grid:1x2"}, "only 2 locations"),
        ({"topology": "grid:100000x100000"}, "limit of n = 2,000,000"),
        ({"topology": "tree:2x2", "level_costs": [1]}, "each of the tree's 2 levels"),
        ({"topology": "grid:2x2", "level_costs": [1, 2]}, "is for a tree"),
        ({"topology": "line", "distance": np.ones((3, 3))}, "takes the place of distances"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(qapexp.QapError, match=message):
        qapexp.load(flow=np.ones((3, 3)), **options)


def test_memory_follows_the_flows(tmp_path):
    side = 150
    edges = scipy.sparse.triu(mesh(side, side)).tocoo()
    np.savetxt(tmp_path / "mesh.txt", np.c_[edges.row, edges.col], fmt="%d")
    tracemalloc.start()
    problem = qapexp.load(flow=tmp_path / "mesh.txt", topology=f"grid:{side}x{side}")
    goal, _ = problem.cost(np.arange(side**2)), problem.fingerprint()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert goal == 4 * side * (side - 1) and peak < side**4 / 10
    with pytest.raises(qapexp.QapError, match="solver=auto, multilevel"):
        qapexp.solve(problem, "tabu")


def test_the_shorthand_in_a_command(cli, work):
    (work.folder / "flow.csv").write_text("from,to,amount\nA,B,5\nB,C,2\nC,D,1\n")
    settings = [
        "instance.flow=flow.csv",
        "instance.topology=tree:2x2",
        "instance.level_costs=[9,1]",
    ]
    code, output = cli(*settings, "solver=tabu", "hydra.run.dir=run", "tracking.enabled=false")
    assert code == 0 and (work.folder / "run/layout.png").exists(), output
    assert "is 24." in cli("check", "run")[1]
    assert "is 24." in cli("check", "run/solution.sln", *settings)[1]

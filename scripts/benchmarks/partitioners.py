"""Other people's graph partitioners and mappers. Each gives every node's place, or None."""

import importlib.util
import shutil
import subprocess
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

LEVEL_COSTS = [100, 10, 1]


def _sizes(topology: str) -> list[int]:
    return list(map(int, topology.partition(":")[2].split("x")))


def _scotch_target(topology: str) -> str:
    """Scotch adds up a tree's costs from the leaves, and numbers a grid's first axis fastest."""
    sizes = _sizes(topology)
    if topology.startswith("tree"):
        steps = -np.diff(LEVEL_COSTS[-len(sizes) :], append=0)
        return f"tleaf {len(sizes)} " + " ".join(
            f"{a} {b}" for a, b in zip(sizes, steps, strict=True)
        )
    return f"cmplt {sizes[0]}" if len(sizes) == 1 else f"mesh2D {sizes[1]} {sizes[0]}"


def scotch(graph: Any, topology: str, imbalance: float) -> np.ndarray | None:
    if not (program := shutil.which("scotch_gmap")):
        return None
    with tempfile.TemporaryDirectory() as folder:
        with Path(folder, "g.grf").open("w") as file:
            file.write(f"0\n{graph.shape[0]} {graph.nnz}\n0 000\n")
            for row in np.split(graph.indices, graph.indptr[1:-1]):
                file.write(" ".join(map(str, [len(row), *row.tolist()])) + "\n")
        Path(folder, "t.tgt").write_text(_scotch_target(topology) + "\n")
        options = [f"-b{imbalance:g}", "-cq" if imbalance else "-cbq"]
        subprocess.run([program, *options, "g.grf", "t.tgt", "m.map"], cwd=folder, check=True)
        pairs = np.loadtxt(f"{folder}/m.map", int, skiprows=1)
    return pairs[np.argsort(pairs[:, 0]), 1]


def metis(graph: Any, topology: str, imbalance: float) -> np.ndarray | None:
    import pymetis

    if not topology.startswith("groups"):
        return None
    adjacency = pymetis.CSRAdjacency(graph.indptr.astype(np.int64), graph.indices.astype(np.int64))
    options = pymetis.Options(ufactor=round(1000 * imbalance))
    found = pymetis.part_graph(_sizes(topology)[0], adjacency, recursive=False, options=options)
    return np.array(found.vertex_part)


def kahip(graph: Any, topology: str, imbalance: float) -> np.ndarray | None:
    """Its preset `strong`."""
    if not (topology.startswith("groups") and importlib.util.find_spec("kahip")):
        return None
    import kahip

    net = [1] * graph.shape[0], graph.indptr.tolist(), [1] * graph.nnz, graph.indices.tolist()
    return np.array(kahip.kaffpa(*net, _sizes(topology)[0], imbalance, True, 0, 2)[1])


def mt_kahypar(graph: Any, topology: str, imbalance: float) -> np.ndarray | None:
    """Its preset `highest quality`, on two threads."""
    if not importlib.util.find_spec("mtkahypar") or np.prod(_sizes(topology)) > 128:
        return None
    import mtkahypar

    import qapexp

    library = mtkahypar.initialize(2, False)
    context = library.context_from_preset(mtkahypar.PresetType.HIGHEST_QUALITY)
    m, n = int(np.prod(_sizes(topology))), graph.shape[0]
    context.set_partitioning_parameters(m, imbalance, mtkahypar.Objective.CUT)
    context.logging = False
    edges = [
        (a, b) for a, b in zip(*(end.tolist() for end in graph.nonzero()), strict=True) if a < b
    ]
    own = library.create_graph(context, n, len(edges), edges)
    if topology.startswith("groups"):
        return np.array(own.partition(context).get_partition())
    costs = LEVEL_COSTS[-len(_sizes(topology)) :] if topology.startswith("tree") else None
    table = qapexp.load(flow=[[0]], topology=topology, level_costs=costs).distance
    links = [(a, b) for a in range(m) for b in range(a) if costs or table[a, b] == 1]
    target = library.create_target_graph(context, m, len(links), links, [table[e] for e in links])
    return np.array(own.map_onto_graph(target, context).get_partition())


PEERS: dict[str, Callable[[Any, str, float], np.ndarray | None]] = {
    "Scotch": scotch,
    "METIS": metis,
    "Mt-KaHyPar": mt_kahypar,
    "KaHIP": kahip,
}

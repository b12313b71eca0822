"""NetworkX's graphs in memory, and the attributes that it writes into an edge list."""

import ast
import re
from dataclasses import replace
from typing import Any

import numpy as np

from qapexp.errors import QapError
from qapexp.problem.labels import unique_labels
from qapexp.problem.matrix import MAX_SPARSE_SIZE, as_numbers, check_size
from qapexp.reading.graphs.graph import Graph
from qapexp.reading.source import Reading

_ATTRIBUTES = re.compile(r"(?<=[\s,;])\{(?:['\"].*)?\}[ \t]*$", re.MULTILINE)


def with_weights_alone(text: str, origin: str, reading: Reading) -> str:
    """`write_edgelist` ends each line with a dictionary, in which no weight means 1."""
    if "{" not in text:
        return text
    keys: set[str] = set()

    def weight(found: re.Match[str]) -> str:
        try:
            # NumPy's numbers come as np.float64(2.5).
            attributes = ast.literal_eval(re.sub(r"np\.\w+\(([^()]+)\)", r"\1", found[0].strip()))
            keys.update(map(str, attributes.keys()))
            return str(attributes.get("weight", 1))
        except (ValueError, SyntaxError, AttributeError, TypeError, RecursionError):
            line = text.count("\n", 0, found.start()) + 1
            raise QapError(
                f"{origin}, line {line}: the edge's attributes cannot be read. Write its "
                "weight alone."
            ) from None

    text = _ATTRIBUTES.sub(weight, text)
    if keys and "weight" not in keys:
        _note_unweighted(origin, keys, reading)
    return text


def _note_unweighted(origin: str, keys: set[str], reading: Reading) -> None:
    reading.notices.append(
        f"{origin}: every edge counts 1, as none has a 'weight', only {', '.join(sorted(keys))}."
    )


def is_networkx(source: Any) -> bool:
    return hasattr(source, "is_directed") and hasattr(source, "edges")


def from_networkx(graph: Any, origin: str, reading: Reading) -> Graph:
    index = {node: k for k, node in enumerate(graph)}
    if not index:
        raise QapError(f"{origin} has no nodes.")
    check_size(len(index), origin, MAX_SPARSE_SIZE)
    edges = list(graph.edges(data=True))
    tails, heads = (np.array([index[edge[end]] for edge in edges], np.int64) for end in (0, 1))
    keys = {str(key) for *_, attributes in edges for key in attributes}
    key = max((key for key in keys if key.lower() == "weight"), default=None)
    if not key and keys - {"id"}:
        _note_unweighted(origin, keys - {"id"}, reading)
    usual = graph.graph.get("edge_default", {}).get(key, 1)
    values = [attributes.get(key, usual) for *_, attributes in edges]
    if not set(map(type, values)) <= {int, float}:
        values = [as_numbers([[value]], f"{origin}, a weight").item() for value in values]
    weights = np.array(values or np.zeros(0, np.int64))
    names = unique_labels(list(index), origin, "node")
    directed = np.full(len(edges), graph.is_directed())
    found = Graph.declared(origin, names, tails, heads, weights, directed)
    return (
        replace(found, node_weights=_node_weights(graph)) if reading.takes_node_weights else found
    )


def _node_weights(graph: Any) -> np.ndarray | None:
    own = [weight for _, weight in graph.nodes(data="weight")]
    if all(weight is None for weight in own):
        return None
    usual = graph.graph.get("node_default", {}).get("weight", 1)
    return np.array([usual if weight is None else weight for weight in own], object)

"""A graph from a file of any known format, or from an object in memory."""

import io
import os
import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from qapexp.errors import QapError
from qapexp.problem.matrix import (
    MAX_SPARSE_SIZE,
    Matrix,
    as_matrix,
    as_numbers,
    check_size,
    unique_labels,
)
from qapexp.reading.arrays import NPY_MARK, read_npy
from qapexp.reading.documents import damage_explained
from qapexp.reading.graphs import metis
from qapexp.reading.graphs.edge_list import Rows, names_the_ends, read_edge_list, split_rows
from qapexp.reading.graphs.graph import Graph, adjacency
from qapexp.reading.numbers import is_blank, is_number, is_text
from qapexp.reading.parts import read_part
from qapexp.reading.source import Reading, decode, open_archive, read_bytes
from qapexp.reading.tables.delimited import read_grid
from qapexp.reading.tables.grid import Grid, label
from qapexp.reading.tables.workbook import Workbook

_GRAPHML = re.compile(rb"<(\w+:)?graphml\b")


def read_graph(source: Any, role: str, reading: Reading) -> Graph:
    """`role` names an object in memory in messages."""
    if isinstance(source, str | os.PathLike):
        with damage_explained(source):
            return _from_file(Path(source).expanduser(), reading)
    if is_networkx(source):
        return _from_networkx(source, role, reading)
    rows = _rows_in_memory(source, role)
    if rows and not _is_table(rows):
        return read_edge_list(rows, reading)
    return _from_matrix(as_matrix(source, role, sparse_if_large=True), reading)


def is_networkx(source: Any) -> bool:
    return hasattr(source, "is_directed") and hasattr(source, "edges")


def flows_if_graph(source: Any, directed: bool | None, reading: Reading) -> Matrix | None:
    """Flows from a source that can only be a graph. None leaves it to the readers of tables."""
    own = Reading(reading.decimal, reading.encoding)
    if isinstance(source, str | os.PathLike):
        path = Path(source).expanduser()
        with damage_explained(source):
            graph = _graph_only(read_bytes(path, sized=False), path, own)
    elif is_networkx(source):
        graph = _from_networkx(source, "flow", own)
    else:
        return None
    if not graph:
        return None
    reading.notices += own.notices
    if (
        directed is None
        and graph.directed is None
        and graph.weights is not None
        and graph.hint is None
    ):
        graph = replace(graph, directed=True)  # like every other list of amounts
        reading.notices.append(
            f"{graph.origin} was read as a list of from, to and amount. If each flow goes both "
            "ways, set instance.directed=false."
        )
    return adjacency([graph], directed, reading.notices)[0]


def _graph_only(data: bytes, path: Path, reading: Reading) -> Graph | None:
    if data.startswith(b"PK\x03\x04"):
        is_sparse = "format.npy" in open_archive(data, str(path)).namelist()
        return _from_archive(data, str(path), reading) if is_sparse else None
    if data.startswith(NPY_MARK):
        return None
    if _GRAPHML.search(data[:4096]):
        return _from_graphml(data, str(path), reading)
    text = decode(data, str(path), reading)
    if graph := _in_declared_format(text, path, reading):
        return graph
    if re.match(r"\s*[\[{]", text) or not _is_bare_list(
        split_rows(text[:20_000].rpartition("\n")[0], str(path))
    ):
        return None
    return read_edge_list(split_rows(text, str(path)), reading)


def _is_bare_list(rows: Rows) -> bool:
    """Too long and narrow for a matrix, and without the headings or names of a planner's list."""
    body = rows.cells[1:]
    widths = {len(row) for row in body}
    if (
        len(body) < (2 if widths == {2} else 4)
        or not widths <= {2, 3}
        or any(is_blank(c) for row in body for c in row)
    ):
        return False
    if names_the_ends(rows.cells[0]) or _has_header(rows):
        return False
    if widths == {2}:
        return len(body) > 2 or not _all_numbers(body)
    return _all_numbers(body)


def _has_header(rows: Rows) -> bool:
    return all(map(is_text, rows.cells[0])) and is_number(rows.cells[1][-1])


def _from_file(path: Path, reading: Reading) -> Graph:
    data, origin = read_bytes(path, sized=False), str(path)
    if data.startswith(NPY_MARK):
        array = read_npy(io.BytesIO(data), origin, MAX_SPARSE_SIZE)
        return read_graph(array, origin, reading)
    if data.startswith(b"PK\x03\x04"):
        return _from_archive(data, origin, reading)
    if _GRAPHML.search(data[:4096]):
        return _from_graphml(data, origin, reading)
    text = decode(data, origin, reading)
    if graph := _in_declared_format(text, path, reading):
        return graph
    if re.match(r"\s*(<[?!\w]|[\[{]|(strict )?(di)?graph\b.*\s*[\[{]|\*vertices)", text, re.I):
        raise QapError(
            f"{origin} is not a graph format that qapexp reads. Save it as an edge list, Matrix "
            "Market, METIS or GraphML, or pass a NetworkX graph to qapexp.load."
        )
    rows = split_rows(text, origin)
    if _is_table(rows):
        return _from_grid(read_grid(text, origin), reading)
    return read_edge_list(rows, reading)


def _in_declared_format(text: str, path: Path, reading: Reading) -> Graph | None:
    """The graph, if the text is Matrix Market or METIS."""
    if text[:14].lower() == "%%matrixmarket":
        return _from_matrix_market(text, str(path))
    return metis.read_metis(text, str(path), reading, bool(metis.SUFFIXES & set(path.suffixes)))


def _from_archive(data: bytes, origin: str, reading: Reading) -> Graph:
    from scipy.sparse import load_npz

    archive = open_archive(data, origin)
    if "xl/workbook.xml" in archive.namelist():
        book = Workbook(data, archive, origin)
        if len(book.names) > 1:
            raise QapError(
                f"{origin} has several sheets. Save the graph's sheet as a file of its own."
            )
        grid = book.get(book.names[0]).without_blanks()
        rows = Rows(grid.origin, [list(map(label, row)) for row in grid.rows], grid.lines, [], ",")
        return _from_grid(grid, reading) if _is_table(rows) else read_edge_list(rows, reading)
    try:
        matrix = load_npz(io.BytesIO(data))
        if hasattr(matrix, "check_format"):
            matrix.check_format()
    except ValueError:
        raise QapError(
            f"{origin} holds no sparse matrix, as scipy.sparse.save_npz writes."
        ) from None
    return _from_matrix(as_matrix(matrix, origin), reading)


def _from_matrix_market(text: str, origin: str) -> Graph:
    from scipy.io import mminfo, mmread

    # A closing line end spares SciPy's reader from running past a truncated number.
    data = text.encode() + b"\n"
    try:
        height, width, count = mminfo(io.BytesIO(data))[:3]
        check_size(max(height, width), f"{origin}, header", MAX_SPARSE_SIZE)
        if count > len(data):
            raise ValueError(f"it is too short for the {count:,} entries of its header")
        values = mmread(io.BytesIO(data))
    except QapError:
        raise
    except (ValueError, OverflowError) as error:
        raise QapError(f"{origin} is not valid Matrix Market: {str(error).rstrip('.')}.") from None
    graph = Graph.from_matrix(as_matrix(values, origin, sparse_if_large=True).square())
    return replace(graph, names=metis.counted_from_one(graph.n))


def _from_graphml(data: bytes, origin: str, reading: Reading) -> Graph:
    import networkx

    try:
        graph = networkx.read_graphml(io.BytesIO(data))
    except (networkx.NetworkXError, SyntaxError, ValueError, KeyError) as error:
        raise QapError(f"{origin} is not valid GraphML, or is truncated: {error}.") from None
    return _from_networkx(graph, origin, reading)


def _from_networkx(graph: Any, origin: str, reading: Reading) -> Graph:
    index = {node: k for k, node in enumerate(graph)}
    if not index:
        raise QapError(f"{origin} has no nodes.")
    check_size(len(index), origin, MAX_SPARSE_SIZE)
    edges = list(graph.edges(data=True))
    tails, heads = (np.array([index[edge[end]] for edge in edges], np.int64) for end in (0, 1))
    if not graph.is_directed():  # parallel edges may come either way round
        tails, heads = np.minimum(tails, heads), np.maximum(tails, heads)
    keys = {str(key) for *_, attributes in edges for key in attributes}
    key = next((key for key in sorted(keys, reverse=True) if key.lower() == "weight"), None)
    if not key and (others := sorted(keys - {"id"})):
        reading.notices.append(
            f"{origin}: every edge counts 1, as none has a 'weight', only {', '.join(others)}."
        )
    usual = graph.graph.get("edge_default", {}).get(key, 1)
    values = [attributes.get(key, usual) for *_, attributes in edges]
    if not set(map(type, values)) <= {int, float}:
        values = [as_numbers([[value]], f"{origin}, a weight").item() for value in values]
    weights = np.array(values or np.zeros(0, np.int64))
    names = unique_labels(list(index), origin, "node")
    return Graph(origin, len(index), names, tails, heads, weights, graph.is_directed())


def _rows_in_memory(source: Any, origin: str) -> Rows | None:
    """The cells of a frame, array or list that is narrow enough to be an edge list."""
    if hasattr(source, "columns") and hasattr(source, "iloc"):
        if len(source.columns) > 16 or set(source.columns) == set(source.index):
            return None
        named = [list(source.columns)] if isinstance(source.columns[0], str) else []
        table = named + source.to_numpy(dtype=object).tolist()
    elif isinstance(source, np.ndarray) and source.ndim == 2 and source.shape[1] in (2, 3):
        table = source.tolist()
    elif isinstance(source, list | tuple) and all(
        isinstance(row, list | tuple) and len(row) in (2, 3) for row in source
    ):
        table = list(source)
    else:
        return None
    cells = [[str(cell) for cell in row] for row in table]
    return Rows(origin, cells, list(range(1, len(cells) + 1)), [], ",") if cells else None


def _is_table(rows: Rows) -> bool:
    """Whether the cells are an adjacency matrix, with or without labels."""
    cells = rows.cells
    if not cells or names_the_ends(cells[0]):
        return False
    width, height, header = max(map(len, cells[:50])), len(cells), cells[0]
    down = {row[0] for row in cells[1:]}
    if len(down) == height - 1 and _all_numbers([row[1:] for row in cells[1:9]]):
        if 2 < width == height and set(header[1 - width :]) == down:
            return True
        if width > 3 and header[0] == "" and (width > 8 or height < 2 * width):
            return True  # its rows and columns name different nodes
    square = cells[-width:]
    if height not in (width, width + 1) or not _all_numbers(square[:9]):
        return False
    # Three lines of three numbers may be either. Few lists have a zero at each diagonal place.
    diagonal = ["".join(row[k : k + 1]) for k, row in enumerate(square)]
    hollow = all(re.fullmatch(r"[0.]*(e\+00)?", cell) for cell in diagonal)
    return width > 3 or (hollow and height == width)


def _all_numbers(rows: list[list[str]]) -> bool:
    return all(cell == "" or is_number(cell) for row in rows for cell in row)


def _from_grid(grid: Grid, reading: Reading) -> Graph:
    reading.notices.append(f"{grid.origin} was read as an adjacency matrix, and taken as given.")
    return _from_matrix(read_part(grid, "graph", reading), reading)


def _from_matrix(matrix: Matrix, reading: Reading) -> Graph:
    rows, columns = matrix.rows, matrix.columns
    if not (rows and columns and set(rows) != set(columns)):
        return Graph.from_matrix(matrix.square())
    index = {name: k for k, name in enumerate(dict.fromkeys(rows + columns))}
    reading.notices.append(
        f"{matrix.origin}: its rows and columns name different nodes, {len(index):,} in all."
    )
    graph = Graph.from_matrix(matrix)
    heads = np.array([index[name] for name in columns])[graph.heads]
    return replace(graph, n=len(index), names=tuple(index), heads=heads)

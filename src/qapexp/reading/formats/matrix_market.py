"""Matrix Market, as in Boisvert, Pozo and Remington's report NISTIR 5935.

A banner names the layout, the numbers and the symmetry. A line of sizes follows, and then either
`row column value` for each entry, counted from 1, or all values column by column.
"""

import re

import numpy as np

from qapexp.reading.formats.common import Document, counted_from_one
from qapexp.reading.graphs.graph import Graph

BANNER = r"(?i)\s*%+\s*MatrixMarket"
_FULL_BANNER = re.compile(
    r"\s*%+\s*matrixmarket\s+matrix\s+(coordinate|array)"
    r"\s+(real|double|(?:unsigned-)?integer|pattern)"
    r"\s+(general|symmetric|hermitian|skew-symmetric)[ \t]*\n",
    re.IGNORECASE,
)


def read(document: Document) -> Graph:
    if not (banner := _FULL_BANNER.match(document.text)):
        wanted = "a banner such as `%%MatrixMarket matrix coordinate real general`"
        raise document.unexpected(1, document.text.lstrip().partition("\n")[0][-40:], wanted)
    layout, field, symmetry = (word.lower() for word in banner.groups())
    top = re.match(r"(?:[ \t]*(?:%.*)?\n)*(.*)", document.text)
    assert top
    line, sizes = top[0].count("\n") + 1, top[1].split()
    if len(sizes) != (3 if layout == "coordinate" else 2):
        raise document.unexpected(line, top[1], "the sizes")
    if (n := document.size(line, sizes[0])) != document.count(line, sizes[1]):
        raise document.fault(line, f"the matrix must be square, not {sizes[0]} × {sizes[1]}")
    if layout == "coordinate":
        columns = document.columns(line, [2 if field == "pattern" else 3])
        document.require_count("entries", document.count(line, sizes[2]), len(columns[0]))
        rows, places = (document.indices(column, n) for column in columns[:2])
        values = np.ones(len(rows), np.int64) if field == "pattern" else columns[2]
    else:
        (values,) = document.columns(line, [1])
        places, rows = _cells_by_column(document, n, symmetry, len(values))
    if field.endswith("integer") and (values != np.rint(values)).any():
        raise document.fault(None, "its banner says integer, but some values are not whole")
    if symmetry != "general":
        if (rows > places).any() and (rows < places).any():
            _require_one_triangle(document, n, rows, places)
        apart, sign = rows != places, -1 if symmetry == "skew-symmetric" else 1
        rows, places = np.r_[rows, places[apart]], np.r_[places, rows[apart]]
        values = np.r_[values, sign * values[apart]]
    return Graph(document.origin, n, counted_from_one(n), rows, places, values)


def _cells_by_column(
    document: Document, n: int, symmetry: str, found: int
) -> tuple[np.ndarray, ...]:
    if symmetry == "general":
        document.require_count("values", n * n, found)
        return np.divmod(np.arange(found), n)
    skew = symmetry == "skew-symmetric"  # its diagonal is left out
    document.require_count("values", n * (n + 1) // 2 - n * skew, found)
    return np.triu_indices(n, int(skew))


def _require_one_triangle(document: Document, n: int, rows: np.ndarray, places: np.ndarray) -> None:
    if len(np.intersect1d((rows * n + places)[rows > places], places * n + rows)):
        cause = "it is called symmetric, but lists an entry together with its mirror image"
        raise document.fault(None, cause, "Write `general` in the banner")

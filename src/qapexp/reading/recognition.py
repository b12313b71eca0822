"""Decides which format a text is in, and has that format's one parser read it.

The evidence counts in this order: the user's word, a banner, counts that add up, and the suffix. A
text that has none of these is left to the reader of tables, which asks for evidence of its own.
"""

import re
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from qapexp.errors import QapError, require_choice
from qapexp.reading import foreign
from qapexp.reading.formats import (
    bigrams,
    dimacs,
    gexf,
    gml,
    graphml,
    konect,
    leda,
    matrix_market,
    metis,
    open_mpi,
    pajek,
    scotch,
    sif,
    tgf,
    ucinet,
)
from qapexp.reading.formats.common import Document
from qapexp.reading.graphs.graph import Graph
from qapexp.reading.source import Reading

_HEAD = 8192  # characters, within which a banner is sought


class Format(NamedTuple):
    title: str
    read: Callable[[Document], Graph]
    banner: str | None = None  # a pattern for the start of the text
    suffixes: tuple[str, ...] = ()  # only those that no plain list or table has


GRAPH_FORMATS = {
    "graphml": Format("GraphML", graphml.read, graphml.BANNER, (".graphml",)),
    "gexf": Format("GEXF", gexf.read, gexf.BANNER, (".gexf",)),
    "matrixmarket": Format("Matrix Market", matrix_market.read, matrix_market.BANNER, (".mtx",)),
    "leda": Format("LEDA", leda.read, leda.BANNER, (".gw", ".leda", ".lgr")),
    "konect": Format("KONECT", konect.read, konect.BANNER),
    "ucinet": Format("UCINET DL", ucinet.read, ucinet.BANNER, (".dl",)),
    "dimacs": Format("DIMACS", dimacs.read, dimacs.BANNER, (".col", ".clq", ".dimacs")),
    "openmpi": Format("Open MPI monitoring output", open_mpi.read, open_mpi.BANNER, (".prof",)),
    "gml": Format("GML", gml.read, gml.BANNER, (".gml",)),
    "pajek": Format("Pajek", pajek.read, pajek.BANNER, (".paj", ".pajek")),
    "scotch": Format("Scotch", scotch.read, scotch.BANNER, (".grf",)),
    "sif": Format("SIF", sif.read, sif.BANNER, (".sif",)),
    "tgf": Format("TGF", tgf.read, None, (".tgf",)),
    "metis": Format("METIS", metis.read, None, (".metis", ".chaco", ".mgraph")),
    "bigrams": Format("letter-pair counts", bigrams.read),
}
TABLE_FORMATS = ("edgelist", "matrix", "baskets", "qaplib", "gqap")  # for the readers of tables
_OTHER_NAMES = {"mtx": "matrixmarket", "dl": "ucinet", "net": "pajek", "ompi": "openmpi"}
_OTHER_NAMES |= {"edges": "edgelist", "list": "edgelist", "gephi": "edgelist", "table": "matrix"}


def format_named(name: str) -> str:
    """Our name for what the user gave as `instance.format`."""
    plain = re.sub(r"[\W_]", "", name.lower())
    require_choice(
        "instance.format", plain := _OTHER_NAMES.get(plain, plain), [*TABLE_FORMATS, *GRAPH_FORMATS]
    )
    return plain


def read_if_graph(text: str, path: Path, reading: Reading, named: str | None) -> Graph | None:
    """None for a list or a table. `named` is the format that the user gave."""

    def read(name: str) -> Graph:
        own, chosen = reading.fresh(), GRAPH_FORMATS[name]
        graph = chosen.read(Document(text, str(path), chosen.title, own))
        own.account.append(f"{path}: format {name}, with {graph.n:,} nodes")
        reading.adopt(own)
        return graph

    head, suffix = text[:_HEAD], Path(path.name.lower().removesuffix(".gz")).suffix
    by_suffix = next(
        (name for name, each in GRAPH_FORMATS.items() if suffix in each.suffixes), None
    )
    if not named or reading.several_graphs:
        for name, each in GRAPH_FORMATS.items():
            if each.banner and re.match(each.banner, head):
                return read(name)
        if named and by_suffix:  # the user's word is then for the other file
            return read(by_suffix)
        for name in [] if by_suffix else _without_banner(text):
            with suppress(QapError):  # with so little evidence, only a flawless file counts
                return read(name)
    if named:
        return read(named) if named in GRAPH_FORMATS else None
    foreign.refuse_by_content(head, path)
    foreign.refuse_metis_mesh(text, path)
    foreign.refuse_by_suffix(suffix, path)
    if likely := by_suffix or _likely(text, path, suffix):
        try:
            return read(likely)
        except QapError as error:
            raise QapError(f"{error} If it is in another format, set instance.format.") from None
    return None


def _without_banner(text: str) -> list[str]:
    """The formats that may be known by counts that add up."""
    return ["metis"] * metis.might_be(text) + ["scotch"] * bool(
        re.match(scotch.START, text[:_HEAD])
    )


def _likely(text: str, path: Path, suffix: str) -> str | None:
    if suffix == ".graph" and not metis.is_edge_list(text):
        return "metis"
    if path.name.startswith("out.") and re.match(r"\s*%( \d+){3}\s", text):
        return "konect"
    if bigrams.is_likely(text, path.name):
        return "bigrams"
    return "tgf" if tgf.is_likely(text) else None

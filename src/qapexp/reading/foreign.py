"""Formats that qapexp does not read. They are known only so that a refusal can name them."""

import itertools
import re
from collections import Counter
from pathlib import Path
from typing import NamedTuple

from qapexp.errors import QapError

_AS_GRAPH = "Save it as GraphML or as an edge list, or pass a NetworkX graph to qapexp.load"
_AS_TABLES = "Save its matrices as CSV files, and give them as instance.flow and instance.distance"
_AS_SHEET = "Save it as .csv or .xlsx"
_AS_TOPOLOGY = "Describe the machine with instance.topology"
_UNPACK = "Unpack it, or pack it with gzip"


class Foreign(NamedTuple):
    title: str
    advice: str
    suffixes: str = ""
    start: str | None = None  # a pattern for the start of the text
    within: str | None = None  # or for the start of any line near it


_COMMENTS = r"(?:\s*(?:(?://|#|%).*|/\*(?s:.*?)\*/))*+\s*"
_TEXTS = [
    Foreign(
        "Graphviz's DOT",
        _AS_GRAPH,
        ".dot .gv",
        _COMMENTS + r'(?i:(strict\s+)?(di)?graph)(\s+(\w+|".*"))?\s*\{',
    ),
    Foreign("a Mermaid chart", _AS_GRAPH, ".mmd", r"\s*(graph|flowchart)\s+(T[DB]|BT|LR|RL)\b"),
    Foreign("MiniZinc data", _AS_TABLES, ".dzn .mzn", None, r".*=\s*(\[\||array\dd\s*\()"),
    Foreign("AMPL data", _AS_TABLES, ".ampl", None, r"\s*(param|set)\b[^;]*?:="),
    Foreign(
        "GAMS data",
        _AS_TABLES,
        ".gms",
        None,
        r"(?i:\s*(table|parameters?)\s+[a-z]\w*\s*\(\s*\w+\s*,\s*\w+\s*\)|\s*sets?\s+\w+\b.*/.+/)",
    ),
    Foreign("OPL or MATLAB data", _AS_TABLES, ".m", None, r"\s*\w+\s*=\s*\[[\s\[]*-?\d"),
    Foreign("TSPLIB", _AS_TABLES, ".tsp .atsp .vrp .hcp", None, r"(NODE_COORD|EDGE_\w+)_SECTION"),
    Foreign(
        "an MPS or LP model", _AS_TABLES, ".mps .lp", None, r"ROWS\s*\n\s*[NELG]\s|Subject To\b"
    ),
    Foreign("a SteinLib graph", _AS_GRAPH, ".stp", r"\s*33D32945", r"SECTION Graph"),
    Foreign("GUESS's GDF", _AS_GRAPH, ".gdf", None, r"(node|edge)def>"),
    Foreign("NetDraw's VNA", _AS_GRAPH, ".vna", None, r"(?i:\*(node|tie) data)"),
    Foreign("Tulip's TLP", _AS_GRAPH, ".tlp", r"\s*\(tlp\b"),
    Foreign("LEMON's LGF", _AS_GRAPH, ".lgf", None, r"@(nodes|arcs|edges)\s*\n"),
    Foreign("a Ligra graph", _AS_GRAPH, "", r"\s*(Weighted)?(AdjacencyGraph|EdgeArray)\b"),
    Foreign("a gSpan graph", _AS_GRAPH, ".lg", r"\s*t (# )?\d+( \d+)?\s*\nv \d"),
    Foreign(
        "graph6 or sparse6", _AS_GRAPH, ".g6 .s6 .d6", r">>(di)?(graph|sparse)6<<|:?[?-~]{8,}\s*\Z"
    ),
    Foreign(
        "LGL", _AS_GRAPH, ".lgl", r"# \S+\n(\S+( [-+\d.e]+)?\n)*# \S+\n(?:\S+\n|\S+ \d*\.\d+\n)"
    ),
    Foreign("an adjacency list", _AS_GRAPH, ".adjlist .adjl", r"#.*\n# GMT .*\n#"),
    Foreign("a multiline adjacency list", _AS_GRAPH, "", r"(\S+ \d+\n)+\S+ \{.*\}\n"),
    Foreign("Network Workbench's NWB", _AS_GRAPH, ".nwb", None, r"\*(Und|D)irectedEdges\b"),
    Foreign("an MCL matrix", _AS_GRAPH, ".mci", r"\s*\(mclheader"),
    Foreign("PlantUML", _AS_GRAPH, ".puml", r"\s*@startuml"),
    Foreign("Cypher or SQL", _AS_GRAPH, ".cypher .sql", None, r"(CREATE|MERGE) \(|INSERT INTO "),
    Foreign("a netlist", _AS_GRAPH, ".blif .bench .nets", None, r"\.model |INPUT\(|UCLA nets"),
    Foreign("TNTP traffic data", _AS_TABLES, ".tntp", r"\s*<NUMBER OF "),
    Foreign("FASTA or NEXUS", _AS_GRAPH, ".fasta .nex", r">\S.*\n[A-Z*-]{4,}\n|#NEXUS"),
    Foreign("a LaTeX table", _AS_SHEET, ".tex", None, r"\s*\\begin\{tabular"),
    Foreign("JSON Lines", _AS_SHEET, ".jsonl .ndjson", r'(\{".*\}\n){2}'),
    Foreign("TOML or INI", _AS_SHEET, ".toml .ini", r"\s*\[+[A-Za-z][\w. ]*\]+\n\w+ *="),
    Foreign(
        "a launcher's list of hosts",
        _AS_TOPOLOGY,
        "",
        r"rank \d+=|\S+ slots=\d|SwitchName=",
    ),
    Foreign("an hMETIS hypergraph", _AS_GRAPH, ".hgr .hmetis"),
    Foreign(
        "a Scotch target",
        _AS_TOPOLOGY,
        ".tgt",
        r"(tleaf|cmplt|hcub|(mesh|torus)[23X]D)\s+\d+[\d\s]*\Z",
    ),
    Foreign(
        "Harwell-Boeing",
        "Save it as Matrix Market",
        ".hb .rb .rua .rsa .psa .pua",
        r".*\n[\s\d]+\n[RPCIrpci][SUHZRsuhzr][AEae]\s+\d",
    ),
    Foreign(
        "a mesh",
        _AS_GRAPH,
        ".off .ply .obj .msh .vtk .stl .ele .node .mesh",
        r"\s*(OFF\s|ply\n|\$MeshFormat|# vtk Data)",
    ),
    Foreign("RDF", _AS_GRAPH, ".ttl .nt .rdf .owl", None, r"@prefix\s|<\S+> <\S+> .*\.[ \t]*$"),
    Foreign("a Newick tree", _AS_GRAPH, ".nwk .newick", r"\s*\([^\n]*,[^\n]*\)[^\n]*;\s*\Z"),
    Foreign("Weka's ARFF", _AS_SHEET, ".arff", None, r"(?i:@relation)\s"),
    Foreign("YAML", _AS_GRAPH, ".yaml .yml", r"%YAML|(---\n)?\w+:[ \t]*\n\s*(- |\w+:\s)"),
    Foreign(
        "a table of nodes",
        "Give the table of edges",
        "",
        r'(?i:"?id"?[,;\t]"?label"?)(,timeset)?\n',
    ),
    Foreign(
        "node-link JSON",
        _AS_GRAPH,
        ".cyjs .cx",
        r'(?s)\s*\{.*"(nodes|elements|multigraph)"\s*:\s*[\[{tf]',
    ),
    Foreign(
        "XGMML, HTML or other XML",
        _AS_GRAPH,
        ".xgmml .xml .html",
        r"\s*<(\?xml|!|\w+( \w+=|>\s*<))",
    ),
]
_BINARIES = {
    b"\xd0\xcf\x11\xe0": ("an old Excel workbook", _AS_SHEET),
    b"PAR1": ("a Parquet file", "Read it with pandas, and pass the frame to qapexp.load"),
    b"ARROW1": ("a Feather file", "Read it with pandas, and pass the frame to qapexp.load"),
    b"\x89HDF": ("an HDF5 file", _AS_TABLES),
    b"MATLAB ": ("a MATLAB file", _AS_TABLES),
    b"SQLite format": ("an SQLite database", _AS_SHEET),
    b"%PDF-": ("a PDF", _AS_SHEET),
    b"\x89PNG": ("a picture", _AS_SHEET),
    b"\xff\xd8\xff": ("a picture", _AS_SHEET),
    b"\x80\x04\x95": ("a Python pickle", "Load it yourself, and pass the object to qapexp.load"),
    b"\x80\x05\x95": ("a Python pickle", "Load it yourself, and pass the object to qapexp.load"),
    b"BZh91AY": ("packed with bzip2", _UNPACK),
    b"\xfd7zXZ": ("packed with xz", _UNPACK),
    b"\x28\xb5\x2f\xfd": ("packed with Zstandard", _UNPACK),
}


def refuse_binary(data: bytes, path: Path) -> None:
    for mark, (title, advice) in _BINARIES.items():
        if data.startswith(mark):
            raise QapError(f"{path} is not a format that qapexp reads: it is {title}. {advice}.")


def refuse_by_content(head: str, path: Path) -> None:
    for each in _TEXTS:
        starts = each.start and re.match(each.start, head)
        if starts or (each.within and re.search(f"^(?:{each.within})", head, re.MULTILINE)):
            raise _refusal(each, path, "")


def refuse_metis_mesh(text: str, path: Path) -> None:
    """Below their number, it has each element's nodes. Neighbours share two or more of them."""
    top, *lines = [
        line.split() for line in text[:8192].split("\n")[:-1] if line[:1] not in "%"
    ] or [[]]
    if not (top and len(top) < 3 and top[0].isdecimal() and len(top[0]) < 10 and len(lines) > 2):
        return
    are_alike = {(len(row), len(set(row))) for row in lines} in [{(k, k)} for k in (3, 4, 8)]
    if not (
        are_alike and all(word.isdecimal() and len(word) < 10 for row in lines for word in row)
    ):
        return
    sides = [list(itertools.combinations(sorted(row), 2)) for row in lines]
    counts = Counter(side for own in sides for side in own)
    joined = sum(any(counts[side] > 1 for side in own) for own in sides)
    is_counted = len(re.findall(r"(?m)^\s*\d", text)) == int(top[0]) + 1
    is_square = len(lines) == len(lines[0])  # then it is a matrix below its size
    if is_counted and not is_square and joined > 0.9 * len(lines):
        more = " If it is a list of edges, set instance.format=edgelist."
        raise _refusal(Foreign("a METIS mesh", "Turn it into a graph with m2gmetis"), path, more)


def refuse_by_suffix(suffix: str, path: Path) -> None:
    for each in _TEXTS:
        if suffix in each.suffixes.split():
            raise _refusal(each, path, " If it is something else, say what with instance.format.")


def _refusal(foreign: Foreign, path: Path, more: str) -> QapError:
    kind = "graph format" if foreign.advice == _AS_GRAPH else "format"
    return QapError(
        f"{path} is not a {kind} that qapexp reads: it looks like {foreign.title}. "
        f"{foreign.advice}.{more}"
    )

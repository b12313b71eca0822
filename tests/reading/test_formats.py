"""What each format's specification allows beyond its usual form, and what is refused."""

import pytest

import qapexp


@pytest.fixture
def edges(tmp_path):
    """As {"tail head": weight}, which must be the same in every role, and the number of nodes."""

    def read(text, name="data", **options):
        (path := tmp_path / name).write_bytes(text if isinstance(text, bytes) else text.encode())
        found = []
        for roles in ({"flow": path, "topology": "line"}, {"first": path, "second": path}):
            problem = qapexp.load(**roles, **options)
            names = problem.facilities
            cells = zip(*(part.tolist() for part in problem.flows.entries), strict=True)
            found.append(({f"{names[i]} {names[j]}": value for i, j, value in cells}, problem.n))
        assert found[0] == found[1]
        return found[0]

    return read


def both(**weights):
    return {f"{a} {b}": w for (x, y), w in weights.items() for a, b in [(x, y), (y, x)]}


ONE_WAY = {"1 2": 5, "2 3": 1}
PATH = {"1 2": 1, "2 1": 1, "2 3": 1, "3 2": 1}
XML = '<?xml version="1.0"?>\n'
READ = {
    "Pajek, mixed": (
        '*Network x\n*vertices 3\n1 a 0.1 0.2 box\n2 "b"\n3 c\n*Arcs :1 "likes"\n1 2 5 c Red\n'
        "*Edges\n2 3 c Blue\n*Partition p\n*Vertices 3\n1\n1\n2\n",
        ({"a b": 5} | both(bc=1), 3),
    ),
    "Pajek, lists": ("*Vertices 4\n*Edgeslist\n2 1 3\n", (PATH, 4)),
    "Pajek, matrix": ("*Vertices 3\n*Matrix\n0 5 0\n0 0 1\n0 0 0\n", (ONE_WAY, 3)),
    "Pajek, two modes": ("*Vertices 3 1\n1 a\n2 b\n3 c\n*Matrix\n2 7\n", (both(ab=2, ac=7), 3)),
    "LEDA, weighted": (
        "#header\nLEDA.GRAPH\nvoid\ndouble\n-1\n#nodes\n3\n|{}|\n|{}|\n|{}|\n#edges\n2\n"
        "1 2 0 |{5}|\n2 3 0 |{1.0}|\n",
        (ONE_WAY, 3),
    ),
    "LEDA, with zeros": (
        "LEDA.GRAPH\nvoid\nshort\n-2\n3\n|{1}|\n|{2}|\n|{3}|\n2\n1 2 0 |{0}|\n2 3 0 |{0}|\n",
        (PATH, 3),
    ),
    "Scotch, all flags": (
        "0\n3 4\n1 111\n10 7 1 5 20\n20 7 2 5 10\n 2 30\n30 7 1 2 20\n",
        ({"10 20": 5, "20 10": 5, "20 30": 2, "30 20": 2}, 3),
    ),
    "Scotch, short flags": ("0\n3 4\n1 0\n1 2\n2 1 3\n1 2\n", (PATH, 3)),
    "GML, one line": (
        "graph [ directed 1 # a comment\n edge [ source 7 target 8 value 2.5 ] "
        'node [ id 7 label "A&amp;" graphics [ x 1 ] ] node [ id 8 label "[b]" ] ]',
        ({"A& [b]": 2.5}, 2),
    ),
    "GEXF, mixed": (
        XML + '<gexf><graph defaultedgetype="directed"><nodes count="3"><node id="0" label="a"/>'
        '<node id="1" label="b"/><node id="2" label="c"/></nodes><edges>'
        '<edge source="0" target="1" weight="5"/><edge source="1" target="2" type="mutual"/>'
        "</edges></graph></gexf>",
        ({"a b": 5} | both(bc=1), 3),
    ),
    "GraphML, mixed": (
        XML + '<graphml><graph edgedefault="undirected"><node id="a"/><node id="b"/><node id="c"/>'
        '<edge source="a" target="b" directed="true"/><edge source="c" target="b"/>'
        "</graph></graphml>",
        ({"a b": 1} | both(bc=1), 3),
    ),
    "Markdown": (
        "| from | to | amount |\n|---|:---:|---:|\n| 1 | 2 | 5 |\n| 2 | 3 | 1 |\n",
        (ONE_WAY, 3),
    ),
    "DL, matrix": ("dl n=3\ndata:\n0 5 0 0 0\n1 0 0 0\n", (ONE_WAY, 3)),
    "DL, embedded": (
        "DL N = 2 FORMAT = FULLMATRIX LABELS EMBEDDED\nDATA:\n a b\na 0 3\nb 4 0\n",
        ({"a b": 3, "b a": 4}, 2),
    ),
    "DL, half": (
        "dl n=3, format=lowerhalf, diagonal=absent\nlabels:\na,b,c\ndata:\n2\n0 7\n",
        (both(ab=2, bc=7), 3),
    ),
    "DL, edges": ("dl n=4 format=edgelist1\ndata:\n1 2 5\n2 3\n", (ONE_WAY, 4)),
    "DL, node lists": (
        "dl n=3 format=nodelist1\nlabels embedded\ndata:\na b c\nc\n",
        ({"a b": 1, "a c": 1}, 3),
    ),
    "DL, two modes": (
        "dl nr=1 nc=2\nrow labels:\na\ncolumn labels:\nb c\ndata:\n2 7\n",
        (both(ab=2, ac=7), 3),
    ),
    "DIMACS, arcs": ("c x\np sp 3 2\na 1 2 5\nc y\na 2 3 1\n", (ONE_WAY, 3)),
    "DIMACS, both ways": ("p col 3 4\nn 1 9\ne 1 2\ne 2 1\ne 2 3\ne 3 2\n", (PATH, 3)),
    "PACE": ("p tw 3 2\n1 2\n2 3\n", (PATH, 3)),
    "KONECT, repeated": ("% asym positive\n% 3 4 4\n1 2 3 99\n1 2 2 99\n2 3 1 99\n", (ONE_WAY, 4)),
    "KONECT, no counts": ("% sym unweighted\n1 2\n2 3\n", (PATH, 3)),
    "Matrix Market, array": (
        "%%matrixmarket MATRIX array integer skew-symmetric\n2 2\n2e3\n",
        ({"2 1": 2000, "1 2": -2000}, 2),
    ),
    "Matrix Market, pattern": (
        "%%MatrixMarket matrix coordinate pattern symmetric\n%\n3 3 2\n2 1\n3 2\n",
        (PATH, 3),
    ),
    "Open MPI, whole": (
        "# POINT TO POINT\nE\t1\t2\t3 bytes\t1 msgs sent\t0,1,0\nI\t1\t2\t2 bytes\t1 msgs sent\n"
        "# OSC\nR\t3\t2\t1 bytes\t1 msgs sent\n# COLLECTIVES\nC\t1\t2\t2 bytes\t1 msgs sent\n"
        "D\tMPI_COMM_WORLD\tprocs: 0,1,2,3,4\nO2A\t1\t2 bytes\t1 msgs sent\n",
        (ONE_WAY, 5),
    ),
    "SIF, several partners": ("a pp b c\nb pd c\nd\nc pp a\n", (both(ab=1, ac=1, bc=1), 4)),
    "TGF": ("1 a\n2 b\n3 c\n4 d\n#\n1 2 likes\n2 3\n", (both(ab=1, bc=1), 4)),
    "Gephi, mixed": (
        "Source;Target;Type;Id;Label\na;b;Directed;0;7\nb;c;Undirected;1;8\n",
        ({"a b": 1} | both(bc=1), 3),
    ),
    "counts and a lone node": ("4 2\n1 2\n2 3\n", (PATH, 4)),
    "an edge that is commented out": ("a b\n#b d\nb c\n", (both(ab=1, bc=1), 3)),
    "hashtags between spaces": ("#x #y 5\n#y z 1\n# a remark\n", ({"#x #y": 5, "#y z": 1}, 3)),
    "times": (
        "1,2,5,1300000000\n2,3,1,1300000100\n3,4,1,1300000100\n4,5,1,1300000100\n5,6,1,1300000200\n"
        "6,7,1,1300000200\n",
        (ONE_WAY | {"3 4": 1, "4 5": 1, "5 6": 1, "6 7": 1}, 7),
    ),
}


@pytest.mark.parametrize("form", READ)
def test_each_form_is_read(edges, form):
    assert edges(READ[form][0]) == READ[form][1]


KEYS = {"# a": 3, "a  ": 20, "  A": 7, "A ,": 1}


@pytest.mark.parametrize(
    "text",
    [
        "#a 3\na  20\n A 7\nA, 1\n",
        "pair\tcount\n#a\t3\na \t20\n A\t7\nA,\t1\n",
        '#a,3\na ,20\n" A",7\n"A,",1\n',
        "  3 #a\n 20 a \n  7  A\n  1 A,\n",
        '#,a,3\na, ,20\n" ",A,7\nA,",",1\n',
        '{"#a": 3, "a ": 20, " A": 7, "A,": 1}',
    ],
)
def test_every_character_is_a_key(edges, text):
    assert edges(text, format="bigrams") == (KEYS, 5)


REFUSED = {
    "Graphviz": "strict graph {\n a -- b\n b -- c\n}\n",
    "Mermaid": "graph TD\nA --> B\nB --> C\n",
    "MiniZinc": "n = 2;\nf = array2d(1..n, 1..n, [0, 1, 1, 0]);\n",
    "AMPL": "param n := 2;\nparam f : 1 2 :=\n1 0 5\n2 5 0;\n",
    "GAMS": "Set i / 1*2 /;\nTable f(i,j)\n  1 2\n1 0 5\n2 5 0;\n",
    "TSPLIB": "NAME : x\nDIMENSION : 2\nNODE_COORD_SECTION\n1 0 0\n2 3 4\nEOF\n",
    "GDF": "nodedef>name VARCHAR\na\nb\nedgedef>node1 VARCHAR,node2 VARCHAR\na,b\n",
    "LGL": "# a\nb\nc\n# b\nc\n",
    "gSpan": "t # 0\nv 0 1\nv 1 1\ne 0 1 2\n",
    "RDF": "<a> <knows> <b> .\n<b> <knows> <c> .\n",
    "YAML": "edges:\n- a b\n- b c\n",
    "node-link JSON": '{"directed": false, "nodes": [{"id": 1}], "links": []}',
    "XML": XML + '<graph label="x"><node id="1"/></graph>',
    "SAT formula": "p cnf 3 2\n1 -3 0\n2 3 0\n",
    "adjacency list": "a b c d\nb c\nc d a\nd a b c e\ne a b c d f\n",
    "table of nodes": "Id,Label\nn0,oak\nn1,elm\n",
    "SIF": "a activates b\nb inhibits c\nc activates d\nd activates a\n",
    "list of values": "apples 3\npears 4\nplums 9\nfigs 2\nkiwis 5\n",
    "for each name": "name,age,height\nAda,36,170\nBob,40,182\nCy,22,175\nDi,51,160\nEd,9,120\n",
    "coordinates or measurements": "0.5 1.5\n2.5 3.1\n4.2 0.3\n1.1 1.2\n",
    "program's source": "edge(a,b).\nedge(b,c).\nedge(c,a).\n",
    "keyword": "a b\nb c\nEDGES\nc d\nd a\n",
    "times": "1 2 1300000000\n2 3 1300000100\n3 1 1300000200\n1 4 1300000300\n4 2 1300000400\n",
    "no name comes twice": "".join(f"key{k} value{k}\n" for k in range(8)),
    "numbers of nodes and edges": "5 9\n1 2\n2 3\n3 4\n4 5\n1 5\n",
    "multiline adjacency list": "0 2\n1 {}\n2 {}\n1 1\n2 {}\n2 0\n",
    "counts the lines": "".join(f"{k + 1} {k * 37 % 50} {k * 91 % 70}\n" for k in range(15)),
    "keyword or a count": "3\n0 1\n1 1\n2 1\n1\n0 1\n1\n1 2\n1\n2 0\n",
    "QAPLIB": "4\n" + "0 1 2 3\n" * 8,
    "Scotch target": "tleaf 2 4 10 4 1\n",
    "list of hosts": "node1 slots=4\nnode2 slots=4\n",
    "PlantUML": "@startuml\nA -> B\n@enduml\n",
    "has 9 edges": "# Nodes: 4 Edges: 9\n1\t2\n2\t3\n3\t4\n1\t4\n",
    "old Excel workbook": b"\xd0\xcf\x11\xe0" + bytes(99),
    "2 graphs": "graph [ node [ id 1 ] ]\ngraph [ node [ id 2 ] ]\n",
    "hyperedge": '<graphml><graph><node id="a"/><hyperedge/></graph></graphml>',
    "decimal point": "%%MatrixMarket matrix coordinate real general\n2 2 1\n1 2 2,75\n",
    "not whole": "%%MatrixMarket matrix coordinate integer general\n2 2 1\n1 2 2.5\n",
    "mirror image": "%%MatrixMarket matrix coordinate real symmetric\n2 2 2\n1 2 3\n2 1 3\n",
    "come and go": "% asym dynamic\n1 2 1 5\n1 2 -1 6\n",
    "2 matrices": "dl n=1 nm=2\ndata:\n0\n0\n",
    "limit": "*Vertices 99999999\n*Edges\n1 2\n",
}


@pytest.mark.parametrize("role", ["flow", "first", "network"])
@pytest.mark.parametrize("name", REFUSED)
def test_what_is_not_understood_is_refused_by_name(tmp_path, name, role):
    text = REFUSED[name]
    (path := tmp_path / "data.txt").write_bytes(text if isinstance(text, bytes) else text.encode())
    others = {"flow": {"topology": "line"}, "first": {"second": path}, "network": {"flow": [[0]]}}
    with pytest.raises(qapexp.QapError, match=f"data.txt.*{name}") as error:
        qapexp.load(**{role: path}, **others[role])
    assert "ragged" not in str(error.value)


def test_a_header_is_not_mistaken_for_what_the_names_look_like(edges):
    assert edges("u v\nU A\nV A\nA B\nB C\nC U\nC V\nB V\n")[1] == 5
    halls = "from,to,amount\nDock,Hall 2,15\nSaw,Hall 2,3\n"
    assert edges(halls) == ({"Dock Hall 2": 15, "Saw Hall 2": 3}, 3)


def test_a_space_key_in_the_last_column_is_no_missing_name(edges):
    found, _ = edges("count,first,second\n30,q, \n20, ,w\n10,w,q\n")
    assert found == {"q  ": 30, "  w": 20, "w q": 10}


def test_three_rows_of_a_graph_are_a_matrix_only_if_they_look_like_one(tmp_path):
    for rows, names in [("0,1,4\n0,2,8\n1,2,9\n", "012"), ("0,1,4\n0,0,8\n1,2,0\n", "abc")]:
        (path := tmp_path / "graph.csv").write_text("a,b,c\n" + rows)
        assert qapexp.load(first=path, second=path).facilities == tuple(names)


def test_counts_may_have_a_setting_beside_them(edges):
    lines = [f"{a} {b} 7" for a in range(1, 5) for b in range(a + 1, 5)]
    found, n = edges("\n".join(["4 6 2", *lines]), directed=True)
    assert (n, sum(found.values())) == (4, 42)


def test_the_format_settles_a_doubt(edges, tmp_path):
    assert edges("a activates b\n", format="sif") == (both(ab=1), 2)
    assert edges("1 2 5\n2 3 1\n", format="edgelist") == edges("1 2 5\n2 3 1\n", "g.edges")
    assert edges("from,to,n\nSaw,SAW,2\n", format="Edge list") == ({"Saw SAW": 2}, 2)
    old = READ["LEDA, with zeros"][0].replace("-2\n", "")
    assert edges(old, directed=False) == (PATH, 3)
    with pytest.raises(qapexp.QapError, match=r"instance\.directed"):
        edges(old)
    with pytest.raises(qapexp.QapError, match="not valid GML"):
        edges("*Vertices 2\n*Edges\n1 2\n", format="gml")
    with pytest.raises(qapexp.QapError, match="mean pajek"):
        edges("a b\n", format="pajec")
    (tmp_path / "a").write_text("a activates b\n")
    (tmp_path / "b").write_text("*Vertices 2\n*Edges\n1 2\n")
    assert qapexp.load(first=tmp_path / "a", second=tmp_path / "b", format="sif").n == 2
    (tmp_path / "b.tgf").write_text("1\n2\n3\n#\n1 2\n")
    assert (
        qapexp.load(first=tmp_path / "a", second=tmp_path / "b.tgf", format="sif").n_locations == 3
    )

import numpy as np
import pytest

import xmlindex
from support.bisimulation import ACYCLIC, CYCLIC, random_graph
from support.graphs import Plain, Queries, contents, write_files
from xmlindex.graphs.navigating import families

SHAPES = ["dag", "forest", "hubs", "chain", "isolated", *CYCLIC]
KINDS = ["forward", "1", "fb", "a0", "a1", "a2"]


def compare_with_oracle(folder, shape, seed, count):
    edges, labels = write_files(folder, *random_graph(shape, 24, seed))
    plain = Plain(contents(folder, edges, labels=labels, summaries=KINDS))
    queries, selected = Queries(plain, seed), 0
    with xmlindex.open(folder / "graph.xidx") as index:
        for number in range(count):
            query, expected = queries.query()
            using = [None, *KINDS][number % 7]
            nodes = index.xpath(query, using=using)
            assert nodes.strings() == list(map(plain.value, expected)), (query, using)
            assert index.xpath(f"count({query})") == len(expected), query
            selected += bool(expected)
    return selected


@pytest.mark.parametrize("shape", SHAPES)
def test_random_queries_agree_with_the_definition(tmp_path, shape, sizes, monkeypatch):
    if sizes == "tiny sizes":
        monkeypatch.setattr(families, "PAIRS_AT_ONCE", 29)
        monkeypatch.setattr(families, "MOST_PAIRS", 90)
    seed = SHAPES.index(shape) + len(sizes)
    assert compare_with_oracle(tmp_path, shape, seed, 30 if sizes == "tiny sizes" else 70) > 3


@pytest.mark.parametrize("shape", SHAPES)
def test_random_tables_agree_with_the_definition(tmp_path, shape):
    edges, labels = write_files(tmp_path, *random_graph(shape, 24, 5))
    plain = Plain(contents(tmp_path, edges, labels=labels))
    queries = Queries(plain, SHAPES.index(shape))
    rows = [
        (node, rank) for node in plain.nodes[1:] for rank in range(len(plain.attributes[node]) + 1)
    ]
    with xmlindex.open(tmp_path / "graph.xidx") as index:
        for _ in range(10):
            path, follow = queries.path(1)
            columns = {
                "found:list": path,
                "count:int": f"count({path})",
                "first": f"string({path})",
            }
            for row, cells in zip(rows, index.xpath("//* | //@*").table(columns), strict=True):
                found = list(map(plain.value, follow([row])))
                assert (cells["found"] or [], cells["count"]) == (found, len(found)), path
                assert cells["first"] == [*found, ""][0], path


@pytest.mark.parametrize("shape", [*ACYCLIC, *CYCLIC])
def test_parents_come_before_children_cycles_aside(tmp_path, shape):
    networkx = pytest.importorskip("networkx", reason="needs networkx, of the extra `test`")
    edges, labels = write_files(tmp_path, *random_graph(shape, 40, 3))
    stored = contents(tmp_path, edges, labels=labels)
    graph, places = networkx.DiGraph(stored.edges), {id: k for k, id in enumerate(stored.labels)}
    for parent, child in stored.edges:
        assert places[parent] < places[child] or networkx.has_path(graph, child, parent)
    assert (stored.report.cycle is None) == networkx.is_directed_acyclic_graph(graph)
    if cycle := stored.report.cycle:
        assert cycle in stored.edges
        assert networkx.has_path(graph, cycle.child, cycle.parent)


def test_closures_of_a_large_tangle_agree_with_networkx(tmp_path):
    networkx = pytest.importorskip("networkx", reason="needs networkx, of the extra `test`")
    pairs = np.random.default_rng(1).integers(9000, size=(12000, 2)).astype(str).tolist()
    graph = networkx.DiGraph(pairs)
    (tmp_path / "g.csv").write_text("\n".join(map(",".join, pairs)))
    with xmlindex.build_graph(tmp_path / "g.csv", tmp_path / "g.xidx") as index:
        for node, _ in pairs[:12]:
            for axis, reach in (
                ("descendant", networkx.descendants),
                ("ancestor", networkx.ancestors),
            ):
                found = index.xpath(f"id('{node}')/{axis}-or-self::*").strings()
                assert sorted(found) == sorted(reach(graph, node) | {node})


@pytest.fixture
def figure_one(tmp_path):
    (tmp_path / "edges").write_text("1 2\n1 3\n2 4\n2 5\n3 4\n9 3\n10 4\n")
    (tmp_path / "labels").write_text("1 a\n2 b\n3 b\n4 c\n5 c\n9 d\n10 d\n")
    options = {"labels": tmp_path / "labels", "summaries": "forward,1,a1"}
    with xmlindex.build_graph(tmp_path / "edges", tmp_path / "g.xidx", **options) as index:
        yield index


def test_figure_one_has_five_blocks(figure_one):
    summary = figure_one.summary("forward")
    extents = [sorted(summary.extent(block).strings()) for block in range(len(summary))]
    assert sorted(extents) == [["1"], ["10"], ["2", "3"], ["4", "5"], ["9"]]
    arrows = sorted(summary.labels[u] + summary.labels[v] for u, v in summary.edges)
    assert arrows == ["ab", "bc", "db", "dc"]


@pytest.mark.parametrize(
    ("query", "using", "decided"),
    [
        ("//*[b/c and not(c)]", "forward", True),
        ("//c/ancestor::d", "forward", True),
        ("/d//c", "1", True),
        ("//d/b", "a1", True),
        ("//d/b/c", "a1", False),
        ("//d/b", "forward", False),
    ],
)
def test_a_summary_decides_what_it_can(figure_one, query, using, decided):
    plan = str(figure_one.explain(query, using=using))
    assert f"decided by the summary {using}" in plan or not decided
    assert ("found on the graph's edges" in plan) != decided


@pytest.mark.parametrize("axis", ["following", "preceding-sibling", "namespace"])
def test_other_axes_are_refused(figure_one, axis):
    with pytest.raises(xmlindex.QueryError, match=f"a graph has no {axis} axis") as caught:
        figure_one.xpath(f"//b[{axis}::*]")
    assert caught.value.position == 4


def test_a_summary_that_is_not_built_names_derive(figure_one):
    with pytest.raises(xmlindex.StoreError, match="derive"):
        figure_one.xpath("//b", using="fb")


def test_every_path_selects_its_node_alone(tmp_path):
    (tmp_path / "g.csv").write_text('a,it\'s\na,"""both\'s"""\nb,b\n')
    (tmp_path / "l.csv").write_text("id,label,x,odd name\na,no rank,1,2\na,,3\nb,,4\n")
    options = {"labels": tmp_path / "l.csv", "quiet": True}
    with xmlindex.build_graph(tmp_path / "g.csv", tmp_path / "g.xidx", **options) as index:
        nodes = index.xpath("/ | //* | //@*")
        assert len(nodes) == 13
        for node in nodes:
            assert index.xpath(node.path).ids.tolist() == [node.id]
        assert index.xpath("//*[name() = 'no rank']/@x").strings() == ["1", "3"]


def test_a_long_chain_is_walked_and_a_lookup_reads_few_pages(tmp_path):
    count = 300_000
    (tmp_path / "g.csv").write_text("".join(f"{v + 1},{v}\n" for v in range(count)))
    with xmlindex.build_graph(tmp_path / "g.csv", tmp_path / "g.xidx") as index:
        usage = index._snapshot.usage
        assert index.xpath("//*[@id = '123456']/*").strings() == ["123455"]
        assert usage.pages_read < 20
        assert index.xpath("count(//*[@id = '0']/ancestor::*)") == count
        assert index.xpath("count(/*//*[not(*)])") == 1

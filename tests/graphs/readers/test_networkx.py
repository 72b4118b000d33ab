"""networkx's graphs, and the files that it writes of them."""

import json

import pytest

import xmlindex
from support.graphs import contents
from xmlindex import InputError

networkx = pytest.importorskip("networkx", reason="needs networkx, of the extra `test`")

GRAPHS = {
    "numbers": lambda: networkx.gnp_random_graph(25, 0.08, seed=1, directed=True),
    "tuples": lambda: networkx.grid_2d_graph(3, 2, create_using=networkx.DiGraph),
    "multi": lambda: networkx.MultiDiGraph([("a", "é"), ("a", "é"), ("é", "é")]),
    "undirected": lambda: networkx.path_graph(4),
}


def expected(graph):
    return set(map(str, graph)), {(str(u), str(v)) for u, v in graph.to_directed().edges()}


def read(folder, data, *name, **options):
    stored = contents(folder, data, *name, **options)
    return set(stored.labels), stored.edges


@pytest.mark.parametrize("name", GRAPHS)
def test_a_graph_and_its_json_give_the_same_index(tmp_path, sizes, name):
    graph = GRAPHS[name]()
    assert read(tmp_path, graph) == expected(graph)
    data = networkx.node_link_data(graph, edges="links")
    assert read(tmp_path, json.dumps(data)) == expected(graph)
    backwards = dict(reversed(networkx.node_link_data(graph, edges="edges").items()))
    assert read(tmp_path, json.dumps(backwards, indent=1).encode("utf-16")) == expected(graph)


@pytest.mark.parametrize("name", ["numbers", "tuples", "multi"])
def test_its_text_files(tmp_path, name):
    graph = GRAPHS[name]()
    networkx.write_adjlist(graph, tmp_path / "g.adjlist.gz")
    assert read(tmp_path, tmp_path / "g.adjlist.gz") == expected(graph)
    networkx.set_edge_attributes(graph, 2, "weight")
    for data in False, True, ["weight"]:
        for delimiter in " ,\t":
            networkx.write_edgelist(graph, tmp_path / "g", delimiter=delimiter, data=data)
            assert read(tmp_path, tmp_path / "g")[1] == expected(graph)[1], (data, delimiter)


def test_data_become_labels_properties_and_relations(tmp_path):
    graph = networkx.MultiDiGraph(name="mine")
    graph.add_node("a", label="box", tags=["x", "y"], ok=True, gone=None, size=1.5, at={"x": 1})
    graph.add_edge("a", "b", key="is_a")
    graph.add_edge("a", "c", relation="likes", weight=2)
    for source in graph, json.dumps(networkx.node_link_data(graph, edges="edges")):
        stored = contents(tmp_path, source, relations="is_a")
        assert (stored.labels, stored.edges) == (
            {"a": "box", "b": "node", "c": "node"},
            {("a", "b")},
        )
        assert stored.properties["a"] == [
            *[("label", "box"), ("tags", "x"), ("tags", "y")],
            *[("ok", "true"), ("size", "1.5"), ("at", '{"x": 1}')],
        ]
        assert all(word in str(stored.report.notes) for word in ("weight", "graph", "1 'likes'"))


def test_a_subgraph_can_be_indexed_again(tmp_path):
    stored = contents(tmp_path, "[Term]\nid: a\nnamespace: n\nxref: x\nxref: y\nis_a: b\n")
    with xmlindex.open(tmp_path / "graph.xidx") as index:
        graph = index.xpath("//*").to_networkx()
    again = contents(tmp_path, graph)
    assert (again.labels, again.edges) == (stored.labels, stored.edges)
    assert set(stored.properties["a"]) < set(again.properties["a"])


@pytest.mark.parametrize(
    ("nodes", "cause"),
    [([1, "1"], "1 and '1' have one id"), ([""], "''"), (["\ud800"], "surrogate")],
)
def test_nodes_that_text_cannot_tell_apart_are_refused(tmp_path, nodes, cause):
    with pytest.raises(InputError, match=cause):
        contents(tmp_path, networkx.empty_graph(nodes))


def test_nodes_without_ids_are_known_by_position(tmp_path):
    data = '{"nodes": [{"name": "a"}, {"name": "b"}], "links": [{"source": 1, "target": 0}]}'
    stored = contents(tmp_path, data)
    assert (stored.edges, stored.properties["1"]) == ({("1", "0")}, [("name", "b")])


@pytest.mark.parametrize(
    ("data", "line", "cause"),
    [
        ('{"nodes": [\n{"id": 1},\n{"id": 2}', 3, "truncated"),
        ('{"nodes": [\n{"id": "a', 2, "truncated"),
        ('{"nodes": [\n{"id": 1,,}], "links": [' + " " * 99 + "]}", 2, "not valid JSON"),
        ('{"links": []}\n{"links": []}', 2, "something follows"),
        ('{"links": [\n\n{"source": 1}]}', 3, 'no "target"'),
        ('{"nodes": [\n7]}', 2, "must be an object"),
        (b'{"nodes": [\n{"id": "\xe9"}]}', 2, "not UTF-8"),
        pytest.param('{"nodes": [' + "[" * 999_999, 1, "too deep", id="deep"),
        ('{"nodes": [{"id": 1}], "adjacency": [[{"id": 1}]]}', None, 'no "edges"'),
        ('{"nodes": [{"id": "a"}], "links": [{"source": 0, "target": 0}]}', None, "by their ids"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_bad_json_gets_its_cause_and_line(tmp_path, sizes, data, line, cause):
    with pytest.raises(InputError, match=cause) as caught:
        contents(tmp_path, data, "g.json")
    assert caught.value.line == line

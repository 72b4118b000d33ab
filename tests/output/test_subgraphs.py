"""`extract` and `to_networkx`: what they write is the subgraph, to us and to other programs."""

import csv
import io
import itertools
import json
import shutil
import subprocess

import pytest

import xmlindex
from support.bisimulation import random_graph
from support.building import build
from support.commands import run
from support.graphs import contents, write_files
from xmlindex.output import subgraphs

networkx = pytest.importorskip("networkx", reason="needs networkx, of the extra `test`")
AWKWARD = ["#a", "% b", " c ", 'd"e', "f,g", "h\ti", "j\nk", "j\r\nk", "<&>", "l\\", "(m", "é)"]


def opened(folder, data, **options):
    stored = contents(folder, data, **options)
    (folder / "again").mkdir()
    return stored, xmlindex.open(folder / "graph.xidx")


def chain_of(ids):
    text = io.StringIO()
    csv.writer(text, quoting=csv.QUOTE_ALL).writerows(itertools.pairwise(ids))
    return text.getvalue()


@pytest.mark.parametrize("shape", ["dag", "loops"])
@pytest.mark.parametrize("query", ["//*", "//a | //b", "//c/..", "//none"])
def test_every_form_has_the_nodes_and_the_edges_between_them(tmp_path, monkeypatch, shape, query):
    monkeypatch.setattr(subgraphs, "_NODES_AT_ONCE", 7)
    source, names = write_files(tmp_path, *random_graph(shape, 60, 2))
    stored, index = opened(tmp_path, source, labels=names)
    with index:
        nodes = index.xpath(query)
        ids = set(nodes.strings()) - {""}
        edges = {edge for edge in stored.edges if set(edge) <= ids}
        for name in "sub.graphml", "sub.csv", "sub.tsv":
            nodes.extract(tmp_path / name)
            again = contents(tmp_path / "again", tmp_path / name)
            assert (set(again.labels), again.edges) == (ids, edges), name
        returned = nodes.to_networkx()
    again = contents(tmp_path / "again", tmp_path / "sub.graphml")
    for graph in returned, networkx.read_graphml(tmp_path / "sub.graphml"):
        assert graph.is_directed() and set(graph.edges) == edges
        assert dict(graph.nodes(data="label")) == {id: stored.labels[id] for id in ids}
    for id in ids:
        properties = stored.properties.get(id, [])
        assert sorted(again.properties[id]) == sorted([("label", stored.labels[id]), *properties])
        values = [value for name, value in properties if name == "p"]
        assert returned.nodes[id].get("p", []) == (values[0] if len(values) == 1 else values)


@pytest.mark.parametrize("name", ["sub.graphml", "sub.csv", "sub.tsv"])
def test_any_id_comes_back(tmp_path, name):
    stored, index = opened(tmp_path, chain_of(AWKWARD))
    with index:
        index.xpath("//*").extract(tmp_path / name)
    assert contents(tmp_path / "again", tmp_path / name).edges == stored.edges


@pytest.mark.skipif(not shutil.which("dot"), reason="needs Graphviz")
def test_graphviz_shows_ids_as_text(tmp_path):
    ids = ["<b>x</b>", "&amp;", '\\N"', "l\\", "a\x01"]
    _, index = opened(tmp_path, chain_of(ids))
    with index:
        index.xpath("//*").extract(tmp_path / "sub.dot")
    drawn = json.loads(subprocess.check_output(["dot", "-Tjson", tmp_path / "sub.dot"]))
    texts = [op["text"] for node in drawn["objects"] for op in node["_ldraw_"] if "text" in op]
    assert texts == [*ids[:-1], "a\\x01"]
    assert [(edge["tail"], edge["head"]) for edge in drawn["edges"]] == [
        (n, n + 1) for n in range(4)
    ]


def test_text_that_a_format_cannot_hold_is_reported(tmp_path):
    _, index = opened(tmp_path, "=1+1,-5\n-5,a\x01\n")
    with index:
        nodes = index.xpath("//*")
        with pytest.warns(xmlindex.XMLIndexWarning, match="formula"):
            nodes.extract(guarded := io.BytesIO(), "edges")
        nodes.extract(raw := io.BytesIO(), "edges", raw=True)
        with pytest.warns(xmlindex.XMLIndexWarning, match="XML cannot hold"):
            nodes.extract(tmp_path / "sub.graphml")
    assert guarded.getvalue() == b"parent,child\n'=1+1,-5\n-5,a\x01\n"
    assert raw.getvalue() == guarded.getvalue().replace(b"'", b"")
    assert "a\\x01" in networkx.read_graphml(tmp_path / "sub.graphml")


def test_a_property_called_label_does_not_replace_the_label(tmp_path):
    _, index = opened(tmp_path, "[Term]\nid: a\nnamespace: n\nlabel: x\nlabel: y\n")
    with index:
        node = index.xpath("//*")[0]
        assert (node.attrib["label"], node.get_all("label"), node.get_all("z")) == (
            "x",
            [*"xy"],
            [],
        )
        index.xpath("//*").extract(tmp_path / "sub.graphml")
        expected = {"labelV": "n", "namespace": "n", "label": ["x", "y"]}
        assert index.xpath("//*").to_networkx().nodes["a"] == expected
    assert contents(tmp_path / "again", tmp_path / "sub.graphml").labels == {"a": "n"}


def test_the_elements_of_a_document_are_a_graph_too(tmp_path):
    with build("<r><a k='1'><b/></a><c/></r>", tmp_path / "index") as index:
        graph = index.xpath("//a | //b | //c").to_networkx()
        a, b, c = index.xpath("/r//*").ids.tolist()
    assert list(graph.edges) == [(a, b)]
    assert dict(graph.nodes) == {a: {"k": "1", "label": "a"}, b: {"label": "b"}, c: {"label": "c"}}


def test_the_command_writes_whole_files_or_says_why_not(tmp_path):
    contents(tmp_path, "a,b\nb,c\n")
    index, file = tmp_path / "graph.xidx", tmp_path / "sub.csv"
    assert run("extract", index, "//*[*]", "--format", "edges").out == "parent,child\na,b\n"
    assert "3 nodes" in run("extract", index, "//*", "-o", file).err
    for query, output, cause in [
        ("//*", file, "--force"),
        ("//*", tmp_path / "sub.png", "cannot write a graph as .png"),
        ("//@id", tmp_path / "sub.dot", "attribute nodes"),
        ("count(//*)", tmp_path / "sub.dot", "nodes"),
    ]:
        outcome = run("extract", index, query, "-o", output)
        assert outcome.status == 1 and cause in outcome.err
    assert [path.name for path in tmp_path.glob("*sub*")] == ["sub.csv"]

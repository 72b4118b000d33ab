"""The Python interface of an open index, against lxml."""

import numpy as np
import pytest
from lxml import etree

import xmlindex
from support.building import build
from support.documents import random_document
from xmlindex.documents.forest import Forest
from xmlindex.store.labels import Labels
from xmlindex.store.manifest import Manifest

TEXT = """<?go now?><r xmlns:p="urn:p"><a z="1" p:y="2">x<b/>y<!--c--></a><a><p:b>z</p:b></a></r>"""


@pytest.fixture(params=[None, 1], ids=["whole", "cut"])
def index(request, tmp_path):
    with build({"one.xml": TEXT}, tmp_path / "index", request.param) as index:
        yield index


def test_results_have_pythons_types(index):
    queries = "count(//a)", "string(/)", "1 < 2", "distinct-values(//@*)"
    values = [index.xpath(query) for query in queries]
    assert values == [2.0, "xyz", True, ["1", "2"]]
    assert list(map(type, values)) == [float, str, bool, list]


def test_a_node(index):
    a = index.xpath("//a")[0]
    assert (a.id, a.kind, a.tag, a.value) == (3, "element", "a", "xy")
    assert (a.path, a.document) == ("/r/a[1]", "one.xml")
    assert list(a.attrib.items()) == [("z", "1"), ("{urn:p}y", "2")]
    assert a.parent == index.xpath("/r")[0]
    assert a.parent.parent.kind == "document"
    assert a.parent.parent.parent is None
    assert [child.tag for child in a.children] == ["b"]


def test_a_node_set_is_a_sequence(index):
    nodes = index.xpath("//node() | //@*")
    ids = nodes.ids
    assert ids.dtype == np.int64
    assert ids.tolist() == list(range(1, 13))
    for place in 0, 5, -1, -12, np.int64(3):
        assert nodes[place].id == ids[place]
    for part in slice(2, 7), slice(None, 3), slice(-4, None), slice(1, None, 3), slice(9, 2):
        assert nodes[part].ids.tolist() == ids[part].tolist()
    for place in 12, -13:
        with pytest.raises(IndexError):
            nodes[place]
    assert index.xpath("//*", limit=2).ids.tolist() == [2, 3]
    assert index.nodes([9, 4, 4]).strings() == ["1", "c"]


@pytest.mark.parametrize("ids", [[13], [-1], [1.5]])
def test_an_id_of_no_node_is_refused(index, ids):
    with pytest.raises(xmlindex.QueryError):
        index.nodes(ids)


def test_namespace_nodes_have_no_ids(index):
    nodes = index.xpath("/r/namespace::p")
    assert (nodes[0].id, nodes[0].tag, nodes[0].value) == (None, "p", "urn:p")
    assert nodes.xpath("..").ids.tolist() == [2]
    with pytest.raises(xmlindex.QueryError, match="no ids"):
        _ = nodes.ids


@pytest.mark.parametrize(
    ("path", "values"),
    [
        ("/r/a", ["xy", "z"]),
        ("/r/a/p:b", ["z"]),
        ("/r/a/{urn:p}b", ["z"]),
        ("/r/a/@p:y", ["2"]),
        ("/r/none", []),
    ],
)
def test_lookup(index, path, values):
    assert index.lookup(path).strings() == values


@pytest.mark.parametrize("path", ["//a", "r/a", "/r/a[1]", "/r/*", "/r/a/text()", ""])
def test_lookup_refuses_xpath(index, path):
    with pytest.raises(xmlindex.QueryError, match="not a label path"):
        index.lookup(path)


def test_nodes_of_a_closed_index(index):
    nodes = index.xpath("//a")
    node = nodes[0]
    assert node.value == "xy"
    index.close()
    for use in nodes.strings, nodes.__len__, lambda: node.value, lambda: index.xpath("1"):
        with pytest.raises(xmlindex.StoreError, match="closed"):
            use()


@pytest.mark.parametrize("seed", range(6))
def test_a_path_selects_just_its_node(seed, tmp_path):
    # Two prefixes for one URI, and one prefix for two, make plain names ambiguous.
    text = random_document(seed, 20).replace("urn:q", "urn:p", seed % 3)
    text = text.replace("urn:default", "urn:p", seed % 2).replace(" q:", " x")
    with build(text, tmp_path / "index", (None, 25)[seed % 2]) as index:
        for node in index.xpath("/ | //node() | //@*"):
            assert index.xpath(node.path).ids.tolist() == [node.id], node.path


def test_paths_are_spelled_as_lxml_spells_them(tmp_path):
    text = random_document(1, 300, namespaces=False, depth=3)
    tree = etree.fromstring(text.encode()).getroottree()
    with build(text, tmp_path / "index", 60) as index:
        expected = [tree.getpath(element) for element in tree.iter(etree.Element)]
        assert [node.path for node in index.xpath("//*")] == expected


def test_ids_past_32_bits(tmp_path, monkeypatch):
    text, base, create = random_document(2, 40), 2**32 - 20, Manifest.__init__

    def high(manifest):
        create(manifest)
        manifest.first_id = base

    with build(text, tmp_path / "low", 30) as low:
        monkeypatch.setattr(Manifest, "__init__", high)
        with build(text, tmp_path / "high", 30, summaries=["fb"]) as index:
            for query in "//@*", "//a/following-sibling::*[2]", "//*/preceding::*[3]", "//*[b]":
                ids = index.xpath(query).ids
                assert ids.max() > 2**32
                assert (ids - base).tolist() == low.xpath(query).ids.tolist()
                assert index.nodes(ids).strings() == low.xpath(query).strings()
            ids = index.xpath("//*").ids
            blocks = index.summary("fb").block_of(ids)
            assert ids[-1] in index.summary("fb").extent(blocks[-1]).ids


def test_a_parent_that_does_not_come_first_is_damage(index, monkeypatch):
    node = index.xpath("//b")[0]
    monkeypatch.setattr(Forest, "parents", lambda forest, handles: handles)
    with pytest.raises(xmlindex.StoreError, match="before its parent"):
        _ = node.path


@pytest.mark.parametrize("label", [b"", b"\x01", b"10a", b"10a\0", b"70a\0\0"])
def test_a_malformed_label_is_damage(label):
    manifest = Manifest()
    manifest.labels.append(label)
    with pytest.raises(xmlindex.StoreError, match="label"):
        Manifest.decode(manifest.encode(None, None), None)


@pytest.mark.parametrize("label", [b"", b"\x01"])
def test_a_label_without_a_kind_is_damage(label):
    with pytest.raises(xmlindex.StoreError, match="label"):
        Labels([label])


def test_deep_nesting_with_one_prefix_bound_anew_on_every_level(tmp_path):
    text = "".join(f'<a xmlns:p="u{n}">' for n in range(2500)) + "</a>" * 2500
    with build(text, tmp_path / "index") as index:
        assert index.xpath("//namespace::p").strings() == [f"u{n}" for n in range(2500)]


def test_deep_nesting_with_a_prefix_on_every_level(tmp_path):
    levels = range(20_000)
    text = "".join(f'<p{n}:a xmlns:p{n}="u{n}">' for n in levels) + "x"
    text += "".join(f"</p{n}:a>" for n in reversed(levels))
    with build(text, tmp_path / "index") as index:
        assert index.xpath("/*")[0].xml() == text
        assert len(etree.fromstring(index.xpath("//*[text()]")[0].xml()).nsmap) == len(levels)
        with pytest.raises(xmlindex.QueryError, match="too much memory"):
            index.xpath("//namespace::*")

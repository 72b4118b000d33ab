"""The frozen indexes keep opening, and docs/format.md is enough to read one without our code."""

import csv
import gzip
from contextlib import closing, nullcontext

import pytest
from lxml import etree

import xmlindex
from support import building
from support.bisimulation import first_appearance, oracle
from support.plain_reader import plain_reader
from support.summaries import assert_summary
from trials.frame import digest_of
from trials.frozen import FROZEN, thawed, wide_text
from xmlindex.store.contents import Contents
from xmlindex.store.manifest import FORMAT_VERSION
from xmlindex.store.writer import edit

SHAPES = {"shapes.xml": gzip.decompress((FROZEN / "shapes-2.xml.gz").read_bytes()).decode()}
VERSIONS = range(1, FORMAT_VERSION + 1)
TEXTS = {
    f"files/{name}.xml": (FROZEN / f"{name}.xml").read_text(encoding="utf-8")
    for name in ("mixed", "records", "added")
}


def canonical(text):
    return etree.tostring(etree.fromstring(text.encode()).getroottree(), method="c14n")


@pytest.mark.parametrize("version", VERSIONS)
def test_the_frozen_documents_open_and_take_changes(tmp_path, version):
    path = thawed(f"documents-{version}", tmp_path)
    assert xmlindex.verify(path).segments > 1
    with xmlindex.open(path) as index:
        assert index.documents == list(TEXTS)
        stored = [canonical(node.xml()) for node in index.xpath("/")]
        assert stored == list(map(canonical, TEXTS.values()))
        assert index.xpath("string(id(//@see)/em)") == "markup"
        assert index.xpath("string(//e[f[@k = 'name'] = 'long value 49']/@n)") == "7"
        assert index.xpath("count(//c[. > 257])") == 4
        for kind in ("1", "forward", "fb", "a0", "a1", "a2"):
            assert_summary(index, TEXTS.values(), kind)
    with pytest.raises(xmlindex.InputError, match=r"mixed\.xml: this input is missing"):
        xmlindex.update(path)
    with pytest.warns(xmlindex.XMLIndexWarning) if version < FORMAT_VERSION else nullcontext():
        xmlindex.remove(path, "files/records.xml")
    xmlindex.add(path, building.named_streams("<book><part/></book>"))
    assert xmlindex.verify(path).documents == 3


@pytest.mark.parametrize("version", VERSIONS)
def test_the_frozen_graph_opens(tmp_path, version):
    path = thawed(f"graph-{version}", tmp_path)
    xmlindex.verify(path)
    rows = csv.reader((FROZEN / "edges.csv").read_text().splitlines())
    with xmlindex.open(path) as graph:
        nodes = graph.xpath("//*")
        names = nodes.strings()
        edges = sorted((names.index(parent), names.index(child)) for parent, child in rows)
        children = [(n, names.index(c.value)) for n, p in enumerate(nodes) for c in p.children]
        assert sorted(children) == edges
        assert graph.xpath("//app[*/@licence = 'GPL'][not(*[@id = 'web'])]").strings() == ["admin"]
        labels = first_appearance([node.tag for node in nodes])
        for kind, direction in ("1", "backward"), ("forward", "forward"), ("fb", "both"):
            blocks = graph.summary(kind).block_of(nodes.ids).tolist()
            assert first_appearance(blocks) == oracle(labels, edges, direction, None)


@pytest.mark.parametrize("name", ["documents-1", "graph-1"])
def test_format_1_is_read_without_a_write_and_compacted_under_a_reader(tmp_path, name):
    path = thawed(name, tmp_path)
    data = (path / "data.mdb").read_bytes()
    with xmlindex.open(path) as old:
        xmlindex.compact(path, tmp_path / "copy")
        assert (path / "data.mdb").read_bytes() == data
        xmlindex.compact(path)
        for place in path, tmp_path / "copy":
            xmlindex.verify(place)
            with xmlindex.open(place) as new:
                assert (old.info()["format"], new.info()["format"]) == (1, FORMAT_VERSION)
                assert digest_of(new) == digest_of(old)
                assert new.xpath("//*").ids.tolist() == old.xpath("//*").ids.tolist()


def test_the_frozen_shapes_open(tmp_path):
    path = thawed("shapes-2", tmp_path)
    xmlindex.verify(path)
    with xmlindex.open(path) as index:
        assert index.xpath("/*")[0].xml() == SHAPES["shapes.xml"]


@pytest.mark.parametrize(("purpose", "refusals"), [("reading", 3), ("writing", 2)])
def test_an_unknown_feature_is_named_and_an_unknown_section_is_kept(tmp_path, purpose, refusals):
    path = building.write("<r/>", tmp_path / "index")
    with edit(path) as writer:
        writer.set_section("later/notes", bytes(range(256)) * 100)
        writer.commit()
    xmlindex.add(path, building.named_streams({"more": "<r/>"}))
    xmlindex.compact(path)
    with edit(path) as writer:
        assert writer.contents.section("later/notes") == bytes(range(256)) * 100
        writer.manifest.features[purpose] = ["teleporting"]
        writer.commit()
    calls = xmlindex.update, xmlindex.compact, xmlindex.verify
    for call in calls[:refusals]:
        with pytest.raises(xmlindex.StoreError, match=r"uses teleporting.*\nhint: upgrade"):
            call(path)
    assert all(call(path) for call in calls[refusals:])


def test_an_add_stores_little_of_a_large_manifest(tmp_path):
    def parts():
        with closing(Contents(path)) as contents:
            sections = contents.manifest.sections.values()
            return {blob for section in sections for blob, *_ in section.parts}

    names = "".join(f"<n{number}/>" for number in range(50_000))
    path = building.write(f"<r>{names}</r>", tmp_path / "index")
    before = parts()
    xmlindex.add(path, building.named_streams({"more": "<other/>"}))
    assert len(parts() - before) < len(before) / 10


def expected_nodes(texts):
    """Each node as (kind, local name, prefix, declarations, value), in document order."""
    for name, text in texts.items():
        yield "0", "", "", {}, name
        for node in etree.fromstring(text.encode()).xpath("//node() | //@*"):
            if isinstance(node, str):
                local = etree.QName(node.attrname).localname if node.is_attribute else ""
                yield "2" if local else "3", local, None, {}, node
            elif isinstance(node.tag, str):
                outer = {} if node.getparent() is None else node.getparent().nsmap
                own = {key or "": uri for key, uri in node.nsmap.items() if outer.get(key) != uri}
                yield "1", etree.QName(node).localname, node.prefix or "", own, None
            elif node.tag is etree.Comment:
                yield "4", "", "", {}, node.text
            else:
                yield "5", node.target, "", {}, node.text


def found_nodes(reader):
    for label, value in reader.nodes:
        kind, (local, _, prefix, *declared) = chr(label[0]), label[2:].decode().split("\0")
        own = dict(zip(declared[::2], declared[1::2], strict=True))
        text = None if value is None else value.decode()
        yield kind, local, None if kind in "23" else prefix, own, text


@pytest.mark.parametrize(
    ("name", "texts", "seen"),
    [
        ("documents-1", TEXTS, "codes of 0, codes of 1, codes of 2, long gap, split, long value"),
        ("documents-2", TEXTS, "codes of 0, codes of 1, new codes, split, long value"),
        ("shapes-2", SHAPES, "parts, signs, digit a, copies, large number, folds, any prefix"),
        ("wide-2", {"wide.xml": wide_text()}, "digit A, prefix, suffix, padding, long gap"),
    ],
)
def test_the_page_is_enough_to_write_a_reader_from(tmp_path, name, texts, seen):
    reader = plain_reader(thawed(name, tmp_path))
    assert list(found_nodes(reader)) == list(expected_nodes(texts))
    names = [one[20:][: int.from_bytes(one[16:20], "little")].decode() for one in reader.sources]
    assert names == list(texts)
    assert reader.seen >= {*seen.split(", "), "filter"}

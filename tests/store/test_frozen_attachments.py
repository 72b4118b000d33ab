"""The frozen indexes of what lies beside the nodes: postings, summaries, inputs and graphs."""

import json
import math
import re
import struct
from random import Random

import pytest
from lxml import etree

import xmlindex
from support.bisimulation import first_appearance
from support.building import named_streams
from support.lookups import check_lookups
from support.plain_attachments import Attachments
from support.plain_reader import PAGE, plain_reader
from support.summaries import assert_summary
from support.words import words
from trials.frozen import odd_inputs, thawed, wide_text, word_texts
from xmlindex.indexes.structural.columns import PART_ROWS

WORDS = {name: text for name, text in word_texts().items() if name != "removed.xml"}
PEOPLE = "http://example.org/"


def test_the_frozen_postings_answer_and_take_changes(tmp_path):
    path, texts = thawed("postings-2", tmp_path), dict(WORDS)
    xmlindex.verify(path)
    with xmlindex.open(path) as index:
        for kind, test in (
            ("values", "t = 'a'"),
            ("words", "contains-words(t, 'ab')"),
            ("substrings", "contains(t, 'long')"),
        ):
            assert f"index: {kind}, looked up" in str(index.explain(f"//r[{test}]"))
    check_lookups(path, texts.values(), Random(1), 3)
    texts["again.xml"] = texts.pop("third.xml")
    xmlindex.add(path, named_streams({"again.xml": texts["again.xml"]}))
    xmlindex.remove(path, "third.xml")
    xmlindex.verify(path)
    check_lookups(path, texts.values(), Random(2))


def stored_values(reader):
    """Each attribute and text node as (blob, slot, field, value)."""
    labels, parents = reader.sections["labels"], reader.sections["parents"]
    for blob, segment in reader.segments.items():
        slots = ((path, offset) for path, offsets in segment.columns for offset in offsets)
        for slot, (path, offset) in enumerate(slots):
            label, value = segment.nodes[offset]
            if label[:1] in b"23":
                field = labels[parents[path] if label[:1] == b"3" else path]
                yield blob, slot, field, value.decode()


def value_keys(field, value):
    def key(letter, rest=b""):
        return (letter + field.to_bytes(4, "big") + rest)[:64]

    caseless = "".join(map(str.lower, value)).replace("ς", "σ").replace("\u0307", "")
    yield key(b"V", value.encode())
    if key(b"L", caseless.encode()) != key(b"L", value.encode()):
        yield key(b"L", caseless.encode())
    if re.fullmatch(r"\s*-?[0-9.]+(e[0-9])?\s*", value):
        bits = int.from_bytes(struct.pack(">d", number := float(value) or 0.0))
        yield key(b"N", (bits ^ (2**64 - 1 if math.copysign(1, number) < 0 else 2**63)).to_bytes(8))
    else:
        yield key(b"X")


def substring_keys(value):
    text = re.sub("[A-Z\u0130\u212a]", lambda found: found[0].lower(), value)
    for end, character in enumerate(text, 1):
        size = 2 if max(text[max(end - 2, 0) : end]) >= "\u0800" else 3
        yield from [text[end - size : end].encode()] * (end >= size)
        yield from [character.encode()] * (character >= "\u3400")


def test_the_page_is_enough_to_read_postings(tmp_path):
    reader = plain_reader(thawed("postings-2", tmp_path))
    values, stored = list(stored_values(reader)), Attachments(reader)
    found = {kind: stored.postings(kind) for kind in ("values", "words", "substrings")}
    assert {one for one in found["values"] if one[0][:1] != b"R"} == {
        (key, blob, slot >> 6) for blob, slot, *value in values for key in value_keys(*value)
    }
    assert found["substrings"] > {
        (key, blob, slot >> 3) for blob, slot, _, text in values for key in substring_keys(text)
    }
    names = b"t\0", b"p\0", b"k\0"
    covered = {number for number, label in enumerate(reader.labels) if label[2:4] in names}
    assert len(covered) == 3
    assert found["words"] > {
        (word.encode()[:64], blob, slot)
        for blob, slot, field, text in values
        for word in words(text)
        if field in covered and word.isascii()
    }
    marks = {(kind, key[:1]) for kind in found for key, _, _ in found[kind]}
    assert marks >= {("values", b"R"), ("words", b"\1"), ("words", b"\2"), ("substrings", b"\1")}
    assert reader.seen >= {"several runs", "several parts", "several pages", "dead record", "folds"}


def test_the_frozen_wide_index_opens(tmp_path):
    path, text = thawed("wide-2", tmp_path), wide_text()
    xmlindex.verify(path)
    with xmlindex.open(path) as index:
        assert index.xpath("/*")[0].xml() == text
        for query in "count(//p[a16][b3])", "count(//d[d/e/@k])", "count(//v[@at > 200])":
            assert index.xpath(query) == etree.XML(text).xpath(query)
        for kind in "fb", "a1":
            assert_summary(index, [text], kind)


@pytest.mark.parametrize(
    ("name", "seen"),
    [
        ("documents-2", "classes of 0, classes of 1"),
        ("wide-2", "classes of 2, several pages, folds, long blob, several chunks"),
    ],
)
def test_the_page_is_enough_to_read_summaries(tmp_path, name, seen):
    path = thawed(name, tmp_path)
    stored = Attachments(plain_reader(path))
    blocks, sizes = list(stored.fb_blocks()), stored.summary_column("fb/sizes")
    with xmlindex.open(path) as index:
        expected = index.summary("fb").block_of(index.xpath("//* | //@*").ids).tolist()
    assert first_appearance(blocks) == first_appearance(expected)
    assert sizes == [blocks.count(block) for block in range(len(sizes))]
    assert stored.seen >= {*seen.split(", ")}


def test_the_parts_of_a_summary_column_keep_their_size():
    """No frozen index is large enough to have two."""
    assert f"parts of {PART_ROWS:,} rows" in PAGE.read_text(encoding="utf-8")


def test_the_frozen_inputs_are_remembered(tmp_path):
    path = thawed("inputs-2", tmp_path)
    xmlindex.verify(path)
    members, lines = ["both.zip!a.xml#1", "both.zip!b.xml#1"], [f"log.xml#{n}" for n in "123"]
    names = [f"odd/{name}" for name in (*members, "control.xml#1", "cut.xml#1", *lines)]
    with xmlindex.open(path) as index:
        assert index.documents == [*names, "caf\udce9#1"]
        assert index.xpath("/control")[0].xml().startswith('<?xml version="1.1"?>')
        assert index.xpath("/cut")[0].xml() == "<cut><e/><e/></cut>"
        bad = [index.info()[kind] for kind in ("skipped", "salvaged")]
    assert [(one["name"], one["line"], one["column"]) for (one,) in bad] == [
        ("odd/bad.xml", 2, 1),
        ("odd/cut.xml", 1, 16),
    ]
    ((folder, _, _),) = json.loads(bytes(plain_reader(path).sections["sources/inputs"]))["inputs"]
    odd_inputs(tmp_path / "odd")
    (tmp_path / "odd" / "new.xml").write_text("<line>4</line><line>5</line>")
    # The copy of the skipped file has another ctime, so it is tried again.
    with pytest.warns(xmlindex.XMLIndexWarning, match="skipped odd/bad.xml"):
        changes = xmlindex.update(path, moved=(folder, tmp_path))
    assert changes[:3] == (["odd/new.xml"], [], [])
    with xmlindex.open(path) as index:
        assert index.xpath("/line").strings() == [*"12345"]


def test_the_frozen_rdf_graph_opens(tmp_path):
    path = thawed("rdf-2", tmp_path)
    stored = Attachments(plain_reader(path))
    xmlindex.verify(path)
    with xmlindex.open(path) as graph:
        friends = graph.xpath(f"id('{PEOPLE}ann')/foaf:knows/Person/foaf:name/*/@value")
        assert sorted(friends.strings()) == ["Bob", "초"]
        young = graph.xpath("//Group/member/*[age/*/@value < 40][name/*/@language = 'ko']")
        assert young.strings() == [f"{PEOPLE}cho"]
        assert graph.info()["changed_sources"]["deleted"] == 1
        nodes = graph.xpath("//*")
        children = [[child.id for child in node.children] for node in nodes]
        properties = sorted((node.id, one.value) for node in nodes for one in node.xpath("@*")[1:])
        assert stored.graph_texts("ids")[1:] == nodes.strings()
    assert stored.graph_lists("children")[1:] == children
    owners = (key & 0xFFFFFFFF for key in stored.graph_column("properties"))
    assert sorted(zip(owners, stored.graph_texts("values"), strict=True)) == properties
    assert "several bundles" in stored.seen

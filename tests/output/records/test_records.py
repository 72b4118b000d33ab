"""Records and linked tables, against an oracle on lxml's trees, and against xmltodict."""

import csv
import json
import pickle
import sqlite3
from collections import Counter
from contextlib import closing

import pytest
from lxml import etree

import xmlindex
from support import ROOT, shared
from support.building import build, fold_small_segments
from support.commands import printed, run
from support.documents import random_document
from xmlindex.documents.outline import record_shapes
from xmlindex.output.records import shredding

LIBRARY = ROOT / "docs" / "samples" / "library.xml"


def path_of(element):
    return (element.tag, *(one.tag for one in element.iterancestors()))


def expected_records(roots, rows):
    """By the definition: a field is what any element on the same relative path has."""
    on_path = {}
    for element in (one for root in roots for one in root.iter("*")):
        on_path.setdefault(path_of(element), []).append(element)

    def record(element, peers, is_top=False):
        names = dict.fromkeys(name for peer in peers for name in peer.attrib)
        tags = dict.fromkeys(child.tag for peer in peers for child in peer.iterchildren("*"))
        if not (names or tags):
            return {"#text": element.xpath("string()")} if is_top else element.xpath("string()")
        found = {f"@{name}": element.get(name) for name in names}
        for tag in tags:
            below = [child for peer in peers for child in peer.findall(tag)]
            own = [record(child, below) for child in element.findall(tag)]
            repeats = any(len(peer.findall(tag)) > 1 for peer in peers)
            found[tag] = own if repeats else own[0] if own else None
        structured = {path_of(peer) for peer in peers if peer.find("*") is not None}
        texts = [(peer, text) for peer in peers for text in peer.xpath("text()")]
        if any(text.strip() or path_of(peer) not in structured for peer, text in texts):
            found["#text"] = element.xpath("string()")
        return found

    peers = [peer for path in dict.fromkeys(map(path_of, rows)) for peer in on_path[path]]
    records = [record(row, peers, True) for row in rows]
    if len({row.tag for row in rows}) > 1:
        return [{"#tag": row.tag} | own for row, own in zip(rows, records, strict=True)]
    return records


@pytest.mark.parametrize("seed", range(4))
def test_every_format_has_the_records_of_the_definition(seed, tmp_path, monkeypatch):
    parquet = pytest.importorskip("pyarrow.parquet")
    monkeypatch.setattr(shredding, "CELLS_AT_ONCE", 1000)
    if seed % 2:
        fold_small_segments(monkeypatch, 4)
    texts = [random_document(3 * seed + n, 14, namespaces=False, mixed=seed % 2) for n in range(3)]
    roots = [etree.fromstring(text.encode()) for text in texts]
    with build(texts, tmp_path / "index", (None, 40, 1, None)[seed]) as index:
        for query in "/*", "//a", "/*/*[@k]":
            expected = expected_records(roots, [row for root in roots for row in root.xpath(query)])
            records = index.xpath(query).records()
            assert list(records) == expected and list(records.head(2)) == expected[:2]
            for name in "r.jsonl", "r.json", "r.parquet":
                assert records.write(tmp_path / name, force=True) == len(expected)
            lines = (tmp_path / "r.jsonl").read_bytes().splitlines()
            assert list(map(json.loads, lines)) == expected
            assert json.loads((tmp_path / "r.json").read_bytes()) == expected
            assert parquet.read_table(tmp_path / "r.parquet").to_pylist() == expected
            tables = [list(table) for table in records.split().values()][:3]
            assert [row["_id"] for row in tables[0]] == list(range(1, len(expected) + 1))
        records = index.xpath("/*").records()
        records.write(tmp_path / "r.db", split=True)
        with closing(sqlite3.connect(tmp_path / "r.db")) as database:
            assert not database.execute("PRAGMA foreign_key_check").fetchall()
            stored = Counter(
                value
                for name in records.split()
                for row in database.execute(f'SELECT * FROM "{name}"')
                for value in row
                if isinstance(value, str)
            )
        assert stored == Counter(leaves(list(records)))


def leaves(value):
    if isinstance(value, str):
        yield value
    elif value:
        for inner in value.values() if isinstance(value, dict) else value:
            yield from leaves(inner)


def test_records_are_spelt_as_in_xmltodict(tmp_path):
    xmltodict = pytest.importorskip("xmltodict")
    text = '<r xmlns:p="u"><v k="1" p:n="2"><a>x</a><p:b c="3">y</p:b><d>1</d><d>2</d></v></r>'
    with build(text, tmp_path / "index") as index:
        [record] = index.xpath("//v").records()
        assert list(record.items()) == list(xmltodict.parse(text)["r"]["v"].items())
        assert list(index.xpath("/").records()) == [{"r": {"v": record}}]
        assert list(index.xpath("//@k").records()) == [{"#text": "1"}]
        assert list(index.xpath("//none").records()) == []


def test_names_go_by_namespace_and_nil_is_null(tmp_path):
    text = (
        '<r xmlns:i="http://www.w3.org/2001/XMLSchema-instance">'
        '<v><p:a xmlns:p="1">x</p:a><q:a xmlns:q="1">y</q:a><p:a xmlns:p="2">z</p:a><n/></v>'
        '<v><n i:nil="true"/></v><v><n>1</n></v></r>'
    )
    with build(text, tmp_path / "index") as index:
        first, second, _ = index.xpath("//v").records()
    assert first == {"p:a": ["x", "y"], "{2}a": "z", "n": {"@i:nil": None, "#text": ""}}
    assert second == {"p:a": [], "{2}a": None, "n": {"@i:nil": "true", "#text": None}}


def test_what_is_too_deep_or_too_wide_is_kept_as_xml(tmp_path, monkeypatch):
    parquet = pytest.importorskip("pyarrow.parquet")
    with build("<a><a/>" * 40 + "x" + "</a>" * 40, tmp_path / "deep") as index:
        with pytest.warns(xmlindex.XMLIndexWarning, match="XML text: a"):
            records = index.xpath("/a").records()
        records.write(tmp_path / "deep.parquet")
        [record] = parquet.read_table(tmp_path / "deep.parquet").to_pylist()
    for _ in range(record_shapes.MOST_LEVELS):
        record = record["a"][1]
    assert record == "<a><a/>" * 16 + "x" + "</a>" * 16
    monkeypatch.setattr(record_shapes, "MOST_FIELDS", 2)
    with build("<r><w><a/><b/><c/></w></r>", tmp_path / "wide") as index:
        with pytest.warns(xmlindex.XMLIndexWarning):
            assert list(index.xpath("/r").records()) == [{"w": "<w><a/><b/><c/></w>"}]
        with pytest.raises(xmlindex.QueryError, match="over 2 fields"):
            index.xpath("//w").records()


def test_linked_tables_have_unique_names_and_plain_columns(tmp_path):
    text = (
        "<r><v id='7'><id>a</id><k><n>1</n><n>2</n></k><s x='1'><n>3</n><n>4</n><t u='m'>5</t></s>"
        "<s><N/><N/></s></v><v id='8'><k><n>6</n></k></v></r>"
    )
    with build(text, tmp_path / "index") as index:
        records = index.xpath("//v").records(infer_types=True)
        tables = {name: table.to_csv().split() for name, table in records.split().items()}
        assert tables == {
            "v": ["_id,id,id_2", "1,7,a", "2,8,"],
            "k_n": ["_id,_parent_id,n", "1,1,1", "2,1,2", "3,2,6"],
            "s": ["_id,_parent_id,x,t_u,t", "1,1,1,m,5", "2,1,,,"],
            "v_s_n": ["_id,_parent_id,n", "1,1,3", "2,1,4"],
            "v_s_N_2": ["_id,_parent_id,N", '1,2,""', '2,2,""'],
        }
        assert list(pickle.loads(pickle.dumps(records.split()["s"].head(1)))) == [
            {"_id": 1, "_parent_id": 1, "x": 1, "t_u": "m", "t": 5}
        ]
        records.write(tmp_path / "out", split=True)
        assert {
            file.stem: file.read_text().split() for file in (tmp_path / "out").iterdir()
        } == tables


def test_a_folder_is_written_whole_or_not_at_all(tmp_path):
    parquet = pytest.importorskip("pyarrow.parquet")
    words = ["export", LIBRARY, "//book", "--split", "-o", tmp_path / "out"]
    assert "11 records, 2 tables" in run(*words, "--format", "parquet").err
    assert parquet.read_table(tmp_path / "out" / "subject.parquet").num_rows == 16
    (tmp_path / "out" / "subject.csv").write_text("mine")
    assert "subject.csv exists" in run(*words).err
    assert len(list((tmp_path / "out").iterdir())) == 3
    printed(*words, "--force")
    with open(tmp_path / "out" / "subject.csv") as file:
        assert list(csv.reader(file))[1] == ["1", "1", "Courtship"]
    assert "--split" in run("export", LIBRARY, "//book", "-o", tmp_path / "t.csv").err
    assert run("export", LIBRARY, "//book", "--split").status == 2


@pytest.mark.parametrize(
    ("file", "rows", "pivot", "last"),
    [
        (
            "events.xml",
            "//Event",
            "EventData/Data/@Name",
            {"System": {"EventID": "4688"}, "User": "bo", "LogonType": None, "Pid": "0x2bc"}
            | {"Command": "dir | more"},
        ),
        ("mysqldump.xml", "//row[1]", "field/@name", {"id": "1", "title": "Kettle", "note": None}),
        (
            "town.osm",
            "//node[2]",
            "tag/@k",
            {"@id": "2", "@lat": "50.2", "@lon": "8.2", "name": "Old Well"},
        ),
        (
            "music.plist",
            "/plist/dict/dict/dict",
            "key",
            {"Name": "Dusk", "Year": None, "Loved": "false", "Artist": "The Owls"},
        ),
    ],
)
def test_pivots_of_well_known_formats(file, rows, pivot, last):
    lines = printed("export", shared(f"faults/tables/{file}"), rows, "--pivot", pivot).splitlines()
    assert list(json.loads(lines[-1]).items()) == list(last.items())


def test_a_pivot_goes_to_the_nearest_repeating_element_and_leaves_the_rest(tmp_path):
    text = (
        "<r><v><p><t k='a' v='1'/><t k='b' v='2'/><t k='a' v='3'/></p><p><t k='c' v='4'/></p>"
        "<set><name>x</name><to>5</to></set><set><name>p</name><to/></set></v></r>"
    )
    with build(text, tmp_path / "index") as index:
        [record] = index.xpath("//v").records(pivot=["p/t[@k != 'c']/@k", "set/name"])
        with pytest.raises(xmlindex.QueryError, match="no key"):
            index.xpath("//v").records(pivot="t/@k")
    first = {"t": [], "a": ["1", "3"], "b": "2"}
    second = {"t": [{"@k": "c", "@v": "4"}], "a": [], "b": None}
    assert record == {"p": [first, second], "x": "5", "name/p": ""}


def test_a_graph(tmp_path):
    stanzas = "[Term]\nid: A\nsubset: x\nsubset: y\n\n[Term]\nid: B\nname: b\nis_a: A\n"
    (tmp_path / "g.obo").write_text(stanzas)
    with xmlindex.build_graph(tmp_path / "g.obo", tmp_path / "index") as graph:
        first, second = graph.xpath("//*").records()
    assert (first["@id"], first["@subset"], first["@name"]) == ("A", ["x", "y"], None)
    assert (second["@id"], second["@subset"], second["@name"]) == ("B", [], "b")

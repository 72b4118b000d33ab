"""Deriving the indexes, their runs over many changes, and what `verify` finds in them."""

import struct
import subprocess
import sys
from math import log2
from random import Random

import pytest

import xmlindex
from support import words as oracle
from support.building import named_streams, write
from support.commands import printed, run
from xmlindex.documents import advice
from xmlindex.indexes.postings import merging, upkeep
from xmlindex.store.contents import Contents
from xmlindex.store.writer import edit

ALL = "values,words,substrings"


def records(numbers):
    return "<d>" + "".join(f"<r id='k{n}'><t>word{n} all</t></r>" for n in numbers) + "</d>"


def runs(path, kind):
    contents = Contents(path)
    contents.close()
    return contents.manifest.settings["postings"][kind]["runs"]


def indexes(path):
    with xmlindex.open(path) as index:
        return index.info()["indexes"]


def test_on_adds_paths_and_force_replaces_them(tmp_path):
    path = write(records(range(5)), tmp_path / "x")
    assert xmlindex.derive(path, "values", on="//@id")["values"]["on"] == ["//@id"]
    assert xmlindex.derive(path, ["values", "a1"], on=["t"])["values"]["on"] == ["//@id", "t"]
    assert xmlindex.derive(path, "values")["values"]["on"] == []
    assert xmlindex.derive(path, "values", on="t")["values"]["on"] == []
    assert xmlindex.derive(path, "values", on="t", force=True)["values"]["on"] == ["t"]
    assert "index values" in printed("info", path)
    with xmlindex.open(path) as index:
        assert "index: values" in str(index.explain("//r[t = 'a']"))
        assert "index: values" not in str(index.explain("//r[@id = 'a']"))
    with pytest.warns(xmlindex.XMLIndexWarning, match="no text or attribute is on the path //typo"):
        xmlindex.derive(path, "words", on="//typo")


@pytest.mark.parametrize("on", ["//r[1]", "//r/..", "a | b", "//", "", "count(a)", "parent::r"])
def test_a_path_must_go_down(tmp_path, on):
    outcome = run("derive", write("<r/>", tmp_path / "x"), "words", "--on", on)
    assert outcome.status == 1
    assert "not a downward path" in outcome.err


def test_explain_names_the_index_that_would_help(tmp_path, monkeypatch):
    monkeypatch.setattr(advice, "MANY_VALUES", 5)
    path = write(records(range(5)), tmp_path / "x")
    for query, words in [
        ("//r[@id = 'k1']", "values --on //@id"),
        ("//r[contains-words(., 'all')]", "words --on //t"),
        ("//r[matches(t, 'word[12]')]", "substrings --on //t"),
    ]:
        assert f"`xmlindex derive {path} {words}`" in run("query", path, query, "--explain").err
        printed("derive", path, *words.split())
        plan = run("query", path, query, "--explain").err
        assert "xmlindex derive" not in plan
        assert f"index: {words.split()[0]}, looked up" in plan


def test_a_look_up_opens_only_the_segments_with_hits(tmp_path, monkeypatch):
    path = write(records(range(3000)), tmp_path / "x", 200, summaries=ALL)
    opened, head = [], Contents.head
    monkeypatch.setattr(Contents, "head", lambda self, at: opened.append(at) or head(self, at))
    for test in "@id = ('k5', 'k2995')", "contains-words(t, 'word5 OR word2995')":
        opened.clear()
        with xmlindex.open(path) as index:
            assert index.xpath(f"//r[{test}]/t").strings() == ["word5 all", "word2995 all"]
            assert len(opened) == 2 < index.info()["segments"] / 20


def test_runs_stay_few_and_shed_what_is_removed(tmp_path, monkeypatch):
    monkeypatch.setattr(upkeep, "SMALL_RUN", 0)
    path = write({"first": records(range(2000))}, tmp_path / "x", summaries="words")
    size, first = indexes(path)["words"]["bytes"], runs(path, "words")[0]
    for number in range(12):
        xmlindex.add(path, named_streams({f"{number}": records([5000 + number])}))
        assert len(runs(path, "words")) <= 2 + log2(number + 1)
    assert first in runs(path, "words")
    with xmlindex.open(path) as before:
        xmlindex.remove(path, "first")
        assert len(before.search("all")) == 2012
    assert indexes(path)["words"]["bytes"] < size / 4
    xmlindex.verify(path)
    xmlindex.remove(path, list(map(str, range(12))))
    assert indexes(path)["words"]["bytes"] == 0
    with xmlindex.open(path) as index:
        assert not index.search("all")


def test_update_changes_the_indexes(tmp_path):
    file = tmp_path / "a.xml"
    file.write_text(records([1]))
    xmlindex.build(file, tmp_path / "x", summaries=ALL).close()
    file.write_text(records([22]))
    xmlindex.update(tmp_path / "x")
    with xmlindex.open(tmp_path / "x") as index:
        assert index.search("word*").strings() == ["word22 all"]


def test_little_memory_gives_the_same_index(tmp_path, monkeypatch):
    """`verify` compares the spilled and merged runs with ones that are made in one piece."""
    path = write(oracle.random_document(Random(2), 400), tmp_path / "x", 4000)
    with monkeypatch.context() as small:
        small.setattr(upkeep, "TABLE_BYTES", 20_000)
        small.setattr(merging, "_SMALLEST_PART", 1)
        small.setattr(merging, "FAN_IN", 4)
        with pytest.raises(xmlindex.StoreError, match="temporary files"):
            small.setattr("tempfile.TemporaryFile", lambda **_: open(tmp_path / "absent/file"))  # noqa: SIM115
            xmlindex.derive(path, ALL, memory="200K")
        small.setattr("tempfile.TemporaryFile", lambda **_: open(tmp_path / "spill", "w+b"))  # noqa: SIM115
        xmlindex.derive(path, ALL, memory="200K")
    xmlindex.verify(path)


@pytest.mark.parametrize("kind", ALL.split(","))
def test_verify_finds_an_index_of_other_documents(tmp_path, kind):
    path, other = (write(records([n]), tmp_path / f"{n}", summaries=kind) for n in (1, 2))
    contents = Contents(other)
    with edit(path) as writer:
        for name in f"postings/{kind}/1/0", f"postings/{kind}/1/parts":
            writer.attach(name, contents.attachment(name), contents.whole_appendix(name))
        writer.commit()
    contents.close()
    with pytest.raises(xmlindex.StoreError, match=f"the {kind} index does not match segment 0"):
        xmlindex.verify(path)


def test_a_plain_query_and_a_small_change_import_little(tmp_path):
    plain = write(records([1]), tmp_path / "plain")
    indexed = write(records([1]), tmp_path / "indexed", summaries=ALL)
    (tmp_path / "b.xml").write_text(records([2]))
    program = f"""if True:
        import sys, xmlindex
        xmlindex.add({str(indexed)!r}, {str(tmp_path / "b.xml")!r})
        assert "numpy" not in sys.modules
        before = set(sys.modules)
        xmlindex.open({str(plain)!r}).xpath("//r[@id = 'k1'][contains(t, 'word')]").strings()
        print([name for name in set(sys.modules) - before if "lookups." in name or "words" in name])
    """
    assert subprocess.check_output([sys.executable, "-P", "-c", program], text=True) == "[]\n"


def test_the_stored_keys_are_those_of_the_format(tmp_path):
    """Stored indexes depend on these, so a change here is a change of the format."""
    path = write("<d><a>ÉtA</a><a>-2</a></d>", tmp_path / "x", summaries=ALL)
    contents = Contents(path)
    field = contents.manifest.paths.labels[2].to_bytes(4, "big")
    keys = {}
    for kind in ALL.split(","):
        stored, size = struct.unpack_from("<II", contents.attachment(f"postings/{kind}/1/0"), 16)
        page, key, keys[kind] = contents.appendix(f"postings/{kind}/1/0", 0, stored, size), b"", []
        while page:
            key, page = key[: page[0]] + page[2 : 2 + page[1]], page[2 + page[1] :]
            assert page[0] == contents.manifest.segments[0].blob
            keys[kind].append(key)
            page = page[2 + page[1] :]
    contents.close()
    minus_two = bytes.fromhex("3fffffffffffffff")
    values = [(b"L", "éta".encode()), (b"N", minus_two), (b"R", b""), (b"V", b"-2")]
    values += [(b"V", "ÉtA".encode()), (b"X", b"")]
    assert keys == {
        "values": [kind + field + rest for kind, rest in values],
        "words": [b"\2\0\0\0\3", b"2", b"eta"],
        "substrings": [b"a-2", b"ta-", "Éta".encode()],
    }

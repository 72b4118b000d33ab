import gzip
import io
import os
import tarfile
import threading
import zipfile

import pytest
from lxml import etree

from support import needs_recent_libxml2, not_on_windows
from support.archives import deflated64, seven_zipped, tarred, zipped
from support.documents import random_document
from support.events import (
    document_names,
    lxml_events,
    read_events,
    read_raw,
    refusal,
    texts,
    write_files,
)
from xmlindex.inputs.sources.finding import InputFile
from xmlindex.inputs.sources.notes import Notes

FILES = {
    "a.XML": b"<r>1</r>",
    "b/c.nxml.gz": gzip.compress(b"<r>2</r>"),
    "b/d.rss": b"<r>3</r>",
    "b/._d.rss": b"\0\5\x16\7",
    "b/e.dat": b"<r>4</r>",
    "picture.png": b"\x89PNG",
}


PACKERS = {
    "zip": zipped,
    "zip.gz": lambda files: gzip.compress(zipped(files)),
    "deflate64": deflated64,
    "7z": seven_zipped,
    "tar": tarred,
    "tgz": lambda files: gzip.compress(tarred(files, tarfile.GNU_FORMAT)),
}
each_archive = pytest.mark.parametrize("pack", PACKERS.values(), ids=PACKERS)


class OneWay(io.RawIOBase):
    def __init__(self, data):
        self.read = io.BytesIO(data).read


@pytest.fixture(autouse=True)
def in_tmp_path(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_a_folder_is_read_in_order_and_clutter_is_counted(tmp_path):
    write_files(tmp_path / "in", FILES | {".git/x.xml": "<r/>"})
    (tmp_path / "in/loop").symlink_to(tmp_path / "in")
    os.mkfifo(tmp_path / "in/pipe.xml")
    notes = Notes()
    assert document_names("in/", notes=notes) == ["in/a.XML", "in/b/c.nxml.gz", "in/b/d.rss"]
    assert notes.skipped == 6
    assert texts("in", include=["*.DAT", "b/c.*"]) == ["2", "4"]


@each_archive
def test_an_archive_is_read_like_a_folder(pack, tmp_path):
    write_files(tmp_path, {"in/data": pack(FILES)})
    notes = Notes()
    names = document_names("in/data", notes=notes, chunk_bytes=100)
    assert names == ["in/data!a.XML", "in/data!b/c.nxml.gz", "in/data!b/d.rss"]
    assert notes.skipped == 3
    assert texts(OneWay(pack(FILES))) == texts(pack(FILES)) == ["1", "2", "3"]
    assert texts("in/data", include="*.dat") == ["4"]


def test_archives_inside_folders_and_archives(tmp_path):
    write_files(tmp_path, {"in/x.zip": zipped({"y.tar": tarred({"z.xml": b"<r/>"})})})
    assert document_names("in") == ["in/x.zip!y.tar!z.xml"]
    assert document_names("in", include="*.zip") == ["in/x.zip!y.tar!z.xml"]


@each_archive
def test_a_dtd_is_found_in_the_archive_even_after_its_document(pack, tmp_path):
    files = {"d/a.xml": b"<!DOCTYPE r SYSTEM '../r.dtd'><r>&e;</r>", "r.dtd": b"<!ENTITY e 'in'>"}
    write_files(tmp_path, {"data": pack(files)})
    assert texts("data") == texts("data", parser="lxml") == ["in"]


def test_a_dtd_is_found_beside_the_archive(tmp_path):
    document = b"<!DOCTYPE r SYSTEM 'r.dtd'><r>&e;</r>"
    write_files(tmp_path, {"a.zip": zipped({"a.xml": document}), "r.dtd": "<!ENTITY e 'out'>"})
    assert texts("a.zip") == texts("a.zip", parser="lxml") == ["out"]


def test_a_cut_archive_is_truncated_even_between_members():
    files = {"a.xml": b"<r>1</r>", "b.txt": b"x" * 600, "c.xml": b"<r>2</r>"}
    for data, sizes in (zipped(files), range(4, 300, 7)), (tarred(files), range(256, 3900, 64)):
        for size in sizes:
            assert "truncated" in str(refusal(data[:size])), size


def test_a_damaged_archive_is_refused():
    files = {"a.xml": b"<r>one</r>", "b.xml": b"<r>two</r>"}
    error = refusal(zipped(files, zipfile.ZIP_STORED).replace(b"two", b"owt"))
    assert (error.file, "damaged" in error.message) == ("<stream>!b.xml", True)
    assert "damaged" in str(refusal(tarred(files).replace(b"b.xml", b"c.xml")))
    assert "concatenated" in str(refusal(tarred(files) * 2))


@needs_recent_libxml2
def test_trees_and_elements():
    text = random_document(3).encode()
    assert read_events(etree.parse(io.BytesIO(text))) == lxml_events(text)
    root = etree.XML("<r xmlns:p='u'><p:a>é</p:a>tail</r>")
    assert read_events(root[0]) == lxml_events("<p:a xmlns:p='u'>é</p:a>".encode())
    assert document_names([root, root[0]]) == ["<tree>", "<tree> (2)"]
    assert texts(etree.HTML("<p @click='go'>é<br>b")) == ["go", "é", "b"]


def test_standard_input_and_named_pipes(tmp_path, monkeypatch):
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(gzip.compress(b"<r/>"))))
    os.mkfifo("pipe")
    threading.Thread(target=(tmp_path / "pipe").write_bytes, args=[b"<r/>"], daemon=True).start()
    assert document_names(["-", "pipe"]) == ["<stdin>", "pipe"]


def test_a_file_given_twice_is_read_once(tmp_path):
    write_files(tmp_path, {"in/a.xml": "<r/>", "in/b.xml": "<r/>"})
    notes = Notes()
    assert document_names(["in", "./in/a.xml"], notes=notes) == ["in/b.xml", "./in/a.xml"]
    assert "twice" in notes.warnings


@not_on_windows("file names that are not Unicode")
def test_each_document_records_its_source(tmp_path):
    name = os.fsdecode(b"caf\xe9.xml")
    path = write_files(tmp_path, {name: "<r/>"}) / name
    file, stream = map(InputFile.from_record, read_raw([name, io.BytesIO(b"<r/>")])[0].sources)
    assert file == InputFile(name, str(path), 4, path.stat().st_mtime_ns)
    assert stream == InputFile("<stream>")


@pytest.mark.parametrize(
    ("given", "mention"),
    [
        ("absent.xml", "absent.xml: cannot read it: "),
        ("<r/>", "io.BytesIO"),
        ("https://example.org/a.xml", "nothing is fetched"),
        (io.StringIO("<r/>"), "binary mode"),
        (42, "binary file objects"),
    ],
)
def test_what_is_no_input_is_explained(given, mention):
    assert mention in str(refusal(given))


def test_glued_zips_are_refused():
    assert "concatenated" in str(refusal(zipped({"a.xml": b"<a/>"}) + zipped({"b.xml": b"<b/>"})))


def test_an_archive_skips_hidden_folders_and_ignores_a_leading_dot():
    assert document_names(zipped({"./a.xml": b"<a/>", ".git/b.xml": b"<b/>"})) == ["<stream>!a.xml"]


def test_trees_are_taken_as_they_are_whatever_the_flags():
    link = etree.HTML("<a href='a b é'>x</a>").find(".//a")
    assert read_events(link) == lxml_events("<a href='a b é'>x</a>".encode())
    expected = lxml_events("<A>é</A>".encode())
    assert read_events(etree.XML("<A>é</A>"), encoding="cp1252", parser="html") == expected


@pytest.mark.parametrize(
    ("globs", "expected"),
    [
        (["d.rss"], "12"),
        (["*.NXML"], "13"),
        (["b"], "1"),
        (["./b/"], "1"),
        (["b/d*", "a.*"], "2"),
        (["in"], "123"),
    ],
)
def test_exclude(globs, expected, tmp_path):
    write_files(tmp_path / "top/in", FILES)
    write_files(tmp_path, {"x.zip": zipped(FILES)})
    assert texts("top/in", exclude=globs) == texts("x.zip", exclude=globs) == list(expected)


def test_exclude_takes_whole_names_and_files_that_are_given(tmp_path):
    write_files(tmp_path / "in", FILES)
    assert texts("in", exclude="in/b/*") == ["1"]
    assert texts(["in/a.XML", "in/b/d.rss"], exclude="*.rss") == ["1"]
    assert texts("in", include=["*.dat", "*.rss"], exclude="d.*") == ["4"]


@each_archive
def test_empty_members_are_skipped_and_named(pack):
    notes = Notes()
    files = {f"{n}.xml": b"" for n in range(12)} | {
        "z.xml.gz": gzip.compress(b""),
        "r.xml": b"<r/>",
    }
    assert document_names(pack(files), notes=notes) == ["<stream>!r.xml"]
    assert notes.remarks()[0] == "<stream>!0.xml is empty, and is skipped"
    assert notes.remarks()[-1].endswith("as are 3 more")

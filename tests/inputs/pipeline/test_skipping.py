"""--skip-bad."""

import gzip
import io
import os
import zipfile
from random import Random

import pytest

import xmlindex
from support import shared
from support.archives import seven_zipped, tarred, zipped
from support.commands import printed, run
from support.documents import random_document
from support.events import read_raw, replay, texts, write_files
from xmlindex.builder import write_index
from xmlindex.inputs.pipeline.sizes import Sizes
from xmlindex.inputs.sources.notes import Notes
from xmlindex.inputs.sources.options import Reading

pytestmark = pytest.mark.filterwarnings("ignore::xmlindex.XMLIndexWarning")
BAD_ENDS = [b"</x>", b"&x;", b"<", b"\xff", b"<e a='1' a='2'/>", b"&loop;", b"<!--"]


@pytest.fixture(autouse=True)
def in_tmp_path(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def bad_document(rng):
    start = b"<!DOCTYPE bad [<!ENTITY loop '<bad>&loop;</bad>'>]><bad xmlns:bad='urn:bad'>"
    return start + b"<bad:e bad='1'>bad</bad:e>" * rng.choice((0, 1, 300)) + rng.choice(BAD_ENDS)


def mixed_files(seed):
    rng = Random(seed)
    return {
        f"{n:02}{kind}.xml": bad_document(rng)
        if kind
        else random_document(rng.random(), 20).encode()
        for n, kind in enumerate(rng.choices(("", "bad"), k=20))
    }


@pytest.mark.parametrize("parser", ["auto", "lxml"])
@pytest.mark.parametrize("segment_nodes", [1, 60, 1 << 20])
def test_the_rest_reads_as_if_the_bad_files_were_absent(segment_nodes, parser, tmp_path):
    for seed in range(4):
        files, notes = mixed_files(seed), Notes()
        folder = write_files(tmp_path / str(seed), files)
        found = read_raw(
            folder, skip_bad=True, notes=notes, segment_nodes=segment_nodes, parser=parser
        )
        assert replay(found) == replay(read_raw(folder, exclude="*bad*", parser=parser))
        assert not any(b"bad" in label for raw in found for label in raw.labels)
        assert [os.path.basename(bad.name) for bad in notes.bad] == [n for n in files if "bad" in n]


@pytest.mark.parametrize("jobs", [1, 3])
def test_nothing_of_them_reaches_the_index(jobs, tmp_path):
    write_files(tmp_path / "in", mixed_files(9))
    write_index("in", "all", Reading(skip_bad=True), jobs=jobs, sizes=Sizes(100, 9000))
    xmlindex.verify("all")
    with xmlindex.open("all") as found, xmlindex.build("in", "good", exclude="*bad*") as good:
        assert [node.xml() for node in found.xpath("/")] == [node.xml() for node in good.xpath("/")]
        for key in ("documents", "nodes", "paths", "namespaces"):
            assert found.info()[key] == good.info()[key]


def test_the_repairs_of_a_bad_file_are_not_counted():
    notes = Notes()
    read_raw(
        [io.BytesIO(b"<r>&</x>"), io.BytesIO(b"<r>&</r>")], skip_bad=True, repair=True, notes=notes
    )
    assert [(repair.times, repair.file) for repair in notes.repairs.values()] == [
        (1, "<stream> (2)")
    ]


FILES = {"a.xml": b"<r>one</r>", "b.xml": b"<r>two</r>", "c.xml": b"<r>three</r>"}


@pytest.mark.parametrize(
    ("data", "kept", "named"),
    [
        (zipped(FILES, zipfile.ZIP_STORED).replace(b"two", b"owt"), ["one", "three"], ["!b.xml"]),
        (seven_zipped(FILES, "copy").replace(b"two", b"owt"), ["one", "three"], ["!b.xml"]),
        (tarred(FILES).replace(b"two", b"<&>"), ["one", "three"], ["!b.xml"]),
        (tarred({"in.zip": zipped(FILES)[:-9]} | FILES), ["one", "two", "three"], ["!in.zip"]),
        (tarred(FILES)[:1540], ["one"], ["!b.xml", ""]),
        (zipped(FILES)[:-9], [], [""]),
        # Only the checksum at the end shows that some member is not what it was.
        (gzip.compress(tarred(FILES), 0).replace(b"two", b"owt"), [], [""]),
    ],
    ids=["zip", "7z", "tar", "nested", "cut tar", "cut zip", "tgz"],
)
def test_damaged_archives(data, kept, named):
    notes, inputs = Notes(), [io.BytesIO(data), io.BytesIO(b"<r>next</r>")]
    assert texts(inputs, skip_bad=True, notes=notes, segment_nodes=1, chunk_bytes=99) == [
        *kept,
        "next",
    ]
    assert [bad.name.removeprefix("<stream>") for bad in notes.bad] == named


def test_the_command_line():
    batch = shared("faults/reading/batch")
    status, _, said = run("build", batch, "-o", "index")
    assert (status, "b.xml" in said, "--skip-bad" in said) == (1, True, True)
    assert "--skip-bad" not in run("build", batch / "b.xml", "-o", "index").err
    status, _, said = run("build", batch, "-o", "index", "--skip-bad", "--quiet")
    assert (status, printed("query", "index", "/r", "--format", "text")) == (0, "1\n3\n")
    for told in (said, printed("info", "index")):
        assert "b.xml:1:8: </r> does not close <x>" in told
        assert "d.xml:1:5: truncated" in told
    status, _, said = run("build", batch / "b.xml", batch / "d.xml", "-o", "none", "--skip-bad")
    assert (status, "b.xml" in said, "d.xml" in said, os.path.exists("none")) == (
        1,
        True,
        True,
        False,
    )
    assert run("add", "index", batch / "b.xml", "--skip-bad").status == 1
    assert run("build", "absent.xml", batch, "-o", "none", "--skip-bad").status == 1


def state():
    with xmlindex.open("index") as index:
        skipped = [bad["name"] for bad in index.info().get("skipped", [])]
        return sorted(index.xpath("/r").strings()), sorted(skipped)


def test_update_tries_again_once_a_file_changes(tmp_path):
    write_files(tmp_path / "in", {"a.xml": "<r>a</r>", "b.xml": "<r>", "c.xml": "<r>"})
    (tmp_path / "in/link.xml").symlink_to("../target")
    assert "--skip-bad" in run("build", "in", "-o", "index").err
    xmlindex.build("in", "index", skip_bad=True).close()
    assert state() == (["a"], ["in/b.xml", "in/c.xml", "in/link.xml"])
    assert not xmlindex.update("index")
    write_files(tmp_path, {"in/b.xml": "<r>b</r>", "in/d.xml": "<r>", "target": "<r>t</r>"})
    assert xmlindex.update("index").new == ["in/b.xml", "in/link.xml"]
    assert state() == (["a", "b", "t"], ["in/c.xml", "in/d.xml"])
    assert not xmlindex.update("index")
    write_files(tmp_path, {"in/a.xml": "<r>a</x>"})
    os.remove("in/c.xml")
    os.remove("target")
    xmlindex.update("index")
    assert state() == (["b"], ["in/a.xml", "in/d.xml", "in/link.xml"])
    assert not xmlindex.update("index")
    xmlindex.verify("index")


def test_files_and_folders_that_cannot_be_opened(tmp_path, monkeypatch):
    write_files(
        tmp_path / "in", {"a.xml": "<r>a</r>", "closed.xml": "<r>b</r>", "closed/c.xml": "<r>c</r>"}
    )

    def refusing(call):
        def refuse(path, *rest, **keywords):
            if "/closed" in str(path).replace(os.sep, "/"):
                raise PermissionError(13, "Permission denied", path)
            return call(path, *rest, **keywords)

        return refuse

    class FileIO(io.FileIO):
        def __init__(self, path, *rest):
            refusing(super().__init__)(path, *rest)

    with monkeypatch.context() as patch:  # as permissions do not stop root
        patch.setattr(os, "open", refusing(os.open))
        patch.setattr(os, "scandir", refusing(os.scandir))
        patch.setattr(io, "FileIO", FileIO)
        assert run("build", "in", "-o", "index", "--skip-bad").err.count("Permission denied") == 2
        assert not xmlindex.update("index", quiet=True).new
    assert state() == (["a"], ["in/closed", "in/closed.xml"])
    xmlindex.update("index")
    assert state() == (["a", "b", "c"], [])


def test_update_can_skip_for_once(tmp_path):
    write_files(tmp_path / "in", {"a.xml": "<r>a</r>"})
    xmlindex.build("in", "index").close()
    write_files(tmp_path / "in", {"b.xml": "<r></x>", "c.xml": "<r>c</r>"})
    assert "--skip-bad" in run("update", "index").err
    assert run("update", "index", "--skip-bad").status == 0
    assert state() == (["a", "c"], ["in/b.xml"])
    assert not xmlindex.update("index")

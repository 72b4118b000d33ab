"""What must work alike on every system, and most easily would not on Windows."""

import gzip
import os
import subprocess
import sys

import pytest

import xmlindex
from support.commands import PROGRAM, start
from xmlindex.inputs.recorded import RecordedInputs
from xmlindex.inputs.sources.finding import InputFile
from xmlindex.store.sources import SourceRun
from xmlindex.store.writer import edit

AWKWARD = "<r>\r\n<a>naïve 辞書 \U0001f600</a>\r\n</r>"


def command(*arguments, cwd, input=b""):
    """In a process whose own encoding is not UTF-8."""
    variables = os.environ | {"PYTHONUTF8": "0", "PYTHONIOENCODING": ""}
    return subprocess.run(
        [*PROGRAM, *arguments], cwd=cwd, input=input, capture_output=True, env=variables
    )


def test_paths_with_spaces_and_other_scripts_and_pipes_of_utf_8(tmp_path):
    (folder := tmp_path / "мои данные" / "資料").mkdir(parents=True)
    (folder / "é 1.xml").write_bytes(AWKWARD.encode())
    given = os.path.join("мои данные", "資料")
    assert not command("build", given, "-o", "索 引", cwd=tmp_path).returncode
    assert not command("add", "索 引", "-", cwd=tmp_path, input=AWKWARD.encode()).returncode
    found = command("query", "索 引", "//a", "--format", "text", cwd=tmp_path)
    assert found.stdout.decode() == "naïve 辞書 \U0001f600\n" * 2
    names = command("query", "索 引", "document-uri(/)", cwd=tmp_path)
    assert names.stdout.decode() == "мои данные/資料/é 1.xml\n"
    assert "辞" in command("query", "索 引", "//辞", cwd=tmp_path).stderr.decode()


@pytest.mark.skipif(os.name != "nt", reason="other systems' shells expand wildcards")
def test_wildcards_name_files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    os.mkdir("in[1]")
    for name in "b.xml", "a.xml", "c.txt":
        (tmp_path / "in[1]" / name).write_text("<a/>")
    with xmlindex.build("in[1]\\*.xml", "index") as index:
        assert index.xpath("collection() ! document-uri(.)") == ["in[1]/a.xml", "in[1]/b.xml"]


def test_an_open_index_keeps_its_answers_through_every_change(tmp_path):
    for name in "abc":
        (tmp_path / f"{name}.xml").write_text(f"<{name}>{'<x>some text</x>' * 5000}</{name}>")
    with xmlindex.build(tmp_path / "a.xml", tmp_path / "index") as first:
        for change in "add index b.xml", "remove index a.xml", "compact index":
            assert not command(*change.split(), cwd=tmp_path).returncode, change
        with xmlindex.open(tmp_path / "index") as second:
            assert not command("build", "c.xml", "-o", "index", "--force", cwd=tmp_path).returncode
            assert [one.xpath("name(/*[x = 'some text'])") for one in (first, second)] == ["a", "b"]
    xmlindex.add(tmp_path / "index", tmp_path / "a.xml")
    with xmlindex.open(tmp_path / "index") as index:
        assert index.xpath("/* ! name()") == ["c", "a"]
    (data,) = (tmp_path / "index").glob("data*.mdb")
    assert data.stat().st_size < 200_000


def test_a_killed_writer_loses_nothing_and_blocks_nobody(tmp_path):
    (tmp_path / "a.xml").write_text("<a/>")
    (tmp_path / "b.xml").write_text("<b/>")
    # It waits inside one of LMDB's transactions, so it holds every lock that there is.
    program = """if True:
        import time, xmlindex
        from xmlindex.store.lmdb import records
        records.write_blob = lambda *_: print(flush=True) or time.sleep(60)
        xmlindex.add("index", "b.xml")"""
    with xmlindex.build(tmp_path / "a.xml", tmp_path / "index") as reader:
        with subprocess.Popen([sys.executable, "-c", program], cwd=tmp_path, stdout=-1) as writer:
            writer.stdout.readline()
            writer.kill()
        with start("add", "index", "b.xml", cwd=tmp_path) as writer:
            try:
                assert writer.wait(30) == 0
            finally:
                writer.kill()
        assert reader.xpath("count(/*)") == 1
    with xmlindex.open(tmp_path / "index") as index:
        assert index.xpath("/* ! name()") == ["a", "b"]


def test_gzip_is_read_and_written_without_isal(tmp_path, monkeypatch):
    for name in "isal", "isal.igzip", "isal.igzip_lib":
        monkeypatch.setitem(sys.modules, name, None)
    members = gzip.compress(b"<r>" + b"<a>1</a>" * 99_999) + gzip.compress(b"<a>2</a></r>")
    (tmp_path / "a.xml.gz").write_bytes(members)
    with xmlindex.build(tmp_path / "a.xml.gz", tmp_path / "index") as index:
        index.xpath("//a[. = 2]").table({"a": "."}).write(tmp_path / "a.csv.gz")
    assert gzip.decompress((tmp_path / "a.csv.gz").read_bytes()).split() == [b"a", b"2"]
    (tmp_path / "a.xml.gz").write_bytes(members[:-9])
    with pytest.raises(xmlindex.InputError, match="truncated"):
        xmlindex.build(tmp_path / "a.xml.gz", tmp_path / "other")


def test_an_index_from_another_system_keeps_its_documents_and_follows_its_sources(tmp_path):
    (tmp_path / "in" / "sub").mkdir(parents=True)
    (tmp_path / "in" / "sub" / "a.xml").write_text("<a/>")
    xmlindex.build(tmp_path / "in", tmp_path / "index").close()
    cwd, old, inner = ("/", "/data", "/sub/") if os.name == "nt" else ("\\", "D:\\data", "\\sub\\")
    with edit(tmp_path / "index") as writer:
        ((record, count),) = writer.contents.sources(0)
        source = InputFile.from_record(record)._replace(path=f"{old}{inner}a.xml")
        writer.replace_sources(0, [SourceRun(source.record(), count)])
        recorded = RecordedInputs(writer.contents)
        recorded.groups = [recorded.groups[0]._replace(cwd=cwd, paths=[old + "/"])]
        recorded.store(writer)
        writer.commit()
    with pytest.raises(xmlindex.InputError, match="this input is missing"):
        xmlindex.update(tmp_path / "index")
    assert xmlindex.update(tmp_path / "index", moved=(old, tmp_path / "in"))[:4] == ([], [], [], 1)
    (tmp_path / "in" / "b.xml").write_text("<b/>")
    assert xmlindex.update(tmp_path / "index").documents == 2


def test_ctrl_c_ends_a_build_and_leaves_nothing(tmp_path):
    program = """if True:
        import signal, sys, threading
        from xmlindex.cli import run_process
        threading.Timer(1, signal.raise_signal, [signal.SIGINT]).start()
        signal.signal(signal.SIGINT, signal.default_int_handler)
        run_process()"""
    words = [sys.executable, "-c", program, "build", "-", "-o", "index"]
    with subprocess.Popen(words, cwd=tmp_path, stdin=-1, stderr=-1) as process:
        assert (process.wait(30), process.stderr.read().strip()) == (130, b"interrupted")
    assert not list(tmp_path.iterdir())

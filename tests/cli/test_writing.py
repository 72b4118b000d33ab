"""The commands that write an index pass on their flags, and say what they did."""

import json
import re
import time

import pytest

from support.commands import on_terminal, printed, run, start
from xmlindex.base import text
from xmlindex.cli.progress import ProgressBar


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "in").mkdir()
    (tmp_path / "in" / "a.xml").write_text("<a><b k='1'>x</b></a>")
    (tmp_path / "in" / "notes.txt").write_text("<t>R&D</t>")


def said(line):
    status, out, err = run(*line.split())
    assert (status, out) == (0, ""), err
    return err


def test_build_and_derive():
    counts = re.escape("i: 1 document (1 other file skipped), 5 nodes, 3 paths")
    assert re.fullmatch(f"{counts}; .*B from 21 bytes of XML, in .* s\n", said("build in -o i"))
    assert (
        said("build in -o i --force -q --with fb --with a1,a2 --memory 64M --jobs 1 --tmp .") == ""
    )
    assert "forward: 3 blocks, 2 edges" in said("derive i forward")
    built = json.loads(printed("info", "i", "--json"))["summaries"]
    assert set(built) == {"1", "fb", "a1", "a2", "forward"}
    assert said("build in -o j --include *.txt --repair -q").startswith("warning: repaired")
    assert printed("query", "j", "string(/t)") == "R&D\n"


def test_keeping_an_index_current(tmp_path):
    said("build in -o i")
    assert "up to date" in said("update i")
    (tmp_path / "in" / "b.xml").write_text("<a/>")
    assert printed("update", "i", "--check") == "new in/b.xml\n"
    assert said("update i").startswith("i: 1 new")
    assert "now 3 documents" in said("add i in/notes.txt --repair")
    assert said("remove i in/a.xml").startswith("i: 1 deleted; now 2 documents")
    assert "no damage" in said("verify i")


def test_graph(tmp_path):
    (tmp_path / "edges").write_text("b;a\nc;b\n")
    err = said("graph edges -o g --format edges --delimiter ; --columns parent=2,child=1")
    assert err.startswith("g: 3 nodes, 2 edges") and "forward: 3 blocks" in err
    assert printed("query", "g", "/*") == '<node id="a"/>\n'
    assert "edges" in printed("info", "g") and "//node" in printed("outline", "g")


def test_progress_shows_on_a_terminal_only(tmp_path):
    def slow_pipe(process):
        process.stdin.write(b"<r>" + b"<a/>" * 100_000)
        process.stdin.flush()
        time.sleep(0.4)
        process.stdin.write(b"</r>")
        process.stdin.close()

    shown = on_terminal("build", "-", "-o", "i", cwd=tmp_path, meanwhile=slow_pipe)
    *drawings, last = shown.split("\r\x1b[K")
    assert drawings[1].startswith("indexing") and last.startswith("i: 1 document")
    with start("build", "-", "-o", "j", cwd=tmp_path) as process:
        slow_pipe(process)
        assert process.stderr.read().startswith(b"j: 1 document")


def test_the_progress_line():
    assert ProgressBar("indexing", "byte").line(250_000_000, 10**9, 30) == (
        "indexing  [######..................]  25%  250 MB  8.3 MB/s  1 min 30 s left"
    )
    assert ProgressBar("exporting", "row").line(1234, None, 1) == "exporting  1,234 rows"
    assert [text.size(n) for n in (0, 999, 999_999, 10**13)] == [
        "0 bytes",
        "999 bytes",
        "1.0 MB",
        "10.0 TB",
    ]

"""The commands `xquery` and `shell`."""

import json
import os
import signal
import time

import pytest

import xmlindex
from support import ROOT
from support.building import write
from support.commands import printed, run, start
from xmlindex.cli.prompt import completer

OLD = "for $b in //book[year < 1816] return"
ROWS = f"{OLD} map {{ 'title': string($b/title), 'year': xs:integer($b/year) }}"


@pytest.fixture(scope="module")
def index(tmp_path_factory):
    library = (ROOT / "docs" / "samples" / "library.xml").read_bytes()
    return write({"library.xml": library}, tmp_path_factory.mktemp("xquery") / "index")


def test_each_format(index):
    query = f"{OLD} $b/title, 1.0"
    assert printed("xquery", index, query, "--limit", 2).splitlines() == [
        "<title>Pride and Prejudice</title>",
        "<title>Emma</title>",
    ]
    assert printed("xquery", index, query, "--format", "text") == "Pride and Prejudice\nEmma\n1\n"
    lines = printed("xquery", index, ROWS, "--format", "json").splitlines()
    assert json.loads(lines[1]) == {"title": "Emma", "year": 1815}


def test_a_variable_is_untyped(index):
    assert printed("xquery", index, "$n + 1, $n || $n", "--var", "n=2") == "3\n22\n"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_query_in_a_file(index, tmp_path, encoding):
    (tmp_path / "q.xq").write_bytes("count(//title[. = 'Война и мир'])\r\n".encode(encoding))
    assert printed("xquery", index, "-f", tmp_path / "q.xq") == "1\n"


def test_an_output_file_goes_by_its_suffix_and_is_not_lost(index, tmp_path):
    printed("xquery", index, ROWS, "-o", tmp_path / "a.csv")
    table = "title,year\nPride and Prejudice,1813\nEmma,1815\n"
    assert (tmp_path / "a.csv").read_text() == table
    assert run("xquery", index, ROWS, "-o", tmp_path / "a.csv").status == 1
    assert run("xquery", index, "1 div 0", "-o", tmp_path / "a.csv", "--force").status == 1
    assert (tmp_path / "a.csv").read_text() == table and os.listdir(tmp_path) == ["a.csv"]


def test_explain_shows_the_join(index):
    query = "for $a in //author, $b in //book where $b/@by = $a/@id return $b/title"
    assert "hash join" in run("xquery", index, query, "--explain").err


def test_a_misspelt_name_gets_a_hint(index):
    assert "title" in run("xquery", index, f"{OLD} <a>{{ $b/titel }}</a>").err


def test_the_shell_reads_a_pipe_and_goes_on_after_an_error(index, tmp_path):
    with start("shell", index, cwd=tmp_path) as process:
        out, err = process.communicate(b"count(//book)\n\n1 +\n(//title)[2]\n")
    assert (out, process.returncode) == (b"11\n<title>Emma</title>\n", 1)
    assert b"XPST0003" in err


def test_the_shell_on_a_terminal(index, tmp_path, monkeypatch):
    import pty

    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path))
    ours, theirs = pty.openpty()

    def typed(keys, until):
        os.write(ours, keys)
        shown = b""
        while until not in shown:
            shown += os.read(ours, 1 << 16)

    with start("shell", index, cwd=tmp_path, stdin=theirs, stdout=theirs, stderr=theirs) as process:
        os.close(theirs)
        typed(b"", b"xquery> ")
        typed(b"count(//engl\t\n", b"...> ")
        typed(b") * 1000\n", b"000\r\nxquery> ")
        os.write(ours, b"\x04")
        assert process.wait(20) == 0
    os.close(ours)
    assert "count(//english-title" in (tmp_path / "xmlindex" / "history").read_text()


def test_completion_offers_names_axes_and_functions(index):
    with xmlindex.open(index) as opened:
        complete = completer(opened)
    assert complete("@b") == ["@born", "@by"]
    assert complete("ancestor::boo") == ["ancestor::book", "ancestor::books"]
    assert {"subject", "substring("} <= set(complete("sub"))


@pytest.mark.parametrize(
    ("number", "status", "query"),
    [
        (signal.SIGINT, 130, "sum(for $n in 1 to 4000000000 return $n div 7)"),
        (
            signal.SIGTERM,
            143,
            "count(//*[some $n in 1 to 4000000000 satisfies $n < count(*) - 99])",
        ),
        (signal.SIGTERM, 143, "local:f(200)"),
    ],
)
def test_a_signal_stops_a_query(index, tmp_path, number, status, query):
    body = "if ($n) then local:f($n - 1) + local:f($n - 1) else 1"
    function = f"declare function local:f($n) {{ {body} }};"
    with start(
        "shell", index, cwd=tmp_path, preexec_fn=lambda: signal.signal(number, signal.SIG_DFL)
    ) as process:
        process.stdin.write(f"1\n{function} {query}\n".encode())
        process.stdin.flush()
        assert process.stdout.readline() == b"1\n"
        time.sleep(0.3)
        process.send_signal(number)
        try:
            assert process.wait(20) == status
        finally:
            process.kill()

"""What the commands that read an index print."""

import json

import pytest

from support import ROOT
from support.building import write
from support.commands import on_terminal, printed, run, start


@pytest.fixture(scope="module")
def index(tmp_path_factory):
    documents = {
        "library.xml": (ROOT / "docs" / "samples" / "library.xml").read_bytes(),
        "odd\x1b[2J.xml": '<r xmlns="urn:d"><v k="&#x9b;2J">"a"\\\n\t&#13;&#x9b;2J</v></r>',
    }
    return write(documents, tmp_path_factory.mktemp("reading") / "index")


@pytest.mark.parametrize(
    ("query", "text", "count"),
    [
        ("count(//book)", "11", 1),
        ("1 div 3 * 3000000000000000000000", "1000000000000000000000", 1),
        ("0 div 0", "NaN", 1),
        ("boolean(//book)", "true", 1),
        ("'<a> & b'", "<a> & b", 1),
        ("distinct-values(//book[year < 1819]/@by)", "austen\nshelley", 2),
    ],
)
def test_values_print_bare(index, query, text, count):
    assert printed("query", index, query) == f"{text}\n"
    assert printed("query", index, query, "--format", "text") == f"{text}\n"
    assert printed("query", index, query, "--format", "count") == f"{count}\n"
    lines = printed("query", index, query, "--format", "json").splitlines()
    assert list(map(json.loads, lines)) == [{"value": line} for line in text.split("\n")]


def test_nodes_in_each_format(index):
    def ask(format):
        return printed("query", index, "//year[. < 1816]", "--format", format)

    assert ask("xml") == "<year>1813</year>\n<year>1815</year>\n"
    assert (ask("text"), ask("count")) == ("1813\n1815\n", "2\n")
    assert json.loads(printed("query", index, "//v", "--format", "json")) == {
        "document": "odd\x1b[2J.xml",
        "path": "/r/v",
        "value": '"a"\\\n\t\r\x9b2J',
    }


def test_the_flags_that_ask(index):
    def count(*words):
        return int(printed("query", index, *words, "--format", "count"))

    assert count("//book", "--limit", "3") == 3 and count("//book", "--limit", "0") == 0
    assert count("//book[year = $y]", "--var", "y=1815") == 1
    assert count("/*", "--document", "lib*") == 1
    assert (count("//v"), count("//v", "--strict"), count("//d:v", "-N", "d=urn:d")) == (1, 0, 1)
    assert printed("query", index, "--", "-count(//book)") == "-11\n"


@pytest.mark.parametrize(
    "words", [["//titel"], ["count(//titel)"], ["//titel", "--format", "count"]]
)
def test_an_empty_result_succeeds_with_a_hint(index, words):
    status, out, err = run("query", index, *words)
    assert status == 0 and out in ("", "0\n") and "did you mean title?" in err


def test_the_plan_goes_to_standard_error(index):
    status, out, err = run("query", index, "count(//book)", "--explain")
    assert (status, out) == (0, "11\n") and "pages: 0 read" in err


def test_table(index, tmp_path):
    words = ["table", index, "//book[year < $y]", "t=title", "--var", "y=1816", "y:int=yaer"]
    status, out, err = run(*words)
    assert (status, out) == (0, "t,y\nPride and Prejudice,\nEmma,\n") and "mean year?" in err
    assert "2 rows, 2 columns" in run(*words, "-o", tmp_path / "t.TSV").err
    assert (tmp_path / "t.TSV").read_text() == out.replace(",", "\t")
    assert run(*words, "-o", tmp_path / "t.TSV").status == 1
    assert run(*words, "-o", tmp_path / "t.TSV", "--force", "--format", "jsonl").status == 0
    assert json.loads((tmp_path / "t.TSV").read_text().splitlines()[1]) == {"t": "Emma", "y": None}
    assert "must be nodes" in run("table", index, "count(//book)").err
    assert run("table", index, "//book", "n:int=title")[:2] == (1, "")


def test_parquet_goes_down_a_pipe(index, tmp_path):
    arrow, parquet = pytest.importorskip("pyarrow"), pytest.importorskip("pyarrow.parquet")
    with start(
        "table", index, "//book", "y:int=year", "--format", "parquet", cwd=tmp_path
    ) as process:
        data = process.stdout.read()
    assert parquet.read_table(arrow.BufferReader(data))["y"].to_pylist()[:2] == [1813, 1815]


def test_outline_info_and_blocks(index):
    rows = list(map(json.loads, printed("outline", index, "--format", "json").splitlines()))
    assert {row["path"]: row["count"] for row in rows}["/library/books/book/subject"] == 16
    assert len(printed("outline", index).splitlines()) == len(rows)
    assert len(printed("outline", index, "--depth", "1").splitlines()) == 2
    assert len(printed("blocks", index, "--format", "json").splitlines()) == len(rows)
    assert json.loads(printed("info", index, "--json"))["documents"] == 2
    assert ["documents", "2"] in [line.split() for line in printed("info", index).splitlines()]


@pytest.mark.parametrize(
    ("words", "shown"),
    [
        (["query", "//v"], "&#155;2J"),
        (["query", "//v", "--format", "text"], "\\x0d\\x9b2J"),
        (["query", "//v", "--format", "json"], "\\u009b2J"),
        (["table", "//v", "document-uri()", "."], "odd\\x1b[2J.xml"),
        (["table", "//v", "n:int=."], "odd\\x1b[2J.xml"),
        (["outline"], "\\x9b2J"),
    ],
)
def test_no_control_character_reaches_a_terminal(index, tmp_path, words, shown):
    text = on_terminal(words[0], index, *words[1:], cwd=tmp_path)
    assert shown in text and not set(text) & set("\x1b\x9b\r")

"""Where a table goes: files by their suffixes, and other libraries through Arrow's C stream."""

import bz2
import gzip
import json
import lzma
import pickle
import sqlite3
import subprocess
import sys
from contextlib import closing
from datetime import UTC, date, datetime
from decimal import Decimal

import pytest
import zstandard

import xmlindex
from support.building import build
from support.commands import run
from xmlindex.output.tables import node_rows

COLUMNS = [
    "a",
    "n:int=@n",
    "l:list=a",
    "ok:bool=@n = 1",
    "d:date=@d",
    "x:decimal=@x",
    "t:timestamp=@t",
]
TEXT = (
    '<r><v n="1" d="2024-01-31" x="1.50" t="2024-01-31T10:00:00Z">'
    '<a>é"\\&#10;</a></v><v n="2"/></r>'
)
ROWS = [
    {"a": 'é"\\\n', "n": 1, "l": ['é"\\\n'], "ok": True, "d": date(2024, 1, 31)}
    | {"x": Decimal("1.50"), "t": datetime(2024, 1, 31, 10, tzinfo=UTC)},
    {"a": None, "n": 2, "l": [], "ok": False, "d": None, "x": None, "t": None},
]


@pytest.fixture
def index(tmp_path):
    with build(TEXT, tmp_path / "index") as index:
        yield index


@pytest.fixture
def table(index):
    return index.xpath("//v").table(COLUMNS)


def test_a_compression_suffix_is_honoured(table, tmp_path):
    readers = {"gz": gzip, "bz2": bz2, "xz": lzma, "zst": zstandard}
    for suffix, module in readers.items():
        for format in "csv", "jsonl":
            table.write(path := tmp_path / f"t.{format}.{suffix}")
            with module.open(path, "rb") as file:
                assert file.read() == b"".join(table.export(format))
    with gzip.open(tmp_path / "own.tsv.gz", "wb") as file:
        table.write(file)
    assert gzip.decompress((tmp_path / "own.tsv.gz").read_bytes()).startswith(b"a\tn")


@pytest.mark.parametrize("name", ["t.xlsx", "t.xml", "t.duckdb", "t.csv.zip", "t.sqlite.gz"])
def test_a_suffix_is_refused_unless_a_format_is_given(table, tmp_path, name):
    with pytest.raises(xmlindex.InputError):
        table.write(tmp_path / name)
    assert not (tmp_path / name).exists()
    assert table.write(tmp_path / name, "csv") == 2


def test_other_suffixes(table, index, tmp_path):
    for name in "t.txt", "t.json", "t.DB":
        table.write(tmp_path / name)
    assert (tmp_path / "t.txt").read_text("utf-8") == table.to_csv()
    assert [row["x"] for row in json.loads((tmp_path / "t.json").read_text())] == [1.5, None]
    with closing(sqlite3.connect(tmp_path / "t.DB")) as database:
        query = "SELECT n, json_array_length(l), ok, date(d, '+1 day'), time(t) FROM v WHERE x > 1"
        assert database.execute(query).fetchall() == [(1, 1, 1, "2024-02-01", "10:00:00")]
    query = "//v ! map { 'n': xs:integer(@n) }"
    assert run("xquery", index.path, query, "-o", tmp_path / "m.sqlite").status == 0
    assert (tmp_path / "m.sqlite").read_bytes().startswith(b"SQLite")
    assert run("xquery", index.path, query, "-o", tmp_path / "m.xlsx").status == 1


def test_pyarrow_polars_and_duckdb_take_a_table(table, index, tmp_path):
    arrow, polars, duckdb = map(pytest.importorskip, ["pyarrow", "polars", "duckdb"])
    assert list(table) == list(pickle.loads(pickle.dumps(table))) == ROWS
    arrow.table(table).validate(full=True)
    assert arrow.table(table).to_pylist() == polars.DataFrame(table).to_dicts() == ROWS
    table.write(tmp_path / "t.arrow")
    assert polars.read_ipc(tmp_path / "t.arrow").to_dicts() == table.to_polars().to_dicts() == ROWS
    records = index.xpath("/r").records(infer_types=True)
    assert records.to_polars().to_dicts() == list(records)
    assert duckdb.sql("SELECT v[2]['@n'] FROM records").fetchall() == [(2,)]
    maps = index.xquery("//v ! map { 'n': xs:integer(@n), 'ok': @n = 1, 'd': xs:date(@d) }")
    expected = [{key: row[key] for key in ("n", "ok", "d")} for row in ROWS]
    assert maps.to_polars().to_dicts() == arrow.table(maps).to_pylist() == expected
    assert list(pickle.loads(pickle.dumps(maps.head(1)))) == expected[:1]


def test_a_stream_is_lazy_and_reports_errors(tmp_path, monkeypatch):
    arrow, duckdb = map(pytest.importorskip, ["pyarrow", "duckdb"])
    monkeypatch.setattr(node_rows, "ROWS_AT_ONCE", 1)
    with build("<r><v>1</v><v>x</v></r>", tmp_path / "index") as index:
        bad = index.xpath("//v").table(["n:int=."])
        reader = arrow.RecordBatchReader.from_stream(bad)
        assert reader.read_next_batch().to_pylist() == [{"n": 1}]
        for read in reader.read_next_batch, reader.read_all:
            with pytest.raises(OSError, match="'x' is not an int"):
                read()
        with pytest.raises(duckdb.Error, match="'x' is not an int"):
            duckdb.sql("SELECT sum(n) FROM bad").fetchall()
        for library, convert in ("pyarrow", bad.to_arrow), ("polars", bad.to_polars):
            pytest.importorskip(library)
            with pytest.raises(xmlindex.QueryError):
                convert()


def test_polars_and_duckdb_need_no_pyarrow(index):
    pytest.importorskip("polars"), pytest.importorskip("duckdb")
    script = (
        "import sys; sys.modules['pyarrow'] = None\n"
        "import duckdb, xmlindex\n"
        "rows = xmlindex.open(sys.argv[1]).xpath('//v').records(infer_types=True)\n"
        "print(rows.to_polars()['@n'].sum(), duckdb.sql('SELECT sum(\"@n\") FROM rows').fetchall())"
    )
    done = subprocess.run(
        [sys.executable, "-P", "-c", script, index.path], capture_output=True, text=True
    )
    assert done.stdout == "3 [(3,)]\n", done.stderr

"""Column types, inferred types, pivots, sorting and counting, against plain Python."""

import json
import random
from collections import Counter
from datetime import UTC, date, datetime, timedelta, timezone
from decimal import Decimal

import pytest

import xmlindex
from support import shared
from support.building import build
from support.commands import printed, run
from xmlindex.base.scratch import Scratch
from xmlindex.output.tables import node_rows


@pytest.fixture
def rows_of(tmp_path):
    opened = []

    def make(*contents):
        text = "".join(f"<v>{content}</v>" for content in contents)
        opened.append(build(f"<r xmlns:dc='u'>{text}</r>", tmp_path / f"{len(opened)}.xidx"))
        return opened[-1].xpath("/r/v")

    yield make
    for index in opened:
        index.close()


def column(table):
    """The values of a table of one column, which Arrow must agree on."""
    [name] = table.columns
    values = [row[name] for row in table]
    assert table.to_arrow()[name].to_pylist() == values
    return values


def test_dates_and_timestamps_are_pythons(rows_of):
    rng = random.Random(0)
    span = datetime(9999, 12, 30) - datetime(1, 1, 2)
    times = [datetime(1, 1, 2) + rng.random() * span for _ in range(500)]
    times += [datetime(2000, 2, 29), datetime(1969, 12, 31, 23, 59, 59, 1)]
    days = [time.date() for time in times]
    assert column(rows_of(*days).table(["d:date=."])) == days
    assert column(rows_of(*times).table(["t:timestamp=."])) == times
    zoned = [t.replace(tzinfo=timezone(timedelta(minutes=rng.randint(-840, 840)))) for t in times]
    assert column(rows_of(*(t.isoformat() for t in zoned)).table(infer_types=True)) == zoned
    odd = ["2024-01-01T24:00:00Z", " 2024-01-02 01:00 +0100", "2024-01-02T00:00:00.0000009-00"]
    table = rows_of(*odd).table(["t:timestamp=."])
    assert table.to_csv().split()[1:] == ["2024-01-02T00:00:00Z"] * 3


def test_decimals_are_exact(rows_of):
    texts = ["1.50", "-.25", "+007", "5.", "0", "-" + "9" * 30 + ".12345678"]
    table = rows_of(*texts).table(["x:decimal=."])
    assert column(table) == list(map(Decimal, texts))
    lines = b"".join(table.export("jsonl")).splitlines()
    assert [json.loads(line, parse_float=Decimal)["x"] for line in lines] == column(table)
    with pytest.raises(xmlindex.QueryError, match="39 digits"):
        rows_of("1" * 38, "0.1").table(["x:decimal=."]).to_arrow()


@pytest.mark.parametrize(
    ("kind", "text"),
    [("date", text) for text in ("2023-02-29", "0000-01-01", "01/02/2024", "2024-13-01", "")]
    + [("timestamp", t) for t in ("2024-01-01", "2024-01-01T25:00", "2024-01-01T10:00:00.")]
    + [("bool", "yes"), ("decimal", "1e3"), ("decimal", "."), ("decimal", "1" * 39)],
)
def test_a_value_that_does_not_fit_is_refused(rows_of, kind, text):
    with pytest.raises(xmlindex.QueryError, match=rf"is not a {kind}, at /r/v in"):
        list(rows_of(text).table([f"x:{kind}=."]))


def test_the_advice_in_an_error_works(rows_of):
    def advised(kind, *texts):
        rows = rows_of(*texts)
        with pytest.raises(xmlindex.QueryError) as caught:
            list(rows.table([f"x:{kind}=."]))
        query = caught.value.hint.partition(" use ")[2].partition(";")[0]
        return column(rows.table({f"x:{kind}": query}))

    assert advised("date", "12/30/2023", "1/2/2024") == [date(2023, 12, 30), date(2024, 1, 2)]
    assert advised("float", "1,204.5") == [1204.5]
    mixed = advised("timestamp", "2024-01-01T01:00:00+01:00", "2024-01-01T00:00:00")
    assert mixed == [datetime(2024, 1, 1, tzinfo=UTC)] * 2


def test_a_bound_prefix_wins_over_a_new_type(rows_of):
    rows = rows_of("<dc:date>soon</dc:date><day>2024-01-01</day>")
    [row] = rows.table(["dc:date=dc:date", "day:date", "d:date=day"])
    assert row == {"dc:date": "soon", "day": date(2024, 1, 1), "d": date(2024, 1, 1)}


def test_an_xml_column_keeps_its_markup(rows_of):
    rows = rows_of("<a k='&lt;'>1 <i>&amp;</i><!--c--></a>", "<a/>", "")
    assert column(rows.table(["a:xml"])) == ['1 <i xmlns:dc="u">&amp;</i><!--c-->', "", None]
    assert column(rows.table(["k:xml=a/@k"])) == ["&lt;", None, None]


@pytest.mark.parametrize(
    ("texts", "expected"),
    [
        (["1", " -2 ", "", "0"], [1, -2, None, 0]),
        (["1", "2.50", "1e3"], [1.0, 2.5, 1000.0]),
        (["true", "0", "FALSE"], [True, False, False]),
        (["2024-01-31", " "], [date(2024, 1, 31), None]),
        (["9223372036854775807", "-9223372036854775808"], [2**63 - 1, -(2**63)]),
        *[(["1", text], None) for text in ("007", "+1", "1.", "9223372036854775808", "1e999", "x")],
        *[(["0.5", text], None) for text in ("9007199254740993", "0.123456789012345678", "01.5")],
        (["2024-01-01T00:00:00", "2024-01-01T00:00:00Z"], None),
        (["2024-01-01T00:00:00.1234567Z"], None),
        (["", " "], None),
    ],
)
def test_types_are_inferred_from_all_values(rows_of, texts, expected, monkeypatch):
    monkeypatch.setattr(node_rows, "ROWS_AT_ONCE", 1)
    table = rows_of(*texts).table(infer_types=True)
    assert repr(column(table)) == repr(expected or texts)
    assert repr(column(table.head(1))) == repr((expected or texts)[:1])
    assert column(rows_of(*texts).table(["v:text=."], infer_types=True)) == texts


@pytest.mark.parametrize("memory", ["512M", 20_000])
def test_sorting_and_counting(rows_of, memory, monkeypatch):
    monkeypatch.setattr(node_rows, "ROWS_AT_ONCE", 100)
    spills, new_file = [], Scratch.__init__
    monkeypatch.setattr(Scratch, "__init__", lambda *given: spills.append(new_file(*given)))
    rng = random.Random(1)
    choices = {"a": ["", "b", "é", "B"], "n": ["10", "9", "009"], "d": ["1.5", "1.50", "-2"]}
    contents = [
        "".join(f"<{k}>{rng.choice(own)}</{k}>" for k, own in choices.items() if rng.random() < 0.9)
        + "<l>1</l>" * rng.randint(0, 2)
        for _ in range(1000)
    ]
    nodes, columns = rows_of(*contents), ["a", "n:int", "d:decimal", "l:list"]
    plain = list(nodes.table([*columns, "i:int=position()"]))
    expected = sorted(plain, key=lambda row: (row["d"] is None, row["d"] or 0))
    expected.sort(key=lambda row: (row["a"] is None, row["a"] or ""))
    expected.sort(key=lambda row: (row["n"] is None, -(row["n"] or 0)))
    table = nodes.table([*columns, "i:int=position()"], sort=["n:desc", "a", "d"], memory=memory)
    assert list(table) == expected and list(table.head(7)) == expected[:7]

    counts = Counter((row["a"], row["n"], row["d"], *row["l"]) for row in plain)
    table = nodes.table(columns, count=True, memory=memory)
    found = {(row["a"], row["n"], row["d"], *row["l"]): row["count"] for row in table}
    assert found == counts and len(table) == len(counts)
    assert list(found.values()) == sorted(counts.values(), reverse=True)
    assert bool(spills) == (memory != "512M")


def test_the_limit_waits_for_the_sort(rows_of):
    path = rows_of(3, 10, 3, 2)._session.path
    assert printed("table", path, "//v", "--count", "--limit", "1") == "v,count\n3,2\n"
    words = ["table", path, "//v", "--sort", "v:desc", "--limit", "1"]
    assert (printed(*words), printed(*words, "--infer-types")) == ("v\n3\n", "v\n10\n")
    assert printed("table", path, "//none", "a", "--count") == "a,count\n"
    assert "did you mean count?" in run("table", path, "//v", "--count", "--sort", "cont").err


@pytest.mark.parametrize(
    ("file", "rows", "pivot", "expected"),
    [
        (
            "events.xml",
            "//EventData",
            "Data/@Name",
            "User,LogonType,Pid,Command;ann,2,,;bo,,0x2bc,dir | more",
        ),
        ("mysqldump.xml", "//row", "field/@name", "id,title,note;1,Kettle,;2,Pan,dented"),
        (
            "town.osm",
            "//node",
            "tag/@k",
            "id,lat,lon,amenity,name;1,50.1,8.1,cafe,Blue Cup;2,50.2,8.2,,Old Well;3,50.3,8.3,,",
        ),
        (
            "music.plist",
            "/plist/dict/dict/dict",
            "key",
            "Name,Year,Loved,Artist;Dawn,1999,true,;Dusk,,false,The Owls",
        ),
    ],
)
def test_pivots_of_well_known_formats(file, rows, pivot, expected):
    words = ["table", shared(f"faults/tables/{file}"), rows]
    assert printed(*words, "--pivot", pivot).splitlines() == expected.split(";")
    assert f"--pivot {pivot}" in run(*words).err


def test_awkward_pivots(rows_of):
    rows = rows_of(
        "<id>0</id><t k='id'>1</t><t k=''>2</t><t k='=x' a='3' b='4'>5</t><t k='id'>6</t>"
    )
    with pytest.warns(xmlindex.XMLIndexWarning) as caught:
        assert list(rows.table(pivot="t/@k")) == [{"id": "0", "t/id": "1|6", "t/": "2", "=x": "5"}]
    assert "leaves out t/@a, t/@b" in str(caught[0].message) and "several" in str(caught[1].message)
    plist = rows_of("<key>a</key><key>b</key><string/><key>c</key><true/><key>d</key>")
    assert list(plist.table(pivot="key")) == [{"a": None, "b": "", "c": "true", "d": None}]
    with pytest.warns(xmlindex.XMLIndexWarning, match="only the text of array"):
        nested = rows_of("<key>a</key><array><i>1</i><i>2</i></array>").records(pivot="key")
    assert list(nested) == [{"a": "12"}]
    with pytest.raises(xmlindex.QueryError, match="over 2,000 columns"):
        rows_of(*(f"<t k='{n}'/>" for n in range(2001))).table(pivot="t/@k")

"""Node sets and tables in parts: together they equal the whole, in this process or in others."""

import pickle
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import pytest

from support.building import build
from xmlindex import NodeSet, QueryError

cloudpickle = pytest.importorskip("cloudpickle")
pytest.importorskip("dask")
pandas = pytest.importorskip("pandas")
pytestmark = pytest.mark.filterwarnings("ignore::xmlindex.XMLIndexWarning")


def record(number):
    """Only the last ones show all the columns, keys, types and digits."""
    cents, zone, mark, key, notes = (
        ("125", "Z", "x", "late", 2) if number > 90 else (5, "", "", "k", 0)
    )
    return (
        f"<e n='{number}' price='{number}.{cents}' day='2024-01-{number % 28 + 1:02}'"
        f" at='2024-01-01T00:00:00{zone}'><code>{mark}{number}</code>"
        f"<tag k='{key}' v='{number}'/>{'<note>a</note>' * notes}</e>"
    )


@pytest.fixture(scope="module")
def rows(tmp_path_factory):
    text = f"<r>{''.join(map(record, range(100)))}</r>"
    with build(text, tmp_path_factory.mktemp("parts") / "index", 200) as index:
        yield index.xpath("//e")


@pytest.mark.parametrize("count", [1, 3, 7, 150])
def test_partitions_are_consecutive_and_even(rows, count):
    parts = pickle.loads(pickle.dumps(rows.partitions(count)))
    assert [node for part in parts for node in part] == list(rows)
    assert len(parts) == count
    assert max(map(len, parts)) - min(map(len, parts)) <= 1
    assert list(map(len, parts)) == list(map(len, rows.partitions(count)))


def test_there_is_at_least_one_partition(rows):
    with pytest.raises(ValueError, match="fewer than 1"):
        rows.partitions(0)


TABLES = {
    "default": lambda rows: rows.table(),
    "inferred": lambda rows: rows.table(infer_types=True, pivot="tag/@k"),
    "typed": lambda rows: rows.table(["@price:decimal", "@day:date", "note:list", "@n:int"]),
    "places": lambda rows: rows.table(["p=position()", "l=last()", "v=$v"], variables={"v": 1}),
    "sorted": lambda rows: rows.table(["code"], sort="code:desc"),
    "empty": lambda rows: rows[:0].table(["code"]),
    "records": lambda rows: rows.records(infer_types=True),
    "pivoted records": lambda rows: rows.records(pivot="tag/@k"),
}


@pytest.mark.parametrize("make", TABLES.values(), ids=TABLES)
def test_a_dask_frame_equals_the_pandas_one(rows, make):
    table = make(rows)
    frame = pickle.loads(cloudpickle.dumps(table.to_dask(4)))
    pandas.testing.assert_frame_equal(frame.compute(), table.to_pandas())
    assert frame.npartitions == (1 if make in (TABLES["sorted"], TABLES["empty"]) else 4)


def test_partitions_cannot_hide_a_mix_of_time_zones(rows):
    with pytest.raises(QueryError, match="time zone"):
        rows[82:].table(["@at:timestamp"]).to_dask(2).compute()


def test_other_processes_read_the_parts(rows):
    table = TABLES["inferred"](rows)
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        strings = [text for part in pool.map(NodeSet.strings, rows.partitions(3)) for text in part]
        frame = table.to_dask(3).compute(scheduler="processes", pool=pool)
    assert strings == rows.strings()
    pandas.testing.assert_frame_equal(frame, table.to_pandas())

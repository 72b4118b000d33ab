"""XMark against Saxon and BaseX, and grouping against DuckDB: xmark, joins, growth, grouping."""

import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from statistics import geometric_mean

from lxml import etree

import xmlindex
from benchmarks.frame import (
    XMLINDEX,
    Bench,
    Table,
    Timed,
    agree,
    at_least,
    at_most,
    best_of,
    best_processes,
    megabytes,
    seconds,
    timed,
    times,
)
from benchmarks.frame.basex import BaseX
from generators.auction import Auction

ENGINES = ("ours", "saxon", "basex")
JOINS = ("Q8", "Q9", "Q10", "Q11", "Q12")
# The peers run some joins as nested loops, so they get a document of this factor.
SMALL = 0.1
TOP_TEN = """(
  for $gloss in //gloss group by $text := string($gloss)
  order by count($gloss) descending, $text return [$text, count($gloss)]
)[position() <= 10]"""
TOP_TEN_SQL = "select gloss, count(*) n from read_parquet(?) group by 1 order by n desc, 1 limit 10"


class Saxon:
    """A tree that Saxon-HE has loaded."""

    def __init__(self, source: Path) -> None:
        from saxonche import PySaxonProcessor

        self._saxon = PySaxonProcessor(license=False)
        started = time.perf_counter()
        self._tree = self._saxon.parse_xml(xml_file_name=str(source))
        self.loading = time.perf_counter() - started

    def serialized(self, query: str) -> str:
        processor = self._saxon.new_xquery_processor()
        processor.set_property("!omit-xml-declaration", "yes")
        processor.set_context(xdm_item=self._tree)
        return str(processor.run_query_to_string(query_text=query, encoding="utf-8"))


def xmark_queries(bench: Bench) -> dict[str, str]:
    cases = etree.parse(bench.shared("suites/xquery/app/XMark.xml")).iterfind("{*}test-case")
    texts = {
        case.get("name", "").removeprefix("XMark-"): case.findtext("{*}test") for case in cases
    }
    return {name: text for name, text in texts.items() if text}


def auction(bench: Bench, factor: float) -> Path:
    source = bench.work / f"auction-{factor}.xml"
    if not source.exists():
        with source.with_suffix(".part").open("wb") as file:
            Auction(factor).write(file)
        source.with_suffix(".part").rename(source)
    return source


def ours(path: Path, query: str) -> Timed:
    """Opening the index, compiling the query, running it and serialising the result."""

    def run() -> str:
        with xmlindex.open(path) as index:
            return index.xquery(query).serialize()

    return timed(run)


def agree_as_xml(name: str, answers: dict[str, str]) -> None:
    canonical = {
        who: etree.tostring(etree.XML(text.encode()), method="c14n")
        for who, text in answers.items()
    }
    agree(name, canonical)


def with_basex(
    bench: Bench, source: Path, queries: dict[str, str], repeat: int
) -> dict[str, Timed]:
    if not bench.has_peer("basex"):
        return {}
    basex = BaseX(bench.scratch("basex"))
    basex.create(source)
    return dict(zip(queries, basex.serialized(list(queries.values()), repeat), strict=True))


def xmark(bench: Bench) -> Table:
    bench.need_peer("saxonche")
    table = Table(
        "XMark at factor 1, without the joins",
        ["query", "xmlindex", "Saxon", "BaseX", "to Saxon", "to BaseX"],
        "We open the index for each query. Saxon's tree is loaded, and BaseX's database open.",
    )
    source = auction(bench, 1)
    index, saxon = bench.index(source), Saxon(source)
    queries = {name: text for name, text in xmark_queries(bench).items() if name not in JOINS}
    basex, rows = with_basex(bench, source, queries, bench.repeat), {}
    for name, query in queries.items():
        contenders = {
            "ours": partial(ours, index, query),
            "saxon": partial(saxon.serialized, query),
        }
        best = best_of(bench.repeat, contenders) | ({"basex": basex[name]} if basex else {})
        agree_as_xml(name, {who: result.answer for who, result in best.items()})
        rows[name] = {who: result.seconds for who, result in best.items()}
    means = {who: geometric_mean(row[who] for row in rows.values()) for who in rows["Q1"]}
    for name, row in (*rows.items(), ("geometric mean", means)):
        lead = row["saxon"] / row["ours"]
        table.add(
            name,
            *(seconds(row[who]) if who in row else None for who in ENGINES),
            at_least(lead, 3) if row is means else times(lead),
            times(row["basex"] / row["ours"]) if basex else None,
        )
    return table


def joins(bench: Bench) -> Table:
    bench.need_peer("saxonche")
    table = Table(
        "XMark's joins at factor 1",
        ["query", "xmlindex", "to Saxon's loading", f"at factor {SMALL}", "Saxon", "BaseX"],
        f"The peers run once, at factor {SMALL}.",
    )
    source, small = auction(bench, 1), auction(bench, SMALL)
    queries = {name: text for name, text in xmark_queries(bench).items() if name in JOINS}
    loading = min(Saxon(source).loading for _ in range(2))
    table.note += f" Saxon loads the file in {seconds(loading).text}."
    saxon, basex = Saxon(small), with_basex(bench, small, queries, 1)
    for name, query in queries.items():
        whole = best_of(bench.repeat, {"ours": partial(ours, bench.index(source), query)})["ours"]
        best = best_of(bench.repeat, {"ours": partial(ours, bench.index(small), query)})
        best["saxon"] = timed(partial(saxon.serialized, query))
        best |= {"basex": basex[name]} if basex else {}
        agree_as_xml(name, {who: result.answer for who, result in best.items()})
        table.add(
            name,
            seconds(whole.seconds),
            at_most(whole.seconds / loading, 1),
            *(seconds(best[who].seconds) if who in best else None for who in ENGINES),
        )
    return table


def growth(bench: Bench) -> Table:
    table = Table(
        "XMark at factor 10",
        ["query", "at factor 1", "at factor 10", "growth", "peak memory"],
        "The memory is that of a whole `xmlindex xquery` process, mapped pages included.",
    )
    indexes = [bench.index(auction(bench, factor)) for factor in (1, 10)]
    for name, query in xmark_queries(bench).items():
        contenders = {str(index): partial(ours, index, query) for index in indexes}
        small, large = (best.seconds for best in best_of(min(bench.repeat, 3), contenders).values())
        command = (*XMLINDEX, "xquery", indexes[1], query, "-o", bench.scratch("result.xml"))
        peak = best_processes(1, {name: command})[name].peak
        table.add(
            name,
            seconds(small),
            seconds(large),
            at_most(large / small, 12),
            at_most(peak, 512e6, megabytes),
        )
    return table


def grouping(bench: Bench) -> Table:
    bench.need_peer("duckdb")
    import duckdb

    path, parquet = bench.index(bench.data("jmdict")), bench.scratch("glosses.parquet")
    with xmlindex.open(path) as index:
        index.xpath("//gloss").table({"gloss": "."}).write(parquet)

    def by_xquery() -> list[list[object]]:
        with xmlindex.open(path) as index:
            return list(index.xquery(TOP_TEN))

    def by_sql() -> list[list[object]]:
        return list(map(list, database.execute(TOP_TEN_SQL, [str(parquet)]).fetchall()))

    with duckdb.connect() as database:
        best = best_of(bench.repeat, {"xmlindex": by_xquery, "DuckDB": by_sql})
    agree("the top ten", {who: result.answer for who, result in best.items()})
    own, theirs = (result.seconds for result in best.values())
    table = Table(
        "The ten commonest glosses of jmdict",
        ["xmlindex", "DuckDB", "ratio"],
        "We open the index each time. DuckDB reads a Parquet file of that one column.",
    )
    table.add(seconds(own), seconds(theirs), at_most(own / theirs, 2))
    return table


def run(bench: Bench) -> Iterator[Table]:
    cases = {case.__name__: case for case in (xmark, joins, growth, grouping)}
    for name in bench.chosen(cases):
        yield cases[name](bench)

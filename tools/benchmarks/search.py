"""Word search and look-ups by value, against SQLite's FTS5 and B-tree, and tantivy."""

import shutil
import sqlite3
import statistics
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import Any

import xmlindex
from benchmarks.frame import (
    Bench,
    Table,
    Timed,
    agree,
    at_least,
    at_most,
    best_of,
    folder_size,
    megabytes,
    number,
    seconds,
    timed,
    times,
)
from benchmarks.frame.indexes import cached, uncached

FIRST = 20
LEAST_TARGET = 0.001  # seconds
# For each case: its file, the nodes that are searched, and queries that all three engines take.
CORPORA = {
    "glosses": (
        "jmdict",
        "//gloss",
        ["xylophone", "water", "the", "hot water", '"hot water"', '"of the"', "photo*", "wa*"],
    ),
    "texts": (
        "kjv",
        "//chapter//text()",
        ["leviathan", "water", "the", "lord god", '"the earth"', '"of the"', "righteous*", "wa*"],
    ),
    "chapters": (
        "kjv",
        "//chapter",
        ["leviathan", "water", "the", "lord god", '"still small voice"', '"of the"', "righteous*"],
    ),
}
SUBSTRINGS = ["xylophon", "photosynthe", "earthquake-", "Schmetterlingsf", "землетрясени"]
RECORDS = (500_000, 20_000_000)
ADDS = 64
ALL = ["values", "words", "substrings"]


class Fts5:
    """An FTS5 table without content, and beside it a plain table of the texts."""

    def __init__(self, bench: Bench, texts: Sequence[str]) -> None:
        self._bench, self._texts = bench, texts
        self.path = bench.scratch("fts5.sqlite")

    def build(self) -> None:
        with closing(sqlite3.connect(self._bench.scratch("fts5.sqlite"))) as database, database:
            database.execute(
                "create virtual table words using "
                "fts5(text, content='', tokenize='unicode61 remove_diacritics 2')"
            )
            database.executemany(
                "insert into words(rowid, text) values (?, ?)", enumerate(self._texts)
            )

    def open(self) -> None:
        self._database = database = sqlite3.connect(self.path)
        database.execute("pragma cache_size = -200000")
        with database:
            database.execute("insert into words(words) values ('optimize')")
            database.execute("create table texts (id integer primary key, text)")
            database.executemany("insert into texts values (?, ?)", enumerate(self._texts))

    def first(self, query: str, order: str = "rowid") -> list[str]:
        hits = f"select rowid from words where words match ? order by {order} limit {FIRST}"
        rows = self._database.execute(
            f"select text from ({hits}) h join texts on id = h.rowid", [query]
        )
        return [text for (text,) in rows]

    def count(self, query: str) -> int:
        rows = self._database.execute("select count(*) from words where words match ?", [query])
        return int(rows.fetchone()[0])


class Tantivy:
    """Its nearest tokeniser folds more letters than ours, so its counts may differ."""

    def __init__(self, bench: Bench, texts: Sequence[str]) -> None:
        self._bench, self._texts = bench, texts
        self.path = bench.scratch("tantivy")

    def build(self, is_stored: bool = False) -> None:
        import tantivy

        self._bench.scratch("tantivy").mkdir()
        schema = tantivy.SchemaBuilder()
        schema.add_text_field("text", stored=is_stored, tokenizer_name="plain")
        self._index = index = tantivy.Index(schema.build(), str(self.path))
        words = tantivy.TextAnalyzerBuilder(tantivy.Tokenizer.simple())
        words = words.filter(tantivy.Filter.lowercase()).filter(tantivy.Filter.ascii_fold())
        index.register_tokenizer("plain", words.build())
        writer = index.writer()
        for text in self._texts:
            writer.add_document(tantivy.Document(text=text))
        writer.commit()
        writer.wait_merging_threads()

    def open(self) -> None:
        self.build(is_stored=True)
        self._index.reload()
        self._searcher = self._index.searcher()

    def _parsed(self, query: str) -> Any:
        import tantivy

        if query.endswith("*"):
            return tantivy.Query.regex_query(self._index.schema, "text", f"{query[:-1]}.*")
        return self._index.parse_query(query, ["text"], conjunction_by_default=True)

    def best(self, query: str) -> list[str]:
        hits = self._searcher.search(self._parsed(query), FIRST, count=False).hits
        return [self._searcher.doc(address)["text"][0] for _, address in hits]

    def count(self, query: str) -> int:
        return int(self._searcher.search(self._parsed(query), 1).count)


def _copy(bench: Bench, source: Path, name: str) -> Path:
    return Path(shutil.copytree(bench.index(source), bench.scratch(name)))


def _within_target(ours: float, peer: float) -> Any:
    return at_most(ours, max(2 * peer, LEAST_TARGET), seconds)


def _words(bench: Bench, case: str, building: Table) -> Table:
    name, path, queries = CORPORA[case]
    ours = _copy(bench, bench.data(name), "words.xidx")
    with xmlindex.open(ours) as index:
        texts = index.xpath(path).strings()
    fts5, tantivy = Fts5(bench, texts), Tantivy(bench, texts) if bench.has_peer("tantivy") else None
    derive = partial(xmlindex.derive, ours, "words", on=path, force=True)
    builders: dict[str, Callable[[], Any]] = {"ours": derive, "fts5": fts5.build}
    built = best_of(
        min(bench.repeat, 2), builders | ({"tantivy": tantivy.build} if tantivy else {})
    )
    size, fts5_size = built["ours"].answer["words"]["bytes"], fts5.path.stat().st_size
    building.add(
        f"{name} `{path}`",
        *(
            seconds(built[one].seconds) if one in built else None
            for one in ("ours", "fts5", "tantivy")
        ),
        at_least(built["fts5"].seconds / built["ours"].seconds, 3),
        at_most(size, fts5_size, megabytes),
        tantivy and megabytes(folder_size(tantivy.path)),
    )
    for peer in filter(None, (fts5, tantivy)):
        peer.open()
    table = Table(
        f"Words in {name} `{path}`",
        ["query", "hits", "first", "FTS5", "best", "FTS5", "tantivy", "its hits"],
        f"The first {FIRST} hits in document order, and the best {FIRST} by BM25, with their "
        "strings. Each engine is open, and has answered the query before.",
    )
    with xmlindex.open(ours) as index:
        for query in queries:
            table.add(f"`{query}`", *_word_query(bench, index, path, query, fts5, tantivy))
    return table


def _word_query(
    bench: Bench, index: xmlindex.Index, path: str, query: str, fts5: Fts5, tantivy: Tantivy | None
) -> list[Any]:
    xpath = f"{path}[contains-words(., $words)]"
    contenders: dict[str, Callable[[], Any]] = {
        "first": lambda: index.xpath(xpath, words=query, limit=FIRST).strings(),
        "fts5 first": partial(fts5.first, query),
        "best": lambda: index.search(query, path, limit=FIRST).strings(),
        "fts5 best": partial(fts5.first, query, "rank"),
    }
    if tantivy:
        contenders["tantivy"] = partial(tantivy.best, query)
    # One after the other: at a millisecond, taking turns would measure the processor's caches.
    taken = {
        name: best_of(2 * bench.repeat, {name: call})[name] for name, call in contenders.items()
    }
    hits = len(index.xpath(xpath, words=query))
    agree(
        query,
        {
            "ours": (hits, taken["first"].answer),
            "FTS5": (fts5.count(query), taken["fts5 first"].answer),
        },
    )
    first, fts5_first, best, fts5_best, *others = (one.seconds for one in taken.values())
    return [
        number(hits),
        _within_target(first, fts5_first),
        seconds(fts5_first),
        seconds(best),
        seconds(fts5_best),
        *((seconds(others[0]), number(tantivy.count(query))) if tantivy else (None, None)),
    ]


def _scans(bench: Bench) -> Iterator[Table]:
    plain = bench.index(bench.data("jmdict"))
    table = Table(
        "Scans of jmdict's glosses, with no index",
        ["predicate", "time", "to `contains`", "with its pages cached", "to `contains`"],
    )
    tests = ["contains(., 'water')", "lower-case(.) = 'water'", "contains-words(., 'water')"]
    tests += ["contains-words(., '\"hot water\"')", "contains-words(., 'вода')"]
    cold, warm = (
        best_of(bench.repeat, {t: partial(how, plain, f"count(//gloss[{t}])") for t in tests})
        for how in (uncached, cached)
    )
    for test in tests:
        cold_ratio, warm_ratio = (one[test].seconds / one[tests[0]].seconds for one in (cold, warm))
        cells = seconds(cold[test].seconds), at_most(cold_ratio, 3), seconds(warm[test].seconds)
        table.add(f"`{test}`", *cells, times(warm_ratio))
    yield table
    indexed = _copy(bench, bench.data("jmdict"), "substrings.xidx")
    size = xmlindex.derive(indexed, "substrings", on="//gloss")["substrings"]["bytes"]
    table = Table(
        "Rare substrings of jmdict's glosses",
        ["text", "hits", "index", "scan", "ratio"],
        f"With nothing cached. The index takes {megabytes(size).text}.",
    )
    for text in SUBSTRINGS:
        query = f"count(//gloss[contains(., '{text}')])"
        places = {"index": indexed, "scan": plain}
        taken = best_of(bench.repeat, {k: partial(uncached, at, query) for k, at in places.items()})
        agree(query, {name: one.answer for name, one in taken.items()})
        quick, slow = taken["index"].seconds, taken["scan"].seconds
        hits = number(taken["scan"].answer)
        table.add(text, hits, seconds(quick), seconds(slow), at_least(slow / quick, 10))
    yield table


def _key(number: int) -> str:
    """Distinct keys in no order."""
    return f"k{number * 2654435761 % 2**32:x}"


def _records(bench: Bench, count: int) -> tuple[Path, Path]:
    """An index of so many records, and a database of the same with a B-tree on their keys."""
    source, path = bench.scratch("records.xml"), bench.scratch(f"{count}.xidx")
    with source.open("w") as file:
        file.write("<records>")
        file.writelines(f'<r id="{_key(n)}"><n>{n}</n></r>' for n in range(count))
        file.write("</records>")
    xmlindex.build(source, path, summaries="values", on="//@id").close()
    source.unlink()
    with closing(sqlite3.connect(peer := bench.scratch(f"{count}.sqlite"))) as database, database:
        database.execute("create table records (id text, n integer)")
        database.execute(
            "with recursive up(n) as (values (0) union all select n + 1 from up limit ?) "
            "insert into records select printf('k%x', n * 2654435761 % 4294967296), n from up",
            [count],
        )
        database.execute("create index by_id on records (id)")
    return path, peer


def _look_up(path: Path, key: str) -> list[str]:
    with xmlindex.open(path) as index:
        return list(index.xpath("//r[@id = $key]/n", key=key).strings())


def _look_up_in_sqlite(path: Path, key: str) -> list[str]:
    with closing(sqlite3.connect(path)) as database:
        return [str(n) for (n,) in database.execute("select n from records where id = ?", [key])]


def _values(bench: Bench) -> Table:
    table = Table(
        "A look-up by value, opening included",
        ["records", "xmlindex", "to the smallest", "SQLite's B-tree"],
        "The median over 25 keys.",
    )
    stores = {count: _records(bench, count) for count in RECORDS}
    rounds: list[dict[str, Timed]] = []
    for step in range(25):
        contenders = {}
        for count, (ours, peer) in stores.items():
            key = _key(count * step // 25)
            contenders[f"ours {count}"] = partial(_look_up, ours, key)
            contenders[f"peer {count}"] = partial(_look_up_in_sqlite, peer, key)
        rounds.append(taken := best_of(bench.repeat, contenders))
        for count in RECORDS:
            answers = {who: taken[f"{who} {count}"].answer for who in ("ours", "peer")}
            agree("a look-up", answers | {"expected": [str(count * step // 25)]})
    median = {name: statistics.median(one[name].seconds for one in rounds) for name in rounds[0]}
    for count in RECORDS:
        time = median[f"ours {count}"]
        ratio = at_most(time / median[f"ours {RECORDS[0]}"], 1.5) if count > RECORDS[0] else None
        table.add(number(count), seconds(time), ratio, seconds(median[f"peer {count}"]))
    return table


def _adding(bench: Bench) -> Table:
    plain, indexed = (_copy(bench, bench.data("jmdict"), name) for name in ("plain", "indexed"))
    xmlindex.derive(indexed, ALL)
    with xmlindex.open(plain) as index:
        entries = [node.xml() for node in index.xpath("//entry", limit=10 * ADDS)]
    totals = {plain: 0.0, indexed: 0.0}
    for step in range(ADDS):
        file = bench.scratch(f"added-{step}.xml")
        file.write_text(f"<JMdict>{''.join(entries[step::ADDS])}</JMdict>", encoding="utf-8")
        for path in totals:
            totals[path] += timed(partial(xmlindex.add, path, file)).seconds
    query = "count(//gloss[contains-words(., 'the') or . = 'ditto' or contains(., 'mark')])"
    agree(query, {path.name: uncached(path, query).answer for path in totals})
    table = Table(
        "Adding a small file to jmdict",
        ["plain", "with all three indexes", "ratio"],
        f"The mean of {ADDS} calls, each for a file of ten entries, commit to disk included.",
    )
    ratio = at_most(totals[indexed] / totals[plain], 3)
    table.add(seconds(totals[plain] / ADDS), seconds(totals[indexed] / ADDS), ratio)
    return table


def run(bench: Bench) -> Iterator[Table]:
    building = Table(
        "Building the word index",
        ["text", "xmlindex", "FTS5", "tantivy", "FTS5 to ours", "size, and FTS5's", "tantivy's"],
        "From text that is already stored, or in memory. None of the sizes includes the text.",
    )
    for case in bench.chosen(CORPORA):
        yield _words(bench, case, building)
    if building.rows:
        yield building
    if bench.chosen(["scans"]):
        yield from _scans(bench)
    if bench.chosen(["values"]):
        yield _values(bench)
    if bench.chosen(["adding"]):
        yield _adding(bench)

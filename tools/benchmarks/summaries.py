"""The summaries: their size, the time to build them, and counting twigs on them."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from statistics import geometric_mean

import xmlindex
from benchmarks.frame import (
    XMLINDEX,
    Bench,
    Table,
    Timed,
    Usage,
    agree,
    at_least,
    at_most,
    best_of,
    best_processes,
    folder_size,
    megabytes,
    number,
    peers,
    run_process,
    seconds,
    times,
)
from benchmarks.frame.indexes import uncached

KINDS = ("fb", "forward", "a2")
# Beside these, each file's twig among the shared queries is counted.
TWIGS = {
    "jmdict": [
        "//entry[k_ele/ke_inf and not(r_ele/re_restr)]/sense[misc]",
        "/JMdict/entry[not(k_ele)]/sense[xref or ant]/gloss",
        "//entry[.//dial]/r_ele[not(re_pri)]",
    ],
    "oshb": [
        "//row[not(field/@xsi:nil)]/field",
        "/mysqldump/database/table_data[row/field/@xsi:nil]/row",
        "//table_structure[key]/field[@Default]",
    ],
    "kjv": [
        "//chapter[note and not(q)]/w[@morph]",
        "//div[chapter/title or chapter/q]/chapter[not(.//divineName)]",
        "//w[@morph][not(@src)]/parent::*[transChange]",
    ],
}
# Two timings of one and the same work differ by about this much.
NOISE = 1.1


def build_process(bench: Bench, source: Path, *flags: str) -> Usage:
    index = bench.scratch("summaries.xidx")
    return run_process([*XMLINDEX, "build", source, "-o", index, "--quiet", *flags])


def building(bench: Bench, names: list[str]) -> Table:
    table = Table(
        f"Building with {', '.join(KINDS)}",
        ["file", "plain", "with summaries", "to plain", "peak memory, plain", "with summaries"],
        "Whole `xmlindex build` processes.",
    )
    for name in names:
        build = partial(build_process, bench, bench.data(name))
        contenders = {"plain": build, "full": partial(build, "--with", ",".join(KINDS))}
        plain, full = best_processes(bench.repeat, contenders).values()
        table.add(
            name,
            seconds(plain.seconds),
            seconds(full.seconds),
            at_most(full.seconds / plain.seconds, 2),
            megabytes(plain.peak),
            megabytes(full.peak),
        )
    return table


def sizes(bench: Bench, names: list[str]) -> Table:
    kinds = ("a2", "1", "forward", "fb")
    table = Table(
        "Blocks of each summary",
        ["file", "elements and attributes", *kinds, "plain index", "the summaries add"],
    )
    for name in names:
        plain, full = (bench.index(bench.data(name), chosen) for chosen in ((), KINDS))
        with xmlindex.open(full) as index:
            nodes, summaries = index.xpath("count(//* | //@*)"), index.info()["summaries"]
        table.add(
            name,
            number(nodes),
            *(number(summaries[kind]["blocks"]) for kind in kinds),
            megabytes(folder_size(plain)),
            megabytes(folder_size(full) - folder_size(plain)),
        )
    return table


def counts(bench: Bench, source: Path, query: str, tree: peers.Pugixml | None) -> dict[str, Timed]:
    contenders = {
        "fb": partial(uncached, bench.index(source, KINDS), f"count({query})"),
        "plain": partial(uncached, bench.index(source), f"count({query})"),
    }
    row = best_of(5 * bench.repeat, contenders)
    if tree is not None:
        row |= best_of(bench.repeat, {"pugixml": partial(tree.number, f"count({query})")})
    agree(query, {name: result.answer for name, result in row.items()})
    return row


def run(bench: Bench) -> Iterator[Table]:
    bench.need_peer("pugixml")
    names, shared = bench.chosen(TWIGS), bench.queries()
    yield building(bench, names)
    yield sizes(bench, names)

    twigs = Table(
        "Counting twigs",
        ["file", "query", "answer", "fb built", "plain index", "pugixml", "to pugixml"],
        "Ours runs on a freshly opened index, and picks its own plan; pugixml on its loaded tree.",
    )
    others = Table(
        "The slowest that building fb makes a query",
        ["file", "query", "fb built", "plain index", "to plain"],
        "Of the twigs above and the shared queries.",
    )
    leads = []
    for name in names:
        source, rows = bench.data(name), {}
        tree = peers.Pugixml(str(source))
        listed = shared.get(name, [])
        for query in [*(query for kind, query in listed if kind == "twig"), *TWIGS[name]]:
            row = rows[query] = counts(bench, source, query, tree)
            leads.append(row["pugixml"].seconds / row["fb"].seconds)
            timings = (seconds(row[contender].seconds) for contender in ("fb", "plain", "pugixml"))
            twigs.add(name, f"`{query}`", number(row["fb"].answer), *timings, times(leads[-1]))
        del tree
        rows |= {
            query: counts(bench, source, query, None) for _, query in listed if query not in rows
        }
        ratios = {query: row["fb"].seconds / row["plain"].seconds for query, row in rows.items()}
        worst = max(ratios, key=ratios.__getitem__)
        timings = (seconds(rows[worst][contender].seconds) for contender in ("fb", "plain"))
        others.add(name, f"`{worst}`", *timings, at_most(ratios[worst], NOISE))
    if leads:
        twigs.add("all", "geometric mean", *[None] * 4, at_least(geometric_mean(leads), 30))
    yield from (twigs, others)

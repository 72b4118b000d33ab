"""Writing out a whole document, against lxml's tostring of its loaded tree."""

import hashlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import xmlindex
from benchmarks.frame import (
    XMLINDEX,
    Bench,
    Table,
    Timed,
    agree,
    at_most,
    best_of,
    run_process,
    seconds,
    timed,
    times,
)

FILES = ("jmdict", "oshb", "kjv", "vgmplay")


def root_as_xml(path: Path) -> Timed:
    with xmlindex.open(path) as index:
        nodes: Any = index.xpath("/*")
        return timed(lambda: nodes[0].xml())


def measure(bench: Bench, source: Path) -> dict[str, Timed]:
    from lxml import etree

    def canonical(element: Any) -> str:
        return hashlib.sha256(etree.tostring(element, method="c14n")).hexdigest()

    parser = etree.XMLParser(huge_tree=True, attribute_defaults=True)
    index, root = bench.index(source), etree.parse(source, parser).getroot()
    command = (*XMLINDEX, "query", index, "/*")
    best = best_of(
        bench.repeat,
        {
            "ours": lambda: root_as_xml(index),
            "lxml": lambda: etree.tostring(root, encoding="unicode"),
            "process": lambda: Timed(run_process(command, keep_output=False).seconds),
            "lxml bytes": lambda: len(etree.tostring(root, encoding="utf-8")),
        },
    )
    written = {name: etree.fromstring(best[name].answer, parser) for name in ("ours", "lxml")}
    agree(f"{source.name} under C14N", {name: canonical(tree) for name, tree in written.items()})
    return best


def run(bench: Bench) -> Iterator[Table]:
    table = Table(
        "Writing out a whole document",
        ["file", "node.xml()", "lxml, to str", "ratio", "query process", "lxml, to UTF-8", "ratio"],
        "`node.xml()` of the root runs on a freshly opened index, and must equal lxml's under "
        "C14N. The process is a whole `xmlindex query INDEX '/*'`, start-up included.",
    )
    for name in bench.options.only or FILES:
        best = {key: result.seconds for key, result in measure(bench, bench.data(name)).items()}
        table.add(
            name,
            seconds(best["ours"]),
            seconds(best["lxml"]),
            at_most(best["ours"] / best["lxml"], 1),
            seconds(best["process"]),
            seconds(best["lxml bytes"]),
            times(best["process"] / best["lxml bytes"]),
        )
    yield table

"""Exporting tables, against iterparse scripts that write the same rows."""

import csv
import json
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from benchmarks import table_scripts
from benchmarks.frame import (
    XMLINDEX,
    Bench,
    Table,
    agree,
    at_least,
    best_processes,
    megabytes,
    number,
    run_process,
    seconds,
    times,
)

SCRIPT = (sys.executable, "-P", table_scripts.__file__)
DEFINITION = "//oval-def:definition[@id = current()/*:check/*:check-content-ref/@name]"


class Job(NamedTuple):
    data: str
    rows: str
    format: str
    arguments: list[str]


OSHB = ["//row", *(f"{name}=field[@name='{name}']" for name in table_scripts.OSHB_FIELDS)]
JOBS = (
    Job("jmdict", "senses", "jsonl", ["//sense", "entry:int=../ent_seq", "glosses:list=gloss"]),
    Job("oshb", "words", "csv", [*OSHB, "--raw"]),
    # CSV readers cannot tell null from empty, so this is the one that checks the nulls.
    Job("oshb", "words", "jsonl", OSHB),
    Job(
        "cldr",
        "locales with a decimal comma",
        "csv",
        [
            "/ldml[numbers/symbols/decimal = ',']",
            "file=document-uri()",
            "language=identity/language/@type",
        ],
    ),
    Job(
        "scap",
        "rules joined to definitions",
        "jsonl",
        ["//*:Rule", "rule=@id", f"titles:list={DEFINITION}/*:metadata/*:title"],
    ),
)


def read_rows(path: Path) -> list[Any]:
    with open(path, encoding="utf-8", newline="") as file:
        if path.suffix == ".csv":
            return list(csv.reader(file))
        return [None, *map(json.loads, file)]  # None stands for the header


def run(bench: Bench) -> Iterator[Table]:
    table = Table(
        "Exporting a table",
        ["job", "rows", "table", "memory", "iterparse", "speed", "with the build", "read_xml"],
        "Whole processes, start-up included, which must write equal rows. `with the build` counts "
        "`xmlindex build` in our time too. `pandas.read_xml` can give neither lists, parents nor "
        "fields by name: it writes as many rows, with one column, and is run once.",
    )
    for job in (job for job in JOBS if bench.chosen([job.data])):
        source = bench.data(job.data)
        ours, theirs = (bench.scratch(f"{name}.{job.format}") for name in ("ours", "theirs"))
        index = bench.scratch("table.xidx")
        best = best_processes(
            bench.repeat,
            {
                "build": (*XMLINDEX, "build", source, "-o", index, "--force"),
                "table": (*XMLINDEX, "table", index, *job.arguments, "-o", ours, "--force"),
                "script": (*SCRIPT, "iterparse", job.data, source, theirs),
            },
        )
        rows = read_rows(ours)
        agree(f"the rows of {job.data}", {"xmlindex": rows, "iterparse": read_rows(theirs)})
        pandas = None
        if job.data in table_scripts.PANDAS_ROWS and job.format == "jsonl":
            command = (*SCRIPT, "pandas", job.data, source, bench.scratch("pandas.csv"))
            pandas = seconds(run_process(command).seconds) if bench.has_peer("pandas") else None
        own, script = best["table"].seconds, best["script"].seconds
        table.add(
            f"{job.data}: {job.rows}, {job.format}",
            number(len(rows) - 1),
            seconds(own),
            megabytes(best["table"].peak),
            seconds(script),
            at_least(script / own, 5),
            times(script / (own + best["build"].seconds)),
            pandas,
        )
    yield table

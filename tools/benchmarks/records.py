"""Loops over records against lxml, and their export against xmltodict."""

import hashlib
import json
import shutil
import sys
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from benchmarks import record_scripts
from benchmarks.frame import (
    XMLINDEX,
    Bench,
    Table,
    Usage,
    agree,
    at_least,
    at_most,
    best_processes,
    megabytes,
    run_process,
    seconds,
    times,
)

SCRIPT = (sys.executable, "-P", record_scripts.__file__)
STYLES = {"methods": "find, get and iter", "xpath": "nested xpath"}


def run(bench: Bench) -> Iterator[Table]:
    files = bench.chosen(record_scripts.RECORDS)
    yield loops(bench, files)
    if bench.has_peer("xmltodict"):
        yield exports(bench, files)


def timed_loop(*arguments: str | Path) -> Usage:
    """The process's memory, with the time and the answer that its loop reports."""
    usage = run_process((*SCRIPT, *arguments))
    own_seconds, answer = usage.output.split()
    return replace(usage, seconds=float(own_seconds), output=answer)


def loops(bench: Bench, files: list[str]) -> Table:
    table = Table(
        "A loop over all records",
        ["file", "loop", "xmlindex", "lxml", "ratio", "memory", "lxml's memory"],
        "The same function runs on both, each time in a new process. Our time includes opening "
        "the index; lxml's leaves out parsing. Memory is the peak of the whole process.",
    )
    for file in files:
        source = bench.data(file)
        inputs = {"xmlindex": bench.index(source), "lxml": source}
        for style, title in STYLES.items():
            best = best_processes(
                bench.repeat,
                {name: partial(timed_loop, name, file, style, own) for name, own in inputs.items()},
            )
            agree(f"the loop over {file}", {name: own.output for name, own in best.items()})
            ours, theirs = best["xmlindex"], best["lxml"]
            table.add(
                file,
                title,
                seconds(ours.seconds),
                seconds(theirs.seconds),
                at_most(ours.seconds / theirs.seconds, 1),
                at_most(ours.peak, 300e6, megabytes),
                megabytes(theirs.peak),
            )
    return table


def exports(bench: Bench, files: list[str]) -> Table:
    table = Table(
        "Exporting nested records as JSON Lines",
        ["file", "export", "memory", "xmltodict", "speed", "with the build", "its parse alone"],
        "Whole processes, start-up included, which must write the same values. xmltodict runs in "
        "its streaming mode. `with the build` counts `xmlindex build` in our time too.",
    )
    for file in files:
        # A copy has no DTD beside it, whose defaults xmltodict would not read.
        source = shutil.copy(bench.data(file), bench.scratch(f"{file}.xml"))
        index, rows = bench.scratch("records.xidx"), f"//{record_scripts.RECORDS[file][0]}"

        def writing(name: str, *command: str | Path) -> Usage:
            return run_process((*command, bench.scratch(name)))

        best = best_processes(
            bench.repeat,
            {
                "build": (*XMLINDEX, "build", source, "-o", index, "--force"),
                "export": partial(writing, "ours.jsonl", *XMLINDEX, "export", index, rows, "-o"),
                "script": partial(writing, "theirs.jsonl", *SCRIPT, "xmltodict", file, source),
            },
        )
        written = {name: index.with_name(f"{name}.jsonl") for name in ("ours", "theirs")}
        agree(f"the records of {file}", {name: digest(path) for name, path in written.items()})
        own, script = best["export"].seconds, best["script"].seconds
        table.add(
            file,
            seconds(own),
            megabytes(best["export"].peak),
            seconds(script),
            at_least(script / own, 20),
            times(script / (own + best["build"].seconds)),
            seconds(run_process((*SCRIPT, "xmltodict", file, source)).seconds),
        )
    return table


def digest(path: Path) -> str:
    """A hash of the records' values. xmltodict strips text, and its shapes vary by record."""
    found = hashlib.sha256()
    with open(path, encoding="utf-8") as lines:
        for line in lines:
            found.update(repr(sorted(_values(json.loads(line), ""))).encode())
    return found.hexdigest()


def _values(record: Any, path: str) -> Iterator[tuple[str, str]]:
    """Each value that is not blank, with its path and the positions on that."""
    if isinstance(record, str):
        yield from [(path, record.strip())] * bool(record.strip())
    elif record:
        for name, field in record.items():
            for place, one in enumerate(field if isinstance(field, list) else [field]):
                yield from _values(one, path if name == "#text" else f"{path}/{name}[{place}]")

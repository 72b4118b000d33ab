"""Folders of many files, gzipped input, and the limits in docs/inputs.md."""

import gzip
import shutil
import subprocess
import sys
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from random import Random

from benchmarks.frame import (
    XMLINDEX,
    Bench,
    BenchmarkError,
    Table,
    Usage,
    agree,
    at_most,
    best_processes,
    folder_size,
    megabytes,
    number,
    run_process,
    seconds,
    timed,
)
from benchmarks.frame.indexes import build_process, built, uncached

SMALL_FILES = 100_000
# The loop alone is timed. Counting elements is a second loop, for the check.
LXML_LOOP = """
import pathlib, sys, time
from lxml import etree
paths = [str(path) for path in sorted(pathlib.Path(sys.argv[1]).rglob("*.xml"))]
start = time.perf_counter()
for path in paths:
    etree.parse(path)
print(time.perf_counter() - start, flush=True)
if sys.argv[2:]:
    print(sum(etree.parse(path).xpath("count(//*)") for path in paths))
"""

# Each document, a query on it, and the answer.
LIMITS: dict[str, tuple[Callable[[], str], str, int]] = {
    "50,000 levels": (lambda: "<a>" * 50_000 + "x" + "</a>" * 50_000, "count(//a)", 50_000),
    "60 MB text": (lambda: f"<a>{_noise()}</a>", "string-length(/a)", 60_000_000),
    "60 MB attribute": (lambda: f'<a b="{_noise()}"/>', "string-length(//@b)", 60_000_000),
    "300,000 names": (
        lambda: "<a>" + "".join(f"<n{n}>{n}</n{n}>" for n in range(300_000)) + "</a>",
        "count(/a/*[. >= 1000])",
        299_000,
    ),
    "100,000 attributes": (
        lambda: "<a " + " ".join(f'n{n}="{n}"' for n in range(100_000)) + "/>",
        "count(/a/@*[. >= 1000])",
        99_000,
    ),
}
BOMBS = {
    "nested entities": (
        "".join(f'<!ENTITY e{n + 1} "{f"&e{n};" * 10}">' for n in range(12)) + '<!ENTITY e0 "lol">',
        "&e12;",
    ),
    "one entity, repeated": (f'<!ENTITY e "{"x" * 100_000}">', "&e;" * 100_000),
}


def _noise() -> str:
    return Random(0).randbytes(30_000_000).hex()


def write_small_files(folder: Path) -> None:
    """Article records of about 5 KB, with words of a Zipf-like frequency."""
    rng = Random(0)
    words = [
        "".join(rng.choices("etaoinshrdlucmfwyp", k=rng.randint(2, 10))) for _ in range(30_000)
    ]
    prose = rng.choices(words, [1 / rank for rank in range(1, len(words) + 1)], k=4_000_000)

    def some(count: int) -> str:
        start = rng.randrange(len(prose) - count)
        return " ".join(prose[start : start + count])

    for serial in range(SMALL_FILES):
        authors = "".join(
            f'  <author id="a{rng.randrange(10**6)}"><given>{some(1)}</given>'
            f"<family>{some(1)}</family></author>\n"
            for _ in range(rng.randint(3, 12))
        )
        references = "".join(
            f'  <reference year="{rng.randint(1950, 2025)}"><title>{some(6)}</title>'
            f"<pages>{rng.randrange(900)}</pages></reference>\n"
            for _ in range(rng.randint(15, 45))
        )
        path = folder / f"{serial // 1000:03}" / f"{serial:06}.xml"
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(
            '<?xml version="1.0" encoding="UTF-8"?>\n'
            f'<article xmlns="urn:example:articles" id="{serial}">\n  <title>{some(10)}</title>\n'
            f"{authors}  <abstract>{some(130)}</abstract>\n{references}</article>\n"
        )


def lxml_loop(folder: Path) -> Usage:
    usage = run_process([sys.executable, "-c", LXML_LOOP, folder])
    return replace(usage, seconds=float(usage.output))


def folders(bench: Bench) -> Table:
    table = Table(
        "Folders",
        ["folder", "files", "input", "xmlindex", "lxml", "to lxml", "index to input", "memory"],
        "Ours is the whole `xmlindex build` process. lxml's is a loop of `etree.parse`, which "
        "reads no DTD. `small-files` is generated.",
    )
    for name in bench.chosen(("cldr", "small-files")):
        folder = bench.data(name) if name == "cldr" else bench.work / name
        if not folder.exists():
            write_small_files(draft := bench.scratch(name))
            draft.rename(folder)
        contenders = {
            "xmlindex": partial(build_process, bench, folder, name),
            "lxml": partial(lxml_loop, folder),
        }
        best = best_processes(bench.repeat, contenders)
        counted = run_process([sys.executable, "-c", LXML_LOOP, folder, "count"]).output.split()[1]
        ours = uncached(built(bench, name), "count(//*)").answer
        agree(f"the elements in {name}", {"xmlindex": ours, "lxml": float(counted)})
        sizes = [path.stat().st_size for path in folder.rglob("*.xml")]
        table.add(
            name,
            number(len(sizes)),
            megabytes(sum(sizes)),
            seconds(best["xmlindex"].seconds),
            seconds(best["lxml"].seconds),
            at_most(best["xmlindex"].seconds / best["lxml"].seconds, 1),
            at_most(folder_size(built(bench, name)) / sum(sizes), 0.3),
            at_most(best["xmlindex"].peak, 350e6, megabytes),
        )
    return table


def gzipped(bench: Bench) -> Table:
    table = Table("Gzipped input", ["file", "plain", "gzipped", "to plain"])
    for name in bench.chosen(("jmdict", "oshb")):
        plain, packed = bench.data(name), bench.work / f"{name}.xml.gz"
        if not packed.exists():
            with plain.open("rb") as source, gzip.open(bench.scratch("gz"), "wb", 6) as target:
                shutil.copyfileobj(source, target)
            Path(target.name).rename(packed)
        sources = {"plain": plain, "gzipped": packed}
        best = best_processes(
            bench.repeat,
            {kind: partial(build_process, bench, path, kind) for kind, path in sources.items()},
        )
        counts = {kind: uncached(built(bench, kind), "count(//node())").answer for kind in sources}
        agree(f"the nodes in {name}", counts)
        fast, slow = best["plain"].seconds, best["gzipped"].seconds
        table.add(name, seconds(fast), seconds(slow), at_most(slow / fast, 1.5))
    return table


def limits(bench: Bench) -> Table:
    table = Table(
        "Limits",
        ["document", "build", "query", "write back", "peak memory"],
        "Whole processes, run once. What is written back must equal the input.",
    )
    for name, (make, query, answer) in LIMITS.items():
        source, text = bench.scratch("limit.xml"), make()
        source.write_text(text)
        build = build_process(bench, source, "limit")
        asked = run_process([*XMLINDEX, "query", built(bench, "limit"), query])
        agree(f"{query} on {name}", {"xmlindex": float(asked.output), "expected": answer})
        written = run_process([*XMLINDEX, "query", built(bench, "limit"), "/*"])
        agree(f"the text of {name}", {"xmlindex": written.output.rstrip("\n"), "input": text})
        runs = (build, asked, written)
        peak = at_most(max(run.peak for run in runs), 600e6, megabytes)
        table.add(name, *(seconds(run.seconds) for run in runs), peak)
    return table


def bombs(bench: Bench) -> Table:
    table = Table("Entity bombs", ["document", "refused after"])
    for name, (subset, content) in BOMBS.items():
        source = bench.scratch("bomb.xml")
        source.write_text(f"<!DOCTYPE a [{subset}]><a>{content}</a>")
        command = [*XMLINDEX, "build", source, "-o", bench.scratch("bomb.xidx")]
        result = timed(partial(subprocess.run, command, capture_output=True))
        if result.answer.returncode != 1 or b"entity bomb" not in result.answer.stderr:
            raise BenchmarkError(f"{name} was not refused")
        table.add(name, at_most(result.seconds, 2, seconds))
    return table


def run(bench: Bench) -> Iterator[Table]:
    tables = [folders, gzipped, *((limits, bombs) if bench.chosen(["limits"]) else ())]
    yield from (table for table in (make(bench) for make in tables) if table.rows)

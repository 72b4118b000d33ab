"""One large file on many threads: how they share a build, compressed files, and reading."""

import json
import os
import shutil
import subprocess
import sys
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial
from pathlib import Path

import xmlindex
from benchmarks.frame import (
    Bench,
    Table,
    Timed,
    Unavailable,
    agree,
    at_most,
    best_of,
    best_processes,
    megabytes,
    run_process,
    seconds,
    timed,
    times,
)
from benchmarks.frame.indexes import build_process, built, uncached
from benchmarks.frame.repeating import repeated

JOBS, COPIES = 16, 5
COUNT = "count(//node()) + count(//@*)"
# Runs the command line, and prints the CPU time of each of its threads, the main one first.
TIMED_THREADS = """
import json, sys, threading, time
from xmlindex.cli import main
spent, run = [], threading.Thread.run
def timed(thread):
    run(thread)
    spent.append(time.thread_time())
threading.Thread.run = timed
assert not main(sys.argv[1:])
for thread in threading.enumerate()[1:]:
    thread.join()
print(json.dumps([time.thread_time(), *spent]))
"""
# By name: the program that unpacks it, and the command that packs standard input.
PACKERS = {
    "bzip2, one stream": ("bzip2", "bzip2"),
    "xz, blocks of 8 MB": ("xz", "xz -1 -T2 --block-size=8MiB"),
    "gzip, members of 1 MB": ("gzip", "split -b 1M --filter 'gzip -1'"),
    "zstd, frames of 4 MB": ("zstd", "split -b 4M --filter zstd"),
}


def packed(bench: Bench, source: Path, program: str, command: str) -> Path:
    path = bench.work / f"{source.name}.{program}"
    if not path.exists():
        draft = bench.scratch(path.name)
        with source.open("rb") as given, draft.open("wb") as made:
            subprocess.run(command, shell=True, stdin=given, stdout=made, check=True)
        draft.rename(path)
    return path


def sharing(bench: Bench, sources: dict[str, tuple[Path, float | None]]) -> Table:
    table = Table(
        f"How the threads of --jobs {JOBS} share the CPU time",
        ["file", "CPU time", "the main thread", "the busiest other", "the busiest", "peak memory"],
        "The median run. The main thread starts Python and writes the index.",
    )
    for name, (source, target) in sources.items():
        runs = []
        for _ in range(bench.repeat):
            build = ("build", source, "-o", bench.scratch("shared.xidx"), "--jobs", str(JOBS))
            usage = run_process([sys.executable, "-P", "-c", TIMED_THREADS, *build, "--quiet"])
            spent = json.loads(usage.output)
            runs.append((max(spent) / sum(spent), spent, usage.peak))
        share, spent, peak = sorted(runs)[len(runs) // 2]
        table.add(
            name,
            seconds(sum(spent)),
            times(spent[0] / sum(spent)),
            times(max(spent[1:]) / sum(spent)),
            at_most(share, target) if target else times(share),
            megabytes(peak),
        )
    return table


def csv_size(part: xmlindex.NodeSet) -> int:
    return len(part.table(["ent_seq", "glosses=count(.//gloss)", "r_ele[1]/reb"]).to_csv())


def in_parts(pool_of: Callable[[int], Executor], index: xmlindex.Index) -> int:
    with pool_of(len(os.sched_getaffinity(0))) as pool:
        return sum(pool.map(csv_size, index.xpath("//entry").partitions(16)))


READERS: dict[str, Callable[[xmlindex.Index], object]] = {
    "a twig query": lambda index: index.xpath("count(//entry[k_ele][sense/misc]/r_ele)"),
    "`contains` on the glosses": lambda index: index.xpath("count(//gloss[contains(., 'tree')])"),
    "records as JSON Lines": lambda index: (
        index.xpath("//entry").records().write(os.devnull, "jsonl", force=True)
    ),
    "a table, by `partitions` on threads": partial(in_parts, ThreadPoolExecutor),
    "the same on processes": partial(in_parts, ProcessPoolExecutor),
}


def reading(bench: Bench, path: Path) -> Table:
    cores = os.sched_getaffinity(0)
    table = Table(
        f"Reading jmdict's records {COPIES} times over",
        ["job", "on one core", f"on {len(cores)}", "times faster"],
        "On a freshly opened index.",
    )

    def on(allowed: set[int], read: Callable[[xmlindex.Index], object]) -> Timed:
        os.sched_setaffinity(0, allowed)
        try:
            with xmlindex.open(path) as index:
                return timed(partial(read, index))
        finally:
            os.sched_setaffinity(0, cores)

    for name, read in READERS.items():
        contenders = {"one": partial(on, {min(cores)}, read), "all": partial(on, cores, read)}
        one, every = best_of(bench.repeat, contenders).values()
        agree(name, {"one core": one.answer, "all": every.answer})
        row = seconds(one.seconds), seconds(every.seconds), times(one.seconds / every.seconds)
        table.add(name, *row)
    return table


def run(bench: Bench) -> Iterator[Table]:
    source = bench.data("jmdict")
    if not shutil.which("bzip2"):
        raise Unavailable("it needs the bzip2 program")
    files = {
        name: packed(bench, source, *packer)
        for name, packer in PACKERS.items()
        if shutil.which(packer[0]) and bench.chosen([packer[0]])
    }
    if bench.chosen(["threads"]):
        large = repeated(bench, source, "entry", COPIES)
        sources = {f"jmdict's records {COPIES} times over": (large, 0.12)}
        in_bzip2 = packed(bench, source, "bzip2", "bzip2")
        yield sharing(bench, {**sources, "jmdict in bzip2": (in_bzip2, None)})
    if bench.chosen(["reading"]):
        yield reading(bench, bench.index(repeated(bench, source, "entry", COPIES)))
    table = Table(
        "Building jmdict from compressed files",
        ["format", "xmlindex", "its CPU time", "unpacking alone", "ratio", "peak memory"],
        "Unpacking alone is the format's own program with -dc, whose output is thrown away.",
    )
    expected = uncached(bench.index(source), COUNT).answer
    for name, path in files.items():
        program = PACKERS[name][0]
        unpack = partial(run_process, [program, "-dc", path], keep_output=False)
        contenders = {"ours": partial(build_process, bench, path, program), "theirs": unpack}
        ours, theirs = best_processes(bench.repeat, contenders).values()
        agree(name, {"plain": expected, "packed": uncached(built(bench, program), COUNT).answer})
        ratio = ours.seconds / theirs.seconds
        table.add(
            name,
            seconds(ours.seconds),
            seconds(ours.cpu_seconds),
            seconds(theirs.seconds),
            at_most(ratio, 0.8) if program == "bzip2" else times(ratio),
            megabytes(ours.peak),
        )
    yield table

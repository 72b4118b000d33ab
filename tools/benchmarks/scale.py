"""An auction document of any size, built from a pipe and asked the XPathMark queries."""

import argparse
import shutil
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path

from benchmarks.frame import (
    XMLINDEX,
    Bench,
    BenchmarkError,
    Table,
    agree,
    at_most,
    folder_size,
    megabytes,
    number,
    run_process,
    seconds,
    times,
)
from benchmarks.frame.xpathmark import counting_queries
from generators.auction import Auction

DEFAULT = False
GENERATOR = Path(__file__).parents[1] / "generate-auction"
BYTES_PER_FACTOR = 111 * 2**20
# The disk to ask for, as a share of the input: a little more than these documents' indexes take.
INDEX_SHARE = 0.45
BUDGET_MIB = 512


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--factor", type=float, default=10, help="111 MiB for each; 500 is 1e9 nodes (default: 10)")
    add("--keep-index", action="store_true", help="query the index that a run left in --work")


def check_disk(folder: Path, factor: float) -> None:
    needed, free = factor * BYTES_PER_FACTOR * INDEX_SHARE, shutil.disk_usage(folder).free
    if needed > free:
        raise BenchmarkError(
            f"factor {factor:g} needs {needed / 1e9:.1f} GB in {folder}, which has "
            f"{free / 1e9:.1f} GB free; choose another --work, or a --factor of at most "
            f"{int(factor * free / needed)}"
        )


def build(index: Path, factor: float) -> Table:
    shutil.rmtree(index, ignore_errors=True)
    check_disk(index.parent, factor)
    generate = (sys.executable, GENERATOR, "--factor", str(factor), "--report")
    command = (*XMLINDEX, "build", "-", "-o", index, "--memory", f"{BUDGET_MIB}M", "--quiet")
    with subprocess.Popen(generate, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as generator:
        usage = run_process(command, stdin=generator.stdout)
        report = generator.communicate()[1].decode()
    if generator.returncode:
        raise BenchmarkError(f"the generator failed: {report}")
    input_size, index_size = int(report.split()[0]), folder_size(index)
    nodes = run_process([*XMLINDEX, "query", index, "count(//*) + count(//@*)"]).output

    table = Table(
        f"Building factor {factor:g} from a pipe, with --memory {BUDGET_MIB}M",
        ["what", "figure"],
        "One run. The generator shares the cores, and its start is part of the time.",
    )
    table.add("input", megabytes(input_size))
    table.add("elements and attributes", number(float(nodes)))
    table.add("time", seconds(usage.seconds))
    table.add("CPU time of the build", seconds(usage.cpu_seconds))
    table.add("input a second", megabytes(input_size / usage.seconds))
    table.add("index", megabytes(index_size))
    table.add("index to input", times(index_size / input_size))
    table.add("peak memory", at_most(usage.peak, BUDGET_MIB * 2**20, megabytes))
    table.add("peak anonymous memory", megabytes(usage.anonymous))
    table.add("peak mapped file pages", megabytes(usage.mapped))
    return table


def run(bench: Bench) -> Iterator[Table]:
    factor = bench.options.factor
    queries = counting_queries(bench)
    try:
        expected = Auction(factor).answers()
    except ValueError as error:
        raise BenchmarkError(str(error)) from None
    index = bench.work / f"auction-{factor:g}.xidx"
    if not (bench.options.keep_index and index.exists()):
        yield build(index, factor)

    table = Table(
        f"XPathMark at factor {factor:g}",
        ["query", "answer", "time", "anonymous memory", "mapped file pages"],
        "One whole process each, and answers checked against the generator's. Mapped pages are "
        "the index's own file in the system's cache, which takes them back when it needs to.",
    )
    # One failure must not cost the figures of a run this long.
    failures = []
    for name in bench.chosen(queries):
        try:
            usage = run_process([*XMLINDEX, "query", index, queries[name]])
            agree(name, {"xmlindex": float(usage.output), "generator": expected[name]})
        except BenchmarkError as error:
            failures.append(str(error))
            print(f"{name}: failed", file=sys.stderr)
            continue
        print(f"{name}: {seconds(usage.seconds).text}", file=sys.stderr)
        table.add(
            name,
            number(expected[name]),
            seconds(usage.seconds),
            at_most(usage.anonymous, BUDGET_MIB * 2**20, megabytes),
            megabytes(usage.mapped),
        )
    yield table
    if failures:
        raise BenchmarkError("\n".join(failures))

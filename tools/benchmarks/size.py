"""Index size, build time, opening and `compact`, against an installation that writes format 1."""

import json
import sys
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from statistics import geometric_mean

from benchmarks.frame import (
    Bench,
    Table,
    Unavailable,
    Usage,
    agree,
    at_most,
    best_processes,
    folder_size,
    megabytes,
    run_process,
    seconds,
    times,
)
from benchmarks.frame.indexes import built
from benchmarks.frame.processes import XMLINDEX

DEFAULT = False
FILES = ("jmdict", "oshb", "kjv", "vgmplay", "scap", "cldr")
# Prints the best time to open an index, and an answer that depends on all its values.
WORKER = """
import json, sys, timeit, xmlindex
best = min(timeit.repeat(lambda: xmlindex.open(sys.argv[1]).close(), number=1, repeat=200))
with xmlindex.open(sys.argv[1]) as index:
    print(json.dumps([best, index.xpath("count((//text() | //@*)[contains(., 'a')])")]))
"""


def _build(bench: Bench, python: Path, source: Path, name: str) -> Usage:
    index = bench.scratch(f"{name}.xidx")
    return run_process([python, "-P", "-m", "xmlindex", "build", source, "-o", index, "--quiet"])


def run(bench: Bench) -> Iterator[Table]:
    if bench.options.python is None:
        raise Unavailable("name the other installation's Python with --python")
    ours = Path(sys.executable)
    pythons = {"old": bench.options.python, "new": ours}
    sizes = Table(
        "Size", ["input", "format 1", "a build", "ratio", "compacted", "ratio", "compacting takes"]
    )
    speed = Table(
        "Time",
        ["input", "build", "to format 1", "its CPU time", "to format 1", "opening", "to format 1"],
        "A build is a whole process. Opening includes closing.",
    )
    ratios = []
    for name in bench.options.only or FILES:
        source = bench.data(name)
        builds = {who: partial(_build, bench, one, source, who) for who, one in pythons.items()}
        old, new = best_processes(bench.repeat, builds).values()
        copy = ("-o", bench.scratch("small.xidx"), "--quiet")
        compacting = run_process([*XMLINDEX, "compact", built(bench, "old"), *copy])
        openings, answers = dict[str, float](), {}
        for who, python in [*pythons.items(), *pythons.items(), ("small", ours)]:
            output = run_process([python, "-P", "-c", WORKER, built(bench, who)]).output
            opening, answers[who] = json.loads(output)
            openings[who] = min(opening, openings.get(who, opening))
        agree(f"the values of {name}", answers)
        before, after, small = (folder_size(built(bench, who)) for who in answers)
        own = (
            after / before,
            small / before,
            new.seconds / old.seconds,
            new.cpu_seconds / old.cpu_seconds,
            openings["new"] / openings["old"],
        )
        ratios.append(own)
        shown = list(map(times, own))
        bytes_shown = megabytes(before), megabytes(after), shown[0], megabytes(small), shown[1]
        sizes.add(name, *bytes_shown, seconds(compacting.seconds))
        times_shown = seconds(new.seconds), shown[2], seconds(new.cpu_seconds), shown[3]
        speed.add(name, *times_shown, seconds(openings["new"]), shown[4])
    means = list(map(geometric_mean, zip(*ratios, strict=True)))
    title = "geometric mean"
    sizes.add(title, None, None, at_most(means[0], 0.8), None, at_most(means[1], 0.65), None)
    speed.add(title, *(cell for mean in means[2:] for cell in (None, at_most(mean, 1))))
    yield from (sizes, speed)

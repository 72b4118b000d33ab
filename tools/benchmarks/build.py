"""Build time, index size and peak memory on real files, against the peers' loading."""

import sys
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

from benchmarks.frame import (
    Bench,
    Table,
    Usage,
    agree,
    at_most,
    best_processes,
    folder_size,
    megabytes,
    peers,
    run_process,
    seconds,
    times,
)
from benchmarks.frame.basex import BaseX
from benchmarks.frame.indexes import build_process, built, uncached
from benchmarks.frame.repeating import repeated

FILES = ("jmdict", "oshb", "kjv", "vgmplay", "vgmplay-x5")
PEERS = ("pugixml", "lxml", "basex")
# Our time over pugixml's. On a smaller file, the start of Python is much of the time.
TARGETS = {"jmdict": 0.6, "oshb": 0.6, "vgmplay-x5": 0.6, "kjv": 1.0}


def load_process(peer: str, source: Path) -> Usage:
    """A process that loads the file, with the time of the load call alone."""
    usage = run_process([sys.executable, "-P", peers.__file__, peer, source])
    elapsed, answer = usage.output.split()
    return replace(usage, seconds=float(elapsed), output=answer)


def run(bench: Bench) -> Iterator[Table]:
    bench.need_peer("pugixml")
    speed = Table(
        "Build time",
        ["file", "xmlindex", "its CPU time", "pugixml", "lxml", "BaseX", "to pugixml"],
        "Ours is the whole `xmlindex build` process. A peer's is its load call alone, with "
        "whitespace kept. BaseX runs once.",
    )
    size = Table("Index size", ["file", "input", "index", "to input", "BaseX to input"])
    memory = Table("Peak memory of a build", ["file", "xmlindex", "pugixml", "lxml", "BaseX"])
    for name in bench.options.only or FILES:
        if name == "vgmplay-x5":
            source = repeated(bench, bench.data("vgmplay"), "software", 5)
        else:
            source = bench.data(name)
        trees = [peer for peer in peers.TREES if bench.has_peer(peer)]
        contenders: dict[str, Callable[[], Usage]] = {
            "xmlindex": partial(build_process, bench, source, name),
            **{peer: partial(load_process, peer, source) for peer in trees},
        }
        best = best_processes(bench.repeat, contenders)
        answers = {peer: float(best[peer].output) for peer in trees}
        answers["xmlindex"] = uncached(built(bench, name), peers.CHECK).answer
        input_size, index_size = source.stat().st_size, folder_size(built(bench, name))
        basex_ratio = None
        if bench.has_peer("basex"):
            basex = BaseX(bench.scratch("basex"))
            best["basex"] = basex.create(source)
            answers["basex"] = basex.numbers([peers.CHECK], {}, 1)[0].answer
            basex_ratio = times(basex.size() / input_size)
        agree(f"{peers.CHECK} in {name}", answers)

        ours, others = best["xmlindex"], [best.get(peer) for peer in PEERS]
        ratio = ours.seconds / best["pugixml"].seconds
        speed.add(
            name,
            seconds(ours.seconds),
            seconds(ours.cpu_seconds),
            *(seconds(usage.seconds) if usage else None for usage in others),
            at_most(ratio, TARGETS[name]) if name in TARGETS else times(ratio),
        )
        size.add(
            name,
            megabytes(input_size),
            megabytes(index_size),
            at_most(index_size / input_size, 0.25),
            basex_ratio,
        )
        memory.add(
            name,
            at_most(ours.peak, 350e6, megabytes),
            *(megabytes(usage.peak) if usage else None for usage in others),
        )
    yield from (speed, size, memory)

"""Time and memory on shapes that strain a path index: parse trees, generated names, and logs."""

import json
import random
import re
import shutil
import subprocess
from collections.abc import Iterable, Iterator
from functools import partial
from pathlib import Path

from benchmarks.build import load_process
from benchmarks.frame import (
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
    times,
)
from benchmarks.frame.processes import XMLINDEX

BUDGET = 128 << 20
WITHIN_BUDGET = ("--memory", str(BUDGET), "--quiet")
TAGS = ("S", "SBAR", "NP", "VP", "PP", "ADJP", "ADVP", "NN", "VB", "JJ", "DT", "IN")
NAMESPACED = {
    "prefixes": '<e xmlns:ns{0}="urn:x"><ns{0}:v>{0}</ns{0}:v></e>',
    "uris": '<e xmlns:p="urn:x:{0}"><p:v>{0}</p:v></e>',
}


def _written(bench: Bench, records: Iterable[str], root: bool = True) -> Path:
    file = bench.scratch("shape.xml")
    with file.open("w") as out:
        out.write("<r>" * root)
        out.writelines(records)
        out.write("</r>" * root)
    return file


def _run(*words: str | Path) -> Usage:
    return run_process([*XMLINDEX, *words])


def _build(bench: Bench, file: Path, *flags: str) -> Usage:
    return _run("build", file, "-o", bench.scratch("index"), *flags)


def _index(bench: Bench) -> Path:
    return bench.work / "scratch" / "index"


def _on_a_copy(bench: Bench, command: str, *words: str | Path) -> Usage:
    return _run(command, shutil.copytree(_index(bench), bench.scratch("copy")), *words)


def _info(index: Path) -> dict[str, int]:
    return dict(json.loads(_run("info", index, "--json").output))


def parse_trees(bench: Bench) -> Table:
    def tree(words: int) -> str:
        tag, left = rng.choice(TAGS), rng.randint(1, max(1, words - 1))
        inner = tree(left) + tree(words - left) if words > 1 else f"w{rng.randrange(5000)}"
        return f"<{tag}>{inner}</{tag}>"

    bench.need_peer("pugixml")
    rng = random.Random(0)
    records = [f'<s id="{n}">{tree(25)}</s>' for n in range(100_000)]
    file, index, tiny = _written(bench, records), _index(bench), bench.scratch("tiny.xml")
    tiny.write_text("<r><s/></r>")
    best = best_processes(
        bench.repeat,
        {
            "pugixml": partial(load_process, "pugixml", file),
            "build": partial(_build, bench, file, "--quiet"),
            "build --memory 128M": partial(_build, bench, file, *WITHIN_BUDGET),
            "one record": partial(_run, "query", index, "//s[@id = '77777']"),
            "outline --depth 3": partial(_run, "outline", index, "--depth", "3"),
            "add a tiny file": partial(_on_a_copy, bench, "add", tiny),
        },
    )
    agree("a record", {"written": records[77777], "read": best["one record"].output.strip()})
    size, load = folder_size(index) / file.stat().st_size, best.pop("pugixml").seconds
    table = Table(
        "Parse trees",
        ["command", "time", "to pugixml", "peak memory", "index to input"],
        f"{megabytes(file.stat().st_size).text} with {_info(index)['paths']:,} paths, which "
        f"pugixml loads in {seconds(load).text}.",
    )
    for name, usage in best.items():
        if name.startswith("build"):
            ratio, peak = at_most(usage.seconds / load, 3), at_most(usage.peak, BUDGET, megabytes)
            table.add(name, seconds(usage.seconds), ratio, peak, at_most(size, 0.35))
        else:
            peak = at_most(usage.peak, 100e6, megabytes)
            table.add(name, at_most(usage.seconds, 0.3, seconds), None, peak, None)
    return table


def names(bench: Bench) -> Table:
    file = _written(bench, (f'<n{n} v="{n}">t{n}</n{n}>' for n in range(1_000_000)))
    words = [*XMLINDEX, "build", file, "-o", bench.scratch("index"), "--memory", str(BUDGET)]
    said = subprocess.run(words, capture_output=True, text=True, check=True).stderr
    if not (needed := re.search(r"needs --memory (\d+)M", said)):
        raise BenchmarkError(f"the build did not say what it needs: {said}")
    usage = _build(bench, file, "--memory", f"{needed[1]}M")
    table = Table("A million names", ["with 128M, it asks for", "time", "peak memory with that"])
    peak = at_most(usage.peak, int(needed[1]) << 20, megabytes)
    table.add(f"{needed[1]}M", seconds(usage.seconds), peak)
    return table


def namespaces(bench: Bench) -> Table:
    table = Table(
        "A new prefix, or a new URI, in every record",
        ["shape", "command", "paths", "50,000 records", "to 12,500"],
        "Linear growth is at most 4.",
    )
    index = _index(bench)
    for shape, template in NAMESPACED.items():
        runs = []
        for count in 12_500, 50_000:
            file = _written(bench, map(template.format, range(count)))
            commands = {
                "build": partial(_build, bench, file),
                "outline": partial(_run, "outline", index),
                "table": partial(_run, "table", index, "//e"),
                "JSON": partial(_run, "query", index, "//e/*", "--format", "json"),
            }
            runs.append(best_processes(bench.repeat, commands))
        paths = _info(index)["paths"]
        agree("the paths", {"info": paths, "1-index": 2 + (count if shape == "uris" else 1)})
        for name, usage in runs[1].items():
            growth = at_most(usage.seconds / runs[0][name].seconds, 4)
            table.add(shape, name, number(paths), seconds(usage.seconds), growth)
    return table


def log(bench: Bench) -> Table:
    def update() -> Usage:
        with file.open("a") as out:
            out.write("<e>later</e>\n")
        return _on_a_copy(bench, "update", *WITHIN_BUDGET)

    file = _written(bench, (f'<e n="{n}">x</e>\n' for n in range(1_000_000)), root=False)
    best = best_processes(
        bench.repeat,
        {
            "build": partial(_build, bench, file, "--multi-document", *WITHIN_BUDGET),
            "remove one record": partial(_on_a_copy, bench, "remove", f"{file}#500000"),
            "update after an append": update,
        },
    )
    documents = _info(_index(bench).with_name("copy"))["documents"]
    agree("the records", {"updated": documents, "written": 1_000_000 + bench.repeat})
    table = Table("A log of a million documents", ["command", "time", "to a build", "peak memory"])
    for name, usage in best.items():
        ratio = usage.seconds / best["build"].seconds
        share = times(ratio) if name == "build" else at_most(ratio, 1)
        table.add(name, seconds(usage.seconds), share, at_most(usage.peak, BUDGET, megabytes))
    return table


def run(bench: Bench) -> Iterator[Table]:
    cases = {"parse-trees": parse_trees, "names": names, "namespaces": namespaces, "log": log}
    for name in bench.chosen(cases):
        yield cases[name](bench)

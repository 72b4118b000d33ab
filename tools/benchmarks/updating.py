"""Adding one small file, and an update with one file changed, against a rebuild."""

import os
import shutil
import statistics
from collections.abc import Callable, Iterator
from pathlib import Path

import xmlindex
from benchmarks.frame import Bench, Table, agree, at_most, best_of, seconds, times
from benchmarks.frame.timing import timed

COPIES = 10
# The cost depends on the file's segment, and on whether it is time to join small segments.
CHANGES = 16
# Two timings of the same work differ by about this much.
NOISE = 1.25
CHECK = "count(//*)"


class Collection:
    """Copies of a folder, as links to its files, and their index."""

    def __init__(self, bench: Bench, source: Path, copies: int) -> None:
        self.folder, self.index = (bench.scratch(f"{copies}{end}") for end in ("-files", ".xidx"))
        self._extra = bench.scratch(f"{copies}-extra")
        self._extra.mkdir()
        first = self.folder / "0"
        shutil.copytree(source, first)
        for number in range(1, copies):
            shutil.copytree(first, self.folder / str(number), copy_function=os.link)
        files = sorted(first.rglob("*.xml"))
        # Each only once, as a file that has changed lies in a small segment.
        step = max(2, len(files) // CHANGES)
        self._to_change = iter(files[::step][:CHANGES] + files[1::step])
        self._added = 0
        self.rebuild()

    def rebuild(self) -> None:
        xmlindex.build(self.folder, self.index, force=True, quiet=True).close()

    def add(self) -> float:
        self._added += 1
        file = self._extra / f"{self._added}.xml"
        notes = "".join(f'<note n="{number}">some text</note>' for number in range(100))
        file.write_text(f"<notes>{notes}</notes>")
        return timed(lambda: xmlindex.add(self.index, file)).seconds

    def update(self) -> float:
        file = next(self._to_change)
        text = file.read_bytes()
        file.unlink()  # the other copies keep the old one
        file.write_bytes(text + b"<!-- changed -->")
        result = timed(lambda: xmlindex.update(self.index, quiet=True))
        agree("the files changed", {"update": result.answer.changed, "expected": [str(file)]})
        return result.seconds

    def update_less_check(self) -> float:
        return self.update() - timed(lambda: xmlindex.update(self.index, check=True)).seconds

    def check(self) -> None:
        with xmlindex.open(self.index) as index:
            changed = index.xpath(CHECK)
        with xmlindex.build([self.folder, self._extra], self.index, force=True, quiet=True) as new:
            agree(CHECK, {"changed": changed, "rebuilt": new.xpath(CHECK)})


def medians(calls: dict[str, Callable[[], float]]) -> dict[str, float]:
    rounds = [{name: call() for name, call in calls.items()} for _ in range(CHANGES)]
    return {name: statistics.median(one[name] for one in rounds) for name in calls}


def run(bench: Bench) -> Iterator[Table]:
    for name in bench.chosen(["cldr"]):
        small, large = (Collection(bench, bench.data(name), copies) for copies in (1, COPIES))
        rebuild = best_of(bench.repeat, {"rebuild": small.rebuild})["rebuild"].seconds
        add = medians({"small": small.add, "large": large.add})
        update = medians({"small": small.update, "large": large.update})
        rest = medians({"small": small.update_less_check, "large": large.update_less_check})
        small.check()
        table = Table(
            f"Changing the index of {name}",
            ["change", "time", "to a rebuild", f"{COPIES} times as large", "ratio"],
            f"Medians of {CHANGES} calls, commit to disk included. A rebuild takes "
            f"{seconds(rebuild).text}. `update --check` checks the files: it compares each "
            "file's size and date with the stored ones.",
        )
        for change, taken, has_share, is_flat in (
            ("add a small file", add, True, True),
            ("update, one file changed", update, True, False),
            ("the same, without checking the files", rest, False, True),
        ):
            share, growth = taken["small"] / rebuild, taken["large"] / taken["small"]
            table.add(
                change,
                seconds(taken["small"]),
                at_most(share, 0.1) if has_share else times(share),
                seconds(taken["large"]),
                at_most(growth, NOISE) if is_flat else times(growth),
            )
        yield table

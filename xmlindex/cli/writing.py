"""The commands that make, change or check an index. Each ends with a line on standard error."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from xmlindex.base import text
from xmlindex.base.text import counted, printable
from xmlindex.cli import terminal
from xmlindex.cli.progress import ProgressBar

if TYPE_CHECKING:
    from xmlindex.maintenance import Changes


def build(inputs: list[str], output: str, **flags: Any) -> None:
    from xmlindex.builder import write_index
    from xmlindex.inputs.sources.options import Reading

    reading = Reading.checked(**{name: flags.pop(name) for name in Reading._fields & flags.keys()})
    with ProgressBar("indexing", "byte", flags.get("quiet", False)) as progress:
        report = write_index(inputs, output, reading, progress=progress, **flags)
    progress.close(
        f"{output}: {counted(report.documents, 'document')}"
        f"{_skipped(report.skipped, [bad.is_salvaged for bad in report.bad])}, "
        f"{counted(report.nodes, 'node')}, "
        f"{'over ' * report.is_folded}{counted(report.paths, 'path')}; "
        f"{text.size(report.bytes_out)} from {text.size(report.bytes_in)} of XML"
    )


def graph(source: str, output: str, **flags: Any) -> None:
    from xmlindex.graph_builder import write_graph

    with ProgressBar("indexing", quiet=flags.get("quiet", False)) as progress:
        report = write_graph(source, output, progress=progress.stage, **flags)
    progress.close(*f"{output}: {report}".split("\n"))


def derive(index: str, kinds: list[str], **flags: Any) -> None:
    from xmlindex import deriving
    from xmlindex.output.display import index_size, summary_size

    with ProgressBar("deriving", quiet=flags.get("quiet", False)) as progress:
        built = deriving.derive(index, ",".join(kinds), progress=progress.stage, **flags)
    summaries = [f"{kind}: {summary_size(one)}" for kind, one in built.items() if "on" not in one]
    indexes = [
        f"{kind}: {printable(index_size(one))}" for kind, one in built.items() if "on" in one
    ]
    counts = [counted(len(summaries), "summary", "summaries")] * bool(summaries)
    counts += [counted(len(indexes), "index", "indexes")] * bool(indexes)
    progress.close(f"{index}: {', '.join(counts)}", *summaries, *indexes)


def add(index: str, inputs: list[str], **flags: Any) -> None:
    from xmlindex import maintenance

    with ProgressBar("adding", "byte", flags.get("quiet", False)) as progress:
        changes = maintenance.add(index, inputs, progress=progress, **flags)
    progress.close(_changed(index, changes))


def remove(index: str, documents: list[str], quiet: bool = False) -> None:
    from xmlindex import maintenance

    progress = ProgressBar("removing", quiet=quiet)
    progress.close(_changed(index, maintenance.remove(index, documents, quiet=quiet)))


def update(index: str, check: bool = False, exit_code: bool = False, **flags: Any) -> int:
    from xmlindex import maintenance

    with ProgressBar("updating", "byte", flags.get("quiet", False)) as progress:
        changes = maintenance.update(index, check=check, progress=progress, **flags)
    if not changes:
        progress.close(f"{index}: up to date")
    elif check:
        lists = _by_change(changes).items()
        terminal.show(
            "\n".join(f"{how} {printable(name)}" for how, names in lists for name in names)
        )
    else:
        progress.close(_changed(index, changes))
    return int(exit_code and bool(changes))


def compact(index: str, output: str | None = None, **flags: Any) -> None:
    from xmlindex import maintenance

    with ProgressBar("compacting", "byte", flags.get("quiet", False)) as progress:
        done = maintenance.compact(index, output, progress=progress, **flags)
    progress.close(
        f"{output or index}: {text.size(done.bytes)} from {text.size(done.bytes_before)}"
    )


def verify(index: str, quiet: bool = False) -> None:
    from xmlindex import maintenance

    with ProgressBar("verifying", "byte", quiet) as progress:
        checked = maintenance.verify(index, quiet=quiet, progress=progress)
    progress.close(
        f"{index}: no damage in {counted(checked.nodes, 'node')}, {text.size(checked.bytes)}"
    )


def _by_change(changes: "Changes") -> dict[str, list[str]]:
    return {"new": changes.new, "changed": changes.changed, "deleted": changes.deleted}


def _changed(index: str, changes: "Changes") -> str:
    done = ", ".join(f"{len(names):,} {how}" for how, names in _by_change(changes).items() if names)
    totals = f"{counted(changes.documents, 'document')}, {counted(changes.nodes, 'node')}"
    return f"{index}: {done or 'no change'}{_skipped(changes.skipped)}; now {totals}"


def _skipped(others: int, are_salvaged: Sequence[bool] = ()) -> str:
    counts = (
        (are_salvaged.count(False), "bad file", "skipped"),
        (are_salvaged.count(True), "file", "salvaged"),
        (others, "other file", "skipped"),
    )
    parts = [f"{counted(count, noun)} {fate}" for count, noun, fate in counts if count]
    return f" ({', '.join(parts)})" if parts else ""

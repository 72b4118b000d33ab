"""The commands that make, change or check an index. Each ends with a line on standard error."""

from typing import Any

from xmlindex import text
from xmlindex.cli.progress import Progress
from xmlindex.text import counted


def build(inputs: list[str], output: str, **flags: Any) -> None:
    from xmlindex.builder import write_index
    from xmlindex.inputs.options import Reading

    reading = Reading.checked(**{name: flags.pop(name) for name in Reading._fields & flags.keys()})
    with Progress("indexing", "byte", flags.get("quiet", False)) as progress:
        report = write_index(inputs, output, reading, progress=progress, **flags)
    skipped = f" ({counted(report.skipped, 'other file')} skipped)" if report.skipped else ""
    progress.close(
        f"{output}: {counted(report.documents, 'document')}{skipped}, "
        f"{counted(report.nodes, 'node')}, {counted(report.paths, 'path')}; "
        f"{text.size(report.bytes_out)} from {text.size(report.bytes_in)} of XML"
    )


def graph(source: str, output: str, **flags: Any) -> None:
    from xmlindex.graph_builder import write_graph

    with Progress("indexing", quiet=flags.get("quiet", False)) as progress:
        report = write_graph(source, output, progress=progress.stage, **flags)
    progress.close(*f"{output}: {report}".split("\n"))


def derive(index: str, kinds: list[str], **flags: Any) -> None:
    from xmlindex import deriving
    from xmlindex.output.reprs import summary_size

    with Progress("deriving", quiet=flags.get("quiet", False)) as progress:
        built = deriving.derive(index, ",".join(kinds), progress=progress.stage, **flags)
    lines = [f"{kind}: {summary_size(facts)}" for kind, facts in built.items()]
    progress.close(f"{index}: {counted(len(built), 'summary', 'summaries')}", *lines)

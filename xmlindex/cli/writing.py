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

"""The commands that take data out of an index: as a table, as records, or as a document."""

import sys
from collections.abc import Iterable
from typing import Any

from xmlindex.base.text import counted
from xmlindex.cli import terminal
from xmlindex.cli.parsing import UsageError
from xmlindex.cli.progress import ProgressBar
from xmlindex.cli.reading import Pairs, bindings_of, give_hints, open_input, print_as
from xmlindex.nodes import as_node_set


def table(
    index: str,
    rows: str,
    columns: Iterable[str] = (),
    output: str = "-",
    format: str | None = None,
    separator: str = "|",
    raw: bool = False,
    force: bool = False,
    quiet: bool = False,
    namespaces: Pairs = (),
    variables: Pairs = (),
    strict: bool = False,
    **scope: Any,
) -> None:
    from xmlindex.table import format_for

    format = format_for(output, format)
    if format == "parquet" and output == "-" and terminal.is_screen(sys.stdout):
        raise UsageError("Parquet is not for a terminal", hint="add -o FILE.parquet")
    bindings = bindings_of(namespaces, variables, strict)
    with open_input(index, quiet) as opened, ProgressBar("exporting", "row", quiet) as progress:
        nodes = as_node_set(opened.xpath(rows, **bindings, **scope), rows, "the rows of a table")
        found = nodes.table(columns, separator=separator, **bindings)
        # A misspelt name gives a column of nulls, which is easily missed.
        give_hints(opened, [rows, *found.queries] if columns else [rows], bindings)
        if output == "-" and format != "parquet":
            print_as(found.export(format, raw=raw), format)
            return
        if output == "-" and sys.stdout is None:
            raise terminal.OutputClosed
        file = sys.stdout.buffer if output == "-" else output
        try:
            count = found.write(file, format, raw=raw, force=force, progress=progress)
        except BrokenPipeError:
            raise terminal.OutputClosed from None
    if output != "-":
        width = counted(len(found.columns), "column")
        progress.close(f"{output}: {counted(count, 'row')}, {width}")


def extract(
    index: str,
    xpath: str,
    output: str = "-",
    format: str | None = None,
    drop: Iterable[str] = (),
    set: Pairs = (),
    raw: bool = False,
    force: bool = False,
    quiet: bool = False,
    namespaces: Pairs = (),
    variables: Pairs = (),
    strict: bool = False,
    **scope: Any,
) -> None:
    bindings = bindings_of(namespaces, variables, strict)
    with open_input(index, quiet) as opened, ProgressBar("extracting", quiet=quiet) as progress:
        nodes = as_node_set(opened.xpath(xpath, **bindings, **scope), xpath, "what is extracted")
        if not nodes:
            give_hints(opened, [xpath], bindings)
        if output == "-":
            print_as(nodes._extracted(None, format, drop, set, raw, bindings), format or "xml")
            return
        nodes.extract(output, format, drop=drop, set=set, raw=raw, force=force, **bindings)
        count = len(nodes)
    progress.close(f"{output}: {counted(count, 'node')}")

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
from xmlindex.table import BINARY_FORMATS, Records, Table


def table(
    index: str,
    rows: str,
    columns: Iterable[str] = (),
    output: str = "-",
    format: str | None = None,
    quiet: bool = False,
    limit: int | None = None,
    **flags: Any,
) -> None:
    format = _checked_format(Table, output, format)
    bindings, scope, writing = _grouped(flags)
    # The limit counts the rows that come out, and so waits for a sort or a count.
    is_late = bool(flags.keys() & {"sort", "count"})
    with open_input(index, quiet) as opened, ProgressBar("exporting", "row", quiet) as progress:
        found = opened.xpath(rows, **bindings, **scope, limit=None if is_late else limit)
        made = as_node_set(found, rows, "the rows of a table").table(columns, **flags, **bindings)
        # A misspelt name gives a column of nulls, which is easily missed.
        give_hints(opened, [rows], bindings)
        if columns or "pivot" in flags:
            named = made.queries if columns else flags["pivot"]
            give_hints(opened, dict.fromkeys(named), bindings | {"rows": found})
        made = made.head(limit) if is_late and limit is not None else made
        _write(made, output, format, progress, writing, counted(len(made.columns), "column"))


def export(
    index: str,
    rows: str,
    output: str = "-",
    format: str | None = None,
    quiet: bool = False,
    split: bool = False,
    **flags: Any,
) -> None:
    format = _checked_format(Records, output, format, split)
    bindings, scope, writing = _grouped(flags)
    with open_input(index, quiet) as opened, ProgressBar("exporting", "row", quiet) as progress:
        found = as_node_set(opened.xpath(rows, **bindings, **scope), rows, "records")
        give_hints(opened, [rows], bindings)
        made = found.records(**flags, **bindings)
        size = counted(len(made.split()), "table") if split else counted(len(made.columns), "field")
        _write(made, output, format, progress, writing | {"split": split}, size)


def _grouped(flags: dict[str, Any]) -> tuple[dict[str, Any], dict[str, Any], dict[str, Any]]:
    """Take out the flags that bind names, those that choose the nodes, and those of `write`."""

    def taken(*names: str) -> dict[str, Any]:
        return {name: flags.pop(name) for name in names if name in flags}

    bindings = bindings_of(
        flags.pop("namespaces", ()), flags.pop("variables", ()), flags.pop("strict", False)
    )
    return bindings, taken("document", "limit"), taken("raw", "force")


def _checked_format(kind: type[Table], output: str, format: str | None, split: bool = False) -> str:
    format = kind._format_for(output, format, split)
    if output == "-" and (split or format == "sqlite"):
        raise UsageError("a database or a folder needs a name", hint="add -o FILE.sqlite")
    if output == "-" and format in BINARY_FORMATS and terminal.is_screen(sys.stdout):
        name = BINARY_FORMATS[format]
        raise UsageError(f"{name} is not for a terminal", hint=f"add -o FILE.{format}")
    return format


def _write(
    made: Table, output: str, format: str, progress: ProgressBar, flags: dict[str, Any], size: str
) -> None:
    if output == "-" and format not in BINARY_FORMATS:
        print_as(made.export(format, raw=flags.get("raw", False)), format)
        return
    if output == "-" and sys.stdout is None:
        raise terminal.OutputClosed
    try:
        file = sys.stdout.buffer if output == "-" else output
        count = made.write(file, format, progress=progress, **flags)
    except BrokenPipeError:
        raise terminal.OutputClosed from None
    if output != "-":
        progress.close(f"{output}: {counted(count, made._NOUN)}, {size}")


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
        give_hints(opened, [xpath], bindings | {"empty": not nodes})
        if output == "-":
            print_as(nodes._extracted(None, format, drop, set, raw, bindings), format or "xml")
            return
        nodes.extract(output, format, drop=drop, set=set, raw=raw, force=force, **bindings)
        count = len(nodes)
    progress.close(f"{output}: {counted(count, 'node')}")

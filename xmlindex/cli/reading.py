"""The commands that read an index, and print on standard output."""

import sys
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import Any

from xmlindex.base.text import counted, printable
from xmlindex.cli import terminal
from xmlindex.cli.parsing import UsageError
from xmlindex.cli.progress import ProgressBar
from xmlindex.errors import QueryError
from xmlindex.index import Index
from xmlindex.nodes import NodeSet

# How a control character shows on a screen, so that the text still reads as its format.
_SPELLINGS = {"xml": "&#{};", "json": "\\u{:04x}", "jsonl": "\\u{:04x}"}
_LINES_AT_ONCE = 256

Pairs = Iterable[tuple[str, str]]


def print_as(pieces: Iterable[bytes], format: str) -> bool:
    """Whether there was anything."""
    return terminal.write(pieces, _SPELLINGS.get(format, terminal.PLAIN_ESCAPE))


def bindings_of(namespaces: Pairs, variables: Pairs, strict: bool) -> dict[str, Any]:
    values = {name.removeprefix("$"): value for name, value in variables}
    return {"namespaces": dict(namespaces), "variables": values, "strict": strict}


def give_hints(index: Index, queries: Iterable[str], bindings: dict[str, Any]) -> None:
    for hint in dict.fromkeys(hint for text in queries for hint in index.hints(text, **bindings)):
        terminal.say(f"hint: {hint}")


def query(
    index: str,
    xpath: str,
    format: str = "xml",
    explain: bool = False,
    namespaces: Pairs = (),
    variables: Pairs = (),
    strict: bool = False,
    **scope: Any,
) -> None:
    bindings = bindings_of(namespaces, variables, strict)
    with Index(index) as opened:
        answer(opened, xpath, format, explain, bindings, scope)


def answer(
    opened: Index,
    xpath: str,
    format: str,
    explain: bool,
    bindings: dict[str, Any],
    scope: dict[str, Any],
) -> None:
    """Print the result of an XPath query."""
    result = opened.xpath(xpath, **bindings, **scope)
    if format == "count":
        count = len(result) if isinstance(result, NodeSet | list) else int(result is not None)
        terminal.show(str(count))
        found = bool(count)
    elif isinstance(result, NodeSet):
        found = print_as(result.export(format), format)
    else:
        from xmlindex.output.lines import value_lines

        print_as(value_lines(result, format), "json" if format == "json" else "text")
        found = bool(result) and result == result  # NaN is nothing too
    if not found:
        give_hints(opened, [xpath], bindings)
    if explain:
        terminal.say(str(opened.explain(xpath, **bindings, **scope)))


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
    with Index(index) as opened, ProgressBar("exporting", "row", quiet) as progress:
        nodes = opened.xpath(rows, **bindings, **scope)
        if not isinstance(nodes, NodeSet):
            raise QueryError(
                f"the rows of a table must be nodes, and {rows} is not",
                hint="select an element for each row, as in //book",
            )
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
    raw: bool = False,
    force: bool = False,
    quiet: bool = False,
    namespaces: Pairs = (),
    variables: Pairs = (),
    strict: bool = False,
    **scope: Any,
) -> None:
    bindings = bindings_of(namespaces, variables, strict)
    with Index(index) as opened, ProgressBar("extracting", quiet=quiet) as progress:
        nodes = opened.xpath(xpath, **bindings, **scope)
        if not isinstance(nodes, NodeSet):
            raise QueryError(f"extract takes nodes, and {xpath} gives none")
        if not nodes:
            give_hints(opened, [xpath], bindings)
        if output == "-":
            print_as(nodes._extracted(None, format, raw), "xml" if format is None else format)
            return
        nodes.extract(output, format, raw=raw, force=force)
        count = len(nodes)
    progress.close(f"{output}: {counted(count, 'node')}")


def outline(index: str, depth: int | None = None, format: str = "tree") -> None:
    with Index(index) as opened:
        found = opened.outline(depth)
    if format == "tree":
        terminal.show(found.to_text(terminal.width(1) if terminal.is_screen(sys.stdout) else 100))
    elif format == "html":
        terminal.show(found.to_html().rstrip())
    else:
        print_as(_in_pieces(found.json_lines()), format)


def _in_pieces(lines: Iterator[str]) -> Iterator[bytes]:
    return iter(lambda: "".join(islice(lines, _LINES_AT_ONCE)).encode(), b"")


def info(index: str, as_json: bool = False) -> None:
    import json

    from xmlindex.output.display import info_rows

    with Index(index) as opened:
        facts = opened.info()
    if as_json:
        terminal.show(json.dumps(facts, indent=2))
        return
    rows = info_rows(facts)
    width = max(len(name) for name, _ in rows)
    terminal.show("\n".join(f"{name:{width}}  {printable(value)}" for name, value in rows))


def blocks(index: str, kind: str | None = None, format: str = "tsv") -> None:
    with Index(index) as opened:
        print_as(opened.summary(kind).export(format), format)

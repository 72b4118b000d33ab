"""The commands that read an index, and print on standard output."""

import os
import sys
import time
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import Any

from xmlindex.base.text import printable
from xmlindex.cli import terminal
from xmlindex.cli.progress import ProgressBar
from xmlindex.errors import InputError
from xmlindex.index import Index
from xmlindex.nodes import NodeSet

# How a control character shows on a screen, so that the text still reads as its format.
_SPELLINGS = {"xml": "&#{};", "json": "\\u{:04x}", "jsonl": "\\u{:04x}"}
_LINES_AT_ONCE = 256
_SLOW_SECONDS = 2

Pairs = Iterable[tuple[str, str]]


def print_as(pieces: Iterable[bytes], format: str) -> bool:
    """Whether there was anything."""
    return terminal.write(pieces, _SPELLINGS.get(format, terminal.PLAIN_ESCAPE))


def open_input(name: str, quiet: bool = False) -> Index:
    """Open an index; or make a temporary one, of a file or of standard input."""
    if name != "-" and (os.path.isdir(name) or not os.path.exists(name)):
        return Index(name)
    from xmlindex.builder import parse

    started = time.monotonic()
    try:
        with ProgressBar("indexing", "byte", quiet) as progress:
            index = parse(name, progress=progress)
    except InputError as error:
        if "--" in (error.hint or ""):
            error.hint = f"{error.hint}; that flag belongs to `xmlindex build`"
        raise
    if not quiet and time.monotonic() - started > _SLOW_SECONDS:
        terminal.say("hint: `xmlindex build` keeps the index, so the next answer comes at once")
    return index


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
    with open_input(index) as opened:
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
    give_hints(opened, [xpath], bindings | {"empty": not found})
    if explain:
        terminal.say(str(opened.explain(xpath, **bindings, **scope)))


def outline(
    index: str,
    path: str | None = None,
    depth: int | None = None,
    format: str = "tree",
    namespaces: Pairs = (),
) -> None:
    with open_input(index) as opened:
        found = opened.outline(depth, path, namespaces=dict(namespaces))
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

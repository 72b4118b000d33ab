"""The commands that run XQuery: one query, or one after another."""

import os
import sys
from typing import Any

from xmlindex.cli import terminal
from xmlindex.cli.parsing import UsageError
from xmlindex.cli.reading import Pairs, answer, bindings_of, give_hints, open_input, print_as
from xmlindex.errors import InputError, XMLIndexError
from xmlindex.index import Index
from xmlindex.query.items.atomic import Untyped
from xmlindex.sequence import Sequence

_TABLE_SUFFIXES = ".csv .tsv .parquet .pq .arrow .feather .ipc .sqlite .sqlite3 .db"
_FORMAT_OF_SUFFIX = {
    **dict.fromkeys([".xml", ".html", ".htm", ".graphml"], "xml"),
    **dict.fromkeys([".jsonl", ".json", ".ndjson"], "json"),
    ".txt": "text",
    **dict.fromkeys(_TABLE_SUFFIXES.split(), "table"),
}


def _bindings(namespaces: Pairs, variables: Pairs, strict: bool) -> dict[str, Any]:
    """A value from the command line is untyped, like a node's, so `$n + 1` works."""
    return bindings_of(namespaces, [(name, Untyped(value)) for name, value in variables], strict)


def _read(file: str) -> str:
    if file == "-":
        data = sys.stdin.buffer.read()
    else:
        with open(file, "rb") as stream:
            data = stream.read()
    try:
        return data.decode("utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(
            "this is not UTF-8", file=file, line=line, hint="save it as UTF-8"
        ) from None


def xquery(
    index: str,
    query: str | None = None,
    file: str | None = None,
    output: str = "-",
    force: bool = False,
    format: str | None = None,
    explain: bool = False,
    namespaces: Pairs = (),
    variables: Pairs = (),
    strict: bool = False,
    **scope: Any,
) -> None:
    if (query is None) == (file is None):
        raise UsageError("give either a query or -f FILE", hint="use -f - for standard input")
    if index == file == "-":
        raise UsageError("standard input cannot be both the XML and the query")
    text = _read(file) if file is not None else query or ""
    with open_input(index) as opened:
        bindings = _bindings(namespaces, variables, strict)
        if file not in (None, "-"):
            from pathlib import Path

            bindings["base_uri"] = Path(os.path.abspath(file)).as_uri()
        _answer(opened, text, format, explain, bindings, scope, output, force)


def _answer(
    opened: Index,
    text: str,
    format: str | None,
    explain: bool,
    bindings: dict[str, Any],
    scope: dict[str, Any],
    output: str = "-",
    force: bool = False,
) -> None:
    result = opened.xquery(text, **bindings, **scope)
    if output == "-":
        print_as(result.export(format), format or "xml")
    else:
        _save(result, output, format, force)
    # A misspelt name may empty only a part of the result, so hints are always given.
    give_hints(opened, [text], bindings | {"xquery": True, "allow_files": scope.get("allow_files")})
    if explain:
        terminal.say(str(result.explain()))


def _save(result: Sequence, output: str, format: str | None, force: bool) -> None:
    from xmlindex.output.files import format_for, whole_file

    if format is None and not result.output_options:
        format = format_for(output, None, _FORMAT_OF_SUFFIX, "a result")
        if format == "table":
            result.write(output, force=force)
            return
    with whole_file(output, force) as stream:
        stream.writelines(result.export(format))


def shell(
    index: str,
    xpath: bool = False,
    format: str | None = None,
    explain: bool = False,
    namespaces: Pairs = (),
    variables: Pairs = (),
    strict: bool = False,
    **scope: Any,
) -> int:
    """An error does not end the shell. From a pipe, it makes the exit status 1."""
    from xmlindex.cli.prompt import piped_queries, typed_queries

    if index == "-":
        raise UsageError("standard input cannot be both the XML and the queries")
    bindings = (bindings_of if xpath else _bindings)(namespaces, variables, strict)
    is_typed, status = terminal.is_screen(sys.stdin), 0
    if xpath:
        scope = {key: scope[key] for key in scope.keys() & {"document", "limit", "using"}}
    with open_input(index) as opened:
        for text in typed_queries(opened, xpath) if is_typed else piped_queries():
            try:
                if xpath:
                    answer(opened, text, format or "xml", explain, bindings, scope)
                else:
                    _answer(opened, text, format, explain, bindings, scope)
            except XMLIndexError as error:
                terminal.say(f"error: {error}")
                status = int(not is_typed)
            except KeyboardInterrupt:
                if not is_typed:
                    raise
                terminal.say("interrupted")
    return status

"""A query's result as lines of XML, text or JSON."""

from collections.abc import Iterable, Iterator
from functools import partial
from typing import Any

from xmlindex.base.arrays import Ints
from xmlindex.base.escapes import JSON, bounded, concatenated, escaped, json_strings, valid_utf8
from xmlindex.base.strings import Strings, format_number
from xmlindex.errors import InputError
from xmlindex.query.items.atomic import string_of
from xmlindex.query.source import NodeReader

FORMATS = ("xml", "text", "json")
# The first lines come at once, however large a batch is; later ones in bulk.
_FIRST_NODES = 256
_MOST_NODES = 1 << 16


def node_lines(reader: NodeReader, batches: Iterable[Ints], format: str) -> Iterator[bytes]:
    """Pieces of UTF-8, with a line feed after each node."""
    if format not in FORMATS:
        raise InputError(f"{format!r} is not a format", hint=f"choose from {', '.join(FORMATS)}")
    return (piece for handles in _growing(batches) for piece in _pieces(reader, handles, format))


def _growing(batches: Iterable[Ints]) -> Iterator[Ints]:
    size = _FIRST_NODES
    for handles in batches:
        while len(handles):
            yield handles[:size]
            handles, size = handles[size:], min(8 * size, _MOST_NODES)


def _pieces(reader: NodeReader, handles: Ints, format: str) -> Iterable[bytes]:
    if format == "xml":
        return reader.markup(handles, "\n")
    return _value_pieces(reader, handles, format)


def _value_pieces(reader: NodeReader, handles: Ints, format: str) -> Iterator[bytes]:
    start, streamed = 0, reader.streamed_strings(handles)
    for place in [*streamed, len(handles)]:
        if start < place:
            yield from _whole_lines(reader, handles[start:place], format)
        if place < len(handles):
            yield from _long_line(reader, handles[place : place + 1], streamed[place], format)
        start = place + 1


def _long_line(
    reader: NodeReader, node: Ints, parts: Iterable[Strings], format: str
) -> Iterator[bytes]:
    as_json = format == "json"
    if as_json:
        yield concatenated(*_json_start(*_places(reader, node)), '"').data
    for texts in parts:
        yield (escaped(texts, JSON) if as_json else concatenated(texts)).data
    yield b'"}\n' if as_json else b"\n"


def _whole_lines(reader: NodeReader, handles: Ints, format: str) -> Iterator[bytes]:
    values = reader.strings(handles)
    if format == "text":
        return (concatenated(values[rows], "\n").data for rows in bounded(values.sizes))
    documents, paths = _places(reader, handles)
    return (
        concatenated(
            *_json_start(documents[rows], paths[rows]), json_strings(values[rows]), "}\n"
        ).data
        for rows in bounded(values.sizes + paths.sizes)
    )


def _places(reader: NodeReader, handles: Ints) -> tuple[Strings, Strings]:
    return valid_utf8(reader.document_names(handles)), reader.locations(handles)


def _json_start(documents: Strings, paths: Strings) -> list[Strings | str]:
    return [
        '{"document": ',
        json_strings(documents),
        ', "path": ',
        json_strings(paths),
        ', "value": ',
    ]


def value_lines(value: Any, format: str) -> Iterator[bytes]:
    """A result of XPath that is no NodeSet: a line for each item, as string() would write it."""
    items = [] if value is None else value if isinstance(value, list) else [value]
    strings = valid_utf8(Strings.of(_line(item, format) for item in items))
    if format == "json":
        yield concatenated('{"value": ', json_strings(strings), "}\n").data
    else:
        yield concatenated(strings, "\n").data


def _line(item: Any, format: str) -> str:
    if isinstance(item, str):
        return item
    if isinstance(item, float):
        return format_number(item)
    if isinstance(item, dict | list):
        import json

        return json.dumps(item, ensure_ascii=False, default=partial(_member, format=format))
    if hasattr(item, "xml"):
        return str(item.xml() if format == "xml" else item.value)
    return item.isoformat() if hasattr(item, "isoformat") else string_of(item)


def _member(item: Any, format: str) -> str:
    """What JSON has no type for. An attribute or a text node is its value."""
    return _line(item, "text" if getattr(item, "kind", "") in ("attribute", "text") else format)

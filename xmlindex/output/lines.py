"""A query's result as lines of XML, text or JSON."""

from collections.abc import Iterable, Iterator

from xmlindex.base.arrays import Ints
from xmlindex.base.escapes import JSON, bounded, concatenated, escaped, json_strings, valid_utf8
from xmlindex.base.strings import Strings, spell_number
from xmlindex.errors import InputError
from xmlindex.query.source import NodeReader

FORMATS = ("xml", "text", "json")
# The first lines come at once, however large a batch is; later ones in bulk.
_FIRST_NODES = 256
_MOST_NODES = 1 << 16


def node_lines(model: NodeReader, batches: Iterable[Ints], format: str) -> Iterator[bytes]:
    """Pieces of UTF-8, with a line feed after each node."""
    if format not in FORMATS:
        raise InputError(f"{format!r} is not a format", hint=f"choose from {', '.join(FORMATS)}")
    return (piece for handles in _growing(batches) for piece in _pieces(model, handles, format))


def _growing(batches: Iterable[Ints]) -> Iterator[Ints]:
    size = _FIRST_NODES
    for handles in batches:
        while len(handles):
            yield handles[:size]
            handles, size = handles[size:], min(8 * size, _MOST_NODES)


def _pieces(model: NodeReader, handles: Ints, format: str) -> Iterable[bytes]:
    if format == "xml":
        return model.markup(handles, "\n")
    return _value_pieces(model, handles, format)


def _value_pieces(model: NodeReader, handles: Ints, format: str) -> Iterator[bytes]:
    start, streamed = 0, model.streamed_strings(handles)
    for place in [*streamed, len(handles)]:
        if start < place:
            yield from _whole_lines(model, handles[start:place], format)
        if place < len(handles):
            yield from _long_line(model, handles[place : place + 1], streamed[place], format)
        start = place + 1


def _long_line(
    model: NodeReader, node: Ints, parts: Iterable[Strings], format: str
) -> Iterator[bytes]:
    as_json = format == "json"
    if as_json:
        yield concatenated(*_json_start(*_places(model, node)), '"').data
    for texts in parts:
        yield (escaped(texts, JSON) if as_json else concatenated(texts)).data
    yield b'"}\n' if as_json else b"\n"


def _whole_lines(model: NodeReader, handles: Ints, format: str) -> Iterator[bytes]:
    values = model.strings(handles)
    if format == "text":
        return (concatenated(values[rows], "\n").data for rows in bounded(values.sizes))
    documents, paths = _places(model, handles)
    return (
        concatenated(
            *_json_start(documents[rows], paths[rows]), json_strings(values[rows]), "}\n"
        ).data
        for rows in bounded(values.sizes + paths.sizes)
    )


def _places(model: NodeReader, handles: Ints) -> tuple[Strings, Strings]:
    return valid_utf8(model.document_names(handles)), model.locations(handles)


def _json_start(documents: Strings, paths: Strings) -> list[Strings | str]:
    return [
        '{"document": ',
        json_strings(documents),
        ', "path": ',
        json_strings(paths),
        ', "value": ',
    ]


def value_lines(value: bool | float | str | list[str], format: str) -> bytes:
    """A result that is no node set, as XPath's string() spells it."""
    if isinstance(value, bool):
        value = "true" if value else "false"
    elif isinstance(value, float):
        value = spell_number(value)
    items = valid_utf8(Strings.of([value] if isinstance(value, str) else value))
    if format == "json":
        return concatenated('{"value": ', json_strings(items), "}\n").data
    return concatenated(items, "\n").data

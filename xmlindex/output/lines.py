"""A query's result as lines of XML, text or JSON."""

from collections.abc import Iterable, Iterator
from typing import Any

from xmlindex.arrays import Ints
from xmlindex.errors import InputError
from xmlindex.output.escapes import bounded, concatenated, json_strings, valid_utf8
from xmlindex.xpath.model import Model
from xmlindex.xpath.strings import Strings, spell_number

FORMATS = ("xml", "text", "json")
# The first lines come at once, however large a batch is; later ones in bulk.
_FIRST_NODES = 256
_MOST_NODES = 1 << 16


def node_lines(model: Model[Any], batches: Iterable[Ints], format: str) -> Iterator[bytes]:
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


def _pieces(model: Model[Any], handles: Ints, format: str) -> Iterable[bytes]:
    if format == "xml":
        from xmlindex.output.markup import xml_pieces

        return xml_pieces(model, handles, "\n")
    values = model.strings(handles)
    if format == "text":
        return (concatenated(values[rows], "\n").data for rows in bounded(values.sizes))
    documents, paths = valid_utf8(model.document_names(handles)), model.locations(handles)
    return (
        concatenated(
            '{"document": ',
            json_strings(documents[rows]),
            ', "path": ',
            json_strings(paths[rows]),
            ', "value": ',
            json_strings(values[rows]),
            "}\n",
        ).data
        for rows in bounded(values.sizes + paths.sizes)
    )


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

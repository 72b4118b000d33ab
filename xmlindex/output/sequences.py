"""The result of XQuery as a line for each item."""

from collections.abc import Iterator

import numpy as np

from xmlindex.base.escapes import bounded, concatenated, valid_utf8
from xmlindex.base.strings import Strings
from xmlindex.errors import InputError
from xmlindex.output.lines import FORMATS, node_lines
from xmlindex.query.items.composite import ArrayItem, FunctionItem, MapItem
from xmlindex.query.serialization.json import json_items
from xmlindex.query.values.columns import Nodes, Objects
from xmlindex.query.values.conversions import as_strings, has_functions
from xmlindex.query.values.rows import Items, Value
from xmlindex.query.values.templates import item_markup

_ITEMS_AT_ONCE = 1 << 14
# So few items of mixed types are written one by one, which lets a huge node among them stream.
_FEW = 16


def item_lines(value: Value, format: str) -> Iterator[bytes]:
    """Pieces of UTF-8. A map or an array is JSON in every format, and so is all else in `json`."""
    if format not in FORMATS:
        raise InputError(f"{format!r} is not a format", hint=f"choose from {', '.join(FORMATS)}")
    return (
        piece
        for _, items in value.chunks()
        for start in range(0, len(items), _ITEMS_AT_ONCE)
        for piece in _pieces(items[start : start + _ITEMS_AT_ONCE].typed(), format)
    )


def _pieces(items: Items, format: str) -> Iterator[bytes]:
    if isinstance(items, Nodes) and format != "json":
        yield from node_lines(items.source, [items.handles], format)
    elif 1 < len(items) <= _FEW and len(items.split()) > 1:
        for place in range(len(items)):
            yield from _pieces(items[place : place + 1].typed(), format)
    else:
        parts = [(places, _lines(part, format)) for places, part in items.split()]
        lines = valid_utf8(Strings.gathered(len(items), parts))
        yield from (concatenated(lines[rows], "\n").data for rows in bounded(lines.sizes))


def _lines(part: Items, format: str) -> Strings:
    if format == "json":
        return json_items(part, lenient=True)
    if isinstance(part, Nodes) and format == "xml":
        return item_markup(part, {})[0]
    if not has_functions(part):
        return as_strings(part)
    if not isinstance(part, Objects):
        return json_items(part, lenient=True)
    is_json = np.array([isinstance(item, MapItem | ArrayItem) for item in part.objects])
    others = [
        repr(item) if isinstance(item, FunctionItem) else item
        for item in part[np.flatnonzero(~is_json)].objects
    ]
    written = json_items(part[np.flatnonzero(is_json)], lenient=True)
    return Strings.gathered(
        len(part), [(is_json, written), (~is_json, as_strings(Objects(others)))]
    )

"""The JSON output method. A column of maps with the same keys is written a field at a time."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from xmlindex.base.escapes import concatenated, json_strings
from xmlindex.base.stack import with_room
from xmlindex.base.strings import Strings
from xmlindex.query.codes import error
from xmlindex.query.items.atomic import is_number, string_of
from xmlindex.query.items.composite import ArrayItem, FunctionItem, MapItem
from xmlindex.query.values.columns import Nodes, Scalars, Texts, of_lists
from xmlindex.query.values.conversions import as_strings
from xmlindex.query.values.records import ArrayColumn, StructColumn
from xmlindex.query.values.rows import Items, Value
from xmlindex.query.values.templates import item_markup

_COMMA = Strings.of(",")


def json_text(value: Value) -> Iterator[bytes]:
    yield concatenated(json_rows(value.first(2).settled(), lenient=False)).data


def json_rows(value: Value, lenient: bool) -> Strings:
    """Each row's item, or null. If `lenient`, several items are an array, and NaN is null."""
    items, sizes = value.items(), value.sizes
    texts = json_items(items, lenient)
    if value is items:
        return texts
    if sizes.max() > 1 and not lenient:
        raise error("SERE0023", "JSON has no place for a sequence of several items")
    shape = np.minimum(sizes, 2)
    opening, closing = Strings.of(["null", "", "["])[shape], Strings.of(["", "", "]"])[shape]
    return concatenated(opening, texts.joined(np.ascontiguousarray(sizes), _COMMA), closing)


def json_items(items: Items, lenient: bool) -> Strings:
    if not len(items):
        return Strings.of([])
    parts = [(places, with_room(_of_one_type, part, lenient)) for places, part in items.split()]
    return parts[0][1] if len(parts) == 1 else Strings.gathered(len(items), parts)


def _of_one_type(part: Items, lenient: bool) -> Strings:
    if isinstance(part, Texts):
        return json_strings(part.strings)
    if isinstance(part, Nodes):
        return json_strings(item_markup(part, {})[0])
    if isinstance(part, Scalars) and part.shape != "f":
        return as_strings(part)
    if isinstance(part, ArrayColumn):
        members = json_items(part.members.items(), lenient)
        return concatenated(
            "[", members.joined(np.ascontiguousarray(part.members.sizes), _COMMA), "]"
        )
    if isinstance(part, StructColumn):
        keys = json_strings(Strings.of(part.keys)).tolist()
        pieces: list[Strings | str] = []
        for key, field in zip(keys, part.fields, strict=True):
            pieces += f"{',' if pieces else '{'}{key}:", json_rows(field, lenient)
        return concatenated(*pieces, "}")
    return _of_objects(part.tolist(), lenient)


def _of_objects(objects: list[Any], lenient: bool) -> Strings:
    """The members of all maps and arrays are written together, a level at a time."""
    members = [
        member
        for item in objects
        for member in (
            item.members
            if isinstance(item, ArrayItem)
            else [v for _, v in item]
            if isinstance(item, MapItem)
            else ()
        )
    ]
    written = iter(json_rows(of_lists(members), lenient).tolist() if members else ())
    names = [string_of(key) for item in objects if isinstance(item, MapItem) for key, _ in item]
    keys, found = iter(json_strings(Strings.of(names)).tolist()), []
    for item in objects:
        if isinstance(item, ArrayItem):
            found.append(f"[{','.join(next(written) for _ in item.members)}]")
        elif isinstance(item, MapItem):
            entries = {next(keys): next(written) for _ in item.entries}
            if len(entries) < len(item.entries):
                raise error("SERE0022", "two keys of a map are the same as strings")
            found.append(f"{{{','.join(f'{key}:{value}' for key, value in entries.items())}}}")
        elif isinstance(item, FunctionItem):
            raise error("SERE0021", "a function cannot be written as JSON", "call it")
        elif is_number(item):
            found.append(_number(string_of(item), lenient))
        else:
            found.append(json_strings(Strings.of([string_of(item)])).tolist()[0])
    return Strings.of(found)


def _number(text: str, lenient: bool) -> str:
    if text not in ("NaN", "INF", "-INF"):
        return text
    if not lenient:
        raise error("SERE0020", f"JSON has no number {text}", "replace it with () for null")
    return "null"

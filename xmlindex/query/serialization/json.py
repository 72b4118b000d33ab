"""The JSON output method. A column of maps with the same keys is written a field at a time."""

import re
from collections.abc import Iterator
from itertools import islice
from typing import Any, NoReturn

import numpy as np

from xmlindex.base.escapes import concatenated, json_strings
from xmlindex.base.stack import with_room
from xmlindex.base.strings import Strings
from xmlindex.query.codes import error
from xmlindex.query.items.atomic import is_number, string_of
from xmlindex.query.items.composite import ArrayItem, FunctionItem, MapItem
from xmlindex.query.serialization.content import as_content
from xmlindex.query.values.columns import Nodes, Scalars, Texts, of_lists
from xmlindex.query.values.conversions import as_strings
from xmlindex.query.values.records import ArrayColumn, StructColumn
from xmlindex.query.values.rows import Items, Value
from xmlindex.query.values.templates import item_markup
from xmlindex.store.labels import ATTRIBUTE, TEXT

_COMMA = Strings.of(",")
NEEDS_ESCAPE = '[\0-\x1f\x7f-\x9f"/\\\\]'
_SHORT_ESCAPES = dict(zip('\b\f\n\r\t\\"/', 'bfnrt\\"/', strict=True))


def json_text(value: Value) -> Iterator[bytes]:
    yield concatenated(json_rows(value.first(2).settled(), lenient=False)).data


def json_rows(value: Value, lenient: bool) -> Strings:
    """Each row's item, or null. If `lenient`, several items are an array, and NaN is null."""
    items, sizes = value.items(), value.sizes
    texts = json_items(items, lenient)
    if value is items:
        return texts
    if sizes.max() > 1 and not lenient:
        refuse_sequence()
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
        return _quoted(part.strings, lenient)
    if isinstance(part, Nodes):
        return _quoted(
            _node_texts(part) if lenient else item_markup(as_content(part), {})[0], lenient
        )
    if isinstance(part, Scalars) and part.shape != "f":
        return as_strings(part)
    if isinstance(part, ArrayColumn):
        members = json_items(part.members.items(), lenient)
        return concatenated(
            "[", members.joined(np.ascontiguousarray(part.members.sizes), _COMMA), "]"
        )
    if isinstance(part, StructColumn):
        keys = _quoted(Strings.of(part.keys), lenient).tolist()
        pieces: list[Strings | str] = []
        for key, field in zip(keys, part.fields, strict=True):
            pieces += f"{',' if pieces else '{'}{key}:", json_rows(field, lenient)
        return concatenated(*pieces, "}")
    return _of_objects(part.tolist(), lenient)


def _node_texts(nodes: Nodes) -> Strings:
    """The value of each attribute and text node, and the XML of any other."""
    is_value = (nodes.kinds() == ATTRIBUTE) | (nodes.kinds() == TEXT)
    values, others = np.flatnonzero(is_value), np.flatnonzero(~is_value)
    if not len(others):
        return as_strings(nodes)
    parts = [(others, item_markup(nodes[others], {})[0])]
    parts += [(values, as_strings(nodes[values]))] if len(values) else []
    return Strings.gathered(len(nodes), parts)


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
    keys, found = iter(_quoted(Strings.of(names), lenient).tolist()), []
    for item in objects:
        if isinstance(item, ArrayItem):
            found.append(bracketed(list(islice(written, len(item.members))), None, False))
        elif isinstance(item, MapItem):
            require_distinct(own := list(islice(keys, item.size)))
            found.append(bracketed(list(islice(written, item.size)), own, False))
        else:
            text = unquoted(item, lenient)
            found.append(text or _quoted(Strings.of([string_of(item)]), lenient).tolist()[0])
    return Strings.of(found)


def _quoted(strings: Strings, lenient: bool) -> Strings:
    """The standard escapes more characters than JSON needs it to, such as `/`."""
    if lenient or not re.search(
        b"[\0-\x08\x0b\x0c\x0e-\x1f/\x7f]|\xc2[\x80-\x9f]", (strings := strings.compacted()).data
    ):
        return json_strings(strings)
    return Strings.of(f'"{json_escaped(text)}"' for text in strings.tolist())


def bracketed(members: list[str], keys: list[str] | None, indents: bool) -> str:
    """An array, or with `keys` an object, from the text of its parts."""
    opening, closing = "[]" if keys is None else "{}"
    if keys is not None:
        members = [f"{key}:{' ' * indents}{one}" for key, one in zip(keys, members, strict=True)]
    if not (indents and members):
        return opening + ",".join(members) + closing
    return (opening + "\n" + ",\n".join(members)).replace("\n", "\n  ") + "\n" + closing


def json_escape(character: str) -> str:
    if character in _SHORT_ESCAPES:
        return "\\" + _SHORT_ESCAPES[character]
    return "\\u" + character.encode("utf-16-be", "surrogatepass").hex(" ", 2).upper().replace(
        " ", "\\u"
    )


def json_escaped(text: str) -> str:
    """As the standard escapes the inside of a string."""
    return re.sub(NEEDS_ESCAPE, lambda found: json_escape(found[0]), text)


def refuse_sequence() -> NoReturn:
    raise error("SERE0023", "JSON has no place for a sequence of several items")


def require_distinct(keys: list[str]) -> None:
    if len(set(keys)) < len(keys):
        raise error("SERE0022", "two keys of a map are the same as strings")


def unquoted(item: Any, lenient: bool) -> str | None:
    """A number or a boolean; None for another atomic value."""
    if isinstance(item, FunctionItem):
        raise error("SERE0021", "a function cannot be written as JSON", "call it")
    if not (is_number(item) or isinstance(item, bool)):
        return None
    text = string_of(item)
    if text not in ("NaN", "INF", "-INF"):
        return text
    if not lenient:
        raise error("SERE0020", f"JSON has no number {text}", "replace it with () for null")
    return "null"

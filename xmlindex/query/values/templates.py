"""Elements that have been constructed but not built: a name, and columns of content.

Most are only ever written out, which takes a few array operations for a whole batch.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from xmlindex.base.arrays import Ints, Mask, firsts
from xmlindex.base.escapes import XML_ATTRIBUTE, XML_TEXT, concatenated, escaped
from xmlindex.base.strings import Strings
from xmlindex.query.items.nodes import Subtree, subtrees
from xmlindex.query.values.columns import Nodes
from xmlindex.query.values.content import Copying, build, pieces
from xmlindex.query.values.conversions import as_strings
from xmlindex.query.values.markup import Scope, declare, tree_markup
from xmlindex.query.values.rows import Items, Value
from xmlindex.store.labels import DOCUMENT, ELEMENT, TEXT, Label

_NOTHING = Strings.of([""])
_FIRST_SLICE = 1024
_SLICE_BYTES = 4 << 20


class Template:
    """`size` elements. `content` holds no attributes, namespaces, documents or functions."""

    def __init__(
        self,
        label: Label,
        attributes: list[tuple[Label, Strings]],
        content: list[Value],
        size: int,
    ) -> None:
        self.label = label
        self.attributes = attributes
        self.content = content
        self.size = size
        self._shell = Subtree(label, attributes=[Subtree(name) for name, _ in attributes])

    def subtrees(self, rows: Ints) -> list[Subtree]:
        columns = [
            [[Subtree(name, text)] for text in values.broadcast(self.size)[rows].tolist()]
            for name, values in self.attributes
        ]
        parts: list[Any] = [
            *columns,
            *(pieces(self._at(value, rows), len(rows)) for value in self.content),
        ]
        return [build(self.label, [part[n] for part in parts], Copying()) for n in range(len(rows))]

    def _at(self, value: Value, rows: Ints) -> Value:
        is_all = len(rows) == self.size and bool((rows == np.arange(self.size)).all())
        return value if is_all else value.at(rows)

    def _start_tags(self, rows: Ints, outer: Scope) -> tuple[list[Strings | str], Scope]:
        """Without their `>`."""
        declarations, scope = declare(self._shell, outer)
        parts: list[Strings | str] = [f"<{self.label.name}{declarations}"]
        for name, values in self.attributes:
            own = values if len(values) == 1 else values[rows]
            parts += f" {name.name}=", escaped(own, XML_ATTRIBUTE, '"')
        return parts, scope

    def markup(self, rows: Ints, outer: Scope) -> Strings:
        """The XML of these elements, for a place where `outer` is declared."""
        parts, scope = self._start_tags(rows, outer)
        inside = [sequence_markup(self._at(value, rows), scope) for value in self.content]
        filled = (sum(strings.sizes for strings in inside) > np.zeros(len(rows))).astype(np.int64)
        closings = Strings.of(["", f"</{self.label.name}>"])
        return concatenated(*parts, Strings.of(["/>", ">"])[filled], *inside, closings[filled])

    def stream(self, outer: Scope) -> Iterator[bytes]:
        """The same for a single element, whose content may be of any size."""
        parts, scope = self._start_tags(np.zeros(1, np.int64), outer)
        start: bytes | None = concatenated(*parts).data
        for value in self.content:
            for piece in filter(None, stream_markup(value, scope)):
                if start is not None:
                    yield start + b">"
                    start = None
                yield piece
        yield f"</{self.label.name}>".encode() if start is None else start + b"/>"


def item_markup(items: Items, scope: Scope) -> tuple[Strings, Mask]:
    """Each node as XML and each atomic value as escaped text, and which are the atomic values."""
    parts, is_atomic = [], np.ones(len(items), bool)
    for places, part in items.split():
        is_atomic[places] = not isinstance(part, Nodes)
        if isinstance(part, Nodes):
            parts.append((places, _node_markup(part, scope)))
        else:
            parts.append((places, escaped(as_strings(part), XML_TEXT)))
    return parts[0][1] if len(parts) == 1 else Strings.gathered(len(items), parts), is_atomic


def _template_of(nodes: Nodes) -> Template | None:
    """The template that these nodes are elements of. Their rows are then `handles >> 32`."""
    template: Template | None = getattr(nodes.source, "template", None)
    return None if template is None or (nodes.handles & 0xFFFFFFFF).any() else template


def _node_markup(nodes: Nodes, scope: Scope) -> Strings:
    if (template := _template_of(nodes)) is not None:
        return template.markup(nodes.handles >> 32, scope)
    kinds = nodes.kinds()
    if (kinds == TEXT).all():
        return escaped(as_strings(nodes), XML_TEXT)
    if nodes.source.serial or (scope and np.isin(kinds, (DOCUMENT, ELEMENT)).any()):
        trees = subtrees(nodes.source, nodes.handles)
        return Strings.of("".join(tree_markup(tree, scope)) for tree in trees)
    # XML holds no NUL, so that can mark where each node ends.
    data = b"".join(nodes.source.markup(nodes.handles, "\0"))
    ends = np.flatnonzero(np.frombuffer(data, np.uint8) == 0)
    return Strings(data, np.append(0, ends[:-1] + 1), ends)


def spaced(strings: Strings, is_atomic: Mask, follows: Mask) -> Strings:
    """With a space before each atomic value that follows another."""
    gaps = is_atomic & follows & np.append(True, is_atomic[:-1])
    if not gaps.any():
        return strings
    return concatenated(Strings.of(["", " "])[gaps.astype(np.int64)], strings)


def sequence_markup(value: Value, scope: Scope) -> Strings:
    """Each row's items as the content of an element."""
    items = value.items()
    if not len(items):
        return _NOTHING
    strings, is_atomic = item_markup(items, scope)
    if value is items:
        return strings
    strings = spaced(strings, is_atomic, ~firsts(value.owners()))
    return strings.joined(value.sizes, _NOTHING)


def stream_markup(value: Value, scope: Scope, ending: str = "") -> Iterator[bytes]:
    """The items of one row as XML, in pieces of bounded size, with `ending` after each item."""
    after_atomic, size = False, _FIRST_SLICE
    for _, items in value.chunks():
        items = items.typed()
        if isinstance(items, Nodes) and not items.source.serial and not scope:
            yield from items.source.markup(items.handles, ending)
            after_atomic = False
            continue
        start = 0
        while start < len(items):
            part = items[start : start + size].typed()
            start += len(part)
            template = _template_of(part) if isinstance(part, Nodes) else None
            if template is not None and template.size == len(part) == 1:
                yield from template.stream(scope)
                yield ending.encode()
                after_atomic = False
                continue
            strings, is_atomic = item_markup(part, scope)
            if not ending:
                follows = np.append(after_atomic, np.ones(len(part) - 1, bool))
                strings = spaced(strings, is_atomic, follows)
            is_whole = template is not None and not ending  # Its rows lie end to end already.
            data = strings.data if is_whole else concatenated(strings, ending).data
            after_atomic = bool(is_atomic[-1])
            size = min(16 * size, 1 + len(part) * _SLICE_BYTES // (len(data) + 1))
            yield data

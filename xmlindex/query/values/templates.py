"""Elements that have been constructed but not built: a name, and columns of content.

Most are only ever written out, which takes a few array operations for a whole batch.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from xmlindex.base.arrays import Ints, Mask, distinct, firsts
from xmlindex.base.escapes import XML_ATTRIBUTE, XML_TEXT, concatenated, escaped
from xmlindex.base.strings import Strings
from xmlindex.query.items.nodes import Subtree, subtrees
from xmlindex.query.values.columns import Nodes
from xmlindex.query.values.content import Copying, build, pieces
from xmlindex.query.values.conversions import as_strings
from xmlindex.query.values.markup import Scope, declare, redeclared, tree_markup
from xmlindex.query.values.rows import Items, Value, flat
from xmlindex.store.labels import ATTRIBUTE, DOCUMENT, TEXT, Label

_NOTHING = Strings.of([""])
_TAG_ENDS = Strings.of(["/>", ">"])
_FIRST_SLICE = 1024
_SLICE_BYTES = 4 << 20


class Names(NamedTuple):
    """The name of each row: `labels[codes[row]]`. A single code stands for every row."""

    labels: list[Label]
    codes: Ints = np.zeros(1, np.int64)

    def of(self, rows: Ints) -> Ints:
        return self.codes[rows * (len(self.codes) > 1)]

    def formatted(self, pattern: str, rows: Ints) -> Strings:
        texts = Strings.of(pattern.format(label.name) for label in self.labels)
        return texts if len(texts) == 1 else texts[self.of(rows)]


class Template:
    """`size` elements, whose names all bind the same namespaces.

    `content` holds no namespaces, documents or functions. Only its first `leading` parts hold
    attributes. Those come first in each row, differ in name, and need no declaration.
    """

    def __init__(
        self,
        names: Names,
        attributes: list[tuple[Label, Strings]],
        content: list[Value],
        leading: int,
        size: int,
    ) -> None:
        self.names = names
        self.attributes = attributes
        self.content = content
        self.leading = leading
        self.size = size
        self._shell = Subtree(names.labels[0], attributes=[Subtree(name) for name, _ in attributes])

    def subtrees(self, rows: Ints) -> list[Subtree]:
        columns = [
            [[Subtree(name, text)] for text in values.broadcast(self.size)[rows].tolist()]
            for name, values in self.attributes
        ]
        parts: list[Any] = [
            *columns,
            *(pieces(self._at(value, rows), len(rows)) for value in self.content),
        ]
        return [
            build(self.names.labels[code], [part[row] for part in parts], Copying())
            for row, code in enumerate(self.names.of(rows).tolist())
        ]

    def _at(self, value: Value, rows: Ints) -> Value:
        is_all = len(rows) == self.size and bool((rows == np.arange(self.size)).all())
        return value if is_all else value.at(rows)

    def _opened(self, rows: Ints, outer: Scope) -> tuple[list[Strings | str], list[Value], Scope]:
        """The start tags without their `>`, the children, and what is declared around those."""
        declarations, scope = declare(self._shell, outer)
        parts: list[Strings | str] = [self.names.formatted("<{}", rows), declarations]
        for name, values in self.attributes:
            own = values if len(values) == 1 else values[rows]
            parts += f" {name.name}=", escaped(own, XML_ATTRIBUTE, '"')
        content = [self._at(value, rows) for value in self.content]
        for place in range(self.leading):
            attributes, content[place] = _without_attributes(content[place].settled())
            parts.append(attributes)
        return [part for part in parts if part != ""], content, scope

    def markup(self, rows: Ints, outer: Scope) -> Strings:
        """The XML of these elements, for a place where `outer` is declared."""
        parts, content, scope = self._opened(rows, outer)
        inside = [sequence_markup(value, scope) for value in content]
        filled = (sum(strings.sizes for strings in inside) > np.zeros(len(rows))).astype(np.int64)
        closings = Strings.of(["", *(f"</{label.name}>" for label in self.names.labels)])
        ends = closings[filled * (self.names.of(rows) + 1)]
        return concatenated(*parts, _TAG_ENDS[filled], *inside, ends)

    def stream(self, outer: Scope) -> Iterator[bytes]:
        """The same for a single element, whose content may be of any size."""
        parts, content, scope = self._opened(np.zeros(1, np.int64), outer)
        start: bytes | None = concatenated(*parts).data
        for value in content:
            for piece in filter(None, stream_markup(value, scope)):
                if start is not None:
                    yield start + b">"
                    start = None
                yield piece
        yield f"</{self.names.labels[0].name}>".encode() if start is None else start + b"/>"


def attributes_among(items: Items) -> tuple[Mask, Names]:
    """Which items are attributes, and the names of those."""
    codes, labels = np.full(len(items), -1), list[Label]()
    for places, part in items.split():
        if isinstance(part, Nodes) and (is_attribute := part.kinds() == ATTRIBUTE).any():
            numbers, own = distinct(part.source.labels(part.handles[is_attribute]))
            codes[np.arange(len(items))[places][is_attribute]] = own + len(labels)
            labels += (part.source.names[number] for number in numbers.tolist())
    return codes >= 0, Names(labels, codes[codes >= 0])


def _without_attributes(value: Value) -> tuple[Strings, Value]:
    """Each row's attributes as they stand in a start tag, and its other items."""
    items = value.items()
    is_attribute, names = attributes_among(items)
    if not names.labels:
        return _NOTHING, value
    own, others = np.flatnonzero(is_attribute), np.flatnonzero(~is_attribute)
    counts = np.bincount(value.owners()[own], minlength=len(value))
    values = escaped(as_strings(items[own]), XML_ATTRIBUTE, '"')
    written = concatenated(names.formatted(" {}=", np.arange(len(own))), values)
    return written.joined(counts, _NOTHING), flat(value.sizes - counts, items[others])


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
    if nodes.source.serial or (scope and (kinds == DOCUMENT).any()):
        trees = subtrees(nodes.source, nodes.handles)
        return Strings.of("".join(tree_markup(tree, scope)) for tree in trees)
    # XML holds no NUL, so that can mark where each node ends.
    data = b"".join(nodes.source.markup(nodes.handles, "\0"))
    data = redeclared(data, scope) if scope else data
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

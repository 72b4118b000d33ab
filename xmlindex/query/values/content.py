"""The rules by which a constructor's content becomes attributes and children."""

from collections.abc import Container, Iterable
from itertools import count
from typing import Any, NamedTuple

from xmlindex.query.codes import error
from xmlindex.query.items.composite import FunctionItem, describe, flattened
from xmlindex.query.items.nodes import Subtree, declaring, subtrees
from xmlindex.query.values.columns import Nodes, Objects, of_lists
from xmlindex.query.values.conversions import as_strings, by_part, has_functions
from xmlindex.query.values.rows import Items, Value
from xmlindex.store.labels import ATTRIBUTE, DOCUMENT, ELEMENT, NAMESPACE, TEXT, Label

TEXT_LABEL = Label(TEXT)

Piece = Subtree | str  # a copy of a node, or an atomic value as a string


class Copying(NamedTuple):
    """The prolog's `declare copy-namespaces`."""

    preserve: bool = True
    inherit: bool = True


def pieces(value: Value, rows: int) -> list[list[Piece]]:
    """The content that an enclosed expression gives each of `rows` constructors."""
    value = value.settled()
    if has_functions(value.items()):
        value = of_lists([flattened(row) for row in value.lists()])
    found = value.mapped(lambda items: by_part(items, _copied)).lists()
    return found * rows if len(found) < rows else found


def _copied(part: Items) -> Items:
    if isinstance(part, Nodes):
        return Objects(subtrees(part.source, part.handles))
    if has_functions(part):
        function = next(item for item in part.tolist() if isinstance(item, FunctionItem))
        raise error("XQTY0105", f"{describe(function)} cannot be the content of a node")
    return Objects(as_strings(part).tolist())


def build(
    label: Label, parts: Iterable[list[Piece]], copying: Copying, nested: Container[int] = ()
) -> Subtree:
    """An element or a document, from the content of each of its enclosed expressions.

    The parts at the places `nested` are direct constructors, whose nodes are not copied.
    """
    attributes: list[Subtree] = []
    children: list[Subtree] = []
    texts: list[str] = []

    def end_text() -> None:
        if text := "".join(texts):
            children.append(Subtree(TEXT_LABEL, text))
        texts.clear()

    for place, part in enumerate(parts):
        previous: Any = None
        is_kept = all(copying) or place in nested
        for piece in part:
            if isinstance(piece, str):
                texts += (" ", piece) if isinstance(previous, str) else (piece,)
            elif piece.label.kind in (ATTRIBUTE, NAMESPACE):
                if label.kind == DOCUMENT:
                    raise error(
                        "XPTY0004", "a document has no attributes", "put them on an element"
                    )
                if children or any(texts):
                    raise error("XQTY0024", f"@{piece.label.name} comes after other content")
                attributes.append(piece)
            else:
                for child in piece.children if piece.label.kind == DOCUMENT else (piece,):
                    if child.label.kind == TEXT:
                        texts.append(child.value)
                    else:
                        end_text()
                        children.append(child if is_kept else _with_mode(child, copying))
            previous = piece
    end_text()
    if attributes:
        label, attributes = _fixed_up(label, attributes)
    return Subtree(label, "", attributes, children)


def _with_mode(node: Subtree, copying: Copying) -> Subtree:
    if node.label.kind != ELEMENT:
        return node
    if not copying.preserve:
        copies: dict[int, Subtree] = {}
        for inner in reversed(list(node.walk())):
            children = [copies[id(child)] for child in inner.children]
            copy = Subtree(inner.label, inner.value, inner.attributes, children)
            copies[id(inner)] = declaring(copy, {})
        node = copies[id(node)]
    return Subtree(node.label, "", node.attributes, node.children, copying.inherit)


def _fixed_up(label: Label, nodes: list[Subtree]) -> tuple[Label, list[Subtree]]:
    """The label with the namespace nodes declared, and the attributes with prefixes that agree."""
    # An element in no namespace cannot take another prefix.
    bound = dict(label.declarations) | ({} if label.uri else {"": ""})
    for node in nodes:
        if node.label.kind == NAMESPACE:
            prefix = node.label.local
            if bound.setdefault(prefix, node.value) != node.value:
                raise error("XQDY0102", f'the prefix "{prefix}" is bound to two namespaces')
            label = label._replace(declarations=(*label.declarations, (prefix, node.value)))
    label = _with_free_prefix(label, bound)
    attributes: dict[str, Subtree] = {}
    for node in nodes:
        name = node.label
        if name.kind == NAMESPACE:
            continue
        if name.tag in attributes:
            raise error("XQDY0025", f"<{label.name}> has two attributes named {name.name}")
        renamed = _with_free_prefix(name, bound) if name.prefix else name
        attributes[name.tag] = node if renamed is name else Subtree(renamed, node.value)
    return label, list(attributes.values())


def _with_free_prefix(name: Label, bound: dict[str, str]) -> Label:
    """With another prefix if `bound` has its own for another namespace. That is then bound too."""
    if bound.setdefault(name.prefix, name.uri) == name.uri:
        return name
    free = (f"{name.prefix or 'ns'}_{number}" for number in count(1))
    return name._replace(prefix=next(p for p in free if bound.setdefault(p, name.uri) == name.uri))

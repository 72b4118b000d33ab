"""Single nodes: a reference to one in its source, and a copy of one as a tree of Python objects."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from xmlindex.base.arrays import Ints, distinct
from xmlindex.query.items.kinds import CONTENT
from xmlindex.query.source import Source
from xmlindex.query.steps import ANY_NODE, NodeTest
from xmlindex.store.labels import ELEMENT, TEXT, Label


class Subtree:
    """A node and all below it, with no parent and no identity. Trees may share one.

    An element's label declares the namespaces that it has besides its parent's, and besides those
    that its own name and its attributes' names need. An empty URI undeclares a prefix.
    """

    __slots__ = ("attributes", "children", "inherits", "label", "value")

    def __init__(
        self,
        label: Label,
        value: str = "",
        attributes: Sequence["Subtree"] = (),
        children: Sequence["Subtree"] = (),
        inherits: bool = True,
    ) -> None:
        self.label = label
        self.value = value  # of a node that is neither an element nor a document
        self.attributes = attributes
        self.children = children
        self.inherits = inherits  # whether its parent's namespaces are in scope on it

    def walk(self) -> Iterator["Subtree"]:
        """Itself and its descendants in document order, without attributes."""
        waiting = [self]
        while waiting:
            yield (node := waiting.pop())
            waiting += reversed(node.children)

    @property
    def string(self) -> str:
        if self.label.kind > ELEMENT:
            return self.value
        return "".join(node.value for node in self.walk() if node.label.kind == TEXT)

    def bindings(self) -> dict[str, str]:
        """What an element declares, and what its names need, by prefix."""
        bound = dict(self.label.declarations)
        bound[self.label.prefix] = self.label.uri
        bound.update((a.label.prefix, a.label.uri) for a in self.attributes if a.label.prefix)
        bound.pop("xml", None)
        return bound


class NodeItem:
    """A node of some source. Each property reads that one node, so columns are far quicker."""

    __slots__ = ("handle", "source")
    type = None

    def __init__(self, source: Source[Any], handle: int) -> None:
        self.source = source
        self.handle = handle

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, NodeItem)
            and self.source is other.source
            and self.handle == other.handle
        )

    def __hash__(self) -> int:
        return hash(self.handle)

    @property
    def handles(self) -> Ints:
        return np.array([self.handle])

    @property
    def label(self) -> Label:
        return self.source.names[int(self.source.labels(self.handles)[0])]

    @property
    def string(self) -> str:
        return self.source.strings(self.handles).tolist()[0]

    @property
    def order(self) -> tuple[int, int]:
        """A key that sorts the nodes of all sources in document order."""
        return self.source.serial, int(self.source.order(self.handles)[0])

    def related(self, axis: str, test: NodeTest = ANY_NODE) -> list["NodeItem"]:
        """The nodes on an axis, in document order."""
        found = self.source.related(self.handles, axis, test).pairs()[1]
        return [NodeItem(self.source, handle) for handle in found.tolist()]

    def namespaces(self) -> dict[str, str]:
        """An element's namespaces in scope, by prefix; "" is the default one. Without `xml`."""
        return self.source.namespaces(self.handles)[0]

    def subtree(self) -> Subtree:
        return subtrees(self.source, self.handles)[0]


def subtrees(source: Source[Any], handles: Ints) -> list[Subtree]:
    """A copy of each node. The top element of each declares every namespace in scope."""
    if (own := getattr(source, "subtrees", None)) is not None:
        return own(handles)  # type: ignore[no-any-return]
    # A graph's children may lead in circles, so its nodes are copied without them.
    axis = "self" if source.tree is None else "descendant-or-self"
    nodes = source.handles(source.step(source.of(handles), axis, ANY_NODE))
    copies = _leaves(source, nodes)
    by_handle = dict(zip(nodes.tolist(), copies, strict=True))
    for copy, declared in zip(copies, source.declarations(nodes), strict=True):
        if copy.label.kind <= ELEMENT:
            copy.attributes, copy.children = [], []
            if declared != copy.label.declarations:
                copy.label = copy.label._replace(declarations=declared)
    owners, attributes = source.related(nodes, "attribute", ANY_NODE).pairs()
    for owner, attribute in zip(owners.tolist(), _leaves(source, attributes), strict=True):
        copies[owner].attributes.append(attribute)
    if source.tree is not None:
        parents = source.related(nodes, "parent", ANY_NODE).first().tolist()
        for copy, parent in zip(copies, parents, strict=True):
            if parent in by_handle and (1 << copy.label.kind) & CONTENT:
                by_handle[parent].children.append(copy)  # type: ignore[attr-defined]
    tops = [by_handle[handle] for handle in handles.tolist()]
    return list(map(declaring, tops, source.namespaces(handles)))


def declaring(node: Subtree, namespaces: dict[str, str]) -> Subtree:
    """An element that declares just these namespaces; any other node as it is."""
    declarations = tuple(namespaces.items())
    if node.label.kind != ELEMENT or declarations == node.label.declarations:
        return node
    label = node.label._replace(declarations=declarations)
    return Subtree(label, "", node.attributes, node.children)


def _leaves(source: Source[Any], handles: Ints) -> list[Subtree]:
    """Each node without its attributes and children."""
    numbers, places = distinct(source.labels(handles))
    labels = [source.names[number] for number in numbers.tolist()]
    copies = [Subtree(labels[place]) for place in places.tolist()]
    rows = np.flatnonzero(np.array([label.kind > ELEMENT for label in labels], bool)[places])
    for row, value in zip(rows.tolist(), source.strings(handles[rows]).tolist(), strict=True):
        copies[row].value = value
    return copies

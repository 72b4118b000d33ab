"""Query results: lazy sets of nodes, and single nodes."""

import operator
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any, overload

import numpy as np

from xmlindex.base.arrays import Ints, joined
from xmlindex.base.caching import cached_property
from xmlindex.base.strings import Strings
from xmlindex.base.text import counted, printable
from xmlindex.errors import QueryError
from xmlindex.output import display as reprs
from xmlindex.query.source import LAST, Model, Window
from xmlindex.query.syntax.tree import ANY_NODE, Test
from xmlindex.store.labels import ATTRIBUTE, ELEMENT, KIND_NAMES, NAMESPACE, Label

if TYPE_CHECKING:
    from xmlindex.index import Index
    from xmlindex.output.tables.cells import Columns
    from xmlindex.table import Table

# Nodes met in a loop fetch each fact for this many neighbours at once.
_NEIGHBOURS = 512
_NODES_SHOWN = 10
_XML_SHOWN = 2000


class NodeSet:
    """Nodes in document order. Nothing is read until it is asked for."""

    def __init__(self, index: "Index", model: Model[Any], selection: Any) -> None:
        self._index = index
        self._model = model
        self._selection = selection

    def _batches(self) -> Iterator[Ints]:
        self._model.snapshot.require_open()
        with self._index._guard():
            yield from self._model.batches(self._selection)

    @cached_property
    def _size(self) -> int:
        with self._index._guard():
            return self._model.count(self._selection)

    def __len__(self) -> int:
        self._model.snapshot.require_open()
        return self._size

    def __bool__(self) -> bool:
        return next(self._batches(), None) is not None

    def __iter__(self) -> Iterator["Node"]:
        for batch in self._batches():
            for start in range(0, len(batch), _NEIGHBOURS):
                yield from _nodes(self._index, self._model, batch[start : start + _NEIGHBOURS])

    @overload
    def __getitem__(self, place: int) -> "Node": ...
    @overload
    def __getitem__(self, place: slice) -> "NodeSet": ...

    def __getitem__(self, place: int | slice) -> "Node | NodeSet":
        if not isinstance(place, slice):
            place = operator.index(place)
            rank = min(max(place, ~place), LAST - 2)
            for node in self._window(Window(rank, rank + 1, place < 0)):
                return node
            raise IndexError(f"there is no node {place} in a set of {len(self)}")
        start, stop = place.start or 0, LAST if place.stop is None else place.stop
        if place.step in (None, 1):
            start, stop = operator.index(start), operator.index(stop)
            if min(start, stop) < 0:
                start, stop, _ = place.indices(len(self))
            return self._window(Window(min(start, LAST), min(stop, LAST)))
        if place.step is not None and place.step < 0:
            raise ValueError("a NodeSet is always in document order; reverse a list of it")
        start, stop, step = place.indices(LAST if min(start, stop) >= 0 else len(self))
        chosen, passed = [], 0
        for batch in self[start:stop]._batches():
            chosen.append(batch[-passed % step :: step].copy())
            passed += len(batch)
        return NodeSet(self._index, self._model, self._model.of(joined(chosen)))

    def _window(self, window: Window) -> "NodeSet":
        return NodeSet(self._index, self._model, self._model.by_position(self._selection, window))

    @property
    def ids(self) -> Ints:
        """The nodes' ids, which hold for this opening of the index."""
        return joined([_ids(self._model, batch) for batch in self._batches()])

    def strings(self) -> list[str]:
        """The nodes' string values."""
        return [text for batch in self._batches() for text in self._model.strings(batch).tolist()]

    def xpath(self, query: str, **options: Any) -> Any:
        """Run a query from these nodes. It takes the options of `Index.xpath`."""
        return self._index._run(query, self, **options)

    def export(self, format: str = "xml") -> Iterator[bytes]:
        """What `xmlindex query` prints as xml, text or json, in pieces of UTF-8."""
        from xmlindex.output.lines import node_lines

        return node_lines(self._model, self._batches(), format)

    def table(
        self,
        columns: "Columns" = None,
        *,
        separator: str = "|",
        variables: Mapping[str, Any] | None = None,
        namespaces: Mapping[str, str] | None = None,
        strict: bool = False,
    ) -> "Table":
        """A row for each node. `columns` maps `NAME` or `NAME:TYPE` to an XPath from the row.

        With none, there is a column for each attribute and leaf path below the rows.
        """
        from xmlindex.output.tables.cells import read_columns
        from xmlindex.query.runtime.evaluator import Evaluator
        from xmlindex.table import Table

        index, model = self._index, self._model
        chosen = read_columns(columns, {*model.prefixes(), *(namespaces or ())})
        if not chosen:
            from xmlindex.output.tables.default_columns import default_columns

            model.snapshot.require_open()
            with index._guard():
                chosen = default_columns(model, self._selection)
            namespaces, strict = None, False  # Their paths are spelled as the documents write them.
        queries = [index._parse(column.xpath, variables, namespaces, strict) for column in chosen]
        evaluators = [Evaluator(model, query) for query in queries]
        return Table(self, chosen, evaluators, separator)

    def __repr__(self) -> str:
        if self._model.snapshot.closed:
            return "<NodeSet of a closed index>"
        paths = [node.path for node in self[:3]]
        shown = reprs.listed(paths + ["…"] * (len(self) > len(paths)))
        return f"<NodeSet of {counted(len(self), 'node')}{': ' * bool(paths)}{shown}>"

    def _repr_html_(self) -> str | None:
        if self._model.snapshot.closed:
            return None
        nodes = self[:_NODES_SHOWN]
        rows = [(node.document, node.path, reprs.excerpt(node._xml_start())) for node in nodes]
        caption = reprs.first_of(len(rows), len(self), "node")
        return reprs.html_table(caption, ("document", "path", "XML"), rows)


class _Neighbours:
    """Some nodes, whose facts are each fetched for all when one asks."""

    def __init__(self, index: "Index", model: Model[Any], handles: Ints) -> None:
        self.index = index
        self.model = model
        self.handles = handles

    @cached_property
    def labels(self) -> list[Label]:
        return [self.model.names[number] for number in self.model.labels(self.handles).tolist()]

    @cached_property
    def ids(self) -> list[int]:
        ids: list[int] = self.model.ids(self.handles).tolist()
        return ids

    @cached_property
    def _values(self) -> tuple[Strings, list[int]]:
        """The values, with a gap for each wide node; and the places of those."""
        from xmlindex.output.wide import wide_places

        wide = wide_places(self.model, self.handles) if len(self.handles) > 1 else []
        if not wide:
            return self.model.strings(self.handles), wide
        rows = np.delete(np.arange(len(self.handles)), wide)
        values = self.model.strings(self.handles[rows])
        return Strings.gathered(len(self.handles), [(rows, values)]), wide

    def value(self, place: int) -> str:
        (values, wide), own = self._values, slice(place, place + 1)
        return (self.model.strings(self.handles[own]) if place in wide else values[own]).tolist()[0]

    @cached_property
    def paths(self) -> Any:
        return self.model.locations(self.handles)

    @cached_property
    def documents(self) -> list[str]:
        return self.model.document_names(self.handles).tolist()

    @cached_property
    def attributes(self) -> list[dict[str, str]]:
        found: list[dict[str, str]] = [{} for _ in self.handles]
        for rows, _, members in self.model.related(
            self.handles, "attribute", Test(ATTRIBUTE)
        ).chunks():
            names, values = (
                self.model.labels(members).tolist(),
                self.model.strings(members).tolist(),
            )
            for row, name, value in zip(rows.tolist(), names, values, strict=True):
                found[row].setdefault(self.model.names[name].tag, value)
        return found


def _nodes(index: "Index", model: Model[Any], handles: Ints) -> list["Node"]:
    neighbours = _Neighbours(index, model, handles)
    return [Node(neighbours, place) for place in range(len(handles))]


def _ids(model: Model[Any], handles: Ints) -> Ints:
    kinds = np.frombuffer(model.names.kinds, np.uint8)
    if NAMESPACE in model.names.kinds and (kinds[model.labels(handles)] == NAMESPACE).any():
        raise QueryError("namespace nodes have no ids", hint="take their parents' with `..`")
    return model.ids(handles)


class Node:
    """One node of an open index."""

    __slots__ = ("_neighbours", "_place")

    def __init__(self, neighbours: _Neighbours, place: int) -> None:
        self._neighbours = neighbours
        self._place = place

    @property
    def _facts(self) -> _Neighbours:
        self._neighbours.model.snapshot.require_open()
        return self._neighbours

    @property
    def _handles(self) -> Ints:
        return self._neighbours.handles[self._place : self._place + 1]

    def _as_set(self) -> NodeSet:
        facts = self._facts
        return NodeSet(facts.index, facts.model, facts.model.of(self._handles))

    def _step(self, axis: str, test: Test) -> NodeSet:
        facts = self._facts
        found = facts.model.step(facts.model.of(self._handles), axis, test)
        return NodeSet(facts.index, facts.model, found)

    @property
    def id(self) -> int | None:
        """None for a namespace node."""
        return None if self.kind == "namespace" else self._facts.ids[self._place]

    @property
    def kind(self) -> str:
        """document, element, attribute, text, comment, processing-instruction or namespace."""
        return KIND_NAMES[self._facts.labels[self._place].kind]

    @property
    def tag(self) -> str | None:
        """`{uri}local`, an instruction's target or a namespace's prefix; None without a name."""
        return self._facts.labels[self._place].tag or None

    @property
    def attrib(self) -> dict[str, str]:
        """The attributes by tag, in written order."""
        return dict(self._facts.attributes[self._place])

    @property
    def value(self) -> str:
        """The string value."""
        return self._facts.value(self._place)

    @property
    def path(self) -> str:
        """An XPath that selects just this node in its document."""
        path: str = self._facts.paths[self._place : self._place + 1].tolist()[0]
        return path

    @property
    def document(self) -> str:
        """The name of the node's document."""
        return self._facts.documents[self._place]

    @property
    def parents(self) -> NodeSet:
        """At most one node in a document; any number in a graph."""
        return self._step("parent", ANY_NODE)

    @property
    def parent(self) -> "Node | None":
        """The first of `parents`."""
        return next(iter(self.parents), None)

    @property
    def children(self) -> NodeSet:
        """The child elements."""
        return self._step("child", Test(ELEMENT))

    def xpath(self, query: str, **options: Any) -> Any:
        """Run a query from this node. It takes the options of `Index.xpath`."""
        return self._as_set().xpath(query, **options)

    def xml(self) -> str:
        """The node and all below it. An element declares every namespace in scope."""
        from xmlindex.output.xml.markup import xml_text

        return xml_text(self._facts.model, self._handles)

    def to_lxml(self) -> Any:
        """A copy as lxml would give it: an element, a tree for a document, or else a str."""
        from xmlindex.output.xml.trees import to_lxml

        return to_lxml(self)

    def _xml_pieces(self) -> Iterator[bytes]:
        from xmlindex.output.xml.markup import xml_pieces

        return xml_pieces(self._facts.model, self._handles, "")

    def _xml_start(self) -> str:
        """For a glance at a node that may be a whole dump."""
        start = next(self._xml_pieces(), b"")
        return start[:_XML_SHOWN].decode(errors="ignore") + "…" * (len(start) > _XML_SHOWN)

    def _key(self) -> tuple[int, int]:
        return id(self._neighbours.index), int(self._handles[0])

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Node) and self._key() == other._key()

    def __hash__(self) -> int:
        return hash(self._key())

    def __repr__(self) -> str:
        if self._neighbours.model.snapshot.closed:
            return "<Node of a closed index>"
        return f"<Node {printable(self.path)}>"

    def _repr_html_(self) -> str | None:
        if self._neighbours.model.snapshot.closed:
            return None
        return reprs.html_listing(f"{self.path} in {self.document}", self._xml_start())

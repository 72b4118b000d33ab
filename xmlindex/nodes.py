"""Query results: lazy sets of nodes, and single nodes."""

import operator
from collections.abc import Iterator, Mapping
from time import perf_counter
from typing import TYPE_CHECKING, Any, overload

import numpy as np

from xmlindex.base.arrays import Ints, joined
from xmlindex.base.caching import cached_property
from xmlindex.base.strings import Strings
from xmlindex.base.text import counted, printable
from xmlindex.errors import QueryError
from xmlindex.output import display
from xmlindex.query.plan import Plan
from xmlindex.query.runtime.values import SharedNodes, StringLists
from xmlindex.query.session import Held, Namespaces, Session, Variables
from xmlindex.query.source import LAST, Source, Window
from xmlindex.query.steps import ANY_NODE, NodeTest
from xmlindex.store.labels import ATTRIBUTE, ELEMENT, KIND_NAMES, NAMESPACE, Label

if TYPE_CHECKING:
    from xmlindex.output.tables.cells import Columns
    from xmlindex.table import Table

# Nodes met in a loop fetch each fact for this many neighbours at once.
_NEIGHBOURS = 512
_NODES_SHOWN = 10
_XML_SHOWN = 2000


class NodeSet(Held):
    """Nodes in document order. Nothing is read until it is asked for."""

    def __init__(self, session: Session, model: Source[Any], selection: Any) -> None:
        self._session = session
        self._model = model
        self._selection = selection

    def _batches(self) -> Iterator[Ints]:
        return self._session.batches(self._model, self._selection)

    @cached_property
    def _size(self) -> int:
        with self._session.guard():
            return self._model.count(self._selection)

    def __len__(self) -> int:
        self._session.catalog.snapshot.require_open()
        return self._size

    def __bool__(self) -> bool:
        return next(self._batches(), None) is not None

    def __iter__(self) -> Iterator["Node"]:
        for batch in self._batches():
            for start in range(0, len(batch), _NEIGHBOURS):
                yield from _nodes(self._session, self._model, batch[start : start + _NEIGHBOURS])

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
        return NodeSet(self._session, self._model, self._model.of(joined(chosen)))

    def _window(self, window: Window) -> "NodeSet":
        return NodeSet(self._session, self._model, self._model.by_position(self._selection, window))

    @property
    def ids(self) -> Ints:
        """The nodes' ids, which hold for this opening of the index."""
        return joined([_ids(self._session, self._model, batch) for batch in self._batches()])

    def _stored_handles(self) -> Ints:
        return self._session.catalog.from_ids(self.ids)

    def strings(self) -> list[str]:
        """The nodes' string values."""
        return [text for batch in self._batches() for text in self._model.strings(batch).tolist()]

    def xpath(self, query: str, **options: Any) -> Any:
        """Run a query from these nodes. It takes the options of `Index.xpath`."""
        return run_query(self._session, query, self, **options)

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
        from xmlindex.table import Table

        session, model = self._session, self._model
        chosen = read_columns(columns, {*session.catalog.prefixes(), *(namespaces or ())})
        if not chosen:
            from xmlindex.output.tables.default_columns import default_columns

            session.catalog.snapshot.require_open()
            with session.guard():
                chosen = default_columns(session.catalog.leaf_paths(model, self._selection))
            namespaces, strict = None, False  # Their paths are spelled as the documents write them.
        queries = [session.parse(column.xpath, variables, namespaces, strict) for column in chosen]
        evaluators = [session.evaluator(query, base=model) for query in queries]
        return Table(session, SharedNodes(model, self._selection), chosen, evaluators, separator)

    def __repr__(self) -> str:
        if self._session.catalog.snapshot.closed:
            return "<NodeSet of a closed index>"
        paths = [node.path for node in self[:3]]
        shown = display.listed(paths + ["…"] * (len(self) > len(paths)))
        return f"<NodeSet of {counted(len(self), 'node')}{': ' * bool(paths)}{shown}>"

    def _repr_html_(self) -> str | None:
        if self._session.catalog.snapshot.closed:
            return None
        nodes = self[:_NODES_SHOWN]
        rows = [(node.document, node.path, display.excerpt(node._xml_start())) for node in nodes]
        caption = display.first_of(len(rows), len(self), "node")
        return display.html_table(caption, ("document", "path", "XML"), rows)


class _Neighbours:
    """Some nodes, whose facts are each fetched for all when one asks."""

    def __init__(self, session: Session, model: Source[Any], handles: Ints) -> None:
        self.session = session
        self.model = model
        self.handles = handles

    @cached_property
    def labels(self) -> list[Label]:
        return [self.model.names[number] for number in self.model.labels(self.handles).tolist()]

    @cached_property
    def ids(self) -> list[int]:
        ids: list[int] = self.session.catalog.ids(self.handles).tolist()
        return ids

    @cached_property
    def _values(self) -> tuple[Strings, list[int]]:
        """The values, with a gap for each wide node; and the places of those."""
        wide = list(self.model.streamed_strings(self.handles)) if len(self.handles) > 1 else []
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
            self.handles, "attribute", NodeTest(ATTRIBUTE)
        ).chunks():
            names, values = (
                self.model.labels(members).tolist(),
                self.model.strings(members).tolist(),
            )
            for row, name, value in zip(rows.tolist(), names, values, strict=True):
                found[row].setdefault(self.model.names[name].tag, value)
        return found


def _nodes(session: Session, model: Source[Any], handles: Ints) -> list["Node"]:
    neighbours = _Neighbours(session, model, handles)
    return [Node(neighbours, place) for place in range(len(handles))]


def _ids(session: Session, model: Source[Any], handles: Ints) -> Ints:
    kinds = np.frombuffer(model.names.kinds, np.uint8)
    if NAMESPACE in model.names.kinds and (kinds[model.labels(handles)] == NAMESPACE).any():
        raise QueryError("namespace nodes have no ids", hint="take their parents' with `..`")
    return session.catalog.ids(handles)


class Node(Held):
    """One node of an open index."""

    __slots__ = ("_neighbours", "_place", "_session")

    def __init__(self, neighbours: _Neighbours, place: int) -> None:
        self._neighbours = neighbours
        self._place = place
        self._session = neighbours.session

    @property
    def _facts(self) -> _Neighbours:
        self._session.catalog.snapshot.require_open()
        return self._neighbours

    @property
    def _handles(self) -> Ints:
        return self._neighbours.handles[self._place : self._place + 1]

    def _stored_handles(self) -> Ints:
        return self._as_set()._stored_handles()

    def _as_set(self) -> NodeSet:
        facts = self._facts
        return NodeSet(facts.session, facts.model, facts.model.of(self._handles))

    def _step(self, axis: str, test: NodeTest) -> NodeSet:
        facts = self._facts
        found = facts.model.step(facts.model.of(self._handles), axis, test)
        return NodeSet(facts.session, facts.model, found)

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
        return self._step("child", NodeTest(ELEMENT))

    def xpath(self, query: str, **options: Any) -> Any:
        """Run a query from this node. It takes the options of `Index.xpath`."""
        return self._as_set().xpath(query, **options)

    def xml(self) -> str:
        """The node and all below it. An element declares every namespace in scope."""
        return self._facts.model.markup_text(self._handles)

    def to_lxml(self) -> Any:
        """A copy as lxml would give it: an element, a tree for a document, or else a str."""
        from xmlindex.output.xml.trees import to_lxml

        return to_lxml(self._facts.model, self._handles)

    def _xml_start(self) -> str:
        """For a glance at a node that may be a whole dump."""
        start = next(self._facts.model.markup(self._handles, ""), b"")
        return start[:_XML_SHOWN].decode(errors="ignore") + "…" * (len(start) > _XML_SHOWN)

    def _key(self) -> tuple[int, int]:
        return id(self._session), int(self._handles[0])

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Node) and self._key() == other._key()

    def __hash__(self) -> int:
        return hash(self._key())

    def __repr__(self) -> str:
        if self._session.catalog.snapshot.closed:
            return "<Node of a closed index>"
        return f"<Node {printable(self.path)}>"

    def _repr_html_(self) -> str | None:
        if self._session.catalog.snapshot.closed:
            return None
        return display.html_listing(f"{self.path} in {self.document}", self._xml_start())


def run_query(
    session: Session,
    text: str,
    context: NodeSet | None,
    *,
    variables: Variables = None,
    namespaces: Namespaces = None,
    strict: bool = False,
    using: str | None = None,
    document: str | None = None,
    limit: int | None = None,
    explain: bool = False,
) -> Any:
    """`Index.xpath` from `context`, or else from every document."""
    if limit is not None and limit < 0:
        raise QueryError(f"the limit cannot be {limit}", hint="give 0 or more")
    query = session.parse(text, variables, namespaces, strict)
    start = None if context is None else SharedNodes(context._model, context._selection)
    notes: list[str] = []
    if explain:
        session.catalog.snapshot.forget()
    started = perf_counter()
    value = session.evaluate(query, start, using, document, notes if explain else None)
    result: Any
    if isinstance(value, SharedNodes):
        result = NodeSet(session, value.model, value.nodes)
        result = result if limit is None else result[:limit]
    elif isinstance(value, StringLists):
        result = value.strings[:limit].tolist()
    else:
        assert isinstance(value, Strings | np.ndarray)
        result = value.tolist()[0]
    if not explain:
        return result
    size = len(result) if isinstance(result, NodeSet | list) else 1
    return Plan.of(session.catalog, notes, size, perf_counter() - started)

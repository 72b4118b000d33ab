"""Query results: lazy sets of nodes, and single nodes."""

import operator
import os
from collections.abc import Iterator, Mapping
from functools import partial
from typing import TYPE_CHECKING, Any, BinaryIO, overload

import numpy as np

from xmlindex.base.arrays import NO_INTS, Ints, joined, rises
from xmlindex.base.caching import cached_property
from xmlindex.base.strings import Strings
from xmlindex.base.text import counted, printable
from xmlindex.errors import QueryError
from xmlindex.output import display
from xmlindex.query.compile.binder import Query
from xmlindex.query.items import kinds
from xmlindex.query.session import Namespaces, Session, Variables, check_limit
from xmlindex.query.source import LAST, Source, Window
from xmlindex.query.steps import ANY_NODE, NodeTest
from xmlindex.query.values.columns import Nodes
from xmlindex.query.values.lazy import Selected
from xmlindex.query.values.ordering import order_keys
from xmlindex.query.values.rows import Value
from xmlindex.query.variables import Held
from xmlindex.store.labels import ATTRIBUTE, ELEMENT, KIND_NAMES, NAMESPACE, Label

if TYPE_CHECKING:
    from xmlindex.base.flags import Path
    from xmlindex.output.tables.cells import Columns
    from xmlindex.table import Table

# Nodes met in a loop fetch each fact for this many neighbours at once.
_NEIGHBOURS = 512
_NODES_SHOWN = 10
_XML_SHOWN = 2000
# A set made by more set operations than this is listed, so that a loop of `|=` stays shallow.
_MOST_OPERATIONS = 32


class NodeSet(Held):
    """Nodes in document order. Nothing is read until it is asked for."""

    _operations = 0  # the set operations that its lazy selection is made of

    def __init__(self, session: Session, source: Source[Any], selection: Any) -> None:
        self._session: Session = session
        self._source = source
        self._selection = selection

    def _batches(self) -> Iterator[Ints]:
        return self._session.batches(self._source, self._selection)

    @cached_property
    def _size(self) -> int:
        with self._session.guard():
            return self._source.count(self._selection)

    def __len__(self) -> int:
        self._session.catalog.snapshot.require_open()
        return self._size

    def __bool__(self) -> bool:
        return next(self._batches(), None) is not None

    def __iter__(self) -> Iterator["Node"]:
        for batch in self._batches():
            yield from nodes_of(self._session, Nodes(self._source, batch))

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
        return NodeSet(self._session, self._source, self._source.of(joined(chosen)))

    def __or__(self, other: "NodeSet | Node") -> "NodeSet":
        return self._combined("|", other)

    def __and__(self, other: "NodeSet | Node") -> "NodeSet":
        return self._combined("intersect", other)

    def __sub__(self, other: "NodeSet | Node") -> "NodeSet":
        return self._combined("except", other)

    def _combined(self, operation: str, other: "NodeSet | Node") -> "NodeSet":
        if not isinstance(other, NodeSet | Node):
            return NotImplemented
        if other._session is not self._session:
            raise QueryError(
                "these nodes are of another Index", hint="take both from one opening of the index"
            )
        query, operands = f"$a {operation} $b", {"a": self, "b": other}
        found: NodeSet = run_query(self._session, query, None, variables=operands)
        operations = 1 + self._operations + getattr(other, "_operations", 0)
        if operations <= _MOST_OPERATIONS:
            found._operations = operations
            return found
        listed = found._source.of(joined(list(found._batches())))
        return NodeSet(self._session, found._source, listed)

    def _window(self, window: Window) -> "NodeSet":
        return NodeSet(
            self._session, self._source, self._source.by_position(self._selection, window)
        )

    @property
    def ids(self) -> Ints:
        """The nodes' ids, which hold for this opening of the index."""
        return joined([_ids(self._session, self._source, batch) for batch in self._batches()])

    def _as_value(self) -> Selected:
        return Selected(self._source, self._selection)

    def strings(self) -> list[str]:
        """The nodes' string values."""
        return [text for batch in self._batches() for text in self._source.strings(batch).tolist()]

    def xpath(self, query: str, **options: Any) -> Any:
        """Run a query from these nodes. It takes the options of `Index.xpath`."""
        return run_query(self._session, query, self, **options)

    def export(self, format: str = "xml") -> Iterator[bytes]:
        """What `xmlindex query` prints as xml, text or json, in pieces of UTF-8."""
        from xmlindex.output.lines import node_lines

        return node_lines(self._source, self._batches(), format)

    def extract(
        self,
        file: "Path | BinaryIO",
        format: str | None = None,
        *,
        raw: bool = False,
        force: bool = False,
    ) -> None:
        """Write the subgraph on these nodes as `graphml`, `dot` or `edges`.

        A path is written whole or not at all, and replaced only with `force`.
        """
        from xmlindex.output.files import whole_file

        pieces = self._extracted(file, format, raw)
        if not isinstance(file, str | os.PathLike):
            file.writelines(pieces)
            return
        with whole_file(file, force) as stream:
            stream.writelines(pieces)

    def _extracted(self, file: object, format: str | None, raw: bool) -> Iterator[bytes]:
        from xmlindex.output import subgraphs

        self._session.catalog.snapshot.require_open()
        if not self._is_of_graph:
            raise QueryError("extract takes the nodes of a graph")
        with self._session.guard():
            subgraph = subgraphs.Subgraph(self._source, self._selection, is_graph=True)
            yield from subgraphs.export(subgraph, file, format, raw)

    def to_networkx(self) -> Any:
        """These nodes and the edges between them, as a `networkx.DiGraph`.

        A graph's nodes are named by their identifiers, and a document's elements by their ids.
        """
        from xmlindex.output.subgraphs import Subgraph, to_networkx

        session, source, is_graph = self._session, self._source, self._is_of_graph
        session.catalog.snapshot.require_open()
        identify = source.strings if is_graph else partial(_ids, session, source)
        with session.guard():
            subgraph = Subgraph(source, self._selection, is_graph)
            return to_networkx(subgraph, lambda handles: identify(handles).tolist())

    @property
    def _is_of_graph(self) -> bool:
        return (
            not self._source.serial and "graph" in self._session.catalog.snapshot.manifest.settings
        )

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
        from xmlindex.output.tables.node_rows import NodeRows
        from xmlindex.table import Table

        session, source = self._session, self._source
        chosen = read_columns(columns, {*session.catalog.prefixes(), *(namespaces or ())})
        if not chosen:
            from xmlindex.output.tables.default_columns import default_columns

            session.catalog.snapshot.require_open()
            with session.guard():
                chosen = default_columns(session.catalog.leaf_paths(source, self._selection))
            namespaces, strict = None, False  # Their paths are spelled as the documents write them.
        queries = [
            session.prepare(column.xpath, variables, namespaces, strict, for_rows=True)
            for column in chosen
        ]
        return Table(session, NodeRows(session, self._as_value(), chosen, queries), separator)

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

    def __init__(self, session: Session, source: Source[Any], handles: Ints) -> None:
        self.session = session
        self.source = source
        self.handles = handles

    @cached_property
    def labels(self) -> list[Label]:
        return [self.source.names[number] for number in self.source.labels(self.handles).tolist()]

    @cached_property
    def ids(self) -> list[int]:
        ids: list[int] = self.session.catalog.ids(self.handles).tolist()
        return ids

    @cached_property
    def _values(self) -> tuple[Strings, list[int]]:
        """The values, with a gap for each wide node; and the places of those."""
        wide = list(self.source.streamed_strings(self.handles)) if len(self.handles) > 1 else []
        if not wide:
            return self.source.strings(self.handles), wide
        rows = np.delete(np.arange(len(self.handles)), wide)
        values = self.source.strings(self.handles[rows])
        return Strings.gathered(len(self.handles), [(rows, values)]), wide

    def value(self, place: int) -> str:
        (values, wide), own = self._values, slice(place, place + 1)
        return (self.source.strings(self.handles[own]) if place in wide else values[own]).tolist()[
            0
        ]

    @cached_property
    def paths(self) -> Any:
        return self.source.locations(self.handles)

    @cached_property
    def documents(self) -> list[str]:
        return self.source.document_names(self.handles).tolist()

    @cached_property
    def attributes(self) -> list[dict[str, str]]:
        found: list[dict[str, str]] = [{} for _ in self.handles]
        for rows, _, members in self.source.related(
            self.handles, "attribute", NodeTest(ATTRIBUTE)
        ).chunks():
            names, values = (
                self.source.labels(members).tolist(),
                self.source.strings(members).tolist(),
            )
            for row, name, value in zip(rows.tolist(), names, values, strict=True):
                found[row].setdefault(self.source.names[name].tag, value)
        return found


def _ids(session: Session, source: Source[Any], handles: Ints) -> Ints:
    if source.serial:
        raise QueryError("constructed nodes have no ids", hint="only stored nodes have")
    if NAMESPACE in source.names.kinds and (Nodes(source, handles).kinds() == NAMESPACE).any():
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

    def _as_value(self) -> Value:
        return Nodes(self._facts.source, self._handles)

    def _as_set(self) -> NodeSet:
        facts = self._facts
        return NodeSet(facts.session, facts.source, facts.source.of(self._handles))

    def _step(self, axis: str, test: NodeTest) -> NodeSet:
        facts = self._facts
        found = facts.source.step(facts.source.of(self._handles), axis, test)
        return NodeSet(facts.session, facts.source, found)

    @property
    def id(self) -> int | None:
        """Its number in document order; None for a namespace node, or one that a query made."""
        return (
            None
            if self.kind == "namespace" or self._facts.source.serial
            else self._facts.ids[self._place]
        )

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
        """The attributes by tag, in written order. Of one that repeats in a graph, the first."""
        return dict(self._facts.attributes[self._place])

    def get_all(self, tag: str) -> list[str]:
        """Every value of the attribute `tag`. In a graph there may be several, as of `synonym`."""
        attributes = self._step("attribute", NodeTest(ATTRIBUTE))
        return [attribute.value for attribute in attributes if attribute.tag == tag]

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
        return self._facts.source.markup_text(self._handles)

    def to_lxml(self) -> Any:
        """A copy as lxml would give it: an element, a tree for a document, or else a str."""
        from xmlindex.output.xml.trees import to_lxml

        return to_lxml(self._facts.source, self._handles)

    def _xml_start(self) -> str:
        """For a glance at a node that may be a whole dump."""
        start = next(self._facts.source.markup(self._handles, ""), b"")
        return start[:_XML_SHOWN].decode(errors="ignore") + "…" * (len(start) > _XML_SHOWN)

    def _key(self) -> tuple[int, int, int]:
        return id(self._session), self._neighbours.source.serial, int(self._handles[0])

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


def nodes_of(session: Session, nodes: Nodes) -> Iterator[Node]:
    for start in range(0, len(nodes), _NEIGHBOURS):
        neighbours = _Neighbours(session, nodes.source, nodes.handles[start : start + _NEIGHBOURS])
        yield from (Node(neighbours, place) for place in range(len(neighbours.handles)))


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
    check_limit(limit)
    prepared = session.prepare(text, variables, namespaces, strict)
    start = None if context is None else context._as_value()
    run = session.start(prepared, using, None if start is None else start.source)

    def answer() -> Any:
        value = session.evaluate(prepared.query, run, start, document)
        with session.guard():
            return _result(session, prepared.query, value, limit)

    if not explain:
        return answer()
    from xmlindex.query.explanation import explained

    return explained(prepared.query, run, lambda: _size(answer()))


def _size(result: Any) -> int:
    return len(result) if isinstance(result, NodeSet | list) else int(result is not None)


def _result(session: Session, query: Query, value: Value, limit: int | None) -> Any:
    """A NodeSet for nodes in document order, a list for any other sequence, or else one value."""
    type = query.body.type
    if not isinstance(value, Selected):
        value = value if limit is None or type.most < 2 else value.first(limit)
        items = value.items().typed()
        is_set = (
            type.kinds and type.only(kinds.NODES) if not len(items) else isinstance(items, Nodes)
        )
        if not is_set or (len(items) > 1 and not rises(order_keys(items), strictly=True)):
            from xmlindex.output.python_values import python_items

            found = python_items(items, partial(nodes_of, session))
            if query.is_xpath_1 and type.only(kinds.NUMBERS | kinds.OTHER_ATOMIC):
                found = list(map(float, found))
            is_one = type.most < 2 or (len(found) == 1 and type.kinds == kinds.ANYTHING)
            return found if not is_one or not type.most else found[0] if found else None
        source = items.source or session.catalog.source
        value = Selected(source, source.of(items.handles if isinstance(items, Nodes) else NO_INTS))
    nodes = NodeSet(session, value.source, value.nodes)
    return nodes if limit is None else nodes[:limit]

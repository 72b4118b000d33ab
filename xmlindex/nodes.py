"""Query results: lazy sets of nodes, and single nodes. Each of the two gives the other."""

import operator
from collections.abc import Callable, Iterator, Mapping
from functools import cache, partial
from itertools import chain, pairwise
from typing import Any, overload

import numpy as np

from xmlindex.base.arrays import Ints, joined
from xmlindex.base.caching import cached_property
from xmlindex.base.text import counted, printable
from xmlindex.documents.cursor._elements import ElementCursor
from xmlindex.errors import QueryError, warn
from xmlindex.node_exports import NodeExports
from xmlindex.output import display
from xmlindex.query.compile.binder import Query
from xmlindex.query.source import LAST, Source, Window
from xmlindex.query.steps import ANY_NODE, NodeTest
from xmlindex.query.values.columns import Nodes
from xmlindex.query.values.lazy import Selected
from xmlindex.query.values.rows import Value
from xmlindex.query.variables import Held
from xmlindex.results.lookahead import MOST_NODES, Answers, Neighbours, Question
from xmlindex.results.navigators import SourceNavigator
from xmlindex.results.opened import OpenIndex
from xmlindex.results.running import call_key, python_result, run_xpath, with_variables
from xmlindex.store.labels import ELEMENT

_STRING_KINDS = ("attribute", "text", "namespace")  # lxml gives each of these as a str
_NODES_SHOWN = 10
_XML_SHOWN = 2000
# A set made by more set operations than this is listed, so that a loop of `|=` stays shallow.
_MOST_OPERATIONS = 32


class NodeSet(NodeExports):
    """Nodes in document order. Nothing is read until it is asked for."""

    _operations = 0  # the set operations that its lazy selection is made of
    _is_from_node = False  # whether `Node.xpath` gave it

    def __init__(self, session: OpenIndex, source: Source[Any], selection: Any) -> None:
        self._session = session
        self._source = source
        self._selection = selection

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
        batches = (Nodes(self._source, batch) for batch in self._batches())
        return chain.from_iterable(
            nodes_of(self._session, nodes, self._is_from_node) for nodes in batches
        )

    def __eq__(self, other: object) -> bool:
        """A set equals a list of its nodes, since lxml's results are lists."""
        if isinstance(other, list):
            return len(self) == len(other) and list(self) == other
        return NotImplemented

    __hash__ = object.__hash__

    def __reduce__(self) -> tuple[Any, ...]:
        import zlib

        axes = self._session.source_axes(self._source)
        gaps = np.diff(joined(list(self._batches())), prepend=0).astype("<i8")
        return _unpickled_set, (self._session, axes, zlib.compress(gaps.tobytes(), 1))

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

    def partitions(self, n: int) -> list["NodeSet"]:
        """`n` sets of consecutive nodes, as equal in size as can be, to hand to other processes.

        >>> index = xmlindex.build("library.xml", "library.xidx")
        >>> [len(part) for part in index.xpath("//book")[:5].partitions(2)]
        [2, 3]
        """
        if operator.index(n) < 1:
            raise ValueError("a set cannot have fewer than 1 partition")
        bounds = [len(self) * number // n for number in range(n + 1)]
        parts = [self._window(Window(start, stop)) for start, stop in pairwise(bounds)]
        for part, (start, stop) in zip(parts, pairwise(bounds), strict=True):
            vars(part)["_size"] = stop - start
        return parts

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
        if other._as_value().source.serial != self._source.serial:
            raise QueryError(
                "constructed nodes make a set only with others from the same constructor",
                hint="join lists of them, or combine them in the query",
            )
        query, operands = f"$a {operation} $b", {"a": self, "b": other}
        found: NodeSet = run_query(self._session, query, None, variables=operands)
        operations = 1 + self._operations + getattr(other, "_operations", 0)
        if operations <= _MOST_OPERATIONS:
            found._operations = operations
            return found
        handles = joined(list(found._batches()))
        return NodeSet(self._session, found._source, found._source.of(handles))

    def _window(self, window: Window) -> "NodeSet":
        chosen = self._source.by_position(self._selection, window)
        nodes = NodeSet(self._session, self._source, chosen)
        nodes._is_from_node = self._is_from_node
        return nodes

    @property
    def ids(self) -> Ints:
        """The nodes' ids, which hold for this opening of the index."""
        return joined([self._ids(batch) for batch in self._batches()])

    def strings(self) -> list[str]:
        """The nodes' string values."""
        return [text for batch in self._batches() for text in self._source.strings(batch).tolist()]

    def xpath(self, query: str, **options: Any) -> Any:
        """Run a query from these nodes. It takes the options of `Index.xpath`."""
        return run_query(self._session, query, self, **with_variables(query, options))

    def _select(self, query: str, what: str, bindings: dict[str, Any]) -> "NodeSet":
        return as_node_set(self.xpath(query, **bindings), query, what)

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


class _Found(NodeSet):
    """A node's share of the nodes that a query has found for a whole batch."""

    _is_from_node = True

    def __init__(
        self, navigator: SourceNavigator, batch: Neighbours, start: int, stop: int
    ) -> None:
        self._span = navigator, batch, start, stop

    @cached_property
    def _session(self) -> Any:  # type: ignore[override]
        return self._span[0].session

    @cached_property
    def _source(self) -> Source[Any]:  # type: ignore[override]
        return self._span[1].source

    @cached_property
    def _selection(self) -> Any:
        _, batch, start, stop = self._span
        return batch.source.of(batch.handles[start:stop])

    def __len__(self) -> int:
        return self._span[3] - self._span[2]

    def __bool__(self) -> bool:
        return self._span[3] > self._span[2]

    def __iter__(self) -> Iterator["Node"]:
        navigator, batch, start, stop = self._span
        return navigator.nodes(batch, start, stop)

    def __getitem__(self, place: Any) -> Any:
        navigator, batch, start, stop = self._span
        if type(place) is int and start - stop <= place < stop - start:
            place += start if place >= 0 else stop
            return next(navigator.nodes(batch, place, place + 1))
        if type(place) is slice and place.step is None:
            chosen = range(start, stop)[place]
            return _Found(navigator, batch, chosen.start, chosen.start + len(chosen))
        return super().__getitem__(place)

    def strings(self) -> list[str]:
        return [node.value for node in self]


_Found.__name__ = _Found.__qualname__ = "NodeSet"  # in Python's own messages


def as_node_set(result: Any, query: str, what: str) -> NodeSet:
    """`result`, which `query` gave and which must be nodes to serve as `what`."""
    if isinstance(result, list) and result and all(isinstance(item, Node) for item in result):
        raise QueryError(
            f"{what} must be in document order, each once, and {query} is not",
            hint=f"write ({query})/. to put them so; a table can then be sorted by its columns",
        )
    if not isinstance(result, NodeSet):
        raise QueryError(
            f"{what} must be nodes, and {query} is not", hint="select elements, as in //book"
        )
    return result


def _unpickled_set(session: OpenIndex, axes: tuple[str, ...], packed: bytes) -> NodeSet:
    import zlib

    source = session.catalog.source_for(axes, None)
    handles = np.frombuffer(zlib.decompress(packed), "<i8").cumsum(dtype=np.int64)
    return NodeSet(session, source, source.of(handles))


def _unpickled_node(session: OpenIndex, axes: tuple[str, ...], handle: int) -> "Node":
    return next(
        nodes_of(session, Nodes(session.catalog.source_for(axes, None), np.array([handle])))
    )


class Node(ElementCursor, Held):
    """One node of an open index. An element reads like one of lxml's.

    >>> index = xmlindex.build("library.xml", "library.xidx")
    >>> book = index.getroot().find("books/book[@id='b2']")
    >>> book.get("by"), book.findtext("title"), [child.tag for child in book]
    ('austen', 'Emma', ['title', 'year', 'subject'])
    """

    __slots__ = ()
    _navigator: SourceNavigator

    @property
    def _session(self) -> Any:
        return self._navigator.session

    def _as_value(self) -> Nodes:
        self._session.catalog.snapshot.require_open()
        return Nodes(self._navigator.source, np.array([self._handle]))

    def _step(self, axis: str, test: NodeTest) -> NodeSet:
        source = self._navigator.source
        found = source.step(source.of(self._as_value().handles), axis, test)
        return NodeSet(self._session, source, found)

    @property
    def id(self) -> int | None:
        """Its number in document order; None for a namespace node, or one that a query made."""
        if self.kind == "namespace" or self._navigator.source.serial:
            return None
        ids = self._session.catalog.ids
        number: int = self._navigator.fact(self, "id", lambda _, nodes: ids(nodes).tolist())
        return number

    @property
    def path(self) -> str:
        """An XPath that selects just this node in its document."""
        path: str = self._navigator.fact(self, "path", lambda s, nodes: s.locations(nodes).tolist())
        return path

    @property
    def document(self) -> str:
        """The name of the node's document."""
        name: str = self._navigator.fact(
            self, "document", lambda source, nodes: source.document_names(nodes).tolist()
        )
        return name

    @property
    def nsmap(self) -> dict[str | None, str]:
        """The namespaces in scope on an element, by prefix. The default one has None."""
        if self.kind != "element":
            return {}
        scope = self._navigator.fact(self, "nsmap", lambda source, nodes: source.namespaces(nodes))
        return {prefix or None: uri for prefix, uri in scope.items()}

    @property
    def parents(self) -> NodeSet:
        """At most one node in a document; any number in a graph."""
        return self._step("parent", ANY_NODE)

    @property
    def children(self) -> NodeSet:
        """The child elements."""
        return self._step("child", NodeTest(ELEMENT))

    def xpath(self, query: str, **options: Any) -> Any:
        """Run a query from this node. It takes the options of `Index.xpath`.

        In a loop, it is evaluated for many of this node's neighbours at once.
        """
        navigator = self._navigator
        key = call_key(query, options) if options or type(query) is not str else query
        question = navigator.questions.get(key)
        if question is None:
            question = _question(navigator, query, with_variables(query, options))
            if key is None:
                return question.for_one(self._as_value().handles)
            question = navigator.remember(key, question)
        neighbours, place = self._batch()
        return navigator.answer(question, neighbours, place)

    def xml(self) -> str:
        """The node and all below it. An element declares every namespace in scope."""
        source, handles = self._navigator.source, self._as_value().handles
        if source.has_xml_1_1:
            from xmlindex.output.xml.declaring import declared

            return b"".join(declared(lambda: source.markup(handles, ""))).decode()
        return source.markup_text(handles)

    def to_lxml(self) -> Any:
        """A copy as lxml would give it: an element, a tree for a document, or else a str."""
        from xmlindex.output.xml.trees import to_lxml

        return to_lxml(self._navigator.source, self._as_value().handles)

    def _xml_start(self) -> str:
        """For a glance at a node that may be a whole dump."""
        start = next(self._navigator.source.markup(self._as_value().handles, ""), b"")
        return start[:_XML_SHOWN].decode(errors="ignore") + "…" * (len(start) > _XML_SHOWN)

    def _key(self) -> tuple[int, int, int]:
        navigator = self._navigator
        return id(navigator.session), navigator.source.serial, self._handle

    def _is_string(self) -> bool:
        return not self._session.catalog.snapshot.closed and self.kind in _STRING_KINDS

    def __eq__(self, other: object) -> bool:
        if isinstance(other, str) and self._is_string():
            warn(f"a Node never equals a str; compare the {self.kind} node's .value")
        return isinstance(other, Node) and self._key() == other._key()

    def __hash__(self) -> int:
        # Looking one up among strings fails without ever calling `__eq__`.
        if self._neighbours and self._neighbours.are_from_node and self._is_string():
            warn(f"as a key, a Node never matches a str; use the {self.kind} node's .value")
        return hash(self._key())

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Any:
        """To numpy, a node is one object, and not the sequence of its children."""
        held = np.empty((), object)
        held[()] = self
        return held

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError("a Node cannot be changed; .to_lxml() gives a copy that can")

    def __str__(self) -> str:
        return self.value if self._is_string() else repr(self)

    def __reduce__(self) -> tuple[Any, ...]:
        axes = self._session.source_axes(self._navigator.source)
        return _unpickled_node, (self._session, axes, self._handle)

    def __repr__(self) -> str:
        if self._session.catalog.snapshot.closed:
            return "<Node of a closed index>"
        return f"<Node {printable(self.path)}>"

    def _repr_html_(self) -> str | None:
        if self._session.catalog.snapshot.closed:
            return None
        return display.html_listing(f"{self.path} in {self.document}", self._xml_start())


def nodes_of(session: OpenIndex, nodes: Nodes, are_from_node: bool = False) -> Iterator[Node]:
    navigator, handles = session.navigator(nodes.source, Node), nodes.handles
    return chain.from_iterable(
        navigator.all_of(handles[start : start + MOST_NODES], are_from_node)
        for start in range(0, len(handles), MOST_NODES)
    )


def _question(navigator: SourceNavigator, query: str, options: dict[str, Any]) -> Question:
    session, source = navigator.session, navigator.source
    assert isinstance(session, OpenIndex)
    # The caller may change its dicts after the call.
    options = {k: dict(v) if isinstance(v, Mapping) else v for k, v in options.items()}

    def for_one(node: Ints) -> Any:
        result = run_query(session, query, NodeSet(session, source, source.of(node)), **options)
        if isinstance(result, NodeSet):
            result._is_from_node = True
        return result

    def as_set(batch: Neighbours) -> Callable[[int, int], NodeSet]:
        return partial(_Found, session.navigator(batch.source, Node), batch)

    @cache
    def row_query() -> Callable[[Ints], Answers]:
        from xmlindex.results.row_queries import RowQuery

        alone = session.prepare(query, **options).query
        rows = session.prepare(query, **options, for_rows=True)
        return RowQuery(session, source, alone, rows, as_set, partial(_result, session, alone))

    return Question(lambda handles: row_query()(handles), for_one)


def run_query(session: OpenIndex, text: str, context: NodeSet | None, **options: Any) -> Any:
    """`Index.xpath` from `context`, or else from every document."""
    start = None if context is None else context._as_value()
    return run_xpath(session, text, start, partial(_result, session), **options)


def _result(session: OpenIndex, query: Query, value: Value, limit: int | None = None) -> Any:
    """A NodeSet for nodes in document order, a list for any other sequence, or else one value."""
    found = python_result(session, query, value, limit, partial(nodes_of, session))
    if not isinstance(found, Selected):
        return found
    nodes = NodeSet(session, found.source, found.nodes)
    return nodes if limit is None else nodes[:limit]

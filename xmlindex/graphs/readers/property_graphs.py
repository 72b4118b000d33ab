"""Graphs whose nodes and edges come one at a time, each with named values.

GraphML, node-link JSON and networkx's graphs are all of this kind.
"""

import json
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from xmlindex.base.strings import Strings
from xmlindex.errors import InputError
from xmlindex.graphs.building.draft import GraphDraft, listing

Properties = list[tuple[str, str]]

_BATCH = 1 << 12
_BATCH_CHARACTERS = 1 << 20
# What Gephi, TinkerPop and Neo4j call a node's label, and an edge's.
_LABELS = ("labelV", "label", "labels")
_RELATIONS = ("labelE", "label", "_label", "relation", "type")


class PropertyGraph:
    """Hands nodes and edges to a draft, in batches."""

    def __init__(self, draft: GraphDraft) -> None:
        self._draft = draft
        self._nodes: list[tuple[str, str]] = []
        self._properties: list[tuple[str, str, str]] = []
        self._edges: list[tuple[str, str, str]] = []
        self._characters = 0
        self._unused: set[str] = set()
        self.edge_count = self.undirected_count = 0
        draft.expects_declarations = True

    def add_node(
        self, id: str, properties: Properties, others: Iterable[tuple[str, str]] = ()
    ) -> None:
        """One of `properties` may be the node's label. `others` are only properties."""
        self._nodes.append((id, _first_of(_LABELS, dict(properties[::-1]))))
        for name, value in (*properties, *others):
            if name != "id" or value != id:
                self._properties.append((id, name, value))
                self._characters += len(id) + len(value)
        self._flush_if_full()

    def add_edge(
        self, source: str, target: str, data: Mapping[str, str], directed: bool, relation: str = ""
    ) -> None:
        """Without a `relation`, that is taken from `data`."""
        self._unused.update(data)
        relation = relation or _first_of(_RELATIONS, data)
        self._edges.append((source, target, relation))
        if not directed:
            self._edges.append((target, source, relation))
        self.edge_count += 1
        self.undirected_count += not directed
        self._flush_if_full()

    def finish(self) -> None:
        self.flush()
        if self.undirected_count:
            self._draft.warn(f"the undirected edges ({self.undirected_count:,}) go both ways")
        if self._unused:
            self._draft.left_out.append(f"the edges' properties {listing(sorted(self._unused))}")

    def _flush_if_full(self) -> None:
        if len(self._nodes) + len(self._edges) >= _BATCH or self._characters > _BATCH_CHARACTERS:
            self.flush()

    def flush(self) -> None:
        draft = self._draft
        if self._nodes:
            ids, labels = columns_of(self._nodes)
            nodes = draft.declare(ids, once=True)
            if draft.label_by is None:
                draft.label(nodes, draft.plain_labels(labels))
        if self._properties:
            ids, names, values = columns_of(self._properties)
            draft.describe(draft.nodes(ids), names, values)
        if self._edges:
            sources, targets, relations = columns_of(self._edges)
            draft.link(draft.nodes(sources), draft.nodes(targets), relations)
        self._nodes, self._properties, self._edges, self._characters = [], [], [], 0


def _first_of(names: tuple[str, ...], data: Mapping[str, str]) -> str:
    return next((data[name].strip() for name in names if name in data), "")


def columns_of(rows: list[Any]) -> list[Strings]:
    """The columns of rows of `str`, which must be text: JSON and Python allow lone surrogates."""
    columns = list(map(Strings.of, zip(*rows, strict=True)))
    for column in columns:
        try:
            column.data.decode()
        except UnicodeDecodeError as error:
            text = column[column.ends > error.start].tolist()[0]
            raise InputError(
                f"{text[:80]!a} holds half of a surrogate pair, which is no text"
            ) from None
    return columns


def text_of(value: Any) -> str:
    """A value from JSON or Python as text. A truth value or a structure is written as JSON."""
    if isinstance(value, bool | dict | list):
        try:
            return json.dumps(value, ensure_ascii=False, default=str)
        except (TypeError, ValueError):  # keys that JSON lacks, or a structure that holds itself
            pass
    return str(value)


def properties_of(data: Mapping[Any, Any]) -> Iterator[tuple[str, str]]:
    """A dict as properties. A list or a set gives one for each member, and None gives none."""
    for name, value in data.items():
        if isinstance(value, set | frozenset):
            value = sorted(map(text_of, value))
        for member in value if isinstance(value, list) else (value,):
            if member is not None:
                yield str(name) or "_", text_of(member)


def read_networkx(graph: Any, draft: GraphDraft) -> None:
    """A node's identifier is `str(node)`. In a multigraph, an edge's key may be its relation."""
    reader, ids = PropertyGraph(draft), {}
    by_id: dict[str, Any] = {}
    for node, data in graph.nodes(data=True):
        ids[node] = id = str(node)
        if not id or by_id.setdefault(id, node) is not node:
            cause = f"the nodes {by_id[id]!r} and {node!r} have one id" if id else "a node is ''"
            raise InputError(cause, hint="rename nodes with networkx.relabel_nodes")
        reader.add_node(id, list(properties_of(data)))
    edges = graph.edges(data=True, **{"keys": True} if graph.is_multigraph() else {})
    for source, target, *key, data in edges:
        relation = key[0] if key and isinstance(key[0], str) else ""
        own = dict(properties_of(data))
        reader.add_edge(ids[source], ids[target], own, graph.is_directed(), relation)
    reader.finish()
    if graph.graph:
        draft.left_out.append(f"the graph's properties {listing(list(map(str, graph.graph)))}")

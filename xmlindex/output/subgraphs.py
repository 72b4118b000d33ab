"""The subgraph on a set of nodes, as GraphML, DOT, an edge list or a networkx graph.

It has those nodes, and every edge between two of them. The files are written a batch at a time.
"""

import os
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from xmlindex.base._escapes import Escapes
from xmlindex.base.arrays import Ints, Mask, distinct, firsts
from xmlindex.base.escapes import IN_ATTRIBUTE, concatenated, escaped
from xmlindex.base.strings import Strings
from xmlindex.base.text import counted
from xmlindex.errors import InputError, QueryError, warn
from xmlindex.output.tables import _cells
from xmlindex.query.source import Source
from xmlindex.query.steps import NodeTest
from xmlindex.store.labels import ATTRIBUTE, DOCUMENT, ELEMENT, KIND_NAMES

FORMATS = ("graphml", "dot", "edges")
_BY_SUFFIX = {".graphml": "graphml", ".xml": "graphml", ".dot": "dot", ".gv": "dot"}
_BY_SUFFIX |= dict.fromkeys([".csv", ".tsv", ".txt", ".edges", ".edgelist"], "edges")
_NODES_AT_ONCE = 1 << 12

# XML cannot hold most control characters in any form, and Graphviz would not show them.
_CONTROLS = {chr(code): f"\\x{code:02x}" for code in range(32) if chr(code) not in "\t\n\r"}
_GRAPHML = Escapes(IN_ATTRIBUTE | _CONTROLS)
_IN_DOT = {"\\": "\\\\", '"': '\\"', "\n": "\\n", "\r": "\\r"}
_DOT_ID = Escapes(_IN_DOT | _CONTROLS)
# Graphviz expands both entities and backslash codes in a label.
_DOT_LABEL = Escapes(_IN_DOT | {"&": "&amp;"} | {c: f"\\{text}" for c, text in _CONTROLS.items()})
_CSV = Escapes({'"': '""'})
_NOTHING = Strings.of([""])


class Subgraph:
    """Some nodes of a source. In a graph they have identifiers, and in documents only ids."""

    def __init__(self, source: Source[Any], nodes: Any, is_graph: bool) -> None:
        self.source, self._is_graph = source, is_graph
        kinds = np.frombuffer(source.names.kinds, np.uint8)
        others = source.where_label(
            nodes, lambda labels: ~np.isin(kinds[labels], [DOCUMENT, ELEMENT])
        )
        for handles in source.batches(others, ordered=False):
            kind = KIND_NAMES[kinds[source.labels(handles[:1])[0]]]
            raise QueryError(
                f"a subgraph cannot be made of {kind} nodes",
                hint="add /.. to the query, to select the nodes that they belong to",
            )
        # The document node comes along with `..` from a root, and is no node of the graph.
        self._nodes = source.where_label(nodes, lambda labels: kinds[labels] == ELEMENT)

    def batches(self) -> Iterator[Ints]:
        for handles in self.source.batches(self._nodes):
            for start in range(0, len(handles), _NODES_AT_ONCE):
                yield handles[start : start + _NODES_AT_ONCE]

    def names(self, handles: Ints) -> Strings:
        """The label of each node, or the name of each attribute."""
        numbers, places = distinct(self.source.labels(handles))
        return Strings.of(self.source.names[number].name for number in numbers.tolist())[places]

    def properties(self, nodes: Ints) -> tuple[Ints, Ints]:
        """The nodes' attributes, as sorted rows of `nodes` and handles. A graph's `@id` is none."""
        found = self.source.related(nodes, "attribute", NodeTest(ATTRIBUTE))
        rows, attributes = found.pairs()
        kept = ~firsts(rows) if self._is_graph else slice(None)
        return rows[kept], attributes[kept]

    def edges(self, nodes: Ints, axis: str = "parent") -> Iterator[tuple[Ints, Ints]]:
        """The nodes' neighbours in the subgraph on an axis, as rows of `nodes` and handles."""
        for rows, _, others in self.source.related(nodes, axis, NodeTest(ELEMENT)).chunks():
            inside = self.source.members(others, self._nodes)
            if inside.any():
                yield rows[inside], others[inside]

    def all_edges(self) -> Iterator[tuple[Ints, Ints]]:
        """Every edge, as the handles of parents and of children."""
        for nodes in self.batches():
            for rows, parents in self.edges(nodes):
                yield parents, nodes[rows]

    def keys(self) -> tuple[str, list[str]]:
        """The name under which the nodes' labels are written, and the names of their properties.

        It is `label`, unless a property of that name says something else. Then it is TinkerPop's
        `labelV`, which `xmlindex graph` prefers.
        """
        names: dict[str, None] = {}
        taken = set()
        for nodes in self.batches():
            rows, attributes = self.properties(nodes)
            found = self.names(attributes)
            names |= dict.fromkeys(found.distinct()[0].tolist())
            for key in "label", "labelV":
                own = found.equals(Strings.of([key]))
                values = self.source.strings(attributes[own])
                if not values.equals(self.names(nodes[rows[own]])).all():
                    taken.add(key)
        key = "labelV" if "label" in taken or "labelV" in names else "label"
        key = "node-label" if key in taken else key
        return key, [name for name in names if name != key]


def to_networkx(subgraph: Subgraph, identify: Callable[[Ints], list[Any]]) -> Any:
    """A DiGraph whose nodes are what `identify` gives. A property that repeats is a list."""
    from xmlindex.output.tables.formats import extra

    graph, (key, _) = extra("networkx", "networkx").DiGraph(), subgraph.keys()
    for nodes in subgraph.batches():
        rows, attributes = subgraph.properties(nodes)
        names, values = subgraph.names(attributes), subgraph.source.strings(attributes)
        lists: list[dict[str, list[str]]] = [{} for _ in nodes]
        for row, name, value in zip(rows.tolist(), names.tolist(), values.tolist(), strict=True):
            lists[row].setdefault(name, []).append(value)
        labels = subgraph.names(nodes).tolist()
        graph.add_nodes_from(
            (node, {name: all if all[1:] else all[0] for name, all in own.items()} | {key: label})
            for node, label, own in zip(identify(nodes), labels, lists, strict=True)
        )
    for parents, children in subgraph.all_edges():
        graph.add_edges_from(zip(identify(parents), identify(children), strict=True))
    return graph


def export(subgraph: Subgraph, file: object, format: str | None, raw: bool) -> Iterator[bytes]:
    """The subgraph in pieces of UTF-8. Without a `format`, the suffix of `file` names one."""
    is_path = isinstance(file, str | os.PathLike)
    suffix = os.path.splitext(str(file))[1].lower() if is_path else ""
    if format is None and suffix and suffix not in _BY_SUFFIX:
        raise InputError(
            f"cannot write a graph as {suffix}",
            hint="end the file's name in .graphml, .dot, .csv or .tsv, or add --format",
        )
    format = format or _BY_SUFFIX.get(suffix, "graphml")
    if format not in FORMATS:
        raise InputError(
            f"{format!r} is not a format for a graph", hint=f"choose from {', '.join(FORMATS)}"
        )
    if format == "edges":
        return _edge_list(subgraph, "\t" if suffix == ".tsv" else ",", guard=not raw)
    return _graphml(subgraph) if format == "graphml" else _dot(subgraph)


def _graphml(subgraph: Subgraph) -> Iterator[bytes]:
    strings, changed = subgraph.source.strings, 0

    def text(texts: Strings) -> Strings:
        nonlocal changed
        found = escaped(texts, _GRAPHML)
        # U+FFFE and U+FFFF become U+FFFD, which has as many bytes.
        data = found.data.replace(b"\xef\xbf\xbe", b"\xef\xbf\xbd")
        data = data.replace(b"\xef\xbf\xbf", b"\xef\xbf\xbd")
        changed += data != found.data or data.count(b"\\") != _backslashes(texts)
        return Strings(data, found.starts, found.ends)

    label_key, names = subgraph.keys()
    keys = {name: f"d{number}" for number, name in enumerate([label_key, *names])}
    yield (
        b'<?xml version="1.0" encoding="UTF-8"?>\n'
        b'<graphml xmlns="http://graphml.graphdrawing.org/xmlns">\n'
    )
    yield concatenated(
        *('<key id="', Strings.of(keys.values()), '" for="node" attr.name="'),
        *(text(Strings.of(keys)), '" attr.type="string"/>\n'),
    ).data
    yield b'<graph edgedefault="directed">\n'
    for nodes in subgraph.batches():
        rows, attributes = subgraph.properties(nodes)
        found, places = subgraph.names(attributes).distinct()
        kept = ~found.equals(Strings.of([label_key]))[places]
        own_keys = Strings.of(map(keys.__getitem__, found.tolist()))[places[kept]]
        data = concatenated(
            '<data key="', own_keys, '">', text(strings(attributes[kept])), "</data>"
        ).joined(np.bincount(rows[kept], minlength=len(nodes)), _NOTHING)
        yield concatenated(
            *('<node id="', text(strings(nodes)), '"><data key="d0">'),
            *(text(subgraph.names(nodes)), "</data>", data, "</node>\n"),
        ).data
    for parents, children in subgraph.all_edges():
        source, target = text(strings(parents)), text(strings(children))
        yield concatenated('<edge source="', source, '" target="', target, '"/>\n').data
    yield b"</graph>\n</graphml>\n"
    if changed:
        warn("XML cannot hold some characters of the graph; they are written as \\x01 or as \ufffd")


def _backslashes(texts: Strings) -> int:
    return concatenated(texts).data.count(b"\\")


def _dot(subgraph: Subgraph) -> Iterator[bytes]:
    """A node shows its identifier, and below that its name, or else its label."""
    strings = subgraph.source.strings
    yield b"digraph {\n  node [shape=box, style=rounded];\n"
    for nodes in subgraph.batches():
        ids, labels = strings(nodes), subgraph.names(nodes)
        labelled = ~labels.equals(Strings.of(["node"]))
        names = subgraph.source.related(nodes, "attribute", NodeTest(ATTRIBUTE, "name")).first()
        parts = [(labelled, labels[labelled]), (names >= 0, strings(names[names >= 0]))]
        captions = Strings.gathered(len(nodes), parts)
        breaks = Strings.of(["", "\n"])[(captions.sizes > 0).astype(np.int64)]
        shown = escaped(concatenated(ids, breaks, captions), _DOT_LABEL, '"')
        yield concatenated("  ", escaped(ids, _DOT_ID, '"'), " [label=", shown, "];\n").data
    for ends in subgraph.all_edges():
        parents, children = (escaped(strings(end), _DOT_ID, '"') for end in ends)
        yield concatenated("  ", parents, " -> ", children, ";\n").data
    yield b"}\n"


def _edge_list(subgraph: Subgraph, delimiter: str, guard: bool) -> Iterator[bytes]:
    """A node without edges gets a row with an empty parent."""
    guarded = 0

    def cells(nodes: Ints) -> Strings:
        nonlocal guarded
        ids = subgraph.source.strings(nodes)
        if guard and (formulas := _cells.formulas(ids)).any():
            guarded += int(formulas.sum())
            ids = concatenated(Strings.of(["", "'"])[formulas.astype(np.int64)], ids)
        awkward = _needs_quotes(ids, delimiter)
        parts: Any = [(slice(None), ids), (awkward, escaped(ids[awkward], _CSV, '"'))]
        return Strings.gathered(len(ids), parts)

    yield f"parent{delimiter}child\n".encode()
    for nodes in subgraph.batches():
        alone = np.ones(len(nodes), bool)
        for rows, parents in subgraph.edges(nodes):
            alone[rows] = False
            yield concatenated(cells(parents), delimiter, cells(nodes[rows]), "\n").data
        roots = np.flatnonzero(alone)
        for rows, _ in subgraph.edges(nodes[roots], "child"):
            alone[roots[rows]] = False
        if alone.any():
            yield concatenated(delimiter, cells(nodes[alone]), "\n").data
    if guarded:
        warn(
            f"{counted(guarded, 'cell')} that a spreadsheet would run as a formula got a "
            "leading '; --raw leaves text as it is"
        )


def _needs_quotes(ids: Strings, delimiter: str) -> Mask:
    """Which ids an edge list would cut, trim, or take for a comment or a tuple. None is empty."""
    data = np.frombuffer(ids.data, np.uint8)
    awkward = np.isin(data[ids.starts], list(b"#%([ \t\xef")) | np.isin(data[ids.ends - 1], [9, 32])
    for special in delimiter, '"', "\n", "\r":
        awkward |= ids.contains(Strings.of([special]))
    return awkward

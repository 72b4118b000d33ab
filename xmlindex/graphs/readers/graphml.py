"""GraphML. Nested graphs are flattened."""

from collections import Counter
from typing import Any

from xmlindex.errors import InputError
from xmlindex.graphs.building.draft import GraphDraft, listing
from xmlindex.graphs.readers.property_graphs import Properties, PropertyGraph
from xmlindex.graphs.readers.xml_input import (
    XmlInput,
    discard,
    elements,
    line_of,
    local_name,
    plain_documents,
)

_TAGS = ["key", "node", "edge", "hyperedge", "graph", "graphml"]
_HREF = "{http://www.w3.org/1999/xlink}href"
_OF_AN_EDGE = ("id", "source", "target", "directed", "label")


def read_graphml(xml: XmlInput, draft: GraphDraft) -> None:
    reader, ended = _GraphmlReader(draft), Counter[str]()
    for document in plain_documents(xml, draft)[0]:
        for element in elements(document, "graphml", _TAGS):
            kind = local_name(element)
            ended[kind] += 1
            try:
                reader.take(kind, element)
            except _Incomplete as error:
                line = line_of(xml, kind, ended[kind])
                place = "" if line else f" (it is in {kind} {ended[kind]:,} of the file)"
                raise InputError(f"{error}{place}", line=line) from None
    reader.finish()


class _Incomplete(Exception):
    """An element lacks an attribute that it must have."""


class _GraphmlReader:
    def __init__(self, draft: GraphDraft) -> None:
        self._draft, self._graph = draft, PropertyGraph(draft)
        self._names: dict[str, str] = {}  # by key
        self._defaults: dict[str, Properties] = {"node": [], "edge": []}
        self._drawings: set[str] = set()  # the data that hold markup
        self._of_graphs: set[str] = set()
        self._others: Counter[str] = Counter()  # elements that are left out

    def take(self, kind: str, element: Any) -> None:
        parent = element.getparent()
        place = "" if parent is None else local_name(parent)
        # Drawing programs have elements of these names too, inside <data>.
        if place != "graph" and any(True for _ in element.iterancestors("{*}data", "{*}default")):
            return
        if kind == "key":
            self._key(element)
        elif kind in ("graph", "graphml"):
            self._note_of_graph(element)
        elif place != "graph":
            self._others[f"{kind} elements outside any graph"] += 1
        else:
            if kind == "node":
                self._node(element)
            elif kind == "edge":
                self._edge(element, parent.get("edgedefault") != "undirected")
            else:
                self._others["hyperedges"] += 1
            self._note_of_graph(element.itersiblings(preceding=True))
            discard(element)

    def finish(self) -> None:
        draft = self._draft
        if count := self._others.pop("hyperedges", 0):
            draft.warn(f"left out the hyperedges ({count:,})")
        self._graph.finish()
        if self._of_graphs:
            draft.left_out.append(f"the graphs' properties {listing(sorted(self._of_graphs))}")
        if self._drawings:
            names = listing(sorted(self._drawings))
            draft.left_out.append(f"the markup in {names}, such as shapes; its words are kept")
        draft.left_out += [f"the {what} ({count:,})" for what, count in self._others.items()]

    def _key(self, element: Any) -> None:
        key = _required(element, "id")
        self._names[key] = name = element.get("attr.name") or element.get("yfiles.type") or key
        for default in element.iterchildren("{*}default"):
            for kind, defaults in self._defaults.items():
                pair = name, self._text(default, name)
                if element.get("for", "all") in (kind, "all") and pair not in defaults:
                    defaults.append(pair)

    def _note_of_graph(self, children: Any) -> None:
        """Take note of those children of a graph, or of the root, that no node can hold."""
        for child in children:
            if (kind := local_name(child)) == "data":
                self._of_graphs.add(self._names.get(key := child.get("key", ""), key))
            elif kind == "locator":
                self._others["graphs that only a locator stands for"] += 1
            elif kind not in _TAGS:
                self._of_graphs.add(kind)

    def _data(self, element: Any, kind: str) -> Properties:
        data = []
        for child in element:
            if (name := local_name(child)) == "data":
                key = _required(child, "key")
                name = self._names.get(key, key)
            elif name == "port":
                self._others["ports"] += 1
            if name == "locator" and child.get(_HREF):
                data.append((name, child.get(_HREF)))
                self._others["graphs that only a locator stands for"] += 1
            elif local_name(child) not in ("port", *_TAGS):
                data.append((name, self._text(child, name)))
        given = dict(data)
        return data + [pair for pair in self._defaults[kind] if pair[0] not in given]

    def _node(self, element: Any) -> None:
        id, data = _required(element, "id"), self._data(element, "node")
        given = dict(data)
        others = [
            (name.rpartition("}")[2], value)
            for name, value in element.items()
            if name != "id" and name not in given and not name.startswith("parse.")
        ]
        self._graph.add_node(id, data, others)

    def _edge(self, element: Any, directed: bool) -> None:
        source, target = _required(element, "source"), _required(element, "target")
        data = {name: value for name, value in element.items() if name not in _OF_AN_EDGE}
        data |= self._data(element, "edge")
        directed = element.get("directed", str(directed)).strip().lower() not in ("false", "0")
        self._graph.add_edge(source, target, data, directed, element.get("label", ""))

    def _text(self, element: Any, name: str) -> str:
        """An element's text. If it holds markup, such as a drawing, only the words are kept."""
        if not len(element):
            return element.text or ""
        self._drawings.add(name)
        return " ".join("".join(element.itertext()).split())


def _required(element: Any, name: str) -> str:
    if not (value := element.get(name)):
        raise _Incomplete(f"the {local_name(element)} has no {name}")
    return str(value)

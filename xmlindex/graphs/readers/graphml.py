"""GraphML, streamed through lxml. Nested graphs are flattened."""

from collections import Counter
from typing import IO, Any

from lxml import etree

from xmlindex.base.strings import Strings
from xmlindex.errors import InputError
from xmlindex.graphs.building.draft import GraphDraft, listing

_BATCH = 1 << 12
# What Gephi, TinkerPop and Neo4j call a node's label, and an edge's.
_LABELS = ("labelV", "label", "labels")
_RELATIONS = ("labelE", "label", "_label", "relation", "type")


def read_graphml(stream: IO[bytes], draft: GraphDraft) -> None:
    reader = _GraphmlReader(draft)
    tags = [f"{{*}}{name}" for name in ("key", "node", "edge", "hyperedge")]
    # An external entity would copy any local file into the index.
    closed: dict[str, Any] = {"resolve_entities": "internal", "load_dtd": False}
    events: Any = etree.iterparse(stream, tag=tags, huge_tree=True, remove_comments=True, **closed)
    try:
        for _, element in events:
            reader.take(element)
    except etree.XMLSyntaxError as error:
        line, column = error.position
        cause = error.msg.rsplit(", line ", 1)[0]
        raise InputError(
            f"not well-formed XML: {cause}", line=line or None, column=column
        ) from None
    if (root := _local(events.root)) != "graphml":
        raise InputError(f"the root element is {root!r}, not graphml", hint="try --format xml")
    reader.finish()


class _GraphmlReader:
    def __init__(self, draft: GraphDraft) -> None:
        self._draft = draft
        self._names: dict[str, str] = {}  # by key
        self._defaults: dict[str, dict[str, str]] = {"node": {}, "edge": {}}
        self._nodes: list[tuple[str, str]] = []
        self._properties: list[tuple[str, str, str]] = []
        self._edges: list[tuple[str, str, str]] = []
        self._unused: set[str] = set()
        self._counts: Counter[str] = Counter()
        draft.expects_declarations = True

    def take(self, element: Any) -> None:
        kind, parent = _local(element), element.getparent()
        # Drawing programs have elements of these names too, inside <data>.
        if parent is None or _local(parent) != ("graphml" if kind == "key" else "graph"):
            return
        if kind == "key":
            self._key(element)
            return
        if kind == "node":
            self._node(element)
        elif kind == "edge":
            self._edge(element, parent.get("edgedefault") != "undirected")
        self._counts[kind] += 1
        element.clear()
        while element.getprevious() is not None:
            del parent[0]
        if len(self._nodes) + len(self._edges) >= _BATCH:
            self._flush()

    def finish(self) -> None:
        self._flush()
        if repeats := self._counts["node"] - self._draft.declared_count:
            self._draft.warn(
                f"an earlier node has the id of {repeats:,} more, so they are merged; "
                "ids must differ throughout the file, in separate graphs too"
            )
        if self._counts["hyperedge"]:
            self._draft.warn(f"left out the hyperedges ({self._counts['hyperedge']:,})")
        if self._counts["undirected"]:
            self._draft.warn(f"the undirected edges ({self._counts['undirected']:,}) go both ways")
        if self._unused:
            self._draft.left_out.append(f"the edges' properties {listing(sorted(self._unused))}")

    def _key(self, element: Any) -> None:
        key = _required(element, "id")
        self._names[key] = name = element.get("attr.name") or element.get("yfiles.type") or key
        for default in element.iterchildren("{*}default"):
            for kind, defaults in self._defaults.items():
                if element.get("for", "all") in (kind, "all"):
                    defaults[name] = _text(default)

    def _data(self, element: Any, kind: str) -> list[tuple[str, str]]:
        data = []
        for child in element.iterchildren("{*}data"):
            key = _required(child, "key")
            data.append((self._names.get(key, key), _text(child)))
        given = dict(data)
        return data + [pair for pair in self._defaults[kind].items() if pair[0] not in given]

    def _node(self, element: Any) -> None:
        identifier, data = _required(element, "id"), self._data(element, "node")
        self._nodes.append((identifier, _first_of(_LABELS, dict(data))))
        self._properties += [(identifier, *pair) for pair in data if pair != ("id", identifier)]

    def _edge(self, element: Any, directed: bool) -> None:
        source, target = _required(element, "source"), _required(element, "target")
        data = dict(self._data(element, "edge"))
        self._unused.update(data)
        relation = element.get("label") or _first_of(_RELATIONS, data)
        self._edges.append((source, target, relation))
        if element.get("directed", str(directed)).lower() in ("false", "0"):
            self._edges.append((target, source, relation))
            self._counts["undirected"] += 1

    def _flush(self) -> None:
        draft = self._draft
        if self._nodes:
            ids, labels = map(Strings.of, zip(*self._nodes, strict=True))
            nodes = draft.declare(ids)
            if draft.label_by is None:
                draft.label(nodes, draft.plain_labels(labels))
        if self._properties:
            ids, names, values = map(Strings.of, zip(*self._properties, strict=True))
            draft.describe(draft.nodes(ids), names, values)
        if self._edges:
            sources, targets, relations = map(Strings.of, zip(*self._edges, strict=True))
            draft.link(draft.nodes(sources), draft.nodes(targets), relations)
        self._nodes, self._properties, self._edges = [], [], []


def _local(element: Any) -> str:
    return str(element.tag).rpartition("}")[2]


def _required(element: Any, name: str) -> str:
    if not (value := element.get(name)):
        raise InputError(f"the {_local(element)} has no {name}", line=element.sourceline)
    return str(value)


def _text(element: Any) -> str:
    """An element's text. If it holds markup, such as a drawing, only the words are kept."""
    return " ".join("".join(element.itertext()).split()) if len(element) else element.text or ""


def _first_of(names: tuple[str, ...], data: dict[str, str]) -> str:
    return next((data[name].strip() for name in names if name in data), "")

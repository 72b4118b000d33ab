"""The graph formats that are JSON: networkx's node-link data, and OBO Graphs."""

from collections.abc import Iterator
from typing import IO, Any

from xmlindex.errors import InputError
from xmlindex.graphs.building.draft import GraphDraft, listing
from xmlindex.graphs.readers import ontology as kinds
from xmlindex.graphs.readers.json_text import JsonCursor
from xmlindex.graphs.readers.ontology import Ontology
from xmlindex.graphs.readers.property_graphs import PropertyGraph, properties_of, text_of

_KNOWN = "the JSON that xmlindex reads is networkx's node_link_data, or OBO Graphs"


def read_json(stream: IO[bytes], draft: GraphDraft) -> None:
    cursor = JsonCursor(stream)
    node_link: _NodeLinkReader | None = None
    directed, found, others = True, set(), []
    for key in cursor.members():
        found.add(key)
        if key == "graphs":
            _OboGraphsReader(cursor, draft).read()
        elif key in ("nodes", "edges", "links"):
            node_link = node_link or _NodeLinkReader(cursor, draft)
            node_link.read_nodes() if key == "nodes" else node_link.read_edges()
        elif key == "directed":
            if not isinstance(directed := cursor.value(), bool):
                raise cursor.error('"directed" must be true or false')
        elif cursor.skip() and key not in ("multigraph", "@context"):
            others.append(key)
    cursor.finish()
    if "graphs" not in found and found.isdisjoint(["edges", "links"]):
        raise InputError('the JSON has no "edges", "links" or "graphs" at its top', hint=_KNOWN)
    if node_link is not None:
        node_link.finish(directed)
    if others:
        draft.left_out.append(f"the JSON's {listing(others)}")


class _NodeLinkReader:
    def __init__(self, cursor: JsonCursor, draft: GraphDraft) -> None:
        self._cursor, self._draft, self._graph = cursor, draft, PropertyGraph(draft)
        self._count = 0
        self._types: dict[str, set[type]] = {"node": set(), "edge": set()}  # of the ids

    def read_nodes(self) -> None:
        for node in self._cursor.objects("a node"):
            # As in networkx and D3, a node without an id is known by its position.
            id = self._identifier({"id": node.pop("id", self._count)}, "node", "id")
            self._graph.add_node(id, list(properties_of(node)))
            self._count += 1

    def read_edges(self) -> None:
        for edge in self._cursor.objects("an edge"):
            source, target = (self._identifier(edge, "edge", end) for end in ("source", "target"))
            key = edge.pop("key", None)
            relation = key if isinstance(key, str) else ""
            self._graph.add_edge(source, target, dict(properties_of(edge)), True, relation)

    def finish(self, directed: bool) -> None:
        """Whether the graph is directed may be said after its edges."""
        of_nodes, of_edges = self._types.values()
        if of_nodes and of_edges and of_nodes.isdisjoint(of_edges):
            raise InputError(
                "the edges do not name the nodes by their ids: only one of the two has numbers",
                hint='give each node an "id", and use those as "source" and "target"',
            )
        self._graph.flush()
        if not directed:
            self._draft.link_both_ways()
            self._graph.undirected_count = self._graph.edge_count
        self._graph.finish()

    def _identifier(self, record: dict[str, Any], what: str, key: str) -> str:
        """The id as `str` writes it in networkx, where a list was a tuple."""
        value = record.pop(key, None)
        if value is None or value == "" or isinstance(value, dict):
            raise self._cursor.error(f'the {what} has no "{key}"', _KNOWN)
        self._types[what].add(int if isinstance(value, float) else type(value))
        return str(_as_tuple(value))


def _as_tuple(value: Any) -> Any:
    return tuple(map(_as_tuple, value)) if isinstance(value, list) else value


class _OboGraphsReader:
    """Reads the array of graphs, and merges them."""

    def __init__(self, cursor: JsonCursor, draft: GraphDraft) -> None:
        self._cursor, self._ontology = cursor, Ontology(draft)

    def read(self) -> None:
        cursor = self._cursor
        for _ in cursor.items():
            for key in cursor.members():
                if key in ("nodes", "edges") and cursor.peek() != "n":
                    add = self._add_node if key == "nodes" else self._add_edge
                    for record in cursor.objects(f"each of the {key}"):
                        add(record)
                elif (count := cursor.skip()) and key not in ("id", "lbl", "meta"):
                    self._ontology.left_out[key] += count
        self._ontology.finish()

    def _add_node(self, node: dict[str, Any]) -> None:
        ontology, id, type = self._ontology, self._text(node, "id"), node.get("type") or "CLASS"
        if type not in ("CLASS", "PROPERTY"):
            ontology.left_out["individuals"] += 1
            return
        # A node with neither a type nor a label is only mentioned. So are imported relations.
        if "type" in node or "lbl" in node or "meta" in node:
            ontology.add(kinds.CLASS if type == "CLASS" else kinds.PROPERTY, id)
        try:
            pairs = list(_annotations(node))
        except (AttributeError, KeyError, TypeError):
            raise self._cursor.error(f'the "meta" of {id} is not as OBO Graphs has it') from None
        for property, value in pairs:
            if value is not None:
                ontology.add(kinds.ANNOTATION, id, str(property), text_of(value))

    def _add_edge(self, edge: dict[str, Any]) -> None:
        subject = self._text(edge, "subj" if "subj" in edge else "sub")
        property, target = self._text(edge, "pred"), self._text(edge, "obj")
        if property in ("type", "subPropertyOf", "inverseOf"):
            self._ontology.left_out[f"{property} edges"] += 1
        else:
            is_subclass = property in ("is_a", "subClassOf", "rdfs:subClassOf")
            self._ontology.add(
                kinds.LINK, subject, kinds.SUBCLASS_OF if is_subclass else property, target
            )

    def _text(self, record: dict[str, Any], key: str) -> str:
        if not isinstance(value := record.get(key), str) or not value:
            raise self._cursor.error(f'this has no "{key}"', _KNOWN)
        return value


def _annotations(node: dict[str, Any]) -> Iterator[tuple[Any, Any]]:
    """An OBO Graphs node's (property or tag, value) pairs."""
    meta = node.get("meta") or {}
    yield kinds.LABEL, node.get("lbl")
    yield "def", (meta.get("definition") or {}).get("val")
    for key, tag in ("comments", "comment"), ("subsets", "subset"):
        yield from ((tag, value) for value in meta.get(key) or ())
    for key, tag in ("synonyms", "synonym"), ("xrefs", "xref"):
        yield from ((tag, entry["val"]) for entry in meta.get(key) or ())
    yield from (
        (entry["pred"], entry.get("val")) for entry in meta.get("basicPropertyValues") or ()
    )
    yield "is_obsolete", meta.get("deprecated") or None

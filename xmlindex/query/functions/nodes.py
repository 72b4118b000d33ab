"""Functions on nodes: their names, roots and places, and finding them by ID."""

from collections.abc import Callable
from typing import Any

import numpy as np

from xmlindex.base.arrays import Ints, distinct, firsts
from xmlindex.base.strings import Dictionary, Strings, ValueTest
from xmlindex.query.functions.context import Caller
from xmlindex.query.functions.library import scalar, vector
from xmlindex.query.items.atomic import ANY_URI
from xmlindex.query.items.names import QName
from xmlindex.query.items.nodes import NodeItem
from xmlindex.query.source import Source
from xmlindex.query.steps import ANY_NODE
from xmlindex.query.values.columns import Nodes, Objects, Texts, assembled, handles_of
from xmlindex.query.values.conversions import as_strings, by_part, row_strings
from xmlindex.query.values.lazy import Selected
from xmlindex.query.values.ordering import in_document_order, node_parts, require_documents
from xmlindex.query.values.rows import Items, Value
from xmlindex.store.labels import DOCUMENT

NODE = "node()?"


def _fact(value: Value, read: Callable[[Source[Any], Ints], Strings]) -> Strings:
    """A string about each row's node; "" for a row with none."""

    def strings(items: Items) -> Strings:
        parts = [(at, read(part.source, part.handles)) for at, part in node_parts(items)]
        return parts[0][1] if len(parts) == 1 else Strings.gathered(len(items), parts)

    return row_strings(value, strings)


def _label_field(value: Value, field: str) -> Strings:
    def read(source: Source[Any], handles: Ints) -> Strings:
        numbers, places = distinct(source.labels(handles))
        return Strings.of(getattr(source.names[n], field) for n in numbers.tolist())[places]

    return _fact(value, read)


@vector("fn:name", NODE, gives="xs:string", focus=".")
def name(node: Value) -> Value:
    return Texts(_label_field(node, "name"))


@vector("fn:local-name", NODE, gives="xs:string", focus=".")
def local_name(node: Value) -> Value:
    return Texts(_label_field(node, "local"))


@vector("fn:namespace-uri", NODE, gives="xs:anyURI", focus=".")
def namespace_uri(node: Value) -> Value:
    return Texts(_label_field(node, "uri"), ANY_URI)


@vector("fn:node-name", NODE, gives="xs:QName?", focus=".")
def node_name(node: Value) -> Value:
    def names(part: Nodes) -> Items:
        numbers, places = distinct(part.source.labels(part.handles))
        labels = map(part.source.names.__getitem__, numbers.tolist())
        return Objects([QName(label.uri, label.local, label.prefix) for label in labels])[places]

    rows = np.flatnonzero(_label_field(node, "local").sizes)
    named = [(rows, by_part(node.at(rows).items(), names))] if len(rows) else []
    return assembled(len(node), named)


@vector("fn:root", NODE, gives=NODE, focus=".")
def root(node: Value) -> Value:
    def roots(part: Nodes) -> Items:
        return Nodes(part.source, part.source.documents(part.handles))

    return node.mapped(lambda items: by_part(items, roots))


@scalar("fn:document-uri", NODE, gives="xs:anyURI?", focus=".")
def document_uri(node: NodeItem | None) -> Any:
    if node is None or node.label.kind != DOCUMENT:
        return None
    (uri,) = Texts(node.source.document_names(node.handles), ANY_URI).tolist()
    return uri or None


@vector("fn:path", NODE, gives="xs:string?", focus=".")
def path(node: Value) -> Value:
    from xmlindex.query.values.locations import locations

    def paths(part: Nodes) -> Items:
        if part.source.tree is None and not part.source.serial:
            return Texts(part.source.locations(part.handles))  # a graph's node has no one path
        return Texts(locations(part.source, part.handles, expanded=True))

    return node.mapped(lambda items: by_part(items, paths))


def document_name(node: Value) -> Value:
    """document-uri() outside XQuery, which takes any node."""
    return Texts(_fact(node, lambda source, handles: source.document_names(handles)))


def short_path(node: Value) -> Value:
    """path() outside XQuery, which writes names as the documents do."""
    return Texts(_fact(node, lambda source, handles: source.locations(handles)))


@vector("fn:id", "xs:string*", "node()", gives="element()*", focus=".", context=True)
@vector("fn:element-with-id", "xs:string*", "node()", gives="element()*", focus=".", context=True)
def by_id(caller: Caller, references: Value, node: Value) -> Value:
    return identified(caller, references, require_documents(root(node), "FODC0001"))


def identified(caller: Caller, references: Value, documents: Value) -> Value:
    """In each of a row's documents, the first element that has each ID in its references."""
    if len(references) == len(documents) == 1 and documents.source is caller.run.source:
        return _searched(references, documents)
    count = max(len(references), len(documents))
    references, documents = references.broadcast(count), documents.broadcast(count)
    sources, words = as_strings(references.items()).words()
    rows = references.owners()[sources]
    homes = documents.at(rows).broadcast(len(rows))
    places, found = homes.owners(), []
    for at, part in node_parts(homes.items()):
        elements = _id_table(caller, part.source)(part.handles, words[places[at]])
        found.append((rows[places[at]][elements >= 0], Nodes(part.source, elements[elements >= 0])))
    return in_document_order(assembled(count, found))


def _searched(references: Value, documents: Value) -> Value:
    """For one row, the pages' filters find the few IDs without reading them all."""
    source, wanted = documents.source, Dictionary()
    assert source is not None
    for _, items in references.chunks():
        wanted.add(as_strings(items).words()[1])
    found = source.handles(source.search(source.id_attributes(), ValueTest("in", wanted)))
    homes = source.documents(found)
    keys = distinct(homes)[1] * len(wanted) + wanted.numbers(source.strings(found))
    order = keys.argsort(kind="stable")
    first = order[firsts(keys[order])]
    first = first[np.isin(homes[first], handles_of(documents.items()))]
    return Selected(source, source.of(source.related(found[first], "parent", ANY_NODE).first()))


def _id_table(caller: Caller, source: Source[Any]) -> Callable[[Ints, Strings], Ints]:
    """A function from documents and IDs to elements, or -1. It holds every ID of the source."""
    from xmlindex.query.values.lookup import Lookup

    if ("ids", source) not in caller.run.memo:
        attributes = source.handles(source.id_attributes())
        known, places = distinct(source.documents(attributes))
        lookup = Lookup(places, source.strings(attributes), attributes)

        def find(documents: Ints, words: Strings) -> Ints:
            places = known.searchsorted(documents)
            found = lookup.find(places, words).first()
            real = (found >= 0) & (np.append(known, -1)[places] == documents)
            found[real] = source.related(found[real], "parent", ANY_NODE).first()
            return np.where(real, found, -1)

        caller.run.memo["ids", source] = find
    return caller.run.memo["ids", source]  # type: ignore[no-any-return]

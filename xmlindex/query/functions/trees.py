"""Functions on a node's place in its tree, its base URI, and the references to it."""

from functools import partial, reduce
from typing import Any

import numpy as np

from xmlindex.base.arrays import Ints, distinct
from xmlindex.base.escapes import concatenated
from xmlindex.base.strings import Strings
from xmlindex.query.functions.context import Caller
from xmlindex.query.functions.library import vector
from xmlindex.query.functions.nodes import root
from xmlindex.query.functions.text.uris import resolved
from xmlindex.query.groups import Groups
from xmlindex.query.items.atomic import ANY_URI, typed
from xmlindex.query.source import Source
from xmlindex.query.steps import ANY_NODE, NodeTest
from xmlindex.query.syntax.lexer import is_name
from xmlindex.query.values.columns import Nodes, Objects, Scalars, Texts, assembled
from xmlindex.query.values.conversions import (
    array_by_part,
    as_strings,
    by_part,
    row_array,
    row_strings,
)
from xmlindex.query.values.lookup import Lookup, exact_places
from xmlindex.query.values.ordering import in_document_order, node_parts, require_documents
from xmlindex.query.values.rows import Items, Value
from xmlindex.store.labels import ATTRIBUTE, ELEMENT, IDREF, NAMESPACE, XML_NAMESPACE

NODE, NODES = "node()?", "node()*"
_XML_BASE = NodeTest(ATTRIBUTE, "base", frozenset([XML_NAMESPACE]))


@vector("fn:has-children", NODE, gives="xs:boolean", focus=".")
def has_children(node: Value) -> Value:
    def read(part: Nodes) -> Any:
        return len(part) and part.source.related(part.handles, "child", ANY_NODE).sizes > 0

    return Scalars(row_array(node, partial(array_by_part, dtype=bool, read=read), False))


@vector("fn:nilled", NODE, gives="xs:boolean?", focus=".")
def nilled(node: Value) -> Value:
    """Only a schema can make an element nilled."""
    owners = node.owners()
    found = [owners[at][part.kinds() == ELEMENT] for at, part in node_parts(node.items())]
    return assembled(len(node), [(rows, Scalars(np.zeros(len(rows), bool))) for rows in found])


@vector("fn:generate-id", NODE, gives="xs:string", focus=".")
def generate_id(node: Value) -> Value:
    def ids(part: Nodes) -> Items:
        return Texts(concatenated(f"t{part.source.serial}n", Strings.of_integers(part.handles)))

    return Texts(row_strings(node.settled().mapped(partial(by_part, change=ids))))


@vector("fn:base-uri", NODE, gives="xs:anyURI?", focus=".")
def base_uri(node: Value) -> Value:
    owners, found = node.owners(), []
    for at, part in node_parts(node.items()):
        uris = _base_uris(part.source, part.handles)
        known = np.flatnonzero((part.kinds() != NAMESPACE) & [uri is not None for uri in uris])
        found.append((owners[at][known], Objects([typed(uris[n] or "", ANY_URI) for n in known])))
    return assembled(len(node), found)


def _base_uris(source: Source[Any], handles: Ints) -> list[str | None]:
    """Each document's name, changed by the xml:base attributes on the way down to the node."""
    names = source.document_names(handles).tolist()
    chains: list[list[str]] = [[] for _ in names]
    for rows, _, elements in source.related(
        handles, "ancestor-or-self", NodeTest(ELEMENT)
    ).chunks():
        places, attributes = source.related(elements, "attribute", _XML_BASE).pairs()
        for row, text in zip(rows[places], source.strings(attributes).tolist(), strict=True):
            chains[row].append(text)
    return [
        reduce(lambda base, text: resolved(text, base), chain, start) if chain or start else None
        for chain, start in zip(chains, (name or source.base_uri for name in names), strict=True)
    ]


def _without_nested(keeps_outer: bool, value: Value) -> Value:
    """Where one of a row's nodes is an ancestor of another, drop the one or the other."""
    value = in_document_order(value)
    items, owners = value.items(), value.owners()
    is_kept = np.ones(len(items), bool)
    for at, part in node_parts(items):
        places, rows = np.arange(len(items))[at], owners[at]
        handles, ranks = distinct(part.handles)
        keys = rows * len(handles) + ranks
        order = keys.argsort()
        keys = keys[order]
        for inner, _, above in part.source.related(part.handles, "ancestor", ANY_NODE).chunks():
            ranks = exact_places(handles, above)
            outer = exact_places(keys, np.where(ranks < 0, -1, rows[inner] * len(handles) + ranks))
            is_kept[places[inner[outer >= 0] if keeps_outer else order[outer[outer >= 0]]]] = False
    return assembled(len(value), [(owners[is_kept], items[np.flatnonzero(is_kept)])])


vector("fn:innermost", NODES, gives=NODES, passes_items=True)(partial(_without_nested, False))
vector("fn:outermost", NODES, gives=NODES, passes_items=True)(partial(_without_nested, True))


@vector("fn:idref", "xs:string*", "node()", gives=NODES, focus=".", context=True)
def idref(caller: Caller, ids: Value, node: Value) -> Value:
    """The attributes that a DTD declares as IDREF or IDREFS, and that name one of `ids`."""
    count = max(len(ids), len(node))
    ids = ids.broadcast(count)
    documents = require_documents(root(node), "FODC0001").broadcast(count).items()
    wanted, owners, found = as_strings(ids.items()).normalized(), ids.owners(), []
    for at, part in node_parts(documents[owners]):
        if ("references", part.source) not in caller.run.memo:
            caller.run.memo["references", part.source] = _References(part.source)
        rows, handles = (
            caller.run.memo["references", part.source].to(part.handles, wanted[at]).pairs()
        )
        found.append((owners[at][rows], Nodes(part.source, handles)))
    return in_document_order(assembled(count, found))


class _References:
    """All the IDREF attributes of a source, by their document and each ID that they name."""

    def __init__(self, source: Source[Any]) -> None:
        # A source of constructed nodes knows all its names only after a first step.
        elements = source.step(source.roots(), "descendant-or-self", NodeTest(ELEMENT))
        names = source.names
        numbers = names.with_role(IDREF)
        tests = {NodeTest(ATTRIBUTE, names[number].local) for number in numbers}
        sets = [source.step(elements, "attribute", test) for test in tests]
        attributes = source.handles(source.union(sets)) if sets else np.empty(0, np.int64)
        attributes = attributes[np.isin(source.labels(attributes), numbers)]
        rows, words = source.strings(attributes).words()
        valid = np.flatnonzero(list(map(is_name, words.tolist())))
        self._documents, places = distinct(source.documents(attributes[rows[valid]]))
        self._lookup = Lookup(places, words[valid], attributes[rows[valid]])

    def to(self, documents: Ints, ids: Strings) -> Groups:
        places = exact_places(self._documents, documents)
        return self._lookup.find(np.where(places < 0, len(self._documents), places), ids)

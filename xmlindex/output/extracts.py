"""`extract`: a part of the documents as XML, or the subgraph on some nodes of a graph."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import partial
from typing import Any

from xmlindex.base.flags import listed
from xmlindex.documents.model import Tree
from xmlindex.errors import InputError, QueryError, warn
from xmlindex.output.files import format_for
from xmlindex.output.xml.declaring import declared
from xmlindex.query.values.columns import handles_of
from xmlindex.query.values.lazy import Selected
from xmlindex.store.labels import NAMESPACE

NewValues = Mapping[str, str] | Iterable[tuple[str, str]] | None

_NOT_IN_XML = "[\0-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]"


def extracted(
    nodes: Selected,
    select: Callable[[str], Selected],
    file: object,
    format: str | None,
    drop: str | Iterable[str] | None,
    values: NewValues,
    raw: bool,
) -> Iterator[bytes]:
    """The extract in pieces of UTF-8. `select` runs a query from the nodes."""
    source, drops = nodes.source, listed(drop)
    settings = list(values.items() if isinstance(values, Mapping) else values or ())
    if source.serial:
        raise QueryError("constructed nodes cannot be extracted", hint="write them with xquery")
    if not isinstance(source, Tree):
        from xmlindex.output import subgraphs

        if drops or settings:
            raise InputError("--drop and --set are for documents, and this is a graph")
        subgraph = subgraphs.Subgraph(source, nodes.nodes, is_graph=True)
        return subgraphs.export(subgraph, file, format, raw)
    from xmlindex.documents.extracts import extract

    def stored(found: Selected) -> Any:
        if not isinstance(found.source, Tree):
            raise QueryError("constructed nodes are not in an extract")
        namespaces = found.nodes.within(found.source.table.kinds == NAMESPACE)
        if next(namespaces.batches(), None) is not None:
            raise QueryError("namespace nodes cannot be extracted, dropped or set")
        return found.nodes if found.source is source else source.of(handles_of(found.items()))

    def edited(query: str, flag: str) -> Any:
        found = select(query)
        if nodes.exist()[0] and not found.exist()[0]:
            warn(f"{flag} changes nothing, as {query!r} selects no node from the matches")
        return stored(found)

    format_for(file, format, {".xml": "xml", ".html": "xml", ".graphml": "xml"}, "an extract")
    for _, value in settings:
        if wrong := re.search(_NOT_IN_XML, str(value)):
            raise InputError(f"XML cannot hold the character {wrong[0]!r} that --set was given")
    write = partial(
        extract,
        source,
        stored(nodes),
        [edited(query, "--drop") for query in drops],
        [(edited(query, "--set"), str(value)) for query, value in settings],
    )
    return declared(write) if source.has_xml_1_1 else write()

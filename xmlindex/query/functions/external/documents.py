"""Documents by name: collection() gives the index's, and doc() one of those or a file."""

import re
from typing import Any

import numpy as np

from xmlindex.base.arrays import Ints, joined
from xmlindex.base.platform import slashed
from xmlindex.base.text import did_you_mean, shortened
from xmlindex.errors import QueryError
from xmlindex.query.codes import error
from xmlindex.query.functions.context import Caller, DynamicContext
from xmlindex.query.functions.library import scalar, vector
from xmlindex.query.items.atomic import ANY_URI
from xmlindex.query.items.nodes import NodeItem
from xmlindex.query.source import Source
from xmlindex.query.values.columns import Nodes, Texts, handles_of, stacked
from xmlindex.query.values.conversions import row_strings
from xmlindex.query.values.lazy import Selected
from xmlindex.query.values.rows import Value, one_row

_MOST_SUGGESTED_FROM = 10_000


def matching_documents(source: Source[Any], glob: str) -> Ints:
    """The documents that `glob` names, whole or by a last part: `de.xml` finds `main/de.xml`."""
    from fnmatch import translate

    glob = slashed(glob)
    pattern = re.compile(rf"(?s:.*[/!])?(?:{translate(glob)}|{re.escape(glob)}\Z)")
    chosen = []
    for batch in source.batches(source.roots()):
        names = source.document_names(batch).tolist()
        chosen.append(batch[np.fromiter(map(bool, map(pattern.match, names)), bool, len(names))])
    return joined(chosen)


@vector("fn:collection", "xs:string?", gives="document-node()*", optional=1, context=True)
def collection(caller: Caller, glob: Value | None = None) -> Value:
    source = caller.run.source
    if glob is None or (len(glob) == 1 and not glob.exist()[0]):
        return Selected(source, source.roots())
    globs, places = row_strings(glob).distinct()
    found = [matching_documents(source, pattern or "*") for pattern in globs.tolist()]
    for pattern, documents in zip(globs.tolist(), found, strict=True):
        if not len(documents):
            raise error("FODC0002", f"no document's name matches {shortened(pattern, 80)!r}")
    return stacked([one_row(Nodes(source, documents)) for documents in found]).at(places)


@vector("fn:uri-collection", "xs:string?", gives="xs:anyURI*", optional=1, context=True)
def uri_collection(caller: Caller, glob: Value | None = None) -> Value:
    names = caller.run.source.document_names
    documents = collection(caller, glob).settled()
    return documents.mapped(lambda nodes: Texts(names(handles_of(nodes)), ANY_URI))


def _by_name(run: DynamicContext) -> dict[str, list[int]]:
    """The documents that each name, or last part of a name, stands for. A whole name wins."""
    if "documents" not in run.memo:
        handles = run.source.handles(run.source.roots())
        whole: dict[str, list[int]] = {}
        endings: dict[str, list[int]] = {}
        for handle, name in zip(
            handles.tolist(), run.source.document_names(handles).tolist(), strict=True
        ):
            whole.setdefault(name, []).append(handle)
            for mark in re.finditer("[/!]", name):
                endings.setdefault(name[mark.end() :], []).append(handle)
        run.memo["documents"] = endings | whole
    return run.memo["documents"]  # type: ignore[no-any-return]


@scalar("fn:doc", "xs:string?", gives="document-node()?", context=True)
def doc(caller: Caller, name: str | None) -> NodeItem | None:
    if name is None:
        return None
    names = _by_name(caller.run)
    found = names.get(name, [])
    if len(found) > 1:
        advice = "give more of the name, or use collection() for all of them"
        raise error("FODC0002", f"{len(found):,} documents are named {name!r}", advice)
    if found:
        return NodeItem(caller.run.source, found[0])
    if caller.run.allowed_folders:
        return _from_file(caller, name)
    near = did_you_mean(name, names) if len(names) < _MOST_SUGGESTED_FROM else None
    hint = near or "`uri-collection()` lists its documents; to read a file, add --allow-files"
    raise error("FODC0002", f"the index has no document {shortened(name, 80)!r}", hint)


def _from_file(caller: Caller, reference: str) -> NodeItem:
    """Each file is parsed once in a run, so that it gives the same nodes each time."""
    from xmlindex.query.functions.external.files import allowed_path
    from xmlindex.query.functions.external.xml_input import parse_file
    from xmlindex.query.functions.text.uris import is_uri

    if not is_uri(reference) and ":" in reference.partition("/")[0]:
        raise error("FODC0005", f"{shortened(reference, 80)!r} is not a URI", "check the name")
    memo, folders = caller.run.memo, caller.run.allowed_folders
    path = allowed_path(reference, caller.static.base_uri, folders, "FODC0002")
    if len(indexed := _by_name(caller.run).get(path, [])) == 1:
        return NodeItem(caller.run.source, indexed[0])
    if ("file", path) not in memo:
        memo.setdefault(("file", path), parse_file(path))
    return NodeItem(memo["file", path], 0)


@scalar("fn:doc-available", "xs:string?", gives="xs:boolean", context=True)
def doc_available(caller: Caller, name: str | None) -> bool:
    if name is not None and not caller.run.allowed_folders:
        return len(_by_name(caller.run).get(name, ())) == 1
    try:
        return doc(caller, name) is not None
    except QueryError:
        return False

"""Remove documents from an index."""

import os
import re
from collections.abc import Iterable
from itertools import groupby

from xmlindex.errors import InputError
from xmlindex.inputs.options import Path, listed
from xmlindex.inputs.recorded import located
from xmlindex.maintenance.changes import Change, Changes, Stored, Work
from xmlindex.store._unpack import document_names
from xmlindex.store.frames import damaged
from xmlindex.store.writer import Writer, edit


def remove(index: Path, documents: Path | Iterable[Path], *, quiet: bool = False) -> Changes:
    """Remove documents by name. A source's name or path stands for all its documents.

    If any name is not in the index, nothing is removed.
    """
    names = list(dict.fromkeys(map(os.fsdecode, listed(documents))))
    with edit(index) as writer:
        change = Change(writer.contents)
        doomed = _find(writer, change, names)
        if doomed:
            change.doomed += doomed
            change.recorded.pass_over(document.source for document in doomed)
            change.commit(writer, Work(quiet=quiet))
    return change.report([], [], [doomed[document] for document in sorted(doomed, key=_place)])


def _find(writer: Writer, change: Change, names: list[str]) -> dict[Stored, str]:
    """The documents that `names` stand for, each with its own name."""
    paths = [located(os.sep if os.path.isabs(name) else os.getcwd(), name) for name in names]
    # A document's name is its source's, and perhaps `!member` or `#number`.
    stems = [name[: mark.start()] for name in names for mark in re.finditer("[!#]", name)]
    by_name: dict[str, list[Stored]] = {}
    by_source: dict[str, list[Stored]] = {}
    by_path: dict[str | None, list[Stored]] = {}
    own_names: dict[Stored, str] = {}
    candidates = change.documents_of(names + paths + stems)
    for position, documents in groupby(candidates, key=lambda document: document.position):
        stored_names = document_names(writer.segment(position))
        if len(stored_names) != writer.manifest.segments[position].documents:
            raise damaged(f"segment {position} does not match the manifest")
        for document in documents:
            own_names[document] = stored_names[document.rank]
            by_name.setdefault(own_names[document], []).append(document)
            by_source.setdefault(document.source.name, []).append(document)
            by_path.setdefault(document.source.path, []).append(document)
    doomed: dict[Stored, str] = {}
    for name, path in zip(names, paths, strict=True):
        found = by_name.get(name) or by_source.get(name) or by_path.get(path)
        if not found:
            raise InputError(
                f"{writer.path} has no document of this name",
                file=name,
                hint="give the name that a query reports as its document, or its file's path",
            )
        doomed |= {document: own_names[document] for document in found}
    return doomed


def _place(document: Stored) -> tuple[int, int]:
    return document.position, document.rank

"""Remove documents from an index."""

import os
import re
from collections.abc import Iterable
from itertools import groupby

from xmlindex.base.flags import Path, listed
from xmlindex.errors import InputError, damaged
from xmlindex.inputs.recorded import located
from xmlindex.maintenance.changes import Change, Changes, StoredDocument
from xmlindex.store.segment._unpack import document_names
from xmlindex.store.writer import Writer, edit


def remove(index: Path, documents: Path | Iterable[Path], *, quiet: bool = False) -> Changes:
    """Remove documents from an index, by name. If any name is unknown, nothing is removed.

    The name or path of a file, archive or folder stands for all the documents that came from it.

    >>> xmlindex.build("library.xml", "library.xidx").close()
    >>> changes = xmlindex.remove("library.xidx", "library.xml")
    >>> changes.deleted, changes.documents
    (['library.xml'], 0)
    """
    names = list(dict.fromkeys(map(os.fsdecode, listed(documents))))
    with edit(index) as writer:
        change = Change(writer.contents, writer.fingerprints)
        to_remove = _with_names(writer, sorted(_find(writer, change, names), key=_place))
        if names:
            change.to_remove += to_remove
            change.recorded.pass_over(document.source for document in to_remove)
            gone = {*_paths_of(names)}
            folders = tuple(os.path.join(path, "") for path in gone)
            change.outcomes.forget(lambda path: path in gone or path.startswith(folders))
            change.commit(writer, quiet=quiet)
    return change.report([], [], list(to_remove.values()))


def _paths_of(names: list[str]) -> list[str]:
    return [located(os.sep if os.path.isabs(name) else os.getcwd(), name) for name in names]


def _find(writer: Writer, change: Change, names: list[str]) -> set[StoredDocument]:
    paths = _paths_of(names)
    candidates = change.documents_of([*names, *paths, *(s for name in names for s in _stems(name))])
    by_name: dict[str, list[StoredDocument]] = {}
    by_stem: dict[str, list[StoredDocument]] = {}
    by_path: dict[str | None, list[StoredDocument]] = {}
    for document, name in _with_names(writer, candidates).items():
        by_name.setdefault(name, []).append(document)
        by_path.setdefault(document.source.path, []).append(document)
        for stem in _stems(name, len(document.source.name)):
            by_stem.setdefault(stem, []).append(document)
    to_remove: set[StoredDocument] = set()
    for name, path in zip(names, paths, strict=True):
        found = by_name.get(name) or by_stem.get(name) or by_path.get(path)
        to_remove.update(found or _in_folder(change, name, os.path.join(path, "")))
    return to_remove


def _stems(name: str, start: int = 0) -> list[str]:
    """Each start of a name that may name a file or archive: the text before a `!` or a `#`."""
    return [name[: mark.start()] for mark in re.compile("[!#]").finditer(name, start)]


def _in_folder(change: Change, name: str, folder: str) -> list[StoredDocument]:
    """The documents from a folder. If the folder was an input, `update` stops looking at it."""
    found = [one for one in change.all_documents() if (one.source.path or "").startswith(folder)]
    # Refuse a folder above the inputs, such as the `/` that an unset shell variable leaves.
    is_covered = bool(name) and folder.startswith(tuple(change.recorded.folders()))
    if not is_covered or not (change.recorded.forget(folder) or found):
        raise InputError(
            f"{change.contents.path} has no document of this name",
            file=name,
            hint="give the name that a query reports as its document, or its file's path",
        )
    return found


def _with_names(writer: Writer, documents: Iterable[StoredDocument]) -> dict[StoredDocument, str]:
    named: dict[StoredDocument, str] = {}
    for position, run in groupby(documents, key=lambda document: document.position):
        names = document_names(writer.segment(position))
        if len(names) != writer.manifest.segments[position].documents:
            raise damaged(f"segment {position} does not match the manifest")
        named |= {document: names[document.rank] for document in run}
    return named


def _place(document: StoredDocument) -> tuple[int, int]:
    return document.position, document.rank

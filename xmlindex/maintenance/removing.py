"""Remove documents from an index."""

import os
import re
from collections.abc import Iterable, Iterator
from itertools import groupby

from xmlindex.base.flags import Path, listed
from xmlindex.base.platform import slashed
from xmlindex.errors import InputError
from xmlindex.inputs.recorded import located
from xmlindex.inputs.stored_runs import StoredRun
from xmlindex.maintenance.changes import Change, Changes
from xmlindex.maintenance.compacting import editing
from xmlindex.store.segment._unpack import document_names
from xmlindex.store.writer import Writer


def remove(index: Path, documents: Path | Iterable[Path], *, quiet: bool = False) -> Changes:
    """Remove documents from an index, by name. If any name is unknown, nothing is removed.

    The name or path of a file, archive or folder stands for all the documents that came from it.

    >>> xmlindex.build("library.xml", "library.xidx").close()
    >>> changes = xmlindex.remove("library.xidx", "library.xml")
    >>> changes.deleted, changes.documents
    (['library.xml'], 0)
    """
    names = list(dict.fromkeys(slashed(os.fsdecode(name)) for name in listed(documents)))
    with editing(index, quiet=quiet) as writer:
        change = Change(writer.contents, writer.fingerprints)
        change.to_remove += _merged(_find(writer, change, names))
        deleted = [name for _, found in _with_names(writer, change.to_remove) for name in found]
        if names:
            change.recorded.pass_over(run.source for run in change.to_remove)
            gone = {*_paths_of(names)}
            folders = tuple(os.path.join(path, "") for path in gone)
            change.outcomes.forget(lambda path: path in gone or path.startswith(folders))
            change.commit(writer, quiet=quiet)
    return change.report([], [], deleted)


def _paths_of(names: list[str]) -> list[str]:
    return [located(os.sep if os.path.isabs(name) else os.getcwd(), name) for name in names]


def _find(writer: Writer, change: Change, names: list[str]) -> list[StoredRun]:
    paths = _paths_of(names)
    stems = (stem for name in names for stem in _stems(name))
    candidates = list(change.documents_of([*names, *paths, *stems]))
    by_name: dict[str, list[StoredRun]] = {}
    by_stem: dict[str, list[StoredRun]] = {}
    by_path: dict[str | None, list[StoredRun]] = {}
    wanted = set(names)
    for run, found in _with_names(writer, candidates):
        by_path.setdefault(run.source.path, []).append(run)
        if not wanted.isdisjoint(found):
            for rank, name in zip(run.ranks, found, strict=True):
                if name in wanted:
                    by_name.setdefault(name, []).append(run._replace(ranks=range(rank, rank + 1)))
    rest = wanted - by_name.keys()
    for run, found in _with_names(writer, candidates if rest else []):
        for stem, part in _parts_by_stem(run, found, rest):
            by_stem.setdefault(stem, []).append(part)
    to_remove: list[StoredRun] = []
    for name, path in zip(names, paths, strict=True):
        runs = by_name.get(name) or by_stem.get(name) or by_path.get(path)
        to_remove += runs or _in_folder(change, name, os.path.join(path, ""))
    return to_remove


def _parts_by_stem(
    run: StoredRun, names: list[str], wanted: set[str]
) -> Iterator[tuple[str, StoredRun]]:
    """For each wanted stem, the parts of a run whose documents' `names` have it."""
    rank, shortest = run.ranks.start, len(run.source.name)
    # The documents of one file differ only in their numbers, and may be millions.
    for start, same in groupby(names, key=lambda name: name.rstrip("0123456789")):
        ranks = range(rank, rank := rank + sum(1 for _ in same))
        for stem in wanted.intersection(_stems(start, shortest)):
            yield stem, run._replace(ranks=ranks)


def _merged(runs: list[StoredRun]) -> list[StoredRun]:
    """The same documents in order, each once."""
    merged: list[StoredRun] = []
    for run in sorted(runs, key=lambda run: (run.position, run.ranks.start)):
        last = merged[-1] if merged else None
        if last and last.position == run.position and run.ranks.start < last.ranks.stop:
            ranks = range(last.ranks.start, max(last.ranks.stop, run.ranks.stop))
            merged[-1] = last._replace(ranks=ranks)
        else:
            merged.append(run)
    return merged


def _stems(name: str, start: int = 0) -> list[str]:
    """Each start of a name that may name a file or archive: the text before a `!` or a `#`."""
    return [name[: mark.start()] for mark in re.compile("[!#]").finditer(name, start)]


def _in_folder(change: Change, name: str, folder: str) -> list[StoredRun]:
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


def _with_names(writer: Writer, runs: Iterable[StoredRun]) -> Iterator[tuple[StoredRun, list[str]]]:
    """Each run with its documents' names. Runs of one segment should be together."""
    for position, own in groupby(runs, key=lambda run: run.position):
        segment = writer.segment(position, shallow=True)
        for run in own:
            yield run, document_names(segment, run.ranks.start, run.ranks.stop)

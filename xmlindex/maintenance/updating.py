"""Update an index from the files that it was built from."""

import os
from contextlib import closing
from itertools import groupby
from typing import Any, NamedTuple, Unpack

from xmlindex.base.flags import Path, WorkFlags, check_work, takes_flags
from xmlindex.errors import InputError
from xmlindex.inputs.pipeline.running import Progress
from xmlindex.inputs.recorded import located
from xmlindex.inputs.sources.finding import InputFile, find_sources
from xmlindex.inputs.sources.notes import Notes
from xmlindex.inputs.sources.options import Reading
from xmlindex.maintenance.changes import Change, Changes, StoredRun, decoded, runs_at
from xmlindex.maintenance.compacting import editing
from xmlindex.store.contents import Contents
from xmlindex.store.fingerprints import Fingerprints


class _ChangedNames(NamedTuple):
    new: list[str]
    changed: list[str]
    deleted: list[str]


@takes_flags(WorkFlags)
def update(
    index: Path,
    *,
    check: bool = False,
    skip_bad: bool = False,
    salvage: bool = False,
    progress: Progress | None = None,
    **work: Unpack[WorkFlags],
) -> Changes:
    """Bring an index up to date with the files and folders that were given to `build` and `add`.

    It reads new and changed files, and removes the documents of deleted ones. A file has changed if
    its size or modification time has. With `check`, it only reports the changes. If a whole input
    is missing it changes nothing, unless `force` is set. Files are read with the flags that they
    were given, and this once also with `skip_bad` or `salvage`.

    >>> xmlindex.build("library.xml", "library.xidx").close()
    >>> with open("library.xml", "a") as file:
    ...     print("<!-- checked -->", file=file)
    >>> xmlindex.update("library.xidx").changed
    ['library.xml']
    """
    check_work(work)
    force = work["force"]
    more = {name: True for name, is_set in (("skip_bad", skip_bad), ("salvage", salvage)) if is_set}
    if check:
        with closing(Contents(index)) as contents:
            change = Change(contents, Fingerprints(contents))
            return change.report(*_plan(change, force, more))
    with editing(index, **work) as writer:
        change = Change(writer.contents, writer.fingerprints)
        names = _plan(change, force, more)
        if any(names):
            change.to_add = [
                (Reading.checked(**reading._asdict()), sources)
                for reading, sources in change.to_add
            ]
            change.commit(writer, progress=progress, **work)
    return change.report(*names)


def _plan(change: Change, force: bool, more: dict[str, Any]) -> _ChangedNames:
    """Fill in `change` with the differences between the index and its files, and name them."""
    present, missing = _look_again(change, more)
    doubtful, unmatched = _compare(change, [source for _, source in present.values()])
    stored = {one.source.path: one.source for one in doubtful if one.source.path}
    gone = {path: source for path, source in stored.items() if not os.path.isfile(path)}
    if gone and not force:
        _refuse_loss(missing, gone)
    passed = change.recorded.passed
    for path in [path for path in passed if path not in present]:
        del passed[path]
    names = _ChangedNames([], [], [source.name for source in gone.values()])
    # A link that still dangles stays listed.
    forgotten = change.outcomes.forget(
        lambda path: path not in present and not os.path.islink(path)
    )
    names.deleted.extend(name for name in forgotten if name.partition("!")[0] not in names.deleted)
    arriving = []
    for path in unmatched:
        (reading, source), old = present[path], stored.get(path)
        state = passed.get(path) if old is None else [old.size, old.mtime_ns]
        if state != [source.size, source.mtime_ns] or change.outcomes.was_touched(path):
            source = source._replace(name=(old or source).name)
            (names.changed if old else names.new).append(source.name)
            arriving.append((reading, source))
    for reading, run in groupby(arriving, key=lambda pair: pair[0]):
        change.to_add.append((reading, change.recorded.rooted([source for _, source in run])))
    change.to_remove += [one for one in doubtful if one.source.path in gone]
    change.remove_replaced(force)
    return names


def _compare(change: Change, files: list[InputFile]) -> tuple[list[StoredRun], list[str]]:
    """The documents that match no file's name, size and time, and the files that match none.

    It compares encoded source records, and decodes only those that differ, which are usually few.
    """
    paths = {file.record(): file.path or "" for file in files}
    stored: set[bytes] = set()
    doubtful: list[StoredRun] = []
    for position in range(len(change.contents.manifest.segments)):
        runs = runs_at(change.contents, position)
        stored.update(record for _, record in runs)
        doubtful += [
            StoredRun(position, ranks, decoded(record))
            for ranks, record in runs
            if record not in paths
        ]
    return doubtful, [path for record, path in paths.items() if record not in stored]


def _look_again(
    change: Change, more: dict[str, Any]
) -> tuple[dict[str, tuple[Reading, InputFile]], list[str]]:
    """The files that the recorded inputs hold now, by path, and the inputs that hold none.

    An input file that no longer exists is removed from the record.
    """
    present: dict[str, tuple[Reading, InputFile]] = {}
    missing, folders = [], []
    for cwd, reading, paths in change.recorded.groups:
        kept, reading = [], reading._replace(**more)
        for path in paths:
            is_folder, found = path.endswith(os.sep), _sources_at(cwd, path, reading, change.notes)
            if found or is_folder or (reading.skip_bad and os.path.islink(located(cwd, path))):
                kept.append(path)
            present |= {source.path: (reading, source) for source in found if source.path}
            if not found:
                missing.append(located(cwd, path))
            elif is_folder:
                folders.append(located(cwd, path))
        paths[:] = kept
    # A file that was added from a recorded folder is just one of that folder's files.
    within = tuple(folders)
    return present, [one for one in missing if one.endswith(os.sep) or not one.startswith(within)]


def _sources_at(cwd: str, path: str, reading: Reading, notes: Notes) -> list[InputFile]:
    place = located(cwd, path)
    if not (os.path.isdir(place) if path.endswith(os.sep) else os.path.isfile(place)):
        return []
    if os.path.exists(os.path.join(cwd, path)):
        return find_sources([path], reading, notes, cwd)
    # The input exists, but a relative path like `../data` led through a folder that has gone.
    found = find_sources([place], reading, notes)
    return [source._replace(name=path + source.name.removeprefix(place)) for source in found]


def _refuse_loss(missing: list[str], gone: dict[str, InputFile]) -> None:
    """Raise if a whole input has gone. An unmounted disk must not empty the index."""
    for place in missing:
        is_folder = place.endswith(os.sep)
        if place in gone or (is_folder and any(path.startswith(place) for path in gone)):
            problem = "has no XML files any more" if os.path.isdir(place) else "is missing"
            raise InputError(
                f"this input {problem}, so nothing was changed",
                file=place,
                hint="bring it back; if it has moved, `add --force` it by its old name from its "
                "new place; or add --force to remove its documents from the index",
            )

"""How an index's source files differ now from what it read. `update` and `info` both ask."""

import os
from collections.abc import Callable
from typing import Any

from xmlindex.errors import InputError
from xmlindex.inputs.outcomes import ReadingOutcomes
from xmlindex.inputs.recorded import RecordedInputs, file_state, graph_files, located, names_folder
from xmlindex.inputs.sources.finding import InputFile, find_sources
from xmlindex.inputs.sources.notes import Notes
from xmlindex.inputs.sources.options import Reading
from xmlindex.inputs.stored_runs import StoredRun, decoded, runs_at
from xmlindex.store.contents import Contents


class Differences:
    """The new, changed and deleted files of an index. What has gone leaves the two records.

    `more` adds to the recorded flags. `translate` is applied to each stored source record.
    """

    def __init__(
        self,
        contents: Contents,
        recorded: RecordedInputs,
        outcomes: ReadingOutcomes,
        notes: Notes,
        more: dict[str, Any] | None = None,
        translate: Callable[[bytes], bytes] = bytes,
    ) -> None:
        present, self._missing = _look_again(recorded, notes, more or {})
        files = [source for _, source in present.values()]
        doubtful, unmatched = _compare(contents, files, translate)
        stored = {one.source.path: one.source for one in doubtful if one.source.path}
        self._gone = {path: source for path, source in stored.items() if not os.path.isfile(path)}
        self.to_remove = [one for one in doubtful if one.source.path in self._gone]
        self.to_read: list[tuple[Reading, InputFile]] = []
        self.new: list[str] = []
        self.changed: list[str] = []
        self.deleted = [source.name for source in self._gone.values()]
        for path in recorded.passed.keys() - present.keys():
            del recorded.passed[path]
        # A link that still dangles stays listed.
        forgotten = outcomes.forget(lambda path: path not in present and not os.path.islink(path))
        deleted = set(self.deleted)
        self.deleted += [name for name in forgotten if name.partition("!")[0] not in deleted]
        for path in unmatched:
            (reading, source), old = present[path], stored.get(path)
            state = recorded.passed.get(path) if old is None else [old.size, old.mtime_ns]
            if state != [source.size, source.mtime_ns] or outcomes.was_touched(path):
                source = source._replace(name=(old or source).name)
                (self.changed if old else self.new).append(source.name)
                self.to_read.append((reading, source))

    def refuse_loss(self) -> None:
        """Raise if a whole input has gone. An unmounted disk must not empty the index."""
        for place in self._missing:
            is_folder = names_folder(place)
            if place in self._gone or (
                is_folder and any(path.startswith(place) for path in self._gone)
            ):
                problem = "has no XML files any more" if os.path.isdir(place) else "is missing"
                raise InputError(
                    f"this input {problem}, so nothing was changed",
                    file=place,
                    hint="bring it back; if it has moved, add --moved OLD NEW; "
                    "or add --force to remove its documents from the index",
                )


def describe_changes(contents: Contents) -> dict[str, dict[str, Any]]:
    """The member `changed_sources` of `Index.info()`, unless all are as the index read them."""
    try:
        found = Differences(contents, RecordedInputs(contents), ReadingOutcomes(contents), Notes())
    except InputError as error:
        return {"changed_sources": {"unreadable": error.describe()}}
    counts = {"new": len(found.new), "changed": len(found.changed), "deleted": len(found.deleted)}
    for path, state in graph_files(contents).items():
        if (now := file_state(path)) != state:
            counts["changed" if now else "deleted"] += 1
    return {"changed_sources": counts} if any(counts.values()) else {}


def _compare(
    contents: Contents, files: list[InputFile], translate: Callable[[bytes], bytes]
) -> tuple[list[StoredRun], list[str]]:
    """The documents that match no file's name, size and time, and the files that match none.

    It compares encoded source records, and decodes only those that differ, which are usually few.
    """
    paths = {file.record(): file.path or "" for file in files}
    stored: set[bytes] = set()
    doubtful: list[StoredRun] = []
    for position in range(len(contents.manifest.segments)):
        for ranks, record in runs_at(contents, position):
            stored.add(record := translate(record))
            if record not in paths:
                doubtful.append(StoredRun(position, ranks, decoded(record)))
    return doubtful, [path for record, path in paths.items() if record not in stored]


def _look_again(
    recorded: RecordedInputs, notes: Notes, more: dict[str, Any]
) -> tuple[dict[str, tuple[Reading, InputFile]], list[str]]:
    """The files that the recorded inputs hold now, by path, and the inputs that hold none.

    An input file that no longer exists is removed from the record.
    """
    present: dict[str, tuple[Reading, InputFile]] = {}
    missing, folders = [], []
    for cwd, reading, paths in recorded.groups:
        kept, reading = [], reading._replace(**more)
        for path in paths:
            is_folder, found = names_folder(path), _sources_at(cwd, path, reading, notes)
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
    return present, [one for one in missing if names_folder(one) or not one.startswith(within)]


def _sources_at(cwd: str, path: str, reading: Reading, notes: Notes) -> list[InputFile]:
    place = located(cwd, path)
    if not (os.path.isdir(place) if names_folder(path) else os.path.isfile(place)):
        return []
    if os.path.exists(os.path.join(cwd, path)):
        return find_sources([path], reading, notes, cwd)
    # The input exists, but a relative path like `../data` led through a folder that has gone.
    found = find_sources([place], reading, notes)
    return [source._replace(name=path + source.name.removeprefix(place)) for source in found]

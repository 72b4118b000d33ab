"""Update an index from the files that it was built from."""

from collections.abc import Callable
from contextlib import closing
from itertools import groupby
from typing import Any, Unpack

from xmlindex.base.flags import Path, WorkFlags, check_work, takes_flags
from xmlindex.inputs.differences import Differences
from xmlindex.inputs.pipeline.running import Progress
from xmlindex.inputs.sources.options import Reading
from xmlindex.maintenance.changes import Change, Changes
from xmlindex.maintenance.compacting import editing
from xmlindex.maintenance.moving import Move
from xmlindex.store.contents import Contents
from xmlindex.store.fingerprints import Fingerprints


@takes_flags(WorkFlags)
def update(
    index: Path,
    *,
    check: bool = False,
    moved: tuple[Path, Path] | None = None,
    skip_bad: bool = False,
    salvage: bool = False,
    progress: Progress | None = None,
    **work: Unpack[WorkFlags],
) -> Changes:
    """Bring an index up to date with the files and folders that were given to `build` and `add`.

    It reads new and changed files, and removes the documents of deleted ones. A file has changed if
    its size or modification time has. With `check`, it only reports the changes. If a whole input
    is missing it changes nothing, unless `force` is set. Files are read with the flags that they
    were given, and this once also with `skip_bad` or `salvage`. `moved` gives the old and the new
    place of a source file, or of a folder above some.

    >>> xmlindex.build("library.xml", "library.xidx").close()
    >>> with open("library.xml", "a") as file:
    ...     print("<!-- checked -->", file=file)
    >>> xmlindex.update("library.xidx").changed
    ['library.xml']
    """
    check_work(work)
    force = work["force"]
    more = {name: True for name, is_set in (("skip_bad", skip_bad), ("salvage", salvage)) if is_set}
    move = None if moved is None else Move(*moved)
    if check:
        with closing(Contents(index)) as contents:
            change = Change(contents, Fingerprints(contents))
            if move:
                move.follow(change)
            found = _differences(change, force, more, move.record if move else bytes)
            return change.report(found.new, found.changed, found.deleted)
    with editing(index, **work) as writer:
        change = Change(writer.contents, writer.fingerprints)
        if move:
            move.follow(change)
            move.rewrite_sources(writer)
        found = _differences(change, force, more, bytes)
        if move or found.new or found.changed or found.deleted:
            change.to_add = [
                (Reading.checked(**reading._asdict()), sources)
                for reading, sources in change.to_add
            ]
            change.commit(writer, progress=progress, **work)
    return change.report(found.new, found.changed, found.deleted)


def _differences(
    change: Change, force: bool, more: dict[str, Any], translate: Callable[[bytes], bytes]
) -> Differences:
    """Find the differences between the index and its files, and fill in `change` with them."""
    recorded = change.recorded
    found = Differences(change.contents, recorded, change.outcomes, change.notes, more, translate)
    if not force:
        found.refuse_loss()
    for reading, run in groupby(found.to_read, key=lambda pair: pair[0]):
        change.to_add.append((reading, recorded.rooted([source for _, source in run])))
    change.to_remove += found.to_remove
    change.remove_replaced(force, translate)
    return found

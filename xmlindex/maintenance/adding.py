"""Add documents to an index, or replace them."""

from itertools import count
from typing import Any, Unpack

from xmlindex.base.flags import Path, WorkFlags, check_work, flags_of, listed, takes_flags
from xmlindex.errors import InputError
from xmlindex.inputs.pipeline.running import Progress
from xmlindex.inputs.sources.finding import InputFile, find_sources
from xmlindex.inputs.sources.options import BuildFlags, Reading, ReadingFlags
from xmlindex.maintenance.changes import Change, Changes
from xmlindex.maintenance.compacting import editing


@takes_flags(BuildFlags)
def add(
    index: Path, inputs: Any, *, progress: Progress | None = None, **flags: Unpack[BuildFlags]
) -> Changes:
    """Add the documents of `inputs` at the end of an index. The arguments are as for `build`.

    A file that is already in the index replaces its old documents. To replace a document that has
    the same name but came from another place, set `force`.

    >>> import io
    >>> xmlindex.build(io.BytesIO(b"<library/>"), "library.xidx").close()
    >>> changes = xmlindex.add("library.xidx", "library.xml")
    >>> changes.new, changes.documents
    (['library.xml'], 2)
    """
    reading, inputs = Reading.checked(**flags_of(ReadingFlags, flags)), listed(inputs)
    check_work(flags)
    with editing(index, **flags_of(WorkFlags, flags)) as writer:
        change = Change(writer.contents, writer.fingerprints)
        sources = change.recorded.rooted(find_sources(inputs, reading, change.notes))
        if not sources:
            raise InputError(
                "found no XML files to add",
                hint="name the files to take with --include, such as --include '*.dat'",
            )
        sources = _with_free_names(change, sources)
        change.to_add.append((reading, sources))
        change.needs_a_good_file = True
        replacing = change.remove_replaced(flags["force"])
        change.recorded.add(inputs, reading)
        change.commit(writer, progress=progress, **flags_of(WorkFlags, flags))
    return change.report(
        new=[source.name for source in sources if source.name not in replacing],
        changed=[source.name for source in sources if source.name in replacing],
        deleted=[],
    )


def _with_free_names(change: Change, sources: list[InputFile]) -> list[InputFile]:
    """Number each unnamed stream, such as `<stdin>`, whose name the index already has."""
    nameless = [source.path is None and source.name.startswith("<") for source in sources]
    if not any(nameless):
        return sources
    taken = {document.source.name for document in change.documents_of([""])}
    named = []
    for source, is_nameless in zip(sources, nameless, strict=True):
        if is_nameless and source.name in taken:
            stem = source.name.partition(" (")[0]
            names = (f"{stem} ({number})" for number in count(2))
            source = source._replace(name=next(name for name in names if name not in taken))
        taken.add(source.name)
        named.append(source)
    return named

"""Build an index from XML."""

import os
from collections.abc import Iterable
from contextlib import closing
from typing import TYPE_CHECKING, Any, NamedTuple, Unpack

from xmlindex.base.flags import Path, WorkFlags, check_work, flags_of, listed, takes_flags
from xmlindex.errors import InputError
from xmlindex.inputs.outcomes import all_are_bad
from xmlindex.inputs.pipeline.running import Progress, read_sources
from xmlindex.inputs.pipeline.sizes import Sizes
from xmlindex.inputs.recorded import record_inputs
from xmlindex.inputs.sources.finding import find_sources, is_path
from xmlindex.inputs.sources.notes import BadFile, Notes, Repair
from xmlindex.inputs.sources.options import BuildFlags, Reading, ReadingFlags
from xmlindex.store._merging import count_blocks
from xmlindex.store.writer import create

if TYPE_CHECKING:
    from xmlindex.index import Index


class BuildReport(NamedTuple):
    """What a build read and wrote, for the command line's final report."""

    documents: int
    nodes: int
    paths: int  # of elements and attributes
    is_folded: bool  # if so, there are more paths: counting them would take another pass
    bytes_in: int  # of XML, after decompression
    bytes_out: int
    skipped: int  # files in folders and archives that were not taken for XML
    repairs: list[Repair]  # each has also been given as a warning
    bad: list[BadFile]  # likewise


@takes_flags(BuildFlags)
def build(
    inputs: Any,
    index: Path,
    *,
    summaries: str | Iterable[str] | None = None,
    on: str | Iterable[str] | None = None,
    scheduler: Any = None,
    progress: Progress | None = None,
    **flags: Unpack[BuildFlags],
) -> "Index":
    """Index the XML of `inputs` in the new folder `index`, and open that index.

    `inputs` is a path to a file, folder or archive, a binary file object or an lxml tree, or a
    list of these. The keywords are the flags of `xmlindex build`, with `summaries` for `--with`.
    `progress` is called with the bytes read so far and their total, which is None for a stream.
    `quiet` turns off all warnings except those about repairs and bad files.

    >>> with xmlindex.build("library.xml", "library.xidx") as index:
    ...     index.xpath("//book[year = 1815]/title").strings()
    ['Emma']
    """
    from xmlindex.index import open as open_index

    reading, work = Reading.checked(**flags_of(ReadingFlags, flags)), flags_of(WorkFlags, flags)
    write_index(
        inputs,
        index,
        reading,
        summaries=summaries,
        on=on,
        scheduler=scheduler,
        progress=progress,
        **work,
    )
    return open_index(index)


@takes_flags(BuildFlags)
def parse(inputs: Any, *, progress: Progress | None = None, **flags: Unpack[BuildFlags]) -> "Index":
    """`build` a temporary index, in the folder `tmp`. It is deleted when it is closed.

    >>> with xmlindex.parse("library.xml") as index:
    ...     index.getroot().findtext("books/book/title")
    'Pride and Prejudice'
    """
    import shutil
    import tempfile
    import weakref

    def delete(folder: str, owner: int) -> None:
        if os.getpid() == owner:  # and not a child that a fork has made
            shutil.rmtree(folder, ignore_errors=True)

    check_work(flags)
    folder = tempfile.mkdtemp(prefix="xmlindex-", dir=flags["tmp"])
    try:
        index = build(inputs, os.path.join(folder, "temporary.xidx"), progress=progress, **flags)
    except BaseException:
        delete(folder, os.getpid())
        raise
    index._on_close = weakref.finalize(index._snapshot, delete, folder, os.getpid())
    index._shown = os.fsdecode(inputs) if is_path(inputs) else "-"
    return index


@takes_flags(WorkFlags)
def write_index(
    inputs: Any,
    index: Path,
    reading: Reading,
    *,
    summaries: str | Iterable[str] | None = None,
    on: str | Iterable[str] | None = None,
    scheduler: Any = None,
    progress: Progress | None = None,
    sizes: Sizes | None = None,
    **work: Unpack[WorkFlags],
) -> BuildReport:
    """Do what `build` does, but return a report. Opening the index would import numpy."""
    check_work(work)
    memory, jobs, wanted = work["memory"], work["jobs"], None
    if listed(summaries) or listed(on):
        from xmlindex.indexes.deriving import Wanted, derive_into

        wanted = Wanted.parse(summaries, on)
    inputs, notes = listed(inputs), Notes()
    sources = find_sources(inputs, reading, notes)
    segments = read_sources(
        sources,
        reading,
        notes,
        memory=memory,
        jobs=jobs,
        scheduler=scheduler,
        progress=progress,
        sizes=sizes,
        tmp=work["tmp"],
    )
    with create(index, force=work["force"]) as writer:
        files, last = 0, b""  # that gave documents
        with closing(segments):
            for packed in segments:
                writer.append(packed)
                for record, _ in packed.sources:
                    files, last = files + (record != last), record
        manifest = writer.manifest
        if not manifest.segments and notes.bad:
            raise all_are_bad(notes, work["quiet"])
        if not manifest.segments:
            raise _nothing_to_index(inputs, notes)
        record_inputs(writer, inputs, reading, notes, sources if files < len(sources) else [])
        if warning := manifest.memory_warning(memory, jobs):
            notes.warn("memory", warning)
        # Warn before the commit: if warnings are set to raise, no index must be left.
        notes.emit_warnings(work["quiet"])
        if wanted is not None:
            wanted.warn_of_absent_paths(manifest, work["quiet"])
            derive_into(writer, wanted, memory=memory, jobs=jobs, tmp=work["tmp"])
        writer.commit()
        bytes_out = writer.contents.file_bytes
    return BuildReport(
        documents=sum(segment.documents for segment in manifest.segments),
        nodes=sum(segment.nodes for segment in manifest.segments),
        paths=count_blocks(manifest.paths, manifest.labels)[0],
        is_folded=any(segment.folded for segment in manifest.segments),
        bytes_in=notes.bytes_parsed,
        bytes_out=bytes_out,
        skipped=notes.skipped,
        repairs=list(notes.repairs.values()),
        bad=notes.bad,
    )


def _nothing_to_index(inputs: list[Any], notes: Notes) -> InputError:
    if not inputs:
        return InputError("there are no inputs")
    if notes.empty_count and notes.empty_count == notes.skipped:
        return InputError("it is empty, and there is no other XML", file=notes.empty[0])
    named = os.fsdecode(inputs[0]) if len(inputs) == 1 and is_path(inputs[0]) else None
    return InputError(
        f"found no XML files (others skipped: {notes.skipped:,})",
        file=named,
        hint="name them with --include, such as --include '*.dat'; web pages need --parser html",
    )

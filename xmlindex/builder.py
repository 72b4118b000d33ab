"""Build an index from XML."""

import os
import warnings
from collections.abc import Iterable
from contextlib import closing
from typing import TYPE_CHECKING, Any, NamedTuple

from xmlindex.base.budget import DEFAULT_MEMORY, check_work
from xmlindex.errors import InputError, XMLIndexWarning
from xmlindex.inputs.pipeline.batches import Sizes
from xmlindex.inputs.pipeline.running import Progress, read_sources
from xmlindex.inputs.recorded import record_inputs
from xmlindex.inputs.sources.finding import find_sources, is_path
from xmlindex.inputs.sources.notes import Notes, Repair
from xmlindex.inputs.sources.options import Path, Reading, listed
from xmlindex.store.labels import ATTRIBUTE, ELEMENT
from xmlindex.store.lmdb.folders import DATA
from xmlindex.store.writer import create

if TYPE_CHECKING:
    from xmlindex.index import Index


class BuildReport(NamedTuple):
    documents: int
    nodes: int
    paths: int  # of elements and attributes
    bytes_in: int  # of XML, after decompression
    bytes_out: int
    skipped: int  # files in folders and archives that were not taken for XML
    repairs: list[Repair]  # each has also been given as a warning


def build(
    inputs: Any,
    index: Path,
    *,
    summaries: str | Iterable[str] | None = None,
    parser: str = "auto",
    strict: bool = False,
    repair: bool = False,
    multi_document: bool = False,
    encoding: str | None = None,
    dtd: Path | None = None,
    allow_files: Path | Iterable[Path] | None = None,
    include: str | Iterable[str] | None = None,
    memory: int | str = DEFAULT_MEMORY,
    jobs: int | None = None,
    tmp: Path | None = None,
    force: bool = False,
    quiet: bool = False,
    scheduler: Any = None,
    progress: Progress | None = None,
) -> "Index":
    """Index `inputs` in the folder `index`, and open it.

    `inputs` is a path to a file, folder or archive, a binary file object or an lxml tree, or a
    list of these. The keywords are the flags of `xmlindex build`. `progress` is called with the
    bytes read and their total, which is None for a stream. `quiet` holds back all warnings
    but those of repairs.
    """
    from xmlindex.index import open as open_index

    reading = Reading.checked(
        parser=parser,
        strict=strict,
        repair=repair,
        multi_document=multi_document,
        encoding=encoding,
        dtd=dtd,
        allow_files=allow_files,
        include=include,
    )
    write_index(
        inputs,
        index,
        reading,
        summaries=summaries,
        memory=memory,
        jobs=jobs,
        tmp=tmp,
        force=force,
        quiet=quiet,
        scheduler=scheduler,
        progress=progress,
    )
    return open_index(index)


def write_index(
    inputs: Any,
    index: Path,
    reading: Reading,
    *,
    summaries: str | Iterable[str] | None = None,
    memory: int | str = DEFAULT_MEMORY,
    jobs: int | None = None,
    tmp: Path | None = None,
    force: bool = False,
    quiet: bool = False,
    scheduler: Any = None,
    progress: Progress | None = None,
    sizes: Sizes | None = None,
) -> BuildReport:
    """`build` short of opening the index, which would import numpy."""
    check_work(memory, jobs, tmp)
    kinds = listed(summaries)
    if kinds:
        from xmlindex.indexes.structural.kinds import parse_kinds

        parse_kinds(kinds)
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
    )
    with create(index, force=force) as writer:
        with closing(segments):
            for packed in segments:
                writer.append(packed)
        manifest = writer.manifest
        if not manifest.segments:
            raise _nothing_to_index(inputs, notes)
        record_inputs(writer, inputs, reading)
        # Before the commit, so that a caller who turns warnings into errors is left with no index.
        warn_of(notes, quiet)
        if kinds:
            from xmlindex.indexes.structural.deriving import derive_into

            derive_into(writer, kinds, memory=memory, jobs=jobs, tmp=tmp)
        writer.commit()
    is_named = [label[0] - ord("0") in (ELEMENT, ATTRIBUTE) for label in manifest.labels]
    return BuildReport(
        documents=sum(segment.documents for segment in manifest.segments),
        nodes=sum(segment.nodes for segment in manifest.segments),
        paths=sum(map(is_named.__getitem__, manifest.paths.labels)),
        bytes_in=notes.bytes_parsed,
        bytes_out=os.path.getsize(os.path.join(index, DATA)),
        skipped=notes.skipped,
        repairs=list(notes.repairs.values()),
    )


def warn_of(notes: Notes, quiet: bool) -> None:
    """`quiet` does not hold back repairs: nothing is changed in silence."""
    for message in (*(() if quiet else notes.warnings.values()), *notes.repairs.values()):
        warnings.warn(str(message), XMLIndexWarning, stacklevel=4)


def _nothing_to_index(inputs: list[Any], notes: Notes) -> InputError:
    if not inputs:
        return InputError("there are no inputs")
    named = os.fsdecode(inputs[0]) if len(inputs) == 1 and is_path(inputs[0]) else None
    return InputError(
        f"found no XML files (others skipped: {notes.skipped:,})",
        file=named,
        hint="name them with --include, such as --include '*.dat'; web pages need --parser html",
    )

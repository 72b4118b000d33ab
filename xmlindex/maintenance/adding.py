"""Add documents to an index, or replace them."""

from collections.abc import Iterable
from itertools import count
from typing import Any

from xmlindex.base.budget import DEFAULT_MEMORY
from xmlindex.errors import InputError
from xmlindex.inputs.pipeline.running import Progress
from xmlindex.inputs.sources.finding import Source, find_sources
from xmlindex.inputs.sources.options import Path, Reading, listed
from xmlindex.maintenance.changes import Change, Changes, Work
from xmlindex.store.writer import edit


def add(
    index: Path,
    inputs: Any,
    *,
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
    progress: Progress | None = None,
) -> Changes:
    """Put the documents of `inputs` last in the index. It takes the inputs and keywords of `build`.

    A file that is there already replaces its old documents. Replacing a document of the same name
    from anywhere else takes `force`.
    """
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
    work, inputs = Work(memory, jobs, tmp, force, quiet, progress).checked(), listed(inputs)
    with edit(index) as writer:
        change = Change(writer.contents, writer.origins)
        sources = change.recorded.rooted(find_sources(inputs, reading, change.notes))
        if not sources:
            raise InputError(
                "found no XML files to add",
                hint="name the files to take with --include, such as --include '*.dat'",
            )
        sources = _with_free_names(change, sources)
        change.arrivals.append((reading, sources))
        replacing = change.displace(force)
        change.recorded.add(inputs, reading)
        change.commit(writer, work)
    return change.report(
        new=[source.name for source in sources if source.name not in replacing],
        changed=[source.name for source in sources if source.name in replacing],
        deleted=[],
    )


def _with_free_names(change: Change, sources: list[Source]) -> list[Source]:
    """Streams with no name of their own, such as `<stdin>`, are numbered as in a build."""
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

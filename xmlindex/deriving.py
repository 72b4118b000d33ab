"""Add summaries to an index, without its source files."""

from collections.abc import Iterable
from typing import Unpack

from xmlindex.base.flags import Path, WorkFlags, check_work, takes_flags
from xmlindex.errors import InputError
from xmlindex.index import Index
from xmlindex.indexes.structural.deriving import Progress, derive_into
from xmlindex.indexes.structural.kinds import parse_kinds
from xmlindex.maintenance.compacting import editing
from xmlindex.summary import describe


@takes_flags(WorkFlags)
def derive(
    index: Path,
    kinds: str | Iterable[str],
    *,
    progress: Progress | None = None,
    **work: Unpack[WorkFlags],
) -> dict[str, dict[str, int]]:
    """Add the summaries `kinds` to an index of documents or of a graph.

    Returns each summary's numbers of blocks, edges and bytes. A summary that the index already has
    is built again only with `force`. `progress` is called with (stage, done, total), unless
    `quiet` is set.

    >>> xmlindex.build("library.xml", "library.xidx").close()
    >>> xmlindex.derive("library.xidx", ["a1", "fb"])
    {'a1': {'blocks': ..., 'edges': ..., 'bytes': ...}, 'fb': {...}}
    """
    wanted = parse_kinds(kinds)
    if not wanted:
        raise InputError("no kind of summary is named", hint="name some, such as fb or a2")
    check_work(work)
    memory, jobs, tmp, force = work["memory"], work["jobs"], work["tmp"], work["force"]
    progress = None if work["quiet"] else progress
    with editing(index, **work) as writer:
        if graph := writer.manifest.settings.get("graph"):
            from xmlindex.graphs.building.summarising import add_summaries

            # The first kind is the graph's default, so the order must survive.
            before = graph["summaries"]
            graph["summaries"] = {k: before[k] for k in before if not (force and k in wanted)}
            add_summaries(writer, wanted, memory=memory, tmp=tmp, progress=progress)
            graph["summaries"] = before | graph["summaries"]
        else:
            derive_into(
                writer, wanted, memory=memory, jobs=jobs, tmp=tmp, progress=progress, afresh=force
            )
        writer.commit()
    with Index(index) as opened:
        return describe(opened._catalog, wanted)

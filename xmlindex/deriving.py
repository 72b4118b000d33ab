"""Add summaries to an index, without its source files."""

import os
from collections.abc import Iterable

from xmlindex.base.budget import DEFAULT_MEMORY, check_work
from xmlindex.errors import InputError
from xmlindex.index import Index
from xmlindex.indexes.structural.deriving import Progress, derive_into
from xmlindex.indexes.structural.kinds import parse_kinds
from xmlindex.store.writer import edit
from xmlindex.summary import describe


def derive(
    index: str | os.PathLike[str],
    kinds: str | Iterable[str],
    *,
    memory: int | str = DEFAULT_MEMORY,
    jobs: int | None = None,
    tmp: str | os.PathLike[str] | None = None,
    force: bool = False,
    quiet: bool = False,
    progress: Progress | None = None,
) -> dict[str, dict[str, int]]:
    """Build the summaries `kinds` of documents or a graph, and give their blocks, edges and bytes.

    One that is there already is left alone, unless `force` asks to work it out again. `progress`
    is called with (stage, done, total), unless `quiet`.
    """
    wanted = parse_kinds(kinds)
    if not wanted:
        raise InputError("no kind of summary is named", hint="name some, such as fb or a2")
    check_work(memory, jobs, tmp)
    progress = None if quiet else progress
    with edit(index) as writer:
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

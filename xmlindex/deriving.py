"""Add summaries, or value, word and substring indexes, to an index, without its source files."""

from collections.abc import Iterable
from typing import Any, Unpack

from xmlindex.base.flags import Path, WorkFlags, check_work, takes_flags
from xmlindex.errors import InputError
from xmlindex.index import Index
from xmlindex.indexes.deriving import Progress, Wanted, derive_into
from xmlindex.indexes.postings.catalog import described
from xmlindex.maintenance.compacting import editing
from xmlindex.summary import describe


@takes_flags(WorkFlags)
def derive(
    index: Path,
    kinds: str | Iterable[str],
    *,
    on: str | Iterable[str] | None = None,
    progress: Progress | None = None,
    **work: Unpack[WorkFlags],
) -> dict[str, dict[str, Any]]:
    """Add the summaries `kinds` to an index of documents or of a graph.

    For documents, `kinds` may also name the indexes `values`, `words` and `substrings`. They cover
    the paths `on` besides those that they have, or else all paths.

    Returns each summary's numbers of blocks, edges and bytes, and each index's paths and bytes.
    What exists already is built again only with `force`; an index then covers just `on`. `progress`
    is called with (stage, done, total), unless `quiet` is set.

    >>> xmlindex.build("library.xml", "library.xidx").close()
    >>> xmlindex.derive("library.xidx", ["a1", "fb"])
    {'a1': {'blocks': ..., 'edges': ..., 'bytes': ...}, 'fb': {...}}
    >>> xmlindex.derive("library.xidx", "words", on="//title")
    {'words': {'on': ['//title'], 'bytes': ...}}
    """
    wanted = Wanted.parse(kinds, on)
    summaries, indexes = wanted
    if not summaries and not indexes:
        raise InputError("no kind of summary is named", hint="name some, such as fb or words")
    check_work(work)
    memory, jobs, tmp, force = work["memory"], work["jobs"], work["tmp"], work["force"]
    progress = None if work["quiet"] else progress
    with editing(index, **work) as writer:
        if graph := writer.manifest.settings.get("graph"):
            from xmlindex.graphs.building.summarising import add_summaries

            if indexes:
                raise InputError(
                    f"{writer.path} holds a graph, which cannot have a {min(indexes)} index",
                    hint="contains-words and `xmlindex search` work without one",
                )
            # The first kind is the graph's default, so the order must survive.
            before = graph["summaries"]
            graph["summaries"] = {k: before[k] for k in before if not (force and k in summaries)}
            add_summaries(writer, summaries, memory=memory, tmp=tmp, progress=progress)
            graph["summaries"] = before | graph["summaries"]
        else:
            wanted.warn_of_absent_paths(writer.manifest, work["quiet"])
            derive_into(
                writer, wanted, memory=memory, jobs=jobs, tmp=tmp, progress=progress, afresh=force
            )
        writer.commit()
    with Index(index) as opened:
        built = described(opened._snapshot.manifest)
        facts = describe(opened._catalog, summaries) if summaries else {}
        return {**facts, **{kind: built[kind] for kind in indexes}}

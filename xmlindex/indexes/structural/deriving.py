"""Adds summaries to an index of documents, and keeps them up to date when it changes."""

import os
from collections.abc import Callable, Iterable
from contextlib import closing
from typing import TYPE_CHECKING

from xmlindex.base.budget import DEFAULT_MEMORY, job_count
from xmlindex.indexes.structural.catalog import PREFIX, SUBTREE_KINDS, catalog_of
from xmlindex.indexes.structural.kinds import parse_kinds
from xmlindex.store.manifest import Manifest

if TYPE_CHECKING:
    from xmlindex.store.writer import Writer

Progress = Callable[[str, int, int], object]

# Rebuilding reads every node. It waits until there is an empty block for every so many nodes.
_NODES_PER_EMPTY_BLOCK = 32


def derive_into(
    writer: "Writer",
    new_kinds: str | Iterable[str] = (),
    *,
    memory: int | str = DEFAULT_MEMORY,
    jobs: int | None = None,
    tmp: str | os.PathLike[str] | None = None,
    progress: Progress | None = None,
    afresh: bool = False,
) -> None:
    """Brings the summaries up to date for the writer's next commit, and adds those of `new_kinds`.

    A(k) is always computed again. Forward and F&B read only the segments that were added or
    removed, unless `afresh` asks to rebuild them.
    """
    manifest = writer.manifest
    catalog = catalog_of(manifest)
    kinds = catalog["kinds"]
    kinds += [kind for kind in parse_kinds(new_kinds) if kind != "1" and kind not in kinds]
    if not kinds:
        return
    manifest.settings["summaries"] = catalog
    from xmlindex.base.scratch import Scratch
    from xmlindex.indexes.structural import subtrees, traces

    by_path = [kind for kind in kinds if kind not in SUBTREE_KINDS]
    _drop(manifest, ("",) if afresh else tuple(f"{kind}/" for kind in by_path))
    with closing(writer.snapshot()) as snapshot:
        for kind in by_path:
            with Scratch(memory, tmp) as scratch:
                traces.store(writer, snapshot, kind, scratch, progress)
        if len(by_path) < len(kinds):
            with Scratch(memory, tmp) as scratch:
                subtrees.update(writer, snapshot, scratch, job_count(jobs), progress)
    if _is_mostly_empty(manifest):
        derive_into(writer, memory=memory, jobs=jobs, tmp=tmp, progress=progress, afresh=True)


def _drop(manifest: Manifest, prefixes: tuple[str, ...]) -> None:
    catalog = catalog_of(manifest)
    for name in list(manifest.attachments):
        if name.startswith(PREFIX) and name.startswith(prefixes, len(PREFIX)):
            del manifest.attachments[name]
    rows, empty = catalog["rows"], catalog["empty"]
    catalog["rows"] = {name: rows[name] for name in rows if not name.startswith(prefixes)}
    catalog["empty"] = {kind: empty[kind] for kind in empty if not kind.startswith(prefixes)}


def _is_mostly_empty(manifest: Manifest) -> bool:
    catalog = catalog_of(manifest)
    empty = catalog["empty"].get("fb", 0)
    nodes = sum(manifest.paths.counts)
    blocks = catalog["rows"].get("fb/labels", 0)
    return 2 * empty > blocks and empty * _NODES_PER_EMPTY_BLOCK > nodes

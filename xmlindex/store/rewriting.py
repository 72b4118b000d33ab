"""Rewriting all the segments of one index into another, which may be its next version."""

from collections import deque
from collections.abc import Callable
from functools import partial

from xmlindex.base.threads import Task, ThreadPool
from xmlindex.store.contents import Contents
from xmlindex.store.labels import kinds_of
from xmlindex.store.segment._unpack import Unpacker
from xmlindex.store.segment.packing import Effort, PackedSegment, pack
from xmlindex.store.segment.raw import RawSegment
from xmlindex.store.writer import Writer


def rewrite_segments(
    old: Contents,
    writer: Writer,
    effort: Effort,
    *,
    segment_nodes: int,
    workers: int,
    merge: bool,
    advance: Callable[[int], object],
) -> None:
    """Append the documents of `old` to `writer`, packed afresh.

    Unless `merge` is set, documents that had no segment in common get none. `advance` is called
    with the stored size of each old segment that has been read.
    """
    label_kinds = kinds_of(old.manifest.labels)
    path_kinds = bytes(map(label_kinds.__getitem__, old.manifest.paths.labels))
    packing: deque[Task[PackedSegment]] = deque()

    def emit(raw: RawSegment) -> None:
        packing.append(pool.submit(partial(pack, raw, effort)))
        if len(packing) > workers:
            writer.append(packing.popleft().result())

    with ThreadPool(workers, "rewrite") as pool:
        unpacker = Unpacker(old.manifest.paths, old.manifest.labels, emit, segment_nodes)
        for position, entry in enumerate(old.manifest.segments):
            if not merge and not entry.open_at_start:
                unpacker.finish()
            unpacker.take(old.open_segment(position, path_kinds), old.sources(position))
            advance(entry.stored)
        unpacker.finish()
        while packing:
            writer.append(packing.popleft().result())

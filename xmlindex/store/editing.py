"""Taking documents out of segments, and joining small segments. Both write new ones."""

from collections.abc import Mapping, Set

from xmlindex.store._unpack import Unpacker
from xmlindex.store.manifest import SegmentEntry
from xmlindex.store.packing import pack
from xmlindex.store.writer import Writer

# Segments are joined up to this share of a full one, so that no small change costs much.
_JOINED_SHARE = 4
# Below this weight, joining costs less than opening one more segment.
_TINY = 1 << 12


def drop_documents(writer: Writer, doomed: Mapping[int, Set[int]]) -> None:
    """`doomed` has, by segment, the ranks among the documents that start there."""
    segments = writer.manifest.segments
    plans: dict[int, bytes] = {}
    for start in sorted(doomed):
        position = start
        while True:
            entry, ranks = segments[position], doomed.get(position, ())
            ghost = bytes([position == start]) if entry.open_at_start else b""
            own = bytes([rank not in ranks for rank in range(entry.documents)])
            kept = plans.setdefault(position, ghost + own)
            position += 1
            if kept[-1] or position == len(segments) or not segments[position].open_at_start:
                break
    for position, kept in reversed(plans.items()):
        packed = None
        if any(kept):
            unpacker = Unpacker(writer.manifest.paths, writer.manifest.labels)
            unpacker.take(writer.segment(position), kept, writer.contents.sources(position))
            packed = pack(unpacker.raw())
        writer.replace(position, position + 1, packed)


def join_small_segments(writer: Writer, old_blobs: Set[int], segment_nodes: int) -> None:
    """Join each new segment with the small ones around it.

    A segment takes in its followers only once they weigh half as much as itself. So as documents
    come one by one, each is rewritten a few times, and few small segments are left at the end.
    """
    segments, most = writer.manifest.segments, segment_nodes // _JOINED_SHARE
    stop = len(segments)
    while stop > 1:
        start = stop - 1
        weight, is_new = _weight(segments[start]), segments[start].blob not in old_blobs
        while start and not segments[start].open_at_start:
            before = segments[start - 1]
            is_new = is_new or before.blob not in old_blobs
            total = weight + _weight(before)
            if not is_new or total > most or total > max(3 * weight, _TINY):
                break
            start, weight = start - 1, total
        if stop - start > 1:
            _join(writer, start, stop, segment_nodes)
        stop = start


def _weight(entry: SegmentEntry) -> int:
    """A guess at the builder's measure, in which 16 bytes of values count as a node."""
    return entry.nodes + entry.head_at // 4


def _join(writer: Writer, start: int, stop: int, segment_nodes: int) -> None:
    unpacker = Unpacker(writer.manifest.paths, writer.manifest.labels)
    end = start
    # Values that compress very well can make segments far heavier than they seemed.
    while end < stop and unpacker.weight < segment_nodes:
        entry = writer.manifest.segments[end]
        kept = b"\1" * (entry.documents + bool(entry.open_at_start))
        unpacker.take(writer.segment(end), kept, writer.contents.sources(end))
        end += 1
    if end - start > 1:
        writer.replace(start, end, pack(unpacker.raw()))

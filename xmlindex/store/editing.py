"""Removing documents from segments, and merging small segments. Both write new segments."""

from collections.abc import Iterator, Mapping, Sequence, Set
from contextlib import contextmanager

from xmlindex.base.threads import ThreadPool
from xmlindex.store.manifest import Manifest, SegmentEntry
from xmlindex.store.segment._segment import Segment
from xmlindex.store.segment._unpack import Unpacker
from xmlindex.store.segment.packing import PackedSegment, pack
from xmlindex.store.sources import SourceRun
from xmlindex.store.writer import Writer

# A merged segment is at most this fraction of a full one, so that a small change stays cheap.
_MERGED_SHARE = 4
# Below this weight, merging always costs less than having one more segment to open.
_TINY = 1 << 12


@contextmanager
def dropping(
    writer: Writer, to_remove: Mapping[int, Sequence[range]], workers: int
) -> Iterator[None]:
    """Remove documents when the block ends. Their segments are rewritten on threads meanwhile.

    `to_remove` maps a segment's position to ranges of the documents that start in it. The block
    may append segments.
    """
    # From last to first, so that deleting a segment does not shift those still to be replaced.
    plans = list(reversed(_kept_documents(writer.manifest.segments, to_remove).items()))
    # The threads use the manifest only for its labels and paths, which the writer just adds to.
    parts = (
        (writer.manifest, writer.segment(position), writer.contents.sources(position), kept)
        for position, kept in plans
        if 1 in kept
    )
    with ThreadPool(workers, "rewrite") as pool:
        rewritten = pool.map(_rewrite, parts, ahead=workers)
        yield
        for position, kept in plans:
            writer.replace(position, position + 1, next(rewritten) if 1 in kept else [])


def _rewrite(part: tuple[Manifest, Segment, list[SourceRun], bytes]) -> list[PackedSegment]:
    manifest, segment, sources, kept = part
    packed: list[PackedSegment] = []
    unpacker = Unpacker(manifest.paths, manifest.labels, lambda raw: packed.append(pack(raw)))
    unpacker.take(segment, sources, kept)
    unpacker.finish()
    return packed


def _kept_documents(
    segments: list[SegmentEntry], to_remove: Mapping[int, Sequence[range]]
) -> dict[int, bytes]:
    """For each segment that loses nodes, in order, the `kept` argument of `Unpacker.take`."""
    plans: dict[int, bytes] = {}
    for start in sorted(to_remove):
        position = start
        while True:
            entry = segments[position]
            ghost = bytes([position == start]) if entry.open_at_start else b""
            own = bytearray(b"\1" * entry.documents)
            for ranks in to_remove.get(position, ()):
                own[ranks.start : ranks.stop] = bytes(len(ranks))
            kept = plans.setdefault(position, ghost + own)
            position += 1
            if kept[-1] or position == len(segments) or not segments[position].open_at_start:
                break
    return plans


def merge_small_segments(writer: Writer, old_blobs: Set[int], segment_nodes: int) -> None:
    """Merge each new segment with the small ones next to it.

    As in a log-structured merge tree, a segment is merged with those after it only once they weigh
    half as much as it does. So when documents are added one by one, each is rewritten only a few
    times, and few small segments remain.
    """
    segments, most = writer.manifest.segments, segment_nodes // _MERGED_SHARE
    stop = len(segments)
    first_new = next((at for at, entry in enumerate(segments) if entry.blob not in old_blobs), stop)
    while stop > max(1, first_new):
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
            _merge(writer, start, stop, segment_nodes)
        stop = start


def _weight(entry: SegmentEntry) -> int:
    """An estimate of the segment's size in nodes, where 16 bytes of values count as one node.

    Most folded nodes have a path to themselves, which a builder counts as six more.
    """
    return entry.nodes + 6 * entry.folded + entry.head_at // 4


def _merge(writer: Writer, start: int, stop: int, segment_nodes: int) -> None:
    packed: list[PackedSegment] = []
    table, labels = writer.manifest.paths, writer.manifest.labels
    # Values that compress very well can make segments far heavier than they seemed.
    unpacker = Unpacker(table, labels, lambda raw: packed.append(pack(raw)), segment_nodes)
    for position in range(start, stop):
        unpacker.take(writer.segment(position), writer.contents.sources(position))
    unpacker.finish()
    writer.replace(start, stop, packed)

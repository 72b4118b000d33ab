"""Packing a raw segment into compressed pages. This needs no index, so any worker can do it."""

import threading
from itertools import groupby
from typing import NamedTuple

from xmlindex.store import frames
from xmlindex.store.segment._pack import Packer
from xmlindex.store.segment.raw import RawSegment
from xmlindex.store.sources import SourceRun

# A path with fewer nodes in a segment is never split by a key attribute.
SPLIT_FROM = 4096
# A segment with more paths folds those that have fewer than KEPT_WEIGHT nodes at and below them.
MOST_PATHS = 4096
KEPT_WEIGHT = 256


class Effort(NamedTuple):
    """How hard to compress. Larger pages compress better, but a lookup must decode more."""

    level: int | None  # as for `frames.Compressor`
    chunk_bytes: int
    shared_bytes: int  # of a page that small pieces of text share


QUICK = Effort(None, 128 << 10, 64 << 10)
THOROUGH = Effort(17, 1 << 20, 512 << 10)


class PackedSegment(NamedTuple):
    """A compressed segment that is ready for the writer. Its label and path numbers are its own."""

    pages: bytes
    directory: bytes  # the head, up to the numbers of its paths and labels
    sources: list[SourceRun]
    labels: list[bytes]
    spelled_labels: list[int]  # those that its spellings use
    paths: bytes  # four arrays of uint32: their parents, labels, numbers of nodes and flags
    column_paths: bytes  # uint32, for its columns and then its folds
    nodes: int  # without ghosts
    folded: int  # how many of the nodes
    documents: int  # that start in it
    open_at_start: int  # its ghosts
    kept_open: int  # how many ghosts are still open at the end


class _Packers(threading.local):
    def __init__(self) -> None:
        self.by_effort: dict[Effort, Packer] = {}


_packers = _Packers()


def pack(raw: RawSegment, effort: Effort = QUICK) -> PackedSegment:
    """Pack a segment. Many threads may do so at once. The result shares no memory with `raw`."""
    packer = _packers.by_effort.get(effort)
    if packer is None:
        packer = _packers.by_effort[effort] = Packer(frames.Compressor(effort.level), *effort[1:])
    return PackedSegment(
        **packer.pack(raw, SPLIT_FROM, MOST_PATHS, KEPT_WEIGHT),
        sources=[SourceRun(record, len(list(run))) for record, run in groupby(raw.sources)],
        nodes=memoryview(raw.nodes).nbytes // 4 - raw.open_at_start,
        open_at_start=raw.open_at_start,
    )

"""Packing a raw segment into compressed pages. This needs no index, so any worker can do it."""

import threading
from typing import NamedTuple

from xmlindex.store import frames
from xmlindex.store.labels import kinds_of
from xmlindex.store.segment._pack import Packer
from xmlindex.store.segment.raw import RawSegment

# A path with fewer nodes in a segment is never split by a key attribute.
SPLIT_FROM = 4096


class PackedSegment(NamedTuple):
    """A compressed segment that is ready for the writer. Its label and path numbers are its own.

    The fields for paths and columns are arrays of uint32.
    """

    pages: bytes
    directory: bytes
    sources: bytes
    labels: list[bytes]
    path_parents: bytes
    path_labels: bytes
    path_counts: bytes
    column_paths: bytes
    nodes: int  # without ghosts
    documents: int  # that start in it
    open_at_start: int  # its ghosts
    kept_open: int  # how many ghosts are still open at the end


class _Packers(threading.local):
    def __init__(self) -> None:
        self.packer = Packer(frames.compress)


_packers = _Packers()


def pack(raw: RawSegment) -> PackedSegment:
    """Pack a segment. Many threads may do so at once. The result shares no memory with `raw`."""
    kinds = kinds_of(raw.labels)
    pages, directory, column_paths, counts, kept = _packers.packer.pack(raw, kinds, SPLIT_FROM)
    return PackedSegment(
        pages=b"".join(pages),
        directory=directory,
        sources=b"".join(len(source).to_bytes(4, "little") + source for source in raw.sources),
        labels=list(raw.labels),
        path_parents=bytes(raw.path_parents),
        path_labels=bytes(raw.path_labels),
        path_counts=counts,
        column_paths=column_paths,
        nodes=memoryview(raw.nodes).nbytes // 4 - raw.open_at_start,
        documents=int.from_bytes(counts[:4], "little"),
        open_at_start=raw.open_at_start,
        kept_open=kept,
    )


def split_sources(data: bytes) -> list[bytes]:
    """The records in `PackedSegment.sources`."""
    sources, position = [], 0
    while position < len(data):
        start = position + 4
        position = start + int.from_bytes(data[position:start], "little")
        sources.append(data[start:position])
    return sources

"""Reading an index: one read transaction, its manifest, and a bounded cache of segments."""

import os
import threading
from collections import OrderedDict
from functools import partial

import lmdb
import numpy as np

from xmlindex.arrays import Ints, offsets_of
from xmlindex.errors import StoreError
from xmlindex.store import environment, frames, records
from xmlindex.store._segment import Segment
from xmlindex.store.manifest import Manifest
from xmlindex.store.packing import split_sources
from xmlindex.store.paths import Paths

CACHE_BYTES = 192 << 20


class Usage:
    """What queries have cost, for a plan to report."""

    def __init__(self) -> None:
        self.pages_read = 0
        self.pages_skipped = 0
        self.paths: set[int] = set()  # whose extents or values were decoded
        self.growth = 0  # of the cache since it was last trimmed, in bytes


class Snapshot:
    def __init__(self, path: str | os.PathLike[str], manifest: Manifest | None = None) -> None:
        self.path = os.fspath(path)
        self.closed = False
        self.cache_bytes = CACHE_BYTES
        self.usage = Usage()
        self._lock = threading.Lock()
        self._cache: OrderedDict[tuple[int, bool], Segment] = OrderedDict()
        self._environment = environment.acquire(self.path)
        self._transaction = self._environment.handle.begin()
        try:
            self.manifest = manifest or records.read_manifest(self._get, self.path)
        except BaseException:
            self.close()
            raise
        self.paths = Paths.stored(self.manifest)
        sizes = np.array([entry.nodes for entry in self.manifest.segments], np.int64)
        # The id of each segment's first node, and the id after the last.
        self.bases: Ints = offsets_of(sizes) + self.manifest.first_id

    def close(self) -> None:
        with self._lock:
            if not self.closed:
                self.closed = True
                self._cache.clear()
                self._transaction.abort()
                self._environment.release()

    @property
    def file_bytes(self) -> int:
        return os.path.getsize(os.path.join(self._environment.handle.path(), environment.DATA_FILE))

    def forget(self) -> None:
        """Empty the cache and start `usage` afresh."""
        self._cache.clear()
        self.usage = Usage()

    def require_open(self) -> None:
        if self.closed:
            raise StoreError(f"{self.path} is closed", hint="use its nodes before closing it")

    def segment(self, position: int, with_namespaces: bool = False) -> Segment:
        key = position, with_namespaces
        segment = self._cache.get(key)
        if segment is None:
            segment = self._cache.setdefault(key, self._open_segment(position, with_namespaces))
        if self.usage.growth > self.cache_bytes >> 3:
            self._trim()
        try:
            self._cache.move_to_end(key)
        except KeyError:
            self.require_open()
        return segment

    def sources(self, position: int) -> list[bytes]:
        """Where each document that starts in a segment came from."""
        entry = self.manifest.segments[position]
        start = entry.head_at + entry.head_stored
        return split_sources(
            self._read(entry.blob, start, entry.sources_stored, entry.sources_size)
        )

    def attachment(self, name: str) -> bytes:
        if name not in self.manifest.attachments:
            raise frames.damaged(f"{name} is missing")
        blob, stored, size, _ = self.manifest.attachments[name]
        return self._read(blob, 0, stored, size)

    def appendix(self, name: str, start: int, stored: int, size: int) -> bytes:
        """The frame that lies `start` bytes into an attachment's appendix."""
        attachment = self.manifest.attachments[name]
        return self._read(attachment.blob, attachment.stored + start, stored, size)

    def _open_segment(self, position: int, with_namespaces: bool) -> Segment:
        entries = self.manifest.segments
        entry = entries[position]
        head = self._read(entry.blob, entry.head_at, entry.head_stored, entry.head_size)
        segment = Segment(head, self.paths.kind_bytes, partial(self._page, entry.blob), self.usage)
        left_open = entries[position + 1].open_at_start if position + 1 < len(entries) else 0
        expected = entry.nodes + entry.open_at_start, entry.open_at_start, left_open
        if (segment.size, segment.ghosts, segment.tails) != expected:
            raise frames.damaged(f"segment {position} does not match the manifest")
        if with_namespaces:
            paths, first_paths, counts = self.paths.with_namespaces
            segment.add_namespaces(first_paths, counts, len(paths))
        return segment

    def _trim(self) -> None:
        with self._lock:
            self.usage.growth = 0
            cached = list(self._cache.copy().items())
            excess = sum(segment.weight for _, segment in cached) - self.cache_bytes * 7 // 8
            for key, segment in cached[:-2]:
                if excess <= 0:
                    break
                excess -= segment.weight
                self._cache.pop(key, None)

    def _page(self, blob: int, start: int, stored: int, size: int) -> bytes:
        self.usage.pages_read += 1
        return self._read(blob, start, stored, size)

    def _read(self, blob: int, start: int, stored: int, size: int) -> bytes:
        return frames.decompress(records.read_range(self._get, blob, start, stored), size)

    def _get(self, key: bytes) -> bytes | None:
        with self._lock:
            self.require_open()
            try:
                data: bytes | None = self._transaction.get(key)
            except lmdb.Error as error:
                raise frames.damaged(str(error)) from None
            return data

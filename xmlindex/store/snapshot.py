"""Reading an index: one manifest, its paths as arrays, and a bounded cache of segments."""

import os
from collections import OrderedDict

import numpy as np

from xmlindex.base.arrays import Ints, offsets_of
from xmlindex.errors import damaged
from xmlindex.store.contents import Contents
from xmlindex.store.contents import Usage as Usage
from xmlindex.store.lmdb import environment
from xmlindex.store.lmdb.environment import Environment
from xmlindex.store.manifest import Manifest
from xmlindex.store.paths import Paths
from xmlindex.store.segment._segment import Segment

CACHE_BYTES = 192 << 20


class Snapshot(Contents):
    """The latest commit of the index at a path. Only a writer gives the other arguments."""

    def __init__(
        self,
        source: str | os.PathLike[str] | Environment,
        manifest: Manifest | None = None,
        unwritten: dict[int, bytes] | None = None,
    ) -> None:
        if not isinstance(source, Environment):
            source = environment.acquire(os.fsdecode(source))
        super().__init__(source, manifest, unwritten)
        self.cache_bytes = CACHE_BYTES
        self._cache: OrderedDict[tuple[int, bool], Segment] = OrderedDict()
        self.paths = Paths.stored(self.manifest)
        sizes = np.array([entry.nodes for entry in self.manifest.segments], np.int64)
        # The id of each segment's first node, and the id after the last.
        self.bases: Ints = offsets_of(sizes) + self.manifest.first_id

    def close(self) -> None:
        super().close()
        self._cache.clear()

    @property
    def file_bytes(self) -> int:
        self.require_open()
        return os.fstat(self.environment.descriptor).st_size

    def forget(self) -> None:
        """Empty the cache and start `usage` afresh."""
        self._cache.clear()
        self.usage = Usage()

    def segment(self, position: int, with_namespaces: bool = False) -> Segment:
        key = position, with_namespaces
        segment = self._cache.get(key)
        if segment is None:
            segment = self._cache.setdefault(key, self._load(position, with_namespaces))
        if self.usage.growth > self.cache_bytes >> 3:
            self._trim()
        try:
            self._cache.move_to_end(key)
        except KeyError:
            self.require_open()
        return segment

    def _load(self, position: int, with_namespaces: bool) -> Segment:
        entries = self.manifest.segments
        segment = self.open_segment(position, self.paths.kind_bytes)
        left_open = entries[position + 1].open_at_start if position + 1 < len(entries) else 0
        if segment.tails != left_open:
            raise damaged(f"segment {position} does not match the manifest")
        if with_namespaces:
            paths, first_paths, counts = self.paths.with_namespaces
            segment.add_namespaces(first_paths, counts, len(paths))
        return segment

    def _trim(self) -> None:
        """It takes no lock, which a fork could inherit; two threads at once only trim more."""
        self.usage.growth = 0
        cached = list(self._cache.copy().items())
        excess = sum(segment.weight for _, segment in cached) - self.cache_bytes * 7 // 8
        for key, segment in cached[:-2]:
            if excess <= 0:
                break
            excess -= segment.weight
            self._cache.pop(key, None)

"""A reader's view of an index, which later commits do not change."""

from collections.abc import Hashable
from typing import Any

import numpy as np

from xmlindex.base.arrays import Ints, offsets_of
from xmlindex.base.caching import PageCache
from xmlindex.base.flags import Path
from xmlindex.errors import damaged
from xmlindex.store.contents import Contents
from xmlindex.store.contents import Usage as Usage
from xmlindex.store.lmdb.environment import Environment
from xmlindex.store.manifest import Manifest
from xmlindex.store.paths import Paths
from xmlindex.store.segment._segment import Segment

CACHE_BYTES = 192 << 20


class Snapshot(Contents):
    """One commit of an index: its contents, its path table, and a bounded cache of decoded pages.

    The arguments are those of `Contents`.
    """

    def __init__(
        self,
        source: Path | Environment,
        manifest: Manifest | int | None = None,
        unwritten: dict[int, bytes] | None = None,
    ) -> None:
        super().__init__(source, manifest, unwritten)
        self.cache_bytes = CACHE_BYTES
        self._cache = PageCache()
        self.paths = Paths.stored(self.manifest)
        sizes = np.array([entry.nodes for entry in self.manifest.segments], np.int64)
        # The id of each segment's first node, and the id after the last.
        self.bases: Ints = offsets_of(sizes) + self.manifest.first_id

    def close(self) -> None:
        super().close()
        self._cache.clear()

    def forget(self) -> None:
        """Empty the cache and reset `usage`."""
        self._cache.clear()
        self.usage = Usage()

    def segment(self, position: int, with_namespaces: bool = False) -> Segment:
        key = position, with_namespaces
        segment: Segment = self._cache.fetch(key, self._load, position, with_namespaces)
        self._trim(keep=2)
        return segment

    def cache(self, key: Hashable, page: Any) -> None:
        """Keep an object that has a `weight` in bytes alive, until the cache needs its room."""
        self._cache[key] = page
        self.usage.growth += page.weight
        self._trim(keep=8)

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

    def _trim(self, keep: int) -> None:
        """Trimming weighs every entry, so it waits until the cache has grown by an eighth."""
        if self.usage.growth > self.cache_bytes >> 3:
            self.usage.growth = 0
            self._cache.trim(self.cache_bytes * 7 // 8, keep)

"""A reader's view of an index, which later commits do not change."""

from array import array
from collections.abc import Callable, Hashable
from typing import TYPE_CHECKING, Any

import numpy as np

from xmlindex.base.arrays import Ints, offsets_of
from xmlindex.base.caching import PageCache, cached_property
from xmlindex.base.flags import Path
from xmlindex.errors import damaged
from xmlindex.store.contents import Contents
from xmlindex.store.contents import Usage as Usage
from xmlindex.store.labels import Labels
from xmlindex.store.lmdb.environment import Environment
from xmlindex.store.manifest import Manifest
from xmlindex.store.path_table import FOLDED
from xmlindex.store.paths import Paths
from xmlindex.store.segment._segment import Segment

if TYPE_CHECKING:
    from xmlindex.store.namespaces import NamespaceNodes, Scopes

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
        self._exact: ExactSnapshot | None = None
        self.table = self.manifest.paths
        self.paths = Paths.stored(Labels(self.manifest.labels), self.table)
        sizes = np.array([entry.nodes for entry in self.manifest.segments], np.int64)
        # The id of each segment's first node, and the id after the last.
        self.bases: Ints = offsets_of(sizes) + self.manifest.first_id

    def close(self) -> None:
        super().close()
        self._cache.clear()
        if self._exact:
            self._exact.close()

    def forget(self) -> None:
        """Empty the cache and reset `usage`."""
        self._cache.clear()
        self.usage = Usage()

    @cached_property
    def scopes(self) -> "Scopes":
        from xmlindex.store.namespaces import Scopes

        return Scopes(self.paths.names)

    @cached_property
    def namespace_nodes(self) -> "NamespaceNodes":
        from xmlindex.store.namespaces import NamespaceNodes

        count, kinds = len(self.manifest.segments), self.paths.kind_bytes
        segments = (self.open_segment(position, kinds) for position in range(count))
        return NamespaceNodes(self.paths, self.scopes, segments)

    @cached_property
    def block_counts(self) -> tuple[int, int]:
        """The 1-index's blocks, and those that hold root elements, in less memory than `exact`."""
        from xmlindex.store._merging import count_blocks

        folding = [at for at, entry in enumerate(self.manifest.segments) if entry.folded]
        segments = (self.open_segment(position, self.paths.kind_bytes) for position in folding)
        return count_blocks(self.table, self.manifest.labels, segments)

    def exact(self, depth: int | None = None) -> "Snapshot":
        """The same nodes in the same slots, with a path for each distinct one from the root.

        Where paths are folded, finding those takes a pass over the index. With `depth`, deeper
        nodes may lack their paths, and even their columns.
        """
        folded = self.paths.folded
        if folded is None or not (folded & self.paths.live).any():
            return self
        if depth is not None and not self._exact:
            return ExactSnapshot(self, depth)
        self._exact = self._exact or ExactSnapshot(self, None)
        return self._exact

    def segment(
        self, position: int, with_namespaces: bool = False, shallow: bool = False
    ) -> Segment:
        """The segment at `position`, through the cache. `open_segment` explains `shallow`."""
        key = position, with_namespaces, shallow
        segment: Segment = self._cache.fetch(key, self._load, *key)
        self._trim(keep=2)
        return segment

    def cache(self, key: Hashable, page: Any) -> None:
        """Keep an object that has a `weight` in bytes alive, until the cache needs its room."""
        self._cache[key] = page
        self.usage.growth += page.weight
        self._trim(keep=8)

    def cached(self, key: Hashable, load: Callable[[Any], Any], argument: Any) -> Any:
        """The object for `key`. A missing one is made by `load(argument)`, and given to `cache`."""
        return self._cache.fetch(key, self._load_cached, key, load, argument)

    def _load_cached(self, key: Hashable, load: Callable[[Any], Any], argument: Any) -> Any:
        self.cache(key, page := load(argument))
        return page

    def _load(self, position: int, with_namespaces: bool, shallow: bool) -> Segment:
        entries = self.manifest.segments
        segment = self.open_segment(position, self.paths.kind_bytes, shallow)
        left_open = entries[position + 1].open_at_start if position + 1 < len(entries) else 0
        if segment.tails != left_open:
            raise damaged(f"segment {position} does not match the manifest")
        if with_namespaces:
            self.namespace_nodes.add_to(segment)
        return segment

    def _trim(self, keep: int) -> None:
        """Trimming weighs every entry, so it waits until the cache has grown by an eighth."""
        if self.usage.growth > self.cache_bytes >> 3:
            self.usage.growth = 0
            self._cache.trim(self.cache_bytes * 7 // 8, keep)


class ExactSnapshot(Snapshot):
    """What `Snapshot.exact` gives where paths are folded. The folded paths stay, with no nodes."""

    def __init__(self, stored: Snapshot, depth: int | None) -> None:
        from xmlindex.store._merging import PathMerger

        stored.require_open()
        super().__init__(stored.environment.share(), stored.manifest, stored._unwritten)
        self._pin, self._depth = stored._pin, depth or 1 << 31
        table = self.table = self.table.copy()
        self._merger = PathMerger(table, self.manifest.labels)
        for position, entry in enumerate(self.manifest.segments):
            if entry.folded:
                segment = self._unfolded(position, self.paths.kind_bytes)
                self._merger.merge_unfolded(segment, self._depth, position)
        np.frombuffer(table.counts, np.int64)[np.array(table.flags) & FOLDED != 0] = 0
        tree = table._replace(flags=array("B", bytes(len(table.flags))))
        self.paths = Paths.stored(stored.paths.names, tree)

    def open_segment(self, position: int, path_kinds: bytes, shallow: bool = False) -> Segment:
        segment = self._unfolded(position, path_kinds)
        if segment.folded:
            self._merger.renumber_unfolded(segment, self._depth)
        return segment

    def _unfolded(self, position: int, path_kinds: bytes) -> Segment:
        from xmlindex.store.segment._unfolding import folded_depth, unfold

        segment = super().open_segment(position, path_kinds, shallow=True)
        if folded_depth(segment) <= self._depth:
            unfold(segment)
        return segment

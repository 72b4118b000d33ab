"""Reads a stored summary of documents: its quotient graph, and where each block's nodes are.

A block's number is its row in the stored table. A block that removals have emptied keeps its row,
but is not `live`. Sets of blocks are boolean masks.
"""

import sys

import numpy as np

from xmlindex.base.arrays import Array, Ints, Mask
from xmlindex.base.caching import cached_property
from xmlindex.base.scratch import Scratch
from xmlindex.errors import damaged
from xmlindex.indexes.structural import _walks, traces
from xmlindex.indexes.structural.catalog import PREFIX, built_kinds, catalog_of
from xmlindex.indexes.structural.classes import BLOCKS, CLASSES, StoredClasses
from xmlindex.indexes.structural.columns import SummaryColumn, within
from xmlindex.indexes.structural.kinds import not_built
from xmlindex.indexes.structural.labelling import path_labels
from xmlindex.store.snapshot import Snapshot


def open_quotient(snapshot: Snapshot, kind: str) -> "Quotient":
    if kind not in built_kinds(snapshot.manifest):
        raise not_built(kind, snapshot.path)
    named: dict[str, type[Quotient]] = {"1": OneIndex, "forward": Forward, "fb": ForwardAndBackward}
    return named.get(kind, ByPath)(snapshot, kind)


def parents_from_depths(depths: Array, first: int, ancestors: list[int]) -> Array:
    """See `_walks.fill_parents`."""
    parents = np.empty(len(depths), np.uint32)
    if not _walks.fill_parents(depths.astype(np.uint32), first, ancestors, parents):
        raise damaged("the F&B blocks do not form trees")
    return parents


class Quotient:
    """A summary's graph: a node for each block, and an edge where some nodes have an edge."""

    # Whether an edge means that every node of its source has a child in its target.
    has_all_children = False
    # Whether it means that every node of its target has a parent in its source.
    has_all_parents = False

    def __init__(self, snapshot: Snapshot, kind: str) -> None:
        self.snapshot = snapshot
        self.kind = kind
        self.empty_rows = catalog_of(snapshot.manifest)["empty"].get(kind, 0)

    def column(self, name: str, rows: int | None = None, below: int | None = None) -> Array:
        return SummaryColumn(self.snapshot, self.kind, name).read(rows, below)

    @cached_property
    def rows(self) -> int:
        return SummaryColumn(self.snapshot, self.kind, "labels").rows

    @cached_property
    def labels(self) -> Array:
        """Each block's label, as the number of a stored label with that kind, URI and name."""
        return self.column("labels", below=len(self.snapshot.paths.names))

    @cached_property
    def sizes(self) -> Array:
        return self.column("sizes", self.rows)

    @cached_property
    def live(self) -> Mask:
        return self.sizes != 0 if self.empty_rows else np.ones(self.rows, bool)

    @cached_property
    def roots(self) -> Mask:
        """The blocks that may hold a root element."""
        roots = np.zeros(self.rows, bool)
        roots[self.column("roots", below=self.rows)] = True
        return roots

    @cached_property
    def edges(self) -> tuple[Array, Array]:
        """The parent block and the child block of each edge."""
        sources = self.column("sources", below=self.rows)
        targets = self.column("targets", len(sources), self.rows)
        return sources.astype(np.uint32), targets.astype(np.uint32)

    def below(self, blocks: Mask, among: Mask, deep: bool = False) -> Mask:
        """The children of `blocks`, or if `deep` their descendants, that are in `among`."""
        reached = np.zeros(self.rows, bool)
        _walks.mark_reached(*self.edges, blocks, reached, deep)
        return reached & among

    def above(self, blocks: Mask, among: Mask, deep: bool = False) -> Mask:
        """The parents of `blocks`, or if `deep` their ancestors, that are in `among`."""
        reached = np.zeros(self.rows, bool)
        _walks.mark_reached(*self.edges[::-1], blocks, reached, deep)
        return reached & among

    def count(self, blocks: Mask) -> int:
        return int(self.sizes.compress(blocks).sum(dtype=np.int64))

    def live_edge_count(self) -> int:
        if not self.empty_rows and (
            rows := SummaryColumn(self.snapshot, self.kind, "sources").rows
        ):
            return rows
        return int(np.count_nonzero(self.live[self.edges[0]]))

    def stored_bytes(self) -> int:
        return self._attached_bytes(f"{PREFIX}{self.kind}/")

    def _attached_bytes(self, *prefixes: str) -> int:
        return sum(
            attachment.stored + attachment.appendix
            for name, attachment in self.snapshot.manifest.attachments.items()
            if name.startswith(prefixes)
        )

    def paths_of(self, blocks: Mask) -> Mask:
        """The stored paths on which nodes of `blocks` may lie."""
        labels = np.zeros(len(self.snapshot.paths.names), bool)
        labels[self.labels.compress(blocks)] = True
        return labels[self._path_labels] & self.snapshot.paths.live

    @cached_property
    def _path_labels(self) -> Ints:
        return path_labels(self.snapshot.paths)


class ByPath(Quotient):
    """A summary in which a block is all the nodes on some paths: A(k), or the 1-index."""

    @cached_property
    def path_blocks(self) -> Ints:
        """Each exact path's block, or -1 if it holds no elements or attributes."""
        count = len(self.snapshot.exact().paths)
        return self.column("paths", count, self.rows + 1).astype(np.int64) - 1

    def exact_paths_of(self, blocks: Mask) -> Mask:
        """The paths of `snapshot.exact()` whose nodes are those of `blocks`."""
        return np.append(blocks, False)[self.path_blocks]


class OneIndex(ByPath):
    """The 1-index. It is the exact path table, with paths that differ only in prefixes merged."""

    has_all_parents = True

    @cached_property
    def _table(self) -> traces.TraceTable:
        # A query holds its summary in memory, so there is no budget.
        return traces.compute(self.snapshot.exact().paths, self.kind, Scratch(sys.maxsize, None))

    def column(self, name: str, rows: int | None = None, below: int | None = None) -> Array:
        values: Array = getattr(self._table, name)
        return values

    @cached_property
    def rows(self) -> int:
        return self.snapshot.block_counts[0]

    def live_edge_count(self) -> int:
        blocks, roots = self.snapshot.block_counts
        return blocks - roots

    def stored_bytes(self) -> int:
        manifest = self.snapshot.manifest
        columns = sum(len(column) * column.itemsize for column in manifest.paths)
        return columns + sum(map(len, manifest.labels))


class ByClass(Quotient):
    """A summary in which a block is the nodes of some classes of each segment: forward, or F&B."""

    has_all_children = True

    @cached_property
    def _fb_rows(self) -> int:
        return SummaryColumn(self.snapshot, "fb", "labels").rows

    def classes(self, position: int) -> tuple[StoredClasses, Array]:
        """A segment's classes, and the block of each."""
        stored = StoredClasses(self.snapshot, self.snapshot.manifest.segments[position].blob)
        blocks = stored.blocks()
        if not within(blocks, self._fb_rows):
            raise stored.damaged()
        return stored, blocks

    def stored_bytes(self) -> int:
        """This includes the classes, which forward and F&B share."""
        return super().stored_bytes() + self._attached_bytes(CLASSES, BLOCKS)


class Forward(ByClass):
    @cached_property
    def _of_fb(self) -> Array:
        return SummaryColumn(self.snapshot, "fb", "forward").read(self._fb_rows, self.rows)

    def classes(self, position: int) -> tuple[StoredClasses, Array]:
        stored, blocks = super().classes(position)
        return stored, self._of_fb.take(blocks)


class ForwardAndBackward(ByClass):
    """The F&B summary. Its blocks form trees, and are numbered in preorder."""

    has_all_parents = True

    @cached_property
    def _parents(self) -> Array:
        return parents_from_depths(self.column("depths", self.rows), 0, [])

    @cached_property
    def edges(self) -> tuple[Array, Array]:
        targets = np.flatnonzero(self._parents != np.arange(self.rows))
        return self._parents[targets], targets

    def below(self, blocks: Mask, among: Mask, deep: bool = False) -> Mask:
        kept = among.copy()
        _walks.keep_below(self._parents, blocks, kept, deep)
        return kept

    def above(self, blocks: Mask, among: Mask, deep: bool = False) -> Mask:
        reached = np.zeros(self.rows, bool)
        _walks.mark_above(self._parents, blocks, reached, deep)
        return reached & among

    def live_edge_count(self) -> int:
        roots = SummaryColumn(self.snapshot, "fb", "roots").read()
        sizes = SummaryColumn(self.snapshot, "fb", "sizes").take(roots.astype(np.int64))
        return self._fb_rows - self.empty_rows - int(np.count_nonzero(sizes))

"""The stored tables of the forward and F&B summaries, with a row for each block.

An update appends rows for new blocks and changes sizes. It never removes or renumbers a row.
"""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from xmlindex.base.arrays import Array, Mask
from xmlindex.base.scratch import Scratch, Spool, chunks, pick, slices
from xmlindex.errors import damaged
from xmlindex.indexes.structural import columns
from xmlindex.indexes.structural.catalog import catalog_of
from xmlindex.indexes.structural.columns import ColumnAppender, SummaryColumn
from xmlindex.indexes.structural.forest import ClassForest
from xmlindex.partition.arrays import write
from xmlindex.store.snapshot import Snapshot

if TYPE_CHECKING:
    from xmlindex.store.writer import Writer


class SubtreeTables:
    def __init__(self, snapshot: Snapshot) -> None:
        self.forward_labels = SummaryColumn(snapshot, "forward", "labels")
        self.forward_sizes = SummaryColumn(snapshot, "forward", "sizes")
        self.sources = SummaryColumn(snapshot, "forward", "sources")
        self.targets = SummaryColumn(snapshot, "forward", "targets")
        self.fb_labels = SummaryColumn(snapshot, "fb", "labels")
        self.fb_sizes = SummaryColumn(snapshot, "fb", "sizes")
        self.depths = SummaryColumn(snapshot, "fb", "depths")
        self.forward_of_fb = SummaryColumn(snapshot, "fb", "forward")
        # These two have a row for each tree of F&B blocks.
        self.forward_roots = SummaryColumn(snapshot, "forward", "roots")
        self.fb_roots = SummaryColumn(snapshot, "fb", "roots")

    def forward_edges(self) -> Iterator[tuple[Array, Array]]:
        if self.sources.rows != self.targets.rows:
            raise damaged("the forward summary has half an edge")
        return zip(self.sources.parts(), self.targets.parts(), strict=True)


def add_blocks(
    writer: "Writer",
    tables: SubtreeTables,
    forest: ClassForest,
    forward: Array,
    fb: Array,
    scratch: Scratch,
) -> None:
    """Appends a row for each new block in the forest. `SizeChanges` fills in the sizes."""
    appenders: dict[SummaryColumn, ColumnAppender] = {}

    def append(column: SummaryColumn, values: Array) -> None:
        appenders.setdefault(column, ColumnAppender(writer, column)).append(values)

    first_fb = next_fb = tables.fb_labels.rows
    next_forward = tables.forward_labels.rows
    # A forward block's edges are copied from its leader, the first F&B block in it. An F&B block's
    # children all lie in different forward blocks, so no edge is repeated.
    leads = scratch.zeros(len(fb))
    for part in slices(len(fb)):
        own_forward, own_fb = pick(forward, part), pick(fb, part)
        new = np.flatnonzero(_first_appearances(own_fb, next_fb))
        own_forward, own_fb = own_forward[new], own_fb[new]
        labels, depths = pick(forest.labels, part)[new], pick(forest.depths, part)[new]
        leading = _first_appearances(own_forward, next_forward)
        write(leads, next_fb - first_fb, leading.view(np.uint8))
        next_fb += len(new)
        next_forward += int(leading.sum())

        is_root = depths == 0
        parents = pick(forest.parents, part)[new[~is_root]]
        parent_rows = pick(fb, parents).astype(np.int64) - first_fb
        if not columns.within(parent_rows, len(leads)):
            raise damaged("a tree of F&B blocks lacks a branch")
        led = pick(leads, parent_rows) != 0
        append(tables.forward_labels, labels[leading])
        append(tables.sources, pick(forward, parents[led]))
        append(tables.targets, own_forward[~is_root][led])
        append(tables.forward_roots, own_forward[is_root])
        append(tables.fb_labels, labels)
        append(tables.depths, depths)
        append(tables.forward_of_fb, own_forward)
        append(tables.fb_roots, own_fb[is_root])
    for appender in appenders.values():
        appender.close()


def _first_appearances(blocks: Array, first_new: int) -> Mask:
    """Where each new block first occurs. They appear in ascending order, from `first_new` on."""
    highest = np.maximum.accumulate(np.concatenate([[first_new - 1], blocks]))
    return highest[1:] > highest[:-1]


class SizeChanges:
    """Collects the numbers of nodes that blocks gain and lose, and then updates their sizes."""

    def __init__(self, kind: str, sizes: SummaryColumn, scratch: Scratch) -> None:
        self._kind = kind
        self._sizes = sizes
        self._blocks, self._changes = Spool(scratch), Spool(scratch)
        self._parts: set[int] = set()
        self._parts_at_once = max(1, scratch.memory // 8 // (8 * columns.PART_ROWS))

    def add(self, blocks: Array, counts: Array, sign: int) -> None:
        if len(blocks) and not 0 <= blocks.min() <= blocks.max() < 1 << 32:
            raise damaged(f"a block of the {self._kind} summary has no valid number")
        self._blocks.append(blocks)
        self._changes.append((sign * counts.astype(np.int32)).view(np.uint32))
        self._parts.update(np.flatnonzero(np.bincount(blocks // columns.PART_ROWS)).tolist())

    def apply(self, writer: "Writer") -> None:
        """Rewrites the parts of the column that change, as many at a time as fit in memory."""
        blocks, changes = self._blocks.finish(), self._changes.finish()
        catalog = catalog_of(writer.manifest)
        rows, part_rows = catalog["rows"].get(f"{self._kind}/labels", 0), columns.PART_ROWS
        empty = catalog["empty"].get(self._kind, 0)
        parts = sorted(self._parts)
        while parts:
            held = [part for part in parts if part < parts[0] + self._parts_at_once]
            start, stop = held[0] * part_rows, min(rows, (held[-1] + 1) * part_rows)
            totals = np.zeros(max(stop - start, 0), np.int64)
            for where, change in zip(chunks(blocks), chunks(changes), strict=True):
                inside = (where >= start) & (where < stop)
                amounts = change.view(np.int32)[inside].astype(np.int64)
                np.add.at(totals, where[inside] - start, amounts)
            for part in held:
                old = self._sizes.part(part)
                sizes = totals[part * part_rows - start :][:part_rows]
                if len(old) == len(sizes) and not sizes.any():
                    continue  # the changes cancel out, as when a kept document is rewritten
                if len(old) > len(sizes) or (old < -sizes[: len(old)]).any():
                    raise damaged(f"the sizes of the {self._kind} blocks do not add up")
                sizes[: len(old)] += old
                empty += int((sizes == 0).sum() - (old == 0).sum())
                self._sizes.write_part(writer, part, sizes)
            parts = parts[len(held) :]
        catalog["empty"][self._kind] = empty

"""Builds and updates the forward and F&B summaries, whose blocks depend on whole subtrees."""

from collections.abc import Generator
from contextlib import closing
from typing import TYPE_CHECKING

from xmlindex.base.arrays import Array
from xmlindex.base.scratch import Scratch, pick
from xmlindex.base.threads import ThreadPool
from xmlindex.indexes.structural import classes, matching
from xmlindex.indexes.structural.classes import Classes, PackedClasses, StoredClasses
from xmlindex.indexes.structural.forest import ClassForest, ClassForestBuilder
from xmlindex.indexes.structural.labelling import path_labels
from xmlindex.indexes.structural.tables import SizeChanges, SubtreeTables, add_blocks
from xmlindex.partition.arrays import Progress
from xmlindex.store.snapshot import Snapshot

if TYPE_CHECKING:
    from xmlindex.store.writer import Writer

# The most memory that classifying a segment takes, which is when no two nodes share a class.
_BYTES_PER_NODE = 96


def update(
    writer: "Writer", snapshot: Snapshot, scratch: Scratch, jobs: int, progress: Progress | None
) -> None:
    """Adds the nodes of new segments to the summaries, and subtracts those of removed segments."""
    blobs = [entry.blob for entry in snapshot.manifest.segments]
    done = classes.classified_blobs(snapshot.manifest)
    tables = SubtreeTables(snapshot)
    forward_sizes = SizeChanges("forward", tables.forward_sizes, scratch)
    fb_sizes = SizeChanges("fb", tables.fb_sizes, scratch)

    for blob in sorted(done.difference(blobs)):
        stored = StoredClasses(snapshot, blob)
        blocks, counts = stored.blocks(), stored.counts()
        forward_sizes.add(tables.forward_of_fb.take(blocks), counts, -1)
        fb_sizes.add(blocks, counts, -1)
        classes.detach(writer.manifest, blob)

    if not done.issuperset(blobs):
        forest = _grow_forest(writer, snapshot, done, scratch, jobs, progress)
        forward = matching.forward_blocks(forest, tables, scratch, progress)
        fb = matching.fb_blocks(forest, forward, tables, scratch, progress)
        add_blocks(writer, tables, forest, forward, fb, scratch)
        for blob, share in forest.segments.items():
            nodes, counts = pick(forest.class_nodes, share), pick(forest.class_counts, share)
            blocks = pick(fb, nodes)
            forward_sizes.add(pick(forward, nodes), counts, 1)
            fb_sizes.add(blocks, counts, 1)
            classes.attach_blocks(writer, blob, blocks)

    forward_sizes.apply(writer)
    fb_sizes.apply(writer)


def _grow_forest(
    writer: "Writer",
    snapshot: Snapshot,
    done: set[int],
    scratch: Scratch,
    jobs: int,
    progress: Progress | None,
) -> ClassForest:
    """Classifies the segments that are not `done`, stores their classes, and joins them."""
    entries = snapshot.manifest.segments
    positions = [position for position, entry in enumerate(entries) if entry.blob not in done]
    largest = max(entries[position].nodes for position in positions)
    jobs = min(jobs, len(positions), scratch.memory // 2 // (_BYTES_PER_NODE * largest + 1))

    def open_blocks(neighbour: int, side: str, count: int) -> "Array | None":
        """The F&B blocks of the `count` elements shared with a neighbour, if that one is kept.

        They are still right, because documents are only added and removed whole.
        """
        if not count or entries[neighbour].blob not in done:
            return None
        stored = StoredClasses(snapshot, entries[neighbour].blob)
        shared = stored.tails if side == "end" else stored.ghosts
        if len(shared) != count:
            raise stored.damaged()
        blocks: Array = stored.blocks()[shared]
        return blocks

    builder = ClassForestBuilder(scratch, path_labels(snapshot.paths))

    def add(position: int, found: Classes, packed: PackedClasses) -> None:
        before = open_blocks(position - 1, "end", len(found.ghosts))
        after = open_blocks(position + 1, "start", len(found.tails))
        builder.add(entries[position].blob, found, before, after)
        classes.attach_classes(writer, entries[position].blob, packed)

    with closing(_classified(snapshot, positions, jobs)) as results:
        for number, position in enumerate(positions, 1):
            # No variable holds the classes, so they are freed before the next ones are made.
            add(position, *next(results))
            if progress:
                progress("summarising", number, len(positions))
    return builder.finish()


def _classified(
    snapshot: Snapshot, positions: list[int], jobs: int
) -> Generator[tuple[Classes, PackedClasses], None, None]:
    def work(position: int) -> tuple[Classes, PackedClasses]:
        found = classes.classify(snapshot, position)
        return found, classes.pack(found)

    if jobs <= 1:
        yield from map(work, positions)
        return
    with ThreadPool(jobs, "summarise") as pool:
        yield from pool.map(work, positions, ahead=jobs + 1)

"""Verifies the stored summaries of documents, by computing them again from the nodes."""

import numpy as np

from xmlindex.base.budget import DEFAULT_MEMORY
from xmlindex.base.scratch import Scratch, pick
from xmlindex.errors import damaged
from xmlindex.indexes.structural import classes, matching, traces
from xmlindex.indexes.structural.catalog import SUBTREE_KINDS, catalog_of
from xmlindex.indexes.structural.classes import StoredClasses
from xmlindex.indexes.structural.columns import SummaryColumn, within
from xmlindex.indexes.structural.forest import ClassForest, ClassForestBuilder
from xmlindex.indexes.structural.labelling import path_labels
from xmlindex.indexes.structural.tables import SubtreeTables
from xmlindex.store.snapshot import Snapshot


def check(snapshot: Snapshot) -> None:
    """Raises StoreError at the first thing that is wrong."""
    kinds = catalog_of(snapshot.manifest)["kinds"]
    for kind in kinds:
        if kind not in SUBTREE_KINDS:
            with Scratch(DEFAULT_MEMORY, None) as scratch:
                table = traces.compute(snapshot.exact().paths, kind, scratch)
                for name, values in table._asdict().items():
                    stored = SummaryColumn(snapshot, kind, name).read()
                    _require(np.array_equal(stored, values), kind, name)
    if set(kinds) & set(SUBTREE_KINDS):
        with Scratch(DEFAULT_MEMORY, None) as scratch:
            _check_tables(snapshot, _checked_forest(snapshot, scratch), scratch)


def _require(holds: bool, kind: str, what: str) -> None:
    if not holds:
        raise damaged(f"the {what} of the {kind} summary do not match the documents")


def _checked_forest(snapshot: Snapshot, scratch: Scratch) -> ClassForest:
    """Classifies every segment again, compares that with what is stored, and joins the classes."""
    blobs = [entry.blob for entry in snapshot.manifest.segments]
    _require(classes.classified_blobs(snapshot.manifest) == set(blobs), "fb", "segments")
    builder = ClassForestBuilder(scratch, path_labels(snapshot.paths))
    for position, blob in enumerate(blobs):
        found, stored = classes.classify(snapshot, position), StoredClasses(snapshot, blob)
        pairs = (
            (found.directory, stored.directory),
            (found.codes, np.frombuffer(stored.words(0, stored.code_words), np.uint32)),
            (found.counts, stored.counts()),
            (found.ghosts, stored.ghosts),
            (found.tails, stored.tails),
        )
        if not all(np.array_equal(*pair) for pair in pairs):
            raise stored.damaged()
        builder.add(blob, found)
    return builder.finish()


def _check_tables(snapshot: Snapshot, forest: ClassForest, scratch: Scratch) -> None:
    """If the tables are right, matching the documents against them gives the stored blocks."""
    tables = SubtreeTables(snapshot)
    forward = matching.forward_blocks(forest, tables, scratch, None)
    fb = matching.fb_blocks(forest, forward, tables, scratch, None)
    forward_labels = tables.forward_labels.read(below=len(snapshot.paths.names))
    forward_of_fb = tables.forward_of_fb.read(tables.fb_labels.rows, len(forward_labels))
    _require(np.array_equal(forward_labels[forward_of_fb], tables.fb_labels.read()), "fb", "labels")

    fb_sizes = np.zeros(len(forward_of_fb), np.int64)
    for blob, share in forest.segments.items():
        blocks = pick(fb, pick(forest.class_nodes, share))
        stored = StoredClasses(snapshot, blob).blocks()
        _require(np.array_equal(blocks, stored) and within(blocks, len(fb_sizes)), "fb", "blocks")
        np.add.at(fb_sizes, blocks, pick(forest.class_counts, share).astype(np.int64))
    forward_sizes = np.zeros(len(forward_labels), np.int64)
    np.add.at(forward_sizes, forward_of_fb, fb_sizes)
    for kind, sizes in (("fb", fb_sizes), ("forward", forward_sizes)):
        _require(
            np.array_equal(SummaryColumn(snapshot, kind, "sizes").read(), sizes), kind, "sizes"
        )
        empty = catalog_of(snapshot.manifest)["empty"].get(kind, 0)
        _require(empty == np.count_nonzero(sizes == 0), kind, "empty blocks")

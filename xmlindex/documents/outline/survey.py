"""Gather the outline of documents: each label path's count, occurrence and sample values."""

import numpy as np

from xmlindex.base.arrays import Ints
from xmlindex.documents.model import Tree
from xmlindex.documents.outline._census import Census
from xmlindex.documents.outline.label_paths import LabelPaths
from xmlindex.query.catalog import Survey
from xmlindex.store.labels import ATTRIBUTE
from xmlindex.store.snapshot import Snapshot


def survey(source: Tree, depth: int | None) -> Survey:
    snapshot = source.snapshot.exact(depth)
    paths = snapshot.paths
    tree = LabelPaths(paths, source.prefixes)
    entries = tree.entries
    if depth is not None:
        entries = np.where(np.array(tree.depths)[entries] <= depth, entries, 0)
    census = take_census(snapshot, entries, count_holders=True)
    counts = np.array(tree.counts)
    holders = np.zeros_like(counts)
    holders[: len(census.holders)] = census.holders
    attributes = entries[paths.kinds == ATTRIBUTE]
    holders[attributes] = counts[attributes]
    return Survey(
        tree.parents,
        tree.steps,
        tree.depths,
        tree.counts,
        holders.tolist(),
        (counts > holders).tolist(),
        census.samples,
        rooted=True,
        is_whole=depth is None or snapshot is source.snapshot,
    )


def take_census(snapshot: Snapshot, entries: Ints, count_holders: bool) -> Census:
    """Run a `Census` over every segment."""
    census = Census(entries, int(entries.max()) + 1)
    for position in range(len(snapshot.manifest.segments)):
        # Bypass the cache, since each segment is read only once.
        segment = snapshot.open_segment(position, snapshot.paths.kind_bytes)
        census.take_samples(segment)
        if count_holders:
            census.count_holders(segment)
    return census

"""Gather the outline of documents: each label path's count, occurrence and sample values."""

import numpy as np

from xmlindex.base.arrays import Ints, Mask, distinct
from xmlindex.documents.model import Tree
from xmlindex.documents.outline._census import Census
from xmlindex.documents.outline.label_paths import LabelPaths
from xmlindex.documents.selections import Selection, Whole
from xmlindex.query.catalog import Survey, branch_levels
from xmlindex.store.labels import ATTRIBUTE, NAMESPACE
from xmlindex.store.snapshot import Snapshot


def survey(source: Tree, depth: int | None, branch: Selection | None) -> Survey:
    snapshot = source.snapshot.exact(depth if branch is None else None)
    paths = snapshot.paths
    tree = LabelPaths(paths, source.prefixes)
    entries, tops = tree.entries, None
    if branch is not None:
        chosen = exact_paths_of(source, branch)
        if not chosen[0]:  # the branch of the document nodes is the whole tree
            tops = distinct(entries[chosen & (entries > 0)])[0].tolist()
    if depth is not None or tops is not None:
        levels = np.array(tree.depths if tops is None else branch_levels(tree.parents, tops))
        entries = entries * ((levels > 0) & (levels <= (depth or len(levels))))[entries]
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
        is_whole=depth is None or branch is not None or snapshot is source.snapshot,
        tops=tops,
    )


def exact_paths_of(source: Tree, nodes: Selection) -> Mask:
    """The paths of `snapshot.exact()` that some of the nodes are on. Namespace nodes have none."""
    forest = source.forest.exact()
    found = np.zeros(len(forest.snapshot.paths), bool)
    if isinstance(nodes, Whole) and forest is source.forest:
        found[: len(nodes.paths)] = nodes.paths[: len(found)]
        return found
    if source.forest.with_namespaces:
        nodes = nodes.within(source.table.kinds != NAMESPACE)
    for handles in nodes.batches(ordered=False):
        found[forest.paths_of(handles)] = True
    return found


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

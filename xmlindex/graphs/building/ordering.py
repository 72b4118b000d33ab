"""The document order of a graph's nodes: as they first appear, but with parents before children."""

import numpy as np

from xmlindex.base._spill import SpillFile
from xmlindex.base.arrays import Array, places_in
from xmlindex.base.scratch import Scratch, Spool, numbered, slices
from xmlindex.base.sorting import RowBatch, sort
from xmlindex.errors import InputError
from xmlindex.graphs.building._ordering import PagedSearch
from xmlindex.graphs.building.joins import room, scatter
from xmlindex.partition import parents_first
from xmlindex.partition.arrays import Edges, Progress
from xmlindex.partition.memory.algorithms import MAX_EDGES

# What `parents_first` holds for each node and for each edge, with a path as long as can be.
_NODE_BYTES, _EDGE_BYTES = 24, 4


def document_order(
    count: int, pairs: Array, scratch: Scratch, progress: Progress
) -> tuple[Array | None, bool]:
    """Each node's place in the order, or None if no node moves; and whether there is a cycle."""
    edges = Edges(pairs, count)
    if edges.parents_first:
        return None, False
    if _NODE_BYTES * count + _EDGE_BYTES * len(edges) <= room(scratch, 2):
        order, cyclic = parents_first(count, pairs)
    else:
        order, cyclic = _order_on_disk(edges, scratch, progress)
    places = (RowBatch(nodes, np.arange(len(nodes)) + start) for start, nodes in numbered(order))
    return scratch.array(scatter(places, count, scratch)), cyclic


def _order_on_disk(edges: Edges, scratch: Scratch, progress: Progress) -> tuple[Array, bool]:
    count = edges.node_count
    if len(edges) > MAX_EDGES:
        raise InputError(
            f"a graph can have at most {MAX_EDGES:,} edges, unless parents come before children"
        )
    search = PagedSearch(scratch, *_parent_lists(edges, scratch), count, room(scratch, 2))
    order = Spool(scratch)
    for part in slices(count):
        progress("ordering", part.start, count)
        nodes = np.empty(part.stop - part.start, np.uint32)
        order.append(nodes[: search.fill(nodes)])
    return order.finish(), search.cyclic


def _parent_lists(edges: Edges, scratch: Scratch) -> tuple[SpillFile, SpillFile]:
    """Where each node's list starts, and the lists. Within a list, the edges keep their order."""
    starts, parents = SpillFile(scratch), SpillFile(scratch)
    listed = 0  # the nodes whose starts are written

    def write_starts(children: Array, stop: int) -> None:
        nonlocal listed
        for part in slices(stop - listed):
            nodes = np.arange(listed + part.start, listed + part.stop)
            starts.append(
                (parents.size // 4 + places_in(children, nodes)).astype(np.uint32).tobytes()
            )
        listed = stop

    by_child = (RowBatch(chunk[:, 1].copy(), chunk[:, 0].copy()) for chunk in edges.chunks())
    for rows in sort(by_child, scratch):
        write_starts(rows.keys, int(rows.keys[-1]) + 1)
        parents.append(rows.columns[1].tobytes())
    write_starts(np.empty(0, np.uint32), edges.node_count + 1)
    return starts, parents

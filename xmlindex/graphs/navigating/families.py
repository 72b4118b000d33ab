"""A graph's axes from each of many nodes separately, for positions and counts.

Here a node's *family* is whatever one axis reaches from it.
"""

from collections.abc import Callable, Iterator

import numpy as np

from xmlindex.base.arrays import NO_INTS, Ints, Mask, joined, offsets_of
from xmlindex.graphs.columns import LOW, unique
from xmlindex.graphs.navigating.axes import TRAVERSALS, AxisTraversal
from xmlindex.graphs.stored import StoredGraph
from xmlindex.query.groups import MOST_PAIRS, PAIRS_AT_ONCE, Groups

Keep = Callable[[Ints], Mask]


def families(graph: StoredGraph, handles: Ints, axis: str, keep: Keep) -> Groups:
    """A row for each of the ascending `handles`, with the nodes on `axis` that `keep` accepts."""
    if axis == "self":
        return Groups.single(np.where(keep(handles), handles, -1))
    traversal = TRAVERSALS[axis]
    # Families overlap, so together they may be far larger than the graph. Past a limit only their
    # sizes are kept, and `take` finds the members again.
    sizes, members, held = [], [], 0
    for part_sizes, part in _parts(graph, handles, traversal, keep):
        sizes.append(part_sizes)
        held += len(part)
        members.append(part if held <= MOST_PAIRS or len(handles) == 1 else NO_INTS)
    all_sizes = joined(sizes)
    if held == sum(map(len, members)):
        return Groups.ranges(offsets_of(all_sizes), all_sizes, joined(members))

    def take(rows: Ints, ranks: Ints) -> Ints:
        wanted, order = unique(rows), rows.argsort(kind="stable")
        places = wanted.searchsorted(rows[order])
        found, done = np.empty(len(rows), np.int64), 0
        for part_sizes, part in _parts(graph, handles[wanted], traversal, keep):
            own = slice(*places.searchsorted([done, done + len(part_sizes)]))
            found[order[own]] = part[offsets_of(part_sizes)[places[own] - done] + ranks[order[own]]]
            done += len(part_sizes)
        return found

    return Groups(all_sizes, take)


def attribute_families(graph: StoredGraph, handles: Ints, names: Mask, keep: Keep | None) -> Groups:
    """A row for each of the ascending `handles`, with its attributes that have one of `names`."""
    rows, members = graph.attributes(handles[: handles.searchsorted(graph.size)], names)
    if keep is not None:
        kept = keep(members)
        rows, members = rows[kept], members[kept]
    return Groups.from_loose_pairs(len(handles), rows, members, members)


def _parts(
    graph: StoredGraph, handles: Ints, traversal: AxisTraversal, keep: Keep
) -> Iterator[tuple[Ints, Ints]]:
    """The families in order, a few at a time, as their sizes and their concatenated members."""
    cut = int(handles.searchsorted(graph.size))
    yield from _kept(graph, handles[:cut], traversal, keep)
    attributes = handles[cut:]
    if not len(attributes):
        return
    selves = keep(attributes) & traversal.or_self
    if traversal.down:
        yield selves.astype(np.int64), attributes[selves]
    elif not traversal.deep:
        kept = keep(owners := graph.owners(attributes))
        yield kept.astype(np.int64), owners[kept]
    else:
        above = _kept(graph, graph.owners(attributes), TRAVERSALS["ancestor-or-self"], keep)
        for sizes, members in above:
            own, selves = selves[: len(sizes)], selves[len(sizes) :]
            last, attributes = attributes[: len(sizes)][own], attributes[len(sizes) :]
            yield (
                sizes + own,
                _add_attributes(graph, sizes, members, own, last) if own.any() else members,
            )


def _kept(
    graph: StoredGraph, nodes: Ints, traversal: AxisTraversal, keep: Keep
) -> Iterator[tuple[Ints, Ints]]:
    """`_parts` for nodes that are not attributes."""
    for count, rows, members in _neighbours(graph, nodes, traversal):
        kept = keep(members)
        yield np.bincount(rows[kept], minlength=count), members[kept]


def _add_attributes(
    graph: StoredGraph, sizes: Ints, members: Ints, own: Mask, attributes: Ints
) -> Ints:
    """Add one of `attributes` to each family that `own` marks, keeping document order."""
    rows = np.append(np.repeat(np.arange(len(sizes)), sizes), np.flatnonzero(own))
    members = np.append(members, attributes)
    return members[np.lexsort((graph.order(members), rows))]


def _neighbours(
    graph: StoredGraph, nodes: Ints, traversal: AxisTraversal
) -> Iterator[tuple[int, Ints, Ints]]:
    """For a few of `nodes` at a time: their number, and sorted (row, node reached) pairs."""
    if not traversal.deep:
        lists = graph.links.lists(traversal.down)
        starts, stops = lists.bounds(nodes)
        offsets, first = offsets_of(stops - starts), 0
        while first < len(nodes):
            stop = min(int(offsets.searchsorted(offsets[first] + PAIRS_AT_ONCE)), len(nodes))
            rows = np.repeat(np.arange(stop - first), np.diff(offsets[first : stop + 1]))
            yield stop - first, rows, lists.items.ranges(starts[first:stop], stops[first:stop])
            first = stop
        return
    walk, nodes = graph.links.walk(traversal.down), np.ascontiguousarray(nodes)
    if traversal.down and len(nodes) and nodes[0] == 0:
        members = np.arange(not traversal.or_self, graph.size)
        yield 1, np.zeros_like(members), members
        nodes = nodes[1:]
    while len(nodes):
        sizes, found = walk.from_each(nodes, PAIRS_AT_ONCE)
        sources, nodes = nodes[: len(sizes)], nodes[len(sizes) :]
        rows = np.arange(len(sizes)) << 32
        keys = [np.repeat(rows, sizes) | found]
        keys += [rows | sources] if traversal.or_self else []
        keys += [] if traversal.down else [rows[sources > 0]]
        pairs = unique(joined(keys))
        yield len(sizes), pairs >> 32, pairs & LOW

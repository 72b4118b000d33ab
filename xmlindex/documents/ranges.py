"""The axes from each of many nodes separately, for predicates that need positions or counts.

The result is a `Groups`, with a row for each context node. On most axes a row is a range of the
candidates in document order, so its size and its k-th member are found without listing it.
"""

from collections.abc import Callable, Hashable

import numpy as np

from xmlindex.base.arrays import NO_INTS, Ints, Mask, distinct, joined, offsets_of, places_in, rises
from xmlindex.documents.axes import Axes
from xmlindex.documents.forest import SLOT_BITS, Forest, by_position
from xmlindex.documents.segment import _nodes, _order, _runs
from xmlindex.documents.selections import Listed, Selection, Whole, up
from xmlindex.errors import damaged
from xmlindex.query.groups import Groups
from xmlindex.query.source import Candidates
from xmlindex.query.steps import ANY_NODE, CHILD_AXES, SIBLING_AXES

_CACHED_SEGMENTS = 4
# A node that spans more cuts than this is *wide*: its children may not fit in memory.
_WIDE = 2
_MOST_WIDE = 16


class Ranked:
    """Rank and select on a lazy set, by document order.

    It holds the number of members in each segment, and the sorted members of a few segments.
    """

    def __init__(self, nodes: Selection) -> None:
        self.nodes = nodes
        self.forest = nodes.forest
        self._counts = np.zeros(self.forest.size, np.int64)
        self._counts[nodes.first : nodes.last + 1] = -1  # not counted yet
        self._sorted: dict[int, tuple[Ints, Ints]] = {}

    def between(self, low: Ints, high: Ints) -> Groups:
        """For each row, the members with `low <= id < high`."""
        if self.nodes.empty or not len(low):
            return Groups.single(np.full(len(low), -1))
        low_at, high_at = self.forest.positions_of(low), self.forest.positions_of(high)
        first = int(low_at.min())
        counts = self._counts[first : int(high_at.max()) + 1]
        for step in np.flatnonzero(counts < 0).tolist():
            counts[step] = self.nodes.count_in(first + step)
        before = offsets_of(counts)

        def ordinals(ids: Ints, positions: Ints) -> Ints:
            result = before[positions - first]
            for position, rows in by_position(positions):
                if counts[position - first]:
                    result[rows] += places_in(self._members(position)[1], ids[rows])
            return result

        def take(rows: Ints, ranks: Ints) -> Ints:
            wanted = starts[rows] + ranks
            for step, own in by_position(before.searchsorted(wanted, "right") - 1):
                wanted[own] = self._members(first + step)[0][wanted[own] - before[step]]
            return wanted

        starts = ordinals(low, low_at)
        return Groups(ordinals(high, high_at) - starts, take)

    def _members(self, position: int) -> tuple[Ints, Ints]:
        """The handles and the ids of one segment's members, in document order."""
        members = self._sorted.pop(position, None)
        if members is None:
            handles = self.forest.ordered(position, self.nodes.part(position))
            members = handles, self.forest.ids(handles)
        for stale in list(self._sorted)[:-_CACHED_SEGMENTS]:
            self._sorted.pop(stale, None)
        self._sorted[position] = members
        return members


def listed(nodes: Selection) -> Ints:
    """All the handles of a set, in document order."""
    return joined(list(nodes.batches()))


def _families(parents: Ints, children: Selection) -> tuple[Ints, Ints]:
    """Each child's index in the sorted `parents`, and its handle; by parent, and then in order."""
    forest, all_owners, all_handles = children.forest, [], []
    parents = np.ascontiguousarray(parents)
    for position, runs in children.parts():
        segment, handles = forest.segment_of(position, runs), _runs.handles(runs, position)
        owners, are_spread = _nodes.families(segment, runs, position << SLOT_BITS, parents)
        if owners.min() < 0:
            rows = np.flatnonzero(owners < 0)
            owners[rows] = places_in(parents, forest.parents(handles[rows]))
        if are_spread and (order := _order.document_order(segment, runs)) is not None:
            owners, handles = owners[order], handles[order]
        all_owners.append(owners)
        all_handles.append(handles)
    owners, handles = joined(all_owners), joined(all_handles)
    if rises(owners):
        return owners, handles
    order = owners.argsort(kind="stable")
    return owners[order], handles[order]


def members(handles: Ints, nodes: Selection) -> Mask:
    """Which of `handles` are in `nodes`."""
    result = np.empty(len(handles), bool)
    for position, rows in by_position(handles >> SLOT_BITS):
        result[rows] = _runs.contain(nodes.part(position), np.ascontiguousarray(handles[rows]))
    return result


class Lineage:
    """Some nodes and all their ancestors, as a tree in arrays.

    `handles` lists them in document order. `parents` gives the index in it of each one's parent, or
    -1, and `places` the index of each of the given nodes.
    """

    def __init__(self, axes: Axes, handles: Ints) -> None:
        forest = axes.forest
        self.nodes = axes.step(Listed(forest, handles), "ancestor-or-self", ANY_NODE)
        self.handles = listed(self.nodes)
        order = self.handles.argsort(kind="stable")
        by_handle, parents = self.handles[order], forest.parents(self.handles)
        self.parents: Ints = np.where(parents < 0, -1, order[places_in(by_handle, parents)])
        self.places: Ints = order[places_in(by_handle, handles)]
        # Kernels climb these links, and a loop in them would never end.
        if (self.parents >= np.arange(len(parents))).any():
            raise damaged("a node comes before its parent")


def subtree_bounds(forest: Forest, nodes: Selection, handles: Ints) -> tuple[Ints, Ints]:
    """An id range for each of `handles`, which are the members of `nodes`, that covers its subtree.

    A range may run past the subtree, but then takes in no node of another member's subtree.
    """
    ids = forest.ids(handles)
    if (forest.paths.below(nodes.paths, deep=True) & nodes.paths).any():
        return ids, forest.ends(handles)
    # No member contains another, so each range can end at the next, without decoding the tree.
    order = ids.argsort(kind="stable")
    ends = np.empty_like(ids)
    ends[order[:-1]] = ids[order[1:]]
    ends[order[-1]] = forest.bases[forest.closed_in(nodes.last, nodes.depth) + 1]
    return ids, ends


def wide_nodes(forest: Forest, handles: Ints) -> list[int]:
    """The indexes of the wide nodes among distinct `handles`; none if there are too many."""
    wide: list[int] = []
    for position, rows in by_position(handles >> SLOT_BITS):
        levels = int(forest.kept_open[position + 1 : position + 1 + _WIDE].min())
        if levels > forest.kept_open[position]:
            slots = forest.open_handles(position)[:levels]
            wide += np.arange(len(handles))[rows][np.isin(handles[rows], slots)].tolist()
    return wide if len(wide) <= _MOST_WIDE else []


class AxisRanges:
    """Implements `Source.groups`, with a method for each kind of axis."""

    def __init__(self, axes: Axes) -> None:
        self.axes = axes
        self.forest = axes.forest
        self.roots = Whole(self.forest, self.forest.paths.kinds == 0)
        self._documents = Ranked(self.roots)

    def groups(self, handles: Ints, axis: str, candidates: Candidates[Selection]) -> Groups:
        if axis in ("self", "parent"):
            found = handles if axis == "self" else self.forest.parents(handles)
            real = found[found >= 0]
            passing = self.axes.step(Listed(self.forest, real), "self", candidates.test)
            chosen = np.full(len(found), -1)
            chosen[found >= 0] = np.where(members(real, candidates.refine(passing)), real, -1)
            return Groups.single(chosen)
        if axis in CHILD_AXES:
            return self._children(handles, axis, candidates)
        if axis.startswith("ancestor"):
            return self._ancestors(handles, axis, candidates)
        paths = self.forest.paths_of(handles)
        inner = self.axes.content[paths] | (paths == 0)
        if axis == "following":
            ends = self.document_ends(handles)
            return self._everywhere(candidates).between(self.forest.ends(handles), ends)
        if axis == "preceding":
            owners = (
                handles if inner.all() else np.where(inner, handles, self.forest.parents(handles))
            )
            return self._preceding(owners, candidates)
        rows = np.flatnonzero(self.axes.content[paths] if axis in SIBLING_AXES else inner)
        parts = []
        if len(rows):
            find = self._siblings if axis in SIBLING_AXES else self._descendants
            parts.append((rows, find(handles[rows], axis, candidates)))
        if axis == "descendant-or-self" and not inner.all():
            parts.append((np.flatnonzero(~inner), self.groups(handles[~inner], "self", candidates)))
        return Groups.gathered(len(handles), parts)

    def documents(self, handles: Ints) -> Ints:
        """Each node's document node, which is the last one at or before it."""
        if not len(handles):
            return NO_INTS
        ids = self.forest.ids(handles)
        first = self.forest.opened_in(int(handles.min()) >> SLOT_BITS, 0)
        earlier = self._documents.between(np.full(len(ids), self.forest.bases[first]), ids + 1)
        return earlier.take(np.arange(len(ids)), earlier.sizes - 1)

    def document_ends(self, handles: Ints) -> Ints:
        """The first id after each node's document."""
        forest = self.forest
        end = forest.bases[forest.closed_in(int(handles.max()) >> SLOT_BITS, 0) + 1]
        ends = np.full(len(handles), end)
        following = self._documents.between(forest.ids(handles) + 1, ends).first()
        ends[following >= 0] = forest.ids(following[following >= 0])
        return ends

    def _step(self, nodes: Selection, axis: str, candidates: Candidates[Selection]) -> Selection:
        return candidates.refine(self.axes.step(nodes, axis, candidates.test))

    def _cached(
        self, candidates: Candidates[Selection], key: Hashable, make: Callable[[], Selection]
    ) -> Ranked:
        ranked: Ranked | None = candidates.memo.get(key)
        if ranked is None:
            if len(candidates.memo) > _MOST_WIDE:
                candidates.memo.clear()
            ranked = candidates.memo[key] = Ranked(make())
        return ranked

    def _everywhere(self, candidates: Candidates[Selection]) -> Ranked:
        """The candidates in all documents, for the following and preceding axes."""
        return self._cached(
            candidates, "all", lambda: self._step(self.roots, "descendant", candidates)
        )

    def _descendants(self, handles: Ints, axis: str, candidates: Candidates[Selection]) -> Groups:
        nodes = Listed(self.forest, handles)
        ids, ends = subtree_bounds(self.forest, nodes, handles)
        found = Ranked(self._step(nodes, axis, candidates))
        return found.between(ids + (axis == "descendant"), ends)

    def _siblings(self, handles: Ints, axis: str, candidates: Candidates[Selection]) -> Groups:
        parents, places = distinct(self.forest.parents(handles))
        ids = self.forest.ids(handles)
        if axis == "following-sibling":
            bounds = ids + 1, np.full(len(ids), self.forest.bases[-1])
        else:
            bounds = np.full(len(ids), self.forest.bases[0]), ids
        return self._children(parents, "child", candidates, (places, *bounds))

    def _children(
        self,
        parents: Ints,
        axis: str,
        candidates: Candidates[Selection],
        bounded: tuple[Ints, Ints, Ints] | None = None,
    ) -> Groups:
        """A row for each parent, with its candidate children.

        `bounded` asks for other rows: each has an index into `parents`, and a range of ids.
        """
        forest = self.forest
        wide = wide_nodes(forest, parents) if axis == "child" else []
        narrow = np.delete(parents, wide) if wide else parents
        owners, children = _families(parents, self._step(Listed(forest, narrow), axis, candidates))
        if bounded is None:
            families = Groups.from_pairs(len(parents), owners, children)
            if not wide:
                return families
            places = np.arange(len(parents))
            low, high = (np.broadcast_to(id, len(parents)) for id in forest.bases[[0, -1]])
        else:
            places, low, high = bounded
            span = int(forest.bases[-1] - forest.bases[0]) + 1
            keys = owners * span + forest.ids(children)
            starts, stops = (places_in(keys, places * span + id) for id in (low, high))
            families = Groups.ranges(starts, stops - starts, children)
        parts = [(np.arange(len(places)), families)]
        for place in wide:
            rows = np.flatnonzero(places == place)
            ranked = self.children_of(int(parents[place]), candidates)
            parts.append((rows, ranked.between(low[rows], high[rows])))
        return Groups.gathered(len(places), parts)

    def children_of(self, parent: int, candidates: Candidates[Selection]) -> Ranked:
        return self._cached(
            candidates,
            parent,
            lambda: self._step(Listed(self.forest, np.array([parent])), "child", candidates),
        )

    def _ancestors(self, handles: Ints, axis: str, candidates: Candidates[Selection]) -> Groups:
        lineage = Lineage(self.axes, handles)
        size, places = len(lineage.handles), lineage.places
        chosen = members(lineage.handles, self._step(lineage.nodes, "self", candidates))
        totals = _nodes.chain_totals(lineage.parents, chosen)
        # `totals` counts the candidates from the root down to each node. So a node's k-th
        # candidate from the top is the last candidate at or before it whose total is k.
        keys = np.sort(totals[chosen] * size + np.flatnonzero(chosen))

        def take(rows: Ints, ranks: Ints) -> Ints:
            found: Ints = keys[places_in(keys, (ranks + 1) * size + places[rows] + 1) - 1]
            return lineage.handles[found % size]

        return Groups(totals[places] - (chosen[places] & (axis == "ancestor")), take)

    def _preceding(self, handles: Ints, candidates: Candidates[Selection]) -> Groups:
        """The candidates earlier in each node's document, less its ancestors."""
        forest, ranked = self.forest, self._everywhere(candidates)
        ids, starts = forest.ids(handles), forest.ids(self.documents(handles))
        earlier = ranked.between(starts, ids)
        if up(Listed(forest, handles), ranked.nodes.paths, deep=True).empty:
            return earlier
        inside = Candidates[Selection](
            candidates.test, lambda nodes: candidates.refine(nodes.within(self.axes.content))
        )
        ancestors = self._ancestors(handles, "ancestor", inside)

        def take(rows: Ints, ranks: Ints) -> Ints:
            # Bisect for the number of ancestors that come before the wanted node.
            low, high = np.zeros_like(rows), ancestors.sizes[rows]
            while len(unsure := np.flatnonzero(low < high)):
                middle = (low[unsure] + high[unsure]) // 2
                ancestor_ids = forest.ids(ancestors.take(rows[unsure], middle))
                others = ranked.between(starts[rows[unsure]], ancestor_ids).sizes - middle
                before = others <= ranks[unsure]
                low[unsure[before]], high[unsure[~before]] = middle[before] + 1, middle[~before]
            return earlier.take(rows, ranks + low)

        return Groups(earlier.sizes - ancestors.sizes, take)

"""The axes from each of many nodes, as ranges of candidates that need not be listed."""

from collections.abc import Callable, Hashable

import numpy as np

from xmlindex.base.arrays import NO_INTS, Ints, Mask, distinct, joined, offsets_of, places_in, rises
from xmlindex.documents.axes import Axes
from xmlindex.documents.forest import SLOT_BITS, Forest, by_position
from xmlindex.documents.segment import _nodes, _runs
from xmlindex.documents.selections import Listed, Selection, Whole, up
from xmlindex.errors import damaged
from xmlindex.query.groups import Groups
from xmlindex.query.source import Candidates
from xmlindex.query.steps import ANY_NODE, CHILD_AXES, SIBLING_AXES

_SORTED_SEGMENTS = 4
# A node that spans more segments than this may have more children than fit in memory.
_WIDE = 2
_MOST_WIDE = 16


class Ranked:
    """A set's members numbered in document order, with few segments' worth in memory."""

    def __init__(self, nodes: Selection) -> None:
        self.nodes = nodes
        self.forest = nodes.forest
        self._counts = np.zeros(self.forest.size, np.int64)
        self._counts[nodes.first : nodes.last + 1] = -1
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
        members = self._sorted.pop(position, None)
        if members is None:
            handles = self.forest.ordered(position, self.nodes.part(position))
            members = handles, self.forest.ids(handles)
        for stale in list(self._sorted)[:-_SORTED_SEGMENTS]:
            self._sorted.pop(stale, None)
        self._sorted[position] = members
        return members


def listed(nodes: Selection) -> Ints:
    return joined(list(nodes.batches()))


def members(handles: Ints, nodes: Selection) -> Mask:
    result = np.empty(len(handles), bool)
    for position, rows in by_position(handles >> SLOT_BITS):
        result[rows] = _runs.contain(nodes.part(position), np.ascontiguousarray(handles[rows]))
    return result


class Lineage:
    """Some nodes and all their ancestors, in document order."""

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
    """Ids between which lie each node's descendants, and no descendant of the others alone."""
    ids = forest.ids(handles)
    if (forest.paths.below(nodes.paths, deep=True) & nodes.paths).any():
        return ids, forest.ends(handles)
    # None lies in another, so the next one bounds it, and the tree's shape need not be decoded.
    order = ids.argsort(kind="stable")
    ends = np.empty_like(ids)
    ends[order[:-1]] = ids[order[1:]]
    ends[order[-1]] = forest.bases[forest.closing(nodes.last, nodes.depth) + 1]
    return ids, ends


def wide_nodes(forest: Forest, handles: Ints) -> list[int]:
    """The places of those among distinct `handles` that stay open over many segments."""
    wide: list[int] = []
    for position, rows in by_position(handles >> SLOT_BITS):
        levels = int(forest.kept[position + 1 : position + 1 + _WIDE].min())
        if levels > forest.kept[position]:
            slots = forest.open_handles(position)[:levels]
            wide += np.arange(len(handles))[rows][np.isin(handles[rows], slots)].tolist()
    return wide if len(wide) <= _MOST_WIDE else []


class AxisRanges:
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
            return self._families(handles, axis, candidates)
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
        if not len(handles):
            return NO_INTS
        ids = self.forest.ids(handles)
        first = self.forest.home(int(handles.min()) >> SLOT_BITS, 0)
        earlier = self._documents.between(np.full(len(ids), self.forest.bases[first]), ids + 1)
        return earlier.take(np.arange(len(ids)), earlier.sizes - 1)

    def document_ends(self, handles: Ints) -> Ints:
        forest = self.forest
        end = forest.bases[forest.closing(int(handles.max()) >> SLOT_BITS, 0) + 1]
        ends = np.full(len(handles), end)
        following = self._documents.between(forest.ids(handles) + 1, ends).first()
        ends[following >= 0] = forest.ids(following[following >= 0])
        return ends

    def _found(self, nodes: Selection, axis: str, candidates: Candidates[Selection]) -> Selection:
        return candidates.refine(self.axes.step(nodes, axis, candidates.test))

    def _remembered(
        self, candidates: Candidates[Selection], key: Hashable, make: Callable[[], Selection]
    ) -> Ranked:
        ordinal: Ranked | None = candidates.memo.get(key)
        if ordinal is None:
            if len(candidates.memo) > _MOST_WIDE:
                candidates.memo.clear()
            ordinal = candidates.memo[key] = Ranked(make())
        return ordinal

    def _everywhere(self, candidates: Candidates[Selection]) -> Ranked:
        return self._remembered(
            candidates, "all", lambda: self._found(self.roots, "descendant", candidates)
        )

    def _descendants(self, handles: Ints, axis: str, candidates: Candidates[Selection]) -> Groups:
        nodes = Listed(self.forest, handles)
        ids, ends = subtree_bounds(self.forest, nodes, handles)
        found = Ranked(self._found(nodes, axis, candidates))
        return found.between(ids + (axis == "descendant"), ends)

    def _siblings(self, handles: Ints, axis: str, candidates: Candidates[Selection]) -> Groups:
        parents, places = distinct(self.forest.parents(handles))
        ids = self.forest.ids(handles)
        if axis == "following-sibling":
            bounds = ids + 1, np.full(len(ids), self.forest.bases[-1])
        else:
            bounds = np.full(len(ids), self.forest.bases[0]), ids
        return self._families(parents, "child", candidates, (places, *bounds))

    def _families(
        self,
        parents: Ints,
        axis: str,
        candidates: Candidates[Selection],
        bounded: tuple[Ints, Ints, Ints] | None = None,
    ) -> Groups:
        """Each parent's children; or with `bounded`, a row for each (parent, low id, high id)."""
        forest = self.forest
        wide = wide_nodes(forest, parents) if axis == "child" else []
        narrow = np.delete(parents, wide) if wide else parents
        children = listed(self._found(Listed(forest, narrow), axis, candidates))
        owners = places_in(parents, forest.parents(children))
        if not rises(owners):
            order = owners.argsort(kind="stable")
            children, owners = children[order], owners[order]
        if bounded is None:
            places = np.arange(len(parents))
            low, high = (np.broadcast_to(id, len(parents)) for id in forest.bases[[0, -1]])
            families = Groups.from_pairs(len(parents), owners, children)
        else:
            places, low, high = bounded
            span = int(forest.bases[-1] - forest.bases[0]) + 1
            keys = owners * span + forest.ids(children)
            starts, stops = (places_in(keys, places * span + id) for id in (low, high))
            families = Groups.ranges(starts, stops - starts, children)
        parts = [(np.arange(len(places)), families)]
        for place in wide:
            rows = np.flatnonzero(places == place)
            ordinal = self.children_of(int(parents[place]), candidates)
            parts.append((rows, ordinal.between(low[rows], high[rows])))
        return Groups.gathered(len(places), parts)

    def children_of(self, parent: int, candidates: Candidates[Selection]) -> Ranked:
        return self._remembered(
            candidates,
            parent,
            lambda: self._found(Listed(self.forest, np.array([parent])), "child", candidates),
        )

    def _ancestors(self, handles: Ints, axis: str, candidates: Candidates[Selection]) -> Groups:
        lineage = Lineage(self.axes, handles)
        size, places = len(lineage.handles), lineage.places
        chosen = members(lineage.handles, self._found(lineage.nodes, "self", candidates))
        totals = _nodes.chain_totals(lineage.parents, chosen)
        # The k-th chosen ancestor is the last chosen node before it that is the k-th of its chain.
        keys = np.sort(totals[chosen] * size + np.flatnonzero(chosen))

        def take(rows: Ints, ranks: Ints) -> Ints:
            found: Ints = keys[places_in(keys, (ranks + 1) * size + places[rows] + 1) - 1]
            return lineage.handles[found % size]

        return Groups(totals[places] - (chosen[places] & (axis == "ancestor")), take)

    def _preceding(self, handles: Ints, candidates: Candidates[Selection]) -> Groups:
        forest, ordinal = self.forest, self._everywhere(candidates)
        ids, starts = forest.ids(handles), forest.ids(self.documents(handles))
        earlier = ordinal.between(starts, ids)
        if up(Listed(forest, handles), ordinal.nodes.paths, deep=True).empty:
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
                others = ordinal.between(starts[rows[unsure]], ancestor_ids).sizes - middle
                before = others <= ranks[unsure]
                low[unsure[before]], high[unsure[~before]] = middle[before] + 1, middle[~before]
            return earlier.take(rows, ranks + low)

        return Groups(earlier.sizes - ancestors.sizes, take)

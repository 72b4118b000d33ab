"""The stored documents as a whole: how segments join, and facts about arrays of handles.

A handle is a segment's position times 2**32, plus the node's slot there. A *level* is the depth
of a node that is open at a cut, which makes it a ghost in the next segment.
"""

from collections.abc import Callable, Iterator

import numpy as np

from xmlindex.base.arrays import Ints, firsts, rises
from xmlindex.documents.segment import _nodes, _order, _runs, _steps
from xmlindex.errors import QueryError
from xmlindex.store.labels import NAMESPACE
from xmlindex.store.segment._segment import Segment
from xmlindex.store.snapshot import Snapshot

SLOT_BITS = 32


def by_position(positions: Ints) -> Iterator[tuple[int, Ints | slice]]:
    """Each distinct number, with the rows that hold it."""
    if not len(positions):
        return
    if rises(positions):
        start = 0
        while start < len(positions):
            stop = int(positions.searchsorted(positions[start], "right"))
            yield int(positions[start]), slice(start, stop)
            start = stop
        return
    order = positions.argsort(kind="stable")
    for rows in np.split(order, np.flatnonzero(firsts(positions[order]))[1:]):
        yield int(positions[rows[0]]), rows


class Forest:
    def __init__(self, snapshot: Snapshot, with_namespaces: bool = False) -> None:
        self.snapshot = snapshot
        self.with_namespaces = with_namespaces
        self.paths = snapshot.paths.with_namespaces[0] if with_namespaces else snapshot.paths
        self.bases = snapshot.bases
        entries = snapshot.manifest.segments
        self.size = len(entries)
        self.ghosts = [entry.open_at_start for entry in entries] + [0]
        self.kept: Ints = np.array([entry.kept_open for entry in entries] + [0], np.int64)

    def segment(self, position: int) -> Segment:
        return self.snapshot.segment(position, self.with_namespaces)

    def home(self, position: int, level: int) -> int:
        """Where the ghost at `level` is real; `position` itself if there is no such ghost."""
        if not 0 <= level < self.ghosts[position]:
            return position
        return position - 1 - int((self.kept[:position][::-1] <= level).argmax())

    def closing(self, position: int, level: int) -> int:
        """Where the node left open at `level` ends; `position` itself if there is none."""
        if level >= self.ghosts[position + 1]:
            return position
        return min(self.size - 1, position + 1 + int((self.kept[position + 1 :] <= level).argmax()))

    def homes(self, position: int, levels: int) -> Iterator[tuple[int, int]]:
        """Each segment in which some of these ghosts are real, with their levels."""
        while levels:
            position = self.home(position, levels.bit_length() - 1)
            outer = levels & ((1 << int(self.kept[position])) - 1)
            yield position, levels ^ outer
            levels = outer

    def open_handles(self, position: int) -> Ints:
        """By level, the nodes that a segment leaves open; only those real there are handles."""
        return _steps.open_slots(self.segment(position), True) + (position << SLOT_BITS)

    def ordered(self, position: int, runs: bytes) -> Ints:
        """The handles of `runs` in document order."""
        handles = _runs.handles(runs, position)
        order = _order.document_order(self.segment(position), runs) if len(handles) > 1 else None
        return handles if order is None else handles[order]

    def _each(self, handles: Ints, fact: Callable[[int, Ints], Ints]) -> Ints:
        result = np.empty(len(handles), np.int64)
        for position, rows in by_position(handles >> SLOT_BITS):
            result[rows] = fact(position, np.ascontiguousarray(handles[rows]))
        return result

    def paths_of(self, handles: Ints) -> Ints:
        return self._each(handles, lambda position, own: _nodes.paths(self.segment(position), own))

    def ids(self, handles: Ints) -> Ints:
        """A namespace node gives its element's."""
        return self._each(
            handles, lambda at, own: _nodes.offsets(self.segment(at), own) + self.shift(at)
        )

    def order(self, handles: Ints) -> Ints:
        ids = self.ids(handles)
        if not self.with_namespaces:
            return ids
        paths = self.paths_of(handles)
        _, first_paths, counts = self.snapshot.paths.with_namespaces
        ranks = paths - first_paths[self.paths.parents[paths]] + 1
        ranks[self.paths.kinds[paths] != NAMESPACE] = 0
        keys: Ints = ids * (counts.max() + 1) + ranks
        return keys

    def positions_of(self, ids: Ints) -> Ints:
        """The segment that holds each id; the last one for an id past the end."""
        return np.minimum(self.bases.searchsorted(ids, "right") - 1, self.size - 1)

    def from_ids(self, ids: Ints) -> Ints:
        strays = ids[(ids < self.bases[0]) | (ids >= self.bases[-1])]
        if len(strays):
            raise QueryError(
                f"no node has the id {strays[0]}", hint="ids hold for one opening of an index"
            )
        handles = np.empty(len(ids), np.int64)
        for position, rows in by_position(self.positions_of(ids)):
            slots = _nodes.slots_at(self.segment(position), ids[rows] - self.shift(position))
            handles[rows] = slots + (position << SLOT_BITS)
        return handles

    def parents(self, handles: Ints) -> Ints:
        """-1 for a document node."""
        return self._each(handles, self._parents)

    def ends(self, handles: Ints) -> Ints:
        """The id that follows each node's subtree."""
        return self._each(handles, self._ends)

    def shift(self, position: int) -> int:
        """What turns a segment's offsets into ids."""
        return int(self.bases[position]) - self.ghosts[position]

    def _parents(self, position: int, handles: Ints) -> Ints:
        parents = _nodes.parents(self.segment(position), handles)
        rows = np.flatnonzero(parents < -1)
        if len(rows):
            levels = -2 - parents[rows]
            ghosts = np.empty(self.ghosts[position], np.int64)
            for home, own in self.homes(position, (1 << len(ghosts)) - (1 << int(levels.min()))):
                ghosts[: own.bit_length()] = self.open_handles(home)[: own.bit_length()]
            parents[rows] = ghosts[levels]
        return parents

    def _ends(self, position: int, handles: Ints) -> Ints:
        offsets = _nodes.ends(self.segment(position), handles)
        ends = offsets + self.shift(position)
        rows = np.flatnonzero(offsets < 0)
        if len(rows):
            levels = -1 - offsets[rows]
            still_open = np.minimum.accumulate(self.kept[position + 1 :])
            for closing, own in by_position(position + 1 + (-still_open).searchsorted(-levels)):
                ghost_ends = _nodes.ghost_ends(self.segment(closing)).astype(np.int64)
                ends[rows[own]] = ghost_ends[levels[own]] + self.shift(closing)
        return ends

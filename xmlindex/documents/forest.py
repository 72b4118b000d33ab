"""The stored documents as one forest: how its segments join, and how its nodes are numbered.

A segment holds consecutive nodes in document order, sorted into columns by path. Its *position* is
its number in the index. A node has these numbers:

    offset  its place in its segment, in document order
    id      its place in the whole index, in document order; this is what users see
    rank    its place in its column
    slot    its place in its segment, with the columns laid end to end
    handle  position * 2**32 + slot; this is what the query engine sees

A *cut* is the boundary between two segments. The nodes that are open there (a document node and a
chain of elements) are the *tails* of the segment before. The segment after starts with a
placeholder for each, its *ghost*. Only one node of each depth can be open, so that depth, its
*level*, identifies it. A set of levels is an int with one bit for each.

In a segment with very many paths, small subtrees are *folded*: they get their columns only when the
segment is opened in full, which costs far more than opening it *shallow*. Their slots come last.
"""

from collections.abc import Callable, Iterator

import numpy as np

from xmlindex.base.arrays import Ints, Mask, firsts, rises
from xmlindex.documents.segment import _nodes, _order, _runs, _steps
from xmlindex.errors import QueryError
from xmlindex.store.labels import NAMESPACE
from xmlindex.store.segment._segment import Segment
from xmlindex.store.snapshot import Snapshot

SLOT_BITS = 32


def by_position(positions: Ints) -> Iterator[tuple[int, Ints | slice]]:
    """Group by value: each distinct value in ascending order, with the rows that hold it."""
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
    """A snapshot's segments, and the facts about nodes that may take more than one segment to find.

    With `with_namespaces`, segments and path table have extra columns for namespace nodes.
    """

    def __init__(self, snapshot: Snapshot, with_namespaces: bool = False) -> None:
        self.snapshot = snapshot
        self.with_namespaces = with_namespaces
        self.paths = snapshot.namespace_nodes.paths if with_namespaces else snapshot.paths
        self.bases = snapshot.bases  # the id of each segment's first node, then the id past the end
        entries = snapshot.manifest.segments
        self.size = len(entries)
        # By position: the number of ghosts, and how many of them are still open at the end.
        self.ghosts = [entry.open_at_start for entry in entries] + [0]
        self.kept_open: Ints = np.array([entry.kept_open for entry in entries] + [0], np.int64)
        # For each segment that can be opened shallow, the first slot that it then lacks.
        self._first_folded = {
            position: entry.nodes + entry.open_at_start - entry.folded
            for position, entry in enumerate(entries)
            if entry.folded and not with_namespaces
        }

    def exact(self) -> "Forest":
        """The forest of `snapshot.exact()`, whose handles are the same."""
        exact = self.snapshot.exact()
        return self if exact is self.snapshot else Forest(exact)

    def segment(self, position: int, shallow: bool = False) -> Segment:
        """`shallow` says that the caller needs neither folded nodes nor the order of all nodes."""
        shallow = shallow and position in self._first_folded
        return self.snapshot.segment(position, self.with_namespaces, shallow)

    def segment_of(self, position: int, nodes: bytes | Ints) -> Segment:
        """The segment, shallow if it then has all of `nodes`, which are runs or handles."""
        first = self._first_folded.get(position)
        if first is None:
            return self.snapshot.segment(position, self.with_namespaces)
        if isinstance(nodes, bytes):
            return self.segment(position, int.from_bytes(nodes[-4:], "little") <= first)
        return self.segment(position, nodes.max() < (position << SLOT_BITS) + first)

    def is_shallow(self, paths: Mask) -> bool:
        """Whether no node on `paths` is folded."""
        return self.paths.folded is None or not (paths & self.paths.folded).any()

    def opened_in(self, position: int, level: int) -> int:
        """The segment where this one's ghost at `level` starts; `position` if there is none."""
        if not 0 <= level < self.ghosts[position]:
            return position
        return position - 1 - int((self.kept_open[:position][::-1] <= level).argmax())

    def closed_in(self, position: int, level: int) -> int:
        """The segment where this one's tail at `level` ends; `position` if there is none."""
        if level >= self.ghosts[position + 1]:
            return position
        closes = self.kept_open[position + 1 :] <= level
        return min(self.size - 1, position + 1 + int(closes.argmax()))

    def ghost_origins(self, position: int, levels: int) -> Iterator[tuple[int, int]]:
        """Each segment where some of this one's ghosts at `levels` start, with their levels."""
        while levels:
            position = self.opened_in(position, levels.bit_length() - 1)
            outer = levels & ((1 << int(self.kept_open[position])) - 1)
            yield position, levels ^ outer
            levels = outer

    def open_handles(self, position: int) -> Ints:
        """The handle of each of a segment's tails, by level. Invalid for a tail that is a ghost."""
        return _steps.open_slots(self.segment(position, shallow=True), True) + (
            position << SLOT_BITS
        )

    def ordered(self, position: int, runs: bytes) -> Ints:
        """The handles of a segment's `runs`, in document order."""
        handles = _runs.handles(runs, position)
        if len(handles) < 2:
            return handles
        order = _order.document_order(self.segment_of(position, runs), runs)
        return handles if order is None else handles[order]

    def _by_segment(self, handles: Ints, kernel: Callable[[int, Ints], Ints]) -> Ints:
        result = np.empty(len(handles), np.int64)
        for position, rows in by_position(handles >> SLOT_BITS):
            result[rows] = kernel(position, np.ascontiguousarray(handles[rows]))
        return result

    def paths_of(self, handles: Ints) -> Ints:
        return self._by_segment(
            handles, lambda at, own: _nodes.paths(self.segment_of(at, own), own)
        )

    def labels_of(self, handles: Ints) -> Ints:
        """Each node's label, with its own prefix."""
        paths = self.paths_of(handles)
        labels = self.paths.labels[paths]
        if self.paths.varied is not None and (rows := self.paths.varied[paths]).any():
            labels[rows] = self._by_segment(handles[rows], self._own_labels)
        return labels

    def scope_keys(self, handles: Ints) -> list[bytes]:
        """The declarations at and above each node, in the form that `snapshot.scopes` reads."""
        keys = np.empty(len(handles), object)
        for position, rows in by_position(handles >> SLOT_BITS):
            own = np.ascontiguousarray(handles[rows])
            keys[rows] = np.array(_nodes.scope_keys(self.segment_of(position, own), own), object)
        found: list[bytes] = keys.tolist()
        return found

    def ids(self, handles: Ints) -> Ints:
        """Each node's id. A namespace node has that of its element."""
        return self._by_segment(
            handles,
            lambda at, own: _nodes.offsets(self.segment_of(at, own), own) + self.id_shift(at),
        )

    def order(self, handles: Ints) -> Ints:
        """Sort keys for document order: the ids, scaled to make room for namespace nodes."""
        ids = self.ids(handles)
        if not self.with_namespaces:
            return ids
        paths, added = self.paths_of(handles), self.snapshot.namespace_nodes
        ranks = paths - added.first_paths[self.paths.parents[paths]] + 1
        ranks[self.paths.kinds[paths] != NAMESPACE] = 0
        keys: Ints = ids * (added.most + 1) + ranks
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
            slots = _nodes.slots_at(self.segment(position), ids[rows] - self.id_shift(position))
            handles[rows] = slots + (position << SLOT_BITS)
        return handles

    def parents(self, handles: Ints) -> Ints:
        """The handle of each node's parent; -1 for a document node."""
        return self._by_segment(handles, self._parents)

    def ends(self, handles: Ints) -> Ints:
        """The first id after each node's subtree."""
        return self._by_segment(handles, self._ends)

    def id_shift(self, position: int) -> int:
        """The number to add to a segment's offsets to get ids."""
        return int(self.bases[position]) - self.ghosts[position]

    def _own_labels(self, position: int, handles: Ints) -> Ints:
        return _nodes.labels(self.segment_of(position, handles), handles, self.paths.labels)

    def _parents(self, position: int, handles: Ints) -> Ints:
        parents = _nodes.parents(self.segment_of(position, handles), handles)
        rows = np.flatnonzero(parents < -1)  # the parent is a ghost: find the real node
        if len(rows):
            levels = -2 - parents[rows]
            ghosts = np.empty(self.ghosts[position], np.int64)
            needed = (1 << len(ghosts)) - (1 << int(levels.min()))
            for origin, own in self.ghost_origins(position, needed):
                ghosts[: own.bit_length()] = self.open_handles(origin)[: own.bit_length()]
            parents[rows] = ghosts[levels]
        return parents

    def _ends(self, position: int, handles: Ints) -> Ints:
        offsets = _nodes.ends(self.segment(position), handles)
        ends = offsets + self.id_shift(position)
        rows = np.flatnonzero(offsets < 0)  # the node is a tail: find the segment that closes it
        if len(rows):
            levels = -1 - offsets[rows]
            still_open = np.minimum.accumulate(self.kept_open[position + 1 :])
            for closing, own in by_position(position + 1 + (-still_open).searchsorted(-levels)):
                ghost_ends = _nodes.ghost_ends(self.segment(closing)).astype(np.int64)
                ends[rows[own]] = ghost_ends[levels[own]] + self.id_shift(closing)
        return ends

"""The paper's algorithms, as sequences of scans and sorts.

Each step is a function, so that its buffers and files are freed before the next one starts.
"""

from contextlib import closing
from typing import NamedTuple

from xmlindex.partition import arrays
from xmlindex.partition.arrays import Edges, Integers, Progress
from xmlindex.partition.external import _levels, _ranks, inputs
from xmlindex.partition.external._buckets import Buckets
from xmlindex.partition.external._disk import Disk, Source, Tape
from xmlindex.partition.external._groups import Assigner
from xmlindex.partition.external._numbering import Numbering
from xmlindex.partition.external._renumbering import Renumbering
from xmlindex.partition.external._sorting import Queue, Sorter
from xmlindex.partition.external.inputs import Order, Slices
from xmlindex.partition.external.plan import PAIR, QUAD, make_plan


class Outcome(NamedTuple):
    by_levels: bool
    blocks: int
    bytes_read: int
    bytes_written: int


def partition_from_disk(
    labels: Integers,
    edges: Edges,
    out: Integers,
    *,
    memory: int,
    tmp: str | None,
    hash_bits: int,
    by_levels: bool,
    progress: Progress,
) -> Outcome | None:
    """Writes the blocks to `out`, or returns None if there is a cycle.

    With `by_levels`, it first tries whether the edges lead up a forest.
    """
    plan = make_plan(edges.node_count, memory)
    edges.survey(plan.chunk)
    with closing(Disk(plan, tmp)) as disk:
        run = _Run(disk, inputs.narrow_labels(disk, labels), edges, progress)
        numbering = run.partition_forest() if by_levels else None
        if numbering is None:
            by_levels, numbering = False, run.partition_dag(hash_bits)
        if numbering is None:
            return None
        for start, stop in inputs.windows(plan):
            progress("numbering blocks", start, len(out))
            arrays.write(out, start, numbering.window(start, stop - start))
    return Outcome(by_levels, numbering.count, disk.bytes_read, disk.bytes_written)


class _Run:
    def __init__(self, disk: Disk, labels: Slices, edges: Edges, progress: Progress) -> None:
        self.disk, self.labels, self.edges, self.progress = disk, labels, edges, progress
        self.share = disk.plan.share

    def partition_dag(self, hash_bits: int) -> Numbering | None:
        """Algorithms 1 to 4; with no hash bits, the basic variant. None if there is a cycle."""
        disk = self.disk
        ranks = self._rank(hash_bits)
        if ranks is None:
            return None
        self.progress("grouping", 0, self.edges.node_count)
        numbering, renumbering, nodes = Numbering(disk), Renumbering(disk), Tape(disk, QUAD)
        renumbering.scan_groups(ranks.sorted(), nodes, numbering)
        if count := renumbering.open_nodes:
            for chunk in inputs.edge_chunks(disk, self.edges, "renumbering", self.progress):
                renumbering.select(chunk)
            new_edges = Sorter(disk, PAIR, self.share)
            queue = Queue(disk, self.share, renumbering.selected_edges)
            renumbering.rewrite_edges(new_edges, queue)
            del renumbering
            self._assign(nodes, count, new_edges.sorted(), queue, numbering)
        return numbering

    def partition_forest(self) -> Numbering | None:
        """Algorithms 5 and 6. None if this is no forest, or its levels outnumber the memory."""
        disk, count = self.disk, self.edges.node_count
        # So many edges are seldom a forest's, repeated, and to find out would cost a sort.
        if len(self.edges) >= 2 * count or not _levels.have_one_parent(self._edge_pairs()):
            return None
        toured = self._tour() if self.edges.targets_first else None
        levels = toured or self._level()
        if levels is None:
            return None
        # In document order a level's parents ascend with it, so its edges come out sorted.
        new_edges = Tape(disk, PAIR) if toured else Sorter(disk, PAIR, self.share)
        nodes, descending = Tape(disk, QUAD), inputs.descends(self.edges)
        _levels.split_levels(levels.sorted(), nodes, new_edges, descending)
        by_parent = new_edges.read() if isinstance(new_edges, Tape) else new_edges.sorted()
        numbering = Numbering(disk)
        self._assign(nodes, count, by_parent, Queue(disk, self.share, count), numbering)
        return numbering

    def _rank(self, hash_bits: int) -> Sorter | None:
        order = inputs.find_order(self.disk, self.labels, self.edges, self.progress)
        if order is None:
            return None
        ranks = Sorter(self.disk, QUAD, self.share)
        self._sweep(order, _ranks.Ranker(self.disk, *self._split_edges(order), ranks, hash_bits))
        return ranks

    def _level(self) -> Sorter | None:
        order = inputs.find_order(self.disk, self.labels, self.edges, self.progress)
        if order is None:
            return None
        levels = Sorter(self.disk, QUAD, self.share)
        leveller = _ranks.Leveller(self.disk, *self._split_edges(order), levels)
        self._sweep(order, leveller)
        return None if leveller.too_deep else levels

    def _tour(self) -> Sorter | None:
        levels = Sorter(self.disk, QUAD, self.share)
        tour = _levels.Tour(self._edge_pairs(), levels, self.share)
        for start, stop in inputs.windows(self.disk.plan):
            if not tour.visit(start, self.labels(start, stop)):
                return None
        return levels

    def _edge_pairs(self) -> Source:
        return inputs.edge_pairs(self.disk, self.edges, self.progress)

    def _split_edges(self, order: Order) -> tuple[Source, Buckets]:
        near, far = Sorter(self.disk, PAIR, self.share), Buckets(self.disk, PAIR)
        for chunk in inputs.edge_chunks(self.disk, self.edges, "sorting edges", self.progress):
            _ranks.split_edges(order.positions(chunk), near, far)
        far.seal()
        return near.sorted(), far

    def _sweep(self, order: Order, sweep: _ranks.Sweep) -> None:
        for start, stop in inputs.windows(self.disk.plan):
            self.progress("ranking", start, self.edges.node_count)
            sweep.visit(start, order.nodes(start, stop), order.labels(start, stop))

    def _assign(
        self, nodes: Tape, count: int, edges: Source, queue: Queue, numbering: Numbering
    ) -> None:
        assigner = Assigner(self.disk, edges, queue, numbering, count)
        assigner.run(nodes.read(), lambda done: self.progress("comparing families", done, count))

"""The paper's algorithms, as sequences of scans and sorts.

Each step is a function, so that its buffers and files are freed before the next one starts.
"""

from xmlindex.partition import arrays
from xmlindex.partition.arrays import Edges, Integers, Progress
from xmlindex.partition.external import _levels, _ranks, inputs
from xmlindex.partition.external._buckets import Buckets
from xmlindex.partition.external._disk import Disk, Source, Tape
from xmlindex.partition.external._groups import Assigner
from xmlindex.partition.external._numbering import Numbering
from xmlindex.partition.external._renumbering import Renumbering
from xmlindex.partition.external._sorting import Queue, Sorter
from xmlindex.partition.external.inputs import Slices
from xmlindex.partition.external.plan import PAIR, QUAD

HASH_BITS = 32


def partition_dag(
    disk: Disk, labels: Slices, edges: Edges, hash_bits: int, progress: Progress
) -> Numbering | None:
    """Algorithms 1 to 4; with no hash bits, the basic variant. None if there is a cycle."""
    ranks = _rank(disk, labels, edges, hash_bits, progress)
    if ranks is None:
        return None
    progress("grouping", 0, edges.node_count)
    numbering, renumbering, nodes = Numbering(disk), Renumbering(disk), Tape(disk, QUAD)
    renumbering.scan_groups(ranks.sorted(), nodes, numbering)
    count = renumbering.open_nodes
    if not count:
        return numbering
    for chunk in inputs.edge_chunks(disk, edges, "renumbering", progress):
        renumbering.select(chunk)
    new_edges = Sorter(disk, PAIR, disk.plan.share)
    queue = Queue(disk, disk.plan.share, renumbering.selected_edges)
    renumbering.rewrite_edges(new_edges, queue)
    del renumbering
    assigner = Assigner(disk, new_edges.sorted(), queue, numbering, count)
    assigner.run(nodes.read(), lambda done: progress("comparing families", done, count))
    return numbering


def _rank(
    disk: Disk, labels: Slices, edges: Edges, hash_bits: int, progress: Progress
) -> Sorter | None:
    order = inputs.find_order(disk, labels, edges, progress)
    if order is None:
        return None
    near, far = Sorter(disk, PAIR, disk.plan.share), Buckets(disk, PAIR)
    for chunk in inputs.edge_chunks(disk, edges, "sorting edges", progress):
        _ranks.split_edges(order.positions(chunk), near, far)
    far.seal()
    ranks = Sorter(disk, QUAD, disk.plan.share)
    ranker = _ranks.Ranker(disk, near.sorted(), far, ranks, hash_bits)
    for start, stop in inputs.windows(disk.plan):
        progress("ranking", start, edges.node_count)
        ranker.visit(start, order.nodes(start, stop), order.labels(start, stop))
    return ranks


def partition_forest(
    disk: Disk, labels: Slices, edges: Edges, progress: Progress
) -> Numbering | None:
    """Algorithms 5 and 6, for edges from child to parent. None unless in document order."""
    count = edges.node_count
    if not edges.targets_first or len(edges) >= 2 * count:
        return None
    levels = _tour(disk, labels, inputs.edge_pairs(disk, edges, progress))
    if levels is None:
        return None
    numbering, nodes, new_edges = Numbering(disk), Tape(disk, QUAD), Tape(disk, PAIR)
    _levels.split_levels(levels.sorted(), nodes, new_edges)
    queue = Queue(disk, disk.plan.share, count)
    assigner = Assigner(disk, new_edges.read(), queue, numbering, count)
    assigner.run(nodes.read(), lambda done: progress("comparing families", done, count))
    return numbering


def _tour(disk: Disk, labels: Slices, edges: Source) -> Sorter | None:
    levels = Sorter(disk, QUAD, disk.plan.share)
    tour = _levels.Tour(edges, levels, disk.plan.share)
    for start, stop in inputs.windows(disk.plan):
        if not tour.visit(start, labels(start, stop)):
            return None
    return levels


def write_blocks(disk: Disk, numbering: Numbering, out: Integers, progress: Progress) -> None:
    for start, stop in inputs.windows(disk.plan):
        progress("numbering blocks", start, len(out))
        arrays.write(out, start, numbering.window(start, stop - start))

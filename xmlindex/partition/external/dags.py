"""Algorithms 1 to 4 (Section 3): the bisimulation partition of a DAG.

Each step is a function of its own, so that its buffers and files are freed before the next starts.
"""

from typing import NamedTuple

from xmlindex.partition.external._numbering import Numbering
from xmlindex.partition.external._phase1_ranks import Ranker
from xmlindex.partition.external._phase1_renumbering import Renumbering
from xmlindex.partition.external._phase2_blocks import BlockAssigner
from xmlindex.partition.external._time_forward import Sweep, split_edges
from xmlindex.partition.external.disk._buckets import Buckets
from xmlindex.partition.external.disk._files import RecordFile, RecordReader
from xmlindex.partition.external.disk._sorting import PriorityQueue, RecordSorter
from xmlindex.partition.external.disk.plan import PAIR, QUAD
from xmlindex.partition.external.inputs import InputGraph, TopologicalOrder


class Phase2Input(NamedTuple):
    node_count: int
    nodes: RecordFile  # N'
    edges: RecordReader  # E'
    queue: PriorityQueue  # Q, with the messages of the nodes that phase 1 has settled


def partition(graph: InputGraph, hash_bits: int) -> Numbering | None:
    """The blocks, or None if there is a cycle. With no hash bits, this is the basic algorithm."""
    ranks = rank_nodes(graph, hash_bits)
    if ranks is None:
        return None
    graph.progress("grouping", 0, graph.node_count)
    blocks = Numbering(graph.disk)
    if open_nodes := renumber(graph, ranks, blocks):
        assign_blocks(graph, open_nodes, blocks)
    return blocks


def rank_nodes(graph: InputGraph, hash_bits: int) -> RecordSorter | None:
    """Algorithm 1, lines 1-11, or Algorithm 4, lines 1-15: the file Ranks."""
    order = graph.topological_order()
    if order is None:
        return None
    ranks = graph.sorter(QUAD)
    sweep(graph, order, Ranker(graph.disk, *near_and_far_edges(graph, order), ranks, hash_bits))
    return ranks


def renumber(graph: InputGraph, ranks: RecordSorter, blocks: Numbering) -> Phase2Input | None:
    """Algorithm 1, lines 12-15, with Algorithm 2. None if that settles every node."""
    disk = graph.disk
    renumbering, nodes = Renumbering(disk), RecordFile(disk, QUAD)
    renumbering.number_nodes(ranks.sorted(), nodes, blocks)  # lines 12-13
    if not (count := renumbering.open_nodes):
        return None
    for chunk in graph.edge_chunks("renumbering"):
        renumbering.select_edges(chunk)
    edges = graph.sorter(PAIR)
    queue = PriorityQueue(disk, disk.plan.share, renumbering.selected_edges)
    renumbering.rewrite_edges(edges, queue)  # line 14
    del renumbering
    return Phase2Input(count, nodes, edges.sorted(), queue)  # line 15


def assign_blocks(graph: InputGraph, given: Phase2Input, blocks: Numbering) -> None:
    """Algorithm 3, and on a forest's levels Algorithm 6."""
    count = given.node_count
    assigner = BlockAssigner(graph.disk, given.edges, given.queue, blocks, count)
    assigner.run(given.nodes.read(), lambda done: graph.progress("comparing families", done, count))


def near_and_far_edges(graph: InputGraph, order: TopologicalOrder) -> tuple[RecordReader, Buckets]:
    """The file E, as a `Sweep` takes it."""
    near, far = graph.sorter(PAIR), Buckets(graph.disk, PAIR)
    for chunk in graph.edge_chunks("sorting edges"):
        split_edges(order.ids(chunk), near, far)
    far.seal()
    return near.sorted(), far


def sweep(graph: InputGraph, order: TopologicalOrder, visitor: Sweep) -> None:
    for start, stop in graph.windows():
        graph.progress("ranking", start, graph.node_count)
        visitor.visit(start, order.orig_ids(start, stop), order.labels(start, stop))

"""Algorithms 5 to 7 (Section 4): the 1-index and the A(k)-index of a forest.

These are backward bisimulations, so `graph` has the forest's edges reversed: what it calls the
parent of an edge is the child in the forest. Everything else here uses the forest's own terms.
"""

import numpy as np

from xmlindex.partition.external import _phase1_levels, _traces, dags
from xmlindex.partition.external._numbering import Numbering
from xmlindex.partition.external._string_sort import name_strings
from xmlindex.partition.external.dags import Phase2Input
from xmlindex.partition.external.disk._files import RecordFile, RecordReader
from xmlindex.partition.external.disk._sorting import PriorityQueue, RecordSorter
from xmlindex.partition.external.disk.plan import PAIR, QUAD
from xmlindex.partition.external.inputs import InputGraph, TopologicalOrder, pairs

_RESERVED_LABEL = 2**32 - 1  # the string sort pads with it


def one_index(graph: InputGraph) -> Numbering | None:
    """Algorithms 5 and 6. None if this is no forest, or has more levels than fit in memory."""
    # Only repeats could give a forest so many edges, and finding out would cost a sort.
    if len(graph.edges) >= 2 * graph.node_count or not (levels := sort_by_depth(graph)):
        return None
    blocks = Numbering(graph.disk)
    dags.assign_blocks(graph, levels, blocks)
    return blocks


def sort_by_depth(graph: InputGraph) -> Phase2Input | None:
    """Algorithm 5."""
    if not _phase1_levels.have_one_parent(graph.edges_by_parent()):
        return None
    in_document_order = _levels_in_document_order(graph) if graph.edges.children_first else None
    levels = in_document_order or _levels_in_any_order(graph)
    if levels is None:
        return None
    disk, count = graph.disk, graph.node_count
    nodes = RecordFile(disk, QUAD)
    # In document order the edges come out sorted by parent, which saves the sort of line 18.
    edges = RecordFile(disk, PAIR) if in_document_order else graph.sorter(PAIR)
    _phase1_levels.split_levels(levels.sorted(), nodes, edges, graph.descends)  # line 17
    by_parent = edges.read() if isinstance(edges, RecordFile) else edges.sorted()
    return Phase2Input(count, nodes, by_parent, PriorityQueue(disk, disk.plan.share, count))


def _levels_in_document_order(graph: InputGraph) -> RecordSorter | None:
    levels = graph.sorter(QUAD)
    leveller = _phase1_levels.DocumentLeveller(
        graph.edges_by_parent(), levels, graph.disk.plan.share
    )
    fits = all(leveller.visit(start, graph.labels(start, stop)) for start, stop in graph.windows())
    return levels if fits else None


def _levels_in_any_order(graph: InputGraph) -> RecordSorter | None:
    order = graph.topological_order()
    if order is None:
        return None
    levels = graph.sorter(QUAD)
    near, far = dags.near_and_far_edges(graph, order)
    leveller = _phase1_levels.SweepLeveller(graph.disk, near, far, levels)
    dags.sweep(graph, order, leveller)
    return None if leveller.too_deep else levels


def ak_index(graph: InputGraph, k: int) -> Numbering | None:
    """Algorithm 7. None if this is no forest."""
    if any(_RESERVED_LABEL in graph.labels(*window) for window in graph.windows()):
        graph.rename_labels()
    traces = list_traces(graph, k)
    if traces is None:
        return None
    graph.progress("sorting traces", 0, graph.node_count)
    named = name_strings(graph.disk, traces.read())  # line 11
    blocks = Numbering(graph.disk)
    _traces.settle_all(named, blocks)
    return blocks


def list_traces(graph: InputGraph, k: int) -> RecordFile | None:
    """Algorithm 7, lines 1-10: the file B, before it is sorted."""
    document = _document(graph)
    if document is None:
        return None
    traces = RecordFile(graph.disk, PAIR)
    _traces.write_traces(document.sorted(), k, traces)
    return traces


def _document(graph: InputGraph) -> RecordSorter | None:
    """The forest's nodes as TourElements, which sort into document order."""
    order = graph.topological_order()
    subtrees = order and _subtrees(graph, order)
    if order is None or subtrees is None:
        return None
    queue = PriorityQueue(graph.disk, graph.disk.plan.share, graph.node_count)
    document = graph.sorter(QUAD)
    tour = _traces.EulerTour(subtrees, queue, document)
    for start, stop in graph.windows():
        graph.progress("touring", start, graph.node_count)
        tour.visit(start, order.orig_ids(start, stop), order.labels(start, stop))
    return document


def _subtrees(graph: InputGraph, order: TopologicalOrder) -> RecordReader | None:
    last = max(graph.node_count - 1, 0)
    backwards = (np.uint32(last) - order.ids(chunk) for chunk in graph.edge_chunks("sorting edges"))
    edges = graph.sorted(pairs(backwards))
    queue = PriorityQueue(graph.disk, graph.disk.plan.share, graph.node_count)
    subtrees = graph.sorter(QUAD)
    return subtrees.sorted() if _traces.measure_subtrees(edges, last, queue, subtrees) else None

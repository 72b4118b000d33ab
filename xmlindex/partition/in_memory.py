"""The methods that hold the whole graph in memory.

Each returns blocks named by any numbers below the node count.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from xmlindex.errors import InputError
from xmlindex.partition import _adjacency, _families, _refinement
from xmlindex.partition.arrays import Edges, Ids, Integers, Progress

MAX_EDGES = 2**32 - 2

# The peak, in bytes for each node and for each edge of each relation.
_BYTES = {"interning": (36, 4), "rounds of interning": (44, 8), "refinement": (72, 12)}


class Adjacency(NamedTuple):
    """The targets of node v are `targets[starts[v]:starts[v + 1]]`, in the edges' order."""

    starts: Ids
    targets: Ids


def bytes_needed(algorithm: str, relations: list[Edges]) -> int:
    for_node, for_edge = _BYTES[algorithm]
    return for_node * relations[0].node_count + for_edge * sum(map(len, relations))


def adjacency(edges: Edges) -> Adjacency:
    if len(edges) > MAX_EDGES:
        raise InputError(
            f"{len(edges):,} edges are too many to hold in memory; the limit is {MAX_EDGES:,}",
            hint="the external method takes a DAG with any number of edges",
        )
    # Shifted by two, counts add up to cursors that end as the next node's start.
    bounds = np.zeros(edges.node_count + 2, np.uint32)
    targets = np.empty(len(edges), np.uint32)
    done = 0
    for chunk in edges.chunks():
        _adjacency.count_sources(chunk, bounds[2:], targets[done:])
        done += len(chunk)
    np.cumsum(bounds, out=bounds)
    if edges.sorted_by_source:
        return Adjacency(bounds[1:], targets)
    for chunk in edges.chunks():
        _adjacency.place_targets(chunk, bounds[1:], targets)
    return Adjacency(bounds[:-1], targets)


def parents_first(node_count: int, edges: ArrayLike) -> tuple[NDArray[np.uint32], bool]:
    """The nodes with parents before children, cycles aside, and whether there is a cycle.

    The nodes of a strongly connected component stand together. Nodes keep their order, except
    that a node's ancestors move in front of it; so an order that is right already is kept.
    """
    return _adjacency.targets_first(*adjacency(Edges(edges, node_count).reversed()), False)


def dag_blocks(labels: Integers, edges: Edges) -> Ids | None:
    """The bisimulation of a DAG, or None if the graph has a cycle."""
    lists = adjacency(edges)
    order = None
    if not edges.targets_first and not edges.sources_first:
        order, cyclic = _adjacency.targets_first(*lists, True)
        if cyclic:
            return None
    return _families.intern_dag(_words(labels), *lists, order, not edges.targets_first)


def forest_blocks(labels: Integers, edges: Edges) -> Ids | None:
    """Both directions at once, in two passes; None unless the graph is a forest."""
    if len(edges) >= len(labels) or np.diff(adjacency(edges.reversed()).starts).max() > 1:
        return None
    forward = dag_blocks(labels, edges)
    return None if forward is None else dag_blocks(forward, edges.reversed())


def refined_blocks(labels: Integers, relations: list[Edges]) -> Ids:
    """The bisimulation of any graph, under all the relations at once."""
    blocks = _label_blocks(labels)
    incoming = [adjacency(edges.reversed()) for edges in relations]
    _refinement.refine(blocks, _families.renumber(blocks), incoming)
    return blocks


def bounded_blocks(labels: Integers, relations: list[Edges], k: int, progress: Progress) -> Ids:
    """k-bisimilarity: a round for each step, until one splits nothing."""
    outgoing = [adjacency(edges) for edges in relations]
    blocks = _label_blocks(labels)
    count = _families.renumber(blocks)
    for step in range(k):
        progress("refining", step, k)
        known, known_count = blocks, count
        for lists in outgoing:
            blocks = _families.intern_step(_words(blocks), *lists, known)
        count = _families.renumber(blocks)
        if count == known_count:
            break
    return blocks


def _label_blocks(labels: Integers) -> Ids:
    nothing = np.empty(0, np.uint32)
    starts = np.zeros(len(labels) + 1, np.uint32)
    return _families.intern_step(_words(labels), starts, nothing, nothing)


def _words(labels: Integers) -> Integers:
    return np.ascontiguousarray(labels, np.int64)

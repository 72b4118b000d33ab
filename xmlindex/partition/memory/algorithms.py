"""The algorithms that hold the whole graph in memory, and the choice among them.

Each returns an array of blocks, which may have any numbers below the node count.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from xmlindex.errors import InputError
from xmlindex.partition.arrays import Edges, Ids, Integers, Progress
from xmlindex.partition.memory import _adjacency, _families, _refinement, _sieve

MAX_EDGES = 2**32 - 2
_NO_BLOCK = 2**32 - 1


class Adjacency(NamedTuple):
    """The children of node v are `children[starts[v]:starts[v + 1]]`, in the edges' order."""

    starts: Ids
    children: Ids


def adjacency(edges: Edges) -> Adjacency:
    if len(edges) > MAX_EDGES:
        raise InputError(
            f"{len(edges):,} edges are too many to hold in memory; the limit is {MAX_EDGES:,}",
            hint="the external method takes a DAG with any number of edges",
        )
    # Node v's count goes to bounds[v + 2]. The prefix sum then leaves its start in bounds[v + 1],
    # and placing its children advances that to the start of v + 1.
    bounds = np.zeros(edges.node_count + 2, np.uint32)
    children = np.empty(len(edges), np.uint32)
    done = 0
    for chunk in edges.chunks():
        _adjacency.count_parents(chunk, bounds[2:], children[done:])
        done += len(chunk)
    np.cumsum(bounds, out=bounds)
    if edges.sorted_by_parent:
        return Adjacency(bounds[1:], children)
    for chunk in edges.chunks():
        _adjacency.place_children(chunk, bounds[1:], children)
    return Adjacency(bounds[:-1], children)


def parents_first(node_count: int, edges: ArrayLike) -> tuple[NDArray[np.uint32], bool]:
    """A topological order of the nodes, with parents first, and whether there is a cycle.

    The nodes of a strongly connected component are adjacent. A node moves only to get in front of
    a descendant, so an order that is already topological is kept.
    """
    return _adjacency.children_first(*adjacency(Edges(edges, node_count).reversed()), False)


class Algorithm(NamedTuple):
    """An algorithm and its peak memory. `run` returns None for a graph that it cannot take."""

    name: str
    run: Callable[[Integers, list[Edges], Progress], Ids | None]
    node_bytes: int
    edge_bytes: int

    def bytes_needed(self, relations: list[Edges]) -> int:
        edge_count = sum(map(len, relations))
        return self.node_bytes * relations[0].node_count + self.edge_bytes * edge_count


def candidates(relations: list[Edges], k: int | None) -> list[Algorithm]:
    """The algorithms to try, in order. `relations` has the edges in one direction, or in both."""
    # Each round that changes anything adds a block, so n rounds reach the full bisimulation.
    if k is not None and k < relations[0].node_count:
        return [Algorithm("rounds of interning", partial(_intern_rounds, k), 44, 8)]
    return [INTERNING, REFINEMENT]


def _intern(labels: Integers, relations: list[Edges], progress: Progress) -> Ids | None:
    """One pass over a DAG. For both directions, a pass each way, if it is a forest."""
    if len(relations) == 1:
        return _intern_dag(labels, *relations)
    down, up = relations
    if len(up) >= len(labels) or np.diff(adjacency(up).starts).max() > 1:
        return None
    forward = _intern_dag(labels, down)
    return None if forward is None else _intern_dag(forward, up)


def _intern_dag(labels: Integers, edges: Edges) -> Ids | None:
    lists = adjacency(edges)
    blocks, descending = np.empty(len(labels), np.uint32), not edges.children_first
    if edges.children_first or edges.parents_first:
        labels = _as_int64(labels)
        order = _sieve.open_nodes(labels, *lists, descending, blocks)
    else:  # In a scattered order, a second pass costs more than the sieve saves.
        order, cyclic = _adjacency.children_first(*lists, True)
        if cyclic:
            return None
    if order is None or len(order) == len(labels):
        blocks.fill(_NO_BLOCK)
    _families.intern_dag(_as_int64(labels), *lists, order, descending, blocks)
    return blocks


def _refine(labels: Integers, relations: list[Edges], progress: Progress) -> Ids:
    progress("refining", 0, len(labels))
    blocks = _label_blocks(labels)
    incoming = [adjacency(edges.reversed()) for edges in relations]
    _refinement.refine(blocks, _families.renumber(blocks), incoming)
    return blocks


def _intern_rounds(k: int, labels: Integers, relations: list[Edges], progress: Progress) -> Ids:
    """k-bisimilarity: a round for each step, until one splits nothing."""
    outgoing = [adjacency(edges) for edges in relations]
    blocks = _label_blocks(labels)
    count = _families.renumber(blocks)
    for step in range(k):
        progress("refining", step, k)
        known, known_count = blocks, count
        for lists in outgoing:
            blocks = _families.intern_step(_as_int64(blocks), *lists, known)
        count = _families.renumber(blocks)
        if count == known_count:
            break
    return blocks


INTERNING = Algorithm("interning", _intern, 36, 4)
REFINEMENT = Algorithm("refinement", _refine, 72, 12)


def _label_blocks(labels: Integers) -> Ids:
    nothing = np.empty(0, np.uint32)
    starts = np.zeros(len(labels) + 1, np.uint32)
    return _families.intern_step(_as_int64(labels), starts, nothing, nothing)


def _as_int64(labels: Integers) -> Integers:
    return np.ascontiguousarray(labels, np.int64)

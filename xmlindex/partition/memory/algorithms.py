"""The methods that hold the whole graph in memory.

Each returns blocks named by any numbers below the node count.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from xmlindex.errors import InputError
from xmlindex.partition.arrays import Edges, Ids, Integers, Progress
from xmlindex.partition.memory import _adjacency, _families, _refinement

MAX_EDGES = 2**32 - 2


class Adjacency(NamedTuple):
    """The targets of node v are `targets[starts[v]:starts[v + 1]]`, in the edges' order."""

    starts: Ids
    targets: Ids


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


class Algorithm(NamedTuple):
    """`run` returns None for a graph that it cannot take. The sizes are those at its peak."""

    name: str
    run: Callable[[Integers, list[Edges], Progress], Ids | None]
    node_bytes: int
    edge_bytes: int

    def bytes_needed(self, relations: list[Edges]) -> int:
        edge_count = sum(map(len, relations))
        return self.node_bytes * relations[0].node_count + self.edge_bytes * edge_count


def candidates(relations: list[Edges], k: int | None) -> list[Algorithm]:
    """What to try, in order. The relations are one direction of the edges, or down and up."""
    # Each round that changes anything adds a block, so n rounds reach the full bisimulation.
    if k is not None and k < relations[0].node_count:
        return [Algorithm("rounds of interning", partial(_intern_rounds, k), 44, 8)]
    return [INTERNING, REFINEMENT]


def _intern(labels: Integers, relations: list[Edges], progress: Progress) -> Ids | None:
    """One pass for a DAG. Both directions take two, which is enough only for a forest."""
    if len(relations) == 1:
        return _intern_dag(labels, *relations)
    down, up = relations
    if len(up) >= len(labels) or np.diff(adjacency(up).starts).max() > 1:
        return None
    forward = _intern_dag(labels, down)
    return None if forward is None else _intern_dag(forward, up)


def _intern_dag(labels: Integers, edges: Edges) -> Ids | None:
    lists = adjacency(edges)
    order = None
    if not edges.targets_first and not edges.sources_first:
        order, cyclic = _adjacency.targets_first(*lists, True)
        if cyclic:
            return None
    return _families.intern_dag(_words(labels), *lists, order, not edges.targets_first)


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
            blocks = _families.intern_step(_words(blocks), *lists, known)
        count = _families.renumber(blocks)
        if count == known_count:
            break
    return blocks


INTERNING = Algorithm("interning", _intern, 36, 4)
REFINEMENT = Algorithm("refinement", _refine, 72, 12)


def _label_blocks(labels: Integers) -> Ids:
    nothing = np.empty(0, np.uint32)
    starts = np.zeros(len(labels) + 1, np.uint32)
    return _families.intern_step(_words(labels), starts, nothing, nothing)


def _words(labels: Integers) -> Integers:
    return np.ascontiguousarray(labels, np.int64)

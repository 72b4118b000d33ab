"""A check of a DAG's blocks from the definition, for graphs too large to partition in memory.

On a DAG, only one partition puts two nodes in a block exactly when they have the same label and
the same set of child blocks. The check compares 64-bit hashes of those. It takes 4 bytes of memory
for each node and 8 for each block, and uses no code of xmlindex.
"""

from bisect import bisect_left

import numpy as np

from generators.dags import Array

CHUNK = 1 << 16


def _mixed(values: Array) -> Array:
    values = (values + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15)
    for factor in (0xBF58476D1CE4E5B9, 0x94D049BB133111EB):
        values ^= values >> np.uint64(30)
        values *= np.uint64(factor)
    return values


def _signatures(labels: Array, parents: Array, child_blocks: Array) -> Array:
    """For each of the nodes 0, 1, ..., a hash of its label and its set of child blocks."""
    pairs = parents.astype(np.uint64) << np.uint64(32) | child_blocks
    pairs.sort()
    terms = _mixed(pairs & np.uint64(0xFFFFFFFF))
    terms[1:][pairs[1:] == pairs[:-1]] = 0
    sums = np.concatenate([np.zeros(1, np.uint64), np.cumsum(terms)])
    stops = np.cumsum(np.bincount(parents, minlength=len(labels)))
    return np.diff(sums[stops], prepend=np.uint64(0)) + _mixed(~labels.astype(np.uint64) - 1)


def is_bisimulation(labels: Array, edges: Array, blocks: Array) -> bool:
    """Whether `blocks` is the forward partition. The edges must come by ascending parent."""
    of_block = np.zeros(int(blocks.max()) + 1, np.uint64)
    first = 0
    for start in range(0, len(labels), CHUNK):
        stop = min(start + CHUNK, len(labels))
        # Step ahead first: a search of all the edges would fetch far-off pages from the disk.
        last = first
        while last < len(edges) and edges[last, 0] < stop:
            last += CHUNK
        last = bisect_left(edges[:last, 0], stop, first)
        parents, children = np.array(edges[first:last].T, order="C")
        signatures = _signatures(labels[start:stop], parents - start, blocks.take(children))
        own = blocks[start:stop]
        is_new = of_block[own] == 0
        of_block[own[is_new]] = signatures[is_new]
        if (of_block[own] != signatures).any():
            return False
        first = last
    of_block.sort()
    return bool((of_block[1:] != of_block[:-1]).all())

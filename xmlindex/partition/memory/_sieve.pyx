"""A quick pass over a DAG that settles the leaves, and the nodes that are bisimilar to no other.

It is the idea of the paper's Algorithm 4. Bisimilar nodes have the same structural hash, so a node
whose hash occurs once is a block by itself. The others are *open*, and their families must be
compared. The hash needs no sorted family, and the sieve is far smaller than a table of families.
"""

from libc.stdint cimport int64_t, uint32_t, uint64_t

from xmlindex.base._buffers cimport address, checked_address
from xmlindex.base._platform cimport prefetch
from xmlindex.partition._kernel cimport NONE, mix, pair, poll

import numpy as np

cdef enum:
    LOOKAHEAD = 64  # edges, or nodes
    ROUND = 1 << 14  # nodes that are hashed before they are put in the sieve
    NODES_IN_CELL = 4
    LEAF_SLOTS = 1024


cdef struct Cell:
    # Two Bloom filters: of the hashes that have been seen, and of those that were seen again.
    uint32_t once, twice


cdef struct LeafSlot:
    # The first leaf to reach a slot keeps it. The leaves of other labels there go by the sieve.
    uint64_t label
    uint32_t block


cdef struct Dag:
    const uint64_t* labels
    const uint32_t* starts
    const uint32_t* children
    int64_t nodes, edges
    bint descending


cdef inline uint32_t node_at(Dag dag, int64_t place) noexcept nogil:
    return dag.nodes - 1 - place if dag.descending else place


cdef inline uint32_t bits_of(uint32_t hash) noexcept nogil:
    cdef uint32_t one = 1, spread = hash * <uint32_t>0x9E3779B1
    return one << (spread >> 27) | one << (spread >> 22 & 31) | one << (spread >> 17 & 31)


cdef int64_t hash_nodes(
    Dag dag, int64_t first, int64_t last, uint32_t* hashes, LeafSlot* leaves
) except -1 nogil:
    """Hashes the nodes at some places of the order, and returns how many are leaves."""
    cdef int64_t place, edge, leaf_count = 0, work = 0
    cdef int64_t ahead = -LOOKAHEAD if dag.descending else LOOKAHEAD
    cdef uint32_t node, hash, least, most, bits
    for place in range(first, last):
        node = node_at(dag, place)
        # Neither the order of the children nor their repeats change these three.
        least, most, bits = NONE, 0, 0
        for edge in range(dag.starts[node], dag.starts[node + 1]):
            if <uint64_t>(edge + ahead) < <uint64_t>dag.edges:
                prefetch(hashes + dag.children[edge + ahead])
            hash = hashes[dag.children[edge]]
            least, most = min(least, hash), max(most, hash)
            bits |= <uint32_t>1 << (hash & 31)
        hash = hashes[node] = mix(pair(least, most) + mix(dag.labels[node] ^ pair(bits, 0))) >> 32
        if not bits:
            leaf_count += 1
            if leaves[hash % LEAF_SLOTS].block == NONE:
                leaves[hash % LEAF_SLOTS] = LeafSlot(dag.labels[node], node)
        poll(&work, dag.starts[node + 1] - dag.starts[node])
    poll(&work, 1 << 21)
    return leaf_count


cdef int64_t sift(
    Dag dag, int64_t first, int64_t last, const uint32_t* hashes, Cell* sieve, uint64_t cells
) noexcept nogil:
    """Puts the hashes in the sieve, and returns how many seem to have been there."""
    cdef int64_t place, repeats = 0
    cdef uint32_t hash, bits, is_repeat
    cdef Cell* cell
    for place in range(first, last):
        prefetch(sieve + (hashes[node_at(dag, min(place + LOOKAHEAD, last - 1))] * cells >> 32))
        hash = hashes[node_at(dag, place)]
        cell, bits = sieve + (hash * cells >> 32), bits_of(hash)
        is_repeat = cell.once & bits == bits
        cell[0] = Cell(cell.once | bits, cell.twice | bits & -is_repeat)
        repeats += is_repeat
    return repeats


cdef int64_t settle(
    Dag dag, uint32_t* hashes, const Cell* sieve, uint64_t cells, LeafSlot* leaves, uint32_t* out
) noexcept nogil:
    """Replaces each hash by the node's block, or by NONE. Lists the open nodes and counts them."""
    cdef int64_t place, count = 0
    cdef uint32_t node, hash, block, is_open, is_leaf
    cdef LeafSlot slot
    for place in range(dag.nodes):
        node = node_at(dag, min(place + LOOKAHEAD, dag.nodes - 1))
        prefetch(sieve + (hashes[node] * cells >> 32))
        node = out[count] = node_at(dag, place)
        hash = hashes[node]
        slot = leaves[hash % LEAF_SLOTS]
        # Masks, since no branch here could be predicted.
        is_open = sieve[hash * cells >> 32].twice & bits_of(hash) == bits_of(hash)
        is_leaf = (dag.starts[node] == dag.starts[node + 1]) & (dag.labels[node] == slot.label)
        block = hashes[node] = slot.block & -is_leaf | (node | -is_open) & ~-is_leaf
        count += block == NONE
    return count


def open_nodes(labels, starts, children, bint descending, blocks):
    """The open nodes, children first. Sets their `blocks` to NONE, and the others' to a member.

    Children must come first by their numbers, ascending or `descending`. It gives up with None,
    and leaves rubbish in `blocks`, once it finds that most nodes are open.
    """
    cdef Dag dag = Dag(NULL, NULL, NULL, len(labels), len(children), descending)
    dag.labels = <uint64_t*>checked_address(labels, 8, dag.nodes)
    dag.starts = <uint32_t*>checked_address(starts, 4, dag.nodes + 1)
    dag.children = <uint32_t*>checked_address(children, 4, dag.starts[dag.nodes])
    cdef uint32_t* hashes = <uint32_t*>checked_address(blocks, 4, dag.nodes)
    cdef uint64_t cells = dag.nodes // NODES_IN_CELL + 1
    sieve_array, found = np.zeros(cells, np.uint64), np.empty(dag.nodes, np.uint32)
    cdef Cell* sieve = <Cell*>address(sieve_array, 8)
    cdef uint32_t* listed = <uint32_t*>address(found, 4)
    cdef LeafSlot leaves[LEAF_SLOTS]
    cdef int64_t i, first = 0, last, leaf_count = 0, repeats = 0, count
    for i in range(LEAF_SLOTS):
        leaves[i] = LeafSlot(0, NONE)
    with nogil:
        while first < dag.nodes:
            last = min(first + ROUND, dag.nodes)
            leaf_count += hash_nodes(dag, first, last, hashes, leaves)
            repeats += sift(dag, first, last, hashes, sieve, cells)
            first = last
            # Leaves do not count: they tell nothing about the rest, and may all come first.
            if last - leaf_count >= ROUND and 2 * (repeats - leaf_count) > last - leaf_count:
                with gil:
                    return None
        count = settle(dag, hashes, sieve, cells, leaves, listed)
    # With more, the list would take more memory than it saves in the table of families.
    return found[:count] if 4 * count <= 3 * dag.nodes else None

"""The child, descendant, parent and ancestor steps on a summary's graph.

Sets of blocks are boolean masks, which are mostly false. The block numbers in arrays of parents or
edges are used as indexes unchecked: callers check them when they read them.
"""

from libc.stdint cimport uint8_t, uint32_t, uint64_t
from libc.stdlib cimport free
from libc.string cimport memcpy

from xmlindex.base._buffers cimport address, checked_address
from xmlindex.base._vector cimport allocate, allocate_zeros


cdef inline Py_ssize_t next_member(
    const uint8_t* mask, Py_ssize_t block, Py_ssize_t count
) noexcept nogil:
    cdef uint64_t word
    while block + 8 <= count:
        memcpy(&word, mask + block, 8)
        if word:
            break
        block += 8
    while block < count and not mask[block]:
        block += 1
    return block


def fill_parents(depth_array, uint32_t first, list ancestors, result):
    """Finds each node's parent from the depths of a forest in preorder; a root is its own parent.

    The nodes are numbered from `first`. `ancestors` is the path to the node before them, and is
    updated for the next call. Returns False if the depths are not those of a forest.
    """
    cdef Py_ssize_t count, i, height = len(ancestors)
    cdef const uint32_t* depths = <uint32_t*>address(depth_array, 4, &count)
    cdef uint32_t* parents = <uint32_t*>checked_address(result, 4, count)
    cdef uint32_t* stack = <uint32_t*>allocate(4 * (height + count))
    try:
        for i in range(height):
            stack[i] = ancestors[i]
        for i in range(count):
            if depths[i] > height:
                return False
            stack[depths[i]], height = first + i, depths[i] + 1
            parents[i] = stack[depths[i] - (depths[i] != 0)]
        ancestors[:] = [stack[i] for i in range(height)]
        return True
    finally:
        free(stack)


def keep_below(parent_array, blocks, among, bint deep):
    """In a forest in preorder, keeps in `among` only the children or descendants of `blocks`."""
    cdef Py_ssize_t count, block, stop = 0, top = 0
    cdef const uint32_t* parents = <uint32_t*>address(parent_array, 4, &count)
    cdef const uint8_t* given = <uint8_t*>checked_address(blocks, 1, count)
    cdef uint8_t* kept = <uint8_t*>checked_address(among, 1, count)
    if not deep:
        block = next_member(kept, 0, count)
        while block < count:
            kept[block] = given[parents[block]] & (parents[block] != block)
            block = next_member(kept, block + 1, count)
        return
    while stop < count:
        top = next_member(given, stop, count)
        for block in range(stop, min(top + 1, count)):
            kept[block] = False
        stop = top + 1
        while stop < count and top <= parents[stop] < stop:
            stop += 1


def mark_above(parent_array, blocks, result, bint deep):
    """In a forest, marks the parents of `blocks`, or if `deep` their ancestors."""
    cdef Py_ssize_t count, block, node
    cdef const uint32_t* parents = <uint32_t*>address(parent_array, 4, &count)
    cdef const uint8_t* given = <uint8_t*>checked_address(blocks, 1, count)
    cdef uint8_t* marked = <uint8_t*>checked_address(result, 1, count)
    block = next_member(given, 0, count)
    while block < count:
        node = block
        if not deep:
            marked[parents[node]] |= parents[node] != node
        while deep and parents[node] != node and not marked[parents[node]]:
            node = parents[node]
            marked[node] = True
        block = next_member(given, block + 1, count)


def mark_reached(source_array, target_array, blocks, result, bint deep):
    """In any graph, marks the children of `blocks`, or if `deep` their descendants."""
    cdef Py_ssize_t count, edge_count, i, height = 0
    cdef const uint32_t* sources = <uint32_t*>address(source_array, 4, &edge_count)
    cdef const uint32_t* targets = <uint32_t*>checked_address(target_array, 4, edge_count)
    cdef const uint8_t* given = <uint8_t*>address(blocks, 1, &count)
    cdef uint8_t* marked = <uint8_t*>checked_address(result, 1, count)
    if not deep:
        for i in range(edge_count):
            marked[targets[i]] |= given[sources[i]]
        return
    # Each block's edges form a linked list; edges count from 1 there.
    cdef uint32_t* heads = <uint32_t*>allocate_zeros(4 * (2 * count + edge_count))
    cdef uint32_t* waiting = heads + count
    cdef uint32_t* links = waiting + count
    cdef uint32_t edge, target
    for i in range(edge_count):
        links[i], heads[sources[i]] = heads[sources[i]], i + 1
    for i in range(count):
        waiting[height] = i
        height += given[i]
    while height:
        height -= 1
        edge = heads[waiting[height]]
        while edge:
            target, edge = targets[edge - 1], links[edge - 1]
            if not marked[target] and not given[target]:
                waiting[height] = target
                height += 1
            marked[target] = True
    free(heads)

"""Builds adjacency lists by a counting sort, and orders their nodes topologically.

The children of node v are children[starts[v]:starts[v + 1]]. Edges are rows of (parent, child).
"""

from libc.stdint cimport int64_t, uint32_t

from xmlindex.base._buffers cimport address, checked_address
from xmlindex.base._platform cimport prefetch
from xmlindex.partition._kernel cimport NONE, poll

import numpy as np


def count_parents(edges, counts, children):
    """Adds each edge to the count of its parent, and copies its child."""
    cdef Py_ssize_t i, size = 0
    cdef const uint32_t* rows = <uint32_t*>address(edges, 4, &size)
    cdef uint32_t* count = <uint32_t*>address(counts, 4)
    cdef uint32_t* child = <uint32_t*>checked_address(children, 4, size // 2)
    with nogil:
        for i in range(size // 2):
            count[rows[2 * i]] += 1
            child[i] = rows[2 * i + 1]


def place_children(edges, cursors, children):
    """Writes each child at its parent's cursor, and advances the cursor."""
    cdef Py_ssize_t i, size = 0
    cdef const uint32_t* rows = <uint32_t*>address(edges, 4, &size)
    cdef uint32_t* cursor = <uint32_t*>address(cursors, 4)
    cdef uint32_t* child = <uint32_t*>address(children, 4)
    size //= 2
    with nogil:
        for i in range(size):
            if i + 32 < size:
                prefetch(cursor + rows[2 * (i + 32)])
                prefetch(child + cursor[rows[2 * (i + 16)]])
            child[cursor[rows[2 * i]]] = rows[2 * i + 1]
            cursor[rows[2 * i]] += 1


def children_first(starts, children, bint stop_at_cycle):
    """Orders the nodes with children before parents, by Tarjan's strongly connected components.

    Returns the order, and whether there is a cycle. A node moves only if an earlier node is its
    ancestor. With `stop_at_cycle`, the search ends at the first cycle and the order is unusable.
    """
    cdef Py_ssize_t size = 0
    cdef const uint32_t* start = <uint32_t*>address(starts, 4, &size)
    cdef uint32_t node_count = size - 1
    cdef const uint32_t* child = <uint32_t*>checked_address(children, 4, start[node_count])
    ordered = np.empty(node_count, np.uint32)
    lowest = np.zeros(node_count, np.uint32)
    frames = np.empty((node_count, 3), np.uint32)
    cdef uint32_t* order = <uint32_t*>address(ordered, 4)
    # Tarjan's low link. It is 0 until the search finds the node, and NONE once the node is placed.
    cdef uint32_t* low = <uint32_t*>address(lowest, 4)
    cdef SearchFrame* bottom = <SearchFrame*>address(frames, 4)
    cdef SearchFrame* frame
    # Nodes that wait for the root of their component are stacked at the far end of the order.
    cdef uint32_t placed = 0, waiting = node_count, found = 0, root, node, other, edge
    cdef int64_t work = 0
    cdef bint cyclic = False
    with nogil:
        for root in range(node_count):
            if root + <int64_t>4 < node_count:
                for edge in range(start[root + 4], start[root + 5]):
                    prefetch(low + child[edge])
                    prefetch(start + child[edge])
            if low[root]:
                continue
            found += 1
            low[root] = found
            frame = bottom
            frame[0] = SearchFrame(root, start[root], found)
            while not (cyclic and stop_at_cycle):
                poll(&work, 1)
                node = frame.node
                if frame.edge < start[node + 1]:
                    other = child[frame.edge]
                    frame.edge += 1
                    if low[other] == 0:
                        found += 1
                        low[other] = found
                        frame += 1
                        frame[0] = SearchFrame(other, start[other], found)
                        for edge in range(start[other], start[other + 1]):
                            prefetch(low + child[edge])
                            prefetch(start + child[edge])
                    elif low[other] != NONE:
                        cyclic = True
                        low[node] = min(low[node], low[other])
                    continue
                if low[node] == frame.found:
                    order[placed], low[node] = node, NONE
                    placed += 1
                    while waiting < node_count and low[order[waiting]] >= frame.found:
                        other = order[waiting]
                        order[placed], low[other] = other, NONE
                        placed += 1
                        waiting += 1
                else:
                    waiting -= 1
                    order[waiting] = node
                if frame == bottom:
                    break
                frame -= 1
                low[frame.node] = min(low[frame.node], low[node])
    return ordered, cyclic


cdef struct SearchFrame:
    uint32_t node
    uint32_t edge  # the next one to follow
    uint32_t found  # when the search reached the node, from 1

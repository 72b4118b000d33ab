"""Adjacency lists from edges, and a topological order of their strongly connected components.

The targets of node v are targets[starts[v]:starts[v + 1]]. Edges are rows of (source, target).
"""

from libc.stdint cimport int64_t, uint32_t, uint64_t

from xmlindex.base._buffers cimport address
from xmlindex.partition._kernel cimport NONE, poll, prefetch

import numpy as np

IN_RANGE, TARGETS_FIRST, SOURCES_FIRST, SORTED_BY_SOURCE = 1, 2, 4, 8
ALL_TRAITS = 15


def narrow(wide, edges, uint64_t node_count, bint reverse, uint64_t last_source):
    """Copies 64-bit edges to 32-bit ones, and returns the traits that all of them have."""
    cdef Py_ssize_t i, size = 0
    cdef const uint64_t* rows = <uint64_t*>address(wide, 8, &size)
    cdef uint32_t* out = <uint32_t*>address(edges, 4)
    cdef uint64_t source, target, largest = 0
    # A difference of two node numbers has its top bit set when it is negative.
    cdef int64_t target_less = -1, source_less = -1, unsorted = 0
    with nogil:
        for i in range(size // 2):
            source, target = rows[2 * i + reverse], rows[2 * i + 1 - reverse]
            largest = max(largest, max(source, target))
            target_less &= <int64_t>(target - source)
            source_less &= <int64_t>(source - target)
            unsorted |= <int64_t>(source - last_source)
            last_source = source
            out[2 * i], out[2 * i + 1] = <uint32_t>source, <uint32_t>target
    return (
        IN_RANGE * (largest < node_count)
        | TARGETS_FIRST * (target_less < 0)
        | SOURCES_FIRST * (source_less < 0)
        | SORTED_BY_SOURCE * (unsorted >= 0)
    )


def count_sources(edges, counts, targets):
    """Adds each edge to the count of its source, and copies its target."""
    cdef Py_ssize_t i, size = 0
    cdef const uint32_t* rows = <uint32_t*>address(edges, 4, &size)
    cdef uint32_t* count = <uint32_t*>address(counts, 4)
    cdef uint32_t* target = <uint32_t*>address(targets, 4)
    with nogil:
        for i in range(size // 2):
            count[rows[2 * i]] += 1
            target[i] = rows[2 * i + 1]


def place_targets(edges, cursors, targets):
    """Writes each target at its source's cursor, and advances that."""
    cdef Py_ssize_t i, size = 0
    cdef const uint32_t* rows = <uint32_t*>address(edges, 4, &size)
    cdef uint32_t* cursor = <uint32_t*>address(cursors, 4)
    cdef uint32_t* target = <uint32_t*>address(targets, 4)
    size //= 2
    with nogil:
        for i in range(size):
            if i + 32 < size:
                prefetch(cursor + rows[2 * (i + 32)])
                prefetch(target + cursor[rows[2 * (i + 16)]])
            target[cursor[rows[2 * i]]] = rows[2 * i + 1]
            cursor[rows[2 * i]] += 1


def targets_first(starts, targets, bint stop_at_cycle):
    """Orders the nodes so that targets precede their sources, cycles aside (Tarjan's search).

    Returns the order and whether there is a cycle. Nodes keep their own order unless one is
    needed earlier. With `stop_at_cycle`, the order of a cyclic graph is unfinished.
    """
    cdef Py_ssize_t size = 0
    cdef const uint32_t* start = <uint32_t*>address(starts, 4, &size)
    cdef const uint32_t* target = <uint32_t*>address(targets, 4)
    cdef uint32_t node_count = size - 1
    ordered = np.empty(node_count, np.uint32)
    lowest = np.zeros(node_count, np.uint32)
    frames = np.empty((node_count, 3), np.uint32)
    cdef uint32_t* order = <uint32_t*>address(ordered, 4)
    # 0 until a node is found and NONE once it is placed; between, the earliest find it reaches.
    cdef uint32_t* low = <uint32_t*>address(lowest, 4)
    cdef Frame* bottom = <Frame*>address(frames, 4)
    cdef Frame* frame
    # Nodes that wait for the root of their component are stacked at the far end of the order.
    cdef uint32_t placed = 0, waiting = node_count, found = 0, root, node, other, edge
    cdef int64_t work = 0
    cdef bint cyclic = False
    with nogil:
        for root in range(node_count):
            if root + <int64_t>4 < node_count:
                for edge in range(start[root + 4], start[root + 5]):
                    prefetch(low + target[edge])
                    prefetch(start + target[edge])
            if low[root]:
                continue
            found += 1
            low[root] = found
            frame = bottom
            frame[0] = Frame(root, start[root], found)
            while not (cyclic and stop_at_cycle):
                poll(&work, 1)
                node = frame.node
                if frame.edge < start[node + 1]:
                    other = target[frame.edge]
                    frame.edge += 1
                    if low[other] == 0:
                        found += 1
                        low[other] = found
                        frame += 1
                        frame[0] = Frame(other, start[other], found)
                        for edge in range(start[other], start[other + 1]):
                            prefetch(low + target[edge])
                            prefetch(start + target[edge])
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


cdef struct Frame:
    uint32_t node
    uint32_t edge  # the next one to follow
    uint32_t found  # when the search reached the node, from 1

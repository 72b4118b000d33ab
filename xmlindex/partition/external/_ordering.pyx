"""A topological order for a DAG whose edges stay on disk: Kahn's algorithm, rank by rank.

It keeps 16 bytes for each node in memory. The nodes of a rank are taken in order, so the edge
lists of a wide rank are read in long stretches.
"""

from libc.stdint cimport int64_t, uint32_t, uint64_t

from xmlindex.base._buffers cimport address
from xmlindex.partition._kernel cimport insertion_sort, poll, prefetch
from xmlindex.partition.external._disk cimport Disk, File, Source, high, low, more, take

import numpy as np

cdef enum:
    GAP = 64  # edges that are cheaper to read past than to seek over
    WIDE = 64  # nodes in a rank that is worth sorting by numpy


cdef class Ordering:
    cdef File file  # the sources of each node
    cdef object arrays, order_array
    cdef int64_t* starts
    cdef uint32_t* waiting  # how many targets of each node are not placed yet
    cdef uint32_t* order
    cdef uint32_t* sources  # a stretch of the file
    cdef int64_t capacity, loaded_start, loaded_stop, node_count, placed

    def __init__(self, Disk disk, Source edges):
        """Takes sorted pairs of (target, source)."""
        cdef uint64_t edge, previous = ~<uint64_t>0
        cdef int64_t node, size = 0
        self.file, self.node_count, self.capacity = File(disk), disk.plan.node_count, 4 * disk.page
        self.arrays = (
            np.zeros(self.node_count + 1, np.int64),
            np.zeros(self.node_count, np.uint32),
            np.empty(self.capacity, np.uint32),
        )
        self.starts = <int64_t*>address(self.arrays[0], 8)
        self.waiting = <uint32_t*>address(self.arrays[1], 4)
        self.sources = <uint32_t*>address(self.arrays[2], 4)
        with nogil:
            while more(edges):
                edge = take(edges)
                if edge == previous:
                    continue
                previous = edge
                self.starts[high(edge) + 1] += 1
                self.waiting[low(edge)] += 1
                self.sources[size] = low(edge)
                size += 1
                if size == self.capacity:
                    self.file.append_bytes(self.sources, 4 * size)
                    size = 0
            self.file.append_bytes(self.sources, 4 * size)
            for node in range(self.node_count):
                self.starts[node + 1] += self.starts[node]

    cdef int load(self, int64_t edge, int64_t index, int64_t rank_stop) except -1 nogil:
        """Reads from `edge` on, for the node at `index` and those soon after it in the file."""
        cdef int64_t gap, stop = self.starts[self.order[index] + 1]
        for index in range(index + 1, rank_stop):
            gap = self.starts[self.order[index]] - stop
            if stop - edge >= self.capacity or not 0 <= gap <= GAP:
                break
            stop = self.starts[self.order[index] + 1]
        self.loaded_start, self.loaded_stop = edge, min(stop, edge + self.capacity)
        return self.file.read_bytes(4 * edge, self.sources, 4 * (self.loaded_stop - edge))

    def targets_first(self):
        """The nodes by rank and then by number, or None if there is a cycle."""
        cdef int64_t index, edge, start = 0, stop, work = 0
        cdef uint32_t node, source
        self.order_array = np.empty(self.node_count, np.uint32)
        self.order = <uint32_t*>address(self.order_array, 4)
        with nogil:
            for index in range(self.node_count):
                if self.waiting[index] == 0:
                    self.order[self.placed] = index
                    self.placed += 1
            while start < self.placed:
                stop = self.placed
                if stop - start >= WIDE:
                    with gil:
                        self.order_array[start:stop].sort()
                else:
                    insertion_sort(self.order + start, stop - start)
                for index in range(start, stop):
                    node = self.order[index]
                    prefetch(self.starts + self.order[min(index + 16, stop - 1)])
                    poll(&work, 1)
                    for edge in range(self.starts[node], self.starts[node + 1]):
                        if not self.loaded_start <= edge < self.loaded_stop:
                            self.load(edge, index, stop)
                        source = self.sources[edge - self.loaded_start]
                        self.waiting[source] -= 1
                        if self.waiting[source] == 0:
                            self.order[self.placed] = source
                            self.placed += 1
                start = stop
        return self.order_array if self.placed == self.node_count else None

"""A topological order for a DAG whose edges stay on disk: Kahn's algorithm, rank by rank.

The paper assumes such an order; this is for graphs that lack it. It keeps 16 bytes for each node in
memory. The nodes of a rank are taken in ascending order, so their lists of parents are read from
the file in long stretches.
"""

from libc.stdint cimport int64_t, uint32_t

from xmlindex.base._buffers cimport address
from xmlindex.base._platform cimport prefetch
from xmlindex.base._spill cimport SpillFile
from xmlindex.partition._kernel cimport NONE, insertion_sort, poll
from xmlindex.partition.external.disk._files cimport Disk, RecordReader, read
from xmlindex.partition.external.disk._records cimport EdgeByChild

import numpy as np

cdef enum:
    GAP = 64  # up to so many unwanted edges are cheaper to read than to seek over
    WIDE = 64  # from so many nodes on, numpy sorts a rank faster


cdef class Ordering:
    cdef SpillFile file  # the parents of each node
    cdef object arrays, order_array
    cdef int64_t* starts
    cdef uint32_t* waiting  # how many children of each node are not placed yet
    cdef uint32_t* order
    cdef uint32_t* parents  # a stretch of the file
    cdef int64_t capacity, loaded_start, loaded_stop, node_count, placed

    def __init__(self, Disk disk, RecordReader edges):
        """`edges` is sorted by child."""
        cdef EdgeByChild edge, previous = EdgeByChild(NONE, NONE)
        cdef int64_t node, size = 0
        self.file, self.node_count = SpillFile(disk.scratch), disk.plan.node_count
        self.capacity = 4 * disk.page
        self.arrays = (
            np.zeros(self.node_count + 1, np.int64),
            np.zeros(self.node_count, np.uint32),
            np.empty(self.capacity, np.uint32),
        )
        self.starts = <int64_t*>address(self.arrays[0], 8)
        self.waiting = <uint32_t*>address(self.arrays[1], 4)
        self.parents = <uint32_t*>address(self.arrays[2], 4)
        with nogil:
            while read(edges, &edge):
                if edge.child == previous.child and edge.parent == previous.parent:
                    continue
                previous = edge
                self.starts[edge.child + 1] += 1
                self.waiting[edge.parent] += 1
                self.parents[size] = edge.parent
                size += 1
                if size == self.capacity:
                    self.file.write_at(self.file.size, self.parents, 4 * size)
                    size = 0
            self.file.write_at(self.file.size, self.parents, 4 * size)
            for node in range(self.node_count):
                self.starts[node + 1] += self.starts[node]

    cdef int load(self, int64_t edge, int64_t index, int64_t rank_stop) except -1 nogil:
        """Reads from `edge` on: the parents of `order[index]`, and of nodes close behind it."""
        cdef int64_t gap, stop = self.starts[self.order[index] + 1]
        for index in range(index + 1, rank_stop):
            gap = self.starts[self.order[index]] - stop
            if stop - edge >= self.capacity or not 0 <= gap <= GAP:
                break
            stop = self.starts[self.order[index] + 1]
        self.loaded_start, self.loaded_stop = edge, min(stop, edge + self.capacity)
        return self.file.read_at(4 * edge, self.parents, 4 * (self.loaded_stop - edge))

    def children_first(self):
        """The nodes by rank and then by number, or None if there is a cycle."""
        cdef int64_t index, edge, start = 0, stop, work = 0
        cdef uint32_t node, parent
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
                        parent = self.parents[edge - self.loaded_start]
                        self.waiting[parent] -= 1
                        if self.waiting[parent] == 0:
                            self.order[self.placed] = parent
                            self.placed += 1
                start = stop
        return self.order_array if self.placed == self.node_count else None

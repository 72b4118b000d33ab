"""Reachability: the descendants or ancestors of nodes in a stored graph.

Parents are numbered before their children, except on cycles. So visiting the waiting nodes in order
of their numbers, in one sweep after another, reads each page once, however small the cache.
"""

import numpy as np

from cpython.exc cimport PyErr_CheckSignals
from libc.stdint cimport int64_t, uint32_t, uint64_t
from libc.stdlib cimport free

from xmlindex.base._buffers cimport address
from xmlindex.base._platform cimport trailing_zeros
from xmlindex.base._vector cimport Vector, allocate_zeros, push, vector_bytes
from xmlindex.graphs._pages cimport ColumnPages

cdef enum:
    LEVELS = 6  # of 64-way branching, for 32-bit numbers


cdef class Traversal:
    """Searches along adjacency lists, one search at a time.

    Set `mirrored` if the lists lead to lower numbers, as those of parents do. It then sweeps down.
    """

    cdef ColumnPages starts, items
    cdef uint64_t size
    cdef bint mirrored
    cdef uint64_t* seen
    # The nodes to visit, as a tree of bitmaps: a bit says that its word one level down is not zero.
    cdef uint64_t* waiting[LEVELS]
    cdef Vector found
    cdef size_t work

    def __cinit__(self, ColumnPages starts, ColumnPages items, bint mirrored):
        self.starts, self.items, self.mirrored = starts, items, mirrored
        if not 0 < starts.length <= 0xFFFFFFFFU or not 0 < items.limit < starts.length:
            raise ValueError("the lists do not lead to their own nodes")
        self.size = starts.length - 1
        self.seen = <uint64_t*>allocate_zeros(8 * ((self.size >> 6) + 1))
        cdef int level
        for level in range(LEVELS):
            self.waiting[level] = <uint64_t*>allocate_zeros(8 * ((self.size >> 6 * level + 6) + 2))

    def __dealloc__(self):
        cdef int level
        for level in range(LEVELS):
            free(self.waiting[level])
        free(self.seen)
        free(self.found.items)

    cdef inline uint64_t place(self, uint64_t node) noexcept:
        return self.size - 1 - node if self.mirrored else node

    cdef int expand(self, uint64_t node) except -1:
        cdef int64_t i, start = self.starts.get(node), stop = self.starts.get(node + 1)
        cdef uint64_t other
        cdef int level
        for i in range(start, stop):
            other = self.items.get(i)
            if self.seen[other >> 6] >> (other & 63) & 1:
                continue
            self.seen[other >> 6] |= 1ULL << (other & 63)
            push(&self.found, other)
            other = self.place(other)
            for level in range(LEVELS):
                self.waiting[level][other >> 6] |= 1ULL << (other & 63)
                other >>= 6
        self.work += 1
        if self.work & 0xFFFF == 0:
            PyErr_CheckSignals()
        return 0

    cdef int64_t pop(self, uint64_t place) noexcept:
        """Remove and return the first waiting node from `place` on, or -1 if there is none."""
        cdef int level = 0
        cdef uint64_t word = self.waiting[0][place >> 6] >> (place & 63)
        while not word:
            level, place = level + 1, (place >> 6) + 1
            if level == LEVELS:
                return -1
            word = self.waiting[level][place >> 6] >> (place & 63)
        place += trailing_zeros(word)
        while level:
            level -= 1
            place = place << 6 | trailing_zeros(self.waiting[level][place])
        word = place
        for level in range(LEVELS):
            self.waiting[level][word >> 6] &= ~(1ULL << (word & 63))
            word >>= 6
            if self.waiting[level][word]:
                break
        return place

    cdef int run(self, const int64_t* sources, size_t count) except -1:
        cdef size_t i, first = self.found.size, done = first
        cdef int64_t place = 0
        for i in range(count):
            self.expand(sources[i])
        while done < self.found.size:
            place = self.pop(place)
            if place < 0:
                place = 0
            else:
                self.expand(self.place(place))
                done += 1
        for i in range(first, self.found.size):
            self.seen[self.found.items[i] >> 6] = 0
        return 0

    cdef object taken(self):
        result = np.frombuffer(vector_bytes(&self.found), np.uint32)
        self.found.size = 0
        return result

    def from_all(self, sources):
        """The nodes one or more steps from any source, in no order."""
        cdef Py_ssize_t count
        cdef const int64_t* nodes = <int64_t*>address(sources, 8, &count)
        self.run(nodes, count)
        return self.taken()

    def from_each(self, sources, size_t enough):
        """`from_all` for each source in turn, until `enough` nodes are found: counts, and nodes."""
        cdef Py_ssize_t count, row = 0
        cdef const int64_t* nodes = <int64_t*>address(sources, 8, &count)
        cdef size_t before
        sizes = np.empty(min(<size_t>count, enough), np.uint32)
        cdef uint32_t* size = <uint32_t*>address(sizes, 4, &count)
        while row < count and self.found.size < enough:
            before = self.found.size
            self.run(nodes + row, 1)
            size[row] = self.found.size - before
            row += 1
        return sizes[:row], self.taken()

"""Estimate a twig's joins from the path table. A twig that stays on the nodes pays for this."""

from libc.stdint cimport int64_t, uint8_t

from xmlindex.base._buffers cimport address


cdef class Joins:
    """Follows hops between masks of paths, and remembers which paths they would climb."""

    cdef object table
    cdef const int64_t* parents
    cdef const int64_t* counts
    cdef Py_ssize_t size
    cdef bytearray climbed

    def __init__(self, table):
        self.table = table
        self.parents = <int64_t*>address(table.parents, 8, &self.size)
        self.counts = <int64_t*>address(table.counts, 8)
        self.climbed = bytearray(self.size)

    def follow(self, paths, hop, list masks, bint climbs):
        """The paths in all of `masks` that `hop` reaches from `paths`; None if there is none."""
        cdef int direction = hop.direction
        cdef uint8_t deep = hop.deep, or_self = hop.or_self, found = 0
        cdef const uint8_t* source = <uint8_t*>address(paths, 1)
        cdef const uint8_t* passing
        cdef bytearray result = self.moved(source, direction, deep)
        cdef uint8_t* reached = result
        cdef Py_ssize_t p
        for p in range(self.size):
            reached[p] |= or_self & source[p]
        for mask in masks:
            passing = <uint8_t*>address(mask, 1)
            for p in range(self.size):
                reached[p] &= passing[p]
        for p in range(self.size):
            found |= reached[p]
        if climbs and direction > 0:
            self.climb(reached, source, deep)
        elif climbs:
            self.climb(source, reached, deep)
        return result if found else None

    cdef bytearray moved(self, const uint8_t* source, int direction, uint8_t deep):
        """Down if `direction` is positive, up if it is negative, and else nowhere."""
        cdef bytearray result = bytearray(self.size)
        cdef uint8_t* marked = result
        cdef Py_ssize_t p
        if direction > 0:
            for p in range(1, self.size):
                marked[p] = source[self.parents[p]] | (deep & marked[self.parents[p]])
        elif direction < 0:
            for p in range(self.size - 1, 0, -1):
                marked[self.parents[p]] |= source[p] | (deep & marked[p])
        return result

    cdef int climb(self, const uint8_t* low, const uint8_t* high, uint8_t deep) except -1:
        cdef bytearray above_low = self.moved(low, -deep, True)
        cdef bytearray below_high = self.moved(high, deep, True)
        cdef const uint8_t* above = above_low
        cdef const uint8_t* below = below_high
        cdef uint8_t* climbed = self.climbed
        cdef Py_ssize_t p
        for p in range(self.size):
            climbed[p] |= (low[p] | above[p]) & (below[p] | (deep ^ 1))
        return 0

    def nodes(self):
        """How many nodes the climbs would match with their parents.

        A path with as many nodes as its parent's may be under every one of them, and cost nothing.
        So a rarer path starts the joins, and those above it only carry them on.
        """
        cdef bytearray marks = bytearray(self.size)
        cdef uint8_t* above_rare = marks
        cdef const uint8_t* climbed = self.climbed
        cdef int64_t total = 0, own, parents
        cdef uint8_t rare
        cdef Py_ssize_t p
        for p in range(self.size - 1, 0, -1):
            own, parents = self.counts[p], self.counts[self.parents[p]]
            rare = climbed[p] and own < parents
            above_rare[self.parents[p]] |= rare | above_rare[p]
            if rare or climbed[p] and own > parents and above_rare[p]:
                total += own + parents
        return total

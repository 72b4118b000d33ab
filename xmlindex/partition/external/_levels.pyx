"""Algorithm 5: the nodes of a forest, level by level.

A node is known by its depth and its number on its level, which saves the general algorithm's
renumbering. In document order the open elements are a stack, which saves its first queue too.
"""

from libc.stdint cimport uint32_t, uint64_t

from xmlindex.base._buffers cimport address
from xmlindex.partition._kernel cimport pair
from xmlindex.partition.external._disk cimport Sink, Source, high, low, more, put, put_quad, take

import numpy as np


cdef struct Level:
    uint32_t node  # the latest
    uint32_t count


def have_one_parent(Source edges):
    """Whether no child has two parents, given (child, parent) by ascending child."""
    cdef uint64_t edge, previous = ~<uint64_t>0
    cdef bint single = True
    with nogil:
        while single and more(edges):
            edge = take(edges)
            single, previous = edge == previous or high(edge) != high(previous), edge
    return single


cdef class Tour:
    """Reads sorted (child, parent); writes (depth, node, parent's number on its level, label)."""

    cdef Source edges
    cdef Sink out
    cdef object array
    cdef Level* levels
    cdef uint64_t depth, deepest

    def __init__(self, Source edges, Sink out, memory):
        self.edges, self.out, self.deepest = edges, out, memory // sizeof(Level)
        self.array = np.zeros(2 * self.deepest, np.uint32)
        self.levels = <Level*>address(self.array, 4)

    def visit(self, uint32_t start, labels):
        """Takes the next nodes. False if the forest is not in document order, or too deep."""
        cdef Py_ssize_t i, size = 0
        cdef const uint32_t* label = <uint32_t*>address(labels, 4, &size)
        cdef bint fits = True
        with nogil:
            for i in range(size):
                fits = self.enter(start + i, label[i])
                if not fits:
                    break
        return fits

    cdef inline int enter(self, uint32_t node, uint32_t label) except -1 nogil:
        cdef uint64_t edge
        cdef uint32_t parent_number = 0
        if more(self.edges) and high(self.edges.head[0]) == node:
            edge = take(self.edges)
            while more(self.edges) and self.edges.head[0] == edge:
                take(self.edges)
            while self.depth and self.levels[self.depth - 1].node != low(edge):
                self.depth -= 1
            if self.depth == 0 or self.depth == self.deepest:
                return False
            parent_number = self.levels[self.depth - 1].count - 1
        else:
            self.depth = 0
        put_quad(self.out, pair(self.depth, node), pair(parent_number, label))
        self.levels[self.depth].node = node
        self.levels[self.depth].count += 1
        self.depth += 1
        return True


def split_levels(Source toured, Sink nodes, Sink edges, bint descending):
    """From the sorted tour, the input of phase 2, with each level as a group.

    The numbers on a level were given out by ascending node, or by `descending` node.
    """
    cdef uint32_t place = 0, depth = 0, level_start = 0, above_start = 0, number, parent
    cdef uint64_t first, second
    with nogil:
        while more(toured):
            first = take(toured)
            second = take(toured)
            number = high(second)
            if high(first) != depth:
                depth, above_start, level_start = high(first), level_start, place
            put_quad(nodes, pair(depth, low(second)), low(first))
            if depth:
                parent = level_start - 1 - number if descending else above_start + number
                put(edges, pair(parent, place))
            place += 1

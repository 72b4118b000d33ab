"""Algorithm 5: the nodes of a forest, sorted by depth.

Parents and children are the forest's own here, and a node's rank is its depth. The pair (rank,
idOnLevel) identifies a node, so Algorithm 2 is not needed.
"""

from libc.stdint cimport uint32_t, uint64_t

from xmlindex.base._buffers cimport address
from xmlindex.partition._kernel cimport NONE
from xmlindex.partition.external._time_forward cimport (
    Sweep, make_offer, offered_rank, offered_value,
)
from xmlindex.partition.external.disk._files cimport (
    RecordReader, RecordWriter, append, peek, read, skip,
)
from xmlindex.partition.external.disk._records cimport (
    EdgeByChild, EdgeByParent, GroupedNode, LevelNode,
)

import numpy as np


def have_one_parent(RecordReader edges):
    """Whether no child has two parents. The edges are sorted by child, and may repeat."""
    cdef EdgeByChild edge, previous = EdgeByChild(NONE, NONE)
    cdef bint single = True
    with nogil:
        while single and read(edges, &edge):
            single = edge.child != previous.child or edge.parent == previous.parent
            previous = edge
    return single


cdef struct Level:
    uint32_t count  # the paper's count[depth]
    uint32_t latest  # the origId of the last node at this depth


cdef class DocumentLeveller:
    """Lines 3-16, for a forest that is numbered in document order.

    There are no tags to read. Each node is a start tag, and its edge tells which elements end
    before it: all those that are open below its parent.
    """

    cdef RecordReader edges  # sorted by child
    cdef RecordWriter out
    cdef object array
    cdef Level* levels
    cdef uint64_t depth, deepest

    def __init__(self, RecordReader edges, RecordWriter out, memory):
        self.edges, self.out, self.deepest = edges, out, memory // sizeof(Level)
        self.array = np.zeros(2 * self.deepest, np.uint32)
        self.levels = <Level*>address(self.array, 4)

    def visit(self, uint32_t start, labels):
        """Takes the nodes from `start` on. False if they are not in document order, or too deep."""
        cdef Py_ssize_t i, size = 0
        cdef const uint32_t* label = <uint32_t*>address(labels, 4, &size)
        cdef bint fits = True
        with nogil:
            for i in range(size):
                fits = self.start_tag(start + i, label[i])
                if not fits:
                    break
        return fits

    cdef inline int start_tag(self, uint32_t orig_id, uint32_t label) except -1 nogil:
        cdef uint32_t parent = NONE, parent_id_on_level = 0
        cdef EdgeByChild edge
        while peek(self.edges, &edge) and edge.child == orig_id:
            skip(self.edges)
            parent = edge.parent
        if parent == NONE:
            self.depth = 0
        else:
            while self.depth and self.levels[self.depth - 1].latest != parent:
                self.depth -= 1  # lines 15-16
            if self.depth == 0 or self.depth == self.deepest:
                return False
            parent_id_on_level = self.levels[self.depth - 1].count - 1  # line 10
        append(self.out, LevelNode(self.depth, orig_id, parent_id_on_level, label))  # line 12
        self.levels[self.depth].latest = orig_id
        self.levels[self.depth].count += 1  # line 13
        self.depth += 1  # line 14
        return True


cdef class SweepLeveller(Sweep):
    """Writes the same records by time-forward processing, for a forest in any other order.

    It runs on the reversed edges: a node offers its children its depth plus one, and its idOnLevel.
    """

    cdef object count_array
    cdef uint32_t* count
    cdef uint64_t deepest
    cdef readonly bint too_deep

    def __init__(self, disk, near, far, out):
        Sweep.__init__(self, disk, near, far, out)
        self.deepest = disk.plan.share // 4
        self.count_array = np.zeros(self.deepest, np.uint32)
        self.count = <uint32_t*>address(self.count_array, 4)

    cdef int finish(self, uint32_t start, uint32_t stop) except -1 nogil:
        cdef uint32_t i, depth, parent
        for i in range(start, stop):
            depth = offered_rank(self.digests[i].greatest)
            parent = offered_value(self.digests[i].greatest)
            if depth >= self.deepest:
                self.too_deep, depth = True, 0
            self.offers[i] = make_offer(depth + 1, self.count[depth])
            self.count[depth] += 1
            append(self.out, LevelNode(depth, self.orig_ids[i], parent, self.labels[i]))
        return 0


def split_levels(RecordReader levels, RecordWriter nodes, RecordWriter edges, bint descending):
    """Splits the sorted LevelNodes into N', in which each level is a group, and E'.

    A node's place in N' replaces (rank, idOnLevel) as its id. Each level is sorted by origId;
    `descending` says that its idOnLevels were given out in the opposite order.
    """
    cdef uint32_t id = 0, rank = 0, level_start = 0, above_start = 0, parent
    cdef LevelNode node
    with nogil:
        while read(levels, &node):
            if node.rank != rank:
                rank, above_start, level_start = node.rank, level_start, id
            append(nodes, GroupedNode(rank, node.label, 0, node.orig_id))
            if rank:
                if descending:
                    parent = level_start - 1 - node.parent_id_on_level
                else:
                    parent = above_start + node.parent_id_on_level
                append(edges, EdgeByParent(parent, id))
            id += 1

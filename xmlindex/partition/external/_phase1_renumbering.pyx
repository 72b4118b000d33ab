"""Algorithm 2: new identifiers for the nodes, in the order of Ranks, and edges that use them.

A group is the nodes of one rank, label and hash. A group of one node, or a group of leaves, is
already a block, so its nodes are *settled* here. All other nodes are *open*. Only open nodes get a
new identifier and go on to phase 2, and only the edges from open parents are kept.

The paper sorts R and E' in order to join them (lines 8 and 15). Here both are put in buckets, and
each window's part of R is loaded into an array.
"""

from libc.stdint cimport uint8_t, uint32_t, uint64_t

from xmlindex.base._buffers cimport address
from xmlindex.partition.external._numbering cimport Numbering, settle
from xmlindex.partition.external.disk._buckets cimport Buckets, send
from xmlindex.partition.external.disk._files cimport (
    Disk, RecordReader, RecordWriter, append, more, peek, read, skip,
)
from xmlindex.partition.external.disk._records cimport (
    PAIR, EdgeByChild, EdgeByParent, GroupedNode, Message, RankedNode, Renaming,
)
from xmlindex.partition.external.disk._sorting cimport PriorityQueue, insert

import numpy as np


cdef struct NewIdentity:
    uint32_t value  # an open node's new identifier, or a settled node's bisimId
    bint is_open


cdef inline bint same_group(RankedNode a, RankedNode b) noexcept nogil:
    return a.rank == b.rank and a.label == b.label and a.hash == b.hash


cdef class Renumbering:
    """Call `number_nodes`, then `select_edges` with all the edges, then `rewrite_edges`."""

    cdef Disk disk
    cdef Buckets renamings  # R
    cdef Buckets edges, half_done
    cdef object filter_array, window_array
    cdef uint8_t* maybe_open  # a bit for each node, shared by several if memory is short
    cdef NewIdentity* window
    cdef uint32_t filter_mask, offset_mask
    cdef readonly uint32_t open_nodes
    cdef readonly uint64_t selected_edges

    def __init__(self, Disk disk):
        plan = disk.plan
        bits = max(8, min(1 << plan.node_count.bit_length(), 4 << plan.share.bit_length()))
        self.disk, self.filter_mask, self.offset_mask = disk, bits - 1, plan.window - 1
        self.filter_array = np.zeros(bits // 8, np.uint8)
        self.maybe_open = <uint8_t*>address(self.filter_array, 1)
        self.renamings = Buckets(disk, PAIR)

    cdef inline int rename(self, uint32_t orig_id, bint is_open, uint32_t value) except -1 nogil:
        cdef uint32_t key = 2 * (orig_id & self.offset_mask) + is_open
        return send(self.renamings, orig_id, Renaming(key, value))

    cdef inline int open(self, RankedNode node, uint32_t group, RecordWriter nodes) except -1 nogil:
        """Lines 5-7."""
        self.maybe_open[(node.orig_id & self.filter_mask) >> 3] |= 1 << (node.orig_id & 7)
        self.rename(node.orig_id, True, self.open_nodes)
        self.open_nodes += 1
        return append(nodes, GroupedNode(group, node.label, 0, node.orig_id))

    def number_nodes(self, RecordReader ranks, RecordWriter nodes, Numbering numbering):
        """Lines 4-7: reads the sorted Ranks, and writes the open nodes to N'."""
        cdef RankedNode leader, node
        cdef uint32_t group = 0
        cdef bint alone
        with nogil:
            while read(ranks, &leader):
                alone = True
                while peek(ranks, &node) and same_group(node, leader):
                    skip(ranks)
                    if leader.rank == 0:
                        settle(numbering, node.orig_id, leader.orig_id)
                        self.rename(node.orig_id, False, leader.orig_id)
                        continue
                    if alone:
                        alone, group = False, group + 1
                        self.open(leader, group, nodes)
                    self.open(node, group, nodes)
        self.renamings.seal()
        self.edges = Buckets(self.disk, PAIR)

    def select_edges(self, edges):
        """Keeps those rows of (parent, child) whose parent may be open."""
        cdef Py_ssize_t i, size = 0
        cdef const uint32_t* rows = <uint32_t*>address(edges, 4, &size)
        cdef uint32_t parent
        with nogil:
            for i in range(size // 2):
                parent = rows[2 * i]
                if self.maybe_open[(parent & self.filter_mask) >> 3] >> (parent & 7) & 1:
                    send(self.edges, parent, EdgeByParent(parent, rows[2 * i + 1]))
                    self.selected_edges += 1

    cdef load_window(self, uint32_t start):
        """A node that is not in R is the lowest node of a settled block."""
        cdef RecordReader renamings = self.renamings.read(start)
        cdef Renaming renaming
        cdef uint64_t i
        with nogil:
            for i in range(self.offset_mask + <uint64_t>1):
                self.window[i] = NewIdentity(start + i, False)
            while read(renamings, &renaming):
                self.window[renaming.key >> 1] = NewIdentity(renaming.value, renaming.key & 1)

    cdef inline int rewrite_child(
        self, EdgeByChild edge, RecordWriter edges, PriorityQueue queue
    ) except -1 nogil:
        """Lines 11-14, for an edge whose parent has its new identifier."""
        cdef NewIdentity child = self.window[edge.child & self.offset_mask]
        if child.is_open:
            return append(edges, EdgeByChild(child.value, edge.parent))
        return insert(queue, Message(edge.parent, child.value))

    def rewrite_edges(self, RecordWriter edges, PriorityQueue queue):
        """Lines 9-20: writes E'. A settled child sends its bisimId to phase 2's queue instead."""
        cdef RecordReader selected
        cdef uint32_t start
        cdef EdgeByParent old
        cdef EdgeByChild edge
        cdef NewIdentity parent
        self.edges.seal()
        self.filter_array = None
        self.half_done = Buckets(self.disk, PAIR)
        self.window_array = np.empty(self.disk.plan.window, np.uint64)
        self.window = <NewIdentity*>address(self.window_array, 8)
        # Parents (lines 17-20) go before children, so that settled parents' edges drop out early.
        for start in self.disk.plan.windows:
            self.load_window(start)
            selected = self.edges.take(start)
            with nogil:
                while read(selected, &old):
                    parent = self.window[old.parent - start]
                    if not parent.is_open:
                        continue
                    edge = EdgeByChild(old.child, parent.value)
                    if edge.child & ~self.offset_mask == start:
                        self.rewrite_child(edge, edges, queue)
                    else:
                        send(self.half_done, edge.child, edge)
        self.edges = None
        for start in self.disk.plan.windows:
            selected = self.half_done.take(start)
            if more(selected):
                self.load_window(start)
            with nogil:
                while read(selected, &edge):
                    self.rewrite_child(edge, edges, queue)

"""Time-forward processing (Section 3.2): each node sends a message to its parents.

Nodes are visited children first, one window at a time. An edge within a window is *near*, and its
message goes through an array. Any other edge is *far*, and its message goes through the paper's
queue Q, which here is a bucket on disk for each window.

A message is an *offer* of a rank and a value. A node does not list its offers. It folds them into
a digest of 16 bytes, so a node with millions of children takes no more memory than a leaf.
"""

from libc.string cimport memset

from xmlindex.base._buffers cimport address, checked_address
from xmlindex.partition.external.disk._buckets cimport send
from xmlindex.partition.external.disk._files cimport Disk, append, peek, read, skip
from xmlindex.partition.external.disk._records cimport QUAD, EdgeByChild, RankMessage

import numpy as np


cdef inline void fold(Digest* digest, uint64_t offer) noexcept nogil:
    digest.greatest = max(digest.greatest, offer)
    digest.values |= <uint64_t>1 << (offer & 63) | <uint64_t>1 << (offer >> 6 & 63)


def split_edges(edges, RecordWriter near, Buckets far):
    """Writes each row of (parent, child) to `near` or `far`, as an EdgeByChild."""
    cdef Py_ssize_t i, size = 0
    cdef const uint32_t* rows = <uint32_t*>address(edges, 4, &size)
    cdef EdgeByChild edge
    with nogil:
        for i in range(size // 2):
            edge = EdgeByChild(child=rows[2 * i + 1], parent=rows[2 * i])
            if (edge.parent ^ edge.child) >> far.shift:
                send(far, edge.child, edge)
            else:
                append(near, edge)


cdef class Sweep:
    """One pass over the nodes. A subclass says what a node computes, and writes to `out`."""

    def __init__(self, Disk disk, RecordReader near, Buckets far, RecordWriter out):
        self.near, self.far, self.out = near, far, out
        self.queue = Buckets(disk, QUAD)
        window = disk.plan.window
        self.arrays = np.empty(2 * window, np.uint64), np.empty(window, np.uint64)
        self.digests = <Digest*>address(self.arrays[0], 8)
        self.offers = <uint64_t*>address(self.arrays[1], 8)

    cdef int finish(self, uint32_t start, uint32_t stop) except -1 nogil:
        """Computes the offers of a range of the window's nodes, whose digests are complete."""
        with gil:
            raise NotImplementedError

    def visit(self, uint32_t start, orig_ids, labels):
        """Processes the window whose first id is `start`. Line numbers are Algorithm 4's."""
        cdef RecordReader received = self.queue.take(start), far = self.far.take(start)
        cdef RecordReader near = self.near
        cdef uint32_t size = len(orig_ids), finished = 0, child
        cdef RankMessage message
        cdef EdgeByChild edge
        cdef uint64_t offer
        self.orig_ids = <uint32_t*>checked_address(orig_ids, 4, size)
        self.labels = <uint32_t*>checked_address(labels, 4, size)
        with nogil:
            memset(self.digests, 0, size * sizeof(Digest))  # lines 4-5
            while read(received, &message):  # lines 6-9
                fold(self.digests + (message.id - start), make_offer(message.rank, message.value))
            # Near edges are sorted by child, so a child has heard from all of its own children.
            while peek(near, &edge) and edge.child - start < size:
                skip(near)
                child = edge.child - start
                if child >= finished:
                    self.finish(finished, child + 1)
                    finished = child + 1
                fold(self.digests + (edge.parent - start), self.offers[child])
            self.finish(finished, size)
            while read(far, &edge):  # lines 13-15
                offer = self.offers[edge.child - start]
                message = RankMessage(0, edge.parent, offered_rank(offer), offered_value(offer))
                send(self.queue, message.id, message)

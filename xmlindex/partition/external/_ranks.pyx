"""Phase 1 (Algorithms 1 and 4): each node's rank and structural hash, by time-forward processing.

Nodes are visited by position: their place in an order with targets first. An edge within a window
is near, and any other is far. Only far edges send their message through the disk.

A node does not sort its messages. It folds them into a digest that ignores their order and their
repeats, so that a node with any number of targets takes 16 bytes.
"""

from libc.stdint cimport uint32_t, uint64_t
from libc.string cimport memset

from xmlindex.base._buffers cimport address
from xmlindex.partition._kernel cimport mix, pair
from xmlindex.partition.external._buckets cimport Buckets, send, send_quad
from xmlindex.partition.external._disk cimport (
    QUAD, Disk, Sink, Source, high, low, more, put, put_quad, take,
)

import numpy as np


cdef struct Digest:
    uint64_t deepest  # the greatest message
    uint64_t bits  # a Bloom filter of the messages' low halves


cdef inline void fold(Digest* digest, uint64_t message) noexcept nogil:
    digest.deepest = max(digest.deepest, message)
    digest.bits |= <uint64_t>1 << (message & 63) | <uint64_t>1 << (message >> 6 & 63)


def split_edges(edges, Sink near, Buckets far):
    """Files rows of (source, target) as pairs of (target, source)."""
    cdef Py_ssize_t i, size = 0
    cdef const uint32_t* rows = <uint32_t*>address(edges, 4, &size)
    cdef uint32_t source, target
    with nogil:
        for i in range(size // 2):
            source, target = rows[2 * i], rows[2 * i + 1]
            if (source ^ target) >> far.shift:
                send(far, target, pair(target, source))
            else:
                put(near, pair(target, source))


cdef class Sweep:
    """Time-forward processing, a window at a time. `finish` turns digests into messages."""

    cdef Source near
    cdef Buckets far, inbox
    cdef Sink out
    cdef object arrays
    cdef Digest* digests
    cdef uint64_t* messages  # what each finished node tells its sources
    cdef const uint32_t* labels
    cdef const uint32_t* nodes

    def __init__(self, Disk disk, Source near, Buckets far, Sink out):
        self.near, self.far, self.out = near, far, out
        self.inbox = Buckets(disk, QUAD)
        window = disk.plan.window
        self.arrays = np.empty(2 * window, np.uint64), np.empty(window, np.uint64)
        self.digests = <Digest*>address(self.arrays[0], 8)
        self.messages = <uint64_t*>address(self.arrays[1], 8)

    cdef int finish(self, uint32_t start, uint32_t stop) except -1 nogil:
        with gil:
            raise NotImplementedError

    def visit(self, uint32_t start, nodes, labels):
        """Takes the window at position `start`, which holds these nodes with these labels."""
        cdef Source received = self.inbox.read(start), far = self.far.read(start), near = self.near
        cdef uint32_t size = len(nodes), finished = 0, position, target
        cdef uint64_t edge
        self.nodes, self.labels = <uint32_t*>address(nodes, 4), <uint32_t*>address(labels, 4)
        with nogil:
            memset(self.digests, 0, size * sizeof(Digest))
            while more(received):
                position = low(take(received))
                fold(self.digests + (position - start), take(received))
            while more(near) and high(near.head[0]) - start < size:
                edge = take(near)
                target = high(edge) - start
                if target >= finished:
                    self.finish(finished, target + 1)
                    finished = target + 1
                fold(self.digests + (low(edge) - start), self.messages[target])
            self.finish(finished, size)
            while more(far):
                edge = take(far)
                send_quad(self.inbox, low(edge), low(edge), self.messages[high(edge) - start])


cdef class Ranker(Sweep):
    """Writes (rank, label, hash, node). A message is (rank + 1, hash)."""

    cdef uint32_t hash_mask

    def __init__(self, Disk disk, Source near, Buckets far, Sink out, int hash_bits):
        Sweep.__init__(self, disk, near, far, out)
        self.hash_mask = (<uint64_t>1 << hash_bits) - 1

    cdef int finish(self, uint32_t start, uint32_t stop) except -1 nogil:
        cdef uint32_t i, hash, rank
        cdef Digest digest
        for i in range(start, stop):
            digest = self.digests[i]
            hash = mix(mix(digest.deepest ^ mix(self.labels[i])) ^ digest.bits) & self.hash_mask
            rank = high(digest.deepest)
            self.messages[i] = pair(rank + 1, hash)
            put_quad(self.out, pair(rank, self.labels[i]), pair(hash, self.nodes[i]))
        return 0


cdef class Leveller(Sweep):
    """Writes what a `Tour` does, for a forest in any order with parents first.

    A message is (depth + 1, number on the level).
    """

    cdef object count_array
    cdef uint32_t* counts
    cdef uint64_t deepest
    cdef readonly bint too_deep

    def __init__(self, Disk disk, Source near, Buckets far, Sink out):
        Sweep.__init__(self, disk, near, far, out)
        self.deepest = disk.plan.share // 4
        self.count_array = np.zeros(self.deepest, np.uint32)
        self.counts = <uint32_t*>address(self.count_array, 4)

    cdef int finish(self, uint32_t start, uint32_t stop) except -1 nogil:
        cdef uint32_t i, depth
        cdef uint64_t message
        for i in range(start, stop):
            message = self.digests[i].deepest
            depth = min(high(message), self.deepest - 1)
            self.too_deep |= depth != high(message)
            self.messages[i] = pair(depth + 1, self.counts[depth])
            self.counts[depth] += 1
            put_quad(self.out, pair(depth, self.nodes[i]), pair(low(message), self.labels[i]))
        return 0

"""Algorithms 1 and 4: each node's rank and structural hash.

A node's rank is the length of the longest path that starts at it. Bisimilar nodes have the same
rank, label and hash. Algorithm 1 is Algorithm 4 with a hash of no bits. The loop over the nodes and
their messages is in `_time_forward.pyx`.
"""

from libc.stdint cimport uint32_t, uint64_t

from xmlindex.partition._kernel cimport mix
from xmlindex.partition.external._time_forward cimport Digest, Sweep, make_offer, offered_rank
from xmlindex.partition.external.disk._files cimport append
from xmlindex.partition.external.disk._records cimport RankedNode

cdef enum:
    LEAST_NODE_BITS = 24
    SPARED_BITS = 10  # with more, phase 2 gains about as many bytes as the offers lose


cdef class Ranker(Sweep):
    """Writes the file Ranks. A node offers its parents its rank plus one, and part of its hash.

    Hashes are most of what goes to disk, and a collision only leaves a node for phase 2. So a hash
    has about as many bits as a node's number, and an offer, of which there is one for each edge,
    has fewer: it need only tell apart nodes that agree in their rank and in their parent's label.
    """

    cdef uint32_t hash_mask, offer_mask

    def __init__(self, disk, near, far, out, int hash_bits):
        Sweep.__init__(self, disk, near, far, out)
        cdef int node_bits = max(disk.plan.node_count.bit_length(), LEAST_NODE_BITS)
        self.hash_mask = (<uint64_t>1 << min(hash_bits, node_bits)) - 1
        self.offer_mask = (<uint64_t>1 << (node_bits - SPARED_BITS)) - 1

    cdef int finish(self, uint32_t start, uint32_t stop) except -1 nogil:
        cdef uint32_t i, rank, label, hash
        cdef Digest children
        for i in range(start, stop):
            children, label = self.digests[i], self.labels[i]
            rank = offered_rank(children.greatest)  # Algorithm 4, line 8
            hash = mix(mix(children.greatest ^ mix(label)) ^ children.values)  # lines 10-11
            hash &= self.hash_mask
            append(self.out, RankedNode(rank, label, hash, self.orig_ids[i]))  # line 12
            self.offers[i] = make_offer(rank + 1, hash & self.offer_mask)  # for line 15
        return 0

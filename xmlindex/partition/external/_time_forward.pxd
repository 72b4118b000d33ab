from libc.stdint cimport uint32_t, uint64_t

from xmlindex.partition.external.disk._buckets cimport Buckets
from xmlindex.partition.external.disk._files cimport RecordReader, RecordWriter


cdef struct Digest:
    # What a node keeps of its children's offers. Their order and repeats make no difference.
    uint64_t greatest
    uint64_t values  # a Bloom filter


cdef inline uint64_t make_offer(uint32_t rank, uint32_t value) noexcept nogil:
    """What a node tells its parents: the least rank that they can have, and a value of its own."""
    return <uint64_t>rank << 32 | value


cdef inline uint32_t offered_rank(uint64_t offer) noexcept nogil:
    return offer >> 32


cdef inline uint32_t offered_value(uint64_t offer) noexcept nogil:
    return <uint32_t>offer


cdef class Sweep:
    cdef RecordReader near
    cdef Buckets far, queue
    cdef RecordWriter out
    cdef object arrays
    # For each node of the current window:
    cdef Digest* digests
    cdef uint64_t* offers
    cdef const uint32_t* labels
    cdef const uint32_t* orig_ids

    cdef int finish(self, uint32_t start, uint32_t stop) except -1 nogil

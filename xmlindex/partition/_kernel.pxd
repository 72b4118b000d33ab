# Helpers for the partitioning kernels: hashing, bit arithmetic, a small sort, and Ctrl-C.

from cpython.exc cimport PyErr_CheckSignals
from libc.stdint cimport int64_t, uint32_t, uint64_t

from xmlindex.base._platform cimport leading_zeros


cdef extern from *:
    """
    #define XMLINDEX_NONE 0xFFFFFFFFu
    """
    const uint32_t NONE "XMLINDEX_NONE"  # no node, block or record has this number


cdef inline int poll(int64_t* work, int64_t steps) except -1 nogil:
    """Counts steps of work, and lets Ctrl-C through after every million or so."""
    work[0] += steps
    if work[0] > 1 << 20:
        work[0] = 0
        with gil:
            PyErr_CheckSignals()
    return 0


cdef inline uint64_t mix(uint64_t value) noexcept nogil:
    """Spreads every bit of a word over all of it (the finaliser of SplitMix64)."""
    value = (value ^ (value >> 30)) * 0xBF58476D1CE4E5B9ULL
    value = (value ^ (value >> 27)) * 0x94D049BB133111EBULL
    return value ^ (value >> 31)


cdef inline uint64_t pair(uint32_t high, uint32_t low) noexcept nogil:
    return (<uint64_t>high << 32) | low


cdef inline int bit_length(uint64_t value) noexcept nogil:
    return 64 - leading_zeros(value) if value else 0


cdef inline void insertion_sort(uint32_t* values, uint32_t size) noexcept nogil:
    cdef uint32_t i, j, value
    for i in range(1, size):
        value, j = values[i], i
        while j and values[j - 1] > value:
            values[j] = values[j - 1]
            j -= 1
        values[j] = value

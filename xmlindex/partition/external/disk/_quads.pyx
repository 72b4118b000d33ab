"""An in-memory sort of quads (records of four fields), built on numpy's fast sort of integers.

Each quad is abbreviated to a 64-bit key: the leading bits in which the quads differ, followed by
its index. The keys are sorted, and quads whose abbreviations tie are sorted again among themselves.
"""

from libc.stdint cimport uint32_t, uint64_t
from libc.string cimport memcpy

from xmlindex.base._buffers cimport address, checked_address
from xmlindex.partition._kernel cimport NONE, bit_length

import numpy as np

cdef enum:
    FEW = 24  # quads that insertion sort handles faster


cdef struct Quad:
    uint64_t first
    uint64_t second


cdef inline bint less(Quad a, Quad b) noexcept nogil:
    return (a.first < b.first) | ((a.first == b.first) & (a.second < b.second))


cdef inline uint32_t column(Quad quad, int index) noexcept nogil:
    return <uint32_t>((quad.first if index < 2 else quad.second) >> (0 if index & 1 else 32))


cdef bint is_sorted(const Quad* quads, Py_ssize_t count) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(1, count):
        if less(quads[i], quads[i - 1]):
            return False
    return True


cdef void insertion_sort(Quad* quads, Py_ssize_t count) noexcept nogil:
    cdef Py_ssize_t i, j
    cdef Quad quad
    for i in range(1, count):
        quad, j = quads[i], i
        while j and less(quad, quads[j - 1]):
            quads[j] = quads[j - 1]
            j -= 1
        quads[j] = quad


cdef void abbreviate(
    const Quad* quads, Py_ssize_t count, int place_bits, uint64_t* keys
) noexcept nogil:
    cdef uint32_t least[4]
    cdef uint32_t most[4]
    cdef int dropped[4]
    cdef int shifts[4]
    cdef int c, width, kept, room = 63 - place_bits
    cdef Py_ssize_t i
    cdef uint64_t key
    for c in range(4):
        least[c], most[c] = NONE, 0
    for i in range(count):
        for c in range(4):
            least[c] = min(least[c], column(quads[i], c))
            most[c] = max(most[c], column(quads[i], c))
    for c in range(4):
        width = bit_length(most[c] - least[c])
        # Take all of the last field or none: it often ascends already, so ties are in order.
        kept = min(width, room) if c < 3 or width <= room else 0
        room -= kept
        dropped[c], shifts[c] = width - kept, room + place_bits
    for i in range(count):
        key = i
        for c in range(4):
            key |= <uint64_t>(column(quads[i], c) - least[c]) >> dropped[c] << shifts[c]
        keys[i] = key


cdef class QuadSorter:
    """Holds the working space for sorting up to `capacity` quads: 24 bytes for each."""

    cdef object key_array, spare_array
    cdef uint64_t* keys
    cdef Quad* spare
    cdef Quad* quads

    def __init__(self, Py_ssize_t capacity):
        self.key_array = np.empty(capacity, np.uint64)
        self.spare_array = np.empty(2 * capacity, np.uint64)

    def sort(self, words):
        cdef Py_ssize_t size = 0
        self.quads = <Quad*>address(words, 8, &size)
        self.keys = <uint64_t*>checked_address(self.key_array, 8, size // 2)
        self.spare = <Quad*>checked_address(self.spare_array, 8, size)
        with nogil:
            self.sort_range(0, size // 2)

    cdef int sort_range(self, Py_ssize_t start, Py_ssize_t count) except -1 nogil:
        cdef Quad* quads = self.quads + start
        cdef uint64_t* keys = self.keys + start
        cdef Py_ssize_t i, first = 0
        cdef int place_bits = bit_length(count)
        cdef uint64_t places = (<uint64_t>1 << place_bits) - 1
        if count <= FEW:
            insertion_sort(quads, count)
            return 0
        if is_sorted(quads, count):
            return 0
        abbreviate(quads, count, place_bits, keys)
        with gil:
            self.key_array[start:start + count].sort()
        for i in range(count):
            self.spare[i] = quads[keys[i] & places]
        memcpy(quads, self.spare, count * sizeof(Quad))
        for i in range(1, count + 1):
            if i == count or (keys[i] ^ keys[first]) > places:
                if i - first > 1:
                    self.sort_range(start + first, i - first)
                first = i
        return 0

"""Run-length encoded sets of one segment's nodes.

A set is a `bytes` of strictly increasing uint32, read in pairs as half-open ranges of slots: [3, 5,
9, 10] is {3, 4, 9}. So a slot is a member if an odd number of bounds are at or below it. A whole
column is one run, and costs no more than a single node.

Arrays that have an item for each member list them in *slot order*: column by column, and in
document order only within a column.
"""

import numpy as np

from libc.stdint cimport int64_t, uint8_t, uint32_t
from libc.stdlib cimport free
from libc.string cimport memcpy, memset

from xmlindex.base._buffers cimport address
from xmlindex.base._vector cimport Vector, gallop, reserve, vector_bytes

cdef enum:  # truth tables: bit (in left) + 2 * (in right) says whether a slot is in the result
    EITHER = 0b1110
    BOTH = 0b1000
    ONLY_LEFT = 0b0010

cdef enum:
    WORTH_A_THREAD = 2048  # bounds, for which it pays to release the GIL
    LOPSIDED = 16  # with so many times the bounds of the other set, stretches are copied whole


cdef size_t count_members(bytes runs) noexcept:
    cdef const uint32_t* bounds = <const uint32_t*><const char*>runs
    cdef size_t i, total = 0
    for i in range(len(runs) // 8):
        total += bounds[2 * i + 1] - bounds[2 * i]
    return total


def count(bytes runs):
    return count_members(runs)


cdef bytes combine(bytes left, bytes right, unsigned int truth_table):
    if len(left) < len(right):
        left, right = right, left
        truth_table = truth_table & 0b1000 | (truth_table & 0b10) << 1 | (truth_table & 0b100) >> 1
    cdef const uint32_t* a = <const uint32_t*><const char*>left
    cdef const uint32_t* b = <const uint32_t*><const char*>right
    cdef size_t a_size = len(left) // 4, b_size = len(right) // 4
    cdef Vector out = Vector(NULL, 0, 0)
    reserve(&out, a_size + b_size + 1)
    if a_size >= LOPSIDED * b_size:
        out.size = splice(a, a_size, b, b_size, truth_table, out.items)
    elif a_size < WORTH_A_THREAD:
        out.size = merge(a, a_size, b, b_size, truth_table, out.items)
    else:
        with nogil:
            out.size = merge(a, a_size, b, b_size, truth_table, out.items)
    try:
        return vector_bytes(&out)
    finally:
        free(out.items)


cdef size_t merge(
    const uint32_t* a, size_t a_size, const uint32_t* b, size_t b_size, unsigned int truth_table,
    uint32_t* out,
) noexcept nogil:
    """Merge two lists of bounds, and keep those at which membership of the result changes.

    The parities of `i`, `j` and `size` say whether a run of each set is open, so no branch is
    needed.
    """
    cdef size_t i = 0, j = 0, size = 0
    cdef uint32_t x, y
    while i < a_size and j < b_size:
        x, y = a[i], b[j]
        i += x <= y
        j += y <= x
        out[size] = min(x, y)
        size += (truth_table >> ((i & 1) + 2 * (j & 1)) ^ size) & 1
    size += copy_bounds(a, i, a_size if truth_table & 2 else i, out + size)
    return size + copy_bounds(b, j, b_size if truth_table & 4 else j, out + size)


cdef size_t splice(
    const uint32_t* a, size_t a_size, const uint32_t* b, size_t b_size, unsigned int truth_table,
    uint32_t* out,
) noexcept nogil:
    """`merge` for a short `b`. Between two of its bounds, all or none of those of `a` are kept."""
    cdef size_t i = 0, j, size = 0, stop
    cdef unsigned int row
    for j in range(b_size):
        stop, row = gallop(a, i, a_size, b[j]), truth_table >> 2 * (j & 1)
        size += copy_bounds(a, i, stop if (row ^ row >> 1) & 1 else i, out + size)
        i = stop + (stop < a_size and a[stop] == b[j])
        out[size] = b[j]
        size += (truth_table >> ((i & 1) + 2 * (~j & 1)) ^ size) & 1
    return size + copy_bounds(a, i, a_size if truth_table & 2 else i, out + size)


cdef inline size_t copy_bounds(
    const uint32_t* bounds, size_t start, size_t stop, uint32_t* out
) noexcept nogil:
    memcpy(out, bounds + start, 4 * (stop - start))
    return stop - start


def union(bytes left, bytes right):
    return combine(left, right, EITHER) if left and right else left or right


def intersection(bytes left, bytes right):
    return combine(left, right, BOTH) if left and right else b""


def difference(bytes left, bytes right):
    return combine(left, right, ONLY_LEFT) if left and right else left


def handles(bytes runs, int64_t position):
    """The members' handles in slot order, for the segment at `position`."""
    cdef const uint32_t* bounds = <const uint32_t*><const char*>runs
    result = np.empty(count_members(runs), np.int64)
    cdef int64_t* out = <int64_t*>address(result, 8)
    cdef int64_t slot, base = position << 32
    cdef size_t i, count = len(runs) // 8
    with nogil:
        for i in range(count):
            for slot in range(bounds[2 * i], bounds[2 * i + 1]):
                out[0] = base + slot
                out += 1
    return result


def of(sorted_handles):
    """The set of some handles of one segment. They may repeat."""
    cdef Py_ssize_t size, i
    cdef const int64_t* given = <int64_t*>address(sorted_handles, 8, &size)
    cdef Vector out = Vector(NULL, 0, 0)
    try:
        with nogil:
            for i in range(size):
                emit(&out, <uint32_t>given[i], <uint32_t>given[i] + 1)
        return vector_bytes(&out)
    finally:
        free(out.items)


def kept(bytes runs, mask):
    """The subset for which `mask`, which has an item for each member, is true."""
    cdef Py_ssize_t members
    cdef const uint8_t* keep = <uint8_t*>address(mask, 1, &members)
    if members != count_members(runs):
        raise ValueError("the mask does not fit the runs")
    cdef const uint32_t* bounds = <const uint32_t*><const char*>runs
    cdef size_t i, size = 0, count = len(runs) // 8
    cdef uint32_t slot
    cdef Vector out = Vector(NULL, 0, 0)
    reserve(&out, members + count + 1)
    with nogil:
        for i in range(count):
            for slot in range(bounds[2 * i], bounds[2 * i + 1]):
                out.items[size] = slot
                size += (keep[0] ^ size) & 1
                keep += 1
            out.items[size] = bounds[2 * i + 1]
            size += size & 1
    out.size = size
    try:
        return vector_bytes(&out)
    finally:
        free(out.items)


def contain(bytes runs, some_handles):
    """Whether each of some handles of this segment is a member. Fastest if they are sorted."""
    cdef Py_ssize_t size, i
    cdef const int64_t* given = <int64_t*>address(some_handles, 8, &size)
    cdef const uint32_t* bounds = <const uint32_t*><const char*>runs
    result = np.empty(size, bool)
    cdef uint8_t* out = <uint8_t*>address(result, 1)
    cdef size_t place = 0, count = len(runs) // 4
    with nogil:
        for i in range(size):
            if i and given[i] < given[i - 1]:
                place = 0
            place = gallop(bounds, place, count, <uint32_t>given[i] + 1)
            out[i] = place & 1
    return result


def labelled(bytes runs, list subsets):
    """For each member, the label of the last (subset, label) pair that holds it, or 0."""
    cdef const uint32_t* bounds = <const uint32_t*><const char*>runs
    result = np.zeros(count_members(runs), np.uint8)
    cdef uint8_t* out = <uint8_t*>address(result, 1)
    cdef const uint32_t* own
    cdef size_t i, j, before
    cdef uint8_t label
    cdef bytes subset
    for subset, label in subsets:
        own, j, before = <const uint32_t*><const char*>subset, 0, 0
        for i in range(0, len(subset) // 4, 2):
            while bounds[j + 1] < own[i + 1]:
                before += bounds[j + 1] - bounds[j]
                j += 2
            memset(out + before + own[i] - bounds[j], label, own[i + 1] - own[i])
    return result

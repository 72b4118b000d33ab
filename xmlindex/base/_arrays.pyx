"""Array operations that numpy does several times slower on the nearly sorted data of queries."""

import numpy as np

from cpython.bytes cimport PyBytes_AS_STRING, PyBytes_FromStringAndSize
from libc.stdint cimport int64_t
from libc.string cimport memcpy

from xmlindex.base._buffers cimport address, checked_address


def places_in(sorted_values, wanted):
    """`sorted_values.searchsorted(wanted)`, starting each search where the last one ended."""
    sorted_values = np.ascontiguousarray(sorted_values, np.int64)
    wanted = np.ascontiguousarray(wanted, np.int64)
    cdef Py_ssize_t size, count, i, low = 0, high, step, middle
    cdef const int64_t* values = <int64_t*>address(sorted_values, 8, &size)
    cdef const int64_t* keys = <int64_t*>address(wanted, 8, &count)
    result = np.empty(count, np.int64)
    cdef int64_t* out = <int64_t*>checked_address(result, 8, count)
    with nogil:
        for i in range(count):
            if i and keys[i] < keys[i - 1]:
                low, high = 0, low
            else:
                high, step = low, 1
                while high < size and values[high] < keys[i]:
                    low, high, step = high + 1, high + step, 2 * step
                high = min(high, size)
            while low < high:
                middle = (low + high) >> 1
                if values[middle] < keys[i]:
                    low = middle + 1
                else:
                    high = middle
            out[i] = low
    return result


def spread(sizes):
    """Expand groups of these sizes: for each member, its group and its position in the group."""
    sizes = np.ascontiguousarray(sizes, np.int64)
    cdef Py_ssize_t count, group, used = 0
    cdef const int64_t* given = <int64_t*>address(sizes, 8, &count)
    cdef int64_t rank, total = 0
    for group in range(count):
        total += max(given[group], 0)
    group_array, rank_array = np.empty(total, np.int64), np.empty(total, np.int64)
    cdef int64_t* groups = <int64_t*>checked_address(group_array, 8, total)
    cdef int64_t* ranks = <int64_t*>checked_address(rank_array, 8, total)
    with nogil:
        for group in range(count):
            for rank in range(given[group]):
                groups[used], ranks[used] = group, rank
                used += 1
    return group_array, rank_array


def rises(values, bint strictly=False):
    """Whether the values are in ascending order; if `strictly`, with no repeats."""
    values = np.ascontiguousarray(values, np.int64)
    cdef Py_ssize_t count, i
    cdef const int64_t* given = <int64_t*>address(values, 8, &count)
    for i in range(1, count):
        if given[i] < given[i - 1] or (strictly and given[i] == given[i - 1]):
            return False
    return True


def joined_slices(data, starts, ends):
    """The bytes of `data` from each start to its end, concatenated."""
    cdef Py_ssize_t count, i, total = 0
    cdef const char* source = <char*>address(data, 1)
    cdef const int64_t* start = <int64_t*>address(starts, 8, &count)
    cdef const int64_t* end = <int64_t*>checked_address(ends, 8, count)
    for i in range(count):
        total += end[i] - start[i]
    result = PyBytes_FromStringAndSize(NULL, total)
    cdef char* out = PyBytes_AS_STRING(result)
    with nogil:
        for i in range(count):
            memcpy(out, source + start[i], end[i] - start[i])
            out += end[i] - start[i]
    return result

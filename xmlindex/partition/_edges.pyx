"""The check and conversion of each chunk of the caller's edges."""

from libc.stdint cimport int64_t, uint32_t, uint64_t

from xmlindex.base._buffers cimport address, checked_address

# The traits that a list of edges may have, as bits.
IN_RANGE, CHILDREN_FIRST, PARENTS_FIRST, SORTED_BY_PARENT = 1, 2, 4, 8
ALL_TRAITS = 15


def narrow(wide, edges, uint64_t node_count, bint reverse, uint64_t last_parent):
    """Copies 64-bit edges to 32-bit ones, reversed if asked. Returns the traits that all have."""
    cdef Py_ssize_t i, size = 0
    cdef const uint64_t* rows = <uint64_t*>address(wide, 8, &size)
    cdef uint32_t* out = <uint32_t*>checked_address(edges, 4, size)
    cdef uint64_t parent, child, largest = 0
    # A difference of two node numbers has its top bit set when it is negative.
    cdef int64_t child_less = -1, parent_less = -1, unsorted = 0
    with nogil:
        for i in range(size // 2):
            parent, child = rows[2 * i + reverse], rows[2 * i + 1 - reverse]
            largest = max(largest, max(parent, child))
            child_less &= <int64_t>(child - parent)
            parent_less &= <int64_t>(parent - child)
            unsorted |= <int64_t>(parent - last_parent)
            last_parent = parent
            out[2 * i], out[2 * i + 1] = <uint32_t>parent, <uint32_t>child
    return (
        IN_RANGE * (largest < node_count)
        | CHILDREN_FIRST * (child_less < 0)
        | PARENTS_FIRST * (parent_less < 0)
        | SORTED_BY_PARENT * (unsorted >= 0)
    )

from libc.stdint cimport uint32_t


cdef inline uint32_t code_bytes(uint32_t classes) noexcept nogil:
    """The width of a stored code, in a column that has this number of classes."""
    return 4 if classes > 1 << 16 else 2 if classes > 1 << 8 else 1 if classes > 1 else 0

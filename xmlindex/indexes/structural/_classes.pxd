from libc.stdint cimport uint32_t


cdef inline uint32_t code_bytes(uint32_t classes) noexcept nogil:
    """Bytes for each node's code in a column with so many classes."""
    return 4 if classes > 1 << 16 else 2 if classes > 1 << 8 else 1 if classes > 1 else 0

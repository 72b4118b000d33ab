from libc.stdint cimport int64_t


cdef class SpillCounts:
    cdef readonly int64_t bytes_read, bytes_written
    cdef int64_t unpolled


cdef class SpillFile:
    cdef object __weakref__
    cdef object scratch
    cdef readonly object handle
    cdef SpillCounts counts
    cdef int descriptor
    cdef readonly int64_t size

    cdef int write_at(self, int64_t offset, const void* data, int64_t size) except -1 nogil
    cdef int read_at(self, int64_t offset, void* data, int64_t size) except -1 nogil
    cdef int64_t checked(self, int64_t transferred) except -1 nogil

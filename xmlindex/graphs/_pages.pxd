from libc.stdint cimport int64_t, uint8_t, uint64_t


cdef class ColumnPages:
    cdef void** slots
    cdef size_t count
    cdef readonly uint64_t length
    cdef uint64_t limit
    cdef int shift
    cdef object read

    cdef int load(self, size_t number) except -1
    cdef int64_t miss(self, uint64_t index) except -1
    cdef int copy(self, uint64_t start, uint64_t stop, uint8_t* out) except -1

    cdef inline int64_t get(self, uint64_t index) except -1:
        # Loading may drop any other page, so no caller ever holds a pointer into one.
        if index >= self.length or self.slots[index >> self.shift] == NULL:
            return self.miss(index)
        return (<int64_t*>self.slots[index >> self.shift])[index & ((1 << self.shift) - 1)]

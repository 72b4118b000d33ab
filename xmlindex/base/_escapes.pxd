from libc.stdint cimport uint8_t

from xmlindex.base._strings cimport Output


cdef class Escapes:
    cdef uint8_t sizes[256]  # of each byte's replacement; 0 if it has none
    cdef uint8_t replacements[256][8]

    cdef int write(self, Output out, const uint8_t* text, size_t size) except -1 nogil

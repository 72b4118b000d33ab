from cpython.object cimport PyObject


cdef class GrowingText:
    cdef PyObject* text  # the only reference, which lets it be written to
    cdef Py_ssize_t length, capacity
    cdef Py_UCS4 widest

    cdef int add(self, str piece) except -1
    cdef str finish(self)

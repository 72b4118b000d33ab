"""Concatenate pieces into one large str in place. `"".join` would hold the text twice."""

from cpython.object cimport PyObject
from cpython.ref cimport Py_XDECREF

from xmlindex.base._platform cimport advise_huge_pages

cdef extern from "Python.h":
    PyObject* PyUnicode_New(Py_ssize_t size, Py_UCS4 widest) except NULL
    int PyUnicode_Resize(PyObject** text, Py_ssize_t size) except -1
    Py_ssize_t PyUnicode_CopyCharacters(
        PyObject* to, Py_ssize_t at, PyObject* source, Py_ssize_t start, Py_ssize_t count
    ) except -1
    Py_UCS4 PyUnicode_MAX_CHAR_VALUE(object text)
    void* PyUnicode_DATA(PyObject* text)
    int PyUnicode_KIND(PyObject* text)

cdef enum:
    # malloc maps a block this large by itself, so its pages cost nothing until they are touched.
    LEAST_CAPACITY = 32 << 20


cdef class GrowingText:
    """A str that can be appended to.

    CPython requires the narrowest character width that fits, so a wider piece forces a copy.
    """

    def __dealloc__(self):
        Py_XDECREF(self.text)

    cdef int add(self, str piece) except -1:
        cdef Py_ssize_t length = self.length + len(piece)
        cdef Py_UCS4 widest = PyUnicode_MAX_CHAR_VALUE(piece)
        cdef PyObject* narrow = self.text
        cdef bint widens = widest > self.widest
        if widens or length > self.capacity:
            self.capacity = max(2 * length, LEAST_CAPACITY)
            if widens:
                self.text, self.widest = PyUnicode_New(self.capacity, widest), widest
            else:
                PyUnicode_Resize(&self.text, self.capacity)
            advise_huge_pages(
                self.text,
                <char*>PyUnicode_DATA(self.text) - <char*>self.text
                + (self.capacity + 1) * PyUnicode_KIND(self.text),
            )
        if widens and narrow != NULL:
            try:
                PyUnicode_CopyCharacters(self.text, 0, narrow, 0, self.length)
            finally:
                Py_XDECREF(narrow)
        PyUnicode_CopyCharacters(self.text, self.length, <PyObject*>piece, 0, len(piece))
        self.length = length
        return 0

    cdef str finish(self):
        if self.text == NULL:
            return ""
        PyUnicode_Resize(&self.text, self.length)
        self.capacity = self.length
        return <str>self.text

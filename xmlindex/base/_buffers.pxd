# C pointers to the memory of arrays and bytes. Typed memoryviews would do the same job, but add
# seconds to each module's compile time, and their import cost to every command.

from cpython.buffer cimport PyBUF_C_CONTIGUOUS, PyBuffer_Release, PyObject_GetBuffer


cdef inline void* address(object array, Py_ssize_t itemsize, Py_ssize_t* count=NULL) except? NULL:
    """A pointer to a contiguous array of `itemsize`-byte items, or to plain bytes.

    The number of items goes to `count`. The caller keeps `array` alive, and its size unchanged,
    while it uses the pointer.
    """
    cdef Py_buffer view
    PyObject_GetBuffer(array, &view, PyBUF_C_CONTIGUOUS)
    cdef void* memory = view.buf
    cdef Py_ssize_t size = view.len, found = view.itemsize
    PyBuffer_Release(&view)
    if found != itemsize and (found != 1 or size % itemsize):
        raise TypeError("an array has the wrong item size")
    if count != NULL:
        count[0] = size // itemsize
    return memory


cdef inline void* checked_address(object array, Py_ssize_t itemsize, size_t length) except? NULL:
    """`address`, for a caller that will touch `length` items. A shorter array is a ValueError."""
    cdef Py_ssize_t count
    cdef void* memory = address(array, itemsize, &count)
    if <size_t>count < length:
        raise ValueError("an array is too short")
    return memory

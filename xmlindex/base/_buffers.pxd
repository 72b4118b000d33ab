# Raw access to buffers. Typed memoryviews would add seconds to each module's compile time,
# and their import cost to every command.

from cpython.buffer cimport PyBUF_C_CONTIGUOUS, PyBuffer_Release, PyObject_GetBuffer


cdef inline void* address(object array, Py_ssize_t itemsize, Py_ssize_t* count=NULL) except? NULL:
    """The memory of a contiguous array whose items have `itemsize` bytes, or of plain bytes.

    The caller keeps `array` alive, and its size unchanged, while it uses the pointer.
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

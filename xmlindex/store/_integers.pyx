"""Pages of integers, for Python. `_integers.pxd` has the codec itself."""

from cpython.bytes cimport PyBytes_AS_STRING, PyBytes_FromStringAndSize
from libc.stdint cimport uint8_t, uint16_t, uint32_t, uint64_t
from libc.stdlib cimport free

from xmlindex.base._buffers cimport address
from xmlindex.base._vector cimport allocate

from xmlindex.errors import damaged

ctypedef fused Source:
    uint8_t
    uint16_t
    uint32_t
    uint64_t

ctypedef fused Target:
    uint8_t
    uint16_t
    uint32_t
    uint64_t


cdef inline void convert(const Source* source, Target* target, size_t count) noexcept nogil:
    cdef size_t i
    for i in range(count):
        target[i] = <Target>source[i]


def encode(values, size_t width=8, delta=None):
    """A page for an array of integers of `width` bytes. By default it decides on `delta` itself."""
    cdef Py_ssize_t count
    cdef void* given = address(values, width, &count)
    cdef uint64_t* words = <uint64_t*>allocate(16 * count + 1)
    cdef uint8_t* page = <uint8_t*>(words + count)
    try:
        if width == 1:
            convert(<uint8_t*>given, words, count)
        elif width == 2:
            convert(<uint16_t*>given, words, count)
        elif width == 4:
            convert(<uint32_t*>given, words, count)
        else:
            convert(<uint64_t*>given, words, count)
        if delta is None:
            delta = suits_delta(words, count)
        return (<char*>page)[:encode_integers(words, count, delta, page)]
    finally:
        free(words)


def decode(bytes page, size_t count, size_t width=0):
    """The `count` integers of a page, each of `width` bytes: by default, the fewest that do."""
    if count >> 31:
        raise damaged("a page of integers has the wrong size")
    cdef uint64_t* words = <uint64_t*>allocate(8 * count)
    cdef uint64_t bits = 0
    cdef size_t needed, i
    cdef char* out
    try:
        if not page or decode_integers(page, len(page), count, words) != <size_t>len(page):
            raise damaged("a page of integers has the wrong size")
        for i in range(count):
            bits |= words[i]
        needed = 8 if bits >> 32 else 4 if bits >> 16 else 2 if bits >> 8 else 1
        width = width or needed
        if needed > width:
            raise damaged("a page holds a number out of range")
        result = PyBytes_FromStringAndSize(NULL, width * count)
        out = PyBytes_AS_STRING(result)
        if width == 1:
            convert(words, <uint8_t*>out, count)
        elif width == 2:
            convert(words, <uint16_t*>out, count)
        elif width == 4:
            convert(words, <uint32_t*>out, count)
        else:
            convert(words, <uint64_t*>out, count)
        return result
    finally:
        free(words)

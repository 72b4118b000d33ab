"""Searching and copying bytes that start at any bit, as bzip2's blocks do. Bit 0 is the highest."""

from cpython.bytes cimport PyBytes_AS_STRING, PyBytes_FromStringAndSize
from libc.stdint cimport uint8_t, uint64_t

from xmlindex.base._buffers cimport address

cdef uint64_t BLOCK_MARK = 0x314159265359, END_MARK = 0x177245385090, MARK_MASK = (1ULL << 48) - 1
# Whether two bytes can be the second and third that a mark touches.
cdef uint8_t[1 << 16] IN_MARK

cdef int offset
for offset in range(8):
    IN_MARK[(BLOCK_MARK >> (24 + offset)) & 0xFFFF] = True
    IN_MARK[(END_MARK >> (24 + offset)) & 0xFFFF] = True


def find_mark(data, Py_ssize_t start):
    """The bit from `start` on at which bzip2's next mark starts, or -1, and if it ends a stream."""
    cdef Py_ssize_t size, byte, i, found = -1
    cdef const uint8_t* p = <uint8_t*>address(data, 1, &size)
    cdef uint64_t window, mark = 0
    cdef int shift
    with nogil:
        for byte in range(max(start, 0) // 8, size - 5):
            if not IN_MARK[p[byte + 1] << 8 | p[byte + 2]]:
                continue
            window = 0
            for i in range(byte, byte + 7):
                window = window << 8 | (p[i] if i < size else 0)
            for shift in range(8 if byte + 6 < size else 1):
                mark = window >> (8 - shift) & MARK_MASK
                if (mark == BLOCK_MARK or mark == END_MARK) and 8 * byte + shift >= start:
                    found = 8 * byte + shift
                    break
            if found >= 0:
                break
    return found, found >= 0 and mark == END_MARK


def bytes_between(bytes data not None, Py_ssize_t start, Py_ssize_t stop):
    """The whole bytes that the bits from `start` to `stop` make, as far as the data goes."""
    if start < 0:
        raise ValueError("a bit's number cannot be negative")
    cdef Py_ssize_t i, count = max(0, min(stop, 8 * len(data)) - start) // 8
    cdef bytes made = PyBytes_FromStringAndSize(NULL, count)
    cdef uint8_t* out = <uint8_t*>PyBytes_AS_STRING(made)
    cdef const uint8_t* p = <uint8_t*>PyBytes_AS_STRING(data) + start // 8
    cdef int shift = start % 8
    for i in range(count):  # a NUL follows the data, so `p[count]` can be read
        out[i] = (p[i] << 8 | p[i + 1]) >> (8 - shift)
    return made

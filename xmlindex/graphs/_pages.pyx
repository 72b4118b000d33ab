"""The pages of a graph's columns, decoded on demand. `store/_integers.pxd` has their codec.

Nothing read is trusted: each size, value and index is checked. The GIL guards the slots.
"""

import numpy as np

from cpython.bytes cimport PyBytes_AS_STRING, PyBytes_FromStringAndSize
from libc.stdint cimport int64_t, uint8_t, uint64_t
from libc.stdlib cimport free
from libc.string cimport memcpy

from xmlindex.base._buffers cimport address, checked_address
from xmlindex.base._strings cimport Text, Texts, text_at, texts_of
from xmlindex.base._values cimport value_hash
from xmlindex.base._vector cimport allocate, allocate_zeros
from xmlindex.store._integers cimport decode_integers, largest

from xmlindex.errors import damaged


cdef void* decode(const uint8_t* page, size_t size, size_t count, uint64_t limit) except NULL:
    cdef uint64_t* words = <uint64_t*>allocate(8 * count)
    if not size or decode_integers(page, size, count, words) != size:
        free(words)
        raise damaged("a page of the graph has the wrong size")
    if largest(words, count) >= limit:
        free(words)
        raise damaged("a page of the graph holds a number out of range")
    return words


cdef class ColumnPages:
    """Random access to a column of `length` items, with `1 << shift` on each page.

    The items are integers below `limit`, or bytes if that is None. `read(number)` supplies a page
    when it is first needed, and it stays decoded until `drop(number)`.
    """

    def __cinit__(self, uint64_t length, int shift, limit, read):
        self.length, self.shift, self.read = length, shift, read
        self.limit = 0 if limit is None else max(limit, 1)
        self.slots = <void**>allocate_zeros(((length >> shift) + 1) * sizeof(void*))
        self.count = (length >> shift) + 1

    def __dealloc__(self):
        cdef size_t number
        for number in range(self.count):
            free(self.slots[number])
        free(self.slots)

    def drop(self, size_t number):
        if number < self.count:
            free(self.slots[number])
            self.slots[number] = NULL

    cdef int load(self, size_t number) except -1:
        cdef bytes page = self.read(number)
        cdef size_t count = min(<uint64_t>1 << self.shift, self.length - (number << self.shift))
        if self.slots[number] != NULL:
            return 0
        if self.limit:
            self.slots[number] = decode(page, len(page), count, self.limit)
        elif <size_t>len(page) == count:
            self.slots[number] = memcpy(allocate(count), <char*>page, count)
        else:
            raise damaged("a page of the graph has the wrong size")
        return 0

    cdef int64_t miss(self, uint64_t index) except -1:
        if index >= self.length:
            raise damaged("a column of the graph is too short")
        self.load(index >> self.shift)
        return self.get(index)

    cdef int copy(self, uint64_t start, uint64_t stop, uint8_t* out) except -1:
        cdef size_t number, skip, count, width = 8 if self.limit else 1
        if stop > self.length:
            raise damaged("a column of the graph is too short")
        while start < stop:
            number = start >> self.shift
            skip = start - (number << self.shift)
            count = min(stop - start, (<size_t>1 << self.shift) - skip)
            if self.slots[number] == NULL:
                self.load(number)
            memcpy(out, <uint8_t*>self.slots[number] + skip * width, count * width)
            out, start = out + count * width, start + count
        return 0

    def take(self, indices):
        cdef Py_ssize_t count, i
        cdef const int64_t* wanted = <int64_t*>address(indices, 8, &count)
        result = np.empty(count, np.int64)
        cdef int64_t* out = <int64_t*>checked_address(result, 8, count)
        for i in range(count):
            out[i] = self.get(wanted[i])
        return result

    def ranges(self, starts, stops):
        """The items from each start to its stop, concatenated, as bytes."""
        cdef Py_ssize_t count, i
        cdef const uint64_t* start = <uint64_t*>address(starts, 8, &count)
        cdef const uint64_t* stop = <uint64_t*>checked_address(stops, 8, count)
        cdef size_t total = 0, width = 8 if self.limit else 1
        for i in range(count):
            if start[i] > stop[i] or stop[i] > self.length:
                raise damaged("the offsets in a column of the graph are out of order")
            total += stop[i] - start[i]
        result = PyBytes_FromStringAndSize(NULL, total * width)
        cdef uint8_t* out = <uint8_t*>PyBytes_AS_STRING(result)
        for i in range(count):
            self.copy(start[i], stop[i], out)
            out += (stop[i] - start[i]) * width
        return result

    def search(self, keys, pages):
        """For each key, how many values are less. `pages` says which page to search for it."""
        cdef Py_ssize_t count, i
        cdef const int64_t* key = <int64_t*>address(keys, 8, &count)
        cdef const uint64_t* page = <uint64_t*>checked_address(pages, 8, count)
        result = np.empty(count, np.int64)
        cdef int64_t* out = <int64_t*>checked_address(result, 8, count)
        cdef uint64_t low, high, middle
        for i in range(count):
            low, high = page[i] << self.shift, min((page[i] + 1) << self.shift, self.length)
            while low < high:
                middle = (low + high) >> 1
                if self.get(middle) < key[i]:
                    low = middle + 1
                else:
                    high = middle
            out[i] = low
        return result


def hashes(strings):
    """Each identifier's 30-bit hash, by which it is looked up. It is part of the storage format."""
    cdef Texts texts = texts_of(strings)
    result = np.empty(texts.count, np.int64)
    cdef int64_t* out = <int64_t*>checked_address(result, 8, texts.count)
    cdef size_t row
    cdef Text text
    for row in range(texts.count):
        text = text_at(&texts, row)
        out[row] = value_hash(text.data, text.size, text.data + text.size) >> 34
    return result

"""Temporary files of records, and buffered readers and writers for them.

A file holds pages of bit-packed records (see `_packing.h`), each with a link to the next page.
"""

from cpython.exc cimport PyErr_CheckSignals
from libc.stdint cimport uint32_t

from xmlindex.base._buffers cimport address

import numpy as np


cdef extern from "_packing.h" nogil:
    size_t packed_bound(size_t count, int columns)
    size_t pack(const uint64_t* records, size_t count, int columns, uint8_t* out)
    void unpack(const uint8_t* data, size_t count, int columns, uint64_t* records)


cdef struct RecordPageHeader:
    int64_t link
    uint32_t count
    uint32_t size


cdef enum:
    FOLLOWING = -2  # a link to whichever page is appended next


cdef class Disk:
    """What the files of one run share: scratch space, a memory plan, and a buffer for pages."""

    def __init__(self, plan, scratch):
        self.plan, self.page, self.scratch = plan, plan.page, scratch
        size = sizeof(RecordPageHeader) + packed_bound(self.page, 4)
        self.transit_array = np.zeros(size, np.uint8)
        self.transit = <uint8_t*>address(self.transit_array, 1)


cdef class PageFile(SpillFile):
    """A spill file of pages."""

    def __init__(self, Disk disk):
        SpillFile.__init__(self, disk.scratch)
        self.disk = disk

    cdef int append_page(
        self, const uint64_t* records, Py_ssize_t count, int words, int64_t link
    ) except -1 nogil:
        cdef RecordPageHeader* header = <RecordPageHeader*>self.disk.transit
        header.count = count
        header.size = pack(records, count, 2 * words, <uint8_t*>(header + 1))
        cdef int64_t size = sizeof(RecordPageHeader) + header.size
        header.link = self.size + size if link == FOLLOWING else link
        return self.write_at(self.size, header, size)

    cdef Py_ssize_t read_page(self, int64_t* offset, uint64_t* records, int words) except -1 nogil:
        """Returns the number of records, and moves `offset` along the page's link."""
        cdef RecordPageHeader header
        self.read_at(offset[0], &header, sizeof(RecordPageHeader))
        self.read_at(offset[0] + sizeof(RecordPageHeader), self.disk.transit, header.size)
        unpack(self.disk.transit, header.count, 2 * words, records)
        offset[0] = header.link
        return header.count


cdef class RecordReader:
    """Reads records once, in order. Kernels use `peek` and `read`; Python iterates."""

    def __init__(self, int words, Py_ssize_t capacity):
        self.words = words
        self.array = np.empty(capacity * words, np.uint64)
        self.head = self.end = self.buffer = <uint64_t*>address(self.array, 8)

    cdef int refill(self) except -1 nogil:
        """Points `head` and `end` at more records, or returns False."""
        return False

    def __iter__(self):
        return self

    def __next__(self):
        """The next batch of records, as words. It is valid until the next call."""
        if not more(self):
            raise StopIteration
        batch = self.array[self.head - self.buffer:self.end - self.buffer]
        self.head = self.end
        return batch


cdef class ArrayReader(RecordReader):
    """Reads the records in a series of arrays of words."""

    cdef object arrays

    def __init__(self, int words, arrays):
        self.words = words
        self.arrays = filter(len, arrays)

    cdef int refill(self) except -1 nogil:
        cdef Py_ssize_t size = 0
        with gil:
            PyErr_CheckSignals()
            self.array = next(self.arrays, None)
            if self.array is None:
                return False
            self.head = self.buffer = <uint64_t*>address(self.array, 8, &size)
        self.end = self.head + size
        return True


cdef class PageReader(RecordReader):
    """Reads a chain of pages, from the one at `offset` until a link to `stop`."""

    def __init__(self, PageFile file, int words, int64_t offset, int64_t stop):
        RecordReader.__init__(self, words, file.disk.page)
        self.file, self.offset, self.stop = file, offset, stop

    cdef int refill(self) except -1 nogil:
        if self.offset == self.stop:
            return False
        cdef Py_ssize_t count = self.file.read_page(&self.offset, self.buffer, self.words)
        self.head, self.end = self.buffer, self.buffer + count * self.words
        return True


cdef class RecordWriter:
    """Collects records in a buffer. A subclass says where a full buffer goes."""

    def __init__(self, Disk disk, int words, Py_ssize_t capacity):
        self.disk, self.words = disk, words
        self.array = np.empty(capacity * words, np.uint64)
        self.tail = self.buffer = <uint64_t*>address(self.array, 8)
        self.limit = self.buffer + capacity * words

    cdef int spill(self) except -1 nogil:
        """Empties the buffer."""
        with gil:
            raise NotImplementedError

    def extend(self, RecordReader reader):
        with nogil:
            while more(reader):
                self.tail[0] = reader.head[0]
                self.tail += 1
                reader.head += 1
                if self.tail == self.limit:
                    self.spill()


cdef class RecordFile(RecordWriter):
    """A sequential file: records are read back in the order in which they were written."""

    def __init__(self, Disk disk, int words):
        RecordWriter.__init__(self, disk, words, disk.page)
        self.file = PageFile(disk)

    cdef int append_run(self, const uint64_t* records, Py_ssize_t count) except -1 nogil:
        cdef Py_ssize_t size
        while count:
            size = min(count, self.disk.page)
            self.file.append_page(records, size, self.words, FOLLOWING)
            records += size * self.words
            count -= size
        return 0

    cdef int spill(self) except -1 nogil:
        self.append_run(self.buffer, (self.tail - self.buffer) // self.words)
        self.tail = self.buffer
        return 0

    def mark(self):
        """The offset of the next record to be written, to be passed to `read`."""
        self.spill()
        return self.file.size

    def read(self, start=0, stop=None):
        return PageReader(self.file, self.words, start, self.mark() if stop is None else stop)

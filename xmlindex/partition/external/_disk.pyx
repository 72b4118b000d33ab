"""Temporary files of records, with every byte counted.

A record is a pair (one 64-bit word) or a quad (two words) of 32-bit columns. Files hold pages of
packed records, each with a link to the page to read after it. They have no name in the file
system, so they vanish however the process ends.

Every long loop of the external algorithms reads or writes pages, so this is where they notice
Ctrl-C.
"""

from cpython.exc cimport PyErr_CheckSignals
from libc.errno cimport EINTR, EIO, errno
from posix.unistd cimport pread, pwrite

from xmlindex.base._buffers cimport address
from xmlindex.partition._kernel cimport poll

import os

import numpy as np

from xmlindex.errors import StoreError


cdef extern from "_packing.h" nogil:
    size_t packed_bound(size_t count, int columns)
    size_t pack(const uint64_t* records, size_t count, int columns, uint8_t* out)
    void unpack(const uint8_t* data, size_t count, int columns, uint64_t* records)


cdef struct Header:
    int64_t link
    uint32_t count
    uint32_t size


cdef enum:
    FOLLOWING = -2  # a link to whichever page is appended next


cdef class Disk:
    """The files of one run, closed together at its end."""

    def __init__(self, plan, folder):
        self.plan, self.page, self.folder = plan, plan.page, folder
        self.handles = set()
        self.transit_array = np.zeros(sizeof(Header) + packed_bound(self.page, 4), np.uint8)
        self.transit = <uint8_t*>address(self.transit_array, 1)

    def close(self):
        while self.handles:
            self.handles.pop().close()

    def failure(self, int code):
        import tempfile

        return StoreError(
            f"cannot use temporary files in {self.folder or tempfile.gettempdir()}: "
            f"{os.strerror(code)}",
            hint="name a writable folder with enough space, with --tmp or tmp=",
        )


cdef class File:
    """Grows at its end, is read anywhere, and is created by the first write."""

    def __init__(self, Disk disk):
        self.disk = disk
        self.descriptor = -1

    def __del__(self):
        # Frees the space as soon as the last reader is done.
        if self.handle is not None:
            self.disk.handles.discard(self.handle)
            self.handle.close()

    def _create(self):
        import tempfile

        try:
            self.handle = tempfile.TemporaryFile(
                buffering=0, prefix="xmlindex-", dir=self.disk.folder
            )
        except OSError as error:
            raise self.disk.failure(error.errno) from error
        self.disk.handles.add(self.handle)
        self.descriptor = self.handle.fileno()

    def append(self, values):
        """Writes 32-bit values as they are."""
        cdef Py_ssize_t count = 0
        cdef void* data = address(values, 4, &count)
        self.append_bytes(data, 4 * count)

    def read(self, int64_t start, int64_t stop):
        """A slice of the values written by `append`."""
        values = np.empty(stop - start, np.uint32)
        self.read_bytes(4 * start, address(values, 4), 4 * (stop - start))
        return values

    cdef int append_bytes(self, const void* data, int64_t size) except -1 nogil:
        cdef int64_t step, done = 0
        if self.descriptor < 0:
            with gil:
                self._create()
        while done < size:
            step = pwrite(self.descriptor, <char*>data + done, size - done, self.size + done)
            done += checked(self.disk, step)
        self.size += size
        self.disk.bytes_written += size
        return 0

    cdef int read_bytes(self, int64_t offset, void* data, int64_t size) except -1 nogil:
        cdef int64_t step, done = 0
        while done < size:
            step = pread(self.descriptor, <char*>data + done, size - done, offset + done)
            done += checked(self.disk, step)
        self.disk.bytes_read += size
        return 0

    cdef int append_page(
        self, const uint64_t* records, Py_ssize_t count, int words, int64_t link
    ) except -1 nogil:
        cdef Header* header = <Header*>self.disk.transit
        header.count = count
        header.size = pack(records, count, 2 * words, <uint8_t*>(header + 1))
        cdef int64_t size = sizeof(Header) + header.size
        header.link = self.size + size if link == FOLLOWING else link
        return self.append_bytes(header, size)

    cdef Py_ssize_t read_page(self, int64_t* offset, uint64_t* records, int words) except -1 nogil:
        """Returns the number of records, and moves `offset` along the page's link."""
        cdef Header header
        self.read_bytes(offset[0], &header, sizeof(Header))
        self.read_bytes(offset[0] + sizeof(Header), self.disk.transit, header.size)
        unpack(self.disk.transit, header.count, 2 * words, records)
        offset[0] = header.link
        return header.count


cdef int64_t checked(Disk disk, int64_t transferred) except -1 nogil:
    cdef int code = errno if transferred < 0 else EIO
    if transferred > 0:
        poll(&disk.work, 256 + transferred // 4)
        return transferred
    with gil:
        if code != EINTR:
            raise disk.failure(code)
        PyErr_CheckSignals()
    return 0


cdef class Source:
    """Records to be read once, in order."""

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
        """The words of some more records, valid until the next call."""
        if not more(self):
            raise StopIteration
        batch = self.array[self.head - self.buffer:self.end - self.buffer]
        self.head = self.end
        return batch


cdef class Arrays(Source):
    """The records in a series of arrays of words."""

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


cdef class Pages(Source):
    """The records of linked pages, from the one at `offset` until a link to `stop`."""

    def __init__(self, File file, int words, int64_t offset, int64_t stop):
        Source.__init__(self, words, file.disk.page)
        self.file, self.offset, self.stop = file, offset, stop

    cdef int refill(self) except -1 nogil:
        if self.offset == self.stop:
            return False
        cdef Py_ssize_t count = self.file.read_page(&self.offset, self.buffer, self.words)
        self.head, self.end = self.buffer, self.buffer + count * self.words
        return True


cdef class Sink:
    """Takes records one by one."""

    def __init__(self, Disk disk, int words, Py_ssize_t capacity):
        self.disk, self.words = disk, words
        self.array = np.empty(capacity * words, np.uint64)
        self.tail = self.buffer = <uint64_t*>address(self.array, 8)
        self.limit = self.buffer + capacity * words

    cdef int spill(self) except -1 nogil:
        """Empties the buffer."""
        with gil:
            raise NotImplementedError

    def extend(self, Source source):
        with nogil:
            while more(source):
                put(self, take(source))


cdef class Tape(Sink):
    """Records that are read back in the order in which they were written."""

    def __init__(self, Disk disk, int words):
        Sink.__init__(self, disk, words, disk.page)
        self.file = File(disk)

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
        """The place of the next record, for `read`."""
        self.spill()
        return self.file.size

    def read(self, start=0, stop=None):
        return Pages(self.file, self.words, start, self.mark() if stop is None else stop)

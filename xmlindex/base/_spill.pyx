"""The spill file: the one kind of temporary file, for Python and for kernels without the GIL.

Every long loop of an external algorithm reads or writes one, so Ctrl-C is checked for here.
"""

from cpython.bytes cimport PyBytes_AS_STRING, PyBytes_FromStringAndSize
from cpython.exc cimport PyErr_CheckSignals
from libc.errno cimport EINTR, EIO, errno

from xmlindex.base._buffers cimport address
from xmlindex.base._platform cimport pread, pwrite, trim_heap

import os

cdef enum:
    UNOPENED = -1
    CLOSED = -2
    POLL_BYTES = 4 << 20
    CALL_BYTES = 1024  # a system call takes about as long as copying this much


def release_freed_memory():
    """Call this between steps that each use much of a budget, or their memory may add up."""
    trim_heap()


cdef class SpillCounts:
    """The bytes that the spill files of one scratch space have moved."""


cdef class SpillFile:
    """A temporary file with no name, read and written at any offset. The first write creates it.

    Its space is freed when it is closed or dropped, or when its scratch space is closed.
    """

    def __init__(self, scratch):
        self.scratch, self.counts, self.descriptor = scratch, scratch.counts, UNOPENED
        scratch.files.add(self)

    def __del__(self):
        self.close()

    def close(self):
        self.descriptor = CLOSED
        if self.handle is not None:
            self.handle.close()

    def append(self, data):
        """Writes a buffer of bytes at the end."""
        cdef Py_ssize_t size = 0
        cdef const void* start = address(data, 1, &size)
        with nogil:
            self.write_at(self.size, start, size)

    def read(self, int64_t start, int64_t stop):
        """The bytes from `start` up to `stop`, or up to the end."""
        cdef int64_t size = max(0, min(stop, self.size) - start)
        result = PyBytes_FromStringAndSize(NULL, size)
        cdef char* data = PyBytes_AS_STRING(result)
        with nogil:
            self.read_at(start, data, size)
        return result

    cdef int write_at(self, int64_t offset, const void* data, int64_t size) except -1 nogil:
        cdef int64_t done = 0
        if self.descriptor == UNOPENED and size:
            with gil:
                self.handle = self.scratch.open_temporary()
                self.descriptor = self.handle.fileno()
        while done < size:
            done += self.checked(
                pwrite(self.descriptor, <char*>data + done, size - done, offset + done)
            )
        self.size = max(self.size, offset + size)
        self.counts.bytes_written += size
        return 0

    cdef int read_at(self, int64_t offset, void* data, int64_t size) except -1 nogil:
        cdef int64_t done = 0
        while done < size:
            done += self.checked(
                pread(self.descriptor, <char*>data + done, size - done, offset + done)
            )
        self.counts.bytes_read += size
        return 0

    cdef int64_t checked(self, int64_t transferred) except -1 nogil:
        """The bytes that a read or write moved, or 0 if a signal interrupted it."""
        cdef int code = errno if transferred < 0 else EIO
        self.counts.unpolled += CALL_BYTES + transferred
        if transferred > 0 and self.counts.unpolled < POLL_BYTES:
            return transferred
        with gil:
            self.counts.unpolled = 0
            if transferred <= 0 and code != EINTR:
                with self.scratch.reporting():
                    raise OSError(code, os.strerror(code))
            PyErr_CheckSignals()
        return max(transferred, 0)

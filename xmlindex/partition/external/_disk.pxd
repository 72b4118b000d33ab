from libc.stdint cimport int64_t, uint8_t, uint32_t, uint64_t

cdef enum:
    PAIR = 1  # words in a record of two 32-bit columns
    QUAD = 2  # and of four


cdef class Disk:
    cdef readonly object plan
    cdef readonly int64_t bytes_read, bytes_written
    cdef object folder, handles, transit_array
    cdef uint8_t* transit
    cdef Py_ssize_t page
    cdef int64_t work


cdef class File:
    cdef Disk disk
    cdef object handle
    cdef int descriptor
    cdef int64_t size

    cdef int append_bytes(self, const void* data, int64_t size) except -1 nogil
    cdef int read_bytes(self, int64_t offset, void* data, int64_t size) except -1 nogil
    cdef int append_page(
        self, const uint64_t* records, Py_ssize_t count, int words, int64_t link
    ) except -1 nogil
    cdef Py_ssize_t read_page(self, int64_t* offset, uint64_t* records, int words) except -1 nogil


cdef class Source:
    cdef object array
    cdef uint64_t* buffer
    cdef uint64_t* head
    cdef uint64_t* end
    cdef int words

    cdef int refill(self) except -1 nogil


cdef class Sink:
    cdef Disk disk
    cdef object array
    cdef uint64_t* buffer
    cdef uint64_t* tail
    cdef uint64_t* limit
    cdef int words

    cdef int spill(self) except -1 nogil


cdef class Pages(Source):
    cdef File file
    cdef int64_t offset, stop


cdef class Tape(Sink):
    cdef File file

    cdef int append_run(self, const uint64_t* records, Py_ssize_t count) except -1 nogil


cdef inline int more(Source source) except -1 nogil:
    """Whether there is another record. If so, it stands at `source.head`."""
    return source.head < source.end or source.refill()


cdef inline uint64_t take(Source source) noexcept nogil:
    """The next word."""
    cdef uint64_t word = source.head[0]
    source.head += 1
    return word


cdef inline int put(Sink sink, uint64_t record) except -1 nogil:
    sink.tail[0] = record
    sink.tail += 1
    return sink.spill() if sink.tail == sink.limit else 0


cdef inline int put_quad(Sink sink, uint64_t first, uint64_t second) except -1 nogil:
    sink.tail[0], sink.tail[1] = first, second
    sink.tail += 2
    return sink.spill() if sink.tail == sink.limit else 0


cdef inline uint32_t high(uint64_t word) noexcept nogil:
    return <uint32_t>(word >> 32)


cdef inline uint32_t low(uint64_t word) noexcept nogil:
    return <uint32_t>word

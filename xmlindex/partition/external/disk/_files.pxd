from libc.stdint cimport int64_t, uint8_t, uint64_t

from xmlindex.base._spill cimport SpillFile
from xmlindex.partition.external.disk._records cimport Record, decode, encode


cdef class Disk:
    cdef readonly object plan, scratch
    cdef object transit_array
    cdef uint8_t* transit
    cdef Py_ssize_t page


cdef class PageFile(SpillFile):
    cdef Disk disk

    cdef int append_page(
        self, const uint64_t* records, Py_ssize_t count, int words, int64_t link
    ) except -1 nogil
    cdef Py_ssize_t read_page(self, int64_t* offset, uint64_t* records, int words) except -1 nogil


cdef class RecordReader:
    cdef object array
    cdef uint64_t* buffer
    cdef uint64_t* head
    cdef uint64_t* end
    cdef int words

    cdef int refill(self) except -1 nogil


cdef class RecordWriter:
    cdef Disk disk
    cdef object array
    cdef uint64_t* buffer
    cdef uint64_t* tail
    cdef uint64_t* limit
    cdef int words

    cdef int spill(self) except -1 nogil


cdef class PageReader(RecordReader):
    cdef PageFile file
    cdef int64_t offset, stop


cdef class RecordFile(RecordWriter):
    cdef PageFile file

    cdef int append_run(self, const uint64_t* records, Py_ssize_t count) except -1 nogil


cdef inline int more(RecordReader reader) except -1 nogil:
    """Whether there is another record. If so, its words are at `reader.head`."""
    return reader.head < reader.end or reader.refill()


cdef inline int peek(RecordReader reader, Record* record) except -1 nogil:
    """Copies the next record without consuming it. False at the end."""
    if not more(reader):
        return False
    decode(reader.head, record)
    return True


cdef inline void skip(RecordReader reader) noexcept nogil:
    """Consumes the record that `peek` or `more` has found."""
    reader.head += reader.words


cdef inline int read(RecordReader reader, Record* record) except -1 nogil:
    """Consumes the next record. False at the end."""
    if not peek(reader, record):
        return False
    reader.head += sizeof(Record) // 8
    return True


cdef inline int append(RecordWriter writer, Record record) except -1 nogil:
    encode(record, writer.tail)
    writer.tail += sizeof(Record) // 8
    return writer.spill() if writer.tail == writer.limit else 0

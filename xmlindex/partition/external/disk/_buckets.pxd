from libc.stdint cimport int64_t, uint32_t, uint64_t

from xmlindex.partition.external.disk._files cimport Disk, PageFile
from xmlindex.partition.external.disk._records cimport Record, encode


cdef struct Bucket:
    uint64_t* tail
    uint64_t* limit
    int64_t newest  # the page written last, or -1
    void* file  # a PageFile


cdef class Buckets:
    cdef Disk disk
    cdef list files
    cdef Py_ssize_t count, in_each_file
    cdef object arrays
    cdef Bucket* buckets
    cdef int words, shift

    cdef int spill(self, Bucket* bucket) except -1 nogil


cdef inline int send(Buckets buckets, uint32_t node, Record record) except -1 nogil:
    """Adds a record to the bucket of the window that holds `node`."""
    cdef Bucket* bucket = buckets.buckets + (node >> buckets.shift)
    encode(record, bucket.tail)
    bucket.tail += sizeof(Record) // 8
    return buckets.spill(bucket) if bucket.tail == bucket.limit else 0

from libc.stdint cimport int64_t, uint32_t, uint64_t

from xmlindex.partition.external._disk cimport File


cdef struct Bucket:
    uint64_t* tail
    uint64_t* limit
    int64_t newest  # the page written last, or -1


cdef class Buckets:
    cdef File file
    cdef object arrays
    cdef Bucket* buckets
    cdef int words, shift

    cdef int spill(self, Bucket* bucket) except -1 nogil


cdef inline int send(Buckets queue, uint32_t node, uint64_t record) except -1 nogil:
    """Files a record under the window of `node`."""
    cdef Bucket* bucket = queue.buckets + (node >> queue.shift)
    bucket.tail[0] = record
    bucket.tail += 1
    return queue.spill(bucket) if bucket.tail == bucket.limit else 0


cdef inline int send_quad(
    Buckets queue, uint32_t node, uint64_t first, uint64_t second
) except -1 nogil:
    cdef Bucket* bucket = queue.buckets + (node >> queue.shift)
    bucket.tail[0], bucket.tail[1] = first, second
    bucket.tail += 2
    return queue.spill(bucket) if bucket.tail == bucket.limit else 0

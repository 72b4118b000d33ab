"""A distribution sort: records are spread over one bucket for each window of nodes.

A window is a range of node numbers that is small enough to index an array in memory. A step that
only joins records by node can use such an array, so it needs no order within a bucket. Buckets
then replace one of the paper's sorts or priority queues, at the cost of one write and one read.
"""

from xmlindex.base._buffers cimport address
from xmlindex.partition.external.disk._files cimport Disk, PageReader

import numpy as np


cdef class Buckets:
    def __init__(self, Disk disk, int words):
        cdef Py_ssize_t i, count = len(disk.plan.windows), size = disk.page * words
        self.file, self.words, self.shift = PageFile(disk), words, disk.plan.shift
        table, pages = np.empty(count * sizeof(Bucket), np.uint8), np.empty(count * size, np.uint64)
        self.arrays = [table, pages]
        self.buckets = <Bucket*>address(table, 1)
        cdef uint64_t* page = <uint64_t*>address(pages, 8)
        for i in range(count):
            self.buckets[i] = Bucket(page + i * size, page + (i + 1) * size, -1)

    cdef int spill(self, Bucket* bucket) except -1 nogil:
        cdef uint64_t* page = bucket.limit - self.file.disk.page * self.words
        cdef int64_t offset = self.file.size
        if bucket.tail != page:
            self.file.append_page(
                page, (bucket.tail - page) // self.words, self.words, bucket.newest
            )
            bucket.tail, bucket.newest = page, offset
        return 0

    def seal(self):
        """Frees the pages in memory. Nothing may be sent afterwards."""
        cdef Py_ssize_t i
        for i in range(len(self.file.disk.plan.windows)):
            self.spill(self.buckets + i)
        del self.arrays[1:]

    def read(self, uint32_t node):
        """What has been sent to the window of `node` so far, in no particular order."""
        cdef Bucket* bucket = self.buckets + (node >> self.shift)
        self.spill(bucket)
        return PageReader(self.file, self.words, bucket.newest, -1)

"""A distribution sort: records are spread over one bucket for each window of nodes.

A window is a range of node numbers that is small enough to index an array in memory. A step that
only joins records by node can use such an array, so it needs no order within a bucket. Buckets
then replace one of the paper's sorts or priority queues, at the cost of one write and one read.

Buckets are read in ascending order. Those of a large graph are spread over several files, so that
the disk space of the ones that have been read is freed while the next step writes its own.
"""

from xmlindex.base._buffers cimport address
from xmlindex.partition.external.disk._files cimport PageReader

import numpy as np

cdef enum:
    MOST_FILES = 8
    FEW_BUCKETS = 32  # up to so many share one file


cdef class Buckets:
    def __init__(self, Disk disk, int words):
        cdef Py_ssize_t i, count = len(disk.plan.windows), size = disk.page * words
        self.disk, self.count, self.words, self.shift = disk, count, words, disk.plan.shift
        self.in_each_file = max(count // MOST_FILES + 1, FEW_BUCKETS)
        self.files = [PageFile(disk) for _ in range(count // self.in_each_file + 1)]
        table, pages = np.empty(count * sizeof(Bucket), np.uint8), np.empty(count * size, np.uint64)
        self.arrays = [table, pages]
        self.buckets = <Bucket*>address(table, 1)
        cdef uint64_t* page = <uint64_t*>address(pages, 8)
        for i in range(count):
            file = self.files[i // self.in_each_file]
            self.buckets[i] = Bucket(page + i * size, page + (i + 1) * size, -1, <void*>file)

    cdef int spill(self, Bucket* bucket) except -1 nogil:
        cdef uint64_t* page = bucket.limit - self.disk.page * self.words
        cdef int64_t offset = (<PageFile>bucket.file).size
        if bucket.tail != page:
            (<PageFile>bucket.file).append_page(
                page, (bucket.tail - page) // self.words, self.words, bucket.newest
            )
            bucket.tail, bucket.newest = page, offset
        return 0

    def seal(self):
        """Frees the pages in memory. Nothing may be sent afterwards."""
        cdef Py_ssize_t i
        for i in range(self.count):
            self.spill(self.buckets + i)
        del self.arrays[1:]

    def read(self, uint32_t node):
        """What has been sent to the window of `node` so far, in no particular order."""
        cdef Bucket* bucket = self.buckets + (node >> self.shift)
        self.spill(bucket)
        return PageReader(<PageFile>bucket.file, self.words, bucket.newest, -1)

    def take(self, uint32_t node):
        """`read`, by a caller that is done with all earlier windows."""
        number = (node >> self.shift) // self.in_each_file
        if number:
            self.files[number - 1].close()
        return self.read(node)

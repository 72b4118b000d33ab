"""The paper's result file B, turned into an array of blocks numbered by first appearance.

While the algorithms run, a block's bisimId is its lowest node, and a node that is never settled is
a block by itself. The windows are then read in order. A block gets its number in the window of its
lowest node, and that number is sent on to its members in later windows.
"""

from xmlindex.base._buffers cimport address
from xmlindex.partition._kernel cimport NONE
from xmlindex.partition.external.disk._files cimport Disk, RecordReader, read
from xmlindex.partition.external.disk._records cimport PAIR

import numpy as np


cdef class Numbering:
    def __init__(self, Disk disk):
        self.by_block, self.by_node = Buckets(disk, PAIR), Buckets(disk, PAIR)

    def window(self, uint32_t start, uint32_t size):
        """The block numbers of a window's nodes. Call it for each window in ascending order."""
        cdef RecordReader own = self.by_node.take(start), later = self.by_block.take(start)
        numbers = np.full(size, NONE, np.uint32)
        cdef uint32_t* number = <uint32_t*>address(numbers, 4)
        cdef uint32_t i
        cdef BlockByNode node
        cdef NodeByBlock member
        with nogil:
            while read(own, &node):
                number[node.orig_id - start] = node.bisim_id
            for i in range(size):
                if number[i] == NONE:
                    number[i] = self.count
                    self.count += 1
                elif number[i] >= start:  # still a bisimId: numbers from earlier windows are lower
                    number[i] = number[number[i] - start]
            while read(later, &member):
                node = BlockByNode(member.orig_id, number[member.bisim_id - start])
                send(self.by_node, node.orig_id, node)
        return numbers

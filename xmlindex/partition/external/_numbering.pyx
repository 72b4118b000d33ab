"""The result: blocks numbered by first appearance, in the order of the nodes.

While the algorithms run, a block is named after its lowest node, and a node that nobody settles
is its own block. Numbers then travel forward in time, from that node's window to its members'.
"""

from libc.stdint cimport uint64_t

from xmlindex.base._buffers cimport address
from xmlindex.partition._kernel cimport NONE
from xmlindex.partition.external._disk cimport PAIR, Disk, Source, high, low, more, take

import numpy as np


cdef class Numbering:
    def __init__(self, Disk disk):
        self.questions, self.answers = Buckets(disk, PAIR), Buckets(disk, PAIR)

    def window(self, uint32_t start, uint32_t size):
        """The block numbers of a window. Windows are to be taken in order."""
        cdef Source answers = self.answers.read(start), questions = self.questions.read(start)
        numbers = np.full(size, NONE, np.uint32)
        cdef uint32_t* number = <uint32_t*>address(numbers, 4)
        cdef uint32_t i
        cdef uint64_t record
        with nogil:
            while more(answers):
                record = take(answers)
                number[high(record) - start] = low(record)
            for i in range(size):
                if number[i] == NONE:
                    number[i] = self.count
                    self.count += 1
                elif number[i] >= start:  # a name, since an earlier window's numbers are lower
                    number[i] = number[number[i] - start]
            while more(questions):
                record = take(questions)
                send(self.answers, low(record), pair(low(record), number[high(record) - start]))
        return numbers

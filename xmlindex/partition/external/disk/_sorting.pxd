from libc.stdint cimport uint64_t

from xmlindex.partition.external.disk._files cimport RecordFile, RecordReader
from xmlindex.partition.external.disk._records cimport Message, decode, encode


cdef struct Player:
    # A run's next record, as it competes in the merge's tournament.
    uint64_t first
    uint64_t second
    Py_ssize_t run


cdef class Merger(RecordReader):
    cdef list runs
    cdef object tree_array, pointer_array
    cdef Player* tree  # a loser tree: the overall winner, then the loser of each match
    cdef Player rival  # while one run keeps winning, the best of the others; else zeros
    cdef void** sources
    cdef Py_ssize_t count, capacity

    cdef Player enter(self, Py_ssize_t run) noexcept nogil
    cdef Player play(self, Py_ssize_t match) noexcept nogil
    cdef int advance(self) except -1 nogil


cdef class PriorityQueue:
    cdef RecordFile run_file
    cdef Merger merger
    cdef object heap_array
    cdef uint64_t* heap
    cdef Py_ssize_t size, capacity, fan_in

    cdef int push(self, uint64_t record) except -1 nogil
    cdef int pop(self) except -1 nogil


cdef inline int insert(PriorityQueue queue, Message message) except -1 nogil:
    cdef uint64_t word
    encode(message, &word)
    return queue.push(word)


cdef inline Message head(PriorityQueue queue) noexcept nogil:
    """The least message, which `pop` would remove. Its fields are NONE if the queue is empty."""
    cdef uint64_t word = min(queue.heap[0], queue.merger.tree[0].first)
    cdef Message message
    decode(&word, &message)
    return message

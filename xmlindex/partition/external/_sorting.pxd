from libc.stdint cimport uint64_t

from xmlindex.partition.external._disk cimport Source, Tape


cdef struct Player:
    uint64_t first
    uint64_t second
    Py_ssize_t run


cdef class Merger(Source):
    cdef list runs
    cdef object tree_array, pointer_array
    cdef Player* tree  # the winner, and then the loser of each match
    cdef Player rival  # while one run keeps winning, the best of the others; else zeros
    cdef void** sources
    cdef Py_ssize_t count, capacity

    cdef Player enter(self, Py_ssize_t run) noexcept nogil
    cdef Player play(self, Py_ssize_t match) noexcept nogil
    cdef int advance(self) except -1 nogil


cdef class Queue:
    cdef Tape tape
    cdef Merger merger
    cdef object heap_array
    cdef uint64_t* heap
    cdef Py_ssize_t size, capacity, fan_in

    cdef int push(self, uint64_t record) except -1 nogil
    cdef int pop(self) except -1 nogil


cdef inline uint64_t least(Queue queue) noexcept nogil:
    """The record that `pop` would remove; all ones if there is none."""
    return min(queue.heap[0], queue.merger.tree[0].first)

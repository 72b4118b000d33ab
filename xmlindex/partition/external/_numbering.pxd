from libc.stdint cimport uint32_t

from xmlindex.partition._kernel cimport pair
from xmlindex.partition.external._buckets cimport Buckets, send


cdef class Numbering:
    cdef Buckets questions, answers
    cdef readonly uint32_t count


cdef inline int settle(Numbering numbering, uint32_t node, uint32_t name) except -1 nogil:
    """Puts a node in the block named after its lowest member."""
    if (node ^ name) >> numbering.answers.shift:
        return send(numbering.questions, name, pair(name, node))
    return send(numbering.answers, node, pair(node, name)) if node != name else 0

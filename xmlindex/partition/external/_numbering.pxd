from libc.stdint cimport uint32_t

from xmlindex.partition.external.disk._buckets cimport Buckets, send
from xmlindex.partition.external.disk._records cimport BlockByNode, NodeByBlock


cdef class Numbering:
    cdef Buckets by_block, by_node
    cdef readonly uint32_t count


cdef inline int settle(Numbering numbering, uint32_t orig_id, uint32_t bisim_id) except -1 nogil:
    """Puts a node in a block: the paper's "append (origId, bisimId) to B"."""
    if orig_id == bisim_id:
        return 0
    if (orig_id ^ bisim_id) >> numbering.by_node.shift:  # they are in different windows
        return send(numbering.by_block, bisim_id, NodeByBlock(bisim_id, orig_id))
    return send(numbering.by_node, orig_id, BlockByNode(orig_id, bisim_id))

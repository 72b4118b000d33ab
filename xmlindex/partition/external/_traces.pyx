"""Algorithm 7: the A(k)-index of a forest, from each node's trace.

A node's trace is the last k + 1 labels on the path from its root. Nodes share a block exactly when
their traces are equal (Proposition 1). Parents and children are the forest's own here.

The paper reads the tags of a document. A forest given as arrays has none, so two passes of
time-forward processing first put its nodes in document order: `measure_subtrees` goes up the
forest, and `EulerTour` comes down.
"""

from libc.stdint cimport uint32_t, uint64_t

from xmlindex.base._buffers cimport address, checked_address
from xmlindex.partition._kernel cimport NONE
from xmlindex.partition.external._numbering cimport Numbering, settle
from xmlindex.partition.external.disk._files cimport (
    RecordReader, RecordWriter, append, peek, read, skip,
)
from xmlindex.partition.external.disk._records cimport (
    BlockByNode, EdgeByChild, Message, Subtree, Symbol, TourElement,
)
from xmlindex.partition.external.disk._sorting cimport PriorityQueue, head, insert

import numpy as np


cdef struct OpenElement:
    uint32_t label, end


def write_traces(RecordReader document, uint64_t k, RecordWriter traces):
    """Lines 2-10: writes the trace of each TourElement as a string, with its origId as the owner.

    The dummy labels of line 3 are left out. A trace near a root is shorter instead, which tells it
    apart just as well.
    """
    array = np.empty(64, np.uint64)
    cdef OpenElement* stack = <OpenElement*>address(array, 8)  # line 2
    cdef uint64_t i, height = 0, capacity = len(array)
    cdef TourElement element
    with nogil:
        while read(document, &element):  # lines 4-6
            while height and stack[height - 1].end <= element.start:
                height -= 1  # lines 9-10
            if height == capacity:
                with gil:
                    array = np.concatenate([array, array])
                    stack, capacity = <OpenElement*>address(array, 8), len(array)
            stack[height] = OpenElement(element.label, element.end)  # line 7
            height += 1
            for i in range(height - min(height, k + 1), height):  # line 8
                append(traces, Symbol(element.orig_id, stack[i].label))


def settle_all(RecordReader blocks, Numbering numbering):
    cdef BlockByNode node
    with nogil:
        while read(blocks, &node):
            settle(numbering, node.orig_id, node.bisim_id)


def measure_subtrees(RecordReader edges, uint32_t last, PriorityQueue queue, RecordWriter out):
    """Writes a Subtree for each edge, or returns False if a child has two parents.

    Parents have lower ids than their children, but a queue needs the children first. So `edges`,
    which is sorted by child, and the queue both count their ids backwards from `last`.
    """
    cdef EdgeByChild edge, previous = EdgeByChild(NONE, NONE)
    cdef uint32_t size
    cdef bint single = True
    with nogil:
        while single and read(edges, &edge):
            if edge.child == previous.child:
                single = edge.parent == previous.parent
                continue
            size, previous = 1, edge
            while head(queue).id <= edge.child:  # a lower id is a root's, which has no edge
                size += head(queue).value if head(queue).id == edge.child else 0
                queue.pop()
            insert(queue, Message(edge.parent, size))
            append(out, Subtree(last - edge.parent, last - edge.child, size, 0))
    return single


cdef class EulerTour:
    """Writes a TourElement for each node. A parent tells each child where the child starts."""

    cdef RecordReader subtrees  # sorted by parent
    cdef PriorityQueue queue
    cdef RecordWriter out
    cdef uint32_t next_root

    def __init__(self, subtrees, queue, out):
        self.subtrees, self.queue, self.out = subtrees, queue, out

    def visit(self, uint32_t first_id, orig_ids, labels):
        """Takes the next window of nodes, in an order with parents first."""
        cdef uint32_t i, start, end, size = len(orig_ids)
        cdef const uint32_t* orig_id = <uint32_t*>checked_address(orig_ids, 4, size)
        cdef const uint32_t* label = <uint32_t*>checked_address(labels, 4, size)
        cdef Subtree subtree
        with nogil:
            for i in range(size):
                start = self.next_root
                if head(self.queue).id == first_id + i:
                    start = head(self.queue).value
                    self.queue.pop()
                end = start + 1
                while peek(self.subtrees, &subtree) and subtree.parent == first_id + i:
                    skip(self.subtrees)
                    insert(self.queue, Message(subtree.child, end))
                    end += subtree.size
                self.next_root = max(self.next_root, end)
                append(self.out, TourElement(start, end, orig_id[i], label[i]))

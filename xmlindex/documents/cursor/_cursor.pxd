cimport cython
from cpython.object cimport PyObject
from libc.stdint cimport int64_t, uint8_t, uint32_t

from xmlindex.store.segment._segment cimport Segment

cdef enum:
    UNKNOWN = 0x7FFFFFFF  # more than any column or offset

cdef enum Axis:  # in the order of `AXES`
    SELF, PARENT, ANCESTOR, ATTRIBUTES, CHILD, DESCENDANT, FOLLOWING, PRECEDING


@cython.final
cdef class LabelFilter:
    cdef tuple tests
    cdef object source
    cdef uint8_t* verdicts  # by label: 0 if it is not known yet, else 1 plus whether it passes
    cdef size_t size

    cdef int judge(self, size_t label) except -1

    cdef inline int passes(self, size_t label) except -1:
        if label < self.size and self.verdicts[label]:
            return self.verdicts[label] - 1
        return self.judge(label)


cdef class Navigator:
    cdef readonly object source
    cdef object node_type
    cdef object snapshot, forest, label_array
    cdef bint is_closed
    cdef const int64_t* path_labels  # NULL unless the nodes are in segments
    cdef Segment segment  # the last one that was used
    cdef int64_t position
    cdef dict ghosts  # by position and level: the handle of the node that a ghost stands for
    cdef list facts  # by label: its kind, tag and prefix
    cdef dict filters, element_paths  # by the arguments that they were made from
    cdef LabelFilter anything, attributes, content, children, texts
    # A hash table of the cursors that exist, chained through `next_alive`. It owns no references.
    cdef PyObject** alive
    cdef size_t alive_count, alive_mask

    cdef int require_open(self) except -1
    cdef Segment enter(self, int64_t position)
    cdef NodeCursor cursor(self, int64_t handle)
    cdef int grow(self) except -1
    cdef tuple describe(self, uint32_t label)

    cdef inline Segment segment_at(self, int64_t position):
        return self.segment if position == self.position else self.enter(position)

    cdef inline Segment ordered_at(self, int64_t position):
        """A segment whose nodes can be visited by their offsets."""
        cdef Segment segment = self.segment if position == self.position else self.enter(position)
        if segment.end_at == NULL:
            segment.load_ends()
        return segment

    cdef inline tuple facts_of(self, uint32_t label):
        if label < len(self.facts) and self.facts[label] is not None:
            return <tuple>self.facts[label]
        return self.describe(label)


cdef class NodeCursor:
    cdef readonly Navigator _navigator
    cdef readonly int64_t _handle
    cdef readonly object _neighbours  # the batch in which it was last met, or None
    cdef Py_ssize_t place  # in that batch
    cdef uint32_t column, label  # found on first use
    cdef PyObject* next_alive

    cdef Segment find_segment(self)
    cdef tuple facts(self)
    cdef int node_kind(self) except -1
    cdef str string_value(self)
    cdef str attribute(self, str tag)
    cdef str leading_text(self, Axis axis)
    cdef NodeCursor parent_node(self)

    cdef inline Segment locate(self):
        """Find `column` and `label`. Returns the node's segment, or None if it is in none."""
        if self.column != UNKNOWN and self._navigator is not None:
            return self._navigator.segment_at(self._handle >> 32)
        return self.find_segment()


@cython.final
cdef class AxisWalk:
    cdef Navigator navigator
    cdef LabelFilter wanted
    cdef Axis axis
    cdef bint is_done
    cdef NodeCursor found  # None if the node is only known as `at` in `position`
    cdef NodeCursor pending  # to be given first
    cdef object others  # for nodes that are not in segments: an iterator over the axis
    cdef int64_t position
    cdef uint32_t at, offset  # of the node found, and where the search goes on
    cdef uint32_t level  # the least depth of a node on the axis

    cdef bint advance(self) except -1
    cdef bint forward(self) except -1
    cdef bint backward(self) except -1
    cdef int cross_cut(self) except -1
    cdef Segment found_in(self)
    cdef NodeCursor node(self)
    cdef uint32_t label(self) except? 0xFFFFFFFF
    cdef str string_value(self)


cdef AxisWalk walk(NodeCursor start, Axis axis, LabelFilter wanted)

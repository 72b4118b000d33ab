"""Cursors: single nodes that move along the axes of their decoded segments.

A cursor holds a handle and no segment, so the nodes that a program keeps take no room from the
cache. Nodes that are not in segments (a graph's, constructed ones) get their axes and values from
methods that a subclass of `Navigator` supplies.
"""

from sys import intern

import numpy as np

cimport cython
from cpython.object cimport PyObject
from cpython.unicode cimport PyUnicode_DecodeUTF8
from libc.stdint cimport int64_t, uint8_t, uint32_t, uint64_t
from libc.stdlib cimport free, realloc
from libc.string cimport memset

from xmlindex.base._buffers cimport address, checked_address
from xmlindex.base._vector cimport allocate_zeros
from xmlindex.store.segment._format cimport (
    ATTRIBUTE, COMMENT, DOCUMENT, ELEMENT, GHOST, INSTRUCTION, PAIRED, TAIL, TEXT
)
from xmlindex.store.segment._segment cimport Column, Segment

from xmlindex.errors import damaged
from xmlindex.query.steps import NodeTest

cdef extern from "Python.h":
    """
    #define xi_new(type, arguments, keywords) \\
        ((PyTypeObject *)(type))->tp_new((PyTypeObject *)(type), arguments, keywords)
    """
    Py_ssize_t Py_REFCNT(PyObject* item)
    object new_cursor "xi_new" (object kind, object arguments, PyObject* keywords)

AXES = (
    "self", "parent", "ancestor", "attribute", "child", "descendant", "following-sibling",
    "preceding-sibling",
)

cdef enum:
    BLOCK_BITS = 16  # a block is the stretch of a segment in which a node finds its neighbours
    # Putting a segment in order costs as much as a batched lookup for one in so many of its nodes.
    SPARSE = 1000
    MOST_GHOSTS = 4096


@cython.final
cdef class LabelFilter:
    """Which labels pass one of some `NodeTest`s. Each label is tested once, when it is met."""

    def __init__(self, source, tuple tests):
        self.source, self.tests = source, tests

    def __dealloc__(self):
        free(self.verdicts)

    cdef int judge(self, size_t number) except -1:
        label = self.source.names[number]
        cdef bint passes = any([test.matches(label) for test in self.tests])
        cdef size_t size = 2 * number + 64
        cdef void* grown
        if number >= self.size:
            grown = realloc(self.verdicts, size)
            if grown == NULL:
                raise MemoryError()
            self.verdicts = <uint8_t*>grown
            memset(self.verdicts + self.size, 0, size - self.size)
            self.size = size
        self.verdicts[number] = 1 + passes
        return passes


cdef class Navigator:
    """Makes the cursors of one source, as instances of `node_type`.

    `forest` is None unless the source's nodes are all in segments. As in lxml, a node has at most
    one cursor at a time, so that `is` compares nodes.
    """

    def __init__(self, snapshot, source, forest, node_type):
        if not issubclass(node_type, NodeCursor):
            raise TypeError("nodes must be cursors")
        self.snapshot, self.source, self.forest = snapshot, source, forest
        self.node_type, self.position = node_type, -1
        self.ghosts, self.facts, self.filters, self.element_paths = {}, [], {}, {}
        if forest is not None:
            self.label_array = forest.paths.labels
            self.path_labels = <int64_t*>address(self.label_array, 8)
        children = NodeTest(ELEMENT), NodeTest(COMMENT), NodeTest(INSTRUCTION)
        self.anything = LabelFilter(source, (NodeTest(),))
        self.attributes = LabelFilter(source, (NodeTest(ATTRIBUTE),))
        self.children = LabelFilter(source, children)
        self.texts = LabelFilter(source, (NodeTest(TEXT),))
        self.content = LabelFilter(source, (*children, NodeTest(TEXT)))
        self.grow()

    def __dealloc__(self):
        free(self.alive)

    def close(self):
        """Call this when the snapshot is closed. Asking that each time would slow every step."""
        self.is_closed, self.segment, self.position = True, None, -1

    def nodes(self, neighbours, Py_ssize_t start, Py_ssize_t stop):
        """An iterator over the cursors at these places of a `Neighbours`."""
        self.require_open()
        cdef Members members = Members.__new__(Members)
        members.navigator, members.neighbours = self, neighbours
        members.handle_array, members.place, members.stop = neighbours.handles, start, stop
        members.handles = <int64_t*>checked_address(members.handle_array, 8, stop)
        if self.path_labels == NULL:
            members.label_array = neighbours.labels
            members.labels = <int64_t*>checked_address(members.label_array, 8, stop)
        return members

    def block_of(self, NodeCursor node not None):
        """A key for the nodes near a stored one that have its label, and its offset."""
        cdef Segment segment = node.locate()
        cdef uint32_t offset = offset_of(node, segment)
        return (node._handle >> 32, offset >> BLOCK_BITS, node.label), offset

    def block(self, int64_t position, size_t number, int64_t label):
        """The handles and the offsets of the nodes that have this key, in document order."""
        cdef Segment segment = self.ordered_at(position)
        found = np.empty((2, 1 << BLOCK_BITS), np.int64)
        cdef int64_t* handles = <int64_t*>address(found, 8)
        cdef size_t offset, count = 0, stop = min(segment.size, (number + 1) << BLOCK_BITS)
        for offset in range(max(segment.ghosts, number << BLOCK_BITS), stop):
            if self.path_labels[segment.columns[segment.column_at[offset]].path] == label:
                handles[count] = position << 32 | segment.slot_at[offset]
                handles[count + (1 << BLOCK_BITS)] = offset
                count += 1
        return found[0, :count].copy(), found[1, :count].tolist()

    cdef int require_open(self) except -1:
        if self.is_closed:
            self.snapshot.require_open()
        return 0

    cdef Segment enter(self, int64_t position):
        self.snapshot.require_open()
        cdef Segment segment = self.snapshot.segment(position)
        # Freeing a segment may let another thread run, so do that only once both fields are set.
        _previous = self.segment
        self.segment, self.position = segment, position
        return segment

    cdef NodeCursor cursor(self, int64_t handle):
        cdef PyObject* other = self.alive[bucket(handle) & self.alive_mask]
        while other != NULL:
            # One without references is about to be freed.
            if (<NodeCursor>other)._handle == handle and Py_REFCNT(other):
                return <NodeCursor>other
            other = (<NodeCursor>other).next_alive
        cdef NodeCursor node = <NodeCursor>new_cursor(self.node_type, (), NULL)
        if self.alive_count > self.alive_mask:
            self.grow()
        node._navigator, node._handle, node.column = self, handle, UNKNOWN
        cdef PyObject** first = self.alive + (bucket(handle) & self.alive_mask)
        node.next_alive, first[0] = first[0], <PyObject*>node
        self.alive_count += 1
        return node

    cdef int grow(self) except -1:
        cdef size_t size = 4 * (self.alive_mask + 1) if self.alive_mask else 256, place, own
        cdef PyObject** table = <PyObject**>allocate_zeros(size * sizeof(PyObject*))
        cdef PyObject* node
        for place in range(self.alive_mask + 1 if self.alive_mask else 0):
            while self.alive[place] != NULL:
                node = self.alive[place]
                self.alive[place] = (<NodeCursor>node).next_alive
                own = bucket((<NodeCursor>node)._handle) & (size - 1)
                (<NodeCursor>node).next_alive, table[own] = table[own], node
        free(self.alive)
        self.alive, self.alive_mask = table, size - 1
        return 0

    cdef tuple describe(self, uint32_t number):
        label = self.source.names[number]
        self.facts += [None] * (<Py_ssize_t>number + 1 - len(self.facts))
        found = self.facts[number] = label.kind, intern(label.tag) or None, label.prefix or None
        return found


cdef inline size_t bucket(int64_t handle) noexcept:
    """Neighbours get neighbouring buckets, which keeps a large table's use sequential."""
    return <uint64_t>handle + ((<uint64_t>handle >> 8) * 0x9E3779B97F4A7C15ULL >> 32)


cdef inline uint32_t offset_of(NodeCursor node, Segment segment) except? 0xFFFFFFFF:
    return segment.offsets(node.column)[<uint32_t>node._handle - segment.columns[node.column].start]


cdef inline str stored_value(Segment segment, uint32_t column, uint32_t slot):
    cdef uint32_t size
    cdef const uint8_t* value = segment.value(column, slot, &size)
    try:
        return PyUnicode_DecodeUTF8(<char*>value, size, "surrogatepass")
    except UnicodeDecodeError:
        raise damaged("a value is not UTF-8") from None


@cython.final
cdef class Members:
    """An iterator over some of the nodes of a batch."""

    cdef Navigator navigator
    cdef object neighbours, handle_array, label_array
    cdef const int64_t* handles
    cdef const int64_t* labels
    cdef Py_ssize_t place, stop

    def __iter__(self):
        return self

    def __next__(self):
        cdef Py_ssize_t place = self.place
        if not 0 <= place < self.stop:
            raise StopIteration
        self.place += 1
        cdef NodeCursor node = self.navigator.cursor(self.handles[place])
        if self.labels != NULL:
            node.label = self.labels[place]
        _previous = node._neighbours
        node._neighbours, node.place = self.neighbours, place
        return node


# The collector does not see a cursor's references, and so never empties a navigator that has one.
@cython.no_gc
cdef class NodeCursor:
    """One node. Only a `Navigator` makes one."""

    def __init__(self, *arguments):
        raise TypeError("a Node cannot be made; a query of an Index gives them")

    def __dealloc__(self):
        if self._navigator is None:
            return
        cdef PyObject** link = self._navigator.alive + (
            bucket(self._handle) & self._navigator.alive_mask
        )
        while link[0] != <PyObject*>self:
            link = &(<NodeCursor>link[0]).next_alive
        link[0] = self.next_alive
        self._navigator.alive_count -= 1

    def _batch(self):
        """Its `Neighbours` and its place there, read together: another thread may change both."""
        self.locate()
        if self._neighbours is None:
            neighbours, place = self._navigator.neighbours_of(self)
            _previous = self._neighbours
            self._neighbours, self.place = neighbours, place
        return self._neighbours, self.place

    cdef Segment find_segment(self):
        cdef Navigator navigator = self._navigator
        if navigator is None:
            raise TypeError("this Node belongs to no Index")
        if navigator.path_labels == NULL:
            navigator.require_open()
            return None
        cdef Segment segment = navigator.segment_at(self._handle >> 32)
        if self.column == UNKNOWN:
            if <uint32_t>self._handle >= segment.size:
                raise ValueError("the handle is of another segment")
            self.column = segment.column_of(<uint32_t>self._handle, 0)
            self.label = navigator.path_labels[segment.columns[self.column].path]
        return segment

    cdef tuple facts(self):
        """Its kind, tag and prefix."""
        if self._navigator is None or self._navigator.is_closed or self.column == UNKNOWN:
            self.locate()
        return self._navigator.facts_of(self.label)

    cdef int node_kind(self) except -1:
        cdef Segment segment = self.locate()
        return self.facts()[0] if segment is None else segment.columns[self.column].kind

    cdef str attribute(self, str tag):
        """The value of its first attribute with this tag, or None."""
        cdef Segment segment = self.locate()
        cdef Navigator navigator = self._navigator
        cdef AxisWalk way
        cdef uint32_t offset
        cdef Column* column
        if segment is None or segment.end_at == NULL or self.node_kind() != ELEMENT:
            way = walk(self, ATTRIBUTES, navigator.attributes)
            while way.advance():
                if <str>navigator.facts_of(way.label())[1] == tag:
                    return way.string_value()
            return None
        for offset in range(offset_of(self, segment) + 1, segment.size):
            column = segment.columns + segment.column_at[offset]
            if column.kind != ATTRIBUTE:
                break
            if <str>navigator.facts_of(navigator.path_labels[column.path])[1] == tag:
                return stored_value(segment, segment.column_at[offset], segment.slot_at[offset])
        return None

    cdef str leading_text(self, Axis axis):
        """The value of its first child, or of its next sibling, if that is text; or None."""
        cdef Segment segment = self.locate()
        cdef uint32_t offset, depth
        cdef Column* column
        if segment is not None and segment.end_at != NULL:
            offset, depth = offset_of(self, segment), segment.columns[self.column].depth
            offset = offset + 1 if axis == CHILD else segment.end_at[offset]
            while offset < segment.size:
                column = segment.columns + segment.column_at[offset]
                if column.kind == TEXT and column.depth == depth + (axis == CHILD):
                    return stored_value(segment, segment.column_at[offset], segment.slot_at[offset])
                if column.kind != ATTRIBUTE:
                    return None
                offset += 1
        cdef AxisWalk way = walk(self, axis, self._navigator.content)
        if way.advance() and way.navigator.texts.passes(way.label()):
            return way.string_value()
        return None

    cdef str string_value(self):
        cdef Segment segment = self.locate()
        cdef Column* column
        cdef uint32_t slot = <uint32_t>self._handle
        if segment is None:
            return self._navigator.value_of(self)
        column = segment.columns + self.column
        if column.kind > ELEMENT:
            return stored_value(segment, self.column, slot)
        if column.flags & TAIL and slot == column.start + column.count - 1:
            return self._navigator.value_of(self)
        if not column.mixed and column.text and segment.columns[column.text].flags & PAIRED:
            slot += segment.columns[column.text].start - column.start
            return stored_value(segment, column.text, slot)
        if segment.end_at == NULL:
            return self._navigator.value_of(self)
        cdef AxisWalk texts = walk(self, DESCENDANT, self._navigator.texts)
        cdef list parts = []
        while texts.advance():
            parts.append(texts.string_value())
        return "".join(parts)

    cdef NodeCursor parent_node(self):
        """Its first parent, which may be a document node; or None."""
        cdef Segment segment = self.locate()
        cdef Navigator navigator = self._navigator
        if segment is None:
            return next(iter(navigator.along(self, "parent")), None)
        if not self.column:
            return None
        cdef Column* column = segment.columns + self.column
        cdef Column* parent = segment.columns + column.parent
        cdef uint32_t rank = <uint32_t>self._handle - column.start
        if not column.flags & PAIRED:
            rank = segment.parents(self.column)[rank]
        if rank or not parent.flags & GHOST:
            return navigator.cursor(self._handle >> 32 << 32 | parent.start + rank)
        key = self._handle >> 32 << 32 | parent.depth
        handle = navigator.ghosts.get(key)
        if handle is None:
            if len(navigator.ghosts) > MOST_GHOSTS:
                navigator.ghosts.clear()
            handles = navigator.forest.parents(np.array([self._handle], np.int64))
            handle = navigator.ghosts[key] = int(handles[0])
        return navigator.cursor(handle)


cdef AxisWalk walk(NodeCursor start, Axis axis, LabelFilter wanted):
    """The nodes on an axis that pass `wanted`, nearest first."""
    cdef Segment segment = start.locate()
    cdef AxisWalk way = AxisWalk.__new__(AxisWalk)
    way.navigator, way.wanted, way.axis = start._navigator, wanted, axis
    if axis <= PARENT or (axis == ANCESTOR and segment is not None):
        way.pending = start if axis == SELF else start.parent_node()
        way.is_done = True
        return way
    if segment is None or (
        axis == ATTRIBUTES and segment.end_at == NULL and start._neighbours is not None
        and len(start._neighbours.handles) * SPARSE < segment.size
    ):
        way.others = iter(way.navigator.along(start, AXES[<int>axis]))
        return way
    cdef Column* column = segment.columns + start.column
    if axis < FOLLOWING:
        way.is_done, way.level = column.kind > ELEMENT, column.depth + 1
    else:
        way.is_done, way.level = column.kind in (DOCUMENT, ATTRIBUTE), column.depth
    if not way.is_done:
        if segment.end_at == NULL:
            segment.load_ends()
        way.position, way.offset = start._handle >> 32, offset_of(start, segment)
        if axis != PRECEDING:
            way.offset = segment.end_at[way.offset] if axis == FOLLOWING else way.offset + 1
    return way


@cython.final
@cython.no_gc
@cython.freelist(16)
cdef class AxisWalk:
    """An iterator along an axis. `advance` finds the next node without making a cursor for it."""

    def __init__(self):
        raise TypeError("a AxisWalk cannot be made")

    def __iter__(self):
        return self

    def __next__(self):
        if not self.advance():
            raise StopIteration
        return self.node()

    cdef bint advance(self) except -1:
        while self.pending is not None:
            self.found = self.pending
            self.pending = self.found.parent_node() if self.axis == ANCESTOR else None
            if self.wanted.passes(self.label()):
                return True
        if self.others is not None:
            for node in self.others:
                self.found = node
                if self.wanted.passes(self.label()):
                    return True
        elif not self.is_done:
            self.found = None
            if self.backward() if self.axis == PRECEDING else self.forward():
                return True
            self.is_done = True
        return False

    cdef bint forward(self) except -1:
        cdef Segment segment
        cdef Column* column
        cdef uint32_t at, offset
        while True:
            segment, offset = self.navigator.ordered_at(self.position), self.offset
            while offset < segment.size:
                at, column = offset, segment.columns + segment.column_at[offset]
                if column.depth < self.level:
                    return False
                if self.axis == ATTRIBUTES and column.kind != ATTRIBUTE:
                    return False
                offset = at + 1 if self.axis == DESCENDANT else segment.end_at[at]
                if self.wanted.passes(self.navigator.path_labels[column.path]):
                    self.at, self.offset = at, offset
                    return True
            if segment.tails < self.level or self.axis == ATTRIBUTES:
                return False
            self.cross_cut()

    cdef int cross_cut(self) except -1:
        """Go on to the next segment. One that has no node to find is not put in order."""
        cdef Segment segment
        cdef Column* column
        cdef uint32_t number
        cdef int64_t position = self.position
        cdef bint is_wanted = False
        while not is_wanted:
            position += 1
            segment = self.navigator.segment_at(position)
            is_wanted = segment.tails < self.level or (
                self.navigator.forest.kept_open[position] < self.level
            )
            for number in range(segment.column_count):
                column = segment.columns + number
                if not is_wanted and column.count > (column.flags & GHOST != 0) and (
                    column.depth == self.level
                    or (column.depth > self.level and self.axis == DESCENDANT)
                ):
                    is_wanted = self.wanted.passes(self.navigator.path_labels[column.path])
        segment.load_ends()
        self.position, self.offset = position, segment.ghosts
        if self.axis != DESCENDANT and segment.ghosts > self.level:
            self.offset = segment.end_at[self.level]
        return 0

    cdef bint backward(self) except -1:
        cdef Segment segment
        cdef Column* column
        cdef uint32_t offset
        while True:
            segment = self.navigator.ordered_at(self.position)
            offset = min(self.offset, segment.size)
            while offset > segment.ghosts:
                offset -= 1
                column = segment.columns + segment.column_at[offset]
                if column.depth < self.level:
                    return False
                if column.depth == self.level and self.wanted.passes(
                    self.navigator.path_labels[column.path]
                ):
                    self.at = self.offset = offset
                    return True
            if not segment.ghosts:
                return False
            self.position, self.offset = self.position - 1, UNKNOWN

    cdef Segment found_in(self):
        """The segment in which `at` is an offset."""
        cdef Segment segment = self.navigator.ordered_at(self.position)
        if self.at >= segment.size:
            raise ValueError("two threads share this iterator")
        return segment

    cdef NodeCursor node(self):
        """The node that `advance` found."""
        if self.found is not None:
            return self.found
        cdef int64_t position = self.position
        cdef Segment segment = self.found_in()
        cdef uint32_t at = self.at
        if position != self.position:
            raise ValueError("two threads share this iterator")
        cdef NodeCursor node = self.navigator.cursor(position << 32 | segment.slot_at[at])
        node.column = segment.column_at[at]
        node.label = self.navigator.path_labels[segment.columns[node.column].path]
        return node

    cdef uint32_t label(self) except? 0xFFFFFFFF:
        if self.found is not None:
            if self.found.column == UNKNOWN:
                self.found.locate()
            return self.found.label
        cdef Segment segment = self.found_in()
        return self.navigator.path_labels[segment.columns[segment.column_at[self.at]].path]

    cdef str string_value(self):
        cdef Segment segment
        cdef uint32_t column
        if self.found is None:
            segment = self.found_in()
            column = segment.column_at[self.at]
            if segment.columns[column].kind > ELEMENT:
                return stored_value(segment, column, segment.slot_at[self.at])
        return self.node().string_value()

"""Kernels that need document order within a run-length set: sorting, text, and siblings.

A set lists its members in slot order (see `_runs.pyx`), and so do the arrays returned here.
`Ranking` converts that to document order in linear time, and `SiblingGroups` groups the members by
parent. What a parent has in other segments is passed in as an array by level.
"""

import numpy as np

cimport cython
from cpython.bytes cimport PyBytes_AS_STRING, PyBytes_FromStringAndSize
from libc.stdint cimport int64_t, uint8_t, uint32_t, uint64_t
from libc.stdlib cimport free
from libc.string cimport memcpy

from xmlindex.base._buffers cimport address, checked_address
from xmlindex.base._vector cimport allocate_zeros
from xmlindex.documents.segment._runs cimport Cursor, advance, count_members, cursor_on
from xmlindex.store.segment._format cimport GHOST, NAMESPACE, TAIL
from xmlindex.store.segment._segment cimport Column, Segment

from xmlindex.errors import damaged

cdef enum:
    WANTED = 1  # `_WANTED` in siblings.py

cdef uint32_t EVERY = 0xFFFFFFFF


cdef inline uint32_t popcount(uint64_t word) noexcept nogil:
    # Written out, since baseline x86-64 has no such instruction.
    word -= word >> 1 & <uint64_t>0x5555555555555555
    word = (word & <uint64_t>0x3333333333333333) + (word >> 2 & <uint64_t>0x3333333333333333)
    word = (word + (word >> 4)) & <uint64_t>0x0F0F0F0F0F0F0F0F
    return word * <uint64_t>0x0101010101010101 >> 56


@cython.final
cdef class Ranking:
    """A bitmap of a set's offsets with rank support: how many members precede a given offset.

    A member's rank is its place in document order, so this sorts without comparing.
    """

    cdef object offset_array
    cdef uint32_t* offsets  # of the members, in slot order
    cdef size_t count
    cdef uint32_t low, high  # the range of offsets that the bitmap covers
    cdef uint64_t* marks  # the bitmap
    cdef uint32_t* before  # for each word of it, the number of bits set in earlier words
    cdef bint has_namespaces

    def __cinit__(self, Segment segment, bytes members):
        self.count = count_members(members)
        self.offset_array = np.empty(self.count, np.uint32)
        self.offsets = <uint32_t*>address(self.offset_array, 4)
        cdef uint32_t* out = self.offsets
        cdef uint32_t slot, offset, total = 0, low = segment.size, high = 0
        cdef const uint32_t* own
        cdef Cursor cursor = cursor_on(members)
        with nogil:
            while advance(&cursor, segment):
                own = segment.offsets(cursor.column) - segment.columns[cursor.column].start
                low, high = min(low, own[cursor.start]), max(high, own[cursor.stop - 1] + 1)
                for slot in range(cursor.start, cursor.stop):
                    out[0] = own[slot]
                    out += 1
        self.has_namespaces = segment.columns[cursor.column].kind == NAMESPACE
        self.low, self.high = min(low, high), high
        cdef size_t i, words = (high - self.low) // 64 + 1
        cdef uint64_t* marks = <uint64_t*>allocate_zeros(12 * words)
        self.marks, self.before = marks, <uint32_t*>(marks + words)
        with nogil:
            for i in range(self.count):
                offset = self.offsets[i] - low
                marks[offset >> 6] |= <uint64_t>1 << (offset & 63)
            for i in range(words):
                self.before[i] = total
                total += popcount(marks[i])

    def __dealloc__(self):
        free(self.marks)

    cdef inline uint32_t rank(self, int64_t offset) noexcept nogil:
        offset = min(max(offset, self.low), self.high) - self.low
        cdef uint64_t earlier = (<uint64_t>1 << (offset & 63)) - 1
        return self.before[offset >> 6] + popcount(self.marks[offset >> 6] & earlier)


def document_order(Segment segment, bytes members):
    """The indexes that sort the members into document order, or None if all are in one column."""
    cdef const uint32_t* bounds = <const uint32_t*><const char*>members
    if not members or (
        segment.column_of(bounds[0], 0) == segment.column_of(bounds[len(members) // 4 - 1] - 1, 0)
    ):
        return None
    cdef Ranking ranking = Ranking(segment, members)
    if ranking.has_namespaces:
        # Namespace nodes share their element's offset, so a bitmap cannot order them.
        return ranking.offset_array.argsort(kind="stable")
    result = np.zeros(ranking.count, np.int64)
    cdef int64_t* order = <int64_t*>address(result, 8)
    cdef size_t i
    with nogil:
        for i in range(ranking.count):
            order[ranking.rank(ranking.offsets[i])] = i
    return result


def text_between(Segment segment, bytes texts, lows, highs):
    """Concatenate the values of the text nodes `texts` in document order.

    Returns the bytes, and the byte position that each offset in `lows` and in `highs` maps to.
    """
    cdef Ranking ranking = Ranking(segment, texts)
    memory = np.zeros(ranking.count + 1, np.uint32)
    cdef uint32_t* starts = <uint32_t*>address(memory, 4)
    cdef uint32_t* ranks = ranking.offsets
    cdef Cursor cursor = cursor_on(texts)
    cdef uint32_t slot, size
    cdef size_t i = 0, total = 0
    with nogil:
        while advance(&cursor, segment):
            for slot in range(cursor.start, cursor.stop):
                ranks[i] = ranking.rank(ranking.offsets[i])
                segment.value(cursor.column, slot, &size)
                starts[ranks[i] + 1] = size
                total += size
                i += 1
    if ranking.rank(segment.size) != ranking.count or total >> 32:
        raise damaged("a segment's extents overlap")
    for i in range(ranking.count):
        starts[i + 1] += starts[i]
    data = PyBytes_FromStringAndSize(NULL, total)
    cdef char* out = PyBytes_AS_STRING(data)
    cdef const uint8_t* value
    cursor = cursor_on(texts)
    with nogil:
        while advance(&cursor, segment):
            for slot in range(cursor.start, cursor.stop):
                value = segment.value(cursor.column, slot, &size)
                if size == 1:
                    out[starts[ranks[0]]] = value[0]
                else:
                    memcpy(out + starts[ranks[0]], value, size)
                ranks += 1
    bounds = np.array([lows, highs], np.int64)
    cdef Py_ssize_t count
    cdef int64_t* places = <int64_t*>address(bounds, 8, &count)
    for i in range(count):
        places[i] = starts[ranking.rank(places[i])]
    return data, bounds[0], bounds[1]


@cython.final
cdef class SiblingGroups:
    """A set's members grouped by parent, for kernels that keep one counter or state for each.

    The nodes of all the parent columns are numbered from 0 to `parent_count`. Visiting `row(0)`,
    `row(1)`, ... meets the children of each parent in document order. Slot order does that already,
    unless siblings lie in several columns; only then, and if `walked`, are the members sorted.
    """

    cdef Segment segment
    cdef object base_array, parent_array, permutation
    cdef uint32_t* bases  # by column: 1 + the number of its first node, or 0 if not a parent column
    cdef uint32_t* parents  # by member: the number of its parent
    cdef const int64_t* order  # NULL if slot order will do
    cdef size_t count, parent_count

    def __cinit__(self, Segment segment, bytes members, bint walked=True):
        self.segment, self.count = segment, count_members(members)
        self.base_array = np.zeros(segment.column_count, np.uint32)
        self.parent_array = np.empty(self.count, np.uint32)
        self.bases = <uint32_t*>address(self.base_array, 4)
        self.parents = <uint32_t*>address(self.parent_array, 4)
        cdef uint32_t* out = self.parents
        cdef const uint32_t* above
        cdef Cursor cursor = cursor_on(members)
        cdef Column* column
        cdef uint32_t slot, base, previous = 0
        cdef bint interleaved = False
        with nogil:
            while advance(&cursor, segment):
                column = segment.columns + cursor.column
                if not self.bases[column.parent]:
                    self.bases[column.parent] = self.parent_count + 1
                    self.parent_count += segment.columns[column.parent].count
                elif cursor.column != previous:
                    interleaved = True
                previous, base = cursor.column, self.bases[column.parent] - 1
                above = segment.parents(cursor.column) - column.start
                for slot in range(cursor.start, cursor.stop):
                    out[0] = base + above[slot]
                    out += 1
        if interleaved and walked:
            self.permutation = document_order(segment, members)
            self.order = <int64_t*>address(self.permutation, 8)

    cdef inline size_t row(self, size_t step, bint from_back) noexcept nogil:
        step = self.count - 1 - step if from_back else step
        return step if self.order == NULL else self.order[step]

    cdef list open_parents(self, bint at_end):
        """The level and number of each parent that is a ghost, or with `at_end`, a tail."""
        cdef Column* column
        cdef uint32_t c
        found = []
        for c in range(self.segment.column_count):
            column = self.segment.columns + c
            if self.bases[c] and column.flags & (TAIL if at_end else GHOST):
                found.append((column.depth, self.bases[c] - 1 + (column.count - 1) * at_end))
        return found


def sibling_ranks(Segment segment, bytes members, elsewhere, bint from_back):
    """For each member, how many of its preceding siblings are members; or its following ones.

    `elsewhere` gives, by level, the number of such siblings in other segments.
    """
    cdef size_t levels = segment.tails if from_back else segment.ghosts
    cdef const int64_t* extra = <int64_t*>checked_address(elsewhere, 8, levels)
    cdef SiblingGroups families = SiblingGroups(segment, members)
    result = np.empty(families.count, np.int64)
    counter_array = np.zeros(families.parent_count, np.int64)
    cdef int64_t* out = <int64_t*>address(result, 8)
    cdef int64_t* counters = <int64_t*>address(counter_array, 8)
    cdef size_t i, row
    for level, parent in families.open_parents(from_back):
        counters[<size_t>parent] = extra[<size_t>level]
    with nogil:
        for i in range(families.count):
            row = families.row(i, from_back)
            out[row] = counters[families.parents[row]]
            counters[families.parents[row]] += 1
    return result


def beside(Segment segment, bytes marks, bytes members, marked_levels, bint after):
    """Whether each member comes after (or else before) a sibling that is in `marks`.

    `marked_levels` says, by level, whether an open parent has such a mark in another segment.
    """
    cdef SiblingGroups families = SiblingGroups(segment, members, False)
    # For each parent, the offset of its last mark: a member passes if its own is lower. For `after`
    # all offsets are complemented, which reverses their order.
    limit_array, result = np.zeros(families.parent_count, np.uint32), np.empty(families.count, bool)
    cdef uint32_t* limits = <uint32_t*>address(limit_array, 4)
    cdef uint8_t* out = <uint8_t*>address(result, 1)
    cdef uint32_t flip = EVERY if after else 0, rank
    cdef const uint32_t* parents
    cdef const uint32_t* offsets
    cdef uint32_t* own
    cdef Column* column
    for level, parent in families.open_parents(not after):
        limits[<size_t>parent] = EVERY if marked_levels[level] else 0
    cdef Cursor cursor = cursor_on(marks)
    with nogil:
        while advance(&cursor, segment):
            column = segment.columns + cursor.column
            if cursor.column and families.bases[column.parent]:
                parents, offsets = segment.parents(cursor.column), segment.offsets(cursor.column)
                own = limits + families.bases[column.parent] - 1
                for rank in range(cursor.start - column.start, cursor.stop - column.start):
                    own[parents[rank]] = max(own[parents[rank]], offsets[rank] ^ flip)
    cursor, parents = cursor_on(members), families.parents
    with nogil:
        while advance(&cursor, segment):
            offsets = segment.offsets(cursor.column) - segment.columns[cursor.column].start
            for rank in range(cursor.start, cursor.stop):
                out[0] = offsets[rank] ^ flip < limits[parents[0]]
                out, parents = out + 1, parents + 1
    return result


def nearest(Segment segment, bytes members, roles, open_states, bint from_back):
    """Whether each member's nearest preceding sibling with a role has the role WANTED.

    `roles` has an item for each member, with 0 for no role. A parent's *state* is the last role
    seen among its children. `open_states` gives that of each open parent on entering the segment,
    by level, and the second result gives it on leaving. `from_back` reverses the direction.
    """
    cdef SiblingGroups families = SiblingGroups(segment, members)
    cdef size_t levels = segment.tails if from_back else segment.ghosts
    cdef const uint8_t* switches = <uint8_t*>checked_address(roles, 1, families.count)
    cdef const uint8_t* given = <uint8_t*>checked_address(open_states, 1, levels)
    result, state_array = np.empty(families.count, bool), np.zeros(families.parent_count, np.uint8)
    cdef uint8_t* out = <uint8_t*>address(result, 1)
    cdef uint8_t* states = <uint8_t*>address(state_array, 1)
    cdef uint8_t* state
    cdef size_t i, row
    for level, parent in families.open_parents(from_back):
        states[<size_t>parent] = given[<size_t>level]
    with nogil:
        for i in range(families.count):
            row = families.row(i, from_back)
            state = states + families.parents[row]
            out[row] = state[0] == WANTED
            state[0] = switches[row] if switches[row] else state[0]
    end_states = np.zeros(segment.ghosts if from_back else segment.tails, np.uint8)
    for level, parent in families.open_parents(not from_back):
        end_states[level] = states[<size_t>parent]
    return result, end_states

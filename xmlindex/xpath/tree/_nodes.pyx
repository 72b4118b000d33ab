"""Facts about one segment's nodes, each for an array of handles or for runs."""

import numpy as np

from libc.stdint cimport int64_t, uint8_t, uint32_t, uint64_t
from libc.stdlib cimport free

from xmlindex._buffers cimport address
from xmlindex._vector cimport allocate_zeros
from xmlindex.store._format cimport ELEMENT, GHOST, NAMESPACE, PAIRED, TAIL
from xmlindex.store._segment cimport Column, Segment, first_real
from xmlindex.xpath._strings cimport Output
from xmlindex.xpath.tree._runs cimport Cursor, advance, count_members, cursor_on, gallop

cdef enum Fact:
    PATH, OFFSET, PARENT, END


cdef inline uint32_t locate(Segment segment, uint32_t slot, uint32_t guess) except? 0xFFFFFFFF:
    if slot >= segment.slot_count:
        raise ValueError("the handle is of another segment")
    return segment.column_of(slot, guess)


cdef inline object facts(Segment segment, handles, Fact fact):
    cdef Py_ssize_t count, i
    cdef const int64_t* given = <int64_t*>address(handles, 8, &count)
    result = np.empty(count, np.int64)
    cdef int64_t* out = <int64_t*>address(result, 8)
    cdef uint32_t c = 0, rank
    cdef Column* column
    cdef Column* parent
    for i in range(count):
        c = locate(segment, <uint32_t>given[i], c)
        column = segment.columns + c
        rank = <uint32_t>given[i] - column.start
        if fact == PATH:
            out[i] = column.path
        elif fact == OFFSET:
            out[i] = segment.offsets(c)[rank]
        elif fact == END and column.kind > ELEMENT:
            out[i] = segment.offsets(c)[rank] + 1
        elif fact == END and column.flags & TAIL and rank == column.count - 1:
            out[i] = -1 - <int64_t>column.depth
        elif fact == END:
            segment.load_ends()
            out[i] = segment.end_at[segment.offsets(c)[rank]]
        elif not c:
            out[i] = -1
        else:
            parent = segment.columns + column.parent
            if not column.flags & PAIRED:
                rank = segment.parents(c)[rank]
            if not rank and parent.flags & GHOST:
                out[i] = -2 - <int64_t>parent.depth
            else:
                out[i] = given[i] - <uint32_t>given[i] + parent.start + rank
    return result


def paths(Segment segment, handles):
    return facts(segment, handles, PATH)


def offsets(Segment segment, handles):
    return facts(segment, handles, OFFSET)


def parents(Segment segment, handles):
    """Handles; -1 for a document's parent, and -2 - level for a ghost."""
    return facts(segment, handles, PARENT)


def ends(Segment segment, handles):
    """The offset that follows each subtree; -1 - level for a node that is left open."""
    return facts(segment, handles, END)


def ghost_ends(Segment segment):
    """By level, the offset that follows each ghost's subtree."""
    segment.load_ends()
    return np.frombuffer((<char*>segment.end_at)[:4 * <size_t>segment.ghosts], np.uint32)


def slots_at(Segment segment, some_offsets):
    cdef Py_ssize_t count, i
    cdef const int64_t* given = <int64_t*>address(some_offsets, 8, &count)
    result = np.empty(count, np.int64)
    cdef int64_t* out = <int64_t*>address(result, 8)
    segment.load_order()
    for i in range(count):
        if not 0 <= given[i] < segment.size:
            raise ValueError("the offset is of another segment")
        out[i] = segment.slot_at[given[i]]
    return result


def values(Segment segment, handles, bint stored=False):
    """The string values that are one stored value or empty, and which nodes are left to do.

    With `stored`, a document node gives its name.
    """
    cdef Py_ssize_t count, i
    cdef const int64_t* given = <int64_t*>address(handles, 8, &count)
    cdef Output output = Output(count)
    left = np.zeros(count, bool)
    cdef uint8_t* undone = <uint8_t*>address(left, 1)
    cdef uint32_t c = 0, slot, rank, size
    cdef size_t place = 0
    cdef Column* column
    cdef Column* text
    cdef const uint32_t* owners
    cdef const uint8_t* value
    for i in range(count):
        slot, size = <uint32_t>given[i], 0
        c = locate(segment, slot, c)
        column = segment.columns + c
        rank = slot - column.start
        if column.kind == NAMESPACE or slot < first_real(column):
            undone[i] = True
        elif column.kind > ELEMENT or (stored and not c):
            value = segment.value(c, slot, &size)
        elif column.mixed or (column.flags & TAIL and rank == column.count - 1):
            undone[i] = True
        elif column.text:
            text = segment.columns + column.text
            if text.flags & PAIRED:
                value = segment.value(column.text, text.start + rank, &size)
            else:
                owners = segment.parents(column.text)
                if place >= text.count or owners[place] > rank:
                    place = 0
                place = gallop(owners, place, text.count, rank)
                if place < text.count and owners[place] == rank:
                    value = segment.value(column.text, text.start + place, &size)
        if size:
            output.add(value, size)
        output.offsets[i + 1] = output.size
    return output.finish(), left


cdef inline uint32_t ones(uint64_t word) noexcept nogil:
    # The instruction for this is not in the baseline of x86-64.
    word -= word >> 1 & <uint64_t>0x5555555555555555
    word = (word & <uint64_t>0x3333333333333333) + (word >> 2 & <uint64_t>0x3333333333333333)
    word = (word + (word >> 4)) & <uint64_t>0x0F0F0F0F0F0F0F0F
    return word * <uint64_t>0x0101010101010101 >> 56


def document_order(Segment segment, bytes members):
    """The permutation from slot order to document order; None if they are the same."""
    cdef const uint32_t* bounds = <const uint32_t*><const char*>members
    if not members or (
        segment.column_of(bounds[0], 0) == segment.column_of(bounds[len(members) // 4 - 1] - 1, 0)
    ):
        return None
    cdef size_t count = count_members(members), i = 0, word
    keys = np.empty(count, np.uint32)
    cdef uint32_t* at = <uint32_t*>address(keys, 4)
    cdef uint32_t slot, total = 0
    cdef const uint32_t* own
    cdef Cursor cursor = cursor_on(members)
    while advance(&cursor, segment):
        own = segment.offsets(cursor.column) - segment.columns[cursor.column].start
        for slot in range(cursor.start, cursor.stop):
            at[i] = own[slot]
            i += 1
    # Namespace nodes share their element's offset, so only a stable sort will do for them.
    if count < 512 or segment.columns[cursor.column].kind == NAMESPACE:
        return keys.argsort(kind="stable")
    result = np.zeros(count, np.int64)
    cdef int64_t* order = <int64_t*>address(result, 8)
    cdef size_t words = segment.size // 64 + 1
    cdef uint64_t* marks = <uint64_t*>allocate_zeros(12 * words)
    cdef uint32_t* before = <uint32_t*>(marks + words)
    with nogil:
        for i in range(count):
            marks[at[i] >> 6] |= <uint64_t>1 << (at[i] & 63)
        for word in range(words):
            before[word] = total
            total += ones(marks[word])
        for i in range(count):
            word = at[i] >> 6
            order[before[word] + ones(marks[word] & ((<uint64_t>1 << (at[i] & 63)) - 1))] = i
    free(marks)
    return result


def sibling_ranks(Segment segment, bytes members, elsewhere, bint from_back):
    """In slot order, how many members with the same parent come before each, or after it.

    `elsewhere` adds, by level, the children that an open parent has in other segments.
    """
    cdef const int64_t* extra = <int64_t*>address(elsewhere, 8)
    cdef Py_ssize_t count = count_members(members), i = 0, row
    result = np.empty(count, np.int64)
    cdef int64_t* out = <int64_t*>address(result, 8)
    # For each parent column: where its nodes' counters start, plus one.
    cdef size_t* bases = <size_t*>allocate_zeros(segment.column_count * sizeof(size_t))
    cdef int64_t* counters = NULL
    cdef const int64_t* order = NULL
    cdef const uint32_t* above
    cdef Cursor cursor = cursor_on(members)
    cdef Column* column
    cdef uint32_t slot, c, previous = 0
    cdef size_t used = 0, counter
    cdef bint interleaved = False
    try:
        while advance(&cursor, segment):
            column = segment.columns + cursor.column
            if not bases[column.parent]:
                bases[column.parent] = used + 1
                used += segment.columns[column.parent].count
            elif cursor.column != previous:
                interleaved = True
            previous, above = cursor.column, segment.parents(cursor.column) - column.start
            for slot in range(cursor.start, cursor.stop):
                out[i] = bases[column.parent] - 1 + above[slot]
                i += 1
        counters = <int64_t*>allocate_zeros(8 * used)
        for c in range(segment.column_count):
            column = segment.columns + c
            if bases[c] and column.flags & (TAIL if from_back else GHOST):
                counter = bases[c] - 1 + (column.count - 1 if from_back else 0)
                counters[counter] = extra[column.depth]
        if interleaved:
            permutation = document_order(segment, members)
            order = <int64_t*>address(permutation, 8)
        with nogil:
            for i in range(count):
                row = count - 1 - i if from_back else i
                if interleaved:
                    row = order[row]
                counter = out[row]
                out[row] = counters[counter]
                counters[counter] += 1
        return result
    finally:
        free(bases)
        free(counters)


def chain_totals(parent_places, weights):
    """Each weight plus those of its ancestors. Parents come first; -1 stands for none."""
    cdef Py_ssize_t count, i
    cdef const int64_t* above = <int64_t*>address(parent_places, 8, &count)
    result = weights.astype(np.int64)
    cdef int64_t* totals = <int64_t*>address(result, 8)
    for i in range(count):
        if 0 <= above[i] < i:
            totals[i] += totals[above[i]]
    return result

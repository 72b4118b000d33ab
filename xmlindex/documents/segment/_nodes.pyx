"""Look up the path, offset, parent, subtree end, name or value of some nodes of one segment.

Handles may come in any order, but neighbours are fastest: each lookup starts at the last column.
"""

import numpy as np

from libc.stdint cimport int64_t, uint8_t, uint32_t
from libc.stdlib cimport free
from libc.string cimport memset

from xmlindex.base._buffers cimport address, checked_address
from xmlindex.base._strings cimport Output
from xmlindex.base._vector cimport Vector, gallop, vector_bytes
from xmlindex.documents.segment._runs cimport Cursor, advance, count_members, cursor_on
from xmlindex.store.segment._format cimport ELEMENT, GHOST, NAMESPACE, PAIRED, TAIL
from xmlindex.store.segment._segment cimport Chunk, Column, Segment, first_real, value_in
from xmlindex.store.segment._spellings cimport Spelling, find_scope, spelling_at

cdef enum Fact:
    PATH, OFFSET, PARENT, END


cdef inline uint32_t locate(
    Segment segment, uint32_t slot, uint32_t guess
) except? 0xFFFFFFFF nogil:
    """The column of a slot."""
    if slot >= segment.slot_count:
        raise ValueError("the handle is of another segment")
    return segment.column_of(slot, guess)


cdef inline uint32_t offset_of(Segment segment, uint32_t c, int64_t handle) except? 0xFFFFFFFF:
    return segment.offsets(c)[<uint32_t>handle - segment.columns[c].start]


cdef object facts(Segment segment, handles, Fact fact):
    cdef Py_ssize_t count, i
    cdef const int64_t* given = <int64_t*>address(handles, 8, &count)
    result = np.empty(count, np.int64)
    cdef int64_t* out = <int64_t*>address(result, 8)
    cdef uint32_t c = 0, rank
    cdef Column* column
    cdef Column* parent
    with nogil:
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
                if segment.end_at == NULL:
                    with gil:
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
    """Each parent's handle; -1 if there is none, and `-2 - level` if it is a ghost."""
    return facts(segment, handles, PARENT)


def families(Segment segment, bytes members, int64_t first_handle, all_parents):
    """For each member, the index of its parent in the sorted handles `all_parents`.

    As in `parents`, a ghost gives `-2 - level`. It also returns whether siblings may lie in several
    columns, in which case their slots are not in document order.
    """
    cdef Py_ssize_t count, place = 0
    cdef const int64_t* given = <int64_t*>address(all_parents, 8, &count)
    result = np.empty(count_members(members), np.int64)
    cdef int64_t* out = <int64_t*>address(result, 8)
    seen_array = bytearray(segment.column_count)
    cdef uint8_t* seen = seen_array
    cdef Cursor cursor = cursor_on(members)
    cdef const uint32_t* owners = NULL
    cdef uint32_t known = 0, rank, owner
    cdef int64_t first = 0
    cdef Column* column = NULL
    cdef Column* parent = NULL
    cdef bint are_spread = False
    with nogil:
        while advance(&cursor, segment):
            if not cursor.column:
                raise ValueError("a document has no parent")
            if known != cursor.column:
                known, column = cursor.column, segment.columns + cursor.column
                parent = segment.columns + column.parent
                owners = NULL
                if not column.flags & PAIRED:
                    owners = segment.parents(known)
                are_spread |= seen[column.parent]
                seen[column.parent] = True
                first = first_handle + parent.start
                place = first_not_below(given, count, first)
            for rank in range(cursor.start - column.start, cursor.stop - column.start):
                owner = rank if owners == NULL else owners[rank]
                while place + 1 < count and given[place] < first + owner:
                    place += 1
                out[0] = place if owner or not parent.flags & GHOST else -2 - <int64_t>parent.depth
                out += 1
    return result, are_spread


cdef inline Py_ssize_t first_not_below(
    const int64_t* values, Py_ssize_t count, int64_t wanted
) noexcept nogil:
    cdef Py_ssize_t low = 0, middle
    while low < count:
        middle = (low + count) // 2
        if values[middle] < wanted:
            low = middle + 1
        else:
            count = middle
    return low


def ends(Segment segment, handles):
    """The first offset after each node's subtree; `-1 - level` if the node is a tail."""
    return facts(segment, handles, END)


def labels(Segment segment, handles, path_labels):
    """Each node's label, with the prefix that it was written with."""
    cdef Py_ssize_t count, i
    cdef const int64_t* given = <int64_t*>address(handles, 8, &count)
    cdef const int64_t* by_path = <int64_t*>checked_address(path_labels, 8, segment.path_count)
    result = np.empty(count, np.int64)
    cdef int64_t* out = <int64_t*>address(result, 8)
    cdef uint32_t c = 0
    cdef Spelling spelling
    for i in range(count):
        c = locate(segment, <uint32_t>given[i], c)
        spelling.label = by_path[segment.columns[c].path]
        spelling_at(segment, segment.columns + c, offset_of(segment, c, given[i]), &spelling)
        out[i] = spelling.label
    return result


def scope_keys(Segment segment, handles):
    """For each node, the key that `find_scope` makes of the declarations at and above it."""
    cdef Py_ssize_t count, i
    cdef const int64_t* given = <int64_t*>address(handles, 8, &count)
    cdef Vector scope = Vector(NULL, 0, 0)
    cdef uint32_t c = 0
    keys = []
    try:
        for i in range(count):
            c = locate(segment, <uint32_t>given[i], c)
            find_scope(
                segment, c, offset_of(segment, c, given[i]) if segment.columns[c].speller else 0,
                &scope,
            )
            keys.append(vector_bytes(&scope))
    finally:
        free(scope.items)
    return keys


def ghost_ends(Segment segment):
    """The first offset after each ghost's subtree, by level."""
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


cdef enum:
    VISITS = 64


# Where the last lookup in a column ended. Siblings in several columns come round in a pattern, so
# this is a good guess for the next. Columns may share one, so every guess is checked.
cdef struct Visit:
    uint32_t next_column, place
    Chunk* chunk  # a loaded one, or NULL


cdef inline const uint8_t* visit_value(
    Segment segment, uint32_t column, uint32_t slot, Visit* visit, uint32_t* size
) except NULL nogil:
    if visit.chunk == NULL or slot - visit.chunk.start >= visit.chunk.count:
        visit.chunk = segment.chunk_at(column, slot)
    return value_in(visit.chunk, slot, size)


def values(Segment segment, handles, bint stored=False):
    """The string values that take at most one lookup, and a mask of the other nodes.

    One lookup serves a leaf, or an element in a column whose children are all text. The others get
    an empty string. With `stored`, a document node gives its stored value, which is its name.
    """
    cdef Py_ssize_t count, i
    cdef const int64_t* given = <int64_t*>address(handles, 8, &count)
    cdef Output output = Output(count)
    pending = np.zeros(count, bool)
    cdef uint8_t* is_pending = <uint8_t*>address(pending, 1)
    cdef uint32_t c = 0, before, slot, rank, size
    cdef bint is_empty
    cdef Visit visits[VISITS]
    cdef Visit* visit
    cdef Column* column
    cdef Column* text
    cdef const uint8_t* value = NULL
    memset(visits, 0, sizeof(visits))
    with nogil:
        for i in range(count):
            slot, size, before = <uint32_t>given[i], 0, c
            if slot >= segment.slot_count:
                raise ValueError("the handle is of another segment")
            if slot - segment.columns[c].start >= segment.columns[c].count:
                c = segment.column_of(slot, visits[before % VISITS].next_column)
                visits[before % VISITS].next_column = c
            column, visit = segment.columns + c, visits + c % VISITS
            rank = slot - column.start
            if column.kind == NAMESPACE or slot < first_real(column):
                is_pending[i] = True
            elif column.kind > ELEMENT or (stored and not c):
                value = visit_value(segment, c, slot, visit, &size)
            elif column.mixed or (column.flags & TAIL and rank == column.count - 1):
                is_pending[i] = True
            elif column.text:
                text = segment.columns + column.text
                if not text.flags & PAIRED:
                    segment.parents(column.text)
                    if visit.place >= text.count or text.parents[visit.place] > rank:
                        visit.place = 0
                    visit.place = gallop(text.parents, visit.place, text.count, rank)
                    is_empty = visit.place == text.count or text.parents[visit.place] != rank
                    rank = text.count if is_empty else visit.place
                if rank < text.count:
                    value = visit_value(segment, column.text, text.start + rank, visit, &size)
            if size:
                output.add(value, size)
            output.offsets[i + 1] = output.size
    return output.finish(), pending


def chain_totals(parent_places, weights):
    """For each node of a tree, the sum of its weight and those of its ancestors.

    `parent_places` has the index of each node's parent, which precedes it, or -1.
    """
    cdef Py_ssize_t count, i
    cdef const int64_t* above = <int64_t*>address(parent_places, 8, &count)
    result = weights.astype(np.int64)
    cdef int64_t* totals = <int64_t*>checked_address(result, 8, count)
    for i in range(count):
        if 0 <= above[i] < i:
            totals[i] += totals[above[i]]
    return result

"""Steps down and up between run-length sets of one segment's nodes (see `_runs.pyx`).

The columns of a segment form a tree, in which a parent column precedes its children. Each column
has two ascending arrays, decoded on demand: `offsets`, its nodes' places in document order, and
`parents`, the rank of each node's parent in the parent column. So the children of a run of parents
are one run in each child column, and binary search finds it. Two flags save even that: in a
COVERING column every parent has a child, and in a PAIRED one exactly one.

`paths` and `through` are masks over the path table. Ghosts count as nodes, so no step looks at
another segment. Where a function takes `at_end`, it works on the tails if that is true, and
otherwise on the ghosts.
"""

import numpy as np

from libc.stdint cimport int64_t, uint8_t, uint32_t, uint64_t
from libc.stdlib cimport free
from libc.string cimport memset

from xmlindex.base._buffers cimport address
from xmlindex.base._platform cimport trailing_zeros
from xmlindex.base._vector cimport Vector, allocate_zeros, append, gallop, vector_bytes
from xmlindex.documents.segment._runs cimport Cursor, advance, count_members, cursor_on, emit
from xmlindex.store.segment._format cimport COVERING, GAPS, GHOST, NAMESPACE, PAIRED, TAIL
from xmlindex.store.segment._segment cimport Column, Segment, first_real

cdef enum:
    # For a set this many times smaller than a column, search `offsets` and do not decode `parents`.
    SPARSE = 16


cdef inline bint is_searched(const Column* column, size_t members) noexcept nogil:
    """Other codecs than GAPS give the parents sooner than the offsets."""
    cdef bint is_sparse = members * SPARSE < column.count
    return is_sparse and column.parents == NULL and column.extent.codec == GAPS


cdef const uint8_t* mask_of(Segment segment, object paths) except NULL:
    cdef Py_ssize_t count
    cdef const uint8_t* mask = <uint8_t*>address(paths, 1, &count)
    if count != segment.path_count:
        raise ValueError("the mask is of another path table")
    return mask


def whole(Segment segment, paths):
    """All the nodes on `paths`, without ghosts."""
    cdef const uint8_t* wanted = mask_of(segment, paths)
    cdef Vector out = Vector(NULL, 0, 0)
    cdef Column* column
    cdef uint32_t c
    try:
        for c in range(segment.column_count):
            column = segment.columns + c
            if wanted[column.path]:
                emit(&out, first_real(column), column.start + column.count)
        return vector_bytes(&out)
    finally:
        free(out.items)


def column_heads(Segment segment, bytes members, size_t count):
    """The first `count` members in each column. The first in document order are among them."""
    cdef Cursor cursor = cursor_on(members)
    cdef Vector out = Vector(NULL, 0, 0)
    cdef uint32_t column = 0
    cdef size_t left = count, taken
    try:
        while advance(&cursor, segment):
            if cursor.column != column:
                column, left = cursor.column, count
            taken = min(left, <size_t>(cursor.stop - cursor.start))
            emit(&out, cursor.start, cursor.start + taken)
            left -= taken
        return vector_bytes(&out)
    finally:
        free(out.items)


def mark_paths(Segment segment, bytes members, paths):
    """Set the members' paths in the mask `paths`."""
    cdef uint8_t* mask = <uint8_t*>mask_of(segment, paths)
    cdef Cursor cursor = cursor_on(members)
    if members and (cursor.end - 1)[0] > segment.slot_count:
        raise ValueError("the runs are of another segment")
    while advance(&cursor, segment):
        mask[segment.columns[cursor.column].path] = True


def down(Segment segment, bytes sources, paths, through=None):
    """The children of `sources` on `paths`; with `through`, descendants by way of those paths.

    One pass over the columns, from the top. For each, `found` is the children of what was reached
    in its parent column, and `own` is its share of `sources`, plus `found` if the walk goes on.
    """
    cdef const uint8_t* wanted = mask_of(segment, paths)
    cdef const uint8_t* passable = mask_of(segment, through) if through is not None else NULL
    cdef const uint32_t* given = <const uint32_t*><const char*>sources
    cdef size_t given_size = len(sources) // 4, first = 0, i, j
    cdef Vector out = Vector(NULL, 0, 0), reached = Vector(NULL, 0, 0), found = Vector(NULL, 0, 0)
    cdef Vector own = Vector(NULL, 0, 0)
    # `reached` holds each column's `own`, as runs of ranks. That of column c starts at shares[c].
    cdef size_t* shares = <size_t*>allocate_zeros((segment.column_count + 1) * sizeof(size_t))
    cdef Column* column
    cdef uint32_t c, start, stop
    try:
        with nogil:
            for c in range(segment.column_count):
                column = segment.columns + c
                found.size = own.size = 0
                if c and (wanted[column.path] or (passable != NULL and passable[column.path])):
                    i, j = shares[column.parent], shares[column.parent + 1]
                    if i < j:
                        find_children(segment, c, reached.items + i, j - i, &found)
                for i in range(0, found.size if wanted[column.path] else 0, 2):
                    start = max(first_real(column), column.start + found.items[i])
                    emit(&out, start, column.start + found.items[i + 1])
                if passable == NULL or not passable[column.path]:
                    found.size = 0
                j = 0
                while first < given_size and given[first] < column.start + column.count:
                    start = max(given[first], column.start) - column.start
                    stop = min(given[first + 1] - column.start, column.count)
                    while j < found.size and found.items[j] < start:
                        emit(&own, found.items[j], found.items[j + 1])
                        j += 2
                    emit(&own, start, stop)
                    if given[first + 1] > column.start + column.count:
                        break
                    first += 2
                for j in range(j, found.size, 2):
                    emit(&own, found.items[j], found.items[j + 1])
                if own.size:
                    append(&reached, own.items, own.size)
                shares[c + 1] = reached.size
        return vector_bytes(&out)
    finally:
        free(shares)
        free(out.items)
        free(reached.items)
        free(found.items)
        free(own.items)


cdef int find_children(
    Segment segment, uint32_t c, const uint32_t* ranks, size_t size, Vector* found
) except -1 nogil:
    """Map runs of ranks in the parent of column `c` to those of their children in `c`."""
    cdef Column* column = segment.columns + c
    cdef size_t i, start, stop = 0
    if ranks[1] - ranks[0] == segment.columns[column.parent].count:
        return emit(found, 0, column.count)
    if column.flags & PAIRED:
        for i in range(0, size, 2):
            emit(found, ranks[i], ranks[i + 1])
        return 0
    cdef const uint32_t* own
    cdef const uint32_t* above
    if is_searched(column, size):
        own, above = segment.offsets(c), segment.offsets(column.parent)
        for i in range(0, size, 2):
            start, stop = gallop(own, stop, column.count, above[ranks[i]]), column.count
            if ranks[i + 1] < segment.columns[column.parent].count:
                stop = gallop(own, start, column.count, above[ranks[i + 1]])
            emit(found, start, stop)
        return 0
    cdef const uint32_t* parents = segment.parents(c)
    for i in range(0, size, 2):
        start = gallop(parents, stop, column.count, ranks[i])
        stop = gallop(parents, start, column.count, ranks[i + 1])
        emit(found, start, stop)
    return 0


def up(Segment segment, bytes sources, paths, through=None):
    """The parents of `sources` on `paths`; with `through`, ancestors by way of those paths.

    Returns the real nodes as runs, and the ghosts as levels. Parents are marked in a bitmap of
    slots, and one pass over the columns from the bottom carries the marks further up.
    """
    cdef const uint8_t* wanted = mask_of(segment, paths)
    cdef const uint8_t* passable = mask_of(segment, through) if through is not None else NULL
    cdef uint64_t* marks = <uint64_t*>allocate_zeros(
        8 * (segment.slot_count // 64 + 1) + segment.column_count
    )
    cdef uint8_t* marked = <uint8_t*>(marks + segment.slot_count // 64 + 1)  # by column: any mark?
    cdef Vector out = Vector(NULL, 0, 0)
    cdef Cursor cursor = cursor_on(sources)
    cdef Column* column
    cdef uint32_t c, path
    cdef size_t i, members = count_members(sources)
    level_array = bytearray(segment.ghosts // 8 + 1)
    cdef uint8_t* levels = level_array
    try:
        with nogil:
            while advance(&cursor, segment):
                column = segment.columns + cursor.column
                path = segment.columns[column.parent].path
                if cursor.column and (wanted[path] or (passable != NULL and passable[path])):
                    mark_parents(segment, cursor.column, cursor.start, cursor.stop, members, marks)
                    marked[column.parent] = True
            for c in range(segment.column_count - 1 if passable != NULL else 0, 0, -1):
                column = segment.columns + c
                if marked[c] and passable[column.path]:
                    out.size = 0
                    collect(marks, column.start, column.start + column.count, &out)
                    for i in range(0, out.size, 2):
                        mark_parents(segment, c, out.items[i], out.items[i + 1], members, marks)
                    marked[column.parent] = True
            out.size = 0
            for c in range(segment.column_count):
                column = segment.columns + c
                if marked[c] and wanted[column.path]:
                    collect(marks, first_real(column), column.start + column.count, &out)
                    if column.flags & GHOST and marks[column.start >> 6] >> (column.start & 63) & 1:
                        levels[column.depth >> 3] |= 1 << (column.depth & 7)
        return vector_bytes(&out), int.from_bytes(level_array, "little")
    finally:
        free(marks)
        free(out.items)


cdef int mark_parents(
    Segment segment, uint32_t c, uint32_t start, uint32_t stop, size_t members, uint64_t* marks
) except -1 nogil:
    """Mark the parents of a run of slots in column `c`. `members` is the size of the whole set."""
    cdef Column* column = segment.columns + c
    cdef uint32_t base = segment.columns[column.parent].start, rank, slot
    start, stop = start - column.start, stop - column.start
    if column.flags & PAIRED:
        return mark_run(marks, base + start, base + stop)
    if segment.columns[column.parent].count == 1 or (
        column.flags & COVERING and stop - start == column.count
    ):
        return mark_run(marks, base, base + segment.columns[column.parent].count)
    cdef size_t owners = segment.columns[column.parent].count, owner = 1
    cdef const uint32_t* own
    cdef const uint32_t* above
    if is_searched(column, members):
        own, above = segment.offsets(c), segment.offsets(column.parent)
        for rank in range(start, stop):
            owner = gallop(above, owner, owners, own[rank])
            mark_run(marks, base + owner - 1, base + owner)
        return 0
    cdef const uint32_t* parents = segment.parents(c)
    for rank in range(start, stop):
        slot = base + parents[rank]
        marks[slot >> 6] |= <uint64_t>1 << (slot & 63)
    return 0


cdef int mark_run(uint64_t* marks, uint32_t start, uint32_t stop) noexcept nogil:
    cdef size_t first = start >> 6, last = (stop - 1) >> 6
    cdef uint64_t head = ~(<uint64_t>0) << (start & 63)
    cdef uint64_t tail = ~(<uint64_t>0) >> (63 - ((stop - 1) & 63))
    if first == last:
        marks[first] |= head & tail
    else:
        marks[first] |= head
        memset(marks + first + 1, 0xFF, 8 * (last - first - 1))
        marks[last] |= tail
    return 0


cdef inline uint32_t next_bit(
    const uint64_t* marks, uint32_t start, uint32_t stop, uint64_t flip
) noexcept nogil:
    """The first set bit in a range, or else `stop`. With `flip` all ones, the first clear bit."""
    cdef uint64_t word
    while start < stop:
        word = (marks[start >> 6] ^ flip) >> (start & 63)
        if word:
            return min(start + trailing_zeros(word), stop)
        start = (start | 63) + 1
    return stop


cdef int collect(
    const uint64_t* marks, uint32_t start, uint32_t stop, Vector* out
) except -1 nogil:
    """Append the set bits in a range to `out`, as runs."""
    cdef uint32_t first
    while start < stop:
        first = next_bit(marks, start, stop, 0)
        start = next_bit(marks, first, stop, ~(<uint64_t>0))
        emit(out, first, start)
    return 0


def open_family_sizes(Segment segment, bytes members):
    """Two arrays by level: how many of `members` are children of each ghost, and of each tail."""
    ghost_array, tail_array = np.zeros(segment.ghosts, np.int64), np.zeros(segment.tails, np.int64)
    cdef int64_t* ghosts = <int64_t*>address(ghost_array, 8)
    cdef int64_t* tails = <int64_t*>address(tail_array, 8)
    cdef Cursor cursor = cursor_on(members)
    cdef Column* column
    cdef Column* parent
    cdef int64_t first_end = 0, last_start = 0, start, stop
    cdef uint32_t known = 0
    while advance(&cursor, segment):
        column = segment.columns + cursor.column
        parent = segment.columns + column.parent
        if not cursor.column or not parent.flags & (GHOST | TAIL):
            continue
        if known != cursor.column:
            known, first_end, last_start = cursor.column, column.count, 0
            if parent.count > 1:
                first_end = gallop(segment.parents(known), 0, column.count, 1)
                last_start = gallop(segment.parents(known), 0, column.count, parent.count - 1)
        start, stop = cursor.start - column.start, cursor.stop - column.start
        if parent.flags & GHOST:
            ghosts[parent.depth] += max(0, min(stop, first_end) - start)
        if parent.flags & TAIL:
            tails[parent.depth] += max(0, stop - max(start, last_start))
    return ghost_array, tail_array


cdef inline bint is_open(const Column* column, bint at_end) noexcept:
    return column.flags & (TAIL if at_end else GHOST) != 0 and column.kind != NAMESPACE


cdef inline uint32_t open_slot(const Column* column, bint at_end) noexcept:
    return column.start + (column.count - 1 if at_end else 0)


def open_slots(Segment segment, bint at_end):
    """The slot of each ghost or tail, by level."""
    result = np.empty(segment.tails if at_end else segment.ghosts, np.int64)
    cdef int64_t* slots = <int64_t*>address(result, 8)
    cdef Column* column
    cdef uint32_t c
    for c in range(segment.column_count):
        column = segment.columns + c
        if is_open(column, at_end):
            slots[column.depth] = open_slot(column, at_end)
    return result


def open_runs(Segment segment, levels, bint at_end):
    """The ghosts or tails at `levels`, as runs."""
    cdef bytes bits = levels.to_bytes(max(segment.ghosts, segment.tails) // 8 + 1, "little")
    cdef Vector out = Vector(NULL, 0, 0)
    cdef Column* column
    cdef uint32_t c
    try:
        for c in range(segment.column_count):
            column = segment.columns + c
            if is_open(column, at_end) and bits[column.depth >> 3] >> (column.depth & 7) & 1:
                emit(&out, open_slot(column, at_end), open_slot(column, at_end) + 1)
        return vector_bytes(&out)
    finally:
        free(out.items)


def open_levels(Segment segment, paths, bint at_end):
    """The levels of the ghosts or tails that are on `paths`."""
    cdef const uint8_t* wanted = mask_of(segment, paths)
    levels = bytearray(max(segment.ghosts, segment.tails) // 8 + 1)
    cdef Column* column
    cdef uint32_t c
    for c in range(segment.column_count):
        column = segment.columns + c
        if is_open(column, at_end) and wanted[column.path]:
            levels[column.depth >> 3] |= 1 << (column.depth & 7)
    return int.from_bytes(levels, "little")


def tail_levels(Segment segment, bytes members):
    """The levels of the tails that are among `members`."""
    cdef const uint32_t* bounds = <const uint32_t*><const char*>members
    levels = bytearray(segment.tails // 8 + 1)
    cdef size_t place = 0
    cdef Column* column
    cdef uint32_t c
    for c in range(segment.column_count):
        column = segment.columns + c
        if is_open(column, True):
            place = gallop(bounds, place, len(members) // 4, open_slot(column, True) + 1)
            levels[column.depth >> 3] |= (place & 1) << (column.depth & 7)
    return int.from_bytes(levels, "little")

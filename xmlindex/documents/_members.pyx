"""List the children or the attributes of many nodes, straight from the columns that hold them.

The children of one node in one column are a range of its ranks. So only the extents of the wanted
columns are decoded, and no segment is put in document order.
"""

import numpy as np

cimport cython
from libc.stdint cimport int64_t, uint32_t, uint64_t
from libc.stdlib cimport qsort
from libc.string cimport memcpy

from xmlindex.base._buffers cimport address
from xmlindex.base._vector cimport ByteVector, append, gallop, release, reserve_more
from xmlindex.documents.cursor._cursor cimport LabelFilter
from xmlindex.store.segment._format cimport GHOST, PAIRED, TAIL
from xmlindex.store.segment._segment cimport Column, Segment

cdef enum:
    FEW = 64  # children that are put in order by insertion
    SPARSE = 8  # nodes in a column, on average


cdef struct Link:  # for each column
    uint32_t first  # the first of its child columns that is wanted, or 0
    uint32_t next  # its next sibling column that is wanted, or 0
    uint32_t rank  # where the children of the last parent ended
    bint is_loaded  # whether the extents of its wanted child columns are decoded
    # With many sparse child columns, all their nodes: their parents' ranks, and then their slots.
    const uint32_t* pooled
    size_t pooled_count


@cython.final
cdef class _Family:
    """The wanted columns of one segment."""

    cdef Segment segment
    cdef int64_t position
    cdef object link_array
    cdef list pools
    cdef Link* links

    def __init__(self, forest, int64_t position, LabelFilter wanted):
        self.segment, self.position = forest.segment(position), position
        self.pools = []
        self.link_array = bytearray(self.segment.column_count * sizeof(Link))
        self.links = <Link*>address(self.link_array, 1)
        cdef const int64_t* labels = <int64_t*>address(forest.paths.labels, 8)
        cdef uint32_t number
        cdef Column* column
        for number in range(self.segment.column_count - 1, 0, -1):
            column = self.segment.columns + number
            if wanted.passes(labels[column.path]):
                self.links[number].next = self.links[column.parent].first
                self.links[column.parent].first = number

    cdef int load(self, uint32_t parent) except -1:
        cdef uint32_t number = self.links[parent].first
        cdef bint is_merged = self.links[number].next
        cdef size_t columns = 0, nodes = 0
        while number:
            columns, nodes = columns + 1, nodes + self.segment.columns[number].count
            if not self.segment.columns[number].flags & PAIRED:
                self.segment.parents(number)
            if is_merged:
                self.segment.offsets(number)
            number = self.links[number].next
        if columns > FEW and nodes < SPARSE * columns:
            self.pool(parent, nodes)
        self.links[parent].is_loaded = True
        return 0

    cdef int pool(self, uint32_t parent, size_t most) except -1:
        """Sort all the children at once, so that no parent has to look into every column."""
        rows = np.empty((most, 3), np.uint32)
        cdef uint32_t* row = <uint32_t*>address(rows, 4)
        cdef uint32_t number = self.links[parent].first, place
        cdef size_t count = 0
        cdef Column* column
        while number:
            column = self.segment.columns + number
            for place in range(column.flags & GHOST != 0, column.count):
                row[0], row[1] = self.segment.parents(number)[place], column.start + place
                row[2] = column.offsets[place]
                row, count = row + 3, count + 1
            number = self.links[number].next
        self.pools.append(np.ascontiguousarray(rows[rows[:count, 2].argsort(), :2].T))
        self.links[parent].pooled = <uint32_t*>address(self.pools[len(self.pools) - 1], 4)
        self.links[parent].pooled_count = count
        return 0

    cdef int add_pooled(self, const Link* link, uint32_t rank, ByteVector* out) except -1 nogil:
        cdef size_t place = gallop(link.pooled, 0, link.pooled_count, rank)
        cdef uint64_t handle
        while place < link.pooled_count and link.pooled[place] == rank:
            handle = <uint64_t>self.position << 32 | link.pooled[link.pooled_count + place]
            append(out, &handle, 8)
            place += 1
        return 0

    cdef int add_children(self, uint32_t parent, uint32_t rank, ByteVector* out) except -1 nogil:
        cdef uint32_t number = self.links[parent].first, start, stop
        if not number:
            return 0
        if not self.links[parent].is_loaded:
            with gil:
                self.load(parent)
        if self.links[parent].pooled != NULL:
            return self.add_pooled(self.links + parent, rank, out)
        cdef bint is_merged = self.links[number].next
        cdef size_t before = out.size, place
        cdef uint64_t high = <uint64_t>self.position << 32
        cdef uint64_t* found
        cdef Column* column
        while number:
            column = self.segment.columns + number
            start, stop = rank, rank + 1
            if not column.flags & PAIRED:
                start = self.links[number].rank
                if start and column.parents[start - 1] >= rank:
                    start = 0
                start = stop = gallop(column.parents, start, column.count, rank)
                while stop < column.count and column.parents[stop] == rank:
                    stop += 1
                self.links[number].rank = stop
            if start == 0 < stop and column.flags & GHOST:
                start = 1
            reserve_more(out, 8 * <size_t>(stop - start))
            found = <uint64_t*>(out.items + out.size)
            for place in range(start, stop):
                # Several columns are merged by their offsets, which stand in for the position.
                found[place - start] = column.start + place | (
                    <uint64_t>column.offsets[place] << 32 if is_merged else high
                )
            out.size += 8 * <size_t>(stop - start)
            number = self.links[number].next
        if is_merged:
            found = <uint64_t*>(out.items + before)
            sort(found, (out.size - before) // 8)
            for place in range((out.size - before) // 8):
                found[place] = high | <uint32_t>found[place]
        return 0

    cdef uint32_t ghost_column(self, uint32_t depth) except? 0xFFFFFFFF:
        cdef uint32_t number
        for number in range(self.segment.column_count):
            if self.segment.columns[number].flags & GHOST:
                if self.segment.columns[number].depth == depth:
                    return number
        raise ValueError("no node is open at this depth")


cdef int compare(const void* left, const void* right) noexcept nogil:
    return -1 if (<uint64_t*>left)[0] < (<uint64_t*>right)[0] else 1


cdef inline void sort(uint64_t* items, size_t count) noexcept nogil:
    cdef size_t done, place
    cdef uint64_t item
    if count > FEW:
        qsort(items, count, 8, compare)
        return
    for done in range(1, count):
        item, place = items[done], done
        while place and items[place - 1] > item:
            items[place] = items[place - 1]
            place -= 1
        items[place] = item


def members(forest, handles, LabelFilter wanted not None):
    """How many nodes directly below each of `handles` are wanted; and those, in document order."""
    cdef Py_ssize_t count, row
    cdef const int64_t* given = <int64_t*>address(handles, 8, &count)
    size_array = np.empty(count, np.int64)
    cdef int64_t* sizes = <int64_t*>address(size_array, 8)
    cdef ByteVector out = ByteVector(NULL, 0, 0)
    cdef _Family family = None
    cdef int64_t position = -1
    cdef uint32_t number = 0, slot
    cdef size_t before
    cdef Column* column
    try:
        with nogil:
            reserve_more(&out, 8 * count)
            for row in range(count):
                if given[row] >> 32 != position:
                    position, number = given[row] >> 32, 0
                    with gil:
                        family = _Family(forest, position, wanted)
                slot, before = <uint32_t>given[row], out.size
                if slot >= family.segment.slot_count:
                    raise ValueError("the handle is of another segment")
                number = family.segment.column_of(slot, number)
                column = family.segment.columns + number
                family.add_children(number, slot - column.start, &out)
                if column.flags & TAIL and slot == column.start + column.count - 1:
                    with gil:
                        add_later_children(forest, position, column.depth, wanted, &out)
                sizes[row] = (out.size - before) // 8
        found = np.empty(out.size // 8, np.int64)
        memcpy(address(found, 8), out.items, out.size)
        return size_array, found
    finally:
        release(&out)


cdef int add_later_children(
    forest, int64_t position, uint32_t depth, LabelFilter wanted, ByteVector* out
) except -1:
    """Add those that an open node has in later segments, where they are its ghost's."""
    cdef _Family family
    for later in range(position + 1, forest.closed_in(position, depth) + 1):
        family = _Family(forest, later, wanted)
        family.add_children(family.ghost_column(depth), 0, out)
    return 0

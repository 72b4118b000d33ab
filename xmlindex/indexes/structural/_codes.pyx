"""Reads the stored classes of a segment's nodes: from classes to nodes, and back.

A node's code is its class, counted from the first class of its column. The stored data may be
damaged, so every code is checked before it is used as an index.
"""

from libc.stdint cimport int64_t, uint8_t, uint16_t, uint32_t, uint64_t
from libc.stdlib cimport free
from libc.string cimport memchr

from xmlindex.base._buffers cimport address, checked_address
from xmlindex.base._vector cimport Vector, reserve, vector_bytes
from xmlindex.indexes.structural._classes cimport code_bytes
from xmlindex.store.segment._format cimport ATTRIBUTE, ELEMENT
from xmlindex.store.segment._segment cimport Column, Segment, first_real

ctypedef fused code_type:
    uint8_t
    uint16_t
    uint32_t


cdef class Codes:
    cdef Segment segment
    cdef object stored
    cdef const uint32_t* counts  # each column's number of classes
    cdef const uint32_t* starts
    cdef uint32_t column_count

    def __init__(self, Segment segment, stored):
        """`stored` is the segment's `StoredClasses`."""
        cdef Py_ssize_t fields
        cdef uint32_t c, kind
        cdef uint64_t code_words = stored.code_words
        self.segment, self.stored = segment, stored
        self.counts = <uint32_t*>address(stored.directory, 4, &fields)
        self.column_count = fields // 2
        self.starts = self.counts + self.column_count
        if self.column_count > segment.column_count:
            raise stored.damaged()
        for c in range(self.column_count):
            kind = segment.columns[c].kind
            if (self.counts[c] != 0) != (kind == ELEMENT or kind == ATTRIBUTE):
                raise stored.damaged()
            if self.starts[c] + self.words(c) > code_words:
                raise stored.damaged()

    cdef inline uint64_t words(self, uint32_t c) noexcept:
        return (<uint64_t>self.segment.columns[c].count * code_bytes(self.counts[c]) + 3) // 4

    cdef bytes load(self, uint32_t c):
        cdef size_t width = code_bytes(self.counts[c]), count = self.segment.columns[c].count
        cdef bytes data = self.stored.words(self.starts[c], self.starts[c] + self.words(c))
        cdef const char* codes = data
        if <uint64_t>len(data) != 4 * self.words(c) or self.counts[c] <= (
            highest(<uint8_t*>codes, count) if width == 1
            else highest(<uint16_t*>codes, count) if width == 2
            else highest(<uint32_t*>codes, count)
        ):
            raise self.stored.damaged()
        return data

    def runs(self, classes, paths):
        """The nodes that are in `classes` and on `paths`, as (start, stop) pairs of slots."""
        cdef const uint8_t* chosen = <uint8_t*>checked_address(classes, 1, self.stored.count)
        cdef const uint8_t* on_path = <uint8_t*>checked_address(paths, 1, self.segment.path_count)
        cdef Vector runs = Vector(NULL, 0, 0)
        cdef uint32_t c
        try:
            for c in range(self.column_count):
                if on_path[self.segment.columns[c].path] and memchr(chosen, 1, self.counts[c]):
                    self.add_runs(c, chosen, &runs)
                chosen += self.counts[c]
            return vector_bytes(&runs)
        finally:
            free(runs.items)

    cdef int add_runs(self, uint32_t c, const uint8_t* chosen, Vector* runs) except -1:
        cdef const Column* column = self.segment.columns + c
        cdef uint32_t start = first_real(column), stop = column.start + column.count
        cdef size_t width = code_bytes(self.counts[c]), skip = start - column.start
        if start == stop:
            return 0
        cdef bint whole = memchr(chosen, 0, self.counts[c]) == NULL
        cdef bytes data = b"" if whole else self.load(c)
        cdef const char* codes = data
        reserve(runs, runs.size + 3 + (0 if whole else column.count))
        # An odd size means that the last run is open. Reopen it if it stops where this starts.
        if runs.size and runs.items[runs.size - 1] == start:
            runs.size -= 1
        if whole:
            runs.items[runs.size] = start
            runs.size |= 1
        elif width == 1:
            add_boundaries(<uint8_t*>codes + skip, chosen, start, stop, runs)
        elif width == 2:
            add_boundaries(<uint16_t*>codes + skip, chosen, start, stop, runs)
        else:
            add_boundaries(<uint32_t*>codes + skip, chosen, start, stop, runs)
        runs.items[runs.size] = stop
        runs.size += runs.size & 1
        return 0

    def classes_of(self, sorted_slots, result):
        """Fills `result` with the class of each slot, or -1 where it has none."""
        cdef Py_ssize_t count, i = 0
        cdef const int64_t* slots = <int64_t*>address(sorted_slots, 8, &count)
        cdef int64_t* found = <int64_t*>checked_address(result, 8, count)
        cdef int64_t first_class = 0
        cdef uint64_t rank
        cdef uint32_t c, width
        cdef const Column* column
        cdef const char* codes = NULL
        for c in range(self.column_count):
            column, width = self.segment.columns + c, code_bytes(self.counts[c])
            data = None
            while i < count and (rank := slots[i] - column.start) < column.count:
                if width and data is None:
                    data = self.load(c)
                    codes = data
                found[i] = -1 if not self.counts[c] else first_class + (
                    0 if width == 0
                    else (<uint8_t*>codes)[rank] if width == 1
                    else (<uint16_t*>codes)[rank] if width == 2
                    else (<uint32_t*>codes)[rank]
                )
                i += 1
            first_class += self.counts[c]
        for i in range(i, count):
            found[i] = -1


cdef uint32_t highest(const code_type* codes, size_t count) noexcept nogil:
    cdef code_type found = 0
    cdef size_t i
    for i in range(count):
        found = max(found, codes[i])
    return found


cdef void add_boundaries(
    const code_type* codes, const uint8_t* chosen, uint32_t start, uint32_t stop, Vector* runs
) noexcept nogil:
    """Appends each slot where a run starts or stops. A branch here would be mispredicted often."""
    cdef uint32_t* out = runs.items
    cdef size_t i, size = runs.size
    cdef uint8_t inside = size & 1, member
    for i in range(stop - start):
        member = chosen[codes[i]]
        out[size] = start + i
        size += member ^ inside
        inside = member
    runs.size = size

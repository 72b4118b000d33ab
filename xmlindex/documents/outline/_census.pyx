"""The statistics for the outline that the path table lacks: holders, and sample values.

An *entry* is a label path (see `label_paths.py`). Its *holders* are the parents that have at least
one child on it, which tells whether it is optional or repeated. Column flags settle that for most
columns, so few pages are read.
"""

import numpy as np

from cpython.unicode cimport PyUnicode_DecodeUTF8
from libc.stdint cimport int64_t, uint8_t, uint32_t

from xmlindex.base._buffers cimport address, checked_address
from xmlindex.base._values cimport is_space
from xmlindex.store.segment._format cimport ATTRIBUTE, COVERING, ELEMENT, GHOST, TAIL, TEXT
from xmlindex.store.segment._segment cimport Chunk, Column, Segment

cdef enum:
    SAMPLES = 3
    SAMPLE_BYTES = 240
    FURTHER_CHUNKS = 4  # once an entry has a sample, look for more in only so many chunks
    FURTHER_VALUES = 512  # and at only so many values in each


cdef class Census:
    """Accumulates holders and samples. It must be given every segment, in order.

    `entries` maps each path to its entry, or to 0 to ignore it. Text has its element's entry.
    """

    cdef object entry_array, scratch
    cdef const int64_t* entries
    cdef readonly object holders  # their number, for each entry of elements
    cdef readonly dict samples  # by entry; missing only if all the entry's text is blank
    cdef int64_t* holder_counts
    # A holder that spans a cut must count once. It is identified by the segment where it starts.
    cdef int64_t* open_since  # by depth
    cdef int64_t* last_holder_since  # by entry
    cdef int64_t* chunks_tried  # by entry
    cdef int64_t segments_seen

    def __init__(self, entries, size_t entry_count):
        self.entry_array, self.samples = entries, {}
        self.holders = np.zeros(entry_count, np.int64)
        self.holder_counts = <int64_t*>address(self.holders, 8)
        self.scratch = np.zeros(2 * entry_count + len(entries), np.int64)
        self.last_holder_since = <int64_t*>address(self.scratch, 8)
        self.chunks_tried = self.last_holder_since + entry_count
        self.open_since = self.chunks_tried + entry_count

    def count_holders(self, Segment segment):
        self.entries = <int64_t*>checked_address(self.entry_array, 8, segment.path_count)
        self.segments_seen += 1
        key_array = np.zeros(segment.column_count + 1, np.int64)
        cdef int64_t* keys = <int64_t*>address(key_array, 8)
        cdef uint32_t c, start = 0, stop
        cdef Column* column
        for c in range(1, segment.column_count):
            column = segment.columns + c
            if column.kind == ELEMENT and self.entries[column.path]:
                keys[c] = self.entries[column.path] << 32 | column.parent
        # Group the columns by entry and parent column: prefixes and key attributes can split one
        # entry into several.
        order_array = key_array.argsort()
        cdef const int64_t* order = <int64_t*>address(order_array, 8)
        for stop in range(1, segment.column_count + 2):
            if stop > segment.column_count or keys[order[stop]] != keys[order[start]]:
                if keys[order[start]]:
                    self.count_family(segment, order + start, stop - start)
                start = stop
        for c in range(segment.column_count):
            column = segment.columns + c
            if column.flags & TAIL and not is_only_a_ghost(column):
                self.open_since[column.depth] = self.segments_seen

    cdef int count_family(self, Segment segment, const int64_t* numbers, size_t count) except -1:
        """Count the distinct parents of some columns that share an entry and a parent column."""
        cdef Column* parent = segment.columns + segment.columns[numbers[0]].parent
        cdef int64_t entry = self.entries[segment.columns[numbers[0]].path]
        cdef size_t i, k, holders = 0
        cdef bint first_holds = True, last_holds = True, covered = parent.count == 1
        cdef const uint32_t* ranks
        cdef uint8_t* holds
        for k in range(count):
            covered |= segment.columns[numbers[k]].flags & COVERING
        if covered:
            holders = parent.count
        else:
            marks = bytearray(parent.count)
            holds = marks
            for k in range(count):
                ranks = segment.parents(numbers[k])
                for i in range(segment.columns[numbers[k]].count):
                    holders += not holds[ranks[i]]
                    holds[ranks[i]] = True
            first_holds, last_holds = holds[0], holds[parent.count - 1]
        if first_holds and parent.flags & GHOST:
            holders -= self.last_holder_since[entry] == self.open_since[parent.depth]
        if last_holds and parent.flags & TAIL:
            self.last_holder_since[entry] = (
                self.open_since[parent.depth] if is_only_a_ghost(parent) else self.segments_seen
            )
        self.holder_counts[entry] += holders
        return 0

    def take_samples(self, Segment segment):
        self.entries = <int64_t*>checked_address(self.entry_array, 8, segment.path_count)
        cdef uint32_t c, k
        cdef Column* column
        cdef int64_t entry
        for c in range(1, segment.column_count):
            column = segment.columns + c
            entry = self.entries[column.path]
            if entry and column.kind in (ATTRIBUTE, TEXT):
                for k in range(column.chunk_count):
                    if self.chunks_tried[entry] > FURTHER_CHUNKS:
                        break
                    self.sample(segment, segment.chunks + column.first_chunk + k, entry)

    cdef int sample(self, Segment segment, Chunk* chunk, int64_t entry) except -1:
        segment.load_starts(chunk)
        cdef list found = self.samples.get(entry, [])
        cdef uint32_t i, start, stop, patience = FURTHER_VALUES
        for i in range(chunk.entries if chunk.entries else chunk.count):
            start, stop = chunk.starts[i], chunk.starts[i + 1] - 1
            while start < stop and is_space(chunk.data[start]):
                start += 1
            if start < stop:
                text = PyUnicode_DecodeUTF8(
                    <char*>chunk.data + start, min(stop - start, SAMPLE_BYTES), "ignore"
                ).rstrip(" \t\r\n") + ("…" if stop - start > SAMPLE_BYTES else "")
                if text not in found:
                    found.append(text)
            patience -= len(found) > 0
            if len(found) == SAMPLES or not patience:
                break
        if found:
            self.samples[entry] = found
            self.chunks_tried[entry] += 1 if len(found) < SAMPLES else FURTHER_CHUNKS + 1
        return 0


cdef inline bint is_only_a_ghost(const Column* column) noexcept:
    return column.count == 1 and column.flags & GHOST

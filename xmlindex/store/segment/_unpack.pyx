"""The reverse of packing: turning stored segments back into a raw one, to change its documents."""

from cpython.buffer cimport PyBUF_READ
from cpython.memoryview cimport PyMemoryView_FromMemory
from libc.stdint cimport int64_t, uint8_t, uint32_t
from libc.stdlib cimport free
from libc.string cimport memcpy

from xmlindex.base._buffers cimport address, checked_address
from xmlindex.base._vector cimport (
    ByteVector, Vector, allocate_zeros, push, reserve, reserve_more, vector_bytes
)
from xmlindex.store.segment._format cimport DOCUMENT, ELEMENT, GHOST, TERMINATOR
from xmlindex.store.segment._segment cimport Chunk, Column, Segment, entry_of

from xmlindex.errors import damaged
from xmlindex.store.segment.raw import RawSegment


cdef struct ColumnCursor:
    uint32_t path  # the column's path in the raw segment, plus one; 0 until it has a node
    uint32_t has_values
    Chunk* chunk  # the first that may hold the column's next node


cdef class Unpacker:
    """Collects chosen documents from consecutive segments into one raw segment.

    Only the first segment may start inside a document, and only the last may end inside one.
    """

    cdef object table
    cdef list all_labels, labels, sources
    cdef dict path_numbers, label_numbers
    cdef Vector nodes, lengths, path_parents, path_labels
    cdef ByteVector values
    cdef uint32_t ghosts, tails

    def __init__(self, table, list labels):
        self.table, self.all_labels = table, labels
        self.labels, self.sources = [labels[0]], []
        self.path_numbers, self.label_numbers = {0: 0}, {0: 0}
        push(&self.path_parents, 0)
        push(&self.path_labels, 0)
        reserve(&self.nodes, 1)  # so that `raw` never lends a null pointer
        reserve(&self.lengths, 1)
        reserve(&self.values, 1)

    def __dealloc__(self):
        free(self.nodes.items)
        free(self.lengths.items)
        free(self.path_parents.items)
        free(self.path_labels.items)
        free(self.values.items)

    @property
    def weight(self):
        """The number of nodes so far, with 16 bytes of values counting as one."""
        return self.nodes.size + self.values.size // 16

    def take(self, Segment segment, bytes kept, list sources):
        """Add those documents of `segment` for which `kept` has a 1.

        `kept` has a byte for the document that the segment starts inside, if any, and then one for
        each document that starts in it. `sources` has the source records of those that start in it.
        """
        cdef uint32_t document, count = segment.columns[0].count, ghost = segment.ghosts > 0
        if len(kept) != count or len(sources) != count - ghost:
            raise damaged("a segment's documents do not match the manifest")
        if self.tails or (ghost and kept[0] and self.nodes.size):
            raise ValueError("these segments do not join between two documents")
        segment.load_order()
        cdef const uint32_t* starts = segment.offsets(0)
        reserve_more(&self.nodes, segment.size)
        reserve_more(&self.lengths, segment.size)
        cdef ColumnCursor* cursors = <ColumnCursor*>allocate_zeros(
            segment.column_count * sizeof(ColumnCursor)
        )
        try:
            for document in range(count):
                if kept[document]:
                    self.copy(
                        segment, cursors, starts[document],
                        starts[document + 1] if document + 1 < count else segment.size,
                    )
                    if document >= ghost:
                        self.sources.append(sources[document - ghost])
        finally:
            free(cursors)
        if ghost and kept[0]:
            self.ghosts = segment.ghosts
        self.tails = segment.tails if kept[count - 1] else 0

    def raw(self):
        """The result. It borrows this object's memory, which must not change until it is packed."""
        return RawSegment(
            labels=self.labels,
            path_parents=vector_bytes(&self.path_parents),
            path_labels=vector_bytes(&self.path_labels),
            nodes=borrowed(self.nodes.items, 4 * self.nodes.size),
            values=borrowed(self.values.items, self.values.size),
            lengths=borrowed(self.lengths.items, 4 * self.lengths.size),
            open_at_start=self.ghosts,
            open_at_end=self.tails,
            sources=self.sources,
        )

    cdef int copy(
        self, Segment segment, ColumnCursor* cursors, uint32_t start, uint32_t stop
    ) except -1:
        cdef uint32_t offset, number, slot, entry, size, ghosts = segment.ghosts
        cdef uint32_t* nodes = self.nodes.items + self.nodes.size
        cdef uint32_t* lengths = self.lengths.items + self.lengths.size
        cdef size_t filled = self.values.size
        cdef ColumnCursor* cursor
        cdef Chunk* chunk
        cdef const uint8_t* value
        cdef uint8_t* out
        for offset in range(start, stop):
            number = segment.column_at[offset]
            cursor = cursors + number
            if not cursor.path:
                self.begin_column(segment, cursors, number)
            nodes[offset - start] = cursor.path - 1
            if not cursor.has_values or offset < ghosts:
                continue
            slot, chunk = segment.slot_at[offset], cursor.chunk
            while slot - chunk.start >= chunk.count:
                chunk += 1
                cursor.chunk = chunk
            if chunk.starts == NULL:
                segment.load_starts(chunk)
            entry = entry_of(chunk, slot - chunk.start)
            value = chunk.data + chunk.starts[entry]
            size = chunk.starts[entry + 1] - chunk.starts[entry] - 1
            if filled + size >= self.values.capacity:
                if (filled + size) >> 31:
                    raise damaged("a segment's values are too large")
                reserve(&self.values, filled + size + 1)
            out = self.values.items + filled
            if size <= 32 and chunk.size - chunk.starts[entry] >= 32:
                memcpy(out, value, 32)
            else:
                memcpy(out, value, size)
            out[size] = TERMINATOR
            filled += size + 1
            lengths[0] = size
            lengths += 1
        self.nodes.size += stop - start
        self.lengths.size = lengths - self.lengths.items
        self.values.size = filled
        return 0

    cdef int begin_column(self, Segment segment, ColumnCursor* cursors, uint32_t number) except -1:
        cdef Column* column = segment.columns + number
        cdef ColumnCursor* cursor = cursors + number
        cursor.has_values = column.kind != ELEMENT
        cursor.chunk = segment.chunks + column.first_chunk
        path = self.path_numbers.get(column.path)
        if column.kind != DOCUMENT and (
            self.table.parents[column.path] != segment.columns[column.parent].path
        ):
            raise damaged("a segment's columns do not match the path table")
        if path is None:
            path = self.path_numbers[column.path] = self.path_parents.size
            label = self.table.labels[column.path]
            if label not in self.label_numbers:
                self.label_numbers[label] = len(self.labels)
                self.labels.append(self.all_labels[label])
            push(&self.path_parents, cursors[column.parent].path - 1)
            push(&self.path_labels, self.label_numbers[label])
        cursor.path = path + 1
        return 0


cdef object borrowed(void* memory, size_t size):
    return PyMemoryView_FromMemory(<char*>memory, size, PyBUF_READ)


def document_names(Segment segment):
    """The names of the documents that start in the segment."""
    cdef uint32_t slot, size
    cdef const uint8_t* name
    names = []
    for slot in range(segment.ghosts > 0, segment.columns[0].count):
        name = segment.value(0, slot, &size)
        try:
            names.append(name[:size].decode("utf-8", "surrogatepass"))
        except UnicodeDecodeError:
            raise damaged("a document's name is not UTF-8") from None
    return names


def uncount(Segment segment, table):
    """Take the segment's nodes out of the path table's counts."""
    cdef int64_t* counts = <int64_t*>checked_address(table.counts, 8, segment.path_count)
    cdef Column* column
    cdef uint32_t number
    for number in range(segment.column_count):
        column = segment.columns + number
        counts[column.path] -= column.count - ((column.flags & GHOST) != 0)
        if counts[column.path] < 0:
            raise damaged("a path has more nodes than the path table says")


def shift_positions(table, int64_t start, int64_t stop, int64_t added):
    """Update each path's range of segments, as `added` segments replace `start` to `stop`."""
    cdef Py_ssize_t count, p
    cdef const int64_t* counts = <int64_t*>address(table.counts, 8, &count)
    cdef int64_t* first = <int64_t*>checked_address(table.first_segments, 8, count)
    cdef int64_t* last = <int64_t*>checked_address(table.last_segments, 8, count)
    cdef int64_t shift = added - (stop - start)
    for p in range(count):
        if not counts[p]:
            first[p] = last[p] = 0
            continue
        if first[p] >= start:
            first[p] = max(first[p], stop) + shift
        if last[p] >= start:
            last[p] = last[p] + shift if last[p] >= stop else start - 1

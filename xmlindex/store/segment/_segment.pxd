from libc.stdint cimport uint8_t, uint16_t, uint32_t, uint64_t

from xmlindex.store.segment._format cimport GHOST


cdef struct Piece:  # where an extent, a chunk or a filter lies
    uint32_t page, offset, size


cdef struct Column:  # nodes of one path
    uint32_t parent, path, depth, kind, flags
    uint32_t start, count  # its slots
    uint32_t first_chunk, chunk_count
    uint32_t text  # the column of its text children, or 0
    bint mixed  # whether it has children other than text and attributes
    Piece extent
    uint32_t anchor, distance  # an IMPLIED extent is the anchor column's, plus the distance
    uint32_t* offsets
    uint32_t* parents


cdef struct Chunk:  # consecutive values of one column
    uint32_t start, count  # its slots
    uint32_t entries  # in its dictionary; 0 if it has none
    Piece values, filter
    double low, high  # of the values that are numbers
    const uint8_t* codes
    const uint8_t* data
    uint32_t size  # of data
    uint32_t* starts  # of each value or entry in data, and one more


cdef class Segment:
    cdef Column* columns
    cdef Chunk* chunks
    cdef const uint32_t* page_sizes
    cdef size_t* page_starts
    cdef uint32_t* slot_at
    cdef uint32_t* column_at
    cdef uint32_t* end_at
    cdef readonly uint32_t column_count, chunk_count, page_count
    cdef readonly uint32_t size  # stored nodes, with ghosts
    cdef readonly uint32_t slot_count  # with namespace nodes too
    cdef readonly uint32_t ghosts, tails, path_count
    cdef readonly size_t weight
    cdef bytes head
    cdef list pages, kept
    cdef object read, usage

    cdef int read_columns(self, const uint32_t* rows, uint32_t* filled, bytes kinds) except -1
    cdef int anchor(self, Column* column, const Column* parent, uint64_t distance) except -1
    cdef int read_chunks(self, const uint32_t* rows, uint32_t* filled) except -1
    cdef int locate(self, Piece* piece, uint32_t page, uint32_t size, uint32_t* filled) except -1
    cdef void* keep(self, size_t size) except NULL
    cdef const uint8_t* piece(self, Piece* piece) except NULL
    cdef const uint32_t* load_offsets(self, uint32_t column) except NULL
    cdef const uint32_t* load_parents(self, uint32_t column) except NULL
    cdef int load_data(self, Chunk* chunk) except -1
    cdef int load_starts(self, Chunk* chunk) except -1
    cdef int load_order(self) except -1
    cdef int load_ends(self) except -1

    cdef inline const uint32_t* offsets(self, uint32_t column) except NULL:
        """The column's extent: each node's offset, which is its position in document order."""
        if self.columns[column].offsets != NULL:
            return self.columns[column].offsets
        return self.load_offsets(column)

    cdef inline const uint32_t* parents(self, uint32_t column) except NULL:
        """The rank of each node's parent in the parent column."""
        if self.columns[column].parents != NULL:
            return self.columns[column].parents
        return self.load_parents(column)

    cdef inline uint32_t column_of(self, uint32_t slot, uint32_t guess) noexcept nogil:
        if slot - self.columns[guess].start < self.columns[guess].count:
            return guess
        cdef uint32_t low = 0, size = self.column_count, half
        while size > 1:
            half = size >> 1
            low += half if self.columns[low + half].start <= slot else 0
            size -= half
        return low

    cdef inline const uint8_t* value(
        self, uint32_t column, uint32_t slot, uint32_t* size
    ) except NULL:
        """A node's stored value. Elements, ghosts and namespace nodes have none."""
        cdef Chunk* chunk = self.chunks + self.columns[column].first_chunk
        cdef uint32_t left = self.columns[column].chunk_count, half
        while left > 1:
            half = left >> 1
            chunk += half if chunk[half].start <= slot else 0
            left -= half
        if chunk.starts == NULL:
            self.load_starts(chunk)
        cdef uint32_t entry = entry_of(chunk, slot - chunk.start)
        size[0] = chunk.starts[entry + 1] - chunk.starts[entry] - 1
        return chunk.data + chunk.starts[entry]


cdef inline uint32_t entry_of(const Chunk* chunk, uint32_t rank) noexcept nogil:
    if chunk.entries <= 1:
        return 0 if chunk.entries else rank
    if chunk.entries <= 256:
        return chunk.codes[rank]
    return chunk.codes[2 * <size_t>rank] | <uint16_t>chunk.codes[2 * <size_t>rank + 1] << 8


cdef inline uint32_t first_real(const Column* column) noexcept nogil:
    """The column's first slot that is not a ghost."""
    return column.start + ((column.flags & GHOST) != 0)

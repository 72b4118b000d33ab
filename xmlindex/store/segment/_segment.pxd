from libc.stdint cimport uint8_t, uint16_t, uint32_t, uint64_t

from xmlindex.base._platform cimport acquire_fence, rarely
from xmlindex.store.segment._format cimport GHOST


cdef struct Piece:  # where an extent, a part of a chunk or a section lies
    uint32_t codec, page, offset, size


cdef struct Column:  # nodes of one path
    uint32_t parent, path, depth, kind, flags
    uint32_t start, count  # its slots
    uint32_t first_chunk, chunk_count
    uint32_t text  # the column of its text children, or 0
    bint mixed  # whether it has children other than text and attributes
    uint32_t speller  # the nearest SPELLED column at or above it, or 0
    uint32_t mark  # the label of a HOLDER or a fold, as the shape numbers it
    Piece extent
    uint32_t anchor, distance  # an IMPLIED extent is the anchor column's, plus the distance
    uint32_t* offsets
    uint32_t* parents


cdef struct Chunk:  # consecutive values of one column
    uint32_t start, count  # its slots
    uint32_t entries  # in its dictionary; 0 if it has none
    uint32_t path
    Piece coded, values, filter
    double low, high  # of the values that are numbers
    bint only_numbers
    uint32_t size  # of data
    const uint8_t* codes
    const uint8_t* data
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
    cdef readonly uint32_t slot_count  # with namespace nodes, but not nodes that are still folded
    cdef readonly uint32_t ghosts, tails, path_count
    cdef readonly size_t weight
    cdef list pages, kept
    cdef object read, usage
    cdef uint8_t* spare  # what is left of the last small block in `kept`
    cdef size_t spare_size

    # Folded nodes have no columns or slots until `_unfolding.unfold` has added them.
    cdef readonly uint32_t folded
    cdef Column* folds
    cdef Chunk* fold_chunks
    cdef uint32_t fold_count
    cdef Piece shape
    cdef uint32_t* fold_slots  # each folded node's slot among the folds, in slot order

    # What the paths leave out: a node's own label if its prefix varies, then its declarations.
    cdef Piece spellings
    cdef const uint32_t* spelled_labels  # the labels that they use
    cdef uint32_t spelled_label_count
    cdef uint32_t* spelling_offsets  # ascending
    cdef uint32_t* spelling_labels
    cdef uint32_t spelling_count
    cdef bytes label_kinds

    cdef void* keep(self, size_t size) except NULL
    cdef const uint8_t* piece(self, Piece* piece) except NULL
    cdef const uint32_t* load_offsets(self, uint32_t column) except NULL
    cdef int decode_offsets(self, uint32_t number) except -1
    cdef const uint32_t* load_parents(self, uint32_t column) except NULL
    cdef int load_data(self, Chunk* chunk) except -1
    cdef const uint8_t* decode_codes(self, Chunk* chunk) except NULL
    cdef int decode_numbers(self, Chunk* chunk) except -1
    cdef int decode_copies(self, Chunk* chunk) except -1
    cdef int gather(
        self, Chunk* chunk, const Column* source, Chunk* chunks, const uint32_t* slots,
        const uint8_t* literals, size_t literal_bytes,
    ) except -1
    cdef int load_starts(self, Chunk* chunk) except -1
    cdef int load_order(self) except -1
    cdef int load_ends(self) except -1
    cdef int load_spellings(self) except -1

    # These take the GIL only to decode what is still missing.

    cdef inline const uint32_t* offsets(self, uint32_t column) except NULL nogil:
        """The column's extent: each node's offset, which is its position in document order."""
        if rarely(self.columns[column].offsets == NULL):
            with gil:
                self.load_offsets(column)
        return self.columns[column].offsets

    cdef inline const uint32_t* parents(self, uint32_t column) except NULL nogil:
        """The rank of each node's parent in the parent column."""
        if rarely(self.columns[column].parents == NULL):
            with gil:
                self.load_parents(column)
        return self.columns[column].parents

    cdef inline uint32_t column_of(self, uint32_t slot, uint32_t guess) noexcept nogil:
        if slot - self.columns[guess].start < self.columns[guess].count:
            return guess
        cdef uint32_t low = 0, size = self.column_count, half
        while size > 1:
            half = size >> 1
            low += half if self.columns[low + half].start <= slot else 0
            size -= half
        return low

    cdef inline Chunk* chunk_at(self, uint32_t column, uint32_t slot) except NULL nogil:
        """The chunk that has a node's value, with its `starts`."""
        cdef Chunk* chunk = self.chunks + self.columns[column].first_chunk
        cdef uint32_t left = self.columns[column].chunk_count, half
        while left > 1:
            half = left >> 1
            chunk += half if chunk[half].start <= slot else 0
            left -= half
        if rarely(chunk.starts == NULL):
            with gil:
                self.load_starts(chunk)
        acquire_fence()
        return chunk

    cdef inline const uint8_t* value(
        self, uint32_t column, uint32_t slot, uint32_t* size
    ) except NULL nogil:
        """A node's stored value. Elements, ghosts and namespace nodes have none."""
        return value_in(self.chunk_at(column, slot), slot, size)


cdef inline const uint8_t* value_in(
    const Chunk* chunk, uint32_t slot, uint32_t* size
) noexcept nogil:
    cdef uint32_t entry = entry_of(chunk, slot - chunk.start)
    size[0] = chunk.starts[entry + 1] - chunk.starts[entry] - 1
    return chunk.data + chunk.starts[entry]


cdef inline bint is_folded(Segment segment) noexcept nogil:
    """Whether some of its nodes still lack columns."""
    return segment.slot_count < segment.size


cdef inline uint32_t entry_of(const Chunk* chunk, uint32_t rank) noexcept nogil:
    if chunk.entries <= 1:
        return 0 if chunk.entries else rank
    if chunk.entries <= 256:
        return chunk.codes[rank]
    return chunk.codes[2 * <size_t>rank] | <uint16_t>chunk.codes[2 * <size_t>rank + 1] << 8


cdef inline uint32_t first_real(const Column* column) noexcept nogil:
    """The column's first slot that is not a ghost."""
    return column.start + ((column.flags & GHOST) != 0)

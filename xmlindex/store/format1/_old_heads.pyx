"""The heads of format 1: tables of uint32, with the declarations left to the paths' labels."""

from libc.stdint cimport uint32_t, uint64_t
from libc.string cimport memset

from xmlindex.base._buffers cimport checked_address
from xmlindex.base._vector cimport ByteVector, Vector, append, release, reserve, vector_bytes
from xmlindex.store.segment._format cimport (
    BOUNDED, CHUNK_FIELDS, CODEC, CODES, COLUMN_FIELDS, COUNT, COUNT_FIELDS, ENTRIES, EXTENT,
    FILTER, FLAGS, NODES, PAGE, PARENT, SIZE, SOME_NUMBERS, SPELLED, VALUES, code_width
)
from xmlindex.store.segment._heads cimport put_differences, put_table
from xmlindex.store.segment._segment cimport Column, Segment

from xmlindex.errors import damaged

cdef enum:
    OLD_FLAGS = 0xFF
    OLD_PROBES = 5


def translate_head(bytes head):
    cdef const uint32_t* old = <const uint32_t*><const char*>head
    if len(head) < 12 or <uint64_t>len(head) != 4 * (
        3 + 6 * <uint64_t>old[0] + 10 * <uint64_t>old[1] + 2 * <uint64_t>old[2]
    ):
        raise damaged("a segment's head has the wrong size")
    cdef size_t columns = old[0], chunks = old[1], pages = old[2]
    cdef const uint32_t* column_fields = old + 3
    cdef const uint32_t* chunk_fields = column_fields + 5 * columns
    cdef const uint32_t* page_fields = chunk_fields + 6 * chunks
    cdef const uint32_t* ranges = page_fields + 2 * pages
    cdef uint32_t[6] counts = [columns, 0, chunks, pages, 0, 0]
    cdef ByteVector new = ByteVector(NULL, 0, 0)
    cdef Vector rows = Vector(NULL, 0, 0)
    try:
        reserve(&rows, 1 + max(COLUMN_FIELDS * columns, CHUNK_FIELDS * chunks))
        put_table(&new, old + 1, 1, 1)
        append(&new, ranges, 16 * chunks)
        put_table(&new, counts, 1, COUNT_FIELDS)
        translate_columns(column_fields, columns, rows.items)
        put_table(&new, rows.items, columns, COLUMN_FIELDS)
        translate_chunks(chunk_fields, chunks, rows.items)
        put_table(&new, rows.items, chunks, CHUNK_FIELDS)
        put_table(&new, page_fields, 2 * pages, 1)
        put_differences(&new, ranges + 4 * chunks, columns)
        return vector_bytes(&new)
    finally:
        release(&new)
        release(&rows)


cdef void translate_columns(const uint32_t* old, size_t count, uint32_t* row) noexcept:
    cdef size_t i
    memset(row, 0, 4 * COLUMN_FIELDS * count)
    for i in range(count):
        row[PARENT], row[NODES] = i - old[i], old[count + i]
        row[FLAGS] = old[2 * count + i] & OLD_FLAGS
        row[EXTENT + PAGE], row[EXTENT + SIZE] = old[3 * count + i], old[4 * count + i]
        row += COLUMN_FIELDS


cdef void translate_chunks(const uint32_t* old, size_t count, uint32_t* row) noexcept:
    """A chunk's codes and its entries were one piece, and become two on the same page."""
    cdef size_t i
    memset(row, 0, 4 * CHUNK_FIELDS * count)
    for i in range(count):
        row[COUNT], row[ENTRIES], row[BOUNDED] = old[i], old[count + i], SOME_NUMBERS
        row[CODES + PAGE] = row[VALUES + PAGE] = old[2 * count + i]
        row[CODES + SIZE] = row[COUNT] * code_width(row[ENTRIES])
        row[VALUES + SIZE] = old[3 * count + i] - row[CODES + SIZE]
        row[FILTER + CODEC] = OLD_PROBES
        row[FILTER + PAGE], row[FILTER + SIZE] = old[4 * count + i], old[5 * count + i]
        row += CHUNK_FIELDS


def add_spellings(Segment segment, path_labels, dict bindings):
    """List the declarations by node. `bindings` has those of each label that had some."""
    cdef const uint32_t* labels = <uint32_t*>checked_address(path_labels, 4, 0)
    cdef size_t paths = len(path_labels), count = 0
    cdef Column* column
    cdef uint32_t c, offset, label
    cdef list nodes = []
    for c in range(1, segment.column_count):
        column = segment.columns + c
        column.speller = segment.columns[column.parent].speller
        if column.path < paths and (own := bindings.get(labels[column.path])):
            column.flags, column.speller = column.flags | SPELLED, c
            count += len(own) * column.count
            for offset in segment.offsets(c)[:column.count]:
                nodes.append((offset, own))
    nodes.sort()
    segment.spelling_offsets = <uint32_t*>segment.keep(8 * count)
    segment.spelling_labels = segment.spelling_offsets + count
    for offset, own in nodes:
        for label in own:
            segment.spelling_offsets[segment.spelling_count] = offset
            segment.spelling_labels[segment.spelling_count] = label
            segment.spelling_count += 1

"""Reading a segment's head: checking it, and setting up the columns and chunks that it lists."""

from libc.math cimport INFINITY
from libc.stdint cimport uint8_t, uint32_t, uint64_t
from libc.stdlib cimport free
from libc.string cimport memcpy, memset

from xmlindex.base._vector cimport allocate
from xmlindex.store.segment._format cimport (
    ATTRIBUTE, BOUNDED, CHUNK_FIELDS, CHUNKS, CODEC, CODES, COLUMN_FIELDS, COLUMNS, COPIES, COUNT,
    COUNT_FIELDS, DOCUMENT, ELEMENT, ENTRIES, EXTENT, FAMILIES, FILTER, FLAGS, FOLDED, FOLDS, GHOST,
    HOLDER, IMPLIED, KIND_BITS, LABELS, MARK, MOST_FILTER_PROBES, NAMESPACE, NEW_CODES, NODES,
    ONLY_NUMBERS, PAGE, PAGE_FIELDS, PAGES, PAIRED, PARENT, PIECE_FIELDS, SECTIONS, SHAPE, SIZE,
    SPELLED, SPELLINGS, TAIL, TEXT, TEXTS, VALUES, code_width
)
from xmlindex.store.segment._segment cimport Chunk, Column, Piece, Segment, first_real
from xmlindex.store.segment._varints cimport get_varint

from xmlindex.errors import damaged

cdef uint64_t MOST_SLOTS = 0x7FFFFFFF

cdef struct HeadTable:  # stored field by field
    const uint32_t* fields
    size_t rows

cdef struct HeadReader:
    HeadTable columns, chunks, sections
    const uint32_t* paths
    const uint8_t* ranges
    size_t range_count, next_chunk
    uint32_t* filled  # the bytes of each page that earlier pieces take


cdef inline uint32_t cell(const HeadTable* table, size_t row, size_t field) noexcept:
    return table.fields[field * table.rows + row]


def read_head(Segment segment, bytes head, bytes path_kinds, bytes label_kinds):
    """Set up a new segment. The kinds are those of the index's paths and labels, a byte each."""
    cdef const uint8_t* end = <const uint8_t*>head + len(head)
    cdef uint32_t range_count = 0
    cdef const uint8_t* at = get_varint(head, end, &range_count)
    if at == NULL or 16 * <size_t>range_count > <size_t>(end - at):
        raise damaged("a segment's head has the wrong size")
    cdef HeadReader reader
    reader.ranges, reader.range_count, reader.next_chunk = at, range_count, 0
    at += 16 * <size_t>range_count
    cdef uint32_t* numbers = <uint32_t*>allocate(4 * (end - at))
    cdef size_t count = 0
    try:
        while at != NULL and at < end:
            numbers[count] = at[0]
            at = at + 1 if at[0] < 128 else get_varint(at, end, numbers + count)
            count += 1
        if at == NULL or count < COUNT_FIELDS or not numbers[COLUMNS] or count != (
            COUNT_FIELDS + (<uint64_t>numbers[COLUMNS] + numbers[FOLDS]) * (COLUMN_FIELDS + 1)
            + <uint64_t>numbers[CHUNKS] * CHUNK_FIELDS + <uint64_t>numbers[PAGES] * PAGE_FIELDS
            + <uint64_t>numbers[SECTIONS] * PIECE_FIELDS + numbers[LABELS]
        ):
            raise damaged("a segment's head has the wrong size")
        segment.path_count, segment.label_kinds = len(path_kinds), label_kinds
        read_tables(segment, &reader, numbers, path_kinds)
    finally:
        free(numbers)


cdef int read_tables(
    Segment segment, HeadReader* reader, uint32_t* counts, const uint8_t* kinds
) except -1:
    cdef size_t rows = <size_t>counts[COLUMNS] + counts[FOLDS], i
    reader.columns = HeadTable(counts + COUNT_FIELDS, rows)
    reader.chunks = HeadTable(reader.columns.fields + COLUMN_FIELDS * rows, counts[CHUNKS])
    cdef uint32_t* pages = <uint32_t*>reader.chunks.fields + CHUNK_FIELDS * reader.chunks.rows
    reader.sections = HeadTable(pages + PAGE_FIELDS * <size_t>counts[PAGES], counts[SECTIONS])
    cdef uint32_t* paths = <uint32_t*>reader.sections.fields + PIECE_FIELDS * reader.sections.rows
    add_up(paths, rows)
    add_up(paths + rows, counts[LABELS])
    reader.paths = paths
    read_pages(segment, pages, counts[PAGES])
    reader.filled = <uint32_t*>memset(pages, 0, 4 * <size_t>counts[PAGES])

    segment.column_count, segment.fold_count = counts[COLUMNS], counts[FOLDS]
    segment.columns = <Column*>memset(segment.keep(rows * sizeof(Column)), 0, rows * sizeof(Column))
    segment.folds = segment.columns + segment.column_count
    read_columns(segment, reader, kinds)
    read_folds(segment, reader, kinds)

    cdef size_t size = reader.chunks.rows * sizeof(Chunk)
    segment.chunks = segment.fold_chunks = <Chunk*>memset(segment.keep(size), 0, size)
    for i in range(rows):
        read_chunks(segment, reader, segment.columns + i)
        if i < segment.column_count:
            segment.chunk_count = reader.next_chunk
    read_sections(segment, reader, paths + rows, counts[LABELS])
    return 0


cdef void add_up(uint32_t* numbers, size_t count) noexcept:
    """The reverse of `put_differences`."""
    cdef uint32_t total = 0
    cdef size_t i
    for i in range(count):
        total += numbers[i] >> 1 ^ -(numbers[i] & 1)
        numbers[i] = total


cdef int read_pages(Segment segment, const uint32_t* stored, size_t count) except -1:
    cdef size_t page
    segment.page_count, segment.pages = count, [None] * count
    segment.page_sizes = <uint32_t*>memcpy(segment.keep(4 * count), stored + count, 4 * count)
    segment.page_starts = <size_t*>segment.keep((count + 1) * sizeof(size_t))
    segment.page_starts[0] = 0
    for page in range(count):
        segment.page_starts[page + 1] = segment.page_starts[page] + stored[page]
    return 0


cdef int locate(
    Segment segment, HeadReader* reader, const HeadTable* table, size_t row, size_t field,
    Piece* piece,
) except -1:
    """Place a piece after the earlier ones on its page. They lie in the head's order."""
    cdef uint32_t page = cell(table, row, field + PAGE), size = cell(table, row, field + SIZE)
    piece.codec = cell(table, row, field + CODEC)
    if size:
        if page >= segment.page_count or size > segment.page_sizes[page] - reader.filled[page]:
            raise damaged("a piece lies outside its page")
        piece.page, piece.offset, piece.size = page, reader.filled[page], size
        reader.filled[page] += size
    return 0


cdef int read_row(
    Segment segment, HeadReader* reader, size_t row, const uint8_t* kinds, uint64_t* slots
) except -1:
    """Read what a column and a fold have in common. `slots` counts the nodes so far."""
    cdef Column* column = segment.columns + row
    cdef const HeadTable* table = &reader.columns
    column.count, column.flags = cell(table, row, NODES), cell(table, row, FLAGS)
    column.mark, column.path = cell(table, row, MARK), reader.paths[row]
    column.kind, column.start = column.flags & KIND_BITS, slots[0]
    column.mixed = column.flags & HOLDER != 0
    slots[0] += column.count
    if (
        not column.count or slots[0] > MOST_SLOTS or column.path >= segment.path_count
        or column.kind != kinds[column.path] or column.kind >= NAMESPACE
        or (column.kind == DOCUMENT) != (row == 0) or (column.mixed and column.kind > ELEMENT)
        or (column.flags & FOLDED != 0) != (row >= segment.column_count)
    ):
        raise damaged("a segment's columns are not a tree")
    return 0


cdef int read_columns(Segment segment, HeadReader* reader, const uint8_t* kinds) except -1:
    cdef Column* column
    cdef Column* parent
    cdef uint64_t slots = 0
    cdef uint32_t c, open_flags, back
    for c in range(segment.column_count):
        read_row(segment, reader, c, kinds, &slots)
        column, back = segment.columns + c, cell(&reader.columns, c, PARENT)
        if back > c or (c and not back):
            raise damaged("a segment's columns are not a tree")
        column.parent, parent = c - back, column - back
        column.depth = parent.depth + 1 if c else 0
        column.speller = c if column.flags & SPELLED else parent.speller
        open_flags = column.flags & (GHOST | TAIL)
        if (
            parent.kind > ELEMENT or open_flags & ~parent.flags
            or (open_flags and column.kind > ELEMENT)
            or (column.flags & GHOST and column.depth != segment.ghosts)
            or (column.flags & TAIL and column.depth != segment.tails)
            or (column.flags & (PAIRED | IMPLIED) and (not c or column.count != parent.count))
        ):
            raise damaged("a segment's column does not fit its parent")
        segment.ghosts += (column.flags & GHOST) != 0
        segment.tails += (column.flags & TAIL) != 0
        if column.kind == TEXT:
            parent.text = c
        elif c and column.kind != ATTRIBUTE:
            parent.mixed = True
        if column.flags & IMPLIED:
            anchor(column, parent, cell(&reader.columns, c, EXTENT + PAGE))
            continue
        locate(segment, reader, &reader.columns, c, EXTENT, &column.extent)
        if column.extent.size < column.count or column.extent.codec > (FAMILIES if c else 0):
            raise damaged("an extent is malformed")
    segment.size = segment.slot_count = slots
    return 0


cdef int anchor(Column* column, const Column* parent, uint64_t distance) except -1:
    """Express an IMPLIED extent as a distance from the nearest ancestor's stored extent."""
    column.anchor = column.parent
    if parent.flags & IMPLIED:
        column.anchor, distance = parent.anchor, distance + parent.distance
    if distance > MOST_SLOTS:
        raise damaged("an extent is out of order")
    column.distance = distance
    return 0


cdef int read_folds(Segment segment, HeadReader* reader, const uint8_t* kinds) except -1:
    """A fold's `parent` is the mark of its nodes' parents. Its slots only locate its values."""
    cdef uint64_t slots = segment.size
    cdef size_t row
    for row in range(segment.column_count, reader.columns.rows):
        read_row(segment, reader, row, kinds, &slots)
        segment.columns[row].parent = cell(&reader.columns, row, PARENT)
        if segment.columns[row].flags & (GHOST | TAIL | PAIRED | IMPLIED):
            raise damaged("a fold has the flags of a column")
    segment.folded, segment.size = slots - segment.size, slots
    return 0


cdef int read_chunks(Segment segment, HeadReader* reader, Column* column) except -1:
    cdef uint32_t slot = first_real(column), stop = column.start + column.count, bounded
    cdef const HeadTable* table = &reader.chunks
    cdef Chunk* chunk
    cdef size_t k
    column.first_chunk = reader.next_chunk
    while column.kind != ELEMENT and slot < stop:
        k = reader.next_chunk
        if k == table.rows or not 0 < cell(table, k, COUNT) <= stop - slot:
            raise damaged("a column's values do not match its nodes")
        chunk = segment.chunks + k
        chunk.start, chunk.count, chunk.path = slot, cell(table, k, COUNT), column.path
        chunk.entries, bounded = cell(table, k, ENTRIES), cell(table, k, BOUNDED)
        locate(segment, reader, table, k, CODES, &chunk.coded)
        locate(segment, reader, table, k, VALUES, &chunk.values)
        locate(segment, reader, table, k, FILTER, &chunk.filter)
        if not is_sound(chunk) or (bounded and not reader.range_count):
            raise damaged("a chunk of values is malformed")
        chunk.low, chunk.high, chunk.only_numbers = INFINITY, -INFINITY, bounded == ONLY_NUMBERS
        if bounded:
            memcpy(&chunk.low, reader.ranges, 8)
            memcpy(&chunk.high, reader.ranges + 8, 8)
            reader.ranges += 16
            reader.range_count -= 1
        slot += chunk.count
        reader.next_chunk += 1
    column.chunk_count = reader.next_chunk - column.first_chunk
    return 0


cdef bint is_sound(const Chunk* chunk) noexcept:
    cdef uint64_t code_bytes = <uint64_t>chunk.count * code_width(chunk.entries)
    if chunk.coded.codec == NEW_CODES and chunk.entries > 256:
        code_bytes -= chunk.entries
    elif chunk.coded.codec:
        return False
    return (
        chunk.entries <= min(chunk.count, 1 << 16) and chunk.coded.size == code_bytes
        and chunk.values.codec <= COPIES and not (chunk.entries and chunk.values.codec == COPIES)
        and chunk.values.size >= (
            1 if chunk.values.codec != TEXTS else chunk.entries if chunk.entries else chunk.count
        )
        and chunk.filter.size % 8 == 0 and chunk.filter.codec <= MOST_FILTER_PROBES
    )


cdef int read_sections(
    Segment segment, HeadReader* reader, const uint32_t* labels, size_t label_count
) except -1:
    """A section of an unknown number is passed over."""
    cdef Piece section
    cdef size_t i
    for i in range(reader.sections.rows):
        memset(&section, 0, sizeof(Piece))
        locate(segment, reader, &reader.sections, i, 0, &section)
        if section.codec == SPELLINGS:
            segment.spellings = section
        elif section.codec == SHAPE:
            segment.shape = section
    if segment.folded and not segment.shape.size:
        raise damaged("a segment's shape is missing")
    for i in range(label_count):
        if labels[i] >= <size_t>len(segment.label_kinds):
            raise damaged("a segment's spellings use an unknown label")
    cdef size_t size = 4 * label_count
    segment.spelled_labels = <uint32_t*>memcpy(segment.keep(size), labels, size)
    segment.spelled_label_count = label_count
    return 0

"""The checks of a segment that only `verify` makes: of all that queries assume without looking."""

from libc.stdint cimport int64_t, uint8_t, uint32_t, uint64_t
from libc.stdlib cimport free

from xmlindex.base._buffers cimport checked_address
from xmlindex.base._values cimport filter_bits, filter_word, load_word, parse_number, value_hash
from xmlindex.base._vector cimport allocate_zeros
from xmlindex.store.segment._format cimport (
    ATTRIBUTE, COVERING, ELEMENT, FOLDED, FOLDED_PATH, GHOST, HOLDER_PATH, NAMESPACE, SPELLED, TAIL,
    TEXT
)
from xmlindex.store.segment._segment cimport Chunk, Column, Segment

from xmlindex.errors import damaged


def audit(Segment segment, table, int64_t position, totals, uses):
    """Check a segment, and add it to the `totals` of paths and the `uses` of labels.

    Damage is a StoreError. Returns the path of the innermost ghost, that of the innermost node left
    open at the end (each -1 if there is none), and how many ghosts stay open throughout.
    """
    segment.check()
    check_parents(segment)
    check_spellings(segment, uses)
    cdef uint32_t number, real, kept = min(segment.ghosts, segment.tails)
    for number in range(segment.chunk_count):
        check_values(segment, segment.chunks + number)
    cdef size_t paths = segment.path_count
    cdef const uint32_t* parents = <uint32_t*>checked_address(table.parents, 4, paths)
    cdef const uint32_t* labels = <uint32_t*>checked_address(table.labels, 4, paths)
    cdef const uint8_t* flags = <uint8_t*>checked_address(table.flags, 1, paths)
    cdef const uint32_t* first = <uint32_t*>checked_address(table.first_segments, 4, paths)
    cdef const uint32_t* last = <uint32_t*>checked_address(table.last_segments, 4, paths)
    cdef uint32_t above
    cdef int64_t* counts = <int64_t*>checked_address(totals, 8, paths)
    cdef int64_t ghost = -1, tail = -1
    cdef Column* column
    for number in range(segment.column_count):
        column = segment.columns + number
        above = segment.columns[column.parent].path
        if not (
            flags[column.path] & FOLDED_PATH and flags[above] & HOLDER_PATH
            and labels[above] == labels[parents[column.path]]
            if column.flags & FOLDED
            else parents[column.path] == above and not flags[column.path] & FOLDED_PATH
        ):
            raise damaged("its columns do not match the path table")
        real = column.count - ((column.flags & GHOST) != 0)
        if real:
            if not first[column.path] <= position <= last[column.path]:
                raise damaged("it lies outside the range of one of its paths")
            counts[column.path] += real
            kept = min(kept, column.depth)
        if column.flags & GHOST:
            ghost = column.path
        if column.flags & TAIL:
            tail = column.path
    return ghost, tail, kept


cdef int check_parents(Segment segment) except -1:
    """Walk the tree, and compare each node's parent with what its column says."""
    cdef size_t columns = segment.column_count
    cdef uint32_t* open_slots = <uint32_t*>allocate_zeros(8 * columns)
    cdef uint32_t* families = open_slots + columns
    cdef uint32_t offset, number, rank, parent, depth = 0
    cdef Column* column
    cdef Column* before = segment.columns
    try:
        for offset in range(segment.size):
            number = segment.column_at[offset]
            column = segment.columns + number
            rank, depth = segment.slot_at[offset] - column.start, column.depth
            open_slots[depth] = segment.slot_at[offset]
            if number:
                parent = column.parents[rank]
                if segment.columns[column.parent].start + parent != open_slots[depth - 1]:
                    raise damaged("a column is not paired with its parents")
                families[number] += not rank or column.parents[rank - 1] != parent
            if column.kind == TEXT and before == column:
                raise damaged("two text nodes are adjacent")
            if column.kind == ATTRIBUTE and before.depth >= depth and before.kind != ATTRIBUTE:
                raise damaged("an attribute is parted from its element")
            before = column
        for number in range(columns):
            column = segment.columns + number
            if column.flags & COVERING and families[number] != segment.columns[column.parent].count:
                raise damaged("a column does not cover its parents")
            if column.flags & TAIL and (
                column.depth > depth or open_slots[column.depth] != column.start + column.count - 1
            ):
                raise damaged("a node that has ended is marked as open")
    finally:
        free(open_slots)
    return 0


cdef int check_spellings(Segment segment, uses) except -1:
    cdef uint32_t* counts = <uint32_t*>checked_address(uses, 4, len(segment.label_kinds))
    cdef const uint8_t* kinds = segment.label_kinds
    cdef const uint32_t* offsets = segment.spelling_offsets
    cdef Column* column
    cdef bint is_first
    cdef size_t i
    for i in range(segment.spelled_label_count):
        counts[segment.spelled_labels[i]] += 1
    for i in range(segment.spelling_count):
        column = segment.columns + segment.column_at[offsets[i]]
        is_first = not i or offsets[i] > offsets[i - 1]
        if not column.flags & SPELLED or (i and offsets[i] < offsets[i - 1]) or not (
            column.kind == ELEMENT if kinds[segment.spelling_labels[i]] == NAMESPACE
            else is_first and column.kind == kinds[segment.spelling_labels[i]]
        ):
            raise damaged("a spelling does not fit its node")
    return 0


cdef int check_values(Segment segment, Chunk* chunk) except -1:
    cdef size_t entry, size, words = chunk.filter.size // 8
    cdef const uint8_t* bloom = segment.piece(&chunk.filter) if words else NULL
    cdef const uint8_t* value
    cdef uint64_t hashed, bits
    cdef double number
    for entry in range(chunk.entries if chunk.entries else chunk.count):
        value = chunk.data + chunk.starts[entry]
        size = chunk.starts[entry + 1] - chunk.starts[entry] - 1
        number = parse_number(value, size, False)
        if (number == number or chunk.only_numbers) and not chunk.low <= number <= chunk.high:
            raise damaged("a number lies outside its chunk's range")
        if words:
            hashed = value_hash(value, size, chunk.data + chunk.size)
            bits = filter_bits(hashed, chunk.filter.codec)
            if load_word(bloom + 8 * filter_word(hashed, words)) & bits != bits:
                raise damaged("a value is missing from its chunk's filter")
    text = chunk.data[:chunk.size]
    try:
        text.replace(b"\xff", b" ").decode("utf-8", "surrogatepass")
    except UnicodeDecodeError:
        raise damaged("a value is not UTF-8") from None
    return 0

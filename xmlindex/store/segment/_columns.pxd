# The paths and columns of a segment that is being packed, and the loops that work on them.

from libc.stdint cimport uint8_t, uint16_t, uint32_t
from libc.string cimport memcpy, memset

from xmlindex.store.segment._format cimport (
    COVERING, ELEMENT, GHOST, IMPLIED, KIND_BITS, PAIRED, TAIL
)

cdef enum:
    MOST_KEYS = 64  # distinct values of a key attribute, and so columns of one path


cdef struct DraftPath:
    uint32_t parent, start, count, depth, flags
    uint32_t first_column  # its columns are numbered from here, unless it is split
    uint32_t key  # the path of the attribute by whose value it may be split into columns
    bint has_elements
    uint32_t children


cdef struct DraftColumn:
    uint32_t path, parent, start, count, flags
    uint32_t is_key  # whether it holds a key attribute, so that all its values are equal


cdef inline void mark_open(
    DraftPath* paths, const uint32_t* nodes, size_t node_count, uint32_t ghosts, uint32_t left_open
) noexcept nogil:
    cdef size_t i
    for i in range(ghosts):
        paths[nodes[i]].flags |= GHOST
    cdef uint32_t path = nodes[node_count - 1] if node_count else 0
    while left_open:
        if paths[path].depth < left_open:
            paths[path].flags |= TAIL
        if not path:
            break
        path = paths[path].parent


cdef inline void narrow(const uint16_t* codes, uint8_t* out, size_t count) noexcept nogil:
    cdef size_t i
    for i in range(count):
        out[i] = <uint8_t>codes[i]


cdef inline void sort_by_key(
    uint32_t* offsets, const uint16_t* keys, size_t count, uint32_t* spare, uint32_t* cursors
) noexcept nogil:
    """A stable counting sort of `offsets` by key. `cursors` gets the end of each key's group."""
    cdef size_t i
    cdef uint32_t total = 0
    memset(cursors, 0, 4 * MOST_KEYS)
    for i in range(count):
        cursors[keys[i]] += 1
    for i in range(MOST_KEYS):
        cursors[i], total = total, total + cursors[i]
    for i in range(count):
        spare[cursors[keys[i]]] = offsets[i]
        cursors[keys[i]] += 1
    memcpy(offsets, spare, 4 * count)


cdef inline uint32_t parent_flags(
    const uint32_t* offsets, DraftColumn* column, DraftColumn* parent
) noexcept nogil:
    """Which of the flags COVERING, PAIRED and IMPLIED hold between a column and its parent."""
    cdef const uint32_t* own = offsets + column.start
    cdef const uint32_t* above = offsets + parent.start
    cdef size_t i, child = 0
    cdef uint32_t varies = 0, strays = 0, distance = own[0] - above[0]
    if column.count == parent.count:
        for i in range(1, column.count):
            varies |= (own[i] - above[i]) ^ distance
            strays |= (own[i - 1] > above[i]) | (own[i] < above[i])
        return 0 if strays else COVERING | PAIRED | (0 if varies else IMPLIED)
    if column.count < parent.count or column.flags & KIND_BITS != ELEMENT:
        return 0
    for i in range(1, parent.count):
        if child == column.count or own[child] > above[i]:
            return 0
        while child < column.count and own[child] < above[i]:
            child += 1
    return COVERING if child < column.count else 0

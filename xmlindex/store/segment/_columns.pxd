# The columns of a segment that is being packed, and the loops that work on them.

from libc.stdint cimport uint16_t, uint32_t
from libc.string cimport memcpy, memset

from xmlindex.base._platform cimport advise_huge_pages
from xmlindex.base._vector cimport Vector, reserve_anew
from xmlindex.store.segment._format cimport COVERING, IMPLIED, PAIRED

cdef enum:
    MOST_KEYS = 64  # distinct values of a key attribute, and so columns of one path


cdef struct DraftColumn:
    uint32_t path, parent, start, count, flags
    uint32_t is_key  # whether it holds a key attribute, so that all its values are equal


cdef inline int reserve_afresh(Vector* vector, size_t count) except -1 nogil:
    """Make room for `count` items, without keeping the old ones. It spares many page faults."""
    if count > vector.capacity:
        reserve_anew(vector, count + count // 2)
        advise_huge_pages(vector.items, 4 * vector.capacity)
    return 0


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


cdef inline uint32_t pairing(
    const uint32_t* own, const uint32_t* above, size_t count
) noexcept nogil:
    """The flags of a column that has as many nodes as its parent column: 0 unless it is PAIRED."""
    cdef uint32_t varies = 0, strays = 0, distance = own[0] - above[0]
    cdef size_t i
    for i in range(1, count):
        varies |= (own[i] - above[i]) ^ distance
        strays |= (own[i - 1] > above[i]) | (own[i] < above[i])
    return 0 if strays else COVERING | PAIRED | (0 if varies else IMPLIED)

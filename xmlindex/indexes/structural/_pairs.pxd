# A hash table that gives each distinct pair of integers a number: `first`, `first` + 1, and so on.

from libc.stdint cimport uint32_t, uint64_t
from libc.stdlib cimport free

from xmlindex.base._vector cimport allocate_zeros

cdef enum:
    FIRST_TABLE_BITS = 6
    LARGE_TABLE = 1 << 16  # from this capacity on, a table doubles instead of quadrupling


cdef struct PairEntry:
    uint64_t key
    uint32_t number  # plus one; 0 marks a free entry


cdef struct PairTable:
    PairEntry* entries
    uint32_t shift, size, first


cdef inline int restart(PairTable* table, uint32_t first) except -1 nogil:
    free(table.entries)
    table.entries = NULL
    table.entries = <PairEntry*>allocate_zeros(sizeof(PairEntry) << FIRST_TABLE_BITS)
    table.shift, table.size, table.first = 64 - FIRST_TABLE_BITS, 0, first
    return 0


cdef inline PairEntry* find(PairEntry* entries, uint32_t shift, uint64_t key) noexcept nogil:
    cdef uint64_t slot = ((key ^ key >> 23) * 0x9E3779B97F4A7C15ULL) >> shift
    while entries[slot].key != key and entries[slot].number:
        slot = (slot + 1) & (~0ULL >> shift)
    return entries + slot


cdef inline int grow(PairTable* table) except -1 nogil:
    cdef size_t i, capacity = 1ULL << (64 - table.shift)
    cdef uint32_t doublings = 2 if capacity < LARGE_TABLE else 1
    cdef PairEntry* entries = <PairEntry*>allocate_zeros(capacity * sizeof(PairEntry) << doublings)
    table.shift -= doublings
    for i in range(capacity):
        if table.entries[i].number:
            find(entries, table.shift, table.entries[i].key)[0] = table.entries[i]
    free(table.entries)
    table.entries = entries
    return 0


cdef inline uint32_t number_of(PairTable* table, uint32_t a, uint32_t b) except? 0xFFFFFFFF nogil:
    cdef uint64_t key = <uint64_t>a << 32 | b
    cdef PairEntry* entry = find(table.entries, table.shift, key)
    if entry.number:
        return entry.number - 1
    table.size += 1
    entry.key, entry.number = key, table.first + table.size
    if table.size >> (63 - table.shift):
        grow(table)
    return table.first + table.size - 1

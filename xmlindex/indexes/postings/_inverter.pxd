# Collecting the units of each key in a hash table, and writing them out as sorted records.

from libc.stdint cimport uint8_t, uint32_t, uint64_t
from libc.stdlib cimport free
from libc.string cimport memcpy, memset

from xmlindex.base._interning cimport (
    InternTable, clear_table, intern, key_of, release_table, text_of,
)
from xmlindex.base._vector cimport (
    ByteVector, Vector, allocate, append_zeros, release, reserve_more,
)
from xmlindex.indexes.postings._records cimport LONGEST_KEY, PageWriter, add_record
from xmlindex.store.segment._varints cimport put_varint

cdef enum:
    BYTES_PER_KEY = 96  # in the table, its tally, the sort and its record, besides its text
    BYTES_PER_POSTING = 10
    FEW_KEYS = 24  # which are sorted by insertion

cdef struct Tally:
    uint32_t last  # one more than the key's last unit
    uint32_t size  # of its gaps; while they are written, where the next one goes

cdef struct Inverter:  # all zeros, and then `open_table` on its keys
    InternTable keys
    ByteVector tallies  # by key number
    Vector postings  # pairs of a key number and a gap

cdef struct Sorted:
    uint64_t word  # eight bytes of a key, with the first one highest
    uint32_t number


cdef inline void release_inverter(Inverter* inverter) noexcept nogil:
    release_table(&inverter.keys)
    release(&inverter.tallies)
    release(&inverter.postings)


cdef inline size_t memory_of(const Inverter* inverter) noexcept nogil:
    return (
        inverter.keys.count * <size_t>BYTES_PER_KEY + 2 * inverter.keys.text.size
        + inverter.postings.size // 2 * BYTES_PER_POSTING
    )


cdef inline Py_ssize_t number_of(
    Inverter* inverter, const uint8_t* key, size_t size
) except -1 nogil:
    cdef size_t number = intern(&inverter.keys, 0, key, size)
    if number * sizeof(Tally) == inverter.tallies.size:
        append_zeros(&inverter.tallies, sizeof(Tally))
    return number


cdef inline int post(Inverter* inverter, uint32_t number, uint32_t unit) except -1 nogil:
    """Note that a unit has a key. The units of one key must not decrease."""
    cdef Tally* tally = <Tally*>inverter.tallies.items + number
    cdef uint32_t gap = unit + 1 - tally.last
    if not gap:
        return 0
    tally.last = unit + 1
    tally.size += 1 + (gap >= 1 << 7) + (gap >= 1 << 14) + (gap >= 1 << 21) + (gap >= 1 << 28)
    reserve_more(&inverter.postings, 2)
    inverter.postings.items[inverter.postings.size] = number
    inverter.postings.items[inverter.postings.size + 1] = gap
    inverter.postings.size += 2
    return 0


cdef inline int write_records(Inverter* inverter, uint32_t blob, PageWriter* pages) except -1 nogil:
    """Write a record for each key, and forget them all."""
    cdef InternTable* keys = &inverter.keys
    cdef Tally* tallies = <Tally*>inverter.tallies.items
    cdef Sorted* order = <Sorted*>allocate(2 * sizeof(Sorted) * keys.count)
    cdef uint8_t* out
    cdef uint32_t number
    cdef size_t i
    try:
        for i in range(keys.count):
            order[i].number = i
        sort_keys(keys, order, order + keys.count, keys.count, 0)
        for i in range(keys.count):
            number = order[i].number
            out = add_record(
                pages, text_of(keys, number), key_of(keys, number).size, blob, tallies[number].size
            )
            tallies[number].size = out - pages.data.items
    finally:
        free(order)
    for i in range(0, inverter.postings.size, 2):
        number = inverter.postings.items[i]
        out = put_varint(pages.data.items + tallies[number].size, inverter.postings.items[i + 1])
        tallies[number].size = out - pages.data.items
    inverter.tallies.size = inverter.postings.size = 0
    return clear_table(keys)


cdef inline void sort_keys(
    const InternTable* keys, Sorted* items, Sorted* spare, size_t count, size_t skipped
) noexcept nogil:
    """Sort keys that agree in their first `skipped` bytes: by the next eight, and so on."""
    cdef size_t i, k, size, start = 0
    cdef const uint8_t* text
    cdef uint64_t word
    for i in range(count):
        text, size = text_of(keys, items[i].number), key_of(keys, items[i].number).size
        word = 0
        for k in range(skipped, skipped + 8):
            word = word << 8 | (text[k] if k < size else 0)
        items[i].word = word
    sort_words(items, spare, count)
    for i in range(1, count + 1):
        if i == count or items[i].word != items[start].word:
            if i - start > 1 and skipped + 8 < LONGEST_KEY:
                sort_keys(keys, items + start, spare, i - start, skipped + 8)
            start = i


cdef inline void sort_words(Sorted* items, Sorted* spare, size_t count) noexcept nogil:
    """A radix sort, which starts with the highest byte in which the words differ."""
    cdef uint32_t ends[257]
    cdef uint64_t differing = 0
    cdef size_t i, k, shift = 56
    cdef Sorted item
    if count <= FEW_KEYS:
        for i in range(1, count):
            item, k = items[i], i
            while k and items[k - 1].word > item.word:
                items[k], k = items[k - 1], k - 1
            items[k] = item
        return
    for i in range(count):
        differing |= items[i].word ^ items[0].word
    if not differing:
        return
    while not differing >> shift:
        shift -= 8
    memset(ends, 0, sizeof(ends))
    for i in range(count):
        ends[(items[i].word >> shift & 255) + 1] += 1
    for k in range(256):
        ends[k + 1] += ends[k]
    for i in range(count):
        k = items[i].word >> shift & 255
        spare[ends[k]] = items[i]
        ends[k] += 1
    memcpy(items, spare, count * sizeof(Sorted))
    i = 0
    for k in range(256):
        if ends[k] - i > 1:
            sort_words(items + i, spare, ends[k] - i)
        i = ends[k]

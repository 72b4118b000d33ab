# A growing byte array, and a table that numbers byte strings. Both start out as all zeros.

from libc.stdint cimport uint8_t, uint32_t, uint64_t
from libc.stdlib cimport free, realloc
from libc.string cimport memcmp, memcpy, memset


cdef extern from "base/memory.h" nogil:
    bint rarely "xi_rarely"(bint condition)
    void advise_huge_pages "xi_advise_huge_pages"(void* memory, size_t size)
    uint32_t keyed_hash "xi_keyed_hash"(
        const uint64_t* secret, uint32_t owner, const uint8_t* key, size_t size
    )

cdef enum:
    # Bytes past any reserved room that a wide load or store may touch.
    PADDING = 32
    FIRST_SLOTS = 32

cdef struct Vector:
    uint8_t* data
    size_t size  # in bytes, whatever the items are
    size_t capacity

cdef struct Key:
    uint32_t owner
    uint32_t hash
    size_t start
    size_t size

# Gives each distinct (owner, bytes) the next number, from 0.
cdef struct Table:
    Vector keys
    Vector text
    Vector slots  # a key's number plus one, or 0; at most half are in use
    uint32_t count
    uint32_t mask
    uint64_t secret[3]


cdef inline int grow(Vector* vector, size_t extra) except -1 with gil:
    cdef size_t capacity = max(vector.size + extra, vector.capacity * 2, <size_t>256)
    cdef void* memory = realloc(vector.data, capacity + PADDING)
    if memory == NULL:
        raise MemoryError
    advise_huge_pages(memory, capacity + PADDING)
    vector.data = <uint8_t*>memory
    vector.capacity = capacity
    return 0


cdef inline int reserve(Vector* vector, size_t extra) except -1 nogil:
    if rarely(vector.size + extra >= vector.capacity):
        grow(vector, extra + 1)
    return 0


cdef inline int append(Vector* vector, const void* data, size_t size) except -1 nogil:
    reserve(vector, size)
    memcpy(vector.data + vector.size, data, size)
    vector.size += size
    return 0


cdef inline int append_byte(Vector* vector, uint8_t byte) except -1 nogil:
    reserve(vector, 1)
    vector.data[vector.size] = byte
    vector.size += 1
    return 0


cdef inline int append_number(Vector* vector, uint32_t number) except -1 nogil:
    reserve(vector, 4)
    memcpy(vector.data + vector.size, &number, 4)
    vector.size += 4
    return 0


cdef inline void* append_zeros(Vector* vector, size_t size) except NULL nogil:
    """Room for one more struct. Like any pointer into a vector, it holds until the next growth."""
    reserve(vector, size)
    vector.size += size
    return memset(vector.data + vector.size - size, 0, size)


cdef inline uint32_t* numbers(const Vector* vector) noexcept nogil:
    return <uint32_t*>vector.data


cdef inline void release(Vector* vector) noexcept nogil:
    free(vector.data)
    memset(vector, 0, sizeof(Vector))


cdef inline int open_table(Table* table) except -1:
    from os import urandom
    cdef bytes secret = urandom(sizeof(table.secret))
    memcpy(table.secret, <char*>secret, sizeof(table.secret))
    return clear_table(table)


cdef inline void release_table(Table* table) noexcept nogil:
    release(&table.keys)
    release(&table.text)
    release(&table.slots)


cdef inline int clear_table(Table* table) except -1 nogil:
    table.keys.size = table.text.size = table.count = 0
    return spread_keys(table, FIRST_SLOTS)


cdef inline int spread_keys(Table* table, size_t slots) except -1 nogil:
    cdef uint32_t number
    table.slots.size = 0
    append_zeros(&table.slots, slots * 4)
    table.mask = slots - 1
    for number in range(table.count):
        take_slot(table, number)
    return 0


cdef inline void take_slot(Table* table, uint32_t number) noexcept nogil:
    cdef uint32_t slot = key_of(table, number).hash & table.mask
    while numbers(&table.slots)[slot]:
        slot = (slot + 1) & table.mask
    numbers(&table.slots)[slot] = number + 1


cdef inline Key* key_of(const Table* table, uint32_t number) noexcept nogil:
    return <Key*>table.keys.data + number


cdef inline const uint8_t* text_of(const Table* table, uint32_t number) noexcept nogil:
    return table.text.data + key_of(table, number).start


cdef inline Py_ssize_t find(
    const Table* table, uint32_t owner, const void* text, size_t size
) noexcept nogil:
    """The key's number, or -1."""
    cdef uint32_t hash = keyed_hash(table.secret, owner, <const uint8_t*>text, size)
    cdef uint32_t slot = hash & table.mask, found
    cdef Key* key
    while True:
        found = numbers(&table.slots)[slot]
        if not found:
            return -1
        key = key_of(table, found - 1)
        if key.hash == hash and key.owner == owner and key.size == size:
            if memcmp(table.text.data + key.start, text, size) == 0:
                return found - 1
        slot = (slot + 1) & table.mask


cdef inline Py_ssize_t intern(
    Table* table, uint32_t owner, const void* text, size_t size
) except -1 nogil:
    """The key's number, which is the old `count` if the key is new."""
    cdef Py_ssize_t number = find(table, owner, text, size)
    if number >= 0:
        return number
    cdef Key key
    key.owner = owner
    key.hash = keyed_hash(table.secret, owner, <const uint8_t*>text, size)
    key.start = table.text.size
    key.size = size
    append(&table.text, text, size)
    append(&table.keys, &key, sizeof(Key))
    table.count += 1
    if table.count * 2 > table.mask:
        spread_keys(table, (<size_t>table.mask + 1) * 2)
    else:
        take_slot(table, table.count - 1)
    return table.count - 1

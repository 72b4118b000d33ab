# A hash table that interns strings: each distinct (scope, text) gets the next number, from 0.
# A scope is any integer, such as the number of a name's parent.

from libc.stdint cimport uint8_t, uint32_t
from libc.string cimport memcmp

from xmlindex.base._hashing cimport Seed, random_seed, seeded_hash
from xmlindex.base._vector cimport ByteVector, Vector, append, append_zeros, release, reserve_more

cdef enum:
    FIRST_SLOTS = 32

cdef struct InternedKey:
    uint32_t scope
    uint32_t hash
    size_t start  # in the table's text
    size_t size

cdef struct InternTable:
    ByteVector keys
    ByteVector text
    # At most half the slots are in use; the rest are 0. A slot has a key's number plus one, and
    # above `mask` the bits of its hash, which spare a cache miss on each key that differs.
    Vector slots
    uint32_t count
    uint32_t mask
    Seed seed


cdef inline int open_table(InternTable* table) except -1:
    """Set up a table whose memory is all zeros."""
    table.seed = random_seed()
    return clear_table(table)


cdef inline void release_table(InternTable* table) noexcept nogil:
    release(&table.keys)
    release(&table.text)
    release(&table.slots)


cdef inline int clear_table(InternTable* table) except -1 nogil:
    table.keys.size = table.text.size = table.count = 0
    return rehash(table, FIRST_SLOTS)


cdef inline int truncate_table(InternTable* table, uint32_t count) except -1 nogil:
    """Forget all but the first `count` keys."""
    if count < table.count:
        table.text.size = key_of(table, count).start
        table.keys.size = count * sizeof(InternedKey)
        table.count = count
        rehash(table, <size_t>table.mask + 1)
    return 0


cdef inline int rehash(InternTable* table, size_t slots) except -1 nogil:
    cdef uint32_t number
    table.slots.size = 0
    append_zeros(&table.slots, slots)
    table.mask = slots - 1
    for number in range(table.count):
        take_slot(table, number)
    return 0


cdef inline void take_slot(InternTable* table, uint32_t number) noexcept nogil:
    cdef uint32_t hash = key_of(table, number).hash, slot = hash & table.mask
    while table.slots.items[slot]:
        slot = (slot + 1) & table.mask
    table.slots.items[slot] = hash & ~table.mask | number + 1


cdef inline InternedKey* key_of(const InternTable* table, uint32_t number) noexcept nogil:
    return <InternedKey*>table.keys.items + number


cdef inline const uint8_t* text_of(const InternTable* table, uint32_t number) noexcept nogil:
    return table.text.items + key_of(table, number).start


cdef inline Py_ssize_t find(
    const InternTable* table, uint32_t scope, const void* text, size_t size
) noexcept nogil:
    """The key's number, or -1."""
    cdef uint32_t hash = seeded_hash(&table.seed, <const uint8_t*>text, size, scope)
    return find_hashed(table, hash, scope, text, size)


cdef inline Py_ssize_t find_hashed(
    const InternTable* table, uint32_t hash, uint32_t scope, const void* text, size_t size
) noexcept nogil:
    cdef uint32_t slot = hash & table.mask, found
    cdef InternedKey* key
    while found := table.slots.items[slot]:
        if found ^ hash <= table.mask:
            found = (found & table.mask) - 1
            key = key_of(table, found)
            if key.scope == scope and key.size == size:
                if memcmp(table.text.items + key.start, text, size) == 0:
                    return found
        slot = (slot + 1) & table.mask
    return -1


cdef inline Py_ssize_t intern(
    InternTable* table, uint32_t scope, const void* text, size_t size
) except -1 nogil:
    """The key's number. A new key is added, and gets the number that `count` had before."""
    cdef uint32_t hash = seeded_hash(&table.seed, <const uint8_t*>text, size, scope)
    cdef Py_ssize_t number = find_hashed(table, hash, scope, text, size)
    if number >= 0:
        return number
    reserve_more(&table.keys, sizeof(InternedKey))
    key_of(table, table.count)[0] = InternedKey(scope, hash, table.text.size, size)
    table.keys.size += sizeof(InternedKey)
    append(&table.text, text, size)
    table.count += 1
    if table.count * 2 > table.mask:
        rehash(table, (<size_t>table.mask + 1) * 2)
    else:
        take_slot(table, table.count - 1)
    return table.count - 1

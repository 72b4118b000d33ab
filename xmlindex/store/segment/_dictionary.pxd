# Finding a column's dictionary: its distinct values, and a code for each of its values.

from libc.stdint cimport uint8_t, uint16_t, uint32_t, uint64_t
from libc.string cimport memcmp, memcpy, memset

from xmlindex.base._platform cimport prefetch
from xmlindex.base._values cimport load_word, value_hash
from xmlindex.base._vector cimport Vector, release, reserve

cdef enum:
    AHEAD = 16
    DICTIONARY_BYTES = 1 << 20
    MOST_PROBES = 64  # then give up, so that values chosen to collide cannot slow a build
    SHORT = 16  # a value that fits, with its terminator, is its own key

cdef struct RawValues:
    const uint8_t* data
    const uint8_t* end
    uint32_t* starts  # of each node's value, in document order

cdef struct ValueDictionary:
    Vector entries  # for each code, a node that has the value
    Vector codes  # uint16, for each node of the column
    Vector slots
    Vector keys

cdef struct ValueKey:
    uint64_t low, high


cdef inline void release_dictionary(ValueDictionary* dictionary) noexcept nogil:
    release(&dictionary.entries)
    release(&dictionary.codes)
    release(&dictionary.slots)
    release(&dictionary.keys)


cdef inline void look_ahead(
    const uint8_t* data, const uint32_t* starts, const uint32_t* offsets, size_t left
) noexcept nogil:
    """Prefetch coming values. A column's values lie far apart, so each would miss the cache."""
    if left > 2 * AHEAD:
        prefetch(starts + offsets[2 * AHEAD])
        prefetch(data + starts[offsets[AHEAD]])


cdef inline ValueKey key_of(const uint8_t* value, size_t size, const uint8_t* end) noexcept nogil:
    """A value's 16-byte hash table key. Short values with equal keys are equal; others may be."""
    cdef const char* masks = (
        b"\xff\xff\xff\xff\xff\xff\xff\xff\xff\xff\xff\xff\xff\xff\xff\xff"
        b"\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0"
    )
    cdef ValueKey key
    cdef uint8_t padded[SHORT]
    if size > SHORT:
        # No short key is like this one, as 0xFE is not UTF-8.
        key.low, key.high = value_hash(value, size, end), <uint64_t>0xFE << 56 | size
        return key
    if end - value < SHORT:
        memset(padded, 0, SHORT)
        value = <uint8_t*>memcpy(padded, value, size)
    key.low = load_word(value) & load_word(<const uint8_t*>masks + SHORT - size)
    key.high = load_word(value + 8) & load_word(<const uint8_t*>masks + SHORT + 8 - size)
    return key


cdef inline bint is_constant(
    const RawValues* values, const uint32_t* offsets, size_t count
) noexcept nogil:
    """Whether all values equal one short one, as indentation often does. This is a quick test."""
    cdef const uint32_t* starts = values.starts
    cdef const uint8_t* data = values.data
    cdef size_t size = starts[offsets[0] + 1] - starts[offsets[0]], i
    if size > 8:
        return False
    while count and values.end - data - starts[offsets[count - 1]] < 8:
        count -= 1
        i = starts[offsets[count] + 1] - starts[offsets[count]]
        if i != size or memcmp(data + starts[offsets[count]], data + starts[offsets[0]], size):
            return False
    if not count:
        return True
    cdef uint64_t mask = <uint64_t>-1 >> (64 - 8 * size)  # takes in the terminator
    cdef uint64_t first = load_word(data + starts[offsets[0]])
    for i in range(1, count):
        if (load_word(data + starts[offsets[i]]) ^ first) & mask:
            return False
    return True


cdef inline int find_dictionary(
    ValueDictionary* dictionary, const RawValues* values, const uint32_t* offsets,
    size_t count, size_t most
) except -1 nogil:
    """Fill `entries` and `codes`. Returns False if too many values are distinct for it to pay."""
    cdef size_t bits = 4, i, slot, size, probes, total = 0, found = 0, checkpoint = 1024
    while <size_t>1 << bits < 4 * most and bits < 17:
        bits += 1
    reserve(&dictionary.slots, 1 << bits)
    reserve(&dictionary.entries, most)
    reserve(&dictionary.keys, 4 * most)
    reserve(&dictionary.codes, count // 2 + 1)
    cdef uint32_t* slots = dictionary.slots.items
    cdef uint32_t* entries = dictionary.entries.items
    cdef ValueKey* keys = <ValueKey*>dictionary.keys.items
    cdef uint16_t* codes = <uint16_t*>dictionary.codes.items
    cdef const uint32_t* starts = values.starts
    cdef const uint8_t* data = values.data
    cdef const uint8_t* end = values.end
    cdef const uint8_t* value
    cdef size_t code
    cdef ValueKey key
    memset(slots, 0, 4 << bits)
    for i in range(count):
        look_ahead(data, starts, offsets + i, count - i)
        value = data + starts[offsets[i]]
        size = starts[<size_t>offsets[i] + 1] - starts[offsets[i]]
        key = key_of(value, size, end)
        slot = (key.low * 0x9E3779B97F4A7C15ULL + key.high * 0xC2B2AE3D27D4EB4FULL) >> (64 - bits)
        probes = 0
        while slots[slot]:
            code = slots[slot] - 1
            if (keys[code].low ^ key.low) | (keys[code].high ^ key.high) == 0:
                if size <= SHORT or memcmp(data + starts[entries[code]], value, size) == 0:
                    break
            probes += 1
            if probes == MOST_PROBES:
                return False
            slot = (slot + 1) & ((<size_t>1 << bits) - 1)
        else:
            total += size
            if found == most or total > DICTIONARY_BYTES:
                return False
            if found == checkpoint:
                if found > i * (0.95 if found < 4096 else 0.75):
                    return False
                checkpoint *= 2
            code, entries[found], keys[found] = found, offsets[i], key
            found += 1
            slots[slot] = found
        codes[i] = code
    dictionary.entries.size = found
    return True

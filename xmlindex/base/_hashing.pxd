# The string hash for tables in memory. It is seeded at random, so that nobody can write an input
# whose strings collide. Stored filters need a fixed hash, which is in _values.h.

from libc.stdint cimport uint8_t, uint32_t, uint64_t
from libc.string cimport memcpy

from xmlindex.base._platform cimport folded_product


cdef struct Seed:
    uint64_t start, step, finish


cdef inline Seed random_seed() except *:
    from os import urandom
    cdef bytes random = urandom(sizeof(Seed))
    cdef Seed seed
    memcpy(&seed, <char*>random, sizeof(Seed))
    return seed


cdef inline uint32_t seeded_hash(
    const Seed* seed, const uint8_t* text, size_t size, uint32_t scope
) noexcept nogil:
    """The hash of the pair (scope, text)."""
    cdef uint64_t word = <uint64_t>scope << 32 | <uint32_t>size
    cdef uint64_t state = folded_product(seed.start ^ word, seed.step)
    cdef const uint8_t* last
    cdef uint32_t head, tail
    if size >= 8:
        last = text + size - 8
        while text < last:
            memcpy(&word, text, 8)
            state = folded_product(state ^ word, seed.step)
            text += 8
        memcpy(&word, last, 8)
    elif size >= 4:
        memcpy(&head, text, 4)
        memcpy(&tail, text + size - 4, 4)
        word = <uint64_t>head << 32 | tail
    else:
        word = text[0] << 16 | text[size // 2] << 8 | text[size - 1] if size else 0
    return <uint32_t>folded_product(folded_product(state ^ word, seed.step), seed.finish)

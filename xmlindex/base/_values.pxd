from libc.stdint cimport uint8_t, uint32_t, uint64_t


cdef extern from "base/_values.h" nogil:
    uint64_t load_word "xi_load" (const uint8_t* p)
    uint64_t value_hash "xi_hash" (const uint8_t* p, size_t size, const uint8_t* limit)
    size_t filter_word "xi_filter_word" (uint64_t hash, size_t words)
    uint64_t filter_bits "xi_filter_bits" (uint64_t hash, unsigned int probes)
    bint is_space "xi_is_space" (uint8_t c)
    double parse_number "xi_number" (const uint8_t* p, size_t size, bint strict)
    bint may_be_number "xi_may_be_number" (const uint8_t* p, size_t size)
    bint find_starts "xi_find_starts" (
        const uint8_t* data, uint32_t size, uint32_t* starts, uint32_t count
    )
    const uint8_t* search_bytes "xi_search" (
        const uint8_t* data, size_t size, const uint8_t* needle, size_t length
    )

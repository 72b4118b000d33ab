# Varints: seven bits of a uint32 in each byte, lowest first, and a top bit in all but the last.

from libc.stdint cimport uint8_t, uint32_t, uint64_t

cdef enum:
    LONGEST_VARINT = 5


cdef inline uint8_t* put_varint(uint8_t* out, uint32_t number) noexcept nogil:
    while number > 127:
        out[0] = number | 128
        out += 1
        number >>= 7
    out[0] = number
    return out + 1


cdef inline const uint8_t* get_varint(
    const uint8_t* at, const uint8_t* end, uint32_t* number
) noexcept nogil:
    """Returns the place after it, or NULL if it is malformed or `at` is NULL."""
    cdef uint64_t found = 0
    cdef unsigned int shift = 0
    while at != NULL and at < end and shift < 7 * LONGEST_VARINT:
        found |= <uint64_t>(at[0] & 127) << shift
        at += 1
        if (at - 1)[0] < 128:
            number[0] = <uint32_t>found
            if found >> 32:
                break
            return at
        shift += 7
    return NULL

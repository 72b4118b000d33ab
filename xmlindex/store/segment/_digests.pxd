# The codec DIGESTS, in both directions: values of one size that differ only in hexadecimal digits.
#
# It covers checksums and UUIDs. A *pattern* has the bytes that all values share, and TERMINATOR in
# the place of each digit. The digits of each value follow it, two to a byte.

from libc.stdint cimport uint8_t, uint32_t, uint64_t
from libc.string cimport memcpy, memset

from xmlindex.store.segment._format cimport TERMINATOR

cdef enum:
    LONGEST_DIGEST = 255
    FEWEST_DIGITS = 8
    DIGESTS_HEADER = 2  # the size of a value, and the letter for ten
    NO_DIGIT = 16

cdef struct DigestPattern:
    size_t size, digits
    size_t words  # of eight digits in a row, with which the digits start
    uint8_t places[256]  # of the digits. An odd number of them is made even with the terminator's.


cdef inline void read_pattern(
    const uint8_t* text, size_t size, DigestPattern* found
) noexcept nogil:
    cdef size_t k
    found.size, found.digits = size, 0
    for k in range(size):
        found.places[found.digits] = k
        found.digits += text[k] == TERMINATOR
    found.places[found.digits] = size
    k = 0
    while k + 8 <= found.digits and found.places[k + 7] == found.places[0] + k + 7:
        k += 8
    found.words = k // 8


cdef inline uint64_t each_byte(uint8_t byte) noexcept nogil:
    return <uint64_t>0x0101010101010101 * byte


cdef inline uint64_t spell_digits(uint64_t digits, uint8_t ten) noexcept nogil:
    """Eight bytes from 0 to 15 as their characters."""
    cdef uint64_t are_letters = (digits + each_byte(6)) >> 4 & each_byte(1)
    return digits + each_byte(c'0') + are_letters * <uint8_t>(ten - c'0' - 10)


cdef inline bint pack_word(const uint8_t* text, uint8_t ten, uint8_t* out) noexcept nogil:
    """Eight characters as four bytes. Returns whether all are digits."""
    cdef uint64_t word
    memcpy(&word, text, 8)
    cdef uint64_t digits = (word + 9 * (word >> 6 & each_byte(1))) & each_byte(15)
    cdef uint64_t pairs = (digits << 4 | digits >> 8) & <uint64_t>0x00FF00FF00FF00FF
    pairs = (pairs | pairs >> 8) & <uint64_t>0x0000FFFF0000FFFF
    pairs |= pairs >> 16
    memcpy(out, &pairs, 4)
    return spell_digits(digits, ten) == word


cdef inline void unpack_word(const uint8_t* packed, uint8_t ten, uint8_t* text) noexcept nogil:
    cdef uint64_t word = 0
    memcpy(&word, packed, 4)
    word = (word | word << 16) & <uint64_t>0x0000FFFF0000FFFF
    word = (word | word << 8) & <uint64_t>0x00FF00FF00FF00FF
    word = spell_digits((word >> 4 | word << 8) & each_byte(15), ten)
    memcpy(text, &word, 8)


cdef inline size_t encode_digests(
    const uint8_t* text, const uint32_t* starts, size_t count, uint8_t* piece
) noexcept nogil:
    """Encode many terminated values. `piece` needs as many bytes as they have.

    Returns its size, or 0 if they are no digests. Decimal digits alone are not, as they are seldom
    random.
    """
    cdef size_t stride = starts[1], size = stride - 1, i, k
    if not FEWEST_DIGITS <= size <= LONGEST_DIGEST or starts[count] != count * stride:
        return 0
    cdef uint8_t* differs = <uint8_t*>memset(piece + DIGESTS_HEADER, 0, stride)
    cdef uint8_t ten = 0, strays = 0
    for i in range(1, count):
        for k in range(stride):
            differs[k] |= text[i * stride + k] ^ text[k]
    if differs[size]:
        return 0
    for i in range(min(count, 4)):
        for k in range(size):
            if differs[k] and text[i * stride + k] > c'9':
                ten = c'a' if text[i * stride + k] >= c'a' else c'A'
    for k in range(size):
        differs[k] = TERMINATOR if differs[k] else text[k]
    cdef DigestPattern pattern
    read_pattern(differs, size, &pattern)
    if not ten or pattern.digits < FEWEST_DIGITS:
        return 0
    cdef uint8_t values[256]
    memset(values, NO_DIGIT, 256)
    for k in range(16):
        values[c'0' + k if k < 10 else ten + k - 10] = k
    piece[0], piece[1] = size, ten
    cdef uint8_t* out = differs + size
    cdef uint8_t high, low
    for _ in range(count):
        for k in range(pattern.words):
            if not pack_word(text + pattern.places[0] + 8 * k, ten, out + 4 * k):
                return 0
        for k in range(4 * pattern.words, pattern.digits // 2):
            high, low = values[text[pattern.places[2 * k]]], values[text[pattern.places[2 * k + 1]]]
            out[k], strays = high << 4 | low, strays | high | low
        out += pattern.digits // 2
        if pattern.digits & 1:
            high = values[text[pattern.places[pattern.digits - 1]]]
            out[0], strays = high << 4, strays | high
            out += 1
        if strays & NO_DIGIT:
            return 0
        text += stride
    return out - piece


cdef inline bint open_digests(
    const uint8_t* piece, size_t size, size_t count, DigestPattern* pattern
) noexcept nogil:
    """Read the pattern. Returns whether the piece holds just `count` values."""
    if size < DIGESTS_HEADER or size < DIGESTS_HEADER + <size_t>piece[0] or piece[1] | 32 != c'a':
        return False
    read_pattern(piece + DIGESTS_HEADER, piece[0], pattern)
    return pattern.digits and size == (
        DIGESTS_HEADER + pattern.size + count * ((pattern.digits + 1) // 2)
    )


cdef inline void write_digests(
    const uint8_t* piece, size_t count, const DigestPattern* pattern, uint8_t* text,
    uint32_t* starts,
) noexcept nogil:
    """Write the values, terminated, and their starts."""
    cdef size_t size = pattern.size, pairs = (pattern.digits + 1) // 2, i, k
    cdef const uint8_t* packed = piece + DIGESTS_HEADER + size
    cdef uint8_t letters[16]
    cdef uint8_t byte
    for k in range(16):
        letters[k] = c'0' + k if k < 10 else piece[1] + k - 10
    for i in range(count):
        if pattern.digits < size:
            memcpy(text, piece + DIGESTS_HEADER, size)
        for k in range(pattern.words):
            unpack_word(packed + 4 * k, piece[1], text + pattern.places[0] + 8 * k)
        for k in range(4 * pattern.words, pairs):
            byte = packed[k]
            text[pattern.places[2 * k]] = letters[byte >> 4]
            text[pattern.places[2 * k + 1]] = letters[byte & 15]
        text[size], starts[i] = TERMINATOR, i * (size + 1)
        text, packed = text + size + 1, packed + pairs
    starts[count] = count * (size + 1)

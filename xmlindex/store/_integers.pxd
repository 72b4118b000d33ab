# The codec for a page of integers, which graphs, summaries, the manifest and segments all use.
#
# A page is one header byte and then byte planes: the lowest byte of every integer, then the next
# byte of every integer, and so on. The header's low four bits count the planes. With DELTA set, the
# planes hold zigzag-coded differences from the integer before.

from libc.stdint cimport int64_t, uint8_t, uint64_t

from xmlindex.base._platform cimport leading_zeros

cdef enum:
    DELTA = 0x80
    MOST_PLANES = 8
    SAMPLE_STEP = 7


cdef inline uint64_t zigzag(int64_t difference) noexcept nogil:
    return (<uint64_t>difference << 1) ^ <uint64_t>(difference >> 63)


cdef inline uint64_t unzigzag(uint64_t code) noexcept nogil:
    return (code >> 1) ^ -(code & 1)


cdef inline bint suits_delta(const uint64_t* words, size_t count) noexcept nogil:
    """Whether neighbours are clearly closer to each other than to the other integers."""
    cdef size_t i = 1, near = 0, far = 0
    while i < count:
        near += 65 - leading_zeros(zigzag(words[i] - words[i - 1]) | 1)
        far += 64 - leading_zeros(zigzag(words[i] - words[count - 1 - i]) | 1)
        i += SAMPLE_STEP
    return near < far


cdef inline size_t encode_integers(
    uint64_t* words, size_t count, bint delta, uint8_t* page
) noexcept nogil:
    """Write a page, of at most `1 + 8 * count` bytes, and return its size. It spoils `words`."""
    cdef uint64_t bits = 0, before = 0, word
    cdef size_t planes = 0, plane, i
    if delta:
        for i in range(count):
            word = words[i]
            words[i], before = zigzag(word - before), word
    for i in range(count):
        bits |= words[i]
    while bits:
        planes, bits = planes + 1, bits >> 8
    page[0] = planes | (DELTA if delta else 0)
    for plane in range(planes):
        for i in range(count):
            page[1 + plane * count + i] = words[i] >> 8 * plane
    return 1 + planes * count


cdef inline size_t decode_integers(
    const uint8_t* page, size_t size, size_t count, uint64_t* words
) noexcept nogil:
    """Read the page at the start of `size` bytes. Returns its size, or 0 if it does not fit."""
    cdef size_t planes = page[0] & ~DELTA if size else MOST_PLANES + 1, plane, i
    cdef uint64_t word = 0
    if planes > MOST_PLANES or size - 1 < planes * count:
        return 0
    for i in range(count):
        words[i] = page[1 + i] if planes else 0
    for plane in range(1, planes):
        for i in range(count):
            words[i] |= <uint64_t>page[1 + plane * count + i] << 8 * plane
    if page[0] & DELTA:
        for i in range(count):
            word += unzigzag(words[i])
            words[i] = word
    return 1 + planes * count


cdef inline uint64_t largest(const uint64_t* words, size_t count) noexcept nogil:
    cdef uint64_t found = 0
    cdef size_t i
    for i in range(count):
        found = max(found, words[i])
    return found

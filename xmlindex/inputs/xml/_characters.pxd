# Characters and names, as XML 1.0 (Fifth Edition) defines them. Texts are valid UTF-8.

from libc.stdint cimport uint8_t, uint32_t

ctypedef const uint8_t* Chars

cdef extern from "inputs/xml/characters.h" nogil:
    ctypedef struct TextCheck "xi_survey":
        size_t line_feeds
        bint has_bad
        bint has_return

    size_t copy_text "xi_copy_text"(uint8_t* out, Chars text)
    size_t copy_value "xi_copy_value"(uint8_t* out, Chars text, uint8_t quote)
    bint starts_with "xi_starts_with"(Chars text, Chars name, size_t size)
    bint ends_name "xi_ends_name"(uint8_t byte)
    size_t name_size "xi_name_size"(Chars text)
    bint is_bad "xi_is_bad"(Chars at)
    TextCheck check_text "xi_survey_text"(Chars text, size_t size)


cdef inline Chars literal(const char* text) noexcept nogil:
    return <Chars>text


cdef inline bint is_space(uint8_t byte) noexcept nogil:
    """Whether it is white space. No other control character but NUL gets past the window."""
    return 0 < byte <= 32


cdef inline Chars skip_space(Chars p) noexcept nogil:
    while is_space(p[0]):
        p += 1
    return p


cdef inline bint in_name(uint8_t byte) noexcept nogil:
    """Whether a name may hold this byte. All non-ASCII passes: `is_name` checks each new name."""
    return (
        <uint8_t>((byte | 32) - c'a') < 26
        or byte >= 0x80
        or (<uint8_t>(byte - c'-') <= c':' - c'-' and byte != c'/')
        or byte == c'_'
    )


cdef inline Chars skip_name(Chars p) noexcept nogil:
    while in_name(p[0]):
        p += 1
    return p


cdef inline bint is_character(uint32_t code) noexcept nogil:
    if code < 0x20:
        return code == 9 or code == 10 or code == 13
    return code < 0xD800 or 0xE000 <= code <= 0xFFFD or 0x10000 <= code <= 0x10FFFF


cdef inline bint starts_name(uint32_t code) noexcept nogil:
    if code < 0x80:
        return c'a' <= (code | 32) <= c'z' or code == c'_'
    return (
        (0xC0 <= code <= 0x2FF and code != 0xD7 and code != 0xF7)
        or (0x370 <= code <= 0x1FFF and code != 0x37E)
        or 0x200C <= code <= 0x200D
        or 0x2070 <= code <= 0x218F
        or 0x2C00 <= code <= 0x2FEF
        or 0x3001 <= code <= 0xD7FF
        or 0xF900 <= code <= 0xFDCF
        or 0xFDF0 <= code <= 0xFFFD
        or 0x10000 <= code <= 0xEFFFF
    )


cdef inline bint continues_name(uint32_t code) noexcept nogil:
    return (
        starts_name(code)
        or c'0' <= code <= c'9'
        or code in (c'-', c'.', 0xB7, 0x203F, 0x2040)
        or 0x300 <= code <= 0x36F
    )


cdef inline bint is_name(Chars name, Chars end) noexcept nogil:
    """Is this a name with no colon?"""
    cdef Chars p = name
    cdef uint32_t code
    cdef bint first
    while p < end:
        first = p == name
        code = p[0]
        p += 1
        if code >= 0x80:
            code &= 0x1F if code < 0xE0 else 0x0F if code < 0xF0 else 0x07
            while p[0] & 0xC0 == 0x80:
                code = code << 6 | p[0] & 0x3F
                p += 1
        if not (starts_name(code) if first else continues_name(code)):
            return False
    return end > name


cdef inline size_t write_utf8(uint8_t* out, uint32_t code) noexcept nogil:
    cdef size_t size = 1 + (code >= 0x80) + (code >= 0x800) + (code >= 0x10000), place
    for place in range(size - 1, 0, -1):
        out[place] = 0x80 | code & 0x3F
        code >>= 6
    out[0] = code if size == 1 else (0xF00 >> size) & 0xFF | code
    return size

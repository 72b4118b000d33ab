# Reading and writing one character of UTF-8, and its lower case.

from libc.stdint cimport uint8_t, uint32_t


cdef extern from "Python.h" nogil:
    # The first character of what `str.lower` gives. It only reads a constant table.
    uint32_t lower_case "Py_UNICODE_TOLOWER" (uint32_t code)

cdef enum:
    REPLACEMENT = 0xFFFD
    # The characters whose lower case is not simply one other character.
    DOTTED_I = 0x130  # it gives "i" and DOT_ABOVE
    DOT_ABOVE = 0x307
    CAPITAL_SIGMA = 0x3A3  # it gives FINAL_SIGMA at the end of a word
    FINAL_SIGMA = 0x3C2
    SMALL_SIGMA = 0x3C3


cdef inline uint8_t lower_ascii(uint8_t byte) noexcept nogil:
    return byte | (<uint8_t>(byte - 65) < 26) << 5


cdef inline const uint8_t* get_character(
    const uint8_t* at, const uint8_t* end, uint32_t* code
) noexcept nogil:
    """Read the character at `at`, which is before `end`, and return the place after it.

    Whatever the bytes are, `code` is a valid code point and the place is at most `end`.
    """
    if at[0] < 0x80:
        code[0] = at[0]
        return at + 1
    if 0xC0 <= at[0] < 0xE0 and end - at >= 2:
        code[0] = (at[0] & 31) << 6 | at[1] & 63
        return at + 2
    if 0xE0 <= at[0] < 0xF0 and end - at >= 3:
        code[0] = (at[0] & 15) << 12 | (at[1] & 63) << 6 | at[2] & 63
        return at + 3
    if at[0] >= 0xF0 and end - at >= 4:
        code[0] = (at[0] & 7) << 18 | (at[1] & 63) << 12 | (at[2] & 63) << 6 | at[3] & 63
        code[0] = min(code[0], 0x10FFFF)
        return at + 4
    code[0] = REPLACEMENT
    return at + 1


cdef inline uint8_t* put_character(uint8_t* out, uint32_t code) noexcept nogil:
    """Write up to four bytes, and return the place after them."""
    cdef int i, more = (code >= 0x80) + (code >= 0x800) + (code >= 0x10000)
    out[0] = (0xFF80 >> more) | code >> 6 * more if more else code
    for i in range(1, more + 1):
        out[i] = 0x80 | code >> 6 * (more - i) & 63
    return out + more + 1


cdef inline uint8_t* put_lower_case(
    uint8_t* out, const uint8_t* at, const uint8_t* end
) noexcept nogil:
    """Write a text in lower case, which may take twice its size. Returns the place after it.

    Returns NULL if the text has a character that only `python_lower_case` gets right.
    """
    cdef uint32_t code
    while at < end:
        if at[0] < 0x80:
            out[0] = lower_ascii(at[0])
            at, out = at + 1, out + 1
        elif at[0] < 0xC0:
            return NULL
        else:
            at = get_character(at, end, &code)
            if code == CAPITAL_SIGMA or code == DOTTED_I or code == REPLACEMENT:
                return NULL
            out = put_character(out, lower_case(code))
    return out


cdef inline bytes python_lower_case(const uint8_t* text, size_t size):
    try:
        return text[:size].decode("utf-8", "surrogatepass").lower().encode("utf-8", "surrogatepass")
    except UnicodeDecodeError:  # damage, which is reported if the text is ever shown
        return text[:size]

from libc.stdint cimport uint8_t


cdef struct Word:
    const uint8_t* start
    const uint8_t* stop
    size_t size  # of its plain form, or of as much as there was room for
    bint is_unspaced  # it is one character of a script that is written without spaces


cdef bint next_word(
    const uint8_t* at, const uint8_t* end, Word* word, uint8_t* plain, size_t room
) noexcept nogil
cdef bint starts_in_word(const uint8_t* start, const uint8_t* end) noexcept nogil
cdef bint ends_in_word(const uint8_t* start, const uint8_t* end) noexcept nogil

from xmlindex.base._vector cimport ByteVector
from xmlindex.inputs.xml._characters cimport Chars


cdef class TextWindow:
    cdef ByteVector buffer
    cdef Chars cursor
    cdef Chars end
    cdef Py_ssize_t origin  # the offset in the text of the buffer's first byte
    cdef size_t line_feeds  # in all the text so far
    cdef size_t first_line_feeds  # in the text before the buffer
    cdef size_t first_column  # characters between the last of those and the buffer
    cdef bint after_return
    cdef bint stuck
    cdef bint paused  # the last of the chunks was PAUSE
    cdef bytes held
    cdef object chunks
    cdef object repair
    cdef object error  # from the chunks, to be raised once the text before it has been used
    cdef tuple stop_words

    cpdef bint fill(self, bint pausing=*) except -1
    cdef bytes next_chunk(self)
    cdef bytes take_ahead(self)
    cdef void discard(self) noexcept
    cdef int admit(self, bytes chunk, bint last) except -1
    cdef size_t column_at(self, Chars place, bint after_line_feed) noexcept

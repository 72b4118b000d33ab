"""Replace the characters that XML, JSON or CSV would take for markup."""

from libc.stdint cimport uint8_t
from libc.string cimport memcpy

from xmlindex.base._strings cimport Output, Text, Texts, text_at, texts_of

cdef enum:
    STRETCH = 4096  # room is made for the worst case, so for only this many bytes at a time


cdef class Escapes:
    """Replaces some ASCII characters, each by at most eight."""

    def __init__(self, dict replacements):
        cdef bytes replacement
        for character, text in replacements.items():
            replacement = text.encode()
            if ord(character) > 127 or len(replacement) > 8:
                raise ValueError(f"cannot replace {character!r} by {text!r}")
            self.sizes[ord(character)] = len(replacement)
            memcpy(self.replacements[ord(character)], <char*>replacement, len(replacement))

    cdef int write(self, Output out, const uint8_t* text, size_t size) except -1 nogil:
        cdef const uint8_t* end = text + size
        cdef const uint8_t* stop
        cdef uint8_t* target
        cdef uint8_t byte
        while text < end:
            stop = text + min(end - text, STRETCH)
            if out.size + 8 * STRETCH >= out.capacity:
                out.room(8 * STRETCH)
            target = out.data + out.size
            while text < stop:
                byte = text[0]
                text += 1
                if self.sizes[byte]:
                    memcpy(target, self.replacements[byte], 8)
                    target += self.sizes[byte]
                else:
                    target[0] = byte
                    target += 1
            out.size = target - out.data
        return 0

    def apply(self, strings, bytes quote):
        """The escaped strings, each between two `quote`."""
        cdef Texts texts = texts_of(strings)
        cdef Output out = Output(texts.count)
        cdef const uint8_t* mark = quote
        cdef size_t row, mark_size = len(quote)
        cdef Text text
        with nogil:
            for row in range(texts.count):
                text = text_at(&texts, row)
                out.add(mark, mark_size)
                self.write(out, text.data, text.size)
                out.add(mark, mark_size)
                out.offsets[row + 1] = out.size
        return out.finish()

"""Escape strings by a table of replacements, for XML, JSON and CSV."""

from libc.stdint cimport uint8_t
from libc.string cimport memcpy

from xmlindex.base._strings cimport Output, Text, Texts, text_at, texts_of

cdef enum:
    STRETCH = 4096  # input bytes for each reservation of output, which assumes the worst case


cdef class Escapes:
    """A table that replaces some ASCII characters, each with at most eight bytes."""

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
        """The parts of a `Strings` with each string escaped, and between two copies of `quote`."""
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

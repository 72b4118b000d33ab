"""Splitting delimited text and OBO into rows of fields."""

import numpy as np

from cpython.bytes cimport PyBytes_AS_STRING, PyBytes_FromStringAndSize
from libc.stdint cimport uint8_t
from libc.stdlib cimport free
from libc.string cimport memchr, memcmp, memcpy, strlen

from xmlindex.base._vector cimport Vector, push, vector_bytes

ctypedef const uint8_t* Place

cdef enum:
    NEWLINE = 10
    QUOTE = 34
    BACKSLASH = 92

cdef enum ValueKind:
    PLAIN
    QUOTED
    IDENTIFIERS


cdef inline bint is_blank(uint8_t byte) noexcept:
    return byte == c" " or byte == c"\t"


cdef inline bint follows_blank(Place p) noexcept:
    return is_blank((p - 1)[0])


cdef inline Place skip_blanks(Place p) noexcept:
    while is_blank(p[0]):
        p += 1
    return p


cdef class FieldSplitter:
    """Splits `data`, which must be whole lines that each end in a line feed.

    Fields are unescaped, and empty ones at a row's end are dropped. After splitting, `used` and
    `line` count the bytes and lines consumed, and `fault` describes the error that stopped it, if
    any.
    """

    cdef bytes data, text
    cdef Place start, end
    cdef uint8_t* out
    cdef size_t size
    cdef Vector offsets, firsts, lines, hidden
    cdef Place delimiter
    cdef size_t delimiter_size, closer_size
    cdef bint quoting
    cdef readonly size_t used, line
    cdef readonly str fault

    def __cinit__(self, bytes data):
        if len(data) >> 31 or (data and not data.endswith(b"\n")):
            raise ValueError("not whole lines")
        self.data, self.text = data, PyBytes_FromStringAndSize(NULL, len(data) + 1)
        self.start = <Place><char*>data
        self.end, self.out = self.start + len(data), <uint8_t*>PyBytes_AS_STRING(self.text)
        push(&self.offsets, 0)
        push(&self.firsts, 0)

    def __dealloc__(self):
        free(self.offsets.items)
        free(self.firsts.items)
        free(self.lines.items)
        free(self.hidden.items)

    def result(self):
        """The fields' text and offsets, each row's first field and line, and row-like comments."""
        arrays = [
            vector_bytes(&self.offsets), vector_bytes(&self.firsts),
            vector_bytes(&self.lines), vector_bytes(&self.hidden),
        ]
        integers = [np.frombuffer(array, np.uint32).astype(np.int64) for array in arrays]
        return self.text[:self.size], *integers

    cdef int end_row(self, Place after, size_t lines) except -1:
        cdef size_t first = self.firsts.items[self.firsts.size - 1]
        while (
            self.offsets.size - 1 > first and self.offsets.items[self.offsets.size - 2] == self.size
        ):
            self.offsets.size -= 1
        if self.offsets.size - 1 > first:
            push(&self.firsts, self.offsets.size - 1)
            push(&self.lines, self.line)
        self.line += lines
        self.used = after - self.start
        return 0

    cdef inline void add(self, Place start, Place stop) noexcept:
        """Copy a field's text, without its trailing blanks."""
        while stop > start and follows_blank(stop):
            stop -= 1
        memcpy(self.out + self.size, start, stop - start)
        self.size += stop - start

    cdef inline size_t delimiter_at(self, Place p) noexcept:
        """The length of the delimiter here, or 0."""
        if self.delimiter_size == 0:
            return is_blank(p[0])
        if p[0] != self.delimiter[0]:
            return 0
        if self.delimiter_size == 1:
            return 1
        cdef size_t left = self.end - p
        if left > self.delimiter_size and memcmp(p, self.delimiter, self.delimiter_size) == 0:
            return self.delimiter_size
        # NCBI ends each row with its delimiter, less the final tab.
        if left > self.closer_size and p[self.closer_size] == NEWLINE:
            return self.closer_size if memcmp(p, self.delimiter, self.closer_size) == 0 else 0
        return 0

    cdef inline Place skip_padding(self, Place p) noexcept:
        while is_blank(p[0]) and (self.delimiter_size == 0 or not self.delimiter_at(p)):
            p += 1
        return p

    def split_table(self, bytes delimiter, bint quoting):
        """Split at `delimiter`, or at blanks if it is empty. Stops at an open quote or an error."""
        self.delimiter, self.delimiter_size = <Place><char*>delimiter, len(delimiter)
        self.closer_size, self.quoting = len(delimiter.rstrip()), quoting
        while self.start + self.used < self.end and self.table_row(self.start + self.used):
            pass
        self.offsets.size = self.firsts.items[self.firsts.size - 1] + 1
        self.size = self.offsets.items[self.offsets.size - 1]

    cdef int table_row(self, Place p) except -1:
        cdef Place first = skip_blanks(p)
        cdef size_t lines = 1, column = 0
        if first[0] == c"#" or (first[0] == c"%" and (first[1] <= c" " or first[1] == c"%")):
            return self.comment(first)
        while True:
            p = first = self.skip_padding(p)
            if p[0] == QUOTE and self.quoting:
                p = self.quoted(p + 1, &lines)
                if p == NULL:
                    return False
                if self.delimiter_size:
                    p = self.skip_padding(p)
                if p[0] != NEWLINE and not self.delimiter_at(p):
                    self.fault = "text follows a closing quote"
                    return False
            elif self.delimiter_size == 0 and column >= 2 and (p[0] == c"{" or p[0] == c"#"):
                # The {...} that networkx writes after an edge is one field. A comment is dropped.
                p = <Place>memchr(p, NEWLINE, self.end - p)
                self.add(first, p if first[0] == c"{" else first)
            else:
                while p[0] != NEWLINE and not self.delimiter_at(p):
                    p += 1
                self.add(first, p)
            push(&self.offsets, self.size)
            if p[0] == NEWLINE:
                self.end_row(p + 1, lines)
                return True
            p += self.delimiter_at(p)
            column += 1

    cdef int comment(self, Place p) except -1:
        cdef bint tight = p[0] == c"#" and p[1] > c" " and p[1] != c"#", has_delimiter = False
        while p[0] != NEWLINE:
            has_delimiter |= self.delimiter_at(p) != 0
            p += 1
        if tight and has_delimiter:
            push(&self.hidden, self.line)
        self.end_row(p + 1, 1)
        return True

    cdef Place quoted(self, Place p, size_t* lines) noexcept:
        """Copy up to the closing quote and step over it; NULL if there is none."""
        while p < self.end:
            if p[0] == QUOTE:
                p += 1
                if p[0] != QUOTE:
                    return p
            lines[0] += p[0] == NEWLINE
            self.out[self.size] = p[0]
            self.size, p = self.size + 1, p + 1
        return NULL

    def split_obo(self):
        """Split OBO into rows: a stanza's heading, or a tag and its value. Stops at an error."""
        cdef Place p, stop, colon
        while self.start + self.used < self.end:
            p = skip_blanks(self.start + self.used)
            stop = <Place>memchr(p, NEWLINE, self.end - p)
            if p[0] == c"[":
                colon = <Place>memchr(p, c"]", stop - p)
                if colon == NULL:
                    self.fault = "the heading has no closing bracket"
                    return
                self.add(p, colon + 1)
            elif p < stop and p[0] != c"!":
                colon = <Place>memchr(p, c":", stop - p)
                if colon == NULL or colon == p or memchr(p, c" ", colon - p - 1):
                    self.fault = "the line is not of the form 'tag: value'"
                    return
                self.add(p, colon)
                push(&self.offsets, self.size)
                self.obo_value(obo_kind(p, colon - p), skip_blanks(colon + 1), stop)
            push(&self.offsets, self.size)
            self.end_row(stop + 1, 1)

    cdef void obo_value(self, ValueKind kind, Place p, Place stop) noexcept:
        """Copy a tag's value: its quoted text, or else all before any modifiers and comment."""
        cdef Place last = NULL
        if kind == QUOTED and p[0] == QUOTE:
            last = obo_closing_quote(p + 1, stop)
        if last != NULL:
            p += 1
        else:
            last = obo_value_end(p, stop, kind == IDENTIFIERS)
        cdef uint8_t byte
        while p < last:
            byte, p = p[0], p + 1
            if byte == BACKSLASH and p < last:
                if p[0] == c"n" or p[0] == c"t" or p[0] == c"W":
                    byte, p = NEWLINE if p[0] == c"n" else c"\t" if p[0] == c"t" else c" ", p + 1
                elif memchr(b':,"\\()[]{}! ', p[0], 12):
                    byte, p = p[0], p + 1
            self.out[self.size] = byte
            self.size += 1


cdef ValueKind obo_kind(Place tag, size_t size) noexcept:
    if is_word(tag, size, b"def") or (size >= 7 and is_word(tag + size - 7, 7, b"synonym")):
        return QUOTED
    if is_word(tag, size, b"id") or is_word(tag, size, b"is_a"):
        return IDENTIFIERS
    return IDENTIFIERS if is_word(tag, size, b"relationship") else PLAIN


cdef inline bint is_word(Place text, size_t size, const char* word) noexcept:
    return size == strlen(word) and memcmp(text, word, size) == 0


cdef Place obo_closing_quote(Place p, Place stop) noexcept:
    while p < stop and p[0] != QUOTE:
        p += 1 + (p[0] == BACKSLASH)
    return p if p < stop else NULL


cdef Place obo_value_end(Place start, Place stop, bint tight) noexcept:
    """Where a value's modifiers or comment start. Unless `tight`, they must follow a blank."""
    cdef Place p = start, brace = NULL, closing
    cdef bint quotes = True
    while p < stop:
        if p[0] == BACKSLASH:
            p += 1
        elif p[0] == QUOTE and quotes:
            closing = obo_closing_quote(p + 1, stop)
            quotes = closing != NULL
            p = closing if quotes else p
        elif p[0] == c"{" and (tight or follows_blank(p)):
            brace = p
        elif p[0] == c"!" and (tight or follows_blank(p)):
            stop = p
        p += 1
    while stop > start and follows_blank(stop):
        stop -= 1
    # Chemical names hold braces too, but never an assignment.
    if brace != NULL and (stop - 1)[0] == c"}" and memchr(brace, c"=", stop - brace):
        stop = brace
        while stop > start and follows_blank(stop):
            stop -= 1
    return stop

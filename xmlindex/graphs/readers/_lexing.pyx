"""Splitting delimited text and OBO into rows of fields."""

import numpy as np

from cpython.bytes cimport PyBytes_AS_STRING, PyBytes_FromStringAndSize
from libc.stdint cimport uint8_t
from libc.stdlib cimport free
from libc.string cimport memchr, memcmp, memcpy, strchr, strlen

from xmlindex.base._vector cimport Vector, push, vector_bytes

ctypedef const uint8_t* Place

cdef enum:
    NEWLINE = 10
    RETURN = 13
    QUOTE = 34
    BACKSLASH = 92

cdef enum ValueKind:
    PLAIN
    QUOTED
    IDENTIFIERS


cdef inline bint is_blank(uint8_t byte) noexcept:
    return byte == c" " or byte == c"\t"


cdef inline bint ends_line(uint8_t byte) noexcept:
    return byte == NEWLINE or byte == RETURN


cdef inline Place line_end(Place p) noexcept:
    while not ends_line(p[0]):
        p += 1
    return p


cdef inline Place next_line(Place end) noexcept:
    return end + 1 + (end[0] == RETURN and end[1] == NEWLINE)


cdef inline bint follows_blank(Place p) noexcept:
    return is_blank((p - 1)[0])


cdef inline Place skip_blanks(Place p) noexcept:
    while is_blank(p[0]):
        p += 1
    return p


cdef class FieldSplitter:
    """Splits `data`, which must be whole lines. Those of OBO must end in a line feed.

    Fields are unescaped, and empty ones at a row's end are dropped. After splitting, `used` and
    `line` count the bytes and lines consumed, and `fault` describes the error that stopped it, if
    any.
    """

    cdef bytes data, text
    cdef Place start, end
    cdef uint8_t* out
    cdef size_t size
    cdef Vector offsets, firsts, spans, lines, hidden
    cdef Place delimiter
    cdef size_t delimiter_size, closer_size, ends
    cdef bint quoting, tuples, is_last
    cdef uint8_t may_end[256]  # the bytes at which a field without quotes needs a closer look
    cdef readonly size_t used, line
    cdef readonly str fault

    def __cinit__(self, bytes data):
        if len(data) >> 31 or (data and not data.endswith((b"\n", b"\r"))):
            raise ValueError("not whole lines")
        self.data, self.text = data, PyBytes_FromStringAndSize(NULL, len(data) + 1)
        self.start = <Place><char*>data
        self.end, self.out = self.start + len(data), <uint8_t*>PyBytes_AS_STRING(self.text)
        push(&self.offsets, 0)
        push(&self.firsts, 0)

    def __dealloc__(self):
        free(self.offsets.items)
        free(self.firsts.items)
        free(self.spans.items)
        free(self.lines.items)
        free(self.hidden.items)

    def result(self):
        """The text and its offsets; each row's first field, span and line; row-like comments."""
        arrays = [
            vector_bytes(&self.offsets), vector_bytes(&self.firsts), vector_bytes(&self.spans),
            vector_bytes(&self.lines), vector_bytes(&self.hidden),
        ]
        integers = [np.frombuffer(array, np.uint32).astype(np.int64) for array in arrays]
        return self.text[:self.size], *integers

    cdef int end_row(self, Place after, size_t lines) except -1:
        cdef size_t first = self.firsts.items[self.firsts.size - 1]
        cdef size_t span = self.offsets.size - 1 - first
        while (
            self.offsets.size - 1 > first and self.offsets.items[self.offsets.size - 2] == self.size
        ):
            self.offsets.size -= 1
        if self.offsets.size - 1 > first:
            push(&self.firsts, self.offsets.size - 1)
            # Between blanks, an empty field at the end is only a blank or a comment.
            push(&self.spans, span if self.delimiter_size else self.offsets.size - 1 - first)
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
        if left > self.closer_size and ends_line(p[self.closer_size]):
            return self.closer_size if memcmp(p, self.delimiter, self.closer_size) == 0 else 0
        return 0

    cdef inline Place skip_padding(self, Place p) noexcept:
        while is_blank(p[0]) and (self.delimiter_size == 0 or not self.delimiter_at(p)):
            p += 1
        return p

    def split_table(self, bytes delimiter, bint quoting, bint tuples, size_t ends, bint is_last):
        """Split at `delimiter`, or at blanks if it is empty. Stops at an open quote or an error.

        With `tuples`, no delimiter counts between brackets. Between blanks, a comment or the {...}
        of networkx may follow the first `ends` fields. `is_last` says that no more data will come.
        """
        self.delimiter, self.delimiter_size = <Place><char*>delimiter, len(delimiter)
        self.closer_size, self.quoting = len(delimiter.rstrip()), quoting
        self.tuples, self.ends, self.is_last = tuples, ends, is_last
        for byte in b"\r\n" + (delimiter[:1] or b" \t") + b"([" * tuples:
            self.may_end[byte] = True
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
                p = self.quoted_field(p, &lines)
                if p == NULL:
                    return False
            elif self.delimiter_size == 0 and column >= self.ends and p[0] in b"{#":
                # The {...} that networkx writes after an edge is one field. A comment is dropped.
                p = line_end(p)
                self.add(first, p if first[0] == c"{" else first)
            else:
                p = self.plain_field(p)
            push(&self.offsets, self.size)
            if ends_line(p[0]):
                self.end_row(next_line(p), lines)
                return True
            p += self.delimiter_at(p)
            column += 1

    cdef inline Place plain_field(self, Place first) noexcept:
        cdef Place p = first
        while True:
            while not self.may_end[p[0]]:
                p += 1
            if ends_line(p[0]) or self.delimiter_at(p):
                self.add(first, p)
                return p
            if self.tuples and p[0] in b"([" and (p == first or follows_blank(p)):
                p = closing_bracket(p)
            p += 1

    cdef Place quoted_field(self, Place first, size_t* lines) noexcept:
        """Copy a field that starts with a quote, and return its end. NULL if it cannot be read."""
        cdef size_t size = self.size, line_count = lines[0]
        cdef Place p = self.quoted(first + 1, lines)
        if p != NULL and self.delimiter_size:
            p = self.skip_padding(p)
        if p != NULL and (ends_line(p[0]) or self.delimiter_at(p)):
            return p
        # Most programs that write tabs quote nothing, so there such a quote is part of the field.
        if self.delimiter_size == 1 and self.delimiter[0] == c"\t" and (p != NULL or self.is_last):
            self.size, lines[0] = size, line_count
            return self.plain_field(first)
        if p != NULL:
            self.fault = "text follows a closing quote"
        return NULL

    cdef int comment(self, Place p) except -1:
        cdef bint tight = p[0] == c"#" and p[1] > c" " and p[1] != c"#", has_delimiter = False
        while not ends_line(p[0]):
            has_delimiter |= self.delimiter_at(p) != 0
            p += 1
        if tight and has_delimiter:
            push(&self.hidden, self.line)
        self.end_row(next_line(p), 1)
        return True

    cdef Place quoted(self, Place p, size_t* lines) noexcept:
        """Copy up to the closing quote and step over it; NULL if there is none."""
        while p < self.end:
            if p[0] == QUOTE:
                p += 1
                if p[0] != QUOTE:
                    return p
            lines[0] += ends_line(p[0]) and next_line(p) == p + 1
            self.out[self.size] = p[0]
            self.size, p = self.size + 1, p + 1
        return NULL

    def split_obo(self):
        """Split OBO into rows: a stanza's heading, or a tag and its value. Stops at an error."""
        cdef Place p, stop, colon
        cdef size_t lines
        while self.start + self.used < self.end:
            p = skip_blanks(self.start + self.used)
            stop, lines = <Place>memchr(p, NEWLINE, self.end - p), 1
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
                stop = self.obo_value(obo_kind(p, colon - p), colon + 1, stop, &lines)
            push(&self.offsets, self.size)
            self.end_row(stop + 1, lines)

    cdef Place obo_value(self, ValueKind kind, Place start, Place stop, size_t* lines) noexcept:
        """Copy a tag's value: its quoted text, or else all before any modifiers and comment.

        A backslash before the line's end, unless it is in the comment, continues the value on the
        next line. Returns the end of its last line.
        """
        cdef Place p = skip_blanks(start), first_end = stop, comment, last, closing
        while stop + 1 < self.end and is_escaped(stop):
            stop = <Place>memchr(stop + 1, NEWLINE, self.end - stop - 1)
        while p[0] == BACKSLASH and p + 1 < stop and p[1] == NEWLINE:
            p = skip_blanks(p + 2)
        last = obo_value_end(p, stop, kind == IDENTIFIERS, &comment)
        if kind == QUOTED and p[0] == QUOTE:
            closing = obo_closing_quote(p + 1, stop)
            if closing != NULL:
                p, last = p + 1, closing
        self.unescape(p, last)
        while first_end < comment:
            first_end = <Place>memchr(first_end + 1, NEWLINE, self.end - first_end - 1)
            lines[0] += 1
        return first_end

    cdef void unescape(self, Place p, Place last) noexcept:
        """A backslash before another letter stays, since chemical formulas may not double it."""
        cdef uint8_t byte
        while p < last:
            byte, p = p[0], p + 1
            if byte == BACKSLASH and p[0] == NEWLINE:
                p += 1
                continue
            if byte == BACKSLASH and p < last:
                if p[0] in b"ntW":
                    byte, p = NEWLINE if p[0] == c"n" else c"\t" if p[0] == c"t" else c" ", p + 1
                elif p[0] < 128 and not (c"a" <= p[0] | 32 <= c"z" or c"0" <= p[0] <= c"9"):
                    byte, p = p[0], p + 1
            self.out[self.size] = byte
            self.size += 1


cdef Place closing_bracket(Place start) noexcept:
    """The bracket that matches the one at `start`, or `start` if the line has none."""
    cdef Place p = start
    cdef Py_ssize_t depth = 0
    while not ends_line(p[0]):
        depth += (p[0] in b"([") - (p[0] in b")]")
        if depth == 0:
            return p
        p += 1
    return start


cdef inline bint is_escaped(Place p) noexcept:
    """Whether an odd number of backslashes stands before `p`. Some other byte must, too."""
    cdef Place first = p
    while (first - 1)[0] == BACKSLASH:
        first -= 1
    return (p - first) & 1


# The tags whose values are ids or truth values, and so hold no `!` or `{`.
cdef const char* IDENTIFIER_TAGS = (
    b" id is_a relationship namespace is_obsolete alt_id subset intersection_of union_of"
    b" disjoint_from equivalent_to replaced_by consider is_anonymous builtin default-namespace "
)


cdef ValueKind obo_kind(Place tag, size_t size) noexcept:
    if is_word(tag, size, b"def") or (size >= 7 and is_word(tag + size - 7, 7, b"synonym")):
        return QUOTED
    cdef const char* word = IDENTIFIER_TAGS + 1
    cdef const char* end
    while word[0]:
        end = strchr(word, c" ")
        if <size_t>(end - word) == size and memcmp(word, tag, size) == 0:
            return IDENTIFIERS
        word = end + 1
    return PLAIN


cdef inline bint is_word(Place text, size_t size, const char* word) noexcept:
    return size == strlen(word) and memcmp(text, word, size) == 0


cdef Place obo_closing_quote(Place p, Place stop) noexcept:
    while p < stop and p[0] != QUOTE:
        p += 1 + (p[0] == BACKSLASH)
    return p if p < stop else NULL


cdef Place obo_value_end(Place start, Place stop, bint tight, Place* comment) noexcept:
    """Where a value's modifiers or comment start. Unless `tight`, they must follow a blank.

    The start of the comment goes to `comment`, or else `stop` does.
    """
    cdef Place p = start, brace = NULL, closing
    cdef bint quotes = True
    while p < stop:
        if p[0] == BACKSLASH:
            p += 1
        elif p[0] == QUOTE and quotes and (follows_blank(p) or (p - 1)[0] in b":="):
            # Elsewhere it is a sign for inches, or for a double prime.
            closing = obo_closing_quote(p + 1, stop)
            quotes = closing != NULL
            p = closing if quotes else p
        elif p[0] == c"{" and (tight or follows_blank(p)):
            brace = p
        elif p[0] == c"!" and (tight or follows_blank(p) or (p - 1)[0] == NEWLINE):
            stop = p
        p += 1
    comment[0] = stop
    stop = trimmed(start, stop)
    # Chemical names hold braces too, but never an assignment.
    if brace != NULL and (stop - 1)[0] == c"}" and (tight or memchr(brace, c"=", stop - brace)):
        return trimmed(start, brace)
    return stop


cdef inline Place trimmed(Place start, Place stop) noexcept:
    """The end of a value without its trailing blanks and continued line ends."""
    while stop > start and (follows_blank(stop) or (stop - 1)[0] == NEWLINE):
        stop -= 1 + ((stop - 1)[0] == NEWLINE)
    return stop

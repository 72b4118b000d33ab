"""The parser's input buffer: a window that slides over a text, and checks its characters.

Invariant: from the cursor to the end lie whole UTF-8 characters that XML allows, with each line end
turned into a line feed, and then a NUL. The scanner relies on it and checks none of this. Offsets
count the bytes of that cleaned text.
"""

from libc.stdint cimport uint8_t
from libc.string cimport memchr, memcpy, memmove

from xmlindex.base._platform cimport rarely
from xmlindex.base._vector cimport append, append_zeros, release, reserve_more
from xmlindex.inputs.xml._characters cimport Chars, TextCheck, check_text, is_bad

from xmlindex.errors import InputError

# Among the chunks, this object marks a place at which the scanner returns to its host.
PAUSE = type("Pause", (bytes,), {})()

cdef bytes AS_ASCII = bytes(
    [byte if 32 <= byte < 127 or byte in b"\r\n" else ord("?") for byte in range(256)]
)

cdef enum:
    MARGIN = 4  # zeros before the text, for checks that look back
    LONG_TOKEN = 1 << 12
    LONGEST_MATCH = 1 << 25
    LARGE_BUFFER = 1 << 22
    LONG_CHUNK = 1 << 16  # for which it pays to release the GIL


cdef class TextWindow:
    def __cinit__(self):
        self.close()

    def __dealloc__(self):
        release(&self.buffer)

    def close(self):
        """Drop the references to the text and to the `repair` callback."""
        self.open(iter(()), None)

    def open(self, chunks, repair):
        """Start on another text, given as chunks of UTF-8.

        At a bad byte, once all the text before it is in the window, `repair` is called with the
        bytes from there on. It raises, or returns them repaired.
        """
        if self.buffer.capacity > LARGE_BUFFER:
            release(&self.buffer)
        self.buffer.size = 0
        append_zeros(&self.buffer, MARGIN + 1)
        self.buffer.size = MARGIN
        self.cursor = self.end = self.buffer.items + MARGIN
        self.origin = -MARGIN
        self.line_feeds = self.first_line_feeds = self.first_column = 0
        self.after_return = self.stuck = self.paused = False
        self.held = b""
        self.chunks = chunks
        self.repair = repair
        self.error = None
        self.stop_words = ()

    @property
    def offset(self):
        """The cursor's offset in the text."""
        return self.origin + (self.cursor - self.buffer.items)

    @property
    def size(self):
        """The bytes from the cursor to the end."""
        return self.end - self.cursor

    def peek(self, Py_ssize_t size):
        """The next bytes, as far as they are in the window."""
        return self.cursor[:max(0, min(size, self.end - self.cursor))]

    def match(self, pattern):
        """What a regular expression matches at the cursor, or None. Reads no more than needed."""
        cdef Py_ssize_t size = 128
        while True:
            found = pattern.match(self.peek(size))
            if found is not None:
                return found[0]
            if size >= LONGEST_MATCH:
                return None
            if size < self.end - self.cursor:
                size *= 8
            elif not self.fill():
                return None

    def skip(self, Py_ssize_t size):
        self.cursor += max(0, min(size, self.end - self.cursor))

    def switch(self, recode):
        """Change the encoding: go on with `recode(the bytes past the cursor, the other chunks)`."""
        self.chunks = recode(self.take_ahead(), self.chunks)

    def stop_at(self, tuple words not None):
        """From the cursor on, call `repair` at each of these characters too."""
        if words != self.stop_words:
            self.stop_words = words
            if words and (self.end > self.cursor or self.held):
                self.admit(self.take_ahead(), False)

    def look(self, Py_ssize_t size):
        """The next bytes, of which those from the first bad one on are as the text has them."""
        while self.end - self.cursor + len(self.held) < size:
            chunk = self.next_chunk()
            if chunk is None:
                break
            if self.stuck:
                self.held += chunk
            else:
                self.discard()
                self.admit(chunk, False)
        ahead = self.peek(size)
        return ahead + self.held[:size - len(ahead)]

    def drop(self, Py_ssize_t size):
        """Skip some of the bytes that `look` gave. Bad ones among them are no error."""
        cdef Py_ssize_t unchecked = size - (self.end - self.cursor)
        self.skip(size)
        if unchecked > 0:
            dropped, rest = self.held[:unchecked], self.held[unchecked:]
            self.held = b""
            self.admit(dropped.translate(AS_ASCII), False)
            self.cursor = self.end
            self.admit(rest, False)

    def place(self, Py_ssize_t offset):
        """The line and column of an offset in the window, from 1."""
        cdef Chars start = self.buffer.items + MARGIN
        cdef Chars p = start + max(0, min(offset - self.origin - MARGIN, self.end - start))
        cdef size_t line_feeds = check_text(start, p - start).line_feeds
        return self.first_line_feeds + line_feeds + 1, self.column_at(p, line_feeds > 0) + 1

    def jump(self, Py_ssize_t size, size_t line, size_t column):
        """Pass over text that another window has read, and that ends at this place in that one.

        The cursor must be at the end.
        """
        self.discard()
        self.origin += size
        self.first_line_feeds = self.line_feeds = self.line_feeds + line - 1
        self.first_column = column - 1 + (self.first_column if line == 1 else 0)
        self.after_return = False

    cpdef bint fill(self, bint pausing=False) except -1:
        """Drop what is before the cursor, and read on.

        False means that the text has ended or, if `pausing`, that it may have come to a pause.
        """
        self.discard()
        cdef Py_ssize_t had = self.end - self.cursor
        # A token is scanned again after each refill. Doubling keeps that linear.
        cdef Py_ssize_t wanted = had * 2 if had > LONG_TOKEN else had + 1
        while self.end - self.cursor < wanted:
            if self.stuck:
                if self.end - self.cursor > had:
                    break  # faults are reported in the order of the text
                self.held = self.repair(self.held)
                self.admit(b"", False)
                continue
            if self.paused and (pausing or self.end - self.cursor > had):
                break
            chunk = self.next_chunk()
            if chunk is not None:
                self.admit(chunk, False)
            elif self.error is not None:
                if self.end - self.cursor > had:
                    break
                raise self.error
            elif self.held:
                self.admit(b"", True)
            else:
                break
        return self.end - self.cursor > had

    cdef bytes next_chunk(self):
        try:
            chunk = next(self.chunks, None) if self.error is None else None
        except InputError as error:
            chunk, self.error = None, error
        self.paused = chunk is PAUSE
        return b"" if self.paused else chunk

    cdef bytes take_ahead(self):
        """Remove and return all that has been read past the cursor."""
        ahead = self.cursor[:self.end - self.cursor]
        self.line_feeds -= ahead.count(b"\n")
        if self.after_return and ahead:
            ahead = ahead[:len(ahead) - 1] + b"\r"
        ahead, self.held = ahead + self.held, b""
        self.after_return = self.stuck = False
        self.end = self.cursor
        self.buffer.size = self.end - self.buffer.items
        self.buffer.items[self.buffer.size] = 0
        return ahead

    cdef void discard(self) noexcept:
        cdef uint8_t* start = self.buffer.items + MARGIN
        cdef size_t kept = self.end - self.cursor
        cdef size_t line_feeds = self.line_feeds - check_text(self.cursor, kept).line_feeds
        self.first_column = self.column_at(self.cursor, line_feeds > self.first_line_feeds)
        self.first_line_feeds = line_feeds
        self.origin += self.cursor - <Chars>start
        memmove(start, self.cursor, kept + 1)
        self.buffer.size = MARGIN + kept
        self.cursor = start
        self.end = start + kept

    cdef size_t column_at(self, Chars place, bint after_line_feed) noexcept:
        cdef Chars line = self.buffer.items + MARGIN
        cdef size_t column = self.first_column, i
        if after_line_feed:
            line = place
            column = 0
            while (line - 1)[0] != c'\n':
                line -= 1
        for i in range(<size_t>(place - line)):
            column += line[i] & 0xC0 != 0x80
        return column

    cdef int admit(self, bytes chunk, bint last) except -1:
        """Append the held bytes and the chunk. Hold back all from a bad or unfinished character."""
        cdef size_t consumed = self.cursor - self.buffer.items, had = self.buffer.size
        reserve_more(&self.buffer, len(self.held) + len(chunk) + 1)
        append(&self.buffer, <char*>self.held, len(self.held))
        cdef uint8_t* start = self.buffer.items + had
        cdef Chars added = chunk
        cdef size_t held = len(self.held), size = held + len(chunk), good
        cdef uint8_t displaced
        cdef TextCheck survey
        if size < LONG_CHUNK:
            survey = copy_and_check(start, held, added, size, last, &good, &displaced)
        else:
            with nogil:
                survey = copy_and_check(start, held, added, size, last, &good, &displaced)
        self.stuck = survey.has_bad
        cdef size_t checked = good
        if rarely(self.stuck):
            good = before_bad(start)
            survey = check_text(start, good)
        if rarely(len(self.stop_words)):
            text = start[:good]
            for word in self.stop_words:
                found = text.find(word, 0, good)
                if found >= 0:
                    good, self.stuck = found, True
            survey = check_text(start, good)
        start[checked] = displaced
        self.held = (start + good)[:size - good]
        if good and (survey.has_return or self.after_return):
            displaced = start[good - 1]
            if good < LONG_CHUNK:
                survey = unify_line_ends(start, &good, self.after_return)
            else:
                with nogil:
                    survey = unify_line_ends(start, &good, self.after_return)
            self.after_return = displaced == c'\r'
        self.line_feeds += survey.line_feeds
        start[good] = 0
        self.buffer.size = had + good
        self.cursor = self.buffer.items + consumed
        self.end = start + good
        return 0


cdef TextCheck copy_and_check(
    uint8_t* start, size_t held, Chars added, size_t size, bint last,
    size_t* good, uint8_t* displaced,
) noexcept nogil:
    """Complete a text of `size` bytes, and check the `good` ones, which end with a character.

    A blank takes the place of the byte after those, and shows up a character that is cut short.
    """
    memcpy(start + held, added, size - held)
    good[0] = size if last else whole_characters(start, size)
    displaced[0] = start[good[0]] if good[0] < size else 0
    start[good[0]] = c' '
    return check_text(start, good[0] + 1)


cdef size_t whole_characters(Chars text, size_t size) noexcept nogil:
    if size >= 1 and text[size - 1] >= 0xC0:
        return size - 1
    if size >= 2 and text[size - 2] >= 0xE0:
        return size - 2
    if size >= 3 and text[size - 3] >= 0xF0:
        return size - 3
    return size


cdef size_t before_bad(Chars text) noexcept:
    """The bytes before the first bad character, which must exist."""
    cdef size_t place = 0
    while not is_bad(text + place):
        place += 1
    return whole_characters(text, place)


cdef TextCheck unify_line_ends(uint8_t* text, size_t* size, bint after_return) noexcept nogil:
    """Changes the text and its size, and checks it again."""
    cdef uint8_t* out = text
    cdef Chars p = text, end = text + size[0], found
    while p < end:
        if after_return and p[0] == c'\n':
            p += 1
        found = <Chars>memchr(p, c'\r', end - p)
        after_return = found != NULL
        if not after_return:
            found = end
        memmove(out, p, found - p)
        out += found - p
        p = found + 1
        if after_return:
            out[0] = c'\n'
            out += 1
    size[0] = out - text
    return check_text(text, size[0])

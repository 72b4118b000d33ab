"""Split text into words, and find the terms of a query in it.

A *word* is a run of letters and digits, or one character of a script that is written without
spaces. Diacritics count as absent. Its *plain form* has no case, and no accents on Latin letters.
A *term* is one or more words in a row.
"""

cimport cython
from cpython.pycapsule cimport PyCapsule_New
from libc.stdint cimport int64_t, uint8_t, uint32_t
from libc.stdlib cimport free
from libc.string cimport memset

from xmlindex.base._buffers cimport address, checked_address
from xmlindex.base._tests cimport NativeTest, Values
from xmlindex.base._unicode cimport get_character, put_character
from xmlindex.base._vector cimport allocate_zeros, gallop


cdef extern from "indexes/words/table.h" nogil:
    const uint32_t XI_LETTERS[][2]
    const uint32_t XI_UNSPACED[][2]
    const uint32_t XI_DIACRITICS[][2]
    const uint32_t XI_FOLDS[][2]

cdef extern from "indexes/words/needles.h" nogil:
    const size_t NEEDLE_BYTES "XI_NEEDLE_BYTES"
    ctypedef struct Needle "xi_needle":
        uint8_t bytes[32]
        size_t size, probe
        uint8_t ranges[2][2][2]
        uint32_t variant_places[256]
        uint32_t byte_places[256]
    uint8_t variant_hash "xi_variant_hash" (const uint8_t* at, size_t size)
    const uint8_t* find_needle "xi_find_needle" (
        const Needle* needle, const uint8_t* at, const uint8_t* end, const uint8_t* limit
    )

cdef enum:
    SEPARATOR, UNSPACED, DIACRITIC, LETTER  # the last two continue a word

cdef struct Wanted:  # a word of a query
    const uint8_t* plain
    size_t size
    bint is_prefix
    bint is_joined  # no separator may come before it

cdef struct Term:
    const Wanted* words
    size_t count
    bint is_negated
    size_t anchor  # the term whose `rarest` needle is used for its alternative
    size_t stop  # the first term of the next alternative
    Needle first, rarest

cdef struct Terms:
    Term* items
    size_t count

cdef uint8_t KINDS[0x110000]
cdef uint32_t PLAIN[0x110000]  # 0 for a character that is its own plain form


cdef void fill_kinds(const uint32_t* ranges, uint8_t kind) noexcept:
    while ranges[0]:
        memset(KINDS + ranges[0], kind, ranges[1] + 1 - ranges[0])
        ranges += 2


cdef void fill_tables() noexcept:
    cdef const uint32_t* fold = XI_FOLDS[0]
    fill_kinds(XI_LETTERS[0], LETTER)
    fill_kinds(XI_UNSPACED[0], UNSPACED)
    fill_kinds(XI_DIACRITICS[0], DIACRITIC)
    while fold[0]:
        PLAIN[fold[0]] = fold[1]
        fold += 2


fill_tables()


cdef inline uint32_t plain_of(uint32_t code) noexcept nogil:
    return PLAIN[code] if PLAIN[code] else code


cdef inline const uint8_t* skip(
    const uint8_t* at, const uint8_t* end, unsigned int kinds
) noexcept nogil:
    """The first place whose character is of none of `kinds`, which has a bit for each."""
    cdef uint32_t code
    cdef const uint8_t* after
    while at < end:
        after = get_character(at, end, &code)
        if not kinds >> KINDS[code] & 1:
            break
        at = after
    return at


cdef inline const uint8_t* word_end(const uint8_t* at, const uint8_t* end) noexcept nogil:
    return skip(at, end, 1 << LETTER | 1 << DIACRITIC)


cdef inline const uint8_t* previous(
    const uint8_t* start, const uint8_t* at, uint32_t* code
) noexcept nogil:
    """Read the character that ends at `at`, which is after `start`, and return its place."""
    cdef const uint8_t* before = at - 1
    while before > start and before[0] & 0xC0 == 0x80:
        before -= 1
    get_character(before, at, code)
    return before


cdef bint next_word(
    const uint8_t* at, const uint8_t* end, Word* word, uint8_t* plain, size_t room
) noexcept nogil:
    """Find the first word. Its plain form is written up to `room`, and up to 3 bytes beyond."""
    cdef uint32_t code
    cdef uint8_t* out = plain
    cdef const uint8_t* after
    at = word.start = skip(at, end, 1 << SEPARATOR | 1 << DIACRITIC)
    word.is_unspaced = False
    while at < end and not word.is_unspaced:
        after = get_character(at, end, &code)
        if KINDS[code] < DIACRITIC:
            if at != word.start:
                break
            word.is_unspaced = True
        if KINDS[code] != DIACRITIC and <size_t>(out - plain) < room:
            out = put_character(out, plain_of(code))
        at = after
    word.stop, word.size = at, min(<size_t>(out - plain), room)
    return at != word.start


cdef bint starts_in_word(const uint8_t* start, const uint8_t* end) noexcept nogil:
    """Whether this text may continue a word that ends the text before it."""
    cdef uint32_t code = 0
    if start < end:
        get_character(start, end, &code)
    return KINDS[code] >= DIACRITIC


cdef bint ends_in_word(const uint8_t* start, const uint8_t* end) noexcept nogil:
    cdef uint32_t code = 0
    if start < end:
        previous(start, end, &code)
    return KINDS[code] >= DIACRITIC


def split(bytes text):
    """Each word's plain form, its start and stop in `text`, and whether it is unspaced."""
    cdef const uint8_t* data = text
    cdef Word word
    cdef bytearray buffer = bytearray(2 * len(text) + 4)
    cdef uint8_t* plain = buffer
    word.stop, found = data, []
    while next_word(word.stop, data + len(text), &word, plain, 2 * len(text)):
        found.append((plain[:word.size], word.start - data, word.stop - data, word.is_unspaced))
    return found


def last_words(bytes text, size_t count):
    """Where the last `count` words start, or 0 if there are fewer."""
    cdef const uint8_t* data = text
    cdef const uint8_t* at = data + len(text)
    cdef const uint8_t* before
    cdef uint32_t code
    cdef bint in_word = False
    while at > data:
        before = previous(data, at, &code)
        if in_word and KINDS[code] < DIACRITIC:
            count, in_word = count - 1, False
        if not count:
            break
        count -= KINDS[code] == UNSPACED
        in_word |= KINDS[code] == LETTER
        at = before
    return at - data


cdef void make_needle(Needle* needle, const Wanted* words, size_t count) noexcept:
    """For the first word, and those that are joined to it. `needle` is all zeros."""
    cdef const uint32_t* fold = XI_FOLDS[0]
    cdef const uint8_t* at
    cdef uint32_t codes[32]  # by place
    cdef uint8_t has_code[256]  # by its lowest byte
    cdef size_t i, place, length = 0
    memset(has_code, 0, sizeof(has_code))
    for i in range(count):
        if i and not words[i].is_joined:
            break
        at = words[i].plain
        while at < words[i].plain + words[i].size and needle.size < NEEDLE_BYTES:
            length += 1
            at = get_character(at, words[i].plain + words[i].size, codes + length)
            needle.size = put_character(needle.bytes + needle.size, codes[length]) - needle.bytes
            has_code[codes[length] & 255] = True
    needle.probe = get_character(needle.bytes, needle.bytes + needle.size, codes) - needle.bytes - 1
    for i in range(256):
        needle.byte_places[i] = 1 | 2 << length if i < 0x80 else 0xFFFFFFFF
    for place in range(1, length + 1):
        if codes[place] < 0x80:
            needle.byte_places[codes[place]] |= 1 << place
            needle.byte_places[codes[place] ^ 32] |= 1 << place
    for i in range(4):
        needle.ranges[i >> 1][i & 1][0] = 0xFF
    while fold[0]:
        if fold[0] >= 0x80 and has_code[fold[1] & 255]:
            for place in range(1, length + 1):
                if codes[place] == fold[1]:
                    add_variant(needle, fold[0], place)
        fold += 2


cdef void add_variant(Needle* needle, uint32_t code, size_t place) noexcept:
    cdef uint8_t spelling[4]
    cdef uint8_t* bounds
    cdef size_t i, size = put_character(spelling, code) - spelling
    needle.variant_places[variant_hash(spelling, size)] |= 1 << place
    for i in range(2):
        bounds = needle.ranges[size > 2][i]
        bounds[0], bounds[1] = min(bounds[0], spelling[i]), max(bounds[1], spelling[i])


cdef const uint8_t* match_term(
    const Term* term, const uint8_t* at, const uint8_t* end
) noexcept nogil:
    """The end of the term if it starts at `at`, where no word is under way; otherwise NULL."""
    cdef const Wanted* word
    cdef const uint8_t* plain
    cdef const uint8_t* after
    cdef uint32_t code = 0, wanted
    cdef size_t i
    for i in range(term.count):
        word = term.words + i
        if i and not word.is_joined:
            at = skip(at, end, 1 << SEPARATOR | 1 << DIACRITIC)
        plain = word.plain
        while plain < word.plain + word.size:
            if at == end:
                return NULL
            at = get_character(at, end, &code)
            if KINDS[code] != DIACRITIC:
                plain = get_character(plain, word.plain + word.size, &wanted)
                if plain_of(code) != wanted:
                    return NULL
        if KINDS[code] == LETTER:
            after = word_end(at, end)
            if not word.is_prefix and after != skip(at, end, 1 << DIACRITIC):
                return NULL
            at = after
    return at


cdef const uint8_t* find_term(
    const Term* term, const uint8_t* at, const uint8_t* end, const uint8_t* limit,
    const uint8_t** start,
) noexcept nogil:
    """The end of the term's first occurrence, or NULL. Its start goes to `start`."""
    cdef const uint8_t* found
    cdef const uint8_t* after
    cdef const uint8_t* before
    cdef uint32_t code
    while True:
        found = find_needle(&term.first, at, end, limit)
        if found == end:
            return NULL
        after = get_character(found, end, &code)
        if KINDS[code] >= DIACRITIC:
            after = word_end(after, end)
            while found > at:
                before = previous(at, found, &code)
                if KINDS[code] < DIACRITIC:
                    break
                found = before
        start[0], at = found, after
        found = match_term(term, found, end)
        if found != NULL:
            return found


cdef inline bint has_term(
    const Term* term, const uint8_t* at, const uint8_t* end, const uint8_t* limit
) noexcept nogil:
    cdef const uint8_t* start
    return find_term(term, at, end, limit, &start) != NULL


cdef bint has_alternative(
    const Terms* terms, size_t first, const uint8_t* at, const uint8_t* end, const uint8_t* limit
) noexcept nogil:
    cdef size_t i
    for i in range(first, terms.items[first].stop):
        if has_term(terms.items + i, at, end, limit) == terms.items[i].is_negated:
            return False
    return True


cdef void select_values(const void* state, Values values, uint8_t* verdicts) noexcept nogil:
    """One search runs through many values, and only those where it stops are looked at."""
    cdef const Terms* terms = <const Terms*>state
    cdef const Term* anchor
    cdef const uint8_t* data = values.data
    cdef const uint8_t* end = data + values.starts[values.count]
    cdef const uint8_t* found
    cdef size_t first = 0, row
    while first < terms.count:
        anchor, row = terms.items + terms.items[first].anchor, 0
        while row < values.count:
            if not anchor.is_negated and values.count > 1:
                found = find_needle(&anchor.rarest, data + values.starts[row], end, values.limit)
                if found == end:
                    break
                row = gallop(values.starts, row, values.count, found - data + 1) - 1
            verdicts[row] = verdicts[row] or has_alternative(
                terms, first, data + values.starts[row], data + values.starts[row + 1] - 1,
                values.limit,
            )
            row += 1
        first = terms.items[first].stop


@cython.final
cdef class Finder:
    """A compiled query: alternatives, each a list of `query.Term`. Threads may share it.

    Methods take a `Strings`, and fill an array that has a row for each of them.
    """

    cdef Terms terms
    cdef Wanted* words
    cdef NativeTest test
    cdef object alternatives  # which own the words' bytes

    def __init__(self, alternatives):
        cdef size_t first, longest, count = sum([len(terms) for terms in alternatives])
        self.alternatives = alternatives
        self.terms.items = <Term*>allocate_zeros(count * sizeof(Term))
        count = sum([len(term.words) for terms in alternatives for term in terms])
        self.words = <Wanted*>allocate_zeros(count * sizeof(Wanted))
        self.test = NativeTest(&self.terms, select_values)
        cdef Wanted* word = self.words
        cdef Term* own
        for terms in alternatives:
            first, longest = self.terms.count, 0
            self.terms.items[first].anchor, self.terms.items[first].stop = first, first + len(terms)
            for term in terms:
                own = self.terms.items + self.terms.count
                own.words, own.count, own.is_negated = word, len(term.words), term.is_negated
                for plain, is_prefix, is_joined in term.words:
                    word[0] = Wanted(<bytes?>plain, len(plain), is_prefix, is_joined)
                    word += 1
                make_needles(own)
                if not own.is_negated and own.rarest.size > longest:
                    longest = own.rarest.size
                    self.terms.items[first].anchor = self.terms.count
                self.terms.count += 1

    def __dealloc__(self):
        free(self.terms.items)
        free(self.words)

    def native(self):
        """A capsule of the `NativeTest`, which is valid while this object lives."""
        return PyCapsule_New(&self.test, NULL, NULL)

    def passes(self, strings, verdicts):
        cdef Py_ssize_t count, row
        cdef size_t first
        cdef Slices texts = slices_of(strings, &count)
        cdef uint8_t* out = <uint8_t*>checked_address(verdicts, 1, count)
        with nogil:
            for row in range(count):
                first, out[row] = 0, False
                while first < self.terms.count and not out[row]:
                    out[row] = has_alternative(
                        &self.terms, first, texts.data + texts.starts[row],
                        texts.data + texts.ends[row], texts.limit,
                    )
                    first = self.terms.items[first].stop

    def tally(self, strings, counts):
        """Each row of `counts` gets a text's number of words, then how often it has each term."""
        cdef Py_ssize_t count, row
        cdef size_t i, width = self.terms.count + 1
        cdef Slices texts = slices_of(strings, &count)
        cdef uint32_t* out = <uint32_t*>checked_address(counts, 4, count * width)
        cdef const uint8_t* at
        cdef const uint8_t* end
        cdef const uint8_t* start
        with nogil:
            memset(out, 0, 4 * count * width)
            for row in range(count):
                end = texts.data + texts.ends[row]
                out[0] = count_words(texts.data + texts.starts[row], end)
                for i in range(1, width):
                    at = texts.data + texts.starts[row]
                    while True:
                        at = find_term(self.terms.items + i - 1, at, end, texts.limit, &start)
                        if at == NULL:
                            break
                        out[i] += 1
                out += width

    def places(self, bytes text):
        """For each term, the start and stop of each occurrence in `text`."""
        cdef const uint8_t* data = text
        cdef const uint8_t* end = data + len(text)
        cdef const uint8_t* at
        cdef const uint8_t* start
        cdef size_t i
        found = []
        for i in range(self.terms.count):
            at = find_term(self.terms.items + i, data, end, end, &start)
            found.append([])
            while at != NULL:
                found[i].append((start - data, at - data))
                at = find_term(self.terms.items + i, at, end, end, &start)
        return found


cdef void make_needles(Term* term) noexcept:
    """The longest stretch of joined words is taken for the rarest."""
    cdef size_t i, first = 0, size = 0, best = 0, longest = 0
    for i in range(term.count):
        if not term.words[i].is_joined:
            first, size = i, 0
        size += term.words[i].size
        if size > longest:
            best, longest = first, size
    make_needle(&term.first, term.words, 1)
    make_needle(&term.rarest, term.words + best, term.count - best)


cdef uint32_t count_words(const uint8_t* at, const uint8_t* end) noexcept nogil:
    cdef uint32_t code, count = 0, kind, last = SEPARATOR
    while at < end:
        at = get_character(at, end, &code)
        kind = KINDS[code]
        if kind != DIACRITIC:
            count += (kind == UNSPACED) | ((kind == LETTER) & (last != LETTER))
            last = kind
    return count


cdef struct Slices:
    const uint8_t* data
    const uint8_t* limit
    const int64_t* starts
    const int64_t* ends


cdef Slices slices_of(strings, Py_ssize_t* count) except *:
    cdef Py_ssize_t size
    cdef const uint8_t* data = <uint8_t*>address(strings.data, 1, &size)
    cdef const int64_t* starts = <int64_t*>address(strings.starts, 8, count)
    return Slices(data, data + size, starts, <int64_t*>checked_address(strings.ends, 8, count[0]))

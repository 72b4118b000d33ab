"""The keys of the values in one segment, for each kind of index. docs/format.md lists them.

`values/ranges.py` and `words/ranges.py` spell the same keys to look them up.
"""

cimport cython
from libc.stdint cimport uint8_t, uint32_t, uint64_t
from libc.string cimport memchr, memcmp, memcpy

from xmlindex.base._interning cimport open_table
from xmlindex.base._unicode cimport (
    DOT_ABOVE, DOTTED_I, FINAL_SIGMA, SMALL_SIGMA, get_character, lower_ascii, lower_case,
    put_character,
)
from xmlindex.base._values cimport parse_number
from xmlindex.base._vector cimport ByteVector, Vector, append_zeros, push, release
from xmlindex.indexes.postings._inverter cimport (
    Inverter, memory_of, number_of, post, release_inverter, write_records,
)
from xmlindex.indexes.postings._records cimport LONGEST_KEY, PageWriter, release_pages, take_pages
from xmlindex.indexes.words._words cimport Word, ends_in_word, next_word, starts_in_word
from xmlindex.store.segment._format cimport ATTRIBUTE, GHOST, TAIL, TEXT
from xmlindex.store.segment._segment cimport Chunk, Column, Segment, entry_of

cdef enum:
    FIELD_BYTES = 5  # of a key in the value index: its kind, and a label
    VALUE_BYTES = LONGEST_KEY - FIELD_BYTES
    KELVIN = 0x212A
    UNKNOWN = 0x110000  # stands for the characters of an earlier segment
    FIRST_IDEOGRAPH = 0x3400
    OPENS = 1  # a text starts with part of a word
    CLOSES = 2  # it ends with one
    GLUED = 4  # that word may go on in the text before or after it

cdef struct Entry:  # what is known of an entry of the dictionary in hand
    uint32_t last  # one more than the last unit that had it; 0 if its keys are unknown
    uint32_t start, stop  # of its key numbers


cdef class Keys:
    """Inverts one segment. A subclass finds the keys of a value.

    `fields(path)` is the path's label as the keys have it, or 0 if the index leaves the path out.
    The work takes about `memory` bytes, besides the segment and the results.
    """

    cdef Segment segment
    cdef Inverter inverter
    cdef PageWriter pages
    cdef Vector fields  # by column
    cdef Vector numbers  # the keys of the known entries
    cdef ByteVector entries
    cdef list runs
    cdef uint32_t blob, unit_bits, unit
    cdef size_t memory
    cdef bint is_entry  # whether the value in hand is in a dictionary

    def __init__(self, Segment segment, uint32_t blob, fields, uint32_t unit_bits, size_t memory):
        cdef Column* column
        cdef uint32_t c, k
        self.segment, self.blob, self.unit_bits, self.memory = segment, blob, unit_bits, memory
        self.runs = []
        open_table(&self.inverter.keys)
        for c in range(segment.column_count):
            column = segment.columns + c
            push(&self.fields, fields(column.path) if column.kind in (ATTRIBUTE, TEXT) else 0)
            for k in range(column.chunk_count if self.fields.items[c] else 0):
                segment.load_starts(segment.chunks + column.first_chunk + k)

    def __dealloc__(self):
        release_inverter(&self.inverter)
        release_pages(&self.pages)
        release(&self.fields)
        release(&self.numbers)
        release(&self.entries)

    def inverted(self):
        """The segment's records, as one or more runs. Each is a list of pages."""
        cdef Column* column
        cdef uint32_t c, k
        if not any([self.fields.items[c] for c in range(self.fields.size)]):
            return []
        self.prepare()
        with nogil:
            for c in range(self.segment.column_count):
                column = self.segment.columns + c
                if self.fields.items[c]:
                    self.start_column(c)
                    for k in range(column.chunk_count):
                        self.read_chunk(self.segment.chunks + column.first_chunk + k)
            self.finish()
            self.flush()
        return self.runs

    cdef int read_chunk(self, const Chunk* chunk) except -1 nogil:
        cdef uint32_t rank, number, unit, i
        cdef const uint8_t* at
        cdef const uint8_t* end
        cdef Entry* entry
        self.is_entry = chunk.entries > 0
        self.forget_entries(chunk)
        for rank in range(chunk.count):
            unit = (chunk.start + rank) >> self.unit_bits
            # A unit must lie in one run, or it could be listed twice.
            if unit != self.unit and memory_of(&self.inverter) > self.memory:
                self.flush()
                self.forget_entries(chunk)
            self.unit, number = unit, entry_of(chunk, rank)
            at, end = chunk.data + chunk.starts[number], chunk.data + chunk.starts[number + 1] - 1
            self.read_node(chunk.start + rank, at, end)
            if not self.is_entry:
                self.read_value(at, end)
                continue
            entry = <Entry*>self.entries.items + number
            if not entry.last:
                entry.start = self.numbers.size
                self.read_value(at, end)
                entry.stop = self.numbers.size
            elif entry.last != unit + 1:
                for i in range(entry.start, entry.stop):
                    post(&self.inverter, self.numbers.items[i], unit)
            entry.last = unit + 1
        return 0

    cdef int forget_entries(self, const Chunk* chunk) except -1 nogil:
        self.entries.size = self.numbers.size = 0
        append_zeros(&self.entries, chunk.entries * sizeof(Entry))
        return 0

    cdef int flush(self) except -1 nogil:
        if self.inverter.keys.count:
            write_records(&self.inverter, self.blob, &self.pages)
            with gil:
                self.runs.append(take_pages(&self.pages))
        return 0

    cdef inline int add(self, const uint8_t* key, size_t size) except -1 nogil:
        """Add a key of the value in hand."""
        cdef uint32_t number = number_of(&self.inverter, key, size)
        if self.is_entry:
            push(&self.numbers, number)
        return post(&self.inverter, number, self.unit)

    cdef inline int mark(self, const uint8_t* key, size_t size) except -1 nogil:
        """Add a key of the unit in hand, which other nodes with the same value may lack."""
        return post(&self.inverter, number_of(&self.inverter, key, size), self.unit)

    cdef int prepare(self) except -1:
        return 0

    cdef int start_column(self, uint32_t column) except -1 nogil:
        return 0

    cdef int read_node(self, uint32_t slot, const uint8_t* at, const uint8_t* end) except -1 nogil:
        return 0

    cdef int read_value(self, const uint8_t* at, const uint8_t* end) except -1 nogil:
        return 0

    cdef int finish(self) except -1 nogil:
        return 0


cdef inline void put_highest_first(uint8_t* out, uint64_t number, size_t size) noexcept nogil:
    cdef size_t i
    for i in range(size):
        out[i] = number >> 8 * (size - 1 - i)


@cython.final
cdef class ValueKeys(Keys):
    cdef uint8_t key[LONGEST_KEY + 4]
    cdef Vector namesakes  # by column: whether a sibling column of its parent has the same label
    cdef const Column* column
    cdef bint has_namesake
    cdef uint32_t marked  # one more than the last unit that was marked as repeated

    def __dealloc__(self):
        release(&self.namesakes)

    cdef int prepare(self) except -1:
        cdef Column* columns = self.segment.columns
        cdef uint32_t c
        append_zeros(&self.namesakes, self.fields.size)
        firsts = {}
        for c in range(self.fields.size):
            if self.fields.items[c] and columns[c].kind == TEXT and columns[c].parent:
                self.segment.parents(c)
                self.segment.parents(columns[c].parent)
                family = columns[columns[c].parent].parent, self.fields.items[c]
                first = firsts.setdefault(family, c)
                if first != c:
                    self.namesakes.items[c] = self.namesakes.items[<uint32_t>first] = True
        return 0

    cdef int start_column(self, uint32_t column) except -1 nogil:
        put_highest_first(self.key + 1, self.fields.items[column], FIELD_BYTES - 1)
        self.column, self.has_namesake = self.segment.columns + column, self.namesakes.items[column]
        self.marked = 0
        return 0

    cdef int read_node(self, uint32_t slot, const uint8_t* at, const uint8_t* end) except -1 nogil:
        if self.column.kind == TEXT and self.marked != self.unit + 1 and self.may_repeat(slot):
            self.key[0], self.marked = c"R", self.unit + 1
            self.mark(self.key, FIELD_BYTES)
        return 0

    cdef inline bint may_repeat(self, uint32_t slot) noexcept nogil:
        """Whether a text's element may have a sibling with the same label."""
        if not self.column.parent:
            return False
        cdef const Column* own = self.segment.columns + self.column.parent
        cdef const Column* above = self.segment.columns + own.parent
        cdef uint32_t rank = self.column.parents[slot - self.column.start]
        cdef uint32_t parent = own.parents[rank]
        return (
            self.has_namesake
            or (rank and own.parents[rank - 1] == parent)
            or (rank + 1 < own.count and own.parents[rank + 1] == parent)
            or (above.flags & GHOST and not parent)
            or (above.flags & TAIL and parent == above.count - 1)
        )

    cdef int read_value(self, const uint8_t* at, const uint8_t* end) except -1 nogil:
        cdef uint8_t* text = self.key + FIELD_BYTES
        cdef size_t size = min(end - at, VALUE_BYTES), lower_size
        cdef double number = parse_number(at, end - at, False)
        cdef uint64_t bits
        self.key[0] = c"V"
        memcpy(text, at, size)
        self.add(self.key, FIELD_BYTES + size)
        lower_size = put_caseless(text, at, end)
        if lower_size != size or memcmp(text, at, size):
            self.key[0] = c"L"
            self.add(self.key, FIELD_BYTES + lower_size)
        if number != number:
            self.key[0] = c"X"
            return self.add(self.key, FIELD_BYTES)
        number += 0.0  # so that -0 is 0
        memcpy(&bits, &number, 8)
        self.key[0] = c"N"
        put_highest_first(text, ~bits if bits >> 63 else bits | <uint64_t>1 << 63, 8)
        return self.add(self.key, FIELD_BYTES + 8)


cdef size_t put_caseless(uint8_t* out, const uint8_t* at, const uint8_t* end) noexcept nogil:
    """Write the start of a text in a form that is the same for it and for its lower case."""
    cdef uint8_t* start = out
    cdef uint32_t code
    while at < end and out - start < VALUE_BYTES:
        at = get_character(at, end, &code)
        code = lower_ascii(code) if code < 0x80 else lower_case(code)
        if code != DOT_ABOVE:
            out = put_character(out, SMALL_SIGMA if code == FINAL_SIGMA else code)
    return min(out - start, VALUE_BYTES)


def caseless(bytes text):
    cdef uint8_t out[VALUE_BYTES + 4]
    return out[:put_caseless(out, <const uint8_t*>text, <const uint8_t*>text + len(text))]


cdef struct Grams:  # reads a text, and gives the key that ends with each character
    const uint8_t* at
    const uint8_t* end
    uint32_t recent[3]  # characters, the latest first; 0 before the text
    bint owes_dot  # the second half of the lower case of DOTTED_I
    uint8_t key[12]
    size_t size  # of the key; 0 if too few characters have been read


cdef inline bint next_character(Grams* grams) noexcept nogil:
    """A character whose lower case starts in ASCII counts as its lower case."""
    cdef uint32_t code = DOT_ABOVE
    if not grams.owes_dot:
        if grams.at == grams.end:
            return False
        grams.at = get_character(grams.at, grams.end, &code)
    grams.owes_dot = code == DOTTED_I
    if code < 0x80:
        code = lower_ascii(code)
    elif code == DOTTED_I or code == KELVIN:
        code = c"i" if grams.owes_dot else c"k"
    grams.recent[0], grams.recent[1], grams.recent[2] = code, grams.recent[0], grams.recent[1]
    return True


cdef inline bint next_gram(Grams* grams) noexcept nogil:
    """A key is three characters, or two if one of them takes over two bytes."""
    if not next_character(grams):
        return False
    cdef uint32_t* recent = grams.recent
    cdef bint is_pair = max(recent[0], recent[1]) >= 0x800
    cdef uint8_t* out = grams.key
    if not is_pair:
        out = put_character(out, recent[2])
    out = put_character(put_character(out, recent[1]), recent[0])
    grams.size = out - grams.key if recent[2 - is_pair] else 0
    return True


cdef inline size_t lone_key(Grams* grams) noexcept nogil:
    """An ideograph or a Hangul syllable is a key by itself too. Writes that, and gives its size."""
    if grams.recent[0] < FIRST_IDEOGRAPH:
        return 0
    return put_character(grams.key, grams.recent[0]) - grams.key


cdef inline Grams grams_of(const uint8_t* at, const uint8_t* end) noexcept nogil:
    cdef Grams grams
    grams.at, grams.end, grams.owes_dot = at, end, False
    grams.recent[0] = grams.recent[1] = grams.recent[2] = 0
    return grams


def grams(bytes text):
    """The keys of a text in the substring index; a lone character only if there is no other."""
    cdef Grams reader = grams_of(<const uint8_t*>text, <const uint8_t*>text + len(text))
    keys = []
    while next_gram(&reader):
        if reader.size:
            keys.append(reader.key[:reader.size])
    return keys or ([reader.key[:lone_key(&reader)]] if lone_key(&reader) else [])


@cython.final
cdef class SubstringKeys(Keys):
    """A key that spans text nodes goes to the last of them, unless it has a line feed."""

    cdef Vector before  # by slot: the last and the last but one character of the text before it

    def __dealloc__(self):
        release(&self.before)

    cdef int prepare(self) except -1:
        cdef Segment segment = self.segment
        cdef uint32_t offset, slot, column, size
        cdef const uint8_t* start
        cdef Grams reader = grams_of(NULL, NULL)
        segment.load_order()
        append_zeros(&self.before, 2 * <size_t>segment.slot_count)
        reader.recent[0] = UNKNOWN if segment.ghosts else 0
        for offset in range(segment.size):
            column, slot = segment.column_at[offset], segment.slot_at[offset]
            if segment.columns[column].kind == TEXT and self.fields.items[column]:
                memcpy(self.before.items + 2 * <size_t>slot, reader.recent, 8)
                start = segment.value(column, slot, &size)
                reader.at = reader.end = start + size
                for _ in range(2):
                    reader.at -= reader.at > start
                    while reader.at > start and reader.at[0] & 0xC0 == 0x80:
                        reader.at -= 1
                while next_character(&reader):
                    pass
        return 0

    cdef int read_node(self, uint32_t slot, const uint8_t* at, const uint8_t* end) except -1 nogil:
        cdef Grams reader = grams_of(at, end)
        cdef const uint32_t* before = self.before.items + 2 * <size_t>slot
        cdef uint8_t key = 1
        if before[0] == UNKNOWN or before[1] == UNKNOWN:
            return self.mark(&key, 1)
        if not before[0] or before[0] == c"\n" or at == end or at[0] == c"\n":
            return 0
        memcpy(reader.recent, before, 8)
        for _ in range(2):
            if next_gram(&reader) and reader.size and not memchr(reader.key, c"\n", reader.size):
                self.mark(reader.key, reader.size)
        return 0

    cdef int read_value(self, const uint8_t* at, const uint8_t* end) except -1 nogil:
        cdef Grams reader = grams_of(at, end)
        while next_gram(&reader):
            if reader.size:
                self.add(reader.key, reader.size)
            if lone_key(&reader):
                self.add(reader.key, lone_key(&reader))
        return 0


@cython.final
cdef class WordKeys(Keys):
    cdef ByteVector edges  # by slot: OPENS, CLOSES and GLUED
    cdef const Column* column
    cdef bint has_word  # whether the column is known to have one

    def __dealloc__(self):
        release(&self.edges)

    cdef int prepare(self) except -1:
        self.segment.load_order()
        append_zeros(&self.edges, self.segment.slot_count)
        return 0

    cdef int start_column(self, uint32_t column) except -1 nogil:
        self.column, self.has_word = self.segment.columns + column, False
        return 0

    cdef int read_value(self, const uint8_t* at, const uint8_t* end) except -1 nogil:
        cdef uint8_t key[LONGEST_KEY + 4]
        cdef Word word
        while next_word(at, end, &word, key, LONGEST_KEY):
            self.add(key, word.size)
            at = word.stop
            if not self.has_word:
                self.has_word, key[0] = True, 2
                put_highest_first(key + 1, self.column.path, 4)
                self.mark(key, 5)
        return 0

    cdef int finish(self) except -1 nogil:
        """Mark the text nodes that may share a word with the text before or after them."""
        cdef uint8_t* edges = self.edges.items
        cdef uint8_t elsewhere = CLOSES if self.segment.ghosts else 0, key = 1
        cdef uint8_t* last = &elsewhere
        cdef uint8_t* own
        cdef uint32_t c, k, offset, slot
        for c in range(self.segment.column_count):
            self.column = self.segment.columns + c
            if self.fields.items[c] and self.column.kind == TEXT:
                for k in range(self.column.chunk_count):
                    find_edges(self.segment.chunks + self.column.first_chunk + k, edges)
        for offset in range(self.segment.size):
            if self.segment.columns[self.segment.column_at[offset]].kind == TEXT:
                own = edges + self.segment.slot_at[offset]
                if last[0] & CLOSES and own[0] & OPENS:
                    last[0] |= GLUED
                    own[0] |= GLUED
                last = own
        if self.segment.tails and last[0] & CLOSES:
            last[0] |= GLUED
        for slot in range(self.segment.slot_count):
            if edges[slot] & GLUED:
                self.unit = slot
                self.mark(&key, 1)
        return 0


cdef void find_edges(const Chunk* chunk, uint8_t* edges) noexcept nogil:
    cdef const uint8_t* start
    cdef const uint8_t* end
    cdef uint32_t rank, entry, last = 0xFFFFFFFF
    cdef uint8_t own = 0
    for rank in range(chunk.count):
        entry = entry_of(chunk, rank)
        if entry != last:
            start, end = chunk.data + chunk.starts[entry], chunk.data + chunk.starts[entry + 1] - 1
            own = OPENS * starts_in_word(start, end) | CLOSES * ends_in_word(start, end)
            last = entry
        edges[chunk.start + rank] = own

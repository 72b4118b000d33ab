"""Write stored nodes as XML, a bounded piece at a time and without recursion.

A subtree is a range of offsets, which may go on in later segments. The writer visits it in order,
and keeps a stack of open elements. Each node's depth says how many to close before it.
"""

from cpython.bytes cimport PyBytes_AS_STRING
from cpython.unicode cimport PyUnicode_DecodeUTF8
from libc.stdint cimport int64_t, uint8_t, uint32_t
from libc.stdlib cimport free
from libc.string cimport memcpy, memset

from xmlindex.base._buffers cimport address, checked_address
from xmlindex.base._strings cimport Output
from xmlindex.base._vector cimport Vector, allocate_zeros, push, vector_bytes
from xmlindex.base._escapes cimport Escapes
from xmlindex.documents.values._growing cimport GrowingText
from xmlindex.store.segment._format cimport ATTRIBUTE, ELEMENT, INSTRUCTION, SPELLED, TEXT
from xmlindex.store.segment._segment cimport Chunk, Column, Segment, entry_of
from xmlindex.store.segment._spellings cimport Spelling, find_scope, spelling_at

from xmlindex.base import escapes
from xmlindex.errors import damaged

cdef extern from "documents/values/plain.h":
    bint copy_plain "xi_copy_plain" (
        uint8_t* to, const uint8_t* value, size_t size, bint in_text
    ) nogil

cdef enum:
    BLOCK = 16  # how far `copy_plain` may reach past a value
    MOST_SCOPES = 1024  # that are cached
    RECENT = 256  # entries in the cache of each column's latest chunk
    MANY = 256  # nodes, for which it pays to release the GIL
    SHORT = 32  # markup up to this size takes one fixed-size copy, so all markup is padded by it


cdef struct Markup:  # the bytes before and after the content of a node with some label
    const uint8_t* opening
    const uint8_t* closing
    uint32_t opening_size, closing_size


cdef inline uint8_t* room(Output out, size_t size) except NULL nogil:
    if out.size + size < out.capacity:
        return out.data + out.size
    return out.room(size)


cdef inline int put(Output out, const uint8_t* markup, size_t size) except -1 nogil:
    if size <= SHORT:
        memcpy(room(out, SHORT), markup, SHORT)
    else:
        memcpy(room(out, size), markup, size)
    out.size += size
    return 0


cdef inline int put_byte(Output out, uint8_t byte) except -1 nogil:
    room(out, 1)[0] = byte
    out.size += 1
    return 0


cdef class Serialiser:
    """An iterator over the XML of some nodes, in pieces of about `piece_size` bytes.

    `ending` follows each node. `tags` is a `markup.Tags`.
    """

    cdef object snapshot, tags, handle_array
    cdef const int64_t* handles
    cdef const int64_t* path_labels
    cdef Py_ssize_t count, done
    cdef Py_ssize_t plain_until  # `put_siblings` does not try again before this node
    cdef bytes ending
    cdef size_t piece_size
    cdef Output out
    cdef Escapes in_text, in_attribute
    cdef Markup* markups  # by label, filled on first use
    cdef list markup_bytes  # keeps alive what `markups` points to
    cdef dict declarations  # the inherited ones, by the key of the scope
    cdef Vector scope

    # Where the walk stands, so that the next piece can resume it.
    cdef bint inside  # a subtree is partly written
    cdef bint in_tag  # the last start tag lacks its `>`
    cdef bint started  # a child of the document node has been written
    cdef Segment segment
    cdef Chunk* recent[RECENT]  # by column modulo RECENT: the chunk of its last value
    cdef int64_t position
    cdef uint32_t offset, column
    cdef uint32_t top_depth, first_depth  # of the subtree's root, and of `open_labels[0]`
    cdef Vector open_labels

    def __init__(self, snapshot, tags, handles, bytes ending, size_t piece_size):
        self.snapshot, self.tags, self.handle_array = snapshot, tags, handles
        self.handles = <int64_t*>address(handles, 8, &self.count)
        self.path_labels = <int64_t*>address(snapshot.paths.labels, 8)
        self.markups = <Markup*>allocate_zeros(len(snapshot.paths.names) * sizeof(Markup))
        self.ending, self.piece_size, self.position = ending, piece_size, -1
        self.in_text, self.in_attribute = escapes.XML_TEXT, escapes.XML_ATTRIBUTE
        self.out, self.markup_bytes, self.declarations = Output(0), [], {}

    def __dealloc__(self):
        free(self.markups)
        free(self.open_labels.items)
        free(self.scope.items)

    def __iter__(self):
        return self

    def __next__(self):
        self.fill()
        if not self.out.size:
            raise StopIteration
        return (<char*>self.out.data)[:self.out.size]

    def text(self):
        """All the remaining XML, as one str."""
        cdef GrowingText text = GrowingText()
        while self.done < self.count:
            self.fill()
            try:
                piece = PyUnicode_DecodeUTF8(<char*>self.out.data, self.out.size, "surrogatepass")
            except UnicodeDecodeError:
                raise damaged("a value is not UTF-8") from None
            if self.done == self.count and not text.length:
                return piece
            text.add(piece)
        return text.finish()

    cdef int fill(self) except -1:
        """Write the next piece to `out`."""
        self.out.size = 0
        while self.done < self.count and self.out.size < self.piece_size:
            if not self.inside and self.put_siblings():
                continue
            if not self.inside:
                self.begin(self.handles[self.done])
            if self.inside:
                self.walk()
            if not self.inside:
                self.out.add(self.ending, len(self.ending))
                self.done += 1
        return 0

    cdef bint put_siblings(self) except -1:
        """If many nodes to come are elements of one column, write some without the GIL."""
        if self.count - self.done < MANY or self.done < self.plain_until:
            return False
        cdef int64_t first = self.handles[self.done]
        self.plain_until = self.done + MANY
        self.enter(first >> 32)
        if <uint32_t>first >= self.segment.size or not self.needs_little_python():
            return False
        self.column = self.segment.column_of(<uint32_t>first, self.column)
        cdef Column* column = self.segment.columns + self.column
        cdef int64_t base = (self.position << 32) + column.start
        if column.kind != ELEMENT or not self.continue_in(base, column.count):
            return False
        cdef uint32_t above = column.speller
        while above:  # all must inherit the same declarations
            if self.segment.columns[above].count > 1:
                return False
            above = self.segment.columns[self.segment.columns[above].parent].speller
        self.segment.load_order()
        cdef const uint32_t* offsets = self.segment.offsets(self.column)
        cdef bytes inherited = self.inherited(offsets[first - base]) if column.speller else b""
        cdef const uint8_t* declarations = inherited
        cdef const uint8_t* ending = self.ending
        cdef size_t size = len(inherited), ending_size = len(self.ending), rank
        self.plain_until = 0
        with nogil:
            while self.done < self.count and self.out.size < self.piece_size:
                rank = self.handles[self.done] - base
                if rank >= column.count:
                    break
                self.start_subtree(column, offsets[rank])
                self.out.add(declarations, size)
                self.walk_segment()
                if self.inside:
                    break
                self.out.add(ending, ending_size)
                self.done += 1
        return True

    cdef inline bint continue_in(self, int64_t base, size_t count) noexcept:
        """Whether the next MANY handles lie in a range."""
        cdef Py_ssize_t place
        for place in range(self.done, self.done + MANY):
            if <size_t>(self.handles[place] - base) >= count:
                return False
        return True

    cdef inline bint needs_little_python(self) noexcept:
        """Otherwise a walk without the GIL would have to wait for it again at most nodes."""
        return self.segment.column_count <= RECENT and self.segment.spellings.size < MANY

    cdef int enter(self, int64_t position) except -1:
        if position != self.position:
            self.segment, self.position, self.column = self.snapshot.segment(position), position, 0
            memset(self.recent, 0, sizeof(self.recent))
        return 0

    cdef int begin(self, int64_t handle) except -1:
        """Write a leaf whole, or start the walk of a subtree."""
        cdef uint32_t slot = <uint32_t>handle
        cdef bytes text
        self.enter(handle >> 32)
        if slot >= self.segment.size:
            text = self.tags.namespace_node(handle)
            return self.out.add(text, len(text))
        self.column = self.segment.column_of(slot, self.column)
        cdef Column* column = self.segment.columns + self.column
        if column.kind > ELEMENT:
            return self.leaf(self.column, slot, column.kind == ATTRIBUTE)
        self.segment.load_order()
        self.start_subtree(column, self.segment.offsets(self.column)[slot - column.start])
        if column.kind == ELEMENT and column.speller:
            text = self.inherited(self.offset - 1)
            self.out.add(text, len(text))
        return 0

    cdef inline int start_subtree(self, Column* column, uint32_t offset) except -1 nogil:
        self.inside, self.top_depth, self.offset = True, column.depth, offset + 1
        self.first_depth = max(column.depth, 1)
        return self.start_tag(column, offset) if column.kind == ELEMENT else 0

    cdef bytes inherited(self, uint32_t offset):
        find_scope(self.segment, self.column, offset, &self.scope)
        key = vector_bytes(&self.scope)
        cdef bytes text = self.declarations.get(key)
        if text is None:
            if len(self.declarations) > MOST_SCOPES:
                self.declarations.clear()
            text = self.declarations[key] = self.tags.inherited(key)
        return text

    cdef int walk(self) except -1:
        """Continue the walk until the subtree ends or the piece is full."""
        while self.inside and self.out.size < self.piece_size:
            if self.offset == self.segment.size and self.segment.tails > self.top_depth:
                self.enter(self.position + 1)
                self.segment.load_order()
                self.offset = self.segment.ghosts
            # Only a subtree that has filled a piece already is known to be long.
            if not self.out.size and self.needs_little_python():
                with nogil:
                    self.walk_segment()
            else:
                self.walk_segment()
        return 0

    cdef int walk_segment(self) except -1 nogil:
        """`walk`, as far as the end of the segment."""
        cdef const uint32_t* column_at = self.segment.column_at
        cdef const uint32_t* slot_at = self.segment.slot_at
        cdef Column* columns = self.segment.columns
        cdef Column* column
        cdef uint32_t number, size = self.segment.size
        while self.out.size < self.piece_size:
            if self.offset == size:
                return self.finish() if self.segment.tails <= self.top_depth else 0
            number = column_at[self.offset]
            column = columns + number
            if column.kind != ATTRIBUTE:
                if column.depth <= self.top_depth:
                    return self.finish()
                self.close_elements(column.depth - self.first_depth)
                self.end_start_tag()
                if column.depth == 1:
                    if self.started:
                        put_byte(self.out, c"\n")
                    self.started = True
            if column.kind == ELEMENT:
                self.start_tag(column, self.offset)
            else:
                self.leaf(number, slot_at[self.offset], 0)
            self.offset += 1
        return 0

    cdef int finish(self) except -1 nogil:
        self.inside = self.started = False
        return self.close_elements(0)

    cdef inline int start_tag(self, Column* column, uint32_t offset) except -1 nogil:
        cdef Spelling spelling
        cdef size_t i
        spelling.label, spelling.count = self.path_labels[column.path], 0
        if column.flags & SPELLED:
            self.spell(column, offset, &spelling)
        cdef Markup* markup = self.markup(spelling.label)
        self.in_tag = True
        push(&self.open_labels, spelling.label)
        put(self.out, markup.opening, markup.opening_size)
        for i in range(spelling.count):
            markup = self.markup(spelling.bindings[i])
            put(self.out, markup.opening, markup.opening_size)
        return 0

    cdef int spell(self, Column* column, uint32_t offset, Spelling* spelling) except -1 with gil:
        return spelling_at(self.segment, column, offset, spelling)

    cdef int spell_leaf(self, uint32_t number, uint32_t slot, Spelling* found) except -1 with gil:
        cdef Column* column = self.segment.columns + number
        cdef uint32_t offset = self.segment.offsets(number)[slot - column.start]
        return spelling_at(self.segment, column, offset, found)

    cdef inline int end_start_tag(self) except -1 nogil:
        if self.in_tag:
            put_byte(self.out, c">")
            self.in_tag = False
        return 0

    cdef inline int close_elements(self, size_t left_open) except -1 nogil:
        cdef Markup* markup
        while self.open_labels.size > left_open:
            self.open_labels.size -= 1
            if self.in_tag:
                self.in_tag = False
                put_byte(self.out, c"/")
                put_byte(self.out, c">")
            else:
                markup = self.markups + self.open_labels.items[self.open_labels.size]
                put(self.out, markup.closing, markup.closing_size)
        return 0

    cdef inline int leaf(self, uint32_t number, uint32_t slot, size_t skip) except -1 nogil:
        """Write a leaf of column `number`. `skip` drops the space before a lone attribute."""
        cdef Column* column = self.segment.columns + number
        cdef Chunk* chunk = self.recent[number % RECENT]
        if chunk == NULL or slot - chunk.start >= chunk.count:
            chunk = self.recent[number % RECENT] = self.segment.chunk_at(number, slot)
        cdef uint32_t entry = entry_of(chunk, slot - chunk.start), start = chunk.starts[entry]
        cdef uint32_t size = chunk.starts[entry + 1] - start - 1
        if column.kind == TEXT:
            return self.put_value(chunk, start, size, True)
        cdef Markup* markup = self.leaf_markup(number, slot)
        put(self.out, markup.opening + skip, markup.opening_size - skip)
        if column.kind == ATTRIBUTE:
            self.put_value(chunk, start, size, False)
        else:
            if column.kind == INSTRUCTION and size:
                put_byte(self.out, c" ")
            self.out.add(chunk.data + start, size)
        return put(self.out, markup.closing, markup.closing_size)

    cdef inline Markup* leaf_markup(self, uint32_t number, uint32_t slot) except NULL nogil:
        cdef Column* column = self.segment.columns + number
        cdef Spelling spelling
        spelling.label = self.path_labels[column.path]
        if column.flags & SPELLED:
            self.spell_leaf(number, slot, &spelling)
        return self.markup(spelling.label)

    cdef inline int put_value(
        self, Chunk* chunk, size_t start, size_t size, bint in_text
    ) except -1 nogil:
        cdef const uint8_t* value = chunk.data + start
        if start + size + BLOCK <= chunk.size and copy_plain(
            room(self.out, size + BLOCK), value, size, in_text
        ):
            self.out.size += size
            return 0
        if in_text:
            return self.in_text.write(self.out, value, size)
        return self.in_attribute.write(self.out, value, size)

    cdef inline Markup* markup(self, int64_t label) except NULL nogil:
        if self.markups[label].opening == NULL:
            self.load_markup(label)
        return self.markups + label

    cdef int load_markup(self, int64_t label) except -1 with gil:
        opening, closing = self.tags.markup(label)
        cdef bytes both = opening + closing + bytes(SHORT)
        cdef Markup* markup = self.markups + label
        self.markup_bytes.append(both)
        markup.opening_size, markup.closing_size = len(opening), len(closing)
        markup.opening = <const uint8_t*>PyBytes_AS_STRING(both)
        markup.closing = markup.opening + markup.opening_size
        return 0


# A node's mark in an extract is its role, plus four times its edit. `extracts.py` defines both.
cdef enum:
    UNMARKED = 0
    MATCH = 2
    DROP = 1
    SET = 2  # plus the number of the new value
    NO_DEPTH = 0x7FFFFFFF


cdef class Extractor(Serialiser):
    """The XML of some documents, reduced to their marked nodes.

    `plan` is an `extracts.Marking`, and `values` has each new value as text and as an attribute.
    """

    cdef object plan, mark_array
    cdef list values
    cdef const uint32_t* marks  # by slot
    # The depths of the open match, and of the open element whose content is left out.
    cdef uint32_t match_depth, omitted_depth

    def __init__(self, snapshot, tags, documents, size_t piece_size, plan, list values):
        Serialiser.__init__(self, snapshot, tags, documents, b"", piece_size)
        self.plan, self.values = plan, values

    cdef int enter(self, int64_t position) except -1:
        if position != self.position:
            Serialiser.enter(self, position)
            self.segment.load_order()
            self.mark_array = self.plan.marks(position)
            self.marks = <uint32_t*>checked_address(self.mark_array, 4, self.segment.size)
        return 0

    cdef bint put_siblings(self) except -1:
        return False

    cdef int begin(self, int64_t handle) except -1:
        Serialiser.begin(self, handle)
        self.match_depth = 0 if self.marks[<uint32_t>handle] & 3 == MATCH else NO_DEPTH
        self.omitted_depth = NO_DEPTH
        return 0

    cdef int walk(self) except -1:
        cdef Column* column
        cdef int64_t position
        while self.out.size < self.piece_size:
            if self.offset == self.segment.size:
                position = self.position + 1 if self.segment.tails else -1
                if position > 0 and self.match_depth == NO_DEPTH:
                    position = self.plan.next_marked(self.position)
                if position < 0:
                    return self.finish()
                self.enter(position)
                self.offset = self.segment.ghosts
                continue
            column = self.segment.columns + self.segment.column_at[self.offset]
            if not column.depth:
                return self.finish()
            self.offset += 1
            if column.kind != ATTRIBUTE and column.depth <= self.omitted_depth:
                self.visit(column, self.segment.slot_at[self.offset - 1])
        return 0

    cdef int visit(self, Column* column, uint32_t slot) except -1:
        cdef uint32_t edit = self.marks[slot] >> 2, role = self.marks[slot] & 3
        if column.depth <= self.match_depth:
            self.match_depth = column.depth if role == MATCH else NO_DEPTH
        self.omitted_depth = column.depth
        if edit == DROP or (role == UNMARKED and self.match_depth == NO_DEPTH):
            return 0
        self.close_elements(column.depth - 1)
        self.end_start_tag()
        if column.kind == ELEMENT:
            self.start_tag(column, self.offset - 1)
            self.attributes()
        if edit >= SET:
            return self.put_new(edit, False)
        self.omitted_depth = NO_DEPTH
        return 0 if column.kind == ELEMENT else self.leaf(column - self.segment.columns, slot, 0)

    cdef int attributes(self) except -1:
        """Write the attributes that come next, which are in their element's segment."""
        cdef uint32_t number, slot
        cdef Markup* markup
        while self.offset < self.segment.size:
            number, slot = self.segment.column_at[self.offset], self.segment.slot_at[self.offset]
            if self.segment.columns[number].kind != ATTRIBUTE:
                break
            if self.marks[slot] >> 2 >= SET:
                markup = self.leaf_markup(number, slot)
                put(self.out, markup.opening, markup.opening_size)
                self.put_new(self.marks[slot] >> 2, True)
                put(self.out, markup.closing, markup.closing_size)
            elif self.marks[slot] >> 2 != DROP:
                self.leaf(number, slot, 0)
            self.offset += 1
        return 0

    cdef int put_new(self, uint32_t edit, bint in_attribute) except -1:
        cdef bytes value = self.values[edit - SET][in_attribute]
        if value and not in_attribute:
            self.end_start_tag()
        return self.out.add(value, len(value))

"""The packer, which sorts a raw segment's nodes into columns and encodes those as pages.

A path usually gets one column. One with a key attribute gets a column for each value of the key.
"""

from cpython.buffer cimport PyBUF_READ
from cpython.memoryview cimport PyMemoryView_FromMemory
from libc.math cimport INFINITY
from libc.stdint cimport uint8_t, uint16_t, uint32_t, uint64_t
from libc.stdlib cimport free
from libc.string cimport memcpy, memset

from xmlindex.base._buffers cimport address, checked_address
from xmlindex.base._platform cimport prefetch
from xmlindex.base._values cimport filter_bits, filter_word, parse_number, value_hash
from xmlindex.base._vector cimport (
    ByteVector, Vector, allocate, append, push, release, reserve, vector_bytes
)
from xmlindex.store.segment._columns cimport (
    MOST_KEYS, DraftColumn, DraftPath, sort_by_key, mark_open, narrow, parent_flags
)
from xmlindex.store.segment._dictionary cimport (
    DICTIONARY_BYTES, RawValues, ValueDictionary, find_dictionary, is_constant, look_ahead,
    release_dictionary
)
from xmlindex.store.segment._format cimport (
    ATTRIBUTE, CHUNK_FIELDS, COLUMN_FIELDS, DOCUMENT, ELEMENT, GHOST, IMPLIED, KIND_BITS, LONG_GAP,
    PAGE_FIELDS, TERMINATOR, code_width
)

cdef enum:
    CHUNK_BYTES = 128 << 10
    SMALL_PIECE = 8 << 10  # smaller pieces share a page
    SHARED_PAGE = 32 << 10
    MOST_ENTRIES = 1 << 16
    FILTER_FROM = 64  # values; a smaller chunk is as quick to read as a filter would be
    FILTER_BITS = 10  # for each value

cdef enum:  # the groups of pieces; small pieces of one group share a page
    EXTENTS, VALUES, FILTERS


cdef class Packer:
    """Packs one segment after another on one thread, reusing its memory."""

    cdef object compress
    cdef uint32_t split_from
    cdef list frames
    cdef RawValues values
    cdef uint32_t* offsets  # of each node, in column order
    cdef Vector node_starts, node_offsets, scratch, bloom
    cdef ValueDictionary dictionary
    cdef Vector columns, column_rows, chunk_rows, page_rows, ranges
    cdef ByteVector shared[3]  # the unfinished shared page of each group
    cdef uint32_t shared_page[3]

    def __init__(self, compress):
        self.compress = compress

    def __dealloc__(self):
        release(&self.node_starts)
        release(&self.node_offsets)
        release(&self.scratch)
        release(&self.bloom)
        release(&self.columns)
        release(&self.column_rows)
        release(&self.chunk_rows)
        release(&self.page_rows)
        release(&self.ranges)
        release_dictionary(&self.dictionary)
        for group in range(3):
            release(&self.shared[group])

    def pack(self, raw, bytes label_kinds, uint32_t split_from):
        """Returns the pages, the directory, each column's path, path counts, and `kept_open`."""
        cdef Py_ssize_t node_count, path_count, value_count, value_bytes, p
        cdef const uint32_t* nodes = <uint32_t*>address(raw.nodes, 4, &node_count)
        cdef const uint32_t* parents = <uint32_t*>address(raw.path_parents, 4, &path_count)
        cdef const uint32_t* labels = <uint32_t*>checked_address(raw.path_labels, 4, path_count)
        cdef const uint32_t* lengths = <uint32_t*>address(raw.lengths, 4, &value_count)
        cdef uint32_t ghosts = raw.open_at_start, left_open = raw.open_at_end
        cdef uint32_t kept = min(ghosts, left_open)
        self.values.data = <uint8_t*>address(raw.values, 1, &value_bytes)
        self.values.end = self.values.data + value_bytes
        self.frames, self.split_from = [], split_from
        self.columns.size = self.column_rows.size = self.chunk_rows.size = 0
        self.page_rows.size = self.ranges.size = 0
        self.shared[EXTENTS].size = self.shared[VALUES].size = self.shared[FILTERS].size = 0
        cdef DraftPath* paths = <DraftPath*>allocate(path_count * sizeof(DraftPath))
        try:
            memset(paths, 0, path_count * sizeof(DraftPath))
            for p in range(path_count):
                paths[p].parent = parents[p]
                paths[p].flags = <uint8_t>label_kinds[labels[p]]
                if p:
                    paths[p].depth = paths[parents[p]].depth + 1
                    paths[parents[p]].children += 1
                    paths[parents[p]].has_elements |= paths[p].flags == ELEMENT
            with nogil:
                self.sort(
                    paths, path_count, nodes, node_count, lengths, lengths + value_count, ghosts
                )
                mark_open(paths, nodes, node_count, ghosts, left_open)
                self.make_columns(paths, path_count)
                self.encode_columns()
            counts = bytearray(4 * path_count)
            for p in range(path_count):
                paths[p].count -= (paths[p].flags & GHOST) != 0
                (<uint32_t*><char*>counts)[p] = paths[p].count
                if paths[p].count:
                    kept = min(kept, paths[p].depth)
        finally:
            free(paths)
        return self.frames, self.directory(), self.column_paths(), bytes(counts), kept

    cdef inline DraftColumn* column(self, size_t number) noexcept nogil:
        return <DraftColumn*>self.columns.items + number

    cdef inline size_t column_count(self) noexcept nogil:
        return self.columns.size * 4 // sizeof(DraftColumn)

    cdef int add_column(
        self, uint32_t path, uint32_t parent, uint32_t start, uint32_t count, uint32_t flags
    ) except -1 nogil:
        push(&self.columns, path)
        push(&self.columns, parent)
        push(&self.columns, start)
        push(&self.columns, count)
        push(&self.columns, flags)
        return push(&self.columns, False)

    cdef int sort(
        self, DraftPath* paths, size_t path_count, const uint32_t* nodes, size_t node_count,
        const uint32_t* lengths, const uint32_t* lengths_end, uint32_t ghosts,
    ) except -1 nogil:
        """A counting sort of the nodes by path."""
        reserve(&self.node_starts, node_count + 1)
        reserve(&self.node_offsets, node_count)
        reserve(&self.scratch, 2 * path_count)
        cdef uint32_t* starts = self.node_starts.items
        cdef uint32_t* offsets = self.node_offsets.items
        cdef uint32_t* cursors = self.scratch.items
        cdef uint32_t* valued = cursors + path_count
        cdef const uint8_t* values = self.values.data
        cdef uint32_t position = 0, path
        cdef size_t i
        self.values.starts, self.offsets = starts, offsets
        for i in range(path_count):
            cursors[i] = 0
            valued[i] = paths[i].flags != ELEMENT
        for i in range(ghosts):
            cursors[nodes[i]] += 1
            starts[i] = 0
        for i in range(ghosts, node_count):
            path = nodes[i]
            cursors[path] += 1
            starts[i] = position
            # The values were written on another core. In order, they are fetched far sooner.
            prefetch(values + position)
            # Arithmetic, as a branch on the node's kind is mispredicted in all but regular data.
            if lengths < lengths_end:
                position += (lengths[0] + 1) * valued[path]
                lengths += valued[path]
        starts[node_count] = position
        position = 0
        for i in range(path_count):
            paths[i].start, paths[i].count = position, cursors[i]
            cursors[i] = position
            position += paths[i].count
        for i in range(node_count):
            path = nodes[i]
            offsets[cursors[path]] = i
            cursors[path] += 1
        return 0

    cdef int make_columns(self, DraftPath* paths, size_t path_count) except -1 nogil:
        """Give each path a column, or one for each value of its key attribute.

        In data like `<field name="...">`, one path holds values of many kinds. In separate columns
        they compress better, and a query for one field reads no other.
        """
        cdef size_t p, child
        cdef DraftPath* path
        cdef DraftPath* owner
        for p in range(path_count - 1, 0, -1):
            path, owner = paths + p, paths + paths[p].parent
            if path.flags == ATTRIBUTE and path.count == owner.count:
                owner.key = p
        for p in range(path_count):
            path = paths + p
            if path.first_column:
                continue
            path.first_column = self.column_count()
            if not self.is_keyed(paths, path):
                self.add_column(
                    p, paths[path.parent].first_column, path.start, path.count, path.flags
                )
                continue
            child = p
            while path.children:
                child += 1
                if paths[child].parent == p:
                    path.children -= 1
                    paths[child].first_column = 1
            self.split(paths, p, child)
        return 0

    cdef int is_keyed(self, DraftPath* paths, DraftPath* path) except -1 nogil:
        """Whether to split `path`: it has many leaf elements, and neighbours' keys differ."""
        if (
            path.flags != ELEMENT or not path.key or path.has_elements or path.children < 2
            or path.count < max(self.split_from, 2 * paths[path.parent].count)
        ):
            return False
        cdef const uint32_t* offsets = self.offsets + paths[path.key].start
        if not find_dictionary(&self.dictionary, &self.values, offsets, path.count, MOST_KEYS):
            return False
        cdef uint16_t* keys = <uint16_t*>self.dictionary.codes.items
        cdef size_t i, repeats = 0
        for i in range(1, path.count):
            repeats += keys[i] == keys[i - 1]
        return repeats * 8 < path.count

    cdef int split(self, DraftPath* paths, size_t p, size_t last_child) except -1 nogil:
        """Sort the nodes of path `p`, and their children, into columns by their key's code."""
        cdef const uint16_t* keys = <uint16_t*>self.dictionary.codes.items
        cdef uint32_t key_count = self.dictionary.entries.size, first = self.column_count()
        cdef uint32_t* owners = self.offsets + paths[p].start
        cdef uint32_t cursors[MOST_KEYS]
        cdef uint32_t* offsets
        cdef uint16_t* own_keys
        cdef size_t child, i, owner, count, owner_count = paths[p].count
        for _ in range(key_count):
            self.add_column(p, paths[paths[p].parent].first_column, 0, 0, ELEMENT)
        # The owners come last, as their children are matched against them in document order.
        for child in range(last_child, p - 1, -1):
            if child != p and paths[child].parent != p:
                continue
            count, offsets = paths[child].count, self.offsets + paths[child].start
            reserve(&self.scratch, count + count // 2 + 1)
            own_keys = <uint16_t*>(self.scratch.items + count)
            if child == p or (paths[child].flags == ATTRIBUTE and count == owner_count):
                own_keys = <uint16_t*>keys
            else:
                owner = 0
                for i in range(count):
                    while owner + 1 < owner_count and owners[owner + 1] < offsets[i]:
                        owner += 1
                    own_keys[i] = keys[owner]
            sort_by_key(offsets, own_keys, count, self.scratch.items, cursors)
            count = 0
            for i in range(key_count):
                if child == p:
                    self.column(first + i).start = paths[p].start + count
                    self.column(first + i).count = cursors[i] - count
                elif cursors[i] > count:
                    self.add_column(
                        child, first + i, paths[child].start + count, cursors[i] - count,
                        paths[child].flags,
                    )
                    self.column(self.column_count() - 1).is_key = child == paths[p].key
                count = cursors[i]
        return 0

    cdef int encode_columns(self) except -1 nogil:
        cdef size_t number
        cdef DraftColumn* column
        for number in range(self.column_count()):
            column = self.column(number)
            if number:
                column.flags |= parent_flags(self.offsets, column, self.column(column.parent))
            push(&self.column_rows, column.parent)
            push(&self.column_rows, column.count)
            push(&self.column_rows, column.flags)
            self.encode_extent(column)
            if column.flags & KIND_BITS == DOCUMENT and column.flags & GHOST:
                self.encode_values(self.offsets + column.start + 1, column.count - 1, False)
            elif column.flags & KIND_BITS != ELEMENT:
                self.encode_values(self.offsets + column.start, column.count, column.is_key)
        for number in range(3):
            self.close_shared(number)
        return 0

    cdef int encode_extent(self, DraftColumn* column) except -1 nogil:
        cdef const uint32_t* offsets = self.offsets + column.start
        if column.flags & IMPLIED:
            push(&self.column_rows, offsets[0] - self.offsets[self.column(column.parent).start])
            return push(&self.column_rows, 0)
        reserve(&self.scratch, 2 * <size_t>column.count + 2)
        cdef uint8_t* out = <uint8_t*>self.scratch.items
        cdef uint32_t previous = 0, gap
        cdef size_t i
        for i in range(column.count):
            gap, previous = offsets[i] - previous, offsets[i]
            if gap < LONG_GAP:
                out[0] = gap
                out += 1
            else:
                out[0] = LONG_GAP
                memcpy(out + 1, &gap, 4)
                out += 5
        return self.place(EXTENTS, out - <uint8_t*>self.scratch.items, &self.column_rows)

    cdef int encode_values(
        self, const uint32_t* offsets, uint32_t count, bint is_key
    ) except -1 nogil:
        cdef size_t i, size, done = 0
        cdef uint32_t entries
        cdef uint8_t* out
        cdef size_t most = min(count // 2, MOST_ENTRIES)
        if most and (is_key or is_constant(&self.values, offsets, count)):
            reserve(&self.scratch, DICTIONARY_BYTES // 4 + 16)
            return self.encode_chunk(offsets, 1, count, 0)
        if most and find_dictionary(&self.dictionary, &self.values, offsets, count, most):
            entries = self.dictionary.entries.size
            size = <size_t>count * code_width(entries)
            reserve(&self.scratch, (size + DICTIONARY_BYTES) // 4 + 16)
            out = <uint8_t*>self.scratch.items
            if code_width(entries) == 2:
                memcpy(out, self.dictionary.codes.items, size)
            else:
                narrow(<uint16_t*>self.dictionary.codes.items, out, size)
            return self.encode_chunk(self.dictionary.entries.items, entries, count, size)
        while done < count:
            size, i = 0, done
            while i < count and size < CHUNK_BYTES:
                size += self.values.starts[offsets[i] + 1] - self.values.starts[offsets[i]]
                i += 1
            reserve(&self.scratch, size // 4 + 16)
            self.encode_chunk(offsets + done, i - done, 0, 0)
            done = i
        return 0

    cdef int encode_chunk(
        self, const uint32_t* offsets, uint32_t count, uint32_t coded, size_t code_bytes
    ) except -1 nogil:
        """Store a chunk, with its range and filter: `count` values, or dictionary entries.

        With a dictionary, `scratch` already holds `code_bytes` of codes for `coded` values.
        """
        cdef size_t i, size, words = 0
        if count > 1 and max(count, coded) >= FILTER_FROM:
            words = <size_t>count * FILTER_BITS // 64 + 1
        reserve(&self.bloom, 2 * words)
        cdef uint64_t* bloom = <uint64_t*>self.bloom.items
        cdef uint8_t* out = <uint8_t*>self.scratch.items + code_bytes
        cdef const uint32_t* starts = self.values.starts
        cdef const uint8_t* values = self.values.data
        cdef const uint8_t* limit = self.values.end
        cdef const uint8_t* value
        cdef double number
        cdef double[2] bounds = [INFINITY, -INFINITY]
        cdef uint64_t hashed
        for i in range(words):
            bloom[i] = 0
        for i in range(count):
            look_ahead(values, starts, offsets + i, count - i)
            value = values + starts[offsets[i]]
            size = starts[offsets[i] + 1] - starts[offsets[i]] - 1
            if size <= 32 and limit - value >= 32:
                memcpy(out, value, 32)
            else:
                memcpy(out, value, size)
            out[size] = TERMINATOR
            out += size + 1
            number = parse_number(value, size, False)
            if number < bounds[0]:
                bounds[0] = number
            if number > bounds[1]:
                bounds[1] = number
            if words:
                hashed = value_hash(value, size, limit)
                bloom[filter_word(hashed, words)] |= filter_bits(hashed)
        append(&self.ranges, bounds, 4)
        push(&self.chunk_rows, coded if coded else count)
        push(&self.chunk_rows, count if coded else 0)
        self.place(VALUES, out - <uint8_t*>self.scratch.items, &self.chunk_rows)
        if words:
            memcpy(self.scratch.items, bloom, 8 * words)
        return self.place(FILTERS, 8 * words, &self.chunk_rows)

    cdef int place(self, int group, size_t size, Vector* row) except -1 nogil:
        """Put the first `size` bytes of `scratch` on a page, and add the page and size to `row`."""
        cdef ByteVector* shared = &self.shared[group]
        cdef uint32_t page = 0
        if size >= SMALL_PIECE:
            page = self.new_page()
            self.fill_page(page, <char*>self.scratch.items, size)
        elif size:
            if not shared.size:
                self.shared_page[group] = self.new_page()
            page = self.shared_page[group]
            append(shared, self.scratch.items, size)
            if shared.size >= SHARED_PAGE:
                self.close_shared(group)
        push(row, page)
        return push(row, size)

    cdef int close_shared(self, int group) except -1 nogil:
        cdef ByteVector* shared = &self.shared[group]
        if shared.size:
            self.fill_page(self.shared_page[group], <char*>shared.items, shared.size)
            shared.size = 0
        return 0

    cdef int new_page(self) except -1 nogil:
        push(&self.page_rows, 0)
        push(&self.page_rows, 0)
        return self.page_rows.size // PAGE_FIELDS - 1

    cdef int fill_page(self, size_t page, char* data, size_t size) except -1 with gil:
        frame = self.compress(PyMemoryView_FromMemory(data, size, PyBUF_READ))
        while len(self.frames) <= page:
            self.frames.append(None)
        self.frames[page] = frame
        self.page_rows.items[PAGE_FIELDS * page] = len(frame)
        self.page_rows.items[PAGE_FIELDS * page + 1] = size
        return 0

    cdef bytes directory(self):
        cdef uint32_t[3] header = [
            self.column_count(), self.chunk_rows.size // CHUNK_FIELDS, len(self.frames)
        ]
        return b"".join([
            (<char*>header)[:12],
            transposed(&self.column_rows, COLUMN_FIELDS),
            transposed(&self.chunk_rows, CHUNK_FIELDS),
            transposed(&self.page_rows, PAGE_FIELDS),
            vector_bytes(&self.ranges),
        ])

    cdef bytes column_paths(self):
        cdef size_t number
        self.scratch.size = 0
        for number in range(self.column_count()):
            push(&self.scratch, self.column(number).path)
        return vector_bytes(&self.scratch)


cdef bytes transposed(Vector* rows, size_t fields):
    """A table's rows reordered field by field, because similar numbers compress well together."""
    cdef size_t count = rows.size // fields, row, field
    result = bytearray(4 * rows.size)
    cdef uint32_t* out = <uint32_t*><char*>result
    for field in range(fields):
        for row in range(count):
            out[field * count + row] = rows.items[row * fields + field]
    return bytes(result)

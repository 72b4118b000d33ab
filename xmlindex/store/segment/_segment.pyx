"""Reading a stored segment. Its pieces are decoded as they are needed.

A node has three numbers here. Its *offset* is its position in document order, ghosts first. Its
*rank* is its position in its column. Its *slot* is its position when all columns are laid end to
end. Nodes of one column never nest, so a node's parent is the last node before it in the parent
column.

Nothing read from disk is trusted: whatever a kernel uses as an index is checked as it is decoded.
Decoded data never moves while the segment exists, so threads can share it.
"""

from cpython.bytes cimport PyBytes_AS_STRING, PyBytes_FromStringAndSize
from libc.stdint cimport int64_t, uint8_t, uint32_t, uint64_t
from libc.stdlib cimport free
from libc.string cimport memcpy, memset

from xmlindex.base._buffers cimport checked_address
from xmlindex.base._values cimport find_starts
from xmlindex.base._vector cimport allocate, allocate_zeros, gallop
from xmlindex.store.segment._format cimport (
    ATTRIBUTE, CHUNK_FIELDS, COLUMN_FIELDS, COVERING, DOCUMENT, ELEMENT, GHOST, HEADER_FIELDS,
    IMPLIED, KIND_BITS, LONG_GAP, NAMESPACE, PAGE_FIELDS, PAIRED, TAIL, TEXT, code_width
)

from xmlindex.errors import damaged

cdef enum:
    LANES = 4

cdef uint32_t UNSET = 0xFFFFFFFF
cdef uint64_t MOST_SLOTS = 0x7FFFFFFF


cdef class Segment:
    def __init__(self, bytes head, bytes path_kinds, read, usage):
        """`read(start, stored, size)` decodes a page, and `usage` is kept up to date."""
        cdef const uint32_t* fields = <const uint32_t*>PyBytes_AS_STRING(head)
        if len(head) < 4 * HEADER_FIELDS or not fields[0] or <uint64_t>len(head) != 4 * (
            HEADER_FIELDS + <uint64_t>fields[0] * (COLUMN_FIELDS + 1)
            + <uint64_t>fields[1] * (CHUNK_FIELDS + 4) + <uint64_t>fields[2] * PAGE_FIELDS
        ):
            raise damaged("a segment's directory has the wrong size")
        self.head, self.read, self.usage = head, read, usage
        self.column_count, self.chunk_count, self.page_count = fields[0], fields[1], fields[2]
        self.path_count = len(path_kinds)
        self.pages, self.kept = [None] * self.page_count, []
        self.weight = len(head)
        cdef const uint32_t* column_rows = fields + HEADER_FIELDS
        cdef const uint32_t* chunk_rows = column_rows + <size_t>COLUMN_FIELDS * self.column_count
        cdef const uint32_t* stored = chunk_rows + <size_t>CHUNK_FIELDS * self.chunk_count
        self.page_sizes = stored + self.page_count
        self.columns = <Column*>self.keep(self.column_count * sizeof(Column))
        self.chunks = <Chunk*>self.keep(self.chunk_count * sizeof(Chunk))
        self.page_starts = <size_t*>self.keep((self.page_count + 1) * sizeof(size_t))
        memset(self.columns, 0, self.column_count * sizeof(Column))
        memset(self.chunks, 0, self.chunk_count * sizeof(Chunk))
        cdef size_t page
        self.page_starts[0] = 0
        for page in range(self.page_count):
            self.page_starts[page + 1] = self.page_starts[page] + stored[page]
        cdef uint32_t* filled = <uint32_t*>allocate_zeros(4 * <size_t>self.page_count)
        try:
            self.read_columns(column_rows, filled, path_kinds)
            self.read_chunks(chunk_rows, filled)
        finally:
            free(filled)
        usage.growth += len(head)

    cdef int read_columns(self, const uint32_t* rows, uint32_t* filled, bytes kinds) except -1:
        cdef size_t n = self.column_count, c
        cdef const uint32_t* paths = <const uint32_t*>(
            PyBytes_AS_STRING(self.head) + len(self.head) - 4 * n
        )
        cdef Column* column
        cdef Column* parent
        cdef uint64_t size = 0
        cdef uint32_t open_flags
        for c in range(n):
            column = self.columns + c
            column.parent, column.count, column.flags = rows[c], rows[n + c], rows[2 * n + c]
            column.path, column.kind, column.start = paths[c], column.flags & KIND_BITS, size
            size += column.count
            if (
                column.parent >= max(c, 1) or not column.count or size > MOST_SLOTS
                or column.path >= self.path_count or column.kind != <uint8_t>kinds[column.path]
                or (column.kind == DOCUMENT) != (c == 0) or column.kind >= NAMESPACE
            ):
                raise damaged("a segment's columns are not a tree")
            parent = self.columns + column.parent
            column.depth = parent.depth + 1 if c else 0
            open_flags = column.flags & (GHOST | TAIL)
            if (
                parent.kind > ELEMENT or open_flags & ~parent.flags
                or (open_flags and column.kind > ELEMENT)
                or (column.flags & GHOST and column.depth != self.ghosts)
                or (column.flags & TAIL and column.depth != self.tails)
                or (column.flags & (PAIRED | IMPLIED) and (not c or column.count != parent.count))
            ):
                raise damaged("a segment's column does not fit its parent")
            self.ghosts += (column.flags & GHOST) != 0
            self.tails += (column.flags & TAIL) != 0
            if column.kind == TEXT:
                parent.text = c
            elif c and column.kind != ATTRIBUTE:
                parent.mixed = True
            if column.flags & IMPLIED:
                self.anchor(column, parent, rows[3 * n + c])
            else:
                self.locate(&column.extent, rows[3 * n + c], rows[4 * n + c], filled)
                if column.extent.size < column.count:
                    raise damaged("an extent is too short")
        self.size = self.slot_count = size
        return 0

    cdef int anchor(self, Column* column, const Column* parent, uint64_t distance) except -1:
        """Express an IMPLIED extent as a distance from the nearest ancestor's stored extent."""
        column.anchor = column.parent
        if parent.flags & IMPLIED:
            column.anchor, distance = parent.anchor, distance + parent.distance
        if distance > MOST_SLOTS:
            raise damaged("an extent is out of order")
        column.distance = distance
        return 0

    cdef int read_chunks(self, const uint32_t* rows, uint32_t* filled) except -1:
        cdef size_t n = self.chunk_count, k = 0, c
        cdef const uint32_t* ranges = self.page_sizes + self.page_count
        cdef Column* column
        cdef Chunk* chunk
        cdef uint32_t slot, stop
        for c in range(self.column_count):
            column = self.columns + c
            column.first_chunk = k
            slot, stop = first_real(column), column.start + column.count
            while column.kind != ELEMENT and slot < stop:
                if k == n or not 0 < rows[k] <= stop - slot or rows[n + k] > 1 << 16:
                    raise damaged("a column's values do not match its nodes")
                chunk = self.chunks + k
                chunk.start, chunk.count, chunk.entries = slot, rows[k], rows[n + k]
                self.locate(&chunk.values, rows[2 * n + k], rows[3 * n + k], filled)
                self.locate(&chunk.filter, rows[4 * n + k], rows[5 * n + k], filled)
                if chunk.filter.size % 8 or chunk.values.size < (
                    <uint64_t>chunk.count * code_width(chunk.entries)
                    + (chunk.entries if chunk.entries else chunk.count)
                ):
                    raise damaged("a chunk of values is too short")
                memcpy(&chunk.low, ranges + 4 * k, 8)
                memcpy(&chunk.high, ranges + 4 * k + 2, 8)
                slot += chunk.count
                k += 1
            column.chunk_count = k - column.first_chunk
        return 0

    cdef int locate(self, Piece* piece, uint32_t page, uint32_t size, uint32_t* filled) except -1:
        """Place a piece after the earlier ones on its page. They lie in the directory's order."""
        if size:
            if page >= self.page_count or size > self.page_sizes[page] - filled[page]:
                raise damaged("a piece lies outside its page")
            piece.page, piece.offset, piece.size = page, filled[page], size
            filled[page] += size
        return 0

    def add_namespaces(self, first_paths, counts, uint32_t path_count):
        """Add columns of namespace nodes. Call this only before the segment is shared.

        An element on `path` gets one node on each of `counts[path]` paths, which are numbered from
        `first_paths[path]`. They have their element's offset. Other nodes keep their slots.
        """
        cdef const int64_t* first = <int64_t*>checked_address(first_paths, 8, self.path_count)
        cdef const int64_t* number = <int64_t*>checked_address(counts, 8, self.path_count)
        cdef uint64_t total = self.column_count, slots = self.size
        cdef uint32_t c, stored = self.column_count
        cdef int64_t k
        for c in range(stored):
            total += number[self.columns[c].path]
            slots += number[self.columns[c].path] * self.columns[c].count
        if slots > MOST_SLOTS:
            raise MemoryError("too many namespace nodes")
        cdef Column* columns = <Column*>self.keep(total * sizeof(Column))
        cdef Column* column = columns + stored
        memset(columns, 0, total * sizeof(Column))
        memcpy(columns, self.columns, stored * sizeof(Column))
        for c in range(stored):
            for k in range(number[columns[c].path]):
                column.parent, column.path = c, first[columns[c].path] + k
                column.depth, column.kind = columns[c].depth + 1, NAMESPACE
                column.flags = COVERING | PAIRED | IMPLIED | (columns[c].flags & GHOST)
                column.start, column.count = self.slot_count, columns[c].count
                self.anchor(column, columns + c, 0)
                self.slot_count += column.count
                column += 1
        self.columns, self.column_count, self.path_count = columns, total, path_count

    def check(self):
        """Decode everything, which raises StoreError at any damage."""
        cdef uint32_t i
        self.load_order()
        for i in range(1, self.column_count):
            self.parents(i)
        for i in range(self.chunk_count):
            self.load_starts(self.chunks + i)
            if self.chunks[i].filter.size:
                self.piece(&self.chunks[i].filter)

    cdef void* keep(self, size_t size) except NULL:
        """Allocate memory that lives as long as the segment, and counts towards its weight."""
        memory = PyBytes_FromStringAndSize(NULL, size + 8)
        self.kept.append(memory)
        self.weight += size + 64
        self.usage.growth += size + 64
        return PyBytes_AS_STRING(memory)

    cdef const uint8_t* piece(self, Piece* piece) except NULL:
        cdef size_t page = piece.page, start = self.page_starts[page]
        if self.pages[page] is None:
            data = self.read(start, self.page_starts[page + 1] - start, self.page_sizes[page])
            # Another thread may have decoded it meanwhile, and handed out pointers.
            if self.pages[page] is None:
                self.pages[page] = data
                self.weight += self.page_sizes[page]
                self.usage.growth += self.page_sizes[page]
        return <const uint8_t*>PyBytes_AS_STRING(self.pages[page]) + piece.offset

    cdef const uint32_t* load_offsets(self, uint32_t number) except NULL:
        cdef Column* column = self.columns + number
        cdef uint32_t distance = column.distance
        cdef uint32_t* offsets = <uint32_t*>self.keep(4 * <size_t>column.count)
        cdef const uint32_t* above
        cdef const uint8_t* gaps
        cdef size_t i, count = column.count
        cdef bint sound
        if column.flags & IMPLIED:
            above = self.offsets(column.anchor)
            for i in range(count):
                offsets[i] = above[i] + distance
            sound = above[count - 1] + distance < self.size
        else:
            self.usage.paths.add(column.path)
            gaps = self.piece(&column.extent)
            if count < 4096:
                sound = decode_extent(gaps, column.extent.size, offsets, count, self.size)
            else:
                with nogil:
                    sound = decode_extent(gaps, column.extent.size, offsets, count, self.size)
        if not sound:
            raise damaged("an extent is out of order")
        column.offsets = offsets
        return offsets

    cdef const uint32_t* load_parents(self, uint32_t number) except NULL:
        cdef Column* column = self.columns + number
        cdef uint32_t* ranks = <uint32_t*>self.keep(4 * <size_t>column.count)
        cdef size_t i, count = column.count, above_count = self.columns[column.parent].count
        cdef const uint32_t* own
        cdef const uint32_t* above
        if column.flags & PAIRED:
            for i in range(count):
                ranks[i] = i
        elif above_count == 1:
            memset(ranks, 0, 4 * count)
        else:
            own, above = self.offsets(number), self.offsets(column.parent)
            if count + above_count < 4096:
                match_parents(own, count, above, above_count, ranks)
            else:
                with nogil:
                    match_parents(own, count, above, above_count, ranks)
        column.parents = ranks
        return ranks

    cdef int load_data(self, Chunk* chunk) except -1:
        if chunk.data != NULL:
            return 0
        self.usage.paths.add(self.columns[self.column_of(chunk.start, 0)].path)
        cdef const uint8_t* codes = self.piece(&chunk.values)
        cdef size_t i, code_bytes = <size_t>chunk.count * code_width(chunk.entries)
        cdef uint8_t highest_byte = 0
        cdef uint32_t highest = 0
        if chunk.entries > 256:
            for i in range(chunk.count):
                highest = max(highest, codes[2 * i] | <uint32_t>codes[2 * i + 1] << 8)
        else:
            for i in range(code_bytes):
                highest_byte = max(highest_byte, codes[i])
        if code_bytes and max(highest, highest_byte) >= chunk.entries:
            raise damaged("a value's code is not in its dictionary")
        chunk.codes, chunk.size = codes, chunk.values.size - code_bytes
        chunk.data = codes + code_bytes
        return 0

    cdef int load_starts(self, Chunk* chunk) except -1:
        if chunk.starts != NULL:
            return 0
        self.load_data(chunk)
        cdef uint32_t count = chunk.entries if chunk.entries else chunk.count
        cdef uint32_t* starts = <uint32_t*>self.keep(4 * (<size_t>count + 66))
        if not find_starts(chunk.data, chunk.size, starts, count):
            raise damaged("a chunk holds the wrong number of values")
        chunk.starts = starts
        return 0

    cdef int load_order(self) except -1:
        """Fill `slot_at` and `column_at`, which give each offset's slot and column."""
        if self.slot_at != NULL:
            return 0
        cdef uint32_t* slots = <uint32_t*>self.keep(4 * <size_t>self.size)
        cdef uint32_t* columns = <uint32_t*>self.keep(4 * <size_t>self.size)
        cdef uint32_t c
        for c in range(self.column_count):
            if self.columns[c].kind != NAMESPACE:
                self.offsets(c)
        cdef uint32_t* open_columns = <uint32_t*>allocate(4 * <size_t>self.column_count)
        with nogil:
            sound = invert_extents(self, slots, columns, open_columns)
        free(open_columns)
        if not sound:
            raise damaged("a segment's extents do not form a tree")
        self.column_at, self.slot_at = columns, slots
        return 0

    cdef int load_ends(self) except -1:
        """Fill `end_at`, which gives the offset after each offset's subtree, or at most `size`."""
        if self.end_at != NULL:
            return 0
        self.load_order()
        cdef uint32_t* ends = <uint32_t*>self.keep(4 * <size_t>self.size)
        cdef uint32_t* stack = <uint32_t*>allocate(4 * <size_t>self.column_count)
        cdef uint32_t offset, depth, height = 0
        with nogil:
            for offset in range(self.size):
                depth = self.columns[self.column_at[offset]].depth
                while height > depth:
                    height -= 1
                    ends[stack[height]] = offset
                stack[height] = offset
                height += 1
            for depth in range(height):
                ends[stack[depth]] = self.size
        free(stack)
        self.end_at = ends
        return 0


cdef bint decode_extent(
    const uint8_t* gaps, size_t size, uint32_t* offsets, size_t count, uint32_t limit
) noexcept nogil:
    """Decode an extent into `offsets`. Returns whether they ascend and stay below `limit`."""
    cdef const uint8_t* end = gaps + size
    cdef uint64_t offset = 0
    cdef uint32_t gap
    cdef size_t i, repeats = 0
    for i in range(count):
        if gaps == end:
            return False
        gap = gaps[0]
        gaps += 1
        if gap == LONG_GAP:
            if end - gaps < 4:
                return False
            memcpy(&gap, gaps, 4)
            gaps += 4
        repeats += gap == 0
        offset += gap
        offsets[i] = offset
    return gaps == end and offset < limit and repeats == (offsets[0] == 0)


cdef void match_parents(
    const uint32_t* own, size_t count, const uint32_t* above, size_t above_count, uint32_t* ranks
) noexcept nogil:
    """Find the rank of each node's parent, by merging the offsets `own` with those `above`.

    The merge has no branches, which real data would make unpredictable. Each step then depends on
    the one before, so several parts of the column are merged side by side.
    """
    cdef size_t child[LANES]
    cdef size_t parent[LANES]
    cdef size_t lane, steps = 8, advance, i, rank, _step
    for lane in range(LANES):
        child[lane] = count * lane // LANES
        parent[lane] = gallop(above, 1, above_count, own[child[lane]]) - 1
    while steps >= 8 and count * 8 >= above_count:
        steps = count
        for lane in range(LANES):
            steps = min(
                steps, count * (lane + 1) // LANES - child[lane], above_count - 1 - parent[lane]
            )
        for _step in range(steps):
            for lane in range(LANES):
                ranks[child[lane]] = parent[lane]
                advance = above[parent[lane] + 1] < own[child[lane]]
                parent[lane] += advance
                child[lane] += 1 - advance
    for lane in range(LANES):
        rank = parent[lane]
        for i in range(child[lane], count * (lane + 1) // LANES):
            rank = gallop(above, rank + 1, above_count, own[i]) - 1
            ranks[i] = rank


cdef bint invert_extents(
    Segment segment, uint32_t* slots, uint32_t* columns, uint32_t* open_columns
) noexcept nogil:
    """Invert the extents, and check that every node follows a parent of the right column."""
    cdef Column* column
    cdef uint32_t c, rank, offset, height = 0
    memset(columns, 0xFF, 4 * <size_t>segment.size)
    for c in range(segment.column_count):
        column = segment.columns + c
        if column.kind != NAMESPACE:
            for rank in range(column.count):
                offset = column.offsets[rank]
                slots[offset], columns[offset] = column.start + rank, c
            if (column.flags & GHOST != 0) != (column.offsets[0] < segment.ghosts):
                return False
    for offset in range(segment.size):
        c = columns[offset]
        if c == UNSET:
            return False
        column = segment.columns + c
        if c and (column.depth > height or open_columns[column.depth - 1] != column.parent):
            return False
        open_columns[column.depth], height = c, column.depth + 1
    return True

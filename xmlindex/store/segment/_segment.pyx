"""Reading a stored segment. Its pieces are decoded as they are needed.

A node has three numbers here. Its *offset* is its position in document order, ghosts first. Its
*rank* is its position in its column. Its *slot* is its position when all columns are laid end to
end. Nodes of one column never nest, so a node's parent is the last node before it in the parent
column.

`_head.read_head` sets one up. Nothing read from disk is trusted: whatever a kernel uses as an
index is checked as it is decoded. Decoded data never moves while the segment exists, so threads can
share it.
"""

from cpython.bytes cimport PyBytes_AS_STRING, PyBytes_FromStringAndSize
from libc.stdint cimport uint8_t, uint16_t, uint32_t, uint64_t
from libc.stdlib cimport free
from libc.string cimport memchr, memcpy, memset

from xmlindex.base._platform cimport release_fence
from xmlindex.base._values cimport find_starts
from xmlindex.base._vector cimport Vector, allocate, push
from xmlindex.store._integers cimport decode_integers, largest
from xmlindex.store.segment._digests cimport DigestPattern, open_digests, write_digests
from xmlindex.store.segment._extents cimport (
    FamilyLists, decode_families, decode_gaps, decode_ranks, match_parents, open_families,
    widen_numbers
)
from xmlindex.store.segment._format cimport (
    COPIES, DIGESTS, ESCAPE, FAMILIES, GHOST, IMPLIED, NAMESPACE, NEW_CODES, NUMBERS, PAIRED,
    TERMINATOR, TEXTS, UNFOLDED
)
from xmlindex.store.segment._numbers cimport (
    NumberTemplate, get_template, longest_text, write_numbers
)
from xmlindex.store.segment._varints cimport get_varint

from xmlindex.errors import damaged

cdef enum:
    SMALL = 512  # bytes; smaller allocations share a block
    BLOCK = 8 << 10
    WORTH_A_THREAD = 4096  # items, for which it pays to release the GIL

cdef uint32_t UNSET = 0xFFFFFFFF


cdef class Segment:
    def __init__(self, read, usage):
        """`read(start, stored, size)` decodes a page, and `usage` is kept up to date."""
        self.read, self.usage, self.kept = read, usage, []

    def check(self):
        """Decode everything, which raises StoreError at any damage."""
        cdef uint32_t i
        self.load_order()
        self.load_spellings()
        for i in range(1, self.column_count):
            self.parents(i)
        for i in range(self.chunk_count):
            self.load_starts(self.chunks + i)
            if self.chunks[i].filter.size:
                self.piece(&self.chunks[i].filter)

    cdef void* keep(self, size_t size) except NULL:
        """Allocate memory that lives as long as the segment, and counts towards its weight."""
        size = (size + 15) & ~<size_t>7
        if size > self.spare_size:
            block = PyBytes_FromStringAndSize(NULL, size if size > SMALL else BLOCK)
            self.kept.append(block)
            self.weight += len(block) + 64
            if size <= SMALL:
                self.spare, self.spare_size = <uint8_t*>PyBytes_AS_STRING(block), BLOCK - size
            # Last, as it may let another thread run.
            self.usage.growth += len(block) + 64
            if size <= SMALL:
                return PyBytes_AS_STRING(block) + BLOCK - size
            return PyBytes_AS_STRING(block)
        self.spare_size -= size
        return self.spare + self.spare_size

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
        """An extent may build on an ancestor's, so the missing ones are decoded from the top."""
        cdef Vector waiting = Vector(NULL, 0, 0)
        cdef Column* column = self.columns + number
        try:
            while column.offsets == NULL:
                push(&waiting, column - self.columns)
                if column.flags & IMPLIED:
                    column = self.columns + column.anchor
                elif column.extent.codec == FAMILIES:
                    column = self.columns + column.parent
                else:
                    break
            while waiting.size:
                waiting.size -= 1
                self.decode_offsets(waiting.items[waiting.size])
        finally:
            free(waiting.items)
        return self.columns[number].offsets

    cdef int decode_offsets(self, uint32_t number) except -1:
        cdef Column* column = self.columns + number
        cdef Column* parent = self.columns + column.parent
        cdef uint32_t distance = column.distance
        cdef uint32_t* offsets = <uint32_t*>self.keep(4 * <size_t>column.count)
        cdef const uint32_t* above
        cdef const uint32_t* ranks = NULL
        cdef const uint8_t* piece
        cdef size_t i, count = column.count
        cdef bint sound
        if column.flags & IMPLIED:
            above = self.columns[column.anchor].offsets
            for i in range(count):
                offsets[i] = above[i] + distance
            sound = above[count - 1] + distance < self.size
        else:
            self.usage.paths.add(column.path)
            piece = self.piece(&column.extent)
            if column.extent.codec == FAMILIES and not column.flags & PAIRED:
                ranks = self.parents(number)
            if count < WORTH_A_THREAD:
                sound = extent_offsets(piece, column, parent, ranks, offsets, self.size)
            else:
                with nogil:
                    sound = extent_offsets(piece, column, parent, ranks, offsets, self.size)
        if not sound:
            raise damaged("an extent is out of order")
        release_fence()
        column.offsets = offsets
        return 0

    cdef const uint32_t* load_parents(self, uint32_t number) except NULL:
        cdef Column* column = self.columns + number
        cdef uint32_t* ranks = <uint32_t*>self.keep(4 * <size_t>column.count)
        cdef size_t i, count = column.count, above_count = self.columns[column.parent].count
        cdef const uint32_t* own
        cdef const uint32_t* above
        cdef const uint8_t* piece
        cdef bint sound
        if column.flags & PAIRED:
            for i in range(count):
                ranks[i] = i
        elif above_count == 1:
            memset(ranks, 0, 4 * count)
        elif column.extent.codec == FAMILIES:
            self.usage.paths.add(column.path)
            piece = self.piece(&column.extent)
            if count < WORTH_A_THREAD:
                sound = extent_ranks(piece, column, above_count, ranks)
            else:
                with nogil:
                    sound = extent_ranks(piece, column, above_count, ranks)
            if not sound:
                raise damaged("an extent does not fit its parent's")
        else:
            own, above = self.offsets(number), self.offsets(column.parent)
            if count + above_count < WORTH_A_THREAD:
                match_parents(own, count, above, above_count, ranks)
            else:
                with nogil:
                    match_parents(own, count, above, above_count, ranks)
        release_fence()
        column.parents = ranks
        return ranks

    cdef int load_data(self, Chunk* chunk) except -1:
        """Fill the chunk's `codes`, `data` and `size`. Some codecs fill `starts` too."""
        cdef const uint8_t* data
        if chunk.data != NULL:
            return 0
        self.usage.paths.add(chunk.path)
        if chunk.entries > 1:
            chunk.codes = self.decode_codes(chunk)
        if chunk.values.codec == TEXTS:
            data = self.piece(&chunk.values)
            chunk.size, chunk.data = chunk.values.size, data
        elif chunk.values.codec == NUMBERS:
            self.decode_numbers(chunk)
        elif chunk.values.codec == DIGESTS:
            decode_digests(self, chunk)
        elif chunk.values.codec == COPIES:
            self.decode_copies(chunk)
        elif chunk.values.codec == UNFOLDED:
            self.gather(
                chunk, self.folds + chunk.values.page, self.fold_chunks,
                self.fold_slots + chunk.values.offset, NULL, 0,
            )
        return 0

    cdef const uint8_t* decode_codes(self, Chunk* chunk) except NULL:
        cdef const uint8_t* codes = self.piece(&chunk.coded)
        cdef size_t i, count = chunk.count
        cdef uint16_t* whole
        cdef uint8_t highest_byte = 0
        cdef uint16_t highest = 0
        if chunk.coded.codec == NEW_CODES:
            whole = <uint16_t*>self.keep(2 * count)
            if not expand_codes(codes, count, chunk.entries, whole):
                raise damaged("a chunk's codes do not match its dictionary")
            codes = <uint8_t*>whole
        if chunk.entries > 256:
            for i in range(count):
                highest = max(highest, <uint16_t>(codes[2 * i] | codes[2 * i + 1] << 8))
        else:
            for i in range(count):
                highest_byte = max(highest_byte, codes[i])
        if max(highest, highest_byte) >= chunk.entries:
            raise damaged("a value's code is not in its dictionary")
        return codes

    cdef int decode_numbers(self, Chunk* chunk) except -1:
        cdef const uint8_t* piece = self.piece(&chunk.values)
        cdef size_t count = chunk.entries if chunk.entries else chunk.count, size
        cdef NumberTemplate template
        cdef size_t start = get_template(piece, chunk.values.size, &template)
        cdef uint64_t* numbers = <uint64_t*>allocate(8 * count)
        cdef uint32_t* starts
        cdef uint8_t* text
        try:
            size = chunk.values.size - start
            if not (start and 0 < decode_integers(piece + start, size, count, numbers) == size):
                raise damaged("a chunk of numbers has the wrong size")
            size = count * longest_text(&template, largest(numbers, count))
            if size >> 31:
                raise damaged("a chunk of numbers is too large")
            text, starts = <uint8_t*>self.keep(size + 64), <uint32_t*>self.keep(4 * (count + 1))
            with nogil:
                size = write_numbers(numbers, count, &template, text, starts)
        finally:
            free(numbers)
        return set_values(chunk, text, size, starts)

    cdef int decode_copies(self, Chunk* chunk) except -1:
        cdef const uint8_t* steps = self.piece(&chunk.values)
        cdef const uint8_t* end = steps + chunk.values.size
        cdef uint32_t number = 0, step_count = 0, k
        steps = get_varint(get_varint(steps, end, &number), end, &step_count)
        if steps == NULL or step_count > end - steps or not 0 < number < self.column_count:
            raise damaged("a chunk of copies is malformed")
        cdef Column* original = self.columns + number
        for k in range(original.first_chunk, original.first_chunk + original.chunk_count):
            if self.chunks[k].values.codec >= COPIES:
                raise damaged("a chunk holds copies of copies")
        cdef uint32_t* slots = <uint32_t*>allocate(4 * <size_t>step_count)
        cdef uint64_t rank = 0
        cdef size_t i, found = 0
        try:
            for i in range(step_count):
                rank += steps[i] - (steps[i] > 0)
                slots[found] = original.start + rank if steps[i] else UNSET
                found += steps[i] != ESCAPE
            if found != chunk.count or rank >= original.count or not original.chunk_count:
                raise damaged("a chunk of copies does not fit its original")
            steps += step_count
            return self.gather(chunk, original, self.chunks, slots, steps, end - steps)
        finally:
            free(slots)

    cdef int gather(
        self, Chunk* chunk, const Column* source, Chunk* chunks, const uint32_t* slots,
        const uint8_t* literals, size_t literal_bytes,
    ) except -1:
        """Make a chunk of the values at ascending `slots` of `source`. UNSET takes a literal."""
        cdef uint32_t* starts = <uint32_t*>self.keep(4 * (<size_t>chunk.count + 1))
        cdef const uint8_t* end = literals + literal_bytes
        cdef const uint8_t* literal = literals
        cdef const uint8_t* value
        cdef Chunk* held = chunks + source.first_chunk
        cdef size_t i, size = 0, total = 0
        for i in range(chunk.count):
            if slots[i] == UNSET:
                value = <uint8_t*>memchr(literal, TERMINATOR, end - literal)
                if value == NULL:
                    raise damaged("a chunk holds the wrong number of values")
                size, literal = value + 1 - literal, value + 1
            else:
                while slots[i] - held.start >= held.count:
                    held += 1
                if held.starts == NULL:
                    self.load_starts(held)
                terminated_value(held, slots[i], &size)
            starts[i] = total
            total += size
        if total >> 31:
            raise damaged("a chunk of copies is too large")
        starts[chunk.count] = total
        cdef uint8_t* text = <uint8_t*>self.keep(total + 32)
        held = chunks + source.first_chunk
        for i in range(chunk.count):
            if slots[i] == UNSET:
                size = starts[i + 1] - starts[i]
                memcpy(text + starts[i], literals, size)
                literals += size
                continue
            while slots[i] - held.start >= held.count:
                held += 1
            value = terminated_value(held, slots[i], &size)
            if size <= 32 and held.data + held.size - value >= 32:
                memcpy(text + starts[i], value, 32)
            else:
                memcpy(text + starts[i], value, size)
        return set_values(chunk, text, total, starts)

    cdef int load_starts(self, Chunk* chunk) except -1:
        self.load_data(chunk)
        if chunk.starts != NULL:
            return 0
        cdef bint sound
        cdef uint32_t count = chunk.entries if chunk.entries else chunk.count
        cdef uint32_t* starts = <uint32_t*>self.keep(4 * (<size_t>count + 66))
        if count < WORTH_A_THREAD:
            sound = find_starts(chunk.data, chunk.size, starts, count)
        else:
            with nogil:
                sound = find_starts(chunk.data, chunk.size, starts, count)
        if not sound:
            raise damaged("a chunk holds the wrong number of values")
        return set_values(chunk, chunk.data, chunk.size, starts)

    cdef int load_spellings(self) except -1:
        if self.spelling_offsets != NULL or not self.spellings.size:
            return 0
        cdef const uint8_t* at = self.piece(&self.spellings)
        cdef const uint8_t* end = at + self.spellings.size
        cdef uint32_t count = 0
        at = get_varint(at, end, &count)
        if at == NULL or not 0 < count <= self.spellings.size:
            raise damaged("a segment's spellings are malformed")
        cdef uint32_t* offsets = <uint32_t*>self.keep(8 * <size_t>count)
        cdef uint32_t* labels = offsets + count
        cdef uint64_t* words = <uint64_t*>allocate(8 * <size_t>count)
        cdef size_t i, used
        try:
            used = decode_integers(at, end - at, count, words)
            if not used or largest(words, count) >= self.size:
                raise damaged("a segment's spellings are malformed")
            for i in range(count):
                offsets[i] = words[i]
            at += used
            used = decode_integers(at, end - at, count, words)
            if not used or largest(words, count) >= self.spelled_label_count:
                raise damaged("a segment's spellings are malformed")
            for i in range(count):
                labels[i] = self.spelled_labels[words[i]]
        finally:
            free(words)
        self.spelling_count, self.spelling_labels, self.spelling_offsets = count, labels, offsets
        return 0

    cdef int load_order(self) except -1:
        """Fill `slot_at` and `column_at`, which give each offset's slot and column."""
        if self.slot_at != NULL:
            return 0
        if is_folded(self):
            raise ValueError("the segment is still folded")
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
        release_fence()
        self.end_at = ends
        return 0


cdef inline int set_values(
    Chunk* chunk, const uint8_t* data, size_t size, uint32_t* starts
) noexcept:
    """The first thread to decode a chunk wins, as another may be reading it without the GIL."""
    if chunk.starts == NULL:
        chunk.size, chunk.data = size, data
        release_fence()
        chunk.starts = starts
    return 0


cdef int decode_digests(Segment segment, Chunk* chunk) except -1:
    cdef const uint8_t* piece = segment.piece(&chunk.values)
    cdef size_t count = chunk.entries if chunk.entries else chunk.count
    cdef DigestPattern pattern
    if not open_digests(piece, chunk.values.size, count, &pattern):
        raise damaged("a chunk of digests has the wrong size")
    cdef size_t size = count * (pattern.size + 1)
    if size >> 31:
        raise damaged("a chunk of digests is too large")
    cdef uint8_t* text = <uint8_t*>segment.keep(size + 32)
    cdef uint32_t* starts = <uint32_t*>segment.keep(4 * (count + 1))
    with nogil:
        write_digests(piece, count, &pattern, text, starts)
    return set_values(chunk, text, size, starts)


cdef inline const uint8_t* terminated_value(
    const Chunk* chunk, uint32_t slot, size_t* size
) noexcept nogil:
    cdef uint32_t entry = entry_of(chunk, slot - chunk.start)
    size[0] = chunk.starts[entry + 1] - chunk.starts[entry]
    return chunk.data + chunk.starts[entry]


cdef bint expand_codes(
    const uint8_t* high, size_t count, size_t entries, uint16_t* codes
) noexcept nogil:
    """Decode NEW_CODES. Returns whether they mark as many new entries as there are."""
    cdef const uint8_t* low = high + count
    cdef uint32_t new = 0, is_new
    cdef size_t i, last = count
    for i in range(count):
        new += high[i] == 0
    if new != entries:
        return False
    while last and not high[last - 1]:  # so that no low byte is read past their end
        last, new = last - 1, new - 1
        codes[last] = new
    new = 0
    for i in range(last):
        is_new = high[i] == 0
        codes[i] = new & -is_new | ((<uint32_t>high[i] - 1) << 8 | low[0]) & (is_new - 1)
        new += is_new
        low += 1 - is_new
    return True


cdef int extent_ranks(
    const uint8_t* piece, const Column* column, size_t parents, uint32_t* ranks
) except -1 nogil:
    cdef FamilyLists lists
    cdef const uint8_t* start = open_families(
        piece, column.extent.size, column.count, parents, &lists
    )
    if start == NULL:
        return False
    cdef uint32_t* numbers = <uint32_t*>allocate(4 * lists.firsts)
    cdef bint sound = widen_numbers(
        start, piece + column.extent.size, lists.end, numbers, lists.firsts
    ) and decode_ranks(numbers, &lists, ranks, column.count, parents)
    free(numbers)
    return sound


cdef int extent_offsets(
    const uint8_t* piece, const Column* column, const Column* parent, const uint32_t* ranks,
    uint32_t* offsets, uint32_t limit,
) except -1 nogil:
    if column.extent.codec != FAMILIES:
        return decode_gaps(piece, column.extent.size, offsets, column.count, limit)
    cdef FamilyLists lists
    cdef const uint8_t* start = open_families(
        piece, column.extent.size, column.count, parent.count, &lists
    )
    if start == NULL:
        return False
    cdef uint32_t* numbers = <uint32_t*>allocate(4 * (lists.end + 1))
    numbers[lists.end] = 0
    cdef bint sound = widen_numbers(
        start, piece + column.extent.size, lists.end, numbers, lists.end
    ) and decode_families(numbers, &lists, ranks, parent.offsets, offsets, column.count, limit)
    free(numbers)
    return sound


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

# Encoding a column's values as chunks: choosing a codec, and making each one's range and filter.

from libc.math cimport INFINITY
from libc.stdint cimport uint8_t, uint16_t, uint32_t, uint64_t
from libc.string cimport memcmp, memcpy, memset

from xmlindex.base._platform cimport rarely
from xmlindex.base._values cimport (
    filter_bits, filter_word, may_be_number, parse_number, value_hash
)
from xmlindex.base._vector cimport ByteVector, Vector, append, push, release, reserve
from xmlindex.store._integers cimport encode_integers, suits_delta
from xmlindex.store.segment._dictionary cimport (
    DICTIONARY_BYTES, RawValues, ValueDictionary, find_dictionary, is_constant, look_ahead,
    release_dictionary
)
from xmlindex.store.segment._digests cimport encode_digests
from xmlindex.store.segment._format cimport (
    COPIES, DIGESTS, ESCAPE, NEW_CODES, NO_NUMBERS, NUMBERS, ONLY_NUMBERS, SOME_NUMBERS, TEXTS,
    WHOLE_CODES
)
from xmlindex.store.segment._numbers cimport NumberTemplate, put_template, read_numbers
from xmlindex.store.segment._paging cimport (
    BINARY_GROUP, FILTER_GROUP, TEXT_GROUP, Pager, break_planes, place
)
from xmlindex.store.segment._varints cimport LONGEST_VARINT, put_varint

cdef enum:
    MOST_ENTRIES = 255 << 8  # as NEW_CODES has room for
    MANY = 1 << 10  # values, from which codes pay even if most values are distinct
    NUMBERS_FROM = 32  # values
    FILTER_FROM = 64  # values; a smaller chunk is as quick to read as a filter would be
    # Bits of filter for each value. About 5% of absent keys pass, and 16% of absent phrases.
    KEY_BITS = 7
    PROSE_BITS = 4
    PROSE_SAMPLE = 64  # values
    SIZE_SAMPLE_STEP = 13

cdef struct Original:  # an earlier column whose values a later one mostly repeats
    uint32_t column
    const uint32_t* offsets
    size_t count

cdef struct ChunkWriter:
    Pager* pager
    size_t chunk_bytes
    RawValues values
    ValueDictionary dictionary
    Vector rows, ranges
    # The chunk in hand: its terminated values, where each starts, and its encoded pieces.
    ByteVector text
    Vector starts
    ByteVector words, piece


cdef inline void release_chunk_writer(ChunkWriter* w) noexcept nogil:
    release_dictionary(&w.dictionary)
    release(&w.rows)
    release(&w.ranges)
    release(&w.text)
    release(&w.starts)
    release(&w.words)
    release(&w.piece)


cdef inline size_t raw_size(const RawValues* values, uint32_t offset) noexcept nogil:
    """The size of a node's value with its terminator; 0 for an element."""
    return values.starts[<size_t>offset + 1] - values.starts[offset]


cdef inline bint same_values(const RawValues* values, uint32_t one, uint32_t other) noexcept nogil:
    cdef size_t size = raw_size(values, one)
    return size == raw_size(values, other) and memcmp(
        values.data + values.starts[one], values.data + values.starts[other], size
    ) == 0


cdef inline int write_dictionary(
    ChunkWriter* w, const uint32_t* offsets, size_t count, bint is_key
) except -1 nogil:
    """Write a column as one chunk with a dictionary, if that pays. Returns whether it did."""
    cdef size_t most = min(count // 2 if count < MANY else 3 * count // 4, MOST_ENTRIES)
    cdef size_t entries = 1
    if not most:
        return False
    if not is_key and not is_constant(&w.values, offsets, count):
        if not find_dictionary(&w.dictionary, &w.values, offsets, count, most):
            return False
        offsets, entries = w.dictionary.entries.items, w.dictionary.entries.size
    gather(w, offsets, entries, DICTIONARY_BYTES + 32)
    push(&w.rows, count)
    push(&w.rows, entries)
    cdef size_t bounded_at = w.rows.size
    push(&w.rows, NO_NUMBERS)
    write_codes(w, count, entries)
    write_values(w, entries, count, bounded_at, NULL, NULL)
    return True


cdef inline int write_chunks(
    ChunkWriter* w, const uint32_t* offsets, size_t count, const Original* original
) except -1 nogil:
    """Write a column's values one after another, in chunks of about `chunk_bytes`."""
    cdef size_t i, taken, total = 0, bounded_at
    for i in range(count // SIZE_SAMPLE_STEP):
        total += SIZE_SAMPLE_STEP * raw_size(&w.values, offsets[SIZE_SAMPLE_STEP * i])
    # Chunks of about equal size, as a short last one would compress badly.
    cdef size_t share = total // ((total + w.chunk_bytes // 2) // w.chunk_bytes or 1)
    share = share + share // 16 if total > w.chunk_bytes // 2 else w.chunk_bytes
    while count:
        taken = gather(w, offsets, count, share)
        push(&w.rows, taken)
        push(&w.rows, 0)
        bounded_at = w.rows.size
        push(&w.rows, NO_NUMBERS)
        place(w.pager, BINARY_GROUP, WHOLE_CODES, NULL, 0, &w.rows)
        write_values(w, taken, taken, bounded_at, offsets, original)
        offsets, count = offsets + taken, count - taken
    return 0


cdef inline Py_ssize_t gather(
    ChunkWriter* w, const uint32_t* offsets, size_t count, size_t enough
) except -1 nogil:
    """Copy values into `text` until it has `enough` bytes, and fill `starts`. Returns how many."""
    reserve(&w.text, enough + 32)
    reserve(&w.starts, min(count, enough) + 1)
    cdef const uint32_t* raw_starts = w.values.starts
    cdef const uint8_t* values = w.values.data
    cdef const uint8_t* limit = w.values.end
    cdef const uint8_t* value
    cdef uint8_t* text = w.text.items
    cdef uint32_t* starts = w.starts.items
    cdef size_t i = 0, size, filled = 0
    while i < count and filled < enough:
        look_ahead(values, raw_starts, offsets + i, count - i)
        value = values + raw_starts[offsets[i]]
        size = raw_starts[offsets[i] + 1] - raw_starts[offsets[i]]
        if size <= 32 and limit - value >= 32:
            memcpy(text + filled, value, 32)
        else:
            if rarely(filled + size > w.text.capacity):
                reserve(&w.text, filled + size)
                text = w.text.items
            memcpy(text + filled, value, size)
        starts[i] = filled
        filled, i = filled + size, i + 1
    starts[i] = w.text.size = filled
    return i


cdef inline int write_codes(ChunkWriter* w, size_t count, size_t entries) except -1 nogil:
    """Entries are numbered as they first appear. So a first appearance needs only to be marked."""
    if entries == 1:
        return place(w.pager, BINARY_GROUP, WHOLE_CODES, NULL, 0, &w.rows)
    reserve(&w.piece, 2 * count + 1)
    cdef const uint16_t* codes = <uint16_t*>w.dictionary.codes.items
    cdef uint8_t* high = w.piece.items
    cdef uint8_t* low = high + count
    cdef size_t i, seen = 0, is_new
    if entries <= 256:
        for i in range(count):
            high[i] = <uint8_t>codes[i]
        return place(w.pager, BINARY_GROUP, WHOLE_CODES, high, count, &w.rows)
    for i in range(count):
        is_new = codes[i] == seen
        high[i], low[0] = ((codes[i] >> 8) + 1) & (is_new - 1), <uint8_t>codes[i]
        seen += is_new
        low += 1 - is_new
    push(&w.pager.breaks, count)
    return place(w.pager, BINARY_GROUP, NEW_CODES, high, low - high, &w.rows)


cdef inline int write_values(
    ChunkWriter* w, size_t count, size_t nodes, size_t bounded_at, const uint32_t* offsets,
    const Original* original,
) except -1 nogil:
    """Write the `count` values in `text`, which serve so many nodes, with range and filter."""
    cdef NumberTemplate template
    cdef double[2] bounds = [INFINITY, -INFINITY]
    cdef bint are_numbers = False, are_integers
    if count >= NUMBERS_FROM:
        reserve(&w.words, 8 * count)
        are_numbers = read_numbers(
            w.text.items, w.starts.items, count, &template, <uint64_t*>w.words.items
        )
    are_integers = are_numbers and not (
        template.prefix_size or template.suffix_size or template.is_signed
    )
    if are_integers:
        bound_integers(<uint64_t*>w.words.items, count, bounds)
    else:
        bound_values(w, count, bounds)
    if bounds[0] <= bounds[1]:
        w.rows.items[bounded_at] = ONLY_NUMBERS if are_integers else SOME_NUMBERS
        append(&w.ranges, bounds, 4)
    cdef bint ascend = are_numbers and is_ascending(<uint64_t*>w.words.items, count)
    if original != NULL and not ascend:
        write_copies(w, offsets, count, original)
    elif are_numbers:
        write_integers(w, count, &template)
    elif count < NUMBERS_FROM or not write_as_digests(w, count):
        place(w.pager, TEXT_GROUP, TEXTS, w.text.items, w.text.size, &w.rows)
    # For integers that are sorted or dense, a filter would rule out little that the range admits.
    if count < 2 or nodes < FILTER_FROM or (
        are_integers and (ascend or bounds[1] - bounds[0] < 4 * count)
    ):
        return place(w.pager, FILTER_GROUP, 0, NULL, 0, &w.rows)
    cdef bint are_keys = are_numbers or not is_prose(w, count)
    return write_filter(w, count, KEY_BITS if are_keys else PROSE_BITS)


cdef inline bint is_ascending(const uint64_t* words, size_t count) noexcept nogil:
    cdef size_t i = 1
    while i < count and words[i] >= words[i - 1]:
        i += 1
    return i == count


cdef inline void bound_integers(const uint64_t* words, size_t count, double* bounds) noexcept nogil:
    cdef uint64_t low = words[0], high = low
    cdef size_t i
    for i in range(count):
        low, high = min(low, words[i]), max(high, words[i])
    bounds[0], bounds[1] = <double>low, <double>high


cdef inline void bound_values(const ChunkWriter* w, size_t count, double* bounds) noexcept nogil:
    cdef const uint32_t* starts = w.starts.items
    cdef double number
    cdef size_t i
    for i in range(count):
        if not may_be_number(w.text.items + starts[i], starts[i + 1] - starts[i] - 1):
            continue
        number = parse_number(w.text.items + starts[i], starts[i + 1] - starts[i] - 1, False)
        if number < bounds[0]:
            bounds[0] = number
        if number > bounds[1]:
            bounds[1] = number


cdef inline int write_integers(
    ChunkWriter* w, size_t count, const NumberTemplate* template
) except -1 nogil:
    reserve(&w.piece, sizeof(NumberTemplate) + 1 + 8 * count)
    cdef size_t start = put_template(template, w.piece.items) - w.piece.items
    cdef uint64_t* words = <uint64_t*>w.words.items
    cdef size_t size = encode_integers(
        words, count, suits_delta(words, count), w.piece.items + start
    )
    break_planes(w.pager, start, size, count)
    return place(w.pager, BINARY_GROUP, NUMBERS, w.piece.items, start + size, &w.rows)


cdef inline int write_as_digests(ChunkWriter* w, size_t count) except -1 nogil:
    """Returns whether the values are digests."""
    reserve(&w.piece, w.text.size)
    cdef size_t size = encode_digests(w.text.items, w.starts.items, count, w.piece.items)
    if size:
        place(w.pager, BINARY_GROUP, DIGESTS, w.piece.items, size, &w.rows)
    return size > 0


cdef inline int write_copies(
    ChunkWriter* w, const uint32_t* offsets, size_t count, const Original* original
) except -1 nogil:
    """A step for each value that equals the last one before it in `original`, and the others."""
    reserve(&w.words, count + original.count // (ESCAPE - 1) + 1)
    reserve(&w.piece, 2 * LONGEST_VARINT + w.words.capacity + w.text.size)
    cdef uint8_t* step = w.words.items
    cdef uint8_t* literals = w.piece.items + w.piece.capacity - w.text.size
    cdef size_t i, size, rank = 0, used = 0, literal_bytes = 0
    for i in range(count):
        while rank + 1 < original.count and original.offsets[rank + 1] < offsets[i]:
            rank += 1
        if same_values(&w.values, offsets[i], original.offsets[rank]):
            while rank - used >= ESCAPE - 1:
                step[0] = ESCAPE
                step += 1
                used += ESCAPE - 1
            step[0], used = rank - used + 1, rank
        else:
            size = w.starts.items[i + 1] - w.starts.items[i]
            memcpy(literals + literal_bytes, w.text.items + w.starts.items[i], size)
            step[0], literal_bytes = 0, literal_bytes + size
        step += 1
    size = step - w.words.items
    cdef uint8_t* out = put_varint(put_varint(w.piece.items, original.column), size)
    memcpy(out, w.words.items, size)
    w.piece.size = out + size - w.piece.items
    push(&w.pager.breaks, w.piece.size)
    for i in range(literal_bytes):  # the two may overlap
        out[size + i] = literals[i]
    return place(
        w.pager, BINARY_GROUP, COPIES, w.piece.items, w.piece.size + literal_bytes, &w.rows
    )


cdef inline bint is_prose(const ChunkWriter* w, size_t count) noexcept nogil:
    """Whether the values are mostly phrases, which are seldom looked up whole."""
    cdef size_t i, spaces = 0
    count = min(count, PROSE_SAMPLE)
    for i in range(min(w.starts.items[count], 64 * count)):
        spaces += w.text.items[i] == c' '
    return 2 * spaces > count


cdef inline int write_filter(ChunkWriter* w, size_t count, size_t bits) except -1 nogil:
    cdef size_t words = count * bits // 64 + 1, i
    cdef unsigned int probes = 3 if bits < KEY_BITS else 4
    reserve(&w.words, 8 * words)
    cdef uint64_t* bloom = <uint64_t*>memset(w.words.items, 0, 8 * words)
    cdef const uint32_t* starts = w.starts.items
    cdef const uint8_t* text = w.text.items
    cdef const uint8_t* limit = text + w.text.capacity
    cdef uint64_t hashed, mask
    for i in range(count):
        hashed = value_hash(text + starts[i], starts[i + 1] - starts[i] - 1, limit)
        mask = filter_bits(hashed, 3) if probes == 3 else filter_bits(hashed, 4)
        bloom[filter_word(hashed, words)] |= mask
    return place(w.pager, FILTER_GROUP, probes, w.words.items, 8 * words, &w.rows)

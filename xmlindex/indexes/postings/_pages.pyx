"""Search, merge and check pages of records. Nothing in a page is trusted.

Records are in the order of their *sort keys*: the key, a zero byte, and the blob number with its
highest byte first. The bounds `low` and `high` are compared with those; `high` is left out.
"""

from cpython.bytearray cimport PyByteArray_AS_STRING, PyByteArray_Resize
from libc.stdint cimport uint8_t, uint32_t, uint64_t
from libc.stdlib cimport free
from libc.string cimport memcmp, memcpy, memset

from xmlindex.base._buffers cimport address
from xmlindex.base._platform cimport trailing_zeros
from xmlindex.base._values cimport value_hash
from xmlindex.base._vector cimport Vector, allocate_zeros, gallop, reserve, vector_bytes
from xmlindex.indexes.postings._records cimport (
    LONGEST_KEY, PageWriter, add_record, release_pages, take_pages,
)
from xmlindex.store.segment._varints cimport get_varint

from xmlindex.errors import damaged

cdef enum:
    BLOB_BYTES = 5  # what a sort key adds to a key

cdef struct Span:
    const uint8_t* start
    const uint8_t* end

cdef struct Reader:  # at one record of some consecutive pages
    Span rest  # of its page
    const Span* next_page
    const Span* last_page
    const uint8_t* units
    uint32_t blob, size, key_size
    uint8_t sort_key[LONGEST_KEY + 16]


cdef inline Span span_of(bytes data) except *:
    return Span(<const uint8_t*>data, <const uint8_t*>data + len(data))


cdef inline Reader reader_of(bytes page) except *:
    cdef Reader reader
    reader.rest, reader.key_size = span_of(page), 0
    reader.next_page = reader.last_page = NULL
    return reader


cdef int malformed() except -1 nogil:
    with gil:
        raise damaged("a page of an index is malformed")


cdef inline int advance(Reader* reader) except -1 nogil:
    """Move to the next record, and return whether there is one."""
    while reader.rest.start == reader.rest.end:
        if reader.next_page == reader.last_page:
            return False
        reader.rest, reader.key_size = reader.next_page[0], 0
        reader.next_page += 1
    cdef const uint8_t* at = reader.rest.start
    cdef const uint8_t* end = reader.rest.end
    if end - at < 2 or at[0] > reader.key_size or at[0] + at[1] > LONGEST_KEY or (
        at[1] > end - at - 2
    ):
        malformed()
    if at[1] <= 16 and end - at >= 18:
        memcpy(reader.sort_key + at[0], at + 2, 16)
    else:
        memcpy(reader.sort_key + at[0], at + 2, at[1])
    reader.key_size = at[0] + at[1]
    at = get_varint(get_varint(at + 2 + at[1], end, &reader.blob), end, &reader.size)
    if at == NULL or reader.size > end - at:
        malformed()
    reader.units, reader.rest.start = at, at + reader.size
    cdef uint8_t* tail = reader.sort_key + reader.key_size
    tail[0], tail[1], tail[2] = 0, reader.blob >> 24, reader.blob >> 16
    tail[3], tail[4] = reader.blob >> 8, reader.blob
    return True


cdef inline Span sort_key(const Reader* reader) noexcept nogil:
    return Span(&reader.sort_key[0], &reader.sort_key[0] + reader.key_size + BLOB_BYTES)


cdef inline bint is_before(Span left, Span right) noexcept nogil:
    cdef size_t size = left.end - left.start, other = right.end - right.start
    cdef int order = memcmp(left.start, right.start, min(size, other))
    return order < 0 or (order == 0 and size < other)


cdef inline int seek(Reader* reader, Span low) except -1 nogil:
    """Move to the first record that is not before `low`, and return whether there is one."""
    cdef size_t agreed = 0, size = low.end - low.start  # how much of the last key is as in `low`
    cdef size_t shared
    while True:
        shared = reader.rest.start[0] if reader.rest.start != reader.rest.end else 0
        if not advance(reader):
            return False
        if shared > agreed:  # so it still has the byte that put the last key before `low`
            continue
        if not is_before(sort_key(reader), low):
            return True
        agreed = shared
        while agreed < min(size, reader.key_size) and reader.sort_key[agreed] == low.start[agreed]:
            agreed += 1


def first_key(bytes page):
    """The sort key of a page's first record."""
    cdef Reader reader = reader_of(page)
    if not advance(&reader):
        malformed()
    return reader.sort_key[:reader.key_size + BLOB_BYTES]


def gather(bytes page, bytes low, bytes high, dict found):
    """Append the units of each record in bounds, after a zero, to `found[its blob]`."""
    cdef Reader reader = reader_of(page)
    cdef Span limit = span_of(high)
    cdef size_t size
    cdef bint has_record = seek(&reader, span_of(low))
    while has_record and is_before(sort_key(&reader), limit):
        blob = reader.blob
        lists = found.get(blob)
        if lists is None:
            lists = found[blob] = bytearray()
        size = len(<bytearray?>lists)
        PyByteArray_Resize(lists, size + 1 + reader.size)
        PyByteArray_AS_STRING(lists)[size] = 0
        memcpy(PyByteArray_AS_STRING(lists) + size + 1, reader.units, reader.size)
        has_record = advance(&reader)


cdef inline const uint8_t* next_gap(
    const uint8_t* at, const uint8_t* end, uint32_t* gap
) except NULL nogil:
    if at[0] < 128:
        gap[0] = at[0]
        return at + 1
    at = get_varint(at, end, gap)
    if at == NULL:
        malformed()
    return at


def slot_runs(lists, unsigned int unit_bits, uint32_t slot_count):
    """The slots in what `gather` found for one segment, as runs (see `_runs.pyx`)."""
    cdef Py_ssize_t size, i
    cdef const uint8_t* at = <uint8_t*>address(lists, 1, &size)
    cdef const uint8_t* end = at + size
    cdef uint64_t unit = 0, word, units = (slot_count >> unit_bits) + 1
    cdef uint64_t* marks = NULL
    cdef uint32_t gap
    cdef Vector runs = Vector(NULL, 0, 0)
    try:
        reserve(&runs, 2 * min(<uint64_t>size, units) + 2)
        if lists.find(0, 1) >= 0:  # several lists, which a bitmap puts in order
            marks = <uint64_t*>allocate_zeros(8 * (units // 64 + 1))
        while at < end:
            at = next_gap(at, end, &gap)
            unit = unit + gap if gap else 0  # one more than its number
            if unit > units or not (gap or marks != NULL or not runs.size):
                malformed()
            if gap and marks != NULL:
                marks[(unit - 1) >> 6] |= <uint64_t>1 << ((unit - 1) & 63)
            elif gap:
                add_run(&runs, unit - 1, unit_bits)
        for i in range(units // 64 + 1 if marks != NULL else 0):
            word = marks[i]
            while word:
                add_run(&runs, 64 * i + trailing_zeros(word), unit_bits)
                word &= word - 1
        return vector_bytes(&runs)
    finally:
        free(marks)
        free(runs.items)


cdef inline void add_run(Vector* runs, uint32_t unit, unsigned int unit_bits) noexcept nogil:
    """The vector has room for it."""
    if not runs.size or runs.items[runs.size - 1] != unit << unit_bits:
        runs.items[runs.size] = unit << unit_bits
        runs.size += 2
    runs.items[runs.size - 1] = (unit + 1) << unit_bits


def merge(list inputs, bytes low, bytes high, dead):
    """Merge the records in bounds of some lists of consecutive pages, into new pages.

    Those of the blobs in `dead`, a sorted array of uint32, are left out.
    """
    cdef Py_ssize_t dead_count
    cdef const uint32_t* dead_blobs = <uint32_t*>address(dead, 4, &dead_count)
    cdef size_t i, count = 0, place, total = sum([len(pages) for pages in inputs])
    cdef Span start = span_of(low), limit = span_of(high)
    cdef uint8_t* to
    cdef PageWriter out
    memset(&out, 0, sizeof(out))
    cdef void* memory = allocate_zeros(
        total * sizeof(Span) + len(inputs) * (sizeof(Reader) + sizeof(Reader*))
    )
    cdef Reader** heap = <Reader**>memory
    cdef Reader* reader = <Reader*>(heap + len(inputs))
    cdef Span* spans = <Span*>(reader + len(inputs))
    try:
        for pages in inputs:
            reader.next_page = spans
            for page in pages:
                spans[0] = span_of(page)
                spans += 1
            reader.last_page = spans
            if seek(reader, start):
                heap[count] = reader
                count += 1
            reader += 1
        with nogil:
            for i in range(count):
                sift_down(heap, count, count - 1 - i)
            while count and is_before(sort_key(heap[0]), limit):
                reader = heap[0]
                place = gallop(dead_blobs, 0, dead_count, reader.blob)
                if place == <size_t>dead_count or dead_blobs[place] != reader.blob:
                    to = add_record(
                        &out, reader.sort_key, reader.key_size, reader.blob, reader.size
                    )
                    memcpy(to, reader.units, reader.size)
                if not advance(reader):
                    count -= 1
                    heap[0] = heap[count]
                sift_down(heap, count, 0)
        return take_pages(&out)
    finally:
        free(memory)
        release_pages(&out)


cdef inline void sift_down(Reader** heap, size_t count, size_t place) noexcept nogil:
    cdef Reader* moving = heap[place]
    cdef size_t child
    while 2 * place + 1 < count:
        child = 2 * place + 1
        child += child + 1 < count and is_before(sort_key(heap[child + 1]), sort_key(heap[child]))
        if not is_before(sort_key(heap[child]), sort_key(moving)):
            break
        heap[place], place = heap[child], child
    heap[place] = moving


def add_checksums(bytes page, bytes last, dict sums):
    """Add a hash of each pair of a key and a unit to `sums[its blob]`, and check the order.

    `last` is the last sort key before this page. Returns the last one in it.
    """
    cdef Reader reader = reader_of(page)
    cdef const uint8_t* at
    cdef uint64_t key_hash, unit, total, mixed
    cdef uint32_t gap
    while advance(&reader):
        key = reader.sort_key[:reader.key_size + BLOB_BYTES]
        if key < last:
            raise damaged("the keys of an index are out of order")
        last, at, unit, total = key, reader.units, 0, sums.get(reader.blob, 0)
        key_hash = value_hash(reader.sort_key, reader.key_size, reader.sort_key + LONGEST_KEY)
        while at < reader.rest.start:
            at = next_gap(at, reader.rest.start, &gap)
            if not gap:
                malformed()
            unit += gap
            mixed = (key_hash ^ unit) * <uint64_t>0x9E3779B97F4A7C15
            total += mixed ^ mixed >> 29
        sums[reader.blob] = total
    return last

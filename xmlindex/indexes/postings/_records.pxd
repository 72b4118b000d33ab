# Writing the records of a page. Each is: how many bytes its key shares with the last one's, how
# many more it has, those bytes, a blob number, the size of its units, and the units as gaps.

from libc.stdint cimport uint8_t, uint32_t

from xmlindex.base._vector cimport ByteVector, Vector, push, release, reserve_more
from xmlindex.store.segment._varints cimport LONGEST_VARINT, put_varint

cdef enum:
    LONGEST_KEY = 64
    PAGE_BYTES = 8 << 10  # a page ends with the record that takes it past this size

cdef struct PageWriter:  # all zeros at first
    ByteVector data
    Vector starts  # of the pages in `data`
    uint8_t last[LONGEST_KEY]
    size_t last_size


cdef inline uint8_t* add_record(
    PageWriter* pages, const uint8_t* key, size_t key_size, uint32_t blob, uint32_t size
) except NULL nogil:
    """Append a record, and return the place for the `size` bytes of its units."""
    cdef size_t shared = 0
    if not pages.starts.size or pages.data.size - pages.starts.items[pages.starts.size - 1] >= (
        PAGE_BYTES
    ):
        push(&pages.starts, pages.data.size)
        pages.last_size = 0
    while shared < min(key_size, pages.last_size) and key[shared] == pages.last[shared]:
        shared += 1
    reserve_more(&pages.data, 2 + LONGEST_KEY + 2 * LONGEST_VARINT + <size_t>size)
    cdef uint8_t* out = pages.data.items + pages.data.size
    out[0], out[1] = shared, key_size - shared
    out += 2
    while shared < key_size:
        out[0] = pages.last[shared] = key[shared]
        out, shared = out + 1, shared + 1
    pages.last_size = key_size
    out = put_varint(put_varint(out, blob), size)
    pages.data.size = out + size - pages.data.items
    return out


cdef inline list take_pages(PageWriter* pages):
    """The pages as bytes. The writer is then empty."""
    cdef uint32_t* starts
    cdef size_t i
    push(&pages.starts, pages.data.size)
    starts, taken = pages.starts.items, []
    for i in range(pages.starts.size - 1):
        taken.append(pages.data.items[starts[i]:starts[i + 1]])
    pages.data.size = pages.starts.size = 0
    return taken


cdef inline void release_pages(PageWriter* pages) noexcept nogil:
    release(&pages.data)
    release(&pages.starts)

# Putting a segment's pieces on pages. A large piece gets a page to itself, and small ones of the
# same group share one.

from cpython.buffer cimport PyBUF_READ
from cpython.memoryview cimport PyMemoryView_FromMemory
from libc.stdint cimport uint8_t, uint32_t

from xmlindex.base._vector cimport ByteVector, Vector, append, push, release
from xmlindex.store.segment._format cimport PAGE_FIELDS

cdef enum:
    EXTENT_GROUP, TEXT_GROUP, BINARY_GROUP, FILTER_GROUP, GROUPS

cdef enum:
    SHORTEST_BLOCK = 4 << 10  # a shorter one does not pay for its own entropy table
    SHARED_BINARY_BYTES = 64 << 10  # such pieces have too little in common to gain from more

cdef struct OpenPage:
    uint32_t number
    ByteVector data
    Vector breaks

cdef struct Pager:
    void* compress  # a `frames.Compressor`
    void* frames  # a list, with an item for each page
    size_t shared_bytes  # a shared page of text is closed at this size
    Vector rows
    Vector breaks  # in the coming piece: where the distribution of its bytes changes
    OpenPage shared[4]


cdef inline void release_pager(Pager* pager) noexcept nogil:
    release(&pager.rows)
    release(&pager.breaks)
    for group in range(<int>GROUPS):
        release(&pager.shared[group].data)
        release(&pager.shared[group].breaks)


cdef inline void restart_pager(Pager* pager, list frames) noexcept:
    pager.frames = <void*>frames
    pager.rows.size = pager.breaks.size = 0
    for group in range(<int>GROUPS):
        pager.shared[group].data.size = pager.shared[group].breaks.size = 0


cdef inline int break_planes(
    Pager* pager, size_t start, size_t size, size_t count
) except -1 nogil:
    """Note the planes of a page of `count` integers, which takes `size` bytes from `start`."""
    cdef size_t at = 1 + count
    while count and at <= size:
        push(&pager.breaks, start + at)
        at += count
    return 0


cdef inline int place(
    Pager* pager, int group, uint32_t codec, const uint8_t* data, size_t size, Vector* row
) except -1 nogil:
    """Put a piece on a page, and add its three fields to `row`."""
    cdef OpenPage* shared = &pager.shared[group]
    cdef uint32_t page = 0
    cdef size_t i, full = pager.shared_bytes if group == TEXT_GROUP else SHARED_BINARY_BYTES
    if size >= full // 4:
        page = new_page(pager)
        fill_page(pager, group, page, data, size, &pager.breaks)
    elif size:
        if not shared.data.size:
            shared.number = new_page(pager)
        page = shared.number
        for i in range(pager.breaks.size):
            push(&shared.breaks, shared.data.size + pager.breaks.items[i])
        append(&shared.data, data, size)
        if group != TEXT_GROUP:
            push(&shared.breaks, shared.data.size)
        if shared.data.size >= full:
            close_page(pager, group)
    pager.breaks.size = 0
    push(row, codec)
    push(row, page)
    return push(row, size)


cdef inline int close_pages(Pager* pager) except -1 nogil:
    for group in range(<int>GROUPS):
        close_page(pager, group)
    return 0


cdef inline int close_page(Pager* pager, int group) except -1 nogil:
    cdef OpenPage* page = &pager.shared[group]
    if page.data.size:
        fill_page(pager, group, page.number, page.data.items, page.data.size, &page.breaks)
    page.data.size = page.breaks.size = 0
    return 0


cdef inline int new_page(Pager* pager) except -1 nogil:
    push(&pager.rows, 0)
    push(&pager.rows, 0)
    return pager.rows.size // PAGE_FIELDS - 1


cdef inline int fill_page(
    Pager* pager, int group, size_t page, const uint8_t* data, size_t size, const Vector* breaks
) except -1 with gil:
    cdef list frames = <list>pager.frames, places = []
    cdef size_t i, at, last = 0
    for i in range(breaks.size):
        at = breaks.items[i]
        if at >= last + SHORTEST_BLOCK and at + SHORTEST_BLOCK <= size:
            places.append(at)
            last = at
    view = PyMemoryView_FromMemory(<char*>data, size, PyBUF_READ)
    frame = (<object>pager.compress)(view, places, group == TEXT_GROUP)
    while <size_t>len(frames) <= page:
        frames.append(None)
    frames[page] = frame
    pager.rows.items[PAGE_FIELDS * page] = len(frame)
    pager.rows.items[PAGE_FIELDS * page + 1] = size
    return 0

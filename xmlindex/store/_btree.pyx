"""Check LMDB's tree of keys before LMDB walks it.

LMDB trusts the offsets and sizes on its pages, so one flipped bit can lead it past the end of the
file, which kills the process. The tree has about one page for each 5 MB of records.
"""

from libc.stdint cimport UINT64_MAX, uint8_t, uint16_t, uint64_t
from libc.stdio cimport SEEK_END
from libc.stdlib cimport free
from posix.unistd cimport lseek, pread

from xmlindex._vector cimport allocate

cdef enum:
    BRANCH = 1
    LEAF = 2
    PAGE_TYPES = 0x6F
    OVERFLOWS = 1  # a node's value is on pages of its own
    DEEPEST = 16


cdef packed struct Page:
    uint64_t number
    uint16_t pad, flags, lower, upper  # the nodes' offsets end at lower; they start at upper


cdef packed struct Node:
    uint16_t low, high, flags, key_size


cdef packed struct Pointer:
    uint64_t page


cdef struct Walk:
    int descriptor
    size_t page_size, fewest_children
    uint64_t last_page, budget


def file_size(int descriptor):
    """It is asked before every read, so it keeps the GIL, which is slow to get back."""
    return lseek(descriptor, 0, SEEK_END)


def is_sound(int descriptor, size_t page_size, uint64_t root, uint64_t last_page, bint of_records):
    """Whether all that the tree at `root` refers to lies within the pages up to `last_page`.

    It is the tree of records, or else that of free pages, where a branch may have one child.
    """
    cdef Walk walk = Walk(descriptor, page_size, 1 + of_records, last_page, last_page)
    cdef uint8_t* buffers = <uint8_t*>allocate(DEEPEST * page_size)
    cdef bint sound
    with nogil:
        sound = root == UINT64_MAX or check_page(&walk, root, buffers, DEEPEST)
    free(buffers)
    return sound


cdef bint check_page(Walk* walk, uint64_t number, uint8_t* data, size_t levels) noexcept nogil:
    cdef size_t size = walk.page_size, i, end
    if not levels or not walk.budget or number > walk.last_page:
        return False
    walk.budget -= 1  # a cycle must not take for ever
    if pread(walk.descriptor, data, size, number * size) != <Py_ssize_t>size:
        return False
    cdef Page* page = <Page*>data
    cdef uint16_t kind = page.flags & PAGE_TYPES
    cdef size_t fewest = walk.fewest_children if kind == BRANCH else 1
    if page.number != number or kind not in (BRANCH, LEAF):
        return False
    if not sizeof(Page) + 2 * fewest <= page.lower <= page.upper <= size:
        return False
    cdef const uint16_t* offsets = <uint16_t*>(page + 1)
    cdef Node* node
    cdef uint64_t length, first
    for i in range((page.lower - sizeof(Page)) // 2):
        if not page.upper <= offsets[i] <= size - sizeof(Node):
            return False
        node = <Node*>(data + offsets[i])
        end = offsets[i] + sizeof(Node) + node.key_size
        length = node.low | <uint64_t>node.high << 16
        if kind == BRANCH:
            first = length | <uint64_t>node.flags << 32
            if end > size or not check_page(walk, first, data + size, levels - 1):
                return False
        elif node.flags & OVERFLOWS:
            if end + sizeof(Pointer) > size:
                return False
            first = (<Pointer*>(data + end)).page
            if max(first, first + (sizeof(Page) + length - 1) // size) > walk.last_page:
                return False
        elif end + length > size:
            return False
    return True

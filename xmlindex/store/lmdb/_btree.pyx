"""A bounds check of LMDB's B-tree, made before LMDB reads it.

LMDB trusts the offsets and sizes on its pages, so one flipped bit can lead it past the end of the
file, which kills the process. The check is quick: the tree has one page for about 5 MB of records.
"""

from libc.stdint cimport UINT64_MAX, uint8_t, uint16_t, uint32_t, uint64_t
from libc.stdlib cimport free

from xmlindex.base._platform cimport pread, size_of_file
from xmlindex.base._vector cimport Vector, allocate, push, vector_bytes

cdef enum:
    BRANCH = 1
    LEAF = 2
    PAGE_TYPES = 0x6F
    OVERFLOWS = 1  # a node's value is on pages of its own
    DEEPEST = 16


cdef packed struct PageHeader:
    uint64_t number
    uint16_t pad, flags, lower, upper  # the nodes' offsets end at lower; they start at upper


cdef packed struct TreeNode:
    uint16_t low, high, flags, key_size


cdef packed struct RecordKey:
    uint32_t blob[2]
    uint32_t record


cdef packed struct OverflowPointer:
    uint64_t page


cdef struct TreeWalk:
    int descriptor
    size_t page_size, fewest_children
    uint64_t last_page, budget
    Vector keys


def file_size(int descriptor):
    """The file's size. This runs before every read, so unlike `os.fstat` it keeps the GIL."""
    return size_of_file(descriptor)


def walk_tree(int descriptor, size_t page_size, uint64_t root, uint64_t last_page, bint of_records):
    """Check the tree at `root`, and return the key of each blob's first record, concatenated.

    Returns None if anything in it points outside its page, or past `last_page`. Unless
    `of_records`, it is the tree of free pages, in which a branch may have a single child.
    """
    cdef TreeWalk walk = TreeWalk(
        descriptor, page_size, 1 + of_records, last_page, last_page, [NULL, 0, 0]
    )
    cdef uint8_t* buffers = <uint8_t*>allocate(DEEPEST * page_size)
    cdef bint sound
    try:
        with nogil:
            sound = root == UINT64_MAX or check_page(&walk, root, buffers, DEEPEST)
        return vector_bytes(&walk.keys) if sound else None
    finally:
        free(buffers)
        free(walk.keys.items)


cdef int check_page(TreeWalk* walk, uint64_t number, uint8_t* data, size_t levels) except -1 nogil:
    cdef size_t size = walk.page_size, i, end
    if not levels or not walk.budget or number > walk.last_page:
        return False
    walk.budget -= 1  # a cycle must not take for ever
    if pread(walk.descriptor, data, size, number * size) != <Py_ssize_t>size:
        return False
    cdef PageHeader* page = <PageHeader*>data
    cdef uint16_t kind = page.flags & PAGE_TYPES
    cdef size_t fewest = walk.fewest_children if kind == BRANCH else 1
    if page.number != number or kind not in (BRANCH, LEAF):
        return False
    if not sizeof(PageHeader) + 2 * fewest <= page.lower <= page.upper <= size:
        return False
    cdef const uint16_t* offsets = <uint16_t*>(page + 1)
    cdef TreeNode* node
    cdef RecordKey* key
    cdef uint64_t length, first
    for i in range((page.lower - sizeof(PageHeader)) // 2):
        if not page.upper <= offsets[i] <= size - sizeof(TreeNode):
            return False
        node = <TreeNode*>(data + offsets[i])
        end = offsets[i] + sizeof(TreeNode) + node.key_size
        length = node.low | <uint64_t>node.high << 16
        if kind == BRANCH:
            first = length | <uint64_t>node.flags << 32
            if end > size or not check_page(walk, first, data + size, levels - 1):
                return False
        elif node.flags & OVERFLOWS:
            if end + sizeof(OverflowPointer) > size:
                return False
            first = (<OverflowPointer*>(data + end)).page
            if max(first, first + (sizeof(PageHeader) + length - 1) // size) > walk.last_page:
                return False
        elif end + length > size:
            return False
        key = <RecordKey*>(node + 1)
        if kind == LEAF and node.key_size == sizeof(RecordKey) and not key.record:
            push(&walk.keys, key.blob[0])
            push(&walk.keys, key.blob[1])
            push(&walk.keys, 0)
    return True

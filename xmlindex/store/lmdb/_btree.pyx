"""A bounds check of LMDB's B-tree, made before LMDB reads it, and the places of its records.

LMDB trusts the offsets and sizes on its pages, so one flipped bit can lead it past the end of the
file, which kills the process. The check is quick: the tree has one page for about 5 MB of records.
"""

cimport cython
from cpython.bytes cimport PyBytes_AS_STRING, PyBytes_FromStringAndSize
from libc.stdint cimport UINT64_MAX, uint8_t, uint16_t, uint32_t, uint64_t
from libc.stdlib cimport free

from xmlindex.base._platform cimport pread, size_of_file
from xmlindex.base._vector cimport ByteVector, allocate, append, release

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


cdef packed struct RecordKey:  # big-endian
    uint8_t blob[8]
    uint8_t record[4]


cdef packed struct OverflowPointer:
    uint64_t page


cdef struct TreeWalk:
    int descriptor
    size_t page_size, fewest_children
    uint64_t last_page, budget
    ByteVector* runs


cdef struct RecordRun:  # consecutive records of a blob, at equal distances in the file
    uint64_t blob, offset, stride
    uint32_t first, count


@cython.final
cdef class RecordPlaces:
    """Where each record lay in the file when the tree was checked."""

    cdef ByteVector runs
    cdef uint64_t file_bytes

    def __dealloc__(self):
        release(&self.runs)

    def blobs(self):
        cdef const RecordRun* runs = <RecordRun*>self.runs.items
        cdef size_t i
        return {runs[i].blob for i in range(self.runs.size // sizeof(RecordRun))}

    def read(self, int descriptor, blob, start, size, size_t record_bytes):
        """A range of a blob, read with no transaction. None unless its records are in their places.

        A later commit may overwrite a place during the read, so the caller must check the bytes.
        """
        if not (0 <= blob <= UINT64_MAX and 0 <= start <= start + size <= self.file_bytes):
            return None
        cdef uint64_t number = blob, at = start, stop = start + size, offset, taken
        data = PyBytes_FromStringAndSize(NULL, stop - at)
        cdef char* out = PyBytes_AS_STRING(data)
        cdef RecordKey key
        with nogil:
            while at < stop:
                offset = self.offset_of(number, at // record_bytes)
                taken = min(stop - at, record_bytes - at % record_bytes)
                if not (
                    offset and read_all(descriptor, &key, sizeof(key), offset)
                    and big_endian(key.blob, 8) == number
                    and big_endian(key.record, 4) == at // record_bytes
                    and read_all(descriptor, out, taken, offset + sizeof(key) + at % record_bytes)
                ):
                    break
                out, at = out + taken, at + taken
        return data if at == stop else None

    cdef uint64_t offset_of(self, uint64_t blob, uint64_t record) noexcept nogil:
        """0 if there is no such record."""
        cdef const RecordRun* run = <RecordRun*>self.runs.items
        cdef size_t left = self.runs.size // sizeof(RecordRun), half
        while left > 1:
            half = left >> 1
            if run[half].blob < blob or (run[half].blob == blob and run[half].first <= record):
                run += half
            left -= half
        if not left or run.blob != blob or record - run.first >= run.count:
            return 0
        return run.offset + (record - run.first) * run.stride


cdef inline bint read_all(int descriptor, void* out, size_t size, uint64_t offset) noexcept nogil:
    return pread(descriptor, out, size, offset) == <Py_ssize_t>size


cdef inline uint64_t big_endian(const uint8_t* data, size_t size) noexcept nogil:
    cdef uint64_t number = 0
    cdef size_t i
    for i in range(size):
        number = number << 8 | data[i]
    return number


cdef int note_place(ByteVector* runs, const RecordKey* key, uint64_t offset) except -1 nogil:
    cdef RecordRun own = RecordRun(big_endian(key.blob, 8), offset, 0, big_endian(key.record, 4), 1)
    cdef RecordRun* last = <RecordRun*>(runs.items + runs.size) - 1 if runs.size else NULL
    if last == NULL or last.blob != own.blob or last.first + last.count != own.first:
        return append(runs, &own, sizeof(own))
    if last.count == 1:
        last.stride = offset - last.offset
    if offset != last.offset + last.count * last.stride:
        return append(runs, &own, sizeof(own))
    last.count += 1
    return 0


def file_size(int descriptor):
    """The file's size. This runs before every read, so unlike `os.fstat` it keeps the GIL."""
    return size_of_file(descriptor)


def walk_tree(int descriptor, size_t page_size, uint64_t root, uint64_t last_page, bint of_records):
    """Check the tree at `root`, and return the places of its records.

    Returns None if anything in it points outside its page, or past `last_page`. Unless
    `of_records`, it is the tree of free pages, in which a branch may have a single child.
    """
    cdef RecordPlaces places = RecordPlaces()
    places.file_bytes = (last_page + 1) * page_size
    cdef TreeWalk walk = TreeWalk(
        descriptor, page_size, 1 + of_records, last_page, last_page, &places.runs
    )
    cdef uint8_t* buffers = <uint8_t*>allocate(DEEPEST * page_size)
    cdef bint sound
    try:
        with nogil:
            sound = root == UINT64_MAX or check_page(&walk, root, buffers, DEEPEST)
        return places if sound else None
    finally:
        free(buffers)


cdef int check_page(TreeWalk* walk, uint64_t number, uint8_t* data, size_t levels) except -1 nogil:
    cdef size_t size = walk.page_size, i, end
    if not levels or not walk.budget or number > walk.last_page:
        return False
    walk.budget -= 1  # a cycle must not take for ever
    if not read_all(walk.descriptor, data, size, number * size):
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
    cdef uint64_t length, first, offset
    for i in range((page.lower - sizeof(PageHeader)) // 2):
        if not page.upper <= offsets[i] <= size - sizeof(TreeNode):
            return False
        node = <TreeNode*>(data + offsets[i])
        end = offsets[i] + sizeof(TreeNode) + node.key_size
        length, offset = node.low | <uint64_t>node.high << 16, number * size + end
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
            offset = first * size + sizeof(PageHeader)
        elif end + length > size:
            return False
        if kind == LEAF and node.key_size == sizeof(RecordKey):
            note_place(walk.runs, <RecordKey*>(node + 1), offset)
    return True

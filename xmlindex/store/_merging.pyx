"""Adding a segment's labels and paths to those of the index, and taking its nodes out again."""

from libc.stdint cimport int64_t, uint8_t, uint32_t, uint64_t
from libc.stdlib cimport free
from libc.string cimport memcmp

from xmlindex.base._buffers cimport address, checked_address
from xmlindex.base._hashing cimport Seed, random_seed, seeded_hash
from xmlindex.base._vector cimport (
    ByteVector, Vector, allocate_zeros, push, release, vector_bytes
)
from xmlindex.store.segment._format cimport ATTRIBUTE, ELEMENT, FOLDED, FOLDED_PATH, GHOST
from xmlindex.store.segment._heads cimport put_differences
from xmlindex.store.segment._segment cimport Column, Segment

from xmlindex.errors import damaged

cdef struct TableArrays:  # valid until one of the table's arrays changes its length
    uint32_t* parents
    uint32_t* labels
    int64_t* counts
    uint32_t* first
    uint32_t* last
    uint8_t* flags
    size_t count


cdef TableArrays arrays_of(table) except *:
    cdef size_t count = len(table.parents)
    return TableArrays(
        <uint32_t*>checked_address(table.parents, 4, count),
        <uint32_t*>checked_address(table.labels, 4, count),
        <int64_t*>checked_address(table.counts, 8, count),
        <uint32_t*>checked_address(table.first_segments, 4, count),
        <uint32_t*>checked_address(table.last_segments, 4, count),
        <uint8_t*>checked_address(table.flags, 1, count),
        count,
    )


cdef bint make_room(Vector* slots, size_t keys) except -1:
    """Give a hash table room for so many keys. Returns whether it was emptied to do so."""
    if 3 * keys < 2 * slots.size:
        return False
    cdef size_t size = 64
    while 2 * size <= 3 * keys:
        size *= 2
    release(slots)
    slots.items = <uint32_t*>allocate_zeros(4 * size)
    slots.size = slots.capacity = size
    return True


cdef inline size_t hash_pair(uint64_t owner, uint32_t label) noexcept:
    return (owner << 32 | label) * 0x9E3779B97F4A7C15ULL >> 32


cdef class PathMerger:
    """Finds or adds paths in a `PathTable`, and labels in its list of them.

    Its hash tables hold only numbers, as there may be millions. A slot holds one more than its
    number, or 0.
    """

    cdef object table
    cdef list labels
    cdef TableArrays arrays
    cdef Vector path_slots, label_slots, numbers, label_numbers

    def __init__(self, table, list labels):
        self.table, self.labels = table, labels

    def __dealloc__(self):
        release(&self.path_slots)
        release(&self.label_slots)
        release(&self.numbers)
        release(&self.label_numbers)

    def merge(self, packed, uint32_t position, label_uses):
        """Add a packed segment. Returns the end of its head, which numbers paths and labels."""
        self.merge_labels(packed.labels)
        label_uses.frombytes(bytes(4 * (len(self.labels) - len(label_uses))))
        cdef Py_ssize_t count, columns, p
        cdef const uint32_t* parents = <uint32_t*>address(packed.paths, 4, &count)
        cdef const uint32_t* local = <uint32_t*>address(packed.column_paths, 4, &columns)
        count //= 4
        cdef const uint32_t* labels = parents + count
        cdef const uint32_t* counts = labels + count
        cdef const uint32_t* flags = counts + count
        self.numbers.size = 0
        self.begin(count)
        for p in range(count):
            push(&self.numbers, p and self.find(
                self.numbers.items[parents[p]], self.label_numbers.items[labels[p]],
                flags[p] & FOLDED_PATH,
            ))
            self.arrays.flags[self.numbers.items[p]] |= flags[p]
            self.add_nodes(self.numbers.items[p], counts[p], position)
        self.end()
        for p in range(columns):
            push(&self.numbers, self.numbers.items[local[p]])
        for p in packed.spelled_labels:
            push(&self.numbers, self.label_numbers.items[p])
            label_uses[self.label_numbers.items[p]] += 1
        cdef ByteVector head = ByteVector(NULL, 0, 0)
        try:
            put_differences(&head, self.numbers.items + count, columns)
            count += columns
            put_differences(&head, self.numbers.items + count, self.numbers.size - count)
            return vector_bytes(&head)
        finally:
            release(&head)

    def merge_unfolded(self, Segment segment, uint32_t depth, uint32_t position):
        """Add the paths from the root of an unfolded segment's columns, down to `depth`."""
        cdef Column* column
        cdef uint32_t c
        self.begin(segment.column_count)
        for c in range(segment.column_count):
            column = segment.columns + c
            if column.flags & FOLDED and column.depth <= depth:
                column.path = self.find(
                    segment.columns[column.parent].path, self.arrays.labels[column.path], False
                )
                self.add_nodes(column.path, column.count, position)
        self.end()

    def renumber_unfolded(self, Segment segment, uint32_t depth):
        """Give the columns of such a segment the paths that `merge_unfolded` has added."""
        cdef Column* column
        cdef uint32_t c, found
        for c in range(segment.column_count):
            column = segment.columns + c
            if column.flags & FOLDED and column.depth <= depth:
                found = self.slot(
                    segment.columns[column.parent].path, self.arrays.labels[column.path], False
                )[0]
                if not 0 < found <= segment.path_count:
                    raise damaged("a segment has changed")
                column.path = found - 1

    cdef int merge_labels(self, list labels) except -1:
        cdef uint32_t* slot
        cdef size_t number
        if make_room(&self.label_slots, len(self.labels) + len(labels)):
            for number in range(len(self.labels)):
                self.label_slot(self.labels[number])[0] = number + 1
        self.label_numbers.size = 0
        for label in labels:
            slot = self.label_slot(label)
            if not slot[0]:
                self.labels.append(label)
                slot[0] = len(self.labels)
            push(&self.label_numbers, slot[0] - 1)
        return 0

    cdef uint32_t* label_slot(self, bytes label) except NULL:
        cdef size_t at = <size_t><Py_ssize_t>hash(label), mask = self.label_slots.size - 1
        cdef uint32_t* slots = self.label_slots.items
        while slots[at & mask] and <bytes>self.labels[slots[at & mask] - 1] != label:
            at += 1
        return slots + (at & mask)

    cdef int begin(self, size_t more) except -1:
        """Lengthen the table's arrays for so many more paths. `end` trims what is left unused."""
        cdef size_t known = len(self.table.parents), p
        for column in self.table:
            column.frombytes(bytes(more * column.itemsize))
        self.arrays = arrays_of(self.table)
        self.arrays.count = known
        cdef TableArrays* table = &self.arrays
        if make_room(&self.path_slots, known + more):
            for p in range(1, known):
                is_folded = table.flags[p] & FOLDED_PATH
                self.slot(table.parents[p], table.labels[p], is_folded)[0] = p + 1
        return 0

    cdef int end(self) except -1:
        for column in self.table:
            del column[self.arrays.count:]
        self.arrays = arrays_of(self.table)
        return 0

    cdef inline uint64_t owner(self, uint32_t parent, bint is_folded) noexcept:
        """What a path is known by besides its label: its parent, or if folded that one's label."""
        return self.arrays.labels[parent] | 1U << 31 if is_folded else parent

    cdef uint32_t* slot(self, uint32_t parent, uint32_t label, bint is_folded) noexcept:
        cdef uint64_t owner = self.owner(parent, is_folded)
        cdef size_t at = hash_pair(owner, label), mask = self.path_slots.size - 1
        cdef const TableArrays* table = &self.arrays
        cdef uint32_t found
        while found := self.path_slots.items[at & mask]:
            if table.labels[found - 1] == label and owner == self.owner(
                table.parents[found - 1], table.flags[found - 1] & FOLDED_PATH
            ):
                break
            at += 1
        return self.path_slots.items + (at & mask)

    cdef uint32_t find(self, uint32_t parent, uint32_t label, uint8_t flags) noexcept:
        cdef uint32_t* slot = self.slot(parent, label, flags)
        cdef size_t new = self.arrays.count
        if not slot[0]:
            self.arrays.parents[new], self.arrays.labels[new] = parent, label
            self.arrays.flags[new] = flags
            slot[0] = self.arrays.count = new + 1
        return slot[0] - 1

    cdef inline void add_nodes(self, uint32_t path, uint32_t count, uint32_t position) noexcept:
        cdef TableArrays* table = &self.arrays
        if count:
            table.first[path] = min(table.first[path], position) if table.counts[path] else position
            table.last[path] = max(table.last[path], position) if table.counts[path] else position
            table.counts[path] += count


cdef struct BlockTree:  # the blocks of the 1-index, numbered from 1 below the document nodes' 0
    Vector keys  # for each, its parent and its name
    Vector slots
    size_t roots


def count_blocks(table, list labels, unfolded=()):
    """The number of blocks of the 1-index, and how many of them hold root elements.

    These are the paths with elements or attributes, if prefixes and roles are ignored. Folded nodes
    count only if their segments are among `unfolded`.
    """
    cdef TableArrays paths = arrays_of(table)
    cdef BlockTree tree = BlockTree(Vector(NULL, 0, 0), Vector(NULL, 0, 0), 0)
    cdef Vector own = Vector(NULL, 0, 0)  # the block of each of a segment's columns
    cdef uint32_t* names = <uint32_t*>allocate_zeros(4 * (len(labels) + paths.count))
    cdef uint32_t* blocks = names + len(labels)
    cdef Segment segment
    cdef Column* column
    cdef size_t p
    try:
        find_identities(labels, names, &tree.slots)
        release(&tree.slots)
        for p in range(1, paths.count):
            if paths.counts[p] > 0 and not paths.flags[p] & FOLDED_PATH:
                blocks[p] = find_block(&tree, blocks[paths.parents[p]], names[paths.labels[p]])
        for segment in unfolded:
            if segment.path_count > paths.count:
                raise ValueError("the segment is newer than the table")
            own.size = 0
            for p in range(segment.column_count):
                column = segment.columns + p
                push(&own, blocks[column.path] if not column.flags & FOLDED else find_block(
                    &tree, own.items[column.parent], names[paths.labels[column.path]]
                ))
        return tree.keys.size // 2, tree.roots
    finally:
        free(names)
        release(&own)
        release(&tree.keys)
        release(&tree.slots)


cdef Py_ssize_t find_block(BlockTree* tree, uint32_t above, uint32_t name) except -1:
    """Find or add a block. Without a name there is none."""
    cdef size_t block, count = tree.keys.size // 2
    if not name:
        return 0
    if make_room(&tree.slots, count + 1):
        for block in range(count):
            block_slot(tree, tree.keys.items[2 * block], tree.keys.items[2 * block + 1])[0] = (
                block + 1
            )
    cdef uint32_t* slot = block_slot(tree, above, name)
    if not slot[0]:
        push(&tree.keys, above)
        push(&tree.keys, name)
        slot[0] = count + 1
        tree.roots += not above
    return slot[0]


cdef inline uint32_t* block_slot(BlockTree* tree, uint32_t above, uint32_t name) noexcept:
    cdef size_t at = hash_pair(above, name), mask = tree.slots.size - 1, found
    while found := tree.slots.items[at & mask]:
        if tree.keys.items[2 * found - 2] == above and tree.keys.items[2 * found - 1] == name:
            break
        at += 1
    return tree.slots.items + (at & mask)


cdef int find_identities(list labels, uint32_t* names, Vector* slots) except -1:
    """For the label of an element or attribute, the first one with its kind, name and URI."""
    cdef Seed seed = random_seed()
    cdef const uint8_t* own
    cdef const uint8_t* other
    cdef size_t number, size, at
    cdef bytes label
    make_room(slots, len(labels))
    for number in range(len(labels)):
        label = labels[number]
        own, size = label, len(label)
        if own[0] - c'0' not in (ELEMENT, ATTRIBUTE):
            continue
        while size > 2 and own[size - 1]:
            size -= 1
        at = seeded_hash(&seed, own + 2, size - 2, own[0])
        while slots.items[at & (slots.size - 1)]:
            label = labels[slots.items[at & (slots.size - 1)]]
            other = label
            if <size_t>len(label) >= size and own[0] == other[0]:
                if memcmp(own + 2, other + 2, size - 2) == 0:
                    break
            at += 1
        at &= slots.size - 1
        names[number] = slots.items[at] = slots.items[at] or number
    return 0


def uncount(Segment segment, table, label_uses):
    """Take a segment, which must not be unfolded, out of the counts of the paths and labels."""
    cdef int64_t* counts = <int64_t*>checked_address(table.counts, 8, segment.path_count)
    cdef Column* column
    cdef uint32_t number
    for number in range(segment.column_count + segment.fold_count):
        column = segment.columns + number
        counts[column.path] -= column.count - ((column.flags & GHOST) != 0)
        if counts[column.path] < 0:
            raise damaged("a path has more nodes than the path table says")
    for number in segment.spelled_labels[:segment.spelled_label_count]:
        if not label_uses[number]:
            raise damaged("a label has more uses than the manifest says")
        label_uses[number] -= 1


def shift_positions(table, int64_t start, int64_t stop, int64_t added):
    """Update each path's range of segments, as `added` segments replace `start` to `stop`."""
    cdef TableArrays paths = arrays_of(table)
    cdef int64_t shift = added - (stop - start)
    cdef size_t p
    for p in range(paths.count):
        if not paths.counts[p]:
            paths.first[p] = paths.last[p] = 0
            continue
        if paths.first[p] >= start:
            paths.first[p] = max(paths.first[p], stop) + shift
        if paths.last[p] >= start:
            paths.last[p] = paths.last[p] + shift if paths.last[p] >= stop else max(start - 1, 0)

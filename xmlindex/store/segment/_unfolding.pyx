"""Giving a segment's folded nodes columns, so that kernels can treat them like any others.

They get a column for each distinct path from the root, which is far more than it would pay to
store. Each such column has the path of its fold. The stored columns keep their numbers and slots.
"""

from libc.math cimport INFINITY
from libc.stdint cimport uint8_t, uint32_t, uint64_t
from libc.stdlib cimport free
from libc.string cimport memcpy, memset

from xmlindex.base._vector cimport allocate, allocate_zeros
from xmlindex.store._integers cimport decode_integers, largest
from xmlindex.store.segment._format cimport (
    ATTRIBUTE, ELEMENT, FOLDED, HOLDER, KIND_BITS, SPELLED, TEXT, UNFOLDED
)
from xmlindex.store.segment._segment cimport Chunk, Column, Segment, is_folded
from xmlindex.store.segment._varints cimport get_varint

from xmlindex.errors import damaged

cdef struct ShapeLists:
    size_t nodes, roots
    uint32_t* marks
    uint32_t* rises
    uint32_t* holders
    uint32_t* gaps

cdef struct Branch:  # a column while it is being found
    uint32_t parent, mark, fold, count

cdef struct Unfolding:
    Branch* branches  # by column, the stored ones included
    size_t stored, count, valued
    uint32_t* slots  # a hash table of the new columns, by parent and mark
    size_t mask
    uint32_t* fold_slots  # one of the folds, by their parents' mark and their own
    size_t fold_mask
    uint32_t* taken  # how many nodes of each fold have been met
    uint32_t* stack


def folded_depth(Segment segment):
    """The least depth of a folded node, or 0 if there is none."""
    cdef uint32_t c, depth = 0
    for c in range(segment.column_count if segment.folded else 0):
        if segment.columns[c].flags & HOLDER and not 0 < depth <= segment.columns[c].depth:
            depth = segment.columns[c].depth + 1
    return depth


def unfold(Segment segment):
    """Add the columns. Call this only before the segment is shared."""
    if not is_folded(segment):
        return
    cdef size_t nodes = segment.folded, stored = segment.column_count
    cdef ShapeLists shape
    cdef Unfolding work
    work.stored = work.count = stored
    work.valued, work.mask, work.fold_mask = 0, mask_for(nodes), mask_for(segment.fold_count)
    cdef uint32_t* lists = <uint32_t*>allocate(4 * (5 * nodes + 4 * (stored + nodes)))
    work.slots = NULL
    try:
        work.slots = <uint32_t*>allocate_zeros(
            4 * (work.mask + work.fold_mask + 2 + segment.fold_count)
        )
        work.fold_slots = work.slots + work.mask + 1
        work.taken = work.fold_slots + work.fold_mask + 1
        work.stack, work.branches = lists + 4 * nodes, <Branch*>(lists + 5 * nodes)
        read_shape(segment, &shape, lists)
        with nogil:
            sound = find_columns(segment, &shape, &work)
        if not sound:
            raise damaged("a segment's shape does not match its folds")
        add_columns(segment, &work)
        if not place_nodes(segment, &shape, &work):
            raise damaged("a segment's shape does not match its nodes")
    finally:
        free(lists)
        free(work.slots)
    segment.slot_count = segment.size


cdef size_t mask_for(size_t keys) noexcept:
    cdef size_t slots = 16
    while slots < 2 * keys:
        slots *= 2
    return slots - 1


cdef inline size_t hash_pair(uint32_t one, uint32_t other) noexcept nogil:
    return (<uint64_t>one << 32 | other) * 0x9E3779B97F4A7C15ULL >> 32


cdef int read_shape(Segment segment, ShapeLists* shape, uint32_t* lists) except -1:
    """Decode the four lists. `holders` gets the numbers of the holders' columns."""
    cdef const uint8_t* at = segment.piece(&segment.shape)
    cdef const uint8_t* end = at + segment.shape.size
    cdef uint32_t roots = 0, c
    cdef size_t nodes = segment.folded, which, count, used, i, holders = 0
    at = get_varint(at, end, &roots)
    if at == NULL or not 0 < roots <= nodes:
        raise damaged("a segment's shape is malformed")
    shape[0] = ShapeLists(nodes, roots, lists, lists + nodes, lists + 2 * nodes, lists + 3 * nodes)
    cdef uint64_t* words = <uint64_t*>allocate(8 * max(nodes, segment.column_count))
    try:
        for which in range(4):
            count = nodes if which < 2 else roots
            used = decode_integers(at, end - at, count, words)
            if not used or largest(words, count) >> 31:
                raise damaged("a segment's shape is malformed")
            for i in range(count):
                lists[which * nodes + i] = words[i]
            at += used
        for c in range(segment.column_count):
            words[holders] = c
            holders += segment.columns[c].flags & HOLDER != 0
        for i in range(roots):
            if shape.holders[i] >= holders:
                raise damaged("a folded subtree hangs from no column")
            shape.holders[i] = words[shape.holders[i]]
    finally:
        free(words)
    return 0


cdef uint32_t* fold_slot(
    Segment segment, const Unfolding* work, uint32_t above, uint32_t mark
) noexcept nogil:
    """The slot that holds the number, plus one, of the fold with these marks; or an empty one."""
    cdef size_t slot = hash_pair(above, mark)
    cdef uint32_t found
    while found := work.fold_slots[slot & work.fold_mask]:
        if segment.folds[found - 1].parent == above and segment.folds[found - 1].mark == mark:
            break
        slot += 1
    return work.fold_slots + (slot & work.fold_mask)


cdef bint find_columns(Segment segment, ShapeLists* shape, Unfolding* work) noexcept nogil:
    """Walk the shape, and replace each node's mark by its column."""
    cdef Branch* branches = work.branches
    cdef size_t i, slot, height = 0, root = 0
    cdef uint32_t parent, mark, found, fold
    for i in range(work.stored):
        branches[i].mark = segment.columns[i].mark
    for i in range(segment.fold_count):
        fold_slot(segment, work, segment.folds[i].parent, segment.folds[i].mark)[0] = i + 1
    for i in range(shape.nodes):
        if shape.rises[i] > height or (shape.rises[i] == height and root == shape.roots):
            return False
        height, mark = height - shape.rises[i], shape.marks[i]
        parent = work.stack[height - 1] if height else shape.holders[root]
        root += not height
        slot = hash_pair(parent, mark)
        while found := work.slots[slot & work.mask]:
            if branches[found].parent == parent and branches[found].mark == mark:
                break
            slot += 1
        if not found:
            fold = fold_slot(segment, work, branches[parent].mark, mark)[0]
            if not fold or (height and segment.folds[branches[parent].fold].kind != ELEMENT):
                return False
            found = work.slots[slot & work.mask] = work.count
            branches[found] = Branch(parent, mark, fold - 1, 0)
            work.count += 1
            work.valued += segment.folds[fold - 1].kind != ELEMENT
        branches[found].count += 1
        shape.marks[i] = work.stack[height] = found
        height += 1
    return True


cdef int add_columns(Segment segment, Unfolding* work) except -1:
    """Make the columns, with a chunk for each that has values. Their arrays are still empty."""
    cdef size_t chunk_count = segment.chunk_count, c, nodes = segment.folded
    cdef Column* columns = <Column*>segment.keep(work.count * sizeof(Column))
    cdef Chunk* chunks = <Chunk*>segment.keep((chunk_count + work.valued) * sizeof(Chunk))
    cdef uint32_t* arrays = <uint32_t*>segment.keep(12 * nodes)
    cdef uint32_t first = segment.slot_count, filled = 0
    cdef Column* column
    cdef Column* parent
    cdef const Column* fold
    cdef Chunk* chunk
    memcpy(columns, segment.columns, work.stored * sizeof(Column))
    memcpy(chunks, segment.chunks, chunk_count * sizeof(Chunk))
    for c in range(work.stored, work.count):
        column, fold = columns + c, segment.folds + work.branches[c].fold
        parent = columns + work.branches[c].parent
        memset(column, 0, sizeof(Column))
        column.parent, column.path, column.depth = parent - columns, fold.path, parent.depth + 1
        column.kind, column.flags = fold.kind, fold.flags & (KIND_BITS | SPELLED | FOLDED)
        column.start, column.count = first + filled, work.branches[c].count
        column.speller = c if fold.flags & SPELLED else parent.speller
        column.offsets, column.first_chunk = arrays + filled, chunk_count
        if column.parent >= work.stored:
            column.parents = arrays + nodes + filled
        if column.kind == TEXT:
            parent.text = c
        elif column.kind != ATTRIBUTE:
            parent.mixed = True
        if column.kind != ELEMENT:
            chunk = <Chunk*>memset(chunks + chunk_count, 0, sizeof(Chunk))
            chunk.start, chunk.count, chunk.path = column.start, column.count, fold.path
            chunk.values.codec, chunk.values.page = UNFOLDED, work.branches[c].fold
            chunk.values.offset, chunk.low, chunk.high = filled, -INFINITY, INFINITY
            if fold.chunk_count == 1:
                share_bounds(chunk, segment.fold_chunks + fold.first_chunk)
            column.chunk_count, chunk_count = 1, chunk_count + 1
        filled += column.count
        work.branches[c].count = 0
    segment.columns, segment.column_count = columns, work.count
    segment.chunks, segment.chunk_count = chunks, chunk_count
    segment.fold_slots = arrays + 2 * nodes
    return 0


cdef inline void share_bounds(Chunk* chunk, const Chunk* whole) noexcept:
    chunk.low, chunk.high, chunk.only_numbers = whole.low, whole.high, whole.only_numbers
    chunk.filter = whole.filter


cdef bint place_nodes(Segment segment, const ShapeLists* shape, Unfolding* work) noexcept nogil:
    """Walk the shape again, for each node's offset, its parent's rank and its value's slot."""
    cdef size_t i, height = 0, root = 0
    cdef uint64_t offset = 0
    cdef uint32_t rank, first = segment.slot_count
    cdef Branch* branch
    cdef Column* column
    cdef const Column* fold
    for i in range(shape.nodes):
        height -= shape.rises[i]
        if not height:
            offset += shape.gaps[root]
            root += 1
        column, branch = segment.columns + shape.marks[i], work.branches + shape.marks[i]
        fold, rank = segment.folds + branch.fold, branch.count
        if offset >= segment.size or work.taken[branch.fold] == fold.count:
            return False
        column.offsets[rank] = offset
        if height:
            column.parents[rank] = work.stack[height - 1]
        segment.fold_slots[column.start - first + rank] = fold.start + work.taken[branch.fold]
        work.taken[branch.fold] += 1
        work.stack[height], branch.count = rank, rank + 1
        height, offset = height + 1, offset + 1
    return True

# Looking up what the paths leave out: a node's own prefix, and namespace declarations.

from libc.stdint cimport uint8_t, uint32_t

from xmlindex.base._vector cimport Vector, gallop, push
from xmlindex.store.segment._format cimport NAMESPACE, SPELLED
from xmlindex.store.segment._segment cimport Column, Segment

cdef struct Spelling:  # of one node
    uint32_t label  # its own, or else the one that was given for its path
    const uint32_t* bindings  # the labels of its declarations, in written order
    size_t count


cdef inline int spelling_at(
    Segment segment, const Column* column, uint32_t offset, Spelling* found
) except -1:
    """Fill in `found`, whose label the caller has set to that of the column's path."""
    found.count = 0
    if not column.flags & SPELLED:
        return 0
    segment.load_spellings()
    cdef const uint8_t* kinds = segment.label_kinds
    cdef const uint32_t* offsets = segment.spelling_offsets
    cdef const uint32_t* labels = segment.spelling_labels
    cdef size_t count = segment.spelling_count, at = gallop(offsets, 0, count, offset)
    if at < count and offsets[at] == offset and kinds[labels[at]] == column.kind:
        found.label = labels[at]
        at += 1
    found.bindings = labels + at
    while at < count and offsets[at] == offset and kinds[labels[at]] == NAMESPACE:
        found.count += 1
        at += 1
    return 0


cdef inline int find_scope(Segment segment, uint32_t c, uint32_t offset, Vector* scope) except -1:
    """The declarations at and above a node of column `c`, as a key for `Scopes`.

    The key is the number of the node's own declarations, and then the labels of all, last first.
    """
    cdef Spelling spelling
    cdef Column* column
    cdef const uint32_t* offsets
    cdef uint32_t above = segment.columns[c].speller
    cdef size_t i
    scope.size = 0
    push(scope, 0)
    while above:
        column, offsets = segment.columns + above, segment.offsets(above)
        offset = offsets[gallop(offsets, 1, column.count, offset + 1) - 1]
        spelling_at(segment, column, offset, &spelling)
        for i in reversed(range(spelling.count)):
            push(scope, spelling.bindings[i])
        if above == c:
            scope.items[0] = spelling.count
        above = segment.columns[column.parent].speller
    return 0

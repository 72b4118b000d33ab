# The segment builder's interface for the scanner: inline functions on a `SegmentDraft`, which
# need no GIL. The calls for each kind of node are:
#
#   element:    end_text, consider_cut, enter(child_path(...)), its attributes, ..., end_text, leave
#   attribute:  append to `values`, end_value(child_path(...))
#   text:       append to `values`, as often as you like
#   comment or instruction:  end_text, consider_cut, append to `values`, end_value(child_path(...))
#
# A cut ends one segment and starts the next. It renumbers the paths: the open nodes become paths
# 0, 1, 2, ... and the others are forgotten.

from libc.stdint cimport uint32_t

from xmlindex.base._interning cimport InternTable, find, intern
from xmlindex.base._platform cimport rarely
from xmlindex.base._vector cimport ByteVector, Vector, append, push, push_byte

cdef enum:
    # A segment's weight is the bytes of its values, plus so much for each node and each path.
    NODE_WEIGHT = 16
    PATH_WEIGHT = 96
    LONGEST_VALUE = 1 << 30

# The segment being built. `RawSegment` explains its arrays.
cdef struct SegmentDraft:
    ByteVector nodes
    ByteVector values
    ByteVector lengths
    size_t value_start  # of the value being written
    InternTable labels
    InternTable children  # (parent path, label number) for the first so many paths
    Vector child_labels  # for each path, a bit for each child's label number, modulo 32
    Vector path_parents
    Vector path_labels
    Vector text_paths  # each path's text child, or 0 while it has none
    uint32_t current  # the innermost open path
    uint32_t depth  # the open nodes, counting the document node
    Py_ssize_t extra_weight  # of the paths and labels, less that of the ghosts
    Py_ssize_t next_stage  # the weight at which the search for a cut moves on
    uint32_t shallowest  # the least depth seen in this stage
    Py_ssize_t cut_depth  # cut at the next node of at most this depth; -1 before the search
    Py_ssize_t slow_depth  # the scanner's fast path leaves start tags of at most this depth alone
    size_t cuts  # counting each time that paths were forgotten
    ByteVector marks
    void* builder

# A place in the draft to which the builder can go back. Marks nest.
cdef struct DraftMark:
    size_t nodes, values, lengths, documents
    uint32_t labels, paths, shallowest
    Py_ssize_t extra_weight, next_stage, cut_depth
    bint is_cut  # whether its segment has been emitted


cdef class SegmentBuilder:
    cdef SegmentDraft draft
    cdef object emit
    cdef Py_ssize_t limit
    cdef uint32_t ghosts
    cdef list sources
    cdef list lent
    cdef list marked_segments  # for each mark that is cut, its segment
    cdef public object announce
    cdef readonly size_t documents
    cdef readonly size_t nodes
    cdef Py_ssize_t emitted_weight

    cdef int advance_search(self) except -1
    cdef int cut(self) except -1
    cdef int begin_segment(self, list open_labels) except -1
    cdef list labels_to(self, uint32_t path)
    cdef int take_back(self, ByteVector* vector, int column) except -1
    cdef object lend(self, ByteVector* vector, int column)
    cdef int add_leaf(self, bytes label, bytes value) except -1
    cpdef int start_document(self, bytes name, bytes source) except -1
    cpdef int end(self) except -1
    cpdef int keep(self) except -1


cdef inline Py_ssize_t weight(const SegmentDraft* draft) noexcept nogil:
    return draft.nodes.size * (NODE_WEIGHT // 4) + draft.values.size + draft.extra_weight


cdef inline Py_ssize_t child_path(
    SegmentDraft* draft, const void* label, size_t size
) except -1 nogil:
    """Find or add the open node's child path with this label. The caller must give it a node."""
    cdef uint32_t known = draft.labels.count
    cdef uint32_t number = intern(&draft.labels, 0, label, size)
    if number == known:
        draft.extra_weight += size
    return numbered_child_path(draft, number)


cdef inline Py_ssize_t numbered_child_path(SegmentDraft* draft, uint32_t number) except -1 nogil:
    """As `child_path`, for a label that the draft has numbered since the last cut."""
    # In recursive data most paths are new, and each search of `children` would miss the cache.
    cdef uint32_t bit = <uint32_t>1 << number % 32
    cdef Py_ssize_t path = draft.path_parents.size, found
    if path and draft.child_labels.items[draft.current] & bit:
        found = find_child(draft, number)
        if found >= 0:
            return found
    push(&draft.path_parents, draft.current)
    push(&draft.path_labels, number)
    push(&draft.text_paths, 0)
    push(&draft.child_labels, 0)
    draft.child_labels.items[draft.current] |= bit
    draft.extra_weight += PATH_WEIGHT
    return path


cdef inline Py_ssize_t find_child(SegmentDraft* draft, uint32_t label) except -2 nogil:
    """The open node's child path with this label, or -1."""
    cdef size_t path
    for path in range(draft.children.count, draft.path_parents.size):
        intern(&draft.children, draft.path_parents.items[path], draft.path_labels.items + path, 4)
    return find(&draft.children, draft.current, &label, 4)


cdef inline int enter(SegmentDraft* draft, uint32_t path) except -1 nogil:
    append(&draft.nodes, &path, 4)
    draft.current = path
    draft.depth += 1
    return 0


cdef inline void leave(SegmentDraft* draft) noexcept nogil:
    draft.current = draft.path_parents.items[draft.current]
    draft.depth -= 1


cdef inline int end_value(SegmentDraft* draft, uint32_t path) except -1 nogil:
    """Add a node whose value is all that was appended to `values` since the last one."""
    cdef uint32_t length = draft.values.size - draft.value_start
    append(&draft.nodes, &path, 4)
    append(&draft.lengths, &length, 4)
    push_byte(&draft.values, 0xFF)
    draft.value_start = draft.values.size
    return 0


cdef inline int end_text(SegmentDraft* draft) except -1 nogil:
    if draft.values.size == draft.value_start:
        return 0
    cdef const char* label = "30\0\0"
    cdef uint32_t path = draft.text_paths.items[draft.current]
    if rarely(not path):
        path = child_path(draft, label, 4)
        draft.text_paths.items[draft.current] = path
    return end_value(draft, path)


cdef inline void reopen_text(SegmentDraft* draft) noexcept nogil:
    """Undo `end_text`, if nothing has been added since."""
    cdef uint32_t path = draft.text_paths.items[draft.current]
    if path and (<uint32_t*>(draft.nodes.items + draft.nodes.size) - 1)[0] == path:
        draft.nodes.size -= 4
        draft.lengths.size -= 4
        draft.values.size -= 1
        draft.value_start -= 1 + (<uint32_t*>(draft.lengths.items + draft.lengths.size))[0]


cdef inline DraftMark* last_mark(const SegmentDraft* draft) noexcept nogil:
    return <DraftMark*>(draft.marks.items + draft.marks.size) - 1


cdef inline int mark_draft(SegmentDraft* draft) except -1 nogil:
    """Set a mark. Call it before `consider_cut`, so that no segment has only ghosts before it."""
    end_text(draft)
    cdef DraftMark mark = DraftMark(
        draft.nodes.size, draft.values.size, draft.lengths.size,
        (<SegmentBuilder>draft.builder).documents,
        draft.labels.count, draft.path_parents.size, draft.shallowest,
        draft.extra_weight, draft.next_stage, draft.cut_depth, False,
    )
    return append(&draft.marks, &mark, sizeof(DraftMark))


cdef inline int keep_marked(SegmentDraft* draft) except -1 nogil:
    if rarely(last_mark(draft).is_cut):
        with gil:
            return (<SegmentBuilder>draft.builder).keep()
    draft.marks.size -= sizeof(DraftMark)
    return 0


cdef inline int advance_search(SegmentDraft* draft) except -1 with gil:
    return (<SegmentBuilder>draft.builder).advance_search()


cdef inline int consider_cut(SegmentDraft* draft) except -1 nogil:
    """Cut the segment before the next node if this is a good place. Returns 1 if it did."""
    if rarely(weight(draft) >= draft.next_stage or draft.depth <= draft.cut_depth):
        return advance_search(draft)
    draft.shallowest = min(draft.shallowest, draft.depth)
    return 0

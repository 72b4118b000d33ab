# For --salvage: following which open element is the record, which a cut-off file must lose.
#
# The record is the outermost open element that has an earlier sibling of its name. Until there is
# one, it is the open child of the *container*. That starts as the root, and moves down to an
# element that has more repeated children, as from <rss> to <channel>. The builder has one mark, at
# the record's start. Only the start tags that can change this are *watched*, on the slow path.

from libc.stdint cimport uint32_t

from xmlindex.base._interning cimport clear_table, intern
from xmlindex.base._vector cimport append_zeros
from xmlindex.inputs.xml._characters cimport Chars
from xmlindex.inputs.xml._state cimport ScanState, offset_of
from xmlindex.store.segment._builder cimport keep_marked, mark_draft

cdef enum:
    ROOT_DEPTH = 2

# An open element whose children are watched.
cdef struct WatchedParent:
    uint32_t scope  # of its children's names in `sibling_names`
    size_t children
    size_t repeats


cdef inline WatchedParent* parent_at(const ScanState* s, uint32_t depth) noexcept nogil:
    return <WatchedParent*>s.records.parents.items + depth


cdef inline int end_record(ScanState* s) except -1 nogil:
    if s.records.is_marked:
        s.records.is_marked = False
        keep_marked(s.draft)
    return 0


cdef inline int start_record(ScanState* s, Py_ssize_t offset) except -1 nogil:
    end_record(s)
    mark_draft(s.draft)
    s.records.is_marked = True
    s.records.container = s.draft.depth
    s.records.start = offset
    return 0


cdef inline int watch_document(ScanState* s, Py_ssize_t offset, bint is_first) except -1 nogil:
    """Call before a document starts. Each but the first of a text is itself a record."""
    start_record(s, offset)
    clear_table(&s.records.sibling_names)
    s.records.parents.size = 0
    append_zeros(&s.records.parents, (ROOT_DEPTH + 1) * sizeof(WatchedParent))
    s.records.watched_depth = is_first
    s.records.last_offset = -1
    return 0


cdef inline int watch_tag(ScanState* s, Chars p, Chars name_end) except -1 nogil:
    """Call before the start tag at `p`, if the draft is at most `watched_depth` deep."""
    cdef uint32_t depth = s.draft.depth, known = s.records.sibling_names.count
    if s.nesting or offset_of(s, p) == s.records.last_offset:
        return 0  # an entity is never cut off, and an unfinished tag comes here again
    s.records.last_offset = offset_of(s, p)
    s.records.last_tag = s.tag
    cdef WatchedParent* parent = parent_at(s, depth)
    cdef uint32_t name = intern(&s.records.sibling_names, parent.scope, p, name_end - p)
    parent.children += 1
    parent.repeats += name < known
    if (
        depth <= s.records.container
        or parent.repeats > parent_at(s, s.records.container).repeats
        or (depth == ROOT_DEPTH and parent.children > 1)
    ):
        start_record(s, offset_of(s, p))
    s.records.watched_depth = depth + (name == known)
    if name == known:
        s.records.parents.size = (depth + 1) * sizeof(WatchedParent)
        (<WatchedParent*>append_zeros(&s.records.parents, sizeof(WatchedParent))).scope = name + 1
    return 0


cdef inline bint is_in_record(const ScanState* s) noexcept nogil:
    """Whether the record is still open, counting its unfinished start tag."""
    cdef bint in_tag = s.records.last_tag == s.tag
    if s.draft.depth == ROOT_DEPTH and not s.records.container and not in_tag:
        return not parent_at(s, ROOT_DEPTH).children  # the root's only child is whole
    return s.draft.depth + in_tag > s.records.container

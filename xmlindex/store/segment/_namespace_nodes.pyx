"""The columns of namespace nodes, which are added to a segment only for the namespace axis."""

from libc.stdint cimport int64_t, uint8_t, uint32_t, uint64_t
from libc.stdlib cimport free
from libc.string cimport memcmp, memcpy, memset

from xmlindex.base._buffers cimport address, checked_address
from xmlindex.base._vector cimport Vector, allocate_zeros, push, vector_bytes
from xmlindex.store.segment._format cimport COVERING, ELEMENT, GHOST, IMPLIED, NAMESPACE, PAIRED
from xmlindex.store.segment._segment cimport Column, Segment
from xmlindex.store.segment._spellings cimport find_scope

# The elements of `column` from rank `start` to `stop` each have a node on `path`.
cdef struct NamespaceRun:
    int64_t column, path, start, stop


def scope_runs(Segment segment, prefixes, size_t most):
    """Divide each column of elements into runs that have the same declarations in scope.

    Returns six uint32 for each run: its column, that column's path, its first rank, its end, its
    number of ghosts, and the index of its scope's key. The second result lists those keys,
    which may have `most` declarations in all. `prefixes` has, for each label of a binding, the
    first one with the same prefix.
    """
    cdef size_t label_count = len(segment.label_kinds), total = 0
    cdef const uint32_t* firsts = <uint32_t*>checked_address(prefixes, 4, label_count)
    cdef uint8_t* is_bound = <uint8_t*>allocate_zeros(len(prefixes))
    cdef Vector runs = Vector(NULL, 0, 0), scope = Vector(NULL, 0, 0)
    cdef Column* column
    cdef uint32_t c, rank, above
    cdef bytes key = b""
    cdef bint is_uniform
    cdef dict numbers = {}
    try:
        for c in range(segment.column_count):
            column, above, is_uniform = segment.columns + c, segment.columns[c].speller, True
            while above and is_uniform:
                is_uniform = segment.columns[above].count == 1
                above = segment.columns[segment.columns[above].parent].speller
            for rank in range(0 if column.kind != ELEMENT else 1 if is_uniform else column.count):
                find_scope(segment, c, 0 if is_uniform else segment.offsets(c)[rank], &scope)
                drop_hidden(&scope, firsts, is_bound)
                if <size_t>len(key) != 4 * scope.size or memcmp(<char*>key, scope.items, len(key)):
                    key = vector_bytes(&scope)
                    total += 0 if key in numbers else scope.size
                    if total > most:
                        raise MemoryError("too many namespace nodes")
                elif rank:
                    continue
                if rank:
                    runs.items[runs.size - 3] = rank
                push(&runs, c)
                push(&runs, column.path)
                push(&runs, rank)
                push(&runs, column.count)
                push(&runs, not rank and column.flags & GHOST != 0)
                push(&runs, numbers.setdefault(key, len(numbers)))
        return vector_bytes(&runs), list(numbers)
    finally:
        free(runs.items)
        free(scope.items)
        free(is_bound)


cdef void drop_hidden(Vector* scope, const uint32_t* firsts, uint8_t* is_bound) noexcept:
    """Keep only the innermost binding of each prefix. `is_bound` is all zeros, and stays so."""
    cdef size_t i, kept = 1
    for i in range(1, scope.size):
        if not is_bound[firsts[scope.items[i]]]:
            is_bound[firsts[scope.items[i]]], scope.items[kept] = True, scope.items[i]
            kept += 1
    for i in range(1, kept):
        is_bound[firsts[scope.items[i]]] = False
    scope.items[0], scope.size = 0, kept


def add_columns(Segment segment, rows, uint32_t path_count):
    """Add a column for each column and path in `rows`, which are sorted `NamespaceRun`s.

    A namespace node has its element's offset. Other nodes keep their slots. Call this only before
    the segment is shared.
    """
    cdef Py_ssize_t count, i, first = 0
    cdef const NamespaceRun* runs = <NamespaceRun*>address(rows, 8, &count)
    count //= 4
    cdef uint64_t slots = segment.slot_count, total = segment.column_count
    for i in range(count):
        slots += runs[i].stop - runs[i].start
        total += ends_column(runs, i, count)
    if slots >> 31:
        raise MemoryError("too many namespace nodes")
    cdef Column* columns = <Column*>segment.keep(total * sizeof(Column))
    memcpy(columns, segment.columns, segment.column_count * sizeof(Column))
    segment.columns, segment.path_count = columns, path_count
    for i in range(count):
        if ends_column(runs, i, count):
            add_column(segment, runs + first, i + 1 - first)
            first = i + 1


cdef inline bint ends_column(const NamespaceRun* runs, size_t i, size_t count) noexcept:
    cdef const NamespaceRun* run = runs + i
    return i + 1 == count or run[1].column != run.column or run[1].path != run.path


cdef int add_column(Segment segment, const NamespaceRun* runs, size_t count) except -1:
    cdef Column* column = <Column*>memset(segment.columns + segment.column_count, 0, sizeof(Column))
    cdef Column* owner = segment.columns + runs.column
    cdef size_t i, filled = 0
    cdef uint32_t rank
    column.parent, column.path, column.depth = runs.column, runs.path, owner.depth + 1
    column.kind, column.start, column.speller = NAMESPACE, segment.slot_count, owner.speller
    column.flags = 0 if runs.start else owner.flags & GHOST
    for i in range(count):
        column.count += runs[i].stop - runs[i].start
    segment.column_count += 1
    segment.slot_count += column.count
    if column.count == owner.count:
        column.flags |= COVERING | PAIRED | IMPLIED
        column.anchor = runs.column
        return 0
    cdef const uint32_t* offsets = segment.offsets(runs.column)
    column.offsets = <uint32_t*>segment.keep(8 * <size_t>column.count)
    column.parents = column.offsets + column.count
    for i in range(count):
        for rank in range(runs[i].start, runs[i].stop):
            column.offsets[filled], column.parents[filled] = offsets[rank], rank
            filled += 1
    return 0

"""Compiled loops over the path table. They rely on every path coming after its parent."""

from libc.stdint cimport INT64_MAX, int64_t, uint8_t, uint32_t
from libc.stdlib cimport free
from libc.string cimport memchr

from xmlindex.base._buffers cimport address, checked_address
from xmlindex.base._vector cimport allocate_zeros
from xmlindex.store.segment._format cimport FOLDED_PATH, HOLDER_PATH

from xmlindex.errors import damaged

cdef struct FoldedTable:
    size_t count
    const int64_t* parents
    const int64_t* labels
    const uint8_t* flags


def split_labels(bytes stored):
    """The labels of a manifest. Each must have a kind, a role and three fields."""
    cdef list labels = stored.split(b"\xff")
    cdef const uint8_t* start
    cdef const uint8_t* field
    cdef bytes label
    for label in labels:
        start = label
        field = <uint8_t*>memchr(start, 0, len(label))
        if (
            field == NULL or not c'0' <= start[0] <= c'6' or not c'0' <= start[1] <= c'2'
            or memchr(field + 1, 0, start + len(label) - field - 1) == NULL
        ):
            raise damaged("a label cannot be read")
    return labels


def is_ordered(table, uint32_t label_count):
    """Whether the table is a tree with parents first, and names only labels that exist."""
    cdef Py_ssize_t count, p
    cdef const uint32_t* parents = <uint32_t*>address(table.parents, 4, &count)
    cdef const uint32_t* labels = <uint32_t*>checked_address(table.labels, 4, count)
    for p in range(count):
        if parents[p] >= max(p, 1) or labels[p] >= label_count:
            return False
    return count > 0 and not table.flags[0] & FOLDED_PATH


def fill_depths(path_parents, result):
    cdef Py_ssize_t count, p
    cdef const int64_t* parents = <int64_t*>address(path_parents, 8, &count)
    cdef int64_t* depths = <int64_t*>checked_address(result, 8, count)
    for p in range(1, count):
        depths[p] = depths[parents[p]] + 1


def mark_below(path_parents, paths, uint8_t deep, result):
    cdef Py_ssize_t count, p
    cdef const int64_t* parents = <int64_t*>address(path_parents, 8, &count)
    cdef const uint8_t* given = <uint8_t*>checked_address(paths, 1, count)
    cdef uint8_t* marked = <uint8_t*>checked_address(result, 1, count)
    for p in range(1, count):
        marked[p] = given[parents[p]] | (deep & marked[parents[p]])


def mark_above(path_parents, paths, uint8_t deep, result):
    cdef Py_ssize_t count, p
    cdef const int64_t* parents = <int64_t*>address(path_parents, 8, &count)
    cdef const uint8_t* given = <uint8_t*>checked_address(paths, 1, count)
    cdef uint8_t* marked = <uint8_t*>checked_address(result, 1, count)
    for p in range(count - 1, 0, -1):
        marked[parents[p]] |= given[p] | (deep & marked[p])


cdef FoldedTable folded_table(paths) except *:
    cdef Py_ssize_t count
    cdef const int64_t* parents = <int64_t*>address(paths.parents, 8, &count)
    return FoldedTable(
        count, parents, <int64_t*>checked_address(paths.labels, 8, count),
        <uint8_t*>checked_address(paths.flags, 1, count),
    )


# Folded paths can lead in circles. So the next three pass over a `Paths` until nothing changes, and
# keep by label what they know of the holders.

def fill_folded_depths(paths, result):
    """Each path's least depth."""
    cdef FoldedTable table = folded_table(paths)
    cdef int64_t* depths = <int64_t*>checked_address(result, 8, table.count)
    cdef int64_t* below = <int64_t*>allocate_zeros(8 * len(paths.names))  # 0 while unknown
    cdef int64_t* own
    cdef bint changed = True
    cdef size_t p
    while changed:
        changed = False
        for p in range(table.count):
            if table.flags[p] & FOLDED_PATH and below[table.labels[table.parents[p]]]:
                depths[p] = below[table.labels[table.parents[p]]]
            elif p:
                depths[p] = depths[table.parents[p]] + 1
            own = below + table.labels[p]
            if table.flags[p] & HOLDER_PATH and not 0 < own[0] <= depths[p] + 1:
                own[0], changed = depths[p] + 1, True
    free(below)


def mark_folded_below(paths, sources, through, result):
    """Mark the children of `sources`, and those of the marked paths that are in `through`."""
    cdef FoldedTable table = folded_table(paths)
    cdef const uint8_t* given = <uint8_t*>checked_address(sources, 1, table.count)
    cdef const uint8_t* passable = <uint8_t*>checked_address(through, 1, table.count)
    cdef uint8_t* marked = <uint8_t*>checked_address(result, 1, table.count)
    cdef uint8_t* holders = <uint8_t*>allocate_zeros(len(paths.names))
    cdef bint changed = True
    cdef size_t p, parent
    while changed:
        changed = False
        for p in range(table.count):
            parent = table.parents[p]
            if table.flags[p] & FOLDED_PATH:
                marked[p] = holders[table.labels[parent]]
            elif p:
                marked[p] = given[parent] | (passable[parent] & marked[parent])
            if table.flags[p] & HOLDER_PATH and given[p] | (passable[p] & marked[p]):
                changed |= not holders[table.labels[p]]
                holders[table.labels[p]] = True
    free(holders)


def mark_folded_above(paths, sources, uint8_t deep, result):
    cdef FoldedTable table = folded_table(paths)
    cdef const uint8_t* given = <uint8_t*>checked_address(sources, 1, table.count)
    cdef uint8_t* marked = <uint8_t*>checked_address(result, 1, table.count)
    cdef uint8_t* holders = <uint8_t*>allocate_zeros(len(paths.names))
    cdef bint changed = True
    cdef size_t p
    while changed:
        changed = False
        for p in reversed(range(table.count)):
            if table.flags[p] & HOLDER_PATH:
                marked[p] |= holders[table.labels[p]]
            if not p or not given[p] | (deep & marked[p]):
                continue
            if table.flags[p] & FOLDED_PATH:
                changed |= not holders[table.labels[table.parents[p]]]
                holders[table.labels[table.parents[p]]] = True
            else:
                marked[table.parents[p]] = True
    free(holders)


def survey(paths, first_segments, last_segments, path_depths):
    """The first and last segment that may hold a node on `paths`, and their least depth."""
    cdef Py_ssize_t count, p
    cdef const uint8_t* given = <uint8_t*>address(paths, 1, &count)
    cdef const int64_t* firsts = <int64_t*>checked_address(first_segments, 8, count)
    cdef const int64_t* lasts = <int64_t*>checked_address(last_segments, 8, count)
    cdef const int64_t* depths = <int64_t*>checked_address(path_depths, 8, count)
    cdef int64_t first = INT64_MAX, last = -1, depth = count
    for p in range(count):
        if given[p]:
            first, last, depth = min(first, firsts[p]), max(last, lasts[p]), min(depth, depths[p])
    return first, last, depth

"""Compiled loops over the path table. They rely on every path coming after its parent."""

from libc.stdint cimport INT64_MAX, int64_t, uint8_t, uint32_t, uint64_t

from xmlindex.base._buffers cimport address, checked_address


def merge_paths(table, dict known, packed, list label_numbers, uint32_t position):
    """Add a packed segment's paths and node counts to the index's path table.

    `known` is the result of `path_numbers`, and `label_numbers` maps the segment's labels to the
    index's. Returns each column's path number in `table`, as uint32.
    """
    cdef Py_ssize_t count, columns, p
    cdef const uint32_t* parents = <uint32_t*>address(packed.path_parents, 4, &count)
    cdef const uint32_t* labels = <uint32_t*>checked_address(packed.path_labels, 4, count)
    cdef const uint32_t* counts = <uint32_t*>checked_address(packed.path_counts, 4, count)
    cdef const uint32_t* local = <uint32_t*>address(packed.column_paths, 4, &columns)
    mapping, result = bytearray(4 * count), bytearray(4 * columns)
    cdef uint32_t* numbers = <uint32_t*><char*>mapping
    cdef uint32_t label, path
    for p in range(1, count):
        label = label_numbers[labels[p]]
        key = <uint64_t>numbers[parents[p]] << 32 | label
        number = known.get(key)
        if number is None:
            number = known[key] = len(table.parents)
            table.parents.append(numbers[parents[p]])
            table.labels.append(label)
            table.counts.append(0)
            table.first_segments.append(position)
            table.last_segments.append(position)
        numbers[p] = number
    cdef size_t paths = len(table.parents)
    cdef int64_t* totals = <int64_t*>checked_address(table.counts, 8, paths)
    cdef int64_t* first = <int64_t*>checked_address(table.first_segments, 8, paths)
    cdef int64_t* last = <int64_t*>checked_address(table.last_segments, 8, paths)
    for p in range(count):
        path = numbers[p]
        if counts[p]:
            first[path] = min(first[path], position) if totals[path] else position
            last[path] = max(last[path], position) if totals[path] else position
            totals[path] += counts[p]
    for p in range(columns):
        (<uint32_t*><char*>result)[p] = numbers[local[p]]
    return bytes(result)


def path_numbers(table):
    """A dict from `parent << 32 | label` to the number of that path."""
    cdef Py_ssize_t count, p
    cdef const uint32_t* parents = <uint32_t*>address(table.parents, 4, &count)
    cdef const uint32_t* labels = <uint32_t*>checked_address(table.labels, 4, count)
    known = {}
    for p in range(1, count):
        known[<uint64_t>parents[p] << 32 | labels[p]] = p
    return known


def is_ordered(table, uint32_t label_count):
    """Whether the table is a tree with parents first, and names only labels that exist."""
    cdef Py_ssize_t count, p
    cdef const uint32_t* parents = <uint32_t*>address(table.parents, 4, &count)
    cdef const uint32_t* labels = <uint32_t*>checked_address(table.labels, 4, count)
    for p in range(count):
        if parents[p] >= max(p, 1) or labels[p] >= label_count:
            return False
    return count > 0


def fill_depths(path_parents, result):
    cdef Py_ssize_t count, p
    cdef const int64_t* parents = <int64_t*>address(path_parents, 8, &count)
    cdef int64_t* depths = <int64_t*>checked_address(result, 8, count)
    for p in range(1, count):
        depths[p] = depths[parents[p]] + 1


def inherit(path_parents, values):
    """Replace each path's zero in `values` by the value of its nearest ancestor that has one."""
    cdef Py_ssize_t count, p
    cdef const int64_t* parents = <int64_t*>address(path_parents, 8, &count)
    cdef int64_t* own = <int64_t*>checked_address(values, 8, count)
    for p in range(1, count):
        if not own[p]:
            own[p] = own[parents[p]]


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

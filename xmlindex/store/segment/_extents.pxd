# The two codecs of an extent, in both directions.
#
# GAPS stores each offset's gap from the one before. FAMILIES stores each node relative to its
# parent, which takes out all that the parent column says already. A *family* is the nodes of the
# column that have one parent. Its lists give the parents' ranks without any offset, so a step
# between two columns reads one piece.

from libc.stdint cimport uint8_t, uint32_t, uint64_t
from libc.string cimport memcpy, memset

from xmlindex.base._platform cimport rarely
from xmlindex.base._vector cimport gallop
from xmlindex.store.segment._format cimport ESCAPE
from xmlindex.store.segment._varints cimport get_varint, put_varint

cdef enum:
    LANES = 4

cdef struct FamilyLists:  # where each list starts, in numbers; the first, of skips, starts at 0
    size_t count  # of families
    size_t sizes, firsts, gaps, end


cdef inline FamilyLists family_lists(size_t families, size_t nodes, size_t parents) noexcept nogil:
    """Skips are left out if every parent has a family, and sizes if every family is one node."""
    cdef FamilyLists lists
    lists.count = families
    lists.sizes = families if families < parents else 0
    lists.firsts = lists.sizes + (families if families < nodes else 0)
    lists.gaps = lists.firsts + families
    lists.end = lists.firsts + nodes
    return lists


cdef inline uint8_t* encode_gaps(
    const uint32_t* offsets, size_t count, uint8_t* out
) noexcept nogil:
    """Writes at most five bytes for each node, and returns their end."""
    cdef uint32_t previous = 0, gap
    cdef size_t i
    for i in range(count):
        gap, previous = offsets[i] - previous, offsets[i]
        if gap < ESCAPE:
            out[0] = gap
            out += 1
        else:
            out[0] = ESCAPE
            memcpy(out + 1, &gap, 4)
            out += 5
    return out


cdef inline bint decode_gaps(
    const uint8_t* gaps, size_t size, uint32_t* offsets, size_t count, uint32_t limit
) noexcept nogil:
    """Returns whether the offsets ascend and stay below `limit`."""
    cdef const uint8_t* end = gaps + size
    cdef uint64_t offset = 0
    cdef uint32_t gap
    cdef size_t i, repeats = 0
    for i in range(count):
        if gaps == end:
            return False
        gap = gaps[0]
        gaps += 1
        if gap == ESCAPE:
            if end - gaps < 4:
                return False
            memcpy(&gap, gaps, 4)
            gaps += 4
        repeats += gap == 0
        offset += gap
        offsets[i] = offset
    return gaps == end and offset < limit and repeats == (offsets[0] == 0)


cdef inline size_t count_families(const uint32_t* ranks, size_t count) noexcept nogil:
    cdef uint32_t families = 1
    cdef size_t i
    for i in range(1, count):
        families += ranks[i] != ranks[i - 1]
    return families


cdef inline void list_families(
    const uint32_t* own, size_t count, const uint32_t* above, const uint32_t* ranks,
    const FamilyLists* lists, uint32_t* starts, uint32_t* numbers,
) noexcept nogil:
    """Fill `numbers` with the lists. It and `starts` need one item more than they hold."""
    cdef size_t i, found = 1, gap = lists.gaps
    cdef uint32_t is_first, before = <uint32_t>-1
    starts[0] = 0
    # No branch, as the sizes of families are hard to predict.
    for i in range(1, count):
        is_first = ranks[i] != ranks[i - 1]
        starts[found], numbers[gap] = i, own[i] - own[i - 1]
        found += is_first
        gap += 1 - is_first
    starts[found] = count
    for i in range(found):
        numbers[lists.firsts + i] = own[starts[i]] - above[ranks[starts[i]]]
    for i in range(lists.firsts - lists.sizes):
        numbers[lists.sizes + i] = starts[i + 1] - starts[i]
    for i in range(lists.sizes):
        numbers[i], before = ranks[starts[i]] - before, ranks[starts[i]]


cdef inline uint8_t* narrow_numbers(
    const uint32_t* numbers, size_t count, uint8_t* out
) noexcept nogil:
    """A byte for each number, and then a varint for what each ESCAPE lacks. Returns their end."""
    cdef uint8_t* end = out + count
    cdef uint32_t highest = 0
    cdef size_t i
    for i in range(count):
        out[i] = min(numbers[i], <uint32_t>ESCAPE)
        highest = max(highest, numbers[i])
    for i in range(count if highest >= ESCAPE else 0):
        if rarely(numbers[i] >= ESCAPE):
            end = put_varint(end, numbers[i] - ESCAPE)
    return end


cdef inline const uint8_t* open_families(
    const uint8_t* piece, size_t size, size_t nodes, size_t parents, FamilyLists* lists
) noexcept nogil:
    """Read the number of families. Returns the start of the lists, or NULL if they cannot fit."""
    cdef uint32_t families = 0
    cdef const uint8_t* start = get_varint(piece, piece + size, &families)
    if start == NULL or not 0 < families <= min(nodes, parents):
        return NULL
    lists[0] = family_lists(families, nodes, parents)
    return start if lists.end <= size - (start - piece) else NULL


cdef inline bint widen_numbers(
    const uint8_t* start, const uint8_t* end, size_t total, uint32_t* numbers, size_t wanted
) noexcept nogil:
    """The first `wanted` of `total` numbers. False unless all are from 1 to 2**31."""
    cdef const uint8_t* excess = start + total
    cdef uint8_t lowest = 1, highest = 0
    cdef uint32_t more = 0
    cdef size_t i
    for i in range(wanted):
        numbers[i] = start[i]
        lowest, highest = min(lowest, start[i]), max(highest, start[i])
    for i in range(wanted if highest == ESCAPE else 0):
        if rarely(start[i] == ESCAPE):
            excess = get_varint(excess, end, &more)
            if excess == NULL or more >> 30:
                return False
            numbers[i] += more
    return lowest > 0


cdef inline bint decode_ranks(
    const uint32_t* numbers, const FamilyLists* lists, uint32_t* ranks, size_t count, size_t parents
) noexcept nogil:
    """The rank of each node's parent, from the skips and sizes. Returns whether they fit."""
    cdef uint64_t total = 0, at = 0
    cdef uint32_t rank = <uint32_t>-1
    cdef size_t i
    for i in range(lists.sizes):
        total += numbers[i]
    if total > parents:
        return False
    if lists.count == count:
        for i in range(count):
            rank += numbers[i] if lists.sizes else 1
            ranks[i] = rank
        return True
    memset(ranks, 0, 4 * count)
    for i in range(lists.count):
        if rarely(at >= count):
            return False
        ranks[at] = numbers[i] if lists.sizes else 1
        at += numbers[lists.sizes + i]
    for i in range(count):
        rank += ranks[i]
        ranks[i] = rank
    return at == count


cdef inline bint decode_families(
    const uint32_t* numbers, const FamilyLists* lists, const uint32_t* ranks, const uint32_t* above,
    uint32_t* offsets, size_t count, uint32_t limit,
) noexcept nogil:
    """The offsets, given the parents' `ranks`, or NULL if paired. Returns whether they are sound.

    `numbers` must be readable one item past its end.
    """
    cdef const uint32_t* first = numbers + lists.firsts
    cdef const uint32_t* gap = numbers + lists.gaps
    cdef uint32_t offset = 0, rank = <uint32_t>-1, is_first, mask, disorder = 0
    cdef size_t i
    if ranks == NULL:
        for i in range(count):
            offsets[i] = above[i] + first[i]
    elif lists.count == count:
        for i in range(count):
            offsets[i] = above[ranks[i]] + first[i]
    elif count_families(ranks, count) != lists.count:
        return False
    else:
        for i in range(count):
            is_first, rank = ranks[i] != rank, ranks[i]
            mask = -is_first
            offset = (above[rank] + first[0]) & mask | (offset + gap[0]) & ~mask
            offsets[i] = offset
            first += is_first
            gap += 1 - is_first
    for i in range(1, count):
        disorder |= offsets[i] <= offsets[i - 1]
    return not disorder and offsets[count - 1] < limit


cdef inline void match_parents(
    const uint32_t* own, size_t count, const uint32_t* above, size_t above_count, uint32_t* ranks
) noexcept nogil:
    """Find the rank of each node's parent, by merging the offsets `own` with those `above`.

    The merge has no branches, which real data would make unpredictable. Each step then depends on
    the one before, so several parts of the column are merged side by side.
    """
    cdef size_t child[LANES]
    cdef size_t parent[LANES]
    cdef size_t lane, steps = 8, advance, i, rank, _step
    for lane in range(LANES):
        child[lane] = count * lane // LANES
        parent[lane] = gallop(above, 1, above_count, own[child[lane]]) - 1
    while steps >= 8 and count * 8 >= above_count:
        steps = count
        for lane in range(LANES):
            steps = min(
                steps, count * (lane + 1) // LANES - child[lane], above_count - 1 - parent[lane]
            )
        for _step in range(steps):
            for lane in range(LANES):
                ranks[child[lane]] = parent[lane]
                advance = above[parent[lane] + 1] < own[child[lane]]
                parent[lane] += advance
                child[lane] += 1 - advance
    for lane in range(LANES):
        rank = parent[lane]
        for i in range(child[lane], count * (lane + 1) // LANES):
            rank = gallop(above, rank + 1, above_count, own[i]) - 1
            ranks[i] = rank

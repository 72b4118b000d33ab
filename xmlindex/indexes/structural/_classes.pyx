"""Groups a segment's elements and attributes into classes, without reading any other segment.

Two nodes share a class when they lie in one column, their parents share a class, and their
subtrees are bisimilar. That is F&B bisimulation, with columns for labels. An element that is open
at either end of the segment has a class to itself, since part of its subtree is elsewhere. So every
class lies within one block of each summary, and the classes can stand in for the nodes.

The work goes column by column, in two passes. Bottom up, each node gets a *code*, which is equal
for bisimilar subtrees. Until all of its child columns are seen, a node has a *state*: a number that
stands for the children's codes so far. Top down, the codes are then split by the parent's class.
"""

from libc.stdint cimport uint8_t, uint16_t, uint32_t
from libc.stdlib cimport free, qsort
from libc.string cimport memcpy, memset

from xmlindex.base._vector cimport Vector, allocate_zeros, push, release, reserve, vector_bytes
from xmlindex.indexes.structural._classes cimport code_bytes
from xmlindex.indexes.structural._pairs cimport PairTable, number_of, restart
from xmlindex.partition._kernel cimport insertion_sort
from xmlindex.store.segment._format cimport ATTRIBUTE, COVERING, ELEMENT, GHOST, PAIRED, TAIL
from xmlindex.store.segment._segment cimport Column, Segment

cdef enum:
    MASK_BITS = 32  # in a column with up to so many codes, a set of them is a bit mask
    SHORT_RUN = 24

cdef enum:  # the states that a node starts in
    CLOSED, OPEN_AT_START, OPEN_AT_END, FIRST_FREE_STATE


cdef struct ColumnCodes:
    # For each node its state, then its subtree's code, then its class. NULL if all are 0.
    uint32_t* codes
    bint borrowed  # `codes` is the parent column's
    const uint32_t* parents  # each node's parent's rank; NULL if not needed, or equal to its own
    uint32_t count  # the number of distinct states, codes or classes
    uint32_t first_class, stored_at


cdef int compare(const void* a, const void* b) noexcept nogil:
    return ((<uint32_t*>a)[0] > (<uint32_t*>b)[0]) - ((<uint32_t*>a)[0] < (<uint32_t*>b)[0])


cdef inline void sort(uint32_t* values, size_t size) noexcept nogil:
    if size > SHORT_RUN:
        qsort(values, size, 4, compare)
    else:
        insertion_sort(values, size)


cdef inline uint32_t* zeroed(Vector* vector, size_t size) except NULL nogil:
    reserve(vector, size + 1)
    memset(vector.items, 0, 4 * size)
    vector.size = size
    return vector.items


cdef bytes take_bytes(Vector* vector):
    data = vector_bytes(vector)
    release(vector)
    return data


cdef class Classifier:
    cdef Segment segment
    cdef const Column* columns
    cdef ColumnCodes* work
    cdef uint32_t column_count
    cdef PairTable table
    cdef Vector spare, marks, zeros, identity, packed
    cdef Vector parents, paths, counts, ghosts, tails  # of the classes; a root is its own parent
    cdef Vector places, place_parents, place_paths, place_depths

    def __init__(self, Segment segment):
        self.segment, self.columns = segment, segment.columns
        self.work = <ColumnCodes*>allocate_zeros(segment.column_count * sizeof(ColumnCodes))
        self.column_count = segment.column_count

    def __dealloc__(self):
        self.release_nodes()
        release(&self.packed)
        release(&self.parents)
        release(&self.paths)
        release(&self.counts)
        release(&self.ghosts)
        release(&self.tails)
        release(&self.places)
        release(&self.place_parents)
        release(&self.place_paths)
        release(&self.place_depths)
        free(self.work)

    cdef void release_nodes(self) noexcept nogil:
        """Frees the arrays that have an item for each node, to make room for `lay_out`."""
        cdef uint32_t c
        for c in range(self.column_count):
            if not self.work[c].borrowed:
                free(self.work[c].codes)
            self.work[c].codes = NULL
        free(self.table.entries)
        self.table.entries = NULL
        release(&self.zeros)
        release(&self.identity)
        release(&self.spare)
        release(&self.marks)

    cdef inline bint is_summarised(self, uint32_t c) noexcept nogil:
        return self.columns[c].kind == ELEMENT or self.columns[c].kind == ATTRIBUTE

    cdef int load(self) except -1:
        cdef uint32_t c, longest = 0
        cdef const Column* column
        for c in range(1, self.column_count):
            column = self.columns + c
            if self.is_summarised(c):
                longest = max(longest, column.count)
                if column.parent and self.columns[column.parent].count > 1:
                    if not column.flags & PAIRED:
                        self.work[c].parents = self.segment.parents(c)
        self.zeros.items = <uint32_t*>allocate_zeros(4 * <size_t>longest)
        return 0

    cdef const uint32_t* parent_ranks(self, uint32_t c) except NULL nogil:
        if self.work[c].parents != NULL:
            return self.work[c].parents
        while self.identity.size < self.columns[c].count:
            push(&self.identity, self.identity.size)
        return self.identity.items

    cdef inline const uint32_t* codes(self, uint32_t c) noexcept nogil:
        return self.zeros.items if self.work[c].codes == NULL else self.work[c].codes

    cdef uint32_t* states(self, uint32_t c) except NULL nogil:
        cdef ColumnCodes* work = self.work + c
        if work.codes == NULL:
            work.codes = <uint32_t*>allocate_zeros(4 * <size_t>self.columns[c].count)
            work.count = FIRST_FREE_STATE
            if self.columns[c].flags & GHOST:
                work.codes[0] = OPEN_AT_START
            if self.columns[c].flags & TAIL:
                work.codes[self.columns[c].count - 1] = OPEN_AT_END
        return work.codes

    cdef int code_subtrees(self) except -1 nogil:
        """Bottom up, gives equal codes to the nodes of a column whose subtrees are bisimilar."""
        cdef uint32_t c
        cdef const Column* column
        cdef bint tells_nothing
        for c in range(self.column_count - 1, 0, -1):
            column = self.columns + c
            if not self.is_summarised(c):
                continue
            if column.flags & (GHOST | TAIL):
                self.states(c)
            self.renumber(c)
            tells_nothing = self.work[c].count == 1 and column.flags & COVERING != 0
            if column.parent and self.columns[column.parent].count > 1 and not tells_nothing:
                self.fold(c)
        return 0

    cdef int renumber(self, uint32_t c) except -1 nogil:
        """Turns states into codes, in order of first appearance."""
        cdef ColumnCodes* work = self.work + c
        cdef uint32_t* codes = work.codes
        cdef uint32_t* numbers
        cdef uint32_t count = 0
        cdef size_t i
        if codes != NULL:
            numbers = zeroed(&self.marks, work.count)
            for i in range(self.columns[c].count):
                if not numbers[codes[i]]:
                    count += 1
                    numbers[codes[i]] = count
                codes[i] = numbers[codes[i]] - 1
        work.count = max(count, 1)
        if count == 1:
            free(codes)
            work.codes = NULL
        return 0

    cdef int fold(self, uint32_t c) except -1 nogil:
        """Gives each parent a new state, made of its old state and its set of codes in `c`."""
        cdef uint32_t parent = self.columns[c].parent
        cdef uint32_t* states = self.states(parent)
        restart(&self.table, self.work[parent].count)
        if self.work[c].count <= MASK_BITS:
            self.fold_masks(states, self.parent_ranks(c), self.codes(c), self.columns[c].count)
        else:
            self.fold_lists(states, self.parent_ranks(c), c)
        self.work[parent].count += self.table.size
        return 0

    cdef int fold_masks(
        self, uint32_t* states, const uint32_t* ranks, const uint32_t* codes, size_t count
    ) except -1 nogil:
        reserve(&self.spare, 2 * count)
        cdef uint32_t* runs = self.spare.items
        cdef uint32_t mask = 0, previous = ranks[0], starts
        cdef size_t i, run = 0
        # Without a branch, as the number of children is hard to predict.
        for i in range(count):
            starts, previous = ranks[i] != previous, ranks[i]
            run += 2 * starts
            mask = mask & (starts - 1) | 1U << codes[i]
            runs[run], runs[run + 1] = previous, mask
        for i in range(run // 2 + 1):
            states[runs[2 * i]] = number_of(&self.table, states[runs[2 * i]], runs[2 * i + 1])
        return 0

    cdef int fold_lists(self, uint32_t* states, const uint32_t* ranks, uint32_t c) except -1 nogil:
        reserve(&self.spare, <size_t>self.work[c].count + 1)
        cdef uint32_t* family = self.spare.items
        cdef uint32_t* seen_under = zeroed(&self.marks, self.work[c].count)
        cdef const uint32_t* codes = self.work[c].codes
        cdef size_t i = 0, j, size, count = self.columns[c].count
        cdef uint32_t rank, state
        while i < count:
            rank, size = ranks[i], 0
            while i < count and ranks[i] == rank:
                family[size] = codes[i]
                size += seen_under[codes[i]] != rank + 1
                seen_under[codes[i]] = rank + 1
                i += 1
            sort(family, size)
            state = states[rank]
            for j in range(size):
                state = number_of(&self.table, state, family[j])
            states[rank] = state
        return 0

    cdef int make_classes(self) except -1 nogil:
        """Top down, splits each column's codes by the parent's class."""
        cdef uint32_t c
        cdef const Column* column
        cdef ColumnCodes* work
        cdef ColumnCodes* above
        for c in range(1, self.column_count):
            if not self.is_summarised(c):
                continue
            column, work = self.columns + c, self.work + c
            above = self.work + column.parent
            work.first_class = self.parents.size
            if above.count <= 1:
                self.keep_codes(c)
            elif work.count == 1 and column.flags & PAIRED:
                self.borrow_codes(c)
            else:
                self.split_codes(c)
            if not work.borrowed:
                self.pack(c)
            while self.paths.size < self.parents.size:
                push(&self.paths, column.path)
            if column.flags & GHOST:
                push(&self.ghosts, work.first_class)
            if column.flags & TAIL:
                push(&self.tails, work.first_class + self.codes(c)[column.count - 1])
        for c in range(self.ghosts.size):
            self.counts.items[self.ghosts.items[c]] -= 1
        return 0

    cdef int keep_codes(self, uint32_t c) except -1 nogil:
        """The parents are all in one class, so the codes are the classes."""
        cdef ColumnCodes* work = self.work + c
        cdef uint32_t parent = self.columns[c].parent
        cdef size_t i
        for i in range(work.count):
            push(&self.parents, self.work[parent].first_class if parent else work.first_class + i)
            push(&self.counts, self.columns[c].count if work.codes == NULL else 0)
        if work.codes != NULL:
            for i in range(self.columns[c].count):
                self.counts.items[work.first_class + work.codes[i]] += 1
        return 0

    cdef int borrow_codes(self, uint32_t c) except -1 nogil:
        """Each parent has one child here, and all are alike: they take their parents' codes."""
        cdef ColumnCodes* work = self.work + c
        cdef const ColumnCodes* above = self.work + self.columns[c].parent
        cdef size_t i
        work.codes, work.count, work.stored_at = above.codes, above.count, above.stored_at
        work.borrowed = True
        for i in range(above.first_class, above.first_class + above.count):
            push(&self.parents, i)
            push(&self.counts, self.counts.items[i])
        return 0

    cdef int split_codes(self, uint32_t c) except -1 nogil:
        """The general case: a class for each pair of a parent's class and a code."""
        cdef ColumnCodes* work = self.work + c
        cdef const ColumnCodes* above = self.work + self.columns[c].parent
        cdef const uint32_t* ranks = self.parent_ranks(c)
        cdef const uint32_t* outer = above.codes
        cdef size_t i, count = self.columns[c].count
        cdef uint32_t found = 0, code
        if work.codes == NULL:
            work.codes = <uint32_t*>allocate_zeros(4 * count)
        cdef uint32_t* codes = work.codes
        reserve(&self.parents, self.parents.size + count)
        reserve(&self.counts, self.counts.size + count)
        cdef uint32_t* parents = self.parents.items + work.first_class
        cdef uint32_t* counts = self.counts.items + work.first_class
        restart(&self.table, 0)
        for i in range(count):
            code = codes[i] = number_of(&self.table, outer[ranks[i]], codes[i])
            if code == found:
                parents[code], counts[code] = above.first_class + outer[ranks[i]], 0
                found += 1
            counts[code] += 1
        work.count = found
        self.parents.size = self.counts.size = work.first_class + found
        return 0

    cdef int pack(self, uint32_t c) except -1 nogil:
        cdef const uint32_t* codes = self.work[c].codes
        cdef size_t i, count = self.columns[c].count, width = code_bytes(self.work[c].count)
        cdef size_t words = (count * width + 3) // 4
        if not words:
            return 0
        reserve(&self.packed, self.packed.size + words)
        cdef uint32_t* out = self.packed.items + self.packed.size
        self.work[c].stored_at = self.packed.size
        self.packed.size += words
        out[words - 1] = 0
        if width == 1:
            for i in range(count):
                (<uint8_t*>out)[i] = codes[i]
        elif width == 2:
            for i in range(count):
                (<uint16_t*>out)[i] = codes[i]
        else:
            memcpy(out, codes, 4 * count)
        return 0

    cdef int lay_out(self) except -1 nogil:
        """Places the classes in preorder, so that the forests of consecutive segments join up.

        Among siblings, an element that is open at the start comes first, and one that is open at
        the end comes last.
        """
        cdef size_t count = self.parents.size, i
        cdef const uint32_t* parents = self.parents.items
        # One more entry stands for the parent of the roots.
        cdef uint32_t* sizes = zeroed(&self.spare, 3 * (count + 1))
        cdef uint32_t* cursors = sizes + count + 1
        cdef uint32_t* ends = cursors + count + 1
        cdef uint32_t* flags = zeroed(&self.marks, count)
        cdef uint32_t* places = zeroed(&self.places, count)
        cdef uint32_t* above = zeroed(&self.place_parents, count)
        cdef uint32_t* paths = zeroed(&self.place_paths, count)
        cdef uint32_t* depths = zeroed(&self.place_depths, count)
        cdef uint32_t parent, place, ghost
        for i in reversed(range(count)):
            sizes[i] += 1
            sizes[count if parents[i] == i else parents[i]] += sizes[i]
        ends[count] = count
        for i in range(self.tails.size):
            flags[self.tails.items[i]] = TAIL
        for i in range(self.ghosts.size):
            ghost = self.ghosts.items[i]
            flags[ghost] = GHOST
            cursors[parents[ghost] if i else count] = sizes[ghost]
        for i in range(count):
            parent = count if parents[i] == i else parents[i]
            if flags[i] == GHOST:
                place = 0 if parent == count else places[parent] + 1
            elif flags[i] == TAIL:
                place = ends[parent] - sizes[i]
            else:
                place = cursors[parent]
                cursors[parent] += sizes[i]
            places[i], ends[i] = place, place + sizes[i]
            cursors[i] += place + 1
            above[place], paths[place] = places[parents[i]], self.paths.items[i]
            depths[place] = 0 if parent == count else depths[above[place]] + 1
        release(&self.marks)
        release(&self.parents)
        release(&self.paths)
        return 0

    cdef bytes directory(self):
        cdef uint32_t c
        cdef uint32_t* rows = zeroed(&self.spare, 2 * <size_t>self.column_count)
        for c in range(self.column_count):
            rows[c], rows[self.column_count + c] = self.work[c].count, self.work[c].stored_at
        return take_bytes(&self.spare)


def classify(Segment segment):
    """The fields of `classes.Classes`."""
    cdef Classifier found = Classifier(segment)
    found.load()
    with nogil:
        found.code_subtrees()
        found.make_classes()
        found.release_nodes()
        found.lay_out()
    return (
        found.directory(),
        take_bytes(&found.packed),
        take_bytes(&found.counts),
        take_bytes(&found.ghosts),
        take_bytes(&found.tails),
        take_bytes(&found.places),
        take_bytes(&found.place_parents),
        take_bytes(&found.place_paths),
        take_bytes(&found.place_depths),
    )

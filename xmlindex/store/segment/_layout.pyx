"""The paths by which a raw segment is stored. Its own paths can be as many as its nodes.

Two steps keep their number small. *Spelling* takes namespace declarations, and prefixes that keep
changing, out of the labels, and lists them by node. *Folding* takes the small subtrees of a segment
with very many paths, and groups their nodes by their own and their parent's label. The tree that
those nodes form is stored apart, as the segment's *shape*.

An open node is never folded and keeps its prefix, so it has the same path in every segment.
"""

from libc.stdint cimport uint8_t, uint32_t, uint64_t
from libc.string cimport memset

from xmlindex.base._buffers cimport address, checked_address
from xmlindex.base._platform cimport rarely
from xmlindex.base._vector cimport Vector, append, push, release, reserve, reserve_more
from xmlindex.store._integers cimport encode_integers
from xmlindex.store.segment._format cimport (
    ELEMENT, FOLDED, GHOST, HOLDER, KIND_BITS, SHAPE, SPELLED, SPELLINGS, TAIL
)
from xmlindex.store.segment._paging cimport EXTENT_GROUP, Pager, break_planes, place
from xmlindex.store.segment._varints cimport LONGEST_VARINT, put_varint

from xmlindex.store.labels import kinds_of, spelled_apart

cdef enum:
    # A segment with under a quarter of `most_paths` is never folded. With more, it is if its paths
    # have so few nodes on average.
    FEW_NODES = 8


cdef class Layout:
    """Arranges one segment after another on one thread, reusing its memory."""

    def __dealloc__(self):
        release(&self.spelled_offsets)
        release(&self.spelled_codes)
        release(&self.marks)
        release(&self.rises)
        release(&self.holders)
        release(&self.gaps)
        release(&self.table)
        release(&self.spare_table)
        release(&self.words)
        release(&self.piece)
        release(&self.own_nodes)
        release(&self.numbers)
        release(&self.weights)
        release(&self.slots)

    cdef int arrange(self, raw, size_t most_paths, size_t kept_weight) except -1:
        """Past `most_paths`, fold the paths that have under `kept_weight` nodes at and below them.

        They stay as they are unless that halves their number, or `most_paths` is 0. The result may
        borrow the memory of `raw`.
        """
        self.labels, self.spelled_labels = raw.labels, []
        self.spelled_offsets.size = self.spelled_codes.size = self.fold_count = 0
        self.read_paths(raw)
        if apart := spelled_apart(self.labels):
            self.labels, bare, varied, bindings = apart
            self.spell(bare, varied, bindings)
        if self.path_count > most_paths or (
            self.path_count > most_paths // 4 and self.node_count < FEW_NODES * self.path_count
        ):
            with nogil:
                self.fold(kept_weight, self.path_count // 2 if most_paths else self.path_count)
        return 0

    cdef int read_paths(self, raw) except -1:
        cdef Py_ssize_t node_count, count, p
        cdef const uint32_t* parents = <uint32_t*>address(raw.path_parents, 4, &count)
        cdef const uint32_t* labels = <uint32_t*>checked_address(raw.path_labels, 4, count)
        cdef bytes kinds = kinds_of(self.labels)
        cdef uint32_t ghosts = raw.open_at_start, left_open = raw.open_at_end
        self.nodes = <uint32_t*>address(raw.nodes, 4, &node_count)
        self.node_count, self.path_count = node_count, count
        reserve(&self.table, count * sizeof(DraftPath))
        cdef DraftPath* paths = <DraftPath*>memset(self.table.items, 0, count * sizeof(DraftPath))
        self.paths = paths
        for p in range(count):
            paths[p].parent, paths[p].label = parents[p], labels[p]
            paths[p].flags = <uint8_t>kinds[labels[p]]
            paths[p].depth = paths[parents[p]].depth + (p > 0)
        for p in range(ghosts):
            paths[self.nodes[p]].flags |= GHOST
        p = self.nodes[node_count - 1] if node_count else 0
        while left_open:
            if paths[p].depth < left_open:
                paths[p].flags |= TAIL
            if not p:
                break
            p = paths[p].parent
        return 0

    cdef int spell(self, list bare, list varied, list bindings) except -1:
        """Merge the paths that differ only in spelling. The lists are by label of the raw segment.

        `bare` has its number without declarations, `varied` that without its prefix too, and
        `bindings` the numbers of its declarations.
        """
        cdef DraftPath* old = self.paths
        cdef DraftPath* paths = self.begin_table()
        cdef uint32_t* numbers = self.numbers.items
        cdef size_t p, i, k, count = 1
        cdef uint32_t label
        cdef dict codes = {}
        # The spellings of a node on path p are codes `starts[p]` up to `starts[p + 1]`.
        reserve(&self.weights, self.path_count + 1)
        cdef uint32_t* starts = self.weights.items
        self.marks.size = starts[0] = starts[1] = 0
        paths[0].label = bare[old[0].label]
        for p in range(1, self.path_count):
            label = (bare if old[p].flags & (GHOST | TAIL) else varied)[old[p].label]
            if label != bare[old[p].label]:
                push(&self.marks, codes.setdefault(bare[old[p].label], len(codes)))
            for binding in bindings[old[p].label]:
                push(&self.marks, codes.setdefault(binding, len(codes)))
            starts[p + 1] = self.marks.size
            numbers[p] = self.find_path(paths, &count, numbers[old[p].parent], label, False)
            paths[numbers[p]].flags |= old[p].flags | (SPELLED if starts[p + 1] > starts[p] else 0)
            paths[numbers[p]].depth = old[p].depth
        self.spelled_labels = list(codes)
        with nogil:
            for i in range(self.node_count if self.marks.size else 0):
                p = self.nodes[i]
                if rarely(starts[p + 1] > starts[p]):
                    for k in range(starts[p], starts[p + 1]):
                        push(&self.spelled_offsets, i)
                        push(&self.spelled_codes, self.marks.items[k])
            self.renumber(count)
        return 0

    cdef int fold(self, size_t kept_weight, size_t most_paths) except -1 nogil:
        """Fold the light paths, unless that would leave more than `most_paths` in all."""
        cdef DraftPath* old = self.paths
        cdef DraftPath* paths = self.begin_table()
        cdef DraftPath* path
        cdef uint32_t* numbers = self.numbers.items
        reserve(&self.weights, self.path_count)
        cdef uint32_t* weights = <uint32_t*>memset(self.weights.items, 0, 4 * self.path_count)
        cdef size_t p, count = 1
        for p in range(self.node_count):
            weights[self.nodes[p]] += 1
        for p in range(self.path_count - 1, 0, -1):
            weights[old[p].parent] += weights[p]
        # From here on, a weight of 0 marks a folded path.
        weights[0] = 1
        for p in range(1, self.path_count):
            if not weights[old[p].parent] or (
                weights[p] < kept_weight and old[p].flags & (KIND_BITS | GHOST | TAIL) == ELEMENT
            ):
                weights[p] = 0
            else:
                numbers[p], paths[count] = count, old[p]
                paths[count].parent = numbers[old[p].parent]
                count += 1
        cdef size_t kept = count
        for p in range(1, self.path_count):
            if not weights[p]:
                numbers[p] = self.find_path(
                    paths, &count, numbers[old[p].parent], old[p].label, True
                )
                path = paths + numbers[p]
                path.depth = min(path.depth, old[p].depth) if path.flags else old[p].depth
                path.flags |= old[p].flags | FOLDED
                paths[numbers[old[p].parent]].flags |= HOLDER
        if count == kept or count > most_paths:
            return 0
        self.write_shape(numbers, kept)
        self.fold_count = count - kept
        return self.renumber(count)

    cdef int write_shape(self, const uint32_t* numbers, size_t kept) except -1 nogil:
        """List each folded node's label and depth, and where each folded subtree hangs."""
        cdef const DraftPath* paths = <DraftPath*>self.spare_table.items
        cdef const DraftPath* old
        cdef uint32_t* holder_ranks = self.weights.items
        cdef size_t p, i, count = 0, top = 0, height = 0, end = 0, holders = 0
        for p in range(kept):
            holder_ranks[p] = holders
            holders += paths[p].flags & HOLDER != 0
        reserve(&self.marks, self.node_count)
        reserve(&self.rises, self.node_count)
        self.holders.size = self.gaps.size = 0
        for i in range(self.node_count):
            if numbers[self.nodes[i]] < kept:
                continue
            old = self.paths + self.nodes[i]
            if numbers[old.parent] < kept:
                push(&self.holders, holder_ranks[numbers[old.parent]])
                push(&self.gaps, i - end)
                top = old.depth
            self.marks.items[count] = old.label
            self.rises.items[count] = height - (old.depth - top)
            height, count, end = old.depth - top + 1, count + 1, i + 1
        self.marks.size = self.rises.size = count
        return 0

    cdef DraftPath* begin_table(self) except NULL nogil:
        """A new table of paths that has only path 0. `numbers` is to map the old paths to it."""
        cdef size_t size = self.path_count * sizeof(DraftPath), slots = 16
        while slots < 2 * self.path_count:
            slots *= 2
        reserve(&self.slots, slots)
        memset(self.slots.items, 0, 4 * slots)
        self.slots.size = slots
        reserve(&self.numbers, self.path_count)
        reserve(&self.spare_table, size)
        self.numbers.items[0] = 0
        (<DraftPath*>self.spare_table.items)[0] = self.paths[0]
        return <DraftPath*>self.spare_table.items

    cdef uint32_t find_path(
        self, DraftPath* paths, size_t* count, uint32_t parent, uint32_t label, bint is_fold
    ) noexcept nogil:
        """Find or add a path in the new table. A fold is known by its parent's label."""
        cdef uint32_t owner = paths[parent].label if is_fold else parent, found, other
        cdef size_t mask = self.slots.size - 1
        cdef size_t slot = (<uint64_t>owner << 32 | label) * 0x9E3779B97F4A7C15ULL >> 32
        while found := self.slots.items[slot & mask]:
            other = paths[found].parent
            if paths[found].label == label and owner == (paths[other].label if is_fold else other):
                return found
            slot += 1
        found = self.slots.items[slot & mask] = count[0]
        memset(paths + found, 0, sizeof(DraftPath))
        paths[found].parent, paths[found].label = parent, label
        count[0] += 1
        return found

    cdef int renumber(self, size_t path_count) except -1 nogil:
        """Switch to the new table. If it merges no paths and has no folds, no number changes."""
        cdef const uint32_t* numbers = self.numbers.items
        cdef size_t i
        if path_count < self.path_count or self.fold_count:
            reserve(&self.own_nodes, self.node_count)
            for i in range(self.node_count):
                self.own_nodes.items[i] = numbers[self.nodes[i]]
            self.nodes = self.own_nodes.items
        self.table, self.spare_table = self.spare_table, self.table
        self.paths, self.path_count = <DraftPath*>self.table.items, path_count
        return 0

    cdef int write_sections(self, Pager* pager, Vector* rows) except -1 nogil:
        cdef uint8_t count[LONGEST_VARINT]
        if self.spelled_offsets.size:
            self.piece.size = 0
            append(&self.piece, count, put_varint(count, self.spelled_offsets.size) - count)
            self.add_list(pager, &self.spelled_offsets, True)
            self.add_list(pager, &self.spelled_codes, True)
            place(pager, EXTENT_GROUP, SPELLINGS, self.piece.items, self.piece.size, rows)
        if self.fold_count:
            self.piece.size = 0
            append(&self.piece, count, put_varint(count, self.holders.size) - count)
            self.add_list(pager, &self.marks, False)
            self.add_list(pager, &self.rises, False)
            self.add_list(pager, &self.holders, False)
            self.add_list(pager, &self.gaps, False)
            place(pager, EXTENT_GROUP, SHAPE, self.piece.items, self.piece.size, rows)
        return 0

    cdef int add_list(self, Pager* pager, const Vector* numbers, bint delta) except -1 nogil:
        reserve(&self.words, 8 * numbers.size)
        reserve_more(&self.piece, 1 + 8 * numbers.size)
        cdef uint64_t* words = <uint64_t*>self.words.items
        cdef size_t i, size
        for i in range(numbers.size):
            words[i] = numbers.items[i]
        size = encode_integers(words, numbers.size, delta, self.piece.items + self.piece.size)
        break_planes(pager, self.piece.size, size, numbers.size)
        self.piece.size += size
        return 0

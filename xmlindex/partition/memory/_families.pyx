"""Bisimulation in memory by interning: a hash table maps each (label, family) to a block.

A node's family is the set of its children's blocks. A block is named by the number of its first
node, and that node's family is kept, so that later nodes can be compared with it exactly.
"""

cimport cython
from libc.stdint cimport int64_t, uint32_t, uint64_t

from xmlindex.base._buffers cimport address, checked_address
from xmlindex.base._platform cimport prefetch
from xmlindex.partition._kernel cimport NONE, insertion_sort, mix, pair, poll

import numpy as np

cdef enum:
    BATCH = 32  # nodes whose table slots are fetched together
    LOOKAHEAD = 48  # edges
    SHORT = 8  # families up to this size are sorted without a branch
    LONG = 64  # and from this size on, by numpy


cdef inline void exchange(uint32_t* values, int a, int b) noexcept nogil:
    cdef uint32_t low = min(values[a], values[b]), high = max(values[a], values[b])
    values[a], values[b] = low, high


cdef inline void sort_eight(uint32_t* v) noexcept nogil:
    """Batcher's odd-even merge sort."""
    cdef int i
    for i in range(0, 8, 2):
        exchange(v, i, i + 1)
    for i in range(0, 8, 4):
        exchange(v, i, i + 2)
        exchange(v, i + 1, i + 3)
        exchange(v, i + 1, i + 2)
    for i in range(4):
        exchange(v, i, i + 4)
    for i in range(2, 4):
        exchange(v, i, i + 2)
    for i in range(1, 7, 2):
        exchange(v, i, i + 1)


cdef struct Family:
    uint64_t hash
    uint32_t size
    bint is_new  # it holds a block that no earlier family does, so it equals none of them


cdef inline Family make_family(
    const uint32_t* values, uint32_t count, uint32_t* out, uint32_t unused
) noexcept nogil:
    """Copies sorted blocks to `out` without their repeats, and hashes them."""
    cdef uint32_t i, value, previous = NONE
    cdef uint64_t term, differs
    cdef Family family = Family(0, 0, False)
    for i in range(count):
        value = values[i]
        differs, previous = value != previous, value
        term = (value + <uint64_t>1) * 0x9E3779B97F4A7C15ULL
        family.hash += (term ^ (term >> 29)) * 0xBF58476D1CE4E5B9ULL & -differs
        family.size += differs
        family.is_new |= value == unused
        out[family.size - 1] = value
    return family


@cython.final
cdef class Interner:
    """Nodes are looked up in batches, so that the table's cache misses overlap.

    A node's block is NONE until its batch is flushed. A parent that needs it flushes early.
    """

    cdef object arrays, family_array
    cdef const uint64_t* labels
    cdef const uint32_t* starts
    cdef const uint32_t* children
    cdef const uint32_t* known  # the blocks that families are made of
    cdef uint32_t* families  # laid out like children; NONE ends one that had repeats
    cdef uint32_t* blocks
    cdef uint64_t* table  # (part of the hash, node + 1), or 0
    cdef uint64_t slots
    cdef uint32_t node_count, edge_count, waiting
    cdef uint32_t count  # of the nodes to visit
    cdef uint32_t unused  # a block that is in no family yet, or NONE
    cdef uint32_t batch[BATCH]
    cdef uint32_t sizes[BATCH]
    cdef uint64_t hashes[BATCH]

    def __init__(self, labels, starts, children, families, known, blocks, uint32_t count):
        self.node_count, self.edge_count, self.count = len(labels), len(children), count
        self.slots = min(count + <uint64_t>count // 2 + 1, NONE)
        table = np.zeros(self.slots, np.uint64)
        self.arrays = labels, starts, children, known, blocks, table
        self.family_array, self.unused = families, NONE
        self.labels = <uint64_t*>checked_address(labels, 8, self.node_count)
        self.starts = <uint32_t*>checked_address(starts, 4, len(labels) + 1)
        self.children = <uint32_t*>checked_address(children, 4, self.starts[self.node_count])
        self.families = <uint32_t*>checked_address(families, 4, self.edge_count)
        self.known = <uint32_t*>checked_address(known, 4, self.node_count if self.edge_count else 0)
        self.blocks = <uint32_t*>checked_address(blocks, 4, self.node_count)
        self.table = <uint64_t*>address(table, 8)

    cdef inline uint64_t slot_of(self, uint64_t hash) noexcept nogil:
        return (hash >> 32) * self.slots >> 32

    cdef inline Family short_family(self, uint32_t start, uint32_t degree) noexcept nogil:
        # Repeating the last child fills the array, so that no loop depends on the degree.
        cdef uint32_t few[SHORT]
        cdef uint32_t i
        while True:
            for i in range(<uint32_t>SHORT):
                few[i] = self.known[self.children[start + min(i, degree - 1)]]
            sort_eight(few)
            if few[SHORT - 1] != NONE:
                return make_family(few, SHORT, self.families + start, self.unused)
            self.flush()

    cdef int long_family(self, uint32_t start, uint32_t degree, Family* family) except -1 nogil:
        cdef uint32_t* members = self.families + start
        cdef uint32_t i
        for i in range(degree):
            if self.known[self.children[start + i]] == NONE:
                self.flush()
            members[i] = self.known[self.children[start + i]]
        if degree < LONG:
            insertion_sort(members, degree)
        else:
            with gil:
                self.family_array[start:start + degree].sort()
        family[0] = make_family(members, degree, members, self.unused)
        return 0

    cdef inline int add(self, uint32_t node) except -1 nogil:
        cdef uint32_t only, start = self.starts[node], degree = self.starts[node + 1] - start
        cdef Family family = Family(0, 0, False)
        if degree > SHORT:
            self.long_family(start, degree, &family)
        elif degree == 1 and self.known[self.children[start]] != NONE:
            only = self.known[self.children[start]]
            family = make_family(&only, 1, self.families + start, self.unused)
        elif degree:
            family = self.short_family(start, degree)
        if family.size < degree:
            self.families[start + family.size] = NONE
        if family.is_new:
            # No lookup is needed. On a chain, this saves a flush and a cache miss for every node.
            self.blocks[node] = self.unused = node
        cdef uint64_t hash = mix(family.hash + mix(self.labels[node]))
        prefetch(self.table + self.slot_of(hash))
        self.batch[self.waiting], self.sizes[self.waiting] = node, family.size
        self.hashes[self.waiting] = hash
        self.waiting += 1
        if self.waiting == BATCH:
            self.flush()
        return 0

    cdef inline bint alike(self, uint32_t node, uint32_t size, uint32_t other) noexcept nogil:
        cdef const uint32_t* mine = self.families + self.starts[node]
        cdef const uint32_t* theirs = self.families + self.starts[other]
        cdef uint32_t i, degree = self.starts[other + 1] - self.starts[other]
        if self.labels[node] != self.labels[other] or degree < size:
            return False
        for i in range(size):
            if mine[i] != theirs[i]:
                return False
        return degree == size or theirs[size] == NONE

    cdef void flush(self) noexcept nogil:
        cdef uint32_t i, node, check
        cdef uint64_t slot, entry
        for i in range(self.waiting):
            node, check = self.batch[i], <uint32_t>self.hashes[i]
            slot = self.slot_of(self.hashes[i])
            while True:
                entry = self.table[slot]
                if entry == 0:
                    entry = self.table[slot] = pair(check, node + 1)
                    if self.known == self.blocks and self.blocks[node] == NONE:
                        self.unused = node
                    break
                if entry >> 32 == check and self.alike(node, self.sizes[i], <uint32_t>entry - 1):
                    break
                slot = slot + 1 if slot + 1 < self.slots else 0
            self.blocks[node] = <uint32_t>entry - 1
        self.waiting = 0

    cdef int visit(self, const uint32_t* order, bint descending) except -1 nogil:
        cdef uint32_t i, node
        cdef int64_t work = 0, fetched = 0, edge
        for i in range(self.count):
            if order != NULL:
                node = order[i]
                if i + <int64_t>16 < self.count:
                    prefetch(self.starts + order[i + 16])
                    prefetch(self.labels + order[i + 16])
                    prefetch(self.children + self.starts[order[i + 8]])
                    for edge in range(self.starts[order[i + 4]], self.starts[order[i + 4] + 1]):
                        prefetch(self.known + self.children[edge])
            elif descending:
                node = self.node_count - 1 - i
            else:
                node = i
                # Prefetch 16 edges at a time, so that the branch is easy to predict.
                while fetched < min(<int64_t>self.starts[node + 1] + LOOKAHEAD,
                                    <int64_t>self.edge_count - LOOKAHEAD):
                    for edge in range(fetched, fetched + 16):
                        prefetch(self.known + self.children[edge])
                    fetched += 16
            self.add(node)
            poll(&work, 1 + <int64_t>(self.starts[node + 1] - self.starts[node]))
        self.flush()
        return 0


def intern_dag(labels, starts, children, order, bint descending, blocks):
    """Finds the `blocks` that are NONE, in one pass with children first. Overwrites `children`.

    `order` lists those nodes. Without one they are all the nodes, ascending or `descending`.
    """
    count = len(labels if order is None else order)
    cdef Interner interner = Interner(labels, starts, children, children, blocks, blocks, count)
    cdef const uint32_t* nodes = NULL
    if order is not None:
        nodes = <uint32_t*>checked_address(order, 4, count)
    with nogil:
        interner.visit(nodes, descending)


def intern_step(labels, starts, children, known):
    """Groups nodes by their label and the set of `known` blocks among their children."""
    blocks = np.full(len(labels), NONE, np.uint32)
    cdef Interner interner = Interner(
        labels, starts, children, np.empty_like(children), known, blocks, len(labels)
    )
    with nogil:
        interner.visit(NULL, False)
    return blocks


def renumber(blocks):
    """Renumbers blocks in place by first appearance, and returns how many there are."""
    cdef Py_ssize_t i, size = 0
    cdef uint32_t* block = <uint32_t*>address(blocks, 4, &size)
    numbers = np.zeros(size, np.uint32)
    cdef uint32_t* number = <uint32_t*>address(numbers, 4)
    cdef uint32_t count = 0, found
    with nogil:
        for i in range(size):
            found = number[block[i]]
            count += found == 0
            found |= count & -<uint32_t>(found == 0)
            number[block[i]] = found
            block[i] = found - 1
    return count

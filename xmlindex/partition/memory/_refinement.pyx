"""Paige and Tarjan's partition refinement, in O(m log n), for one relation or several.

All nodes stand in one array, in which each block is a range. So is each compound: a union of
blocks under which the partition is already stable. A step cuts off a compound's first or last
block, whichever is smaller, and splits every block by whether its nodes have targets in that
block, in the rest of the compound, or in both. Each edge points at a counter of the edges from
its source into its target's compound, which answers the second question without a visit to
the rest.
"""

from libc.stdint cimport int64_t, uint32_t

from xmlindex.base._buffers cimport address
from xmlindex.partition._kernel cimport NONE, poll, prefetch

import numpy as np

# Marks a node that has a block to itself. It cannot be split, so its counters are let go stale.
cdef uint32_t ALONE = NONE - 1


cdef struct Node:
    uint32_t block
    uint32_t place
    uint32_t inside  # during a step, its counter for the block cut off; else NONE or ALONE


cdef struct Block:
    uint32_t start
    uint32_t stop
    uint32_t marked  # how many; they stand first
    uint32_t compound


cdef struct Range:
    uint32_t start
    uint32_t stop


cdef struct Relation:
    const uint32_t* starts  # the edges into each node
    const uint32_t* sources
    uint32_t* counter_of
    uint32_t* counters  # the unused ones form a list
    uint32_t used
    uint32_t unused


cdef class Refiner:
    cdef list arrays
    cdef uint32_t* members
    cdef Node* nodes
    cdef Block* blocks
    cdef Range* compounds
    cdef uint32_t* divisible  # the compounds of several blocks
    cdef uint32_t* touched_nodes
    cdef uint32_t* exhausted_nodes
    cdef uint32_t* touched_blocks
    cdef uint32_t block_count, compound_count, divisible_count, touched_block_count
    cdef int64_t work

    cdef void* allocate(self, size_t items, size_t item_size, int fill=0) except NULL:
        array = np.zeros((items + 1) * item_size, np.uint8)
        if fill:
            array.fill(fill)
        self.arrays.append(array)
        return address(array, 1)

    def __init__(self, initial, uint32_t block_count):
        cdef Py_ssize_t node, size = 0
        cdef const uint32_t* block_of = <uint32_t*>address(initial, 4, &size)
        cdef uint32_t block, start = 0
        self.arrays = []
        self.members = <uint32_t*>self.allocate(size, 4)
        self.nodes = <Node*>self.allocate(size, sizeof(Node))
        self.blocks = <Block*>self.allocate(size, sizeof(Block))
        self.compounds = <Range*>self.allocate(size, sizeof(Range))
        self.divisible = <uint32_t*>self.allocate(size, 4)
        self.touched_nodes = <uint32_t*>self.allocate(size, 4)
        self.exhausted_nodes = <uint32_t*>self.allocate(size, 4)
        self.touched_blocks = <uint32_t*>self.allocate(size, 4)
        for node in range(size):
            self.blocks[block_of[node]].stop += 1
        for block in range(block_count):
            self.blocks[block].start = start
            start += self.blocks[block].stop
            self.blocks[block].stop = self.blocks[block].start
        for node in range(size):
            block = block_of[node]
            self.nodes[node] = Node(block, self.blocks[block].stop, NONE)
            self.members[self.blocks[block].stop] = node
            self.blocks[block].stop += 1
        self.compounds[0] = Range(0, size)
        self.block_count, self.compound_count = block_count, 1
        self.divisible_count = block_count > 1

    cdef inline void mark(self, uint32_t node) noexcept nogil:
        cdef Node* entry = self.nodes + node
        cdef Block* block = self.blocks + entry.block
        if block.stop - block.start == 1:
            entry.inside = ALONE
            return
        if block.marked == 0:
            self.touched_blocks[self.touched_block_count] = entry.block
            self.touched_block_count += 1
        cdef uint32_t place = block.start + block.marked, other = self.members[place]
        self.members[entry.place], self.nodes[other].place = other, entry.place
        self.members[place], entry.place = node, place
        block.marked += 1

    cdef void split(self, const uint32_t* nodes, uint32_t count) noexcept nogil:
        """Parts these nodes from the others in their blocks."""
        cdef uint32_t i, place, cut
        cdef Block* block
        cdef Range* compound
        for i in range(count):
            self.mark(nodes[i])
        for i in range(self.touched_block_count):
            block = self.blocks + self.touched_blocks[i]
            cut, block.marked = block.start + block.marked, 0
            if cut == block.stop:
                continue
            compound = self.compounds + block.compound
            if compound.start == block.start and compound.stop == block.stop:
                self.divisible[self.divisible_count] = block.compound
                self.divisible_count += 1
            self.blocks[self.block_count] = Block(block.start, cut, 0, block.compound)
            for place in range(block.start, cut):
                self.nodes[self.members[place]].block = self.block_count
            self.block_count += 1
            if cut - block.start == 1:
                self.nodes[self.members[block.start]].inside = ALONE
            if block.stop - cut == 1:
                self.nodes[self.members[cut]].inside = ALONE
            block.start = cut
        self.touched_block_count = 0

    cdef int stabilise(self, Relation* relation, Range splitter) except -1 nogil:
        cdef uint32_t i, place, edge, target, source, old, touched = 0, exhausted = 0
        cdef Node* entry
        for place in range(splitter.start, splitter.stop):
            target = self.members[place]
            if place + <int64_t>8 < splitter.stop:
                prefetch(relation.starts + self.members[place + 8])
                prefetch(relation.sources + relation.starts[self.members[place + 4]])
                prefetch(relation.counter_of + relation.starts[self.members[place + 4]])
            for edge in range(relation.starts[target], relation.starts[target + 1]):
                prefetch(self.nodes + relation.sources[edge])
            for edge in range(relation.starts[target], relation.starts[target + 1]):
                source, old = relation.sources[edge], relation.counter_of[edge]
                entry = self.nodes + source
                if entry.inside == ALONE:
                    continue
                if old != NONE:
                    relation.counters[old] -= 1
                    if relation.counters[old] == 0:
                        relation.counters[old], relation.unused = relation.unused, old
                        self.exhausted_nodes[exhausted] = source
                        exhausted += 1
                if entry.inside == NONE:
                    entry.inside = new_counter(relation)
                    prefetch(self.blocks + entry.block)
                    self.touched_nodes[touched] = source
                    touched += 1
                relation.counters[entry.inside] += 1
                relation.counter_of[edge] = entry.inside
            poll(&self.work, 1 + <int64_t>(relation.starts[target + 1] - relation.starts[target]))
        for i in range(touched):
            self.nodes[self.touched_nodes[i]].inside = NONE
        self.split(self.touched_nodes, touched)
        self.split(self.exhausted_nodes, exhausted)
        return 0

    cdef Range cut_off_block(self) noexcept nogil:
        """Makes a compound of a block that is at most half of a divisible one."""
        cdef Range* compound = self.compounds + self.divisible[self.divisible_count - 1]
        cdef Block* first = self.block_at(compound.start)
        cdef Block* last = self.block_at(compound.stop - 1)
        cdef Block* block
        if first.stop == last.start:
            self.divisible_count -= 1
        if first.stop - first.start <= last.stop - last.start:
            block, compound.start = first, first.stop
        else:
            block, compound.stop = last, last.start
        block.compound = self.compound_count
        self.compounds[block.compound] = Range(block.start, block.stop)
        self.compound_count += 1
        return self.compounds[block.compound]

    cdef inline Block* block_at(self, uint32_t place) noexcept nogil:
        return self.blocks + self.nodes[self.members[place]].block


cdef inline uint32_t new_counter(Relation* relation) noexcept nogil:
    cdef uint32_t counter = relation.unused
    if counter == NONE:
        counter = relation.used
        relation.used += 1
    else:
        relation.unused = relation.counters[counter]
    relation.counters[counter] = 0
    return counter


def refine(blocks, uint32_t block_count, incoming):
    """Splits `blocks` in place until they are stable under each (starts, sources) relation."""
    cdef Refiner refiner = Refiner(blocks, block_count)
    cdef Py_ssize_t i, size = 0, count = len(incoming)
    cdef uint32_t* block_of = <uint32_t*>address(blocks, 4, &size)
    cdef Relation* relations = <Relation*>refiner.allocate(count, sizeof(Relation))
    cdef Range splitter = Range(0, size)
    for i, (starts, sources) in enumerate(incoming):
        relations[i].starts = <uint32_t*>address(starts, 4)
        relations[i].sources = <uint32_t*>address(sources, 4)
        relations[i].counter_of = <uint32_t*>refiner.allocate(len(sources), 4, 0xFF)
        relations[i].counters = <uint32_t*>refiner.allocate(len(sources), 4)
        relations[i].unused = NONE
    with nogil:
        while True:
            for i in range(count):
                refiner.stabilise(relations + i, splitter)
            if refiner.divisible_count == 0 or refiner.block_count == size:
                break
            splitter = refiner.cut_off_block()
        for i in range(size):
            block_of[i] = refiner.nodes[i].block

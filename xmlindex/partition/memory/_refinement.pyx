"""Paige and Tarjan's partition refinement, in O(m log n), for one relation or several.

It takes any graph, cycles included. A *compound* is a union of blocks with respect to which the
partition is already stable. All nodes are in one array, where each block and each compound is a
range. A step takes a compound's first or last block, whichever is smaller, as the *splitter*. It
then splits every block by whether its nodes have children in the splitter, in the rest of the
compound, or in both.

The rest of the compound is never visited. Each edge points at a counter of the edges from its
parent into its child's compound, and a counter that falls to zero shows that none is left there.
"""

from libc.stdint cimport int64_t, uint32_t

from xmlindex.base._buffers cimport address, checked_address
from xmlindex.base._platform cimport prefetch
from xmlindex.partition._kernel cimport NONE, poll

import numpy as np

# Marks a node that has a block to itself. That cannot split, so its counters are not kept.
cdef uint32_t ALONE = NONE - 1


cdef struct RefinedNode:
    uint32_t block
    uint32_t place
    uint32_t inside  # during a step, its counter for the splitter; otherwise NONE or ALONE


cdef struct RefinedBlock:
    uint32_t start
    uint32_t stop
    uint32_t marked  # how many of its nodes are marked; they come first
    uint32_t compound


cdef struct Compound:
    uint32_t start
    uint32_t stop


cdef struct CountedEdges:
    const uint32_t* starts  # the edges into each node
    const uint32_t* parents
    uint32_t* counter_of
    uint32_t* counters  # the unused ones form a list
    uint32_t used
    uint32_t unused


cdef class Refiner:
    cdef list arrays
    cdef uint32_t* members
    cdef RefinedNode* nodes
    cdef RefinedBlock* blocks
    cdef Compound* compounds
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
        self.nodes = <RefinedNode*>self.allocate(size, sizeof(RefinedNode))
        self.blocks = <RefinedBlock*>self.allocate(size, sizeof(RefinedBlock))
        self.compounds = <Compound*>self.allocate(size, sizeof(Compound))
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
            self.nodes[node] = RefinedNode(block, self.blocks[block].stop, NONE)
            self.members[self.blocks[block].stop] = node
            self.blocks[block].stop += 1
        self.compounds[0] = Compound(0, size)
        self.block_count, self.compound_count = block_count, 1
        self.divisible_count = block_count > 1

    cdef inline void mark(self, uint32_t node) noexcept nogil:
        cdef RefinedNode* entry = self.nodes + node
        cdef RefinedBlock* block = self.blocks + entry.block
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
        """Separates these nodes from the others in their blocks."""
        cdef uint32_t i, place, cut
        cdef RefinedBlock* block
        cdef Compound* compound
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
            self.blocks[self.block_count] = RefinedBlock(block.start, cut, 0, block.compound)
            for place in range(block.start, cut):
                self.nodes[self.members[place]].block = self.block_count
            self.block_count += 1
            if cut - block.start == 1:
                self.nodes[self.members[block.start]].inside = ALONE
            if block.stop - cut == 1:
                self.nodes[self.members[cut]].inside = ALONE
            block.start = cut
        self.touched_block_count = 0

    cdef int stabilise(self, CountedEdges* relation, Compound splitter) except -1 nogil:
        cdef uint32_t i, place, edge, child, parent, old, touched = 0, exhausted = 0
        cdef RefinedNode* entry
        for place in range(splitter.start, splitter.stop):
            child = self.members[place]
            if place + <int64_t>8 < splitter.stop:
                prefetch(relation.starts + self.members[place + 8])
                prefetch(relation.parents + relation.starts[self.members[place + 4]])
                prefetch(relation.counter_of + relation.starts[self.members[place + 4]])
            for edge in range(relation.starts[child], relation.starts[child + 1]):
                prefetch(self.nodes + relation.parents[edge])
            for edge in range(relation.starts[child], relation.starts[child + 1]):
                parent, old = relation.parents[edge], relation.counter_of[edge]
                entry = self.nodes + parent
                if entry.inside == ALONE:
                    continue
                if old != NONE:
                    relation.counters[old] -= 1
                    if relation.counters[old] == 0:
                        relation.counters[old], relation.unused = relation.unused, old
                        self.exhausted_nodes[exhausted] = parent
                        exhausted += 1
                if entry.inside == NONE:
                    entry.inside = new_counter(relation)
                    prefetch(self.blocks + entry.block)
                    self.touched_nodes[touched] = parent
                    touched += 1
                relation.counters[entry.inside] += 1
                relation.counter_of[edge] = entry.inside
            poll(&self.work, 1 + <int64_t>(relation.starts[child + 1] - relation.starts[child]))
        for i in range(touched):
            self.nodes[self.touched_nodes[i]].inside = NONE
        self.split(self.touched_nodes, touched)
        self.split(self.exhausted_nodes, exhausted)
        return 0

    cdef Compound cut_off_block(self) noexcept nogil:
        """Chooses the next splitter, and makes it a compound of its own."""
        cdef Compound* compound = self.compounds + self.divisible[self.divisible_count - 1]
        cdef RefinedBlock* first = self.block_at(compound.start)
        cdef RefinedBlock* last = self.block_at(compound.stop - 1)
        cdef RefinedBlock* block
        if first.stop == last.start:
            self.divisible_count -= 1
        if first.stop - first.start <= last.stop - last.start:
            block, compound.start = first, first.stop
        else:
            block, compound.stop = last, last.start
        block.compound = self.compound_count
        self.compounds[block.compound] = Compound(block.start, block.stop)
        self.compound_count += 1
        return self.compounds[block.compound]

    cdef inline RefinedBlock* block_at(self, uint32_t place) noexcept nogil:
        return self.blocks + self.nodes[self.members[place]].block


cdef inline uint32_t new_counter(CountedEdges* relation) noexcept nogil:
    cdef uint32_t counter = relation.unused
    if counter == NONE:
        counter = relation.used
        relation.used += 1
    else:
        relation.unused = relation.counters[counter]
    relation.counters[counter] = 0
    return counter


def refine(blocks, uint32_t block_count, incoming):
    """Splits `blocks` in place until they are stable under each (starts, parents) relation."""
    cdef Refiner refiner = Refiner(blocks, block_count)
    cdef Py_ssize_t i, size = 0, count = len(incoming)
    cdef uint32_t* block_of = <uint32_t*>address(blocks, 4, &size)
    cdef CountedEdges* relations = <CountedEdges*>refiner.allocate(count, sizeof(CountedEdges))
    cdef Compound splitter = Compound(0, size)
    for i, (starts, parents) in enumerate(incoming):
        relations[i].starts = <uint32_t*>checked_address(starts, 4, size + 1)
        relations[i].parents = <uint32_t*>checked_address(parents, 4, relations[i].starts[size])
        relations[i].counter_of = <uint32_t*>refiner.allocate(len(parents), 4, 0xFF)
        relations[i].counters = <uint32_t*>refiner.allocate(len(parents), 4)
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

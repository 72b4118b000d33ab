"""A topological order of a graph that stays on disk: Tarjan's search, on arrays in spill files.

It gives the order of `partition.parents_first`, so an index does not depend on the memory budget.
The search starts from each node in turn, and so reads the lists of parents from front to back. Only
a node that has to move in front of a descendant costs a read elsewhere.
"""

cimport cython
from libc.stdint cimport int64_t, uint32_t, uint64_t
from libc.string cimport memset

from xmlindex.base._buffers cimport address
from xmlindex.base._spill cimport SpillFile
from xmlindex.partition._kernel cimport NONE, poll

import numpy as np

cdef enum:
    PAGE_BITS = 7  # a page of 512 bytes takes hardly longer to read than one item
    PAGE = 1 << PAGE_BITS

cdef enum State:
    UNSEEN, ACTIVE, PLACED  # an active node is on the search's path, or waits for its component

cdef enum:
    NODE, EDGE, STOP, FOUND, LOW, WAITING, FRAME  # the fields of a Frame on the path


cdef struct Frame:
    uint32_t node
    uint32_t edge, stop  # the parents that are yet to be followed
    uint32_t found  # when the search reached the node
    uint32_t low  # Tarjan's low link
    uint32_t waiting  # how many nodes were waiting then


@cython.final
cdef class PagedArray:
    """32-bit items in a spill file, behind a direct-mapped cache. Unwritten items are 0."""

    cdef SpillFile file
    cdef object arrays
    cdef uint32_t* items
    cdef int64_t* tags  # for each slot, twice its page's number plus one if it is dirty; or -2
    cdef uint64_t mask

    def __init__(self, SpillFile file, int64_t memory):
        slots = 1 << max((memory // (4 * PAGE + 8)).bit_length() - 1, 0)
        self.arrays = np.empty(slots * PAGE, np.uint32), np.full(slots, -2, np.int64)
        self.file, self.mask = file, slots - 1
        self.items = <uint32_t*>address(self.arrays[0], 4)
        self.tags = <int64_t*>address(self.arrays[1], 8)

    cdef inline uint32_t* at(self, uint64_t index, bint changes) except NULL nogil:
        """A pointer to an item, which is valid until the next call."""
        cdef int64_t page = index >> PAGE_BITS
        cdef uint64_t slot = page & self.mask
        if self.tags[slot] >> 1 != page:
            self.load(slot, page)
        self.tags[slot] |= changes
        return self.items + slot * PAGE + (index & (PAGE - 1))

    cdef int load(self, uint64_t slot, int64_t page) except -1 nogil:
        cdef uint32_t* items = self.items + slot * PAGE
        if self.tags[slot] & 1:
            self.file.write_at(4 * PAGE * (self.tags[slot] >> 1), items, 4 * PAGE)
        cdef int64_t stored = max(0, min(4 * PAGE, self.file.size - 4 * PAGE * page))
        self.file.read_at(4 * PAGE * page, items, stored)
        memset(<char*>items + stored, 0, 4 * PAGE - stored)
        self.tags[slot] = 2 * page
        return 0


@cython.final
cdef class PagedSearch:
    """The parents of node v are items `starts[v]` to `starts[v + 1]` of the file `parents`.

    Only a cycle makes the search ask when it reached some node. So that is stored for the nodes on
    the path when one is met, and a graph without cycles never writes `found`.
    """

    cdef PagedArray starts, parents, states, found, path, waiting
    cdef uint32_t node_count, root, reached, waiting_count
    cdef uint64_t depth, stored_depth  # the frames on the path, and those that are in `found`
    cdef Frame top  # the current node, which is not in `path`; NONE between searches
    cdef uint32_t unstacked  # a finished component waits down to here, or NONE
    cdef readonly bint cyclic

    def __init__(self, scratch, starts, parents, uint32_t node_count, int64_t memory):
        self.starts = PagedArray(starts, memory // 4)
        self.parents = PagedArray(parents, memory // 4)
        self.states = PagedArray(SpillFile(scratch), memory // 4)
        self.found = PagedArray(SpillFile(scratch), memory // 8)
        self.path = PagedArray(SpillFile(scratch), memory // 32)
        self.waiting = PagedArray(SpillFile(scratch), memory // 32)
        self.node_count, self.top.node, self.unstacked = node_count, NONE, NONE

    def fill(self, order):
        """Writes the next nodes of the order into an array. Returns how many it wrote."""
        cdef Py_ssize_t capacity = 0, count = 0
        cdef uint32_t* placed = <uint32_t*>address(order, 4, &capacity)
        cdef uint32_t node
        cdef int64_t work = 0
        with nogil:
            while count < capacity:
                poll(&work, 1)
                if self.unstacked < self.waiting_count:
                    self.waiting_count -= 1
                    node = self.waiting.at(self.waiting_count, False)[0]
                elif self.top.node != NONE or self.root < self.node_count:
                    self.unstacked = NONE
                    node = self.step()
                else:
                    break
                if node != NONE:
                    self.mark(node, PLACED)
                    placed[count] = node
                    count += 1
        return count

    cdef inline uint32_t step(self) except? 0 nogil:
        """Follows an edge or leaves a node. Returns the root of a finished component, or NONE."""
        cdef uint32_t other
        cdef int state
        if self.top.node == NONE:
            if self.state(self.root) == UNSEEN:
                self.enter(self.root)
            self.root += 1
        elif self.top.edge < self.top.stop:
            other = self.parents.at(self.top.edge, False)[0]
            self.top.edge += 1
            state = self.state(other)
            if state == UNSEEN:
                self.push()
                self.enter(other)
            elif state == ACTIVE:
                self.cyclic = True
                self.store_found()
                self.top.low = min(self.top.low, self.found.at(other, False)[0])
        else:
            return self.leave()
        return NONE

    cdef inline int state(self, uint32_t node) except -1 nogil:
        return self.states.at(node >> 4, False)[0] >> 2 * (node & 15) & 3

    cdef inline int mark(self, uint32_t node, uint32_t state) except -1 nogil:
        cdef uint32_t* word = self.states.at(node >> 4, True)
        word[0] = word[0] & ~(<uint32_t>3 << 2 * (node & 15)) | state << 2 * (node & 15)
        return 0

    cdef inline int enter(self, uint32_t node) except -1 nogil:
        cdef uint32_t start = self.starts.at(node, False)[0]
        cdef uint32_t stop = self.starts.at(node + 1, False)[0]
        self.top = Frame(node, start, stop, self.reached, self.reached, self.waiting_count)
        self.reached += 1
        return self.mark(node, ACTIVE)

    cdef inline uint32_t leave(self) except? 0 nogil:
        cdef uint32_t node = self.top.node, low = self.top.low
        if low == self.top.found:
            self.unstacked = self.top.waiting
        else:
            self.waiting.at(self.waiting_count, True)[0] = node
            self.waiting_count += 1
            node = NONE
        self.stored_depth = min(self.stored_depth, self.depth)
        if self.depth:
            self.pop()
            self.top.low = min(self.top.low, low)
        else:
            self.top.node = NONE
        return node

    cdef inline int push(self) except -1 nogil:
        cdef int field
        for field in range(FRAME):
            self.path.at(FRAME * self.depth + field, True)[0] = (<uint32_t*>&self.top)[field]
        self.depth += 1
        return 0

    cdef inline int pop(self) except -1 nogil:
        cdef int field
        self.depth -= 1
        for field in range(FRAME):
            (<uint32_t*>&self.top)[field] = self.path.at(FRAME * self.depth + field, False)[0]
        return 0

    cdef int store_found(self) except -1 nogil:
        cdef uint32_t node, found
        while self.stored_depth <= self.depth:
            node, found = self.top.node, self.top.found
            if self.stored_depth < self.depth:
                node = self.path.at(FRAME * self.stored_depth + NODE, False)[0]
                found = self.path.at(FRAME * self.stored_depth + FOUND, False)[0]
            self.found.at(node, True)[0] = found
            self.stored_depth += 1
        return 0

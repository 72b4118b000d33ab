"""Algorithms 3 and 6: each node's block, found by comparing families within each group.

A node's family is the set of its children's bisimIds. Nodes of one group are bisimilar exactly when
their labels and families are equal. The paper sorts each group to find such nodes (line 14). Here
they meet in a hash table, and the first of them gives the block its bisimId.

A node whose family does not fit in the table is *deferred*: it is written to disk, and sorted as in
the paper when its group ends. No entry leaves the table during a group, so of two equal families
either both are deferred or neither is.

Line numbers are Algorithm 3's. Algorithm 6 is the same loop on a forest's reversed edges: a group
is a level, and a family is the parent's bisimId. Its lines 13-22 match Algorithm 3's one for one.
"""

from libc.stdint cimport int64_t, uint32_t, uint64_t
from libc.string cimport memcmp, memset

from xmlindex.base._buffers cimport address
from xmlindex.partition._kernel cimport NONE, mix, poll
from xmlindex.partition.external._numbering cimport Numbering, settle
from xmlindex.partition.external.disk._files cimport (
    Disk, RecordFile, RecordReader, append, peek, read, skip,
)
from xmlindex.partition.external.disk._records cimport (
    PAIR, BlockByNode, EdgeByChild, GroupedNode, Message, Symbol,
)
from xmlindex.partition.external.disk._sorting cimport PriorityQueue, head, insert

import numpy as np

from xmlindex.partition.external._string_sort import name_strings

cdef enum:
    ORIG_ID, SIZE, LABEL, FAMILY  # the fields of an entry in the arena; FAMILY has SIZE members


cdef struct FamilySlot:
    uint32_t entry  # its offset in the arena plus one; 0 in a free slot
    uint32_t check  # part of its hash


cdef class BlockAssigner:
    cdef Disk disk
    cdef RecordReader edges  # E'
    cdef PriorityQueue queue  # Q
    cdef Numbering numbering  # B
    cdef RecordFile deferred_families, deferred_edges  # Group; both name their nodes by origId
    cdef object arrays
    cdef FamilySlot* table
    cdef uint32_t* arena
    cdef uint64_t slots, entries, room, used, longest
    cdef int64_t work

    def __init__(self, Disk disk, edges, queue, numbering, node_count):
        self.disk, self.edges, self.queue, self.numbering = disk, edges, queue, numbering
        memory = min(disk.plan.share, 1 << 32)
        self.slots = min(memory // 32, 4 * node_count + 4)
        self.room, self.longest = memory // 8, memory // 32
        # A family is read in just past the last entry, so the arena has room for one more.
        self.arrays = (
            np.zeros(self.slots, np.uint64),
            np.empty(self.room + FAMILY + self.longest, np.uint32),
        )
        self.table = <FamilySlot*>address(self.arrays[0], 8)
        self.arena = <uint32_t*>address(self.arrays[1], 4)

    def run(self, RecordReader nodes, progress):
        """Lines 5-21. `nodes` is N', sorted by group and then by origId."""
        cdef uint32_t id = 0, group = 0
        cdef GroupedNode node
        with nogil:
            while read(nodes, &node):
                if id & 0xFFFFF == 0:
                    with gil:
                        progress(id)
                if node.group != group:  # line 13
                    self.end_group()
                    group = node.group
                self.assign(id, node)
                id += 1
            self.end_group()

    cdef inline int assign(self, uint32_t id, GroupedNode node) except -1 nogil:
        cdef uint32_t* entry = self.arena + self.used
        cdef uint32_t size = 0, member = self.next_member(id), bisim_id = NONE
        cdef EdgeByChild edge
        while member != NONE and size < self.longest:  # lines 6-10
            entry[FAMILY + size] = member
            size += 1
            member = self.next_member(id)
        entry[ORIG_ID], entry[SIZE], entry[LABEL] = node.orig_id, size, node.label
        if member == NONE:
            bisim_id = self.intern(entry)  # lines 14-17
        if bisim_id == NONE:
            return self.defer(id, entry, member)
        while peek(self.edges, &edge) and edge.child == id:  # lines 11 and 19-20
            skip(self.edges)
            insert(self.queue, Message(edge.parent, bisim_id))
        return settle(self.numbering, node.orig_id, bisim_id)  # line 18

    cdef inline uint32_t next_member(self, uint32_t id) except? 0 nogil:
        """The next bisimId in a node's family, in order and without doubles; NONE at the end."""
        cdef Message message = head(self.queue)
        if message.id != id:
            return NONE
        while head(self.queue).id == id and head(self.queue).value == message.value:
            self.queue.pop()
            poll(&self.work, 8)
        return message.value

    cdef inline uint32_t intern(self, uint32_t* entry) noexcept nogil:
        """The bisimId for an entry's label and family. NONE if they are new and do not fit."""
        cdef uint64_t slot, hash = 0x9E3779B97F4A7C15ULL
        cdef uint32_t i, size = entry[SIZE]
        cdef const uint32_t* other
        for i in range(size + 1):
            hash = mix(hash + entry[LABEL + i])
        slot = (hash >> 32) * self.slots >> 32
        while self.table[slot].entry:
            other = self.arena + self.table[slot].entry - 1
            if self.table[slot].check == <uint32_t>hash and other[SIZE] == size:
                if memcmp(other + LABEL, entry + LABEL, 4 * (size + 1)) == 0:
                    return other[ORIG_ID]
            slot = slot + 1 if slot + 1 < self.slots else 0
        if self.used + FAMILY + size > self.room or 4 * (self.entries + 1) > 3 * self.slots:
            return NONE
        self.table[slot] = FamilySlot(self.used + 1, <uint32_t>hash)
        self.used += FAMILY + size
        self.entries += 1
        return entry[ORIG_ID]

    cdef int defer(self, uint32_t id, const uint32_t* entry, uint32_t member) except -1 nogil:
        """Lines 11-12. The rest of a long family, from `member` on, is still in the queue."""
        cdef uint32_t i, orig_id = entry[ORIG_ID]
        cdef EdgeByChild edge
        if self.deferred_families is None:
            with gil:
                self.deferred_families = RecordFile(self.disk, PAIR)
                self.deferred_edges = RecordFile(self.disk, PAIR)
        for i in range(entry[SIZE] + 1):
            append(self.deferred_families, Symbol(orig_id, entry[LABEL + i]))
        while member != NONE:
            append(self.deferred_families, Symbol(orig_id, member))
            member = self.next_member(id)
        while peek(self.edges, &edge) and edge.child == id:
            skip(self.edges)
            append(self.deferred_edges, EdgeByChild(orig_id, edge.parent))
        return 0

    cdef assign_deferred(self):
        cdef RecordReader blocks = name_strings(self.disk, self.deferred_families.read())  # line 14
        cdef RecordReader edges = self.deferred_edges.read()
        cdef BlockByNode node
        cdef EdgeByChild edge
        self.deferred_families = self.deferred_edges = None
        with nogil:
            while read(blocks, &node):  # line 15
                settle(self.numbering, node.orig_id, node.bisim_id)  # line 18
                while peek(edges, &edge) and edge.child == node.orig_id:  # lines 19-20
                    skip(edges)
                    insert(self.queue, Message(edge.parent, node.bisim_id))

    cdef inline int end_group(self) except -1 nogil:
        if self.deferred_families is not None:
            with gil:
                self.assign_deferred()
        # Line 21. An earlier group's entries match no later node, so clear only to make room.
        if 2 * self.used > self.room or 4 * self.entries > self.slots:
            memset(self.table, 0, sizeof(FamilySlot) * self.slots)
            self.used = self.entries = 0
        return 0

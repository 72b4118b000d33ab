"""Phase 2 (Algorithms 3 and 6): blocks, group by group, by exact comparison of families.

The queue brings each node the names of its targets' blocks, in order. Nodes with equal label and
family meet in a table, where the first of them gives the block its name. A family that finds no
room is deferred: written to disk, and named by sorting when its group ends. The table only fills
up during a group, so equal families all go the same way.
"""

from libc.stdint cimport int64_t, uint32_t, uint64_t
from libc.string cimport memcmp, memset

from xmlindex.base._buffers cimport address
from xmlindex.partition._kernel cimport NONE, mix, pair, poll
from xmlindex.partition.external._disk cimport PAIR, Disk, Source, Tape, high, low, more, put, take
from xmlindex.partition.external._numbering cimport Numbering, settle
from xmlindex.partition.external._sorting cimport Queue, least

import numpy as np

from xmlindex.partition.external.naming import name_strings

cdef enum:
    NAME, SIZE, LABEL, FAMILY  # the fields of an entry in the arena


cdef class Assigner:
    cdef Disk disk
    cdef Source edges
    cdef Queue queue
    cdef Numbering numbering
    cdef Tape strings, unsent  # of deferred nodes: (node, label or name), (node, source's place)
    cdef object arrays
    cdef uint64_t* table  # (part of the hash, offset in the arena + 1), or 0
    cdef uint32_t* arena
    cdef uint64_t slots, entries, room, used, longest
    cdef int64_t work

    def __init__(self, Disk disk, Source edges, Queue queue, Numbering numbering, node_count):
        self.disk, self.edges, self.queue, self.numbering = disk, edges, queue, numbering
        memory = min(disk.plan.share, 1 << 32)
        self.slots = min(memory // 32, 4 * node_count + 4)
        self.room, self.longest = memory // 8, memory // 32
        # The family being read stands past the last entry, room or not.
        self.arrays = (
            np.zeros(self.slots, np.uint64),
            np.empty(self.room + FAMILY + self.longest, np.uint32),
        )
        self.table = <uint64_t*>address(self.arrays[0], 8)
        self.arena = <uint32_t*>address(self.arrays[1], 4)

    cdef inline uint32_t receive(self, uint32_t place) except? 0 nogil:
        """The next name in a node's family, or NONE."""
        cdef uint64_t message = least(self.queue)
        if high(message) != place:
            return NONE
        while least(self.queue) == message:
            self.queue.pop()
            poll(&self.work, 8)
        return low(message)

    cdef inline uint32_t intern(self, uint32_t* entry) noexcept nogil:
        """The name of the entry equal to this one, which is added if new. NONE if full."""
        cdef uint64_t slot, hash = 0x9E3779B97F4A7C15ULL
        cdef uint32_t i, size = entry[SIZE]
        cdef const uint32_t* other
        for i in range(size + 1):
            hash = mix(hash + entry[LABEL + i])
        slot = high(hash) * self.slots >> 32
        while self.table[slot]:
            other = self.arena + low(self.table[slot]) - 1
            if high(self.table[slot]) == low(hash) and other[SIZE] == size:
                if memcmp(other + LABEL, entry + LABEL, 4 * (size + 1)) == 0:
                    return other[NAME]
            slot = slot + 1 if slot + 1 < self.slots else 0
        if self.used + FAMILY + size > self.room or 4 * (self.entries + 1) > 3 * self.slots:
            return NONE
        self.table[slot] = pair(low(hash), self.used + 1)
        self.used += FAMILY + size
        self.entries += 1
        return entry[NAME]

    cdef inline int assign(self, uint32_t place, uint32_t node, uint32_t label) except -1 nogil:
        cdef uint32_t* entry = self.arena + self.used
        cdef uint32_t size = 0, member = self.receive(place), name = NONE
        while member != NONE and size < self.longest:
            entry[FAMILY + size] = member
            size += 1
            member = self.receive(place)
        entry[NAME], entry[SIZE], entry[LABEL] = node, size, label
        if member == NONE:
            name = self.intern(entry)
        if name == NONE:
            return self.defer(place, entry, member)
        while more(self.edges) and high(self.edges.head[0]) == place:
            self.queue.push(pair(low(take(self.edges)), name))
        return settle(self.numbering, node, name)

    cdef int defer(self, uint32_t place, const uint32_t* entry, uint32_t member) except -1 nogil:
        cdef uint32_t i, node = entry[NAME]
        if self.strings is None:
            with gil:
                self.strings, self.unsent = Tape(self.disk, PAIR), Tape(self.disk, PAIR)
        for i in range(entry[SIZE] + 1):
            put(self.strings, pair(node, entry[LABEL + i]))
        while member != NONE:
            put(self.strings, pair(node, member))
            member = self.receive(place)
        while more(self.edges) and high(self.edges.head[0]) == place:
            put(self.unsent, pair(node, low(take(self.edges))))
        return 0

    cdef assign_deferred(self):
        cdef Source names = name_strings(self.disk, self.strings.read())
        cdef Source unsent = self.unsent.read()
        cdef uint64_t named
        self.strings = self.unsent = None
        with nogil:
            while more(names):
                named = take(names)
                settle(self.numbering, high(named), low(named))
                while more(unsent) and high(unsent.head[0]) == high(named):
                    self.queue.push(pair(low(take(unsent)), low(named)))

    cdef inline int end_group(self) except -1 nogil:
        if self.strings is not None:
            with gil:
                self.assign_deferred()
        # Entries of earlier groups match nothing, so they may stay until they are in the way.
        if 2 * self.used > self.room or 4 * self.entries > self.slots:
            memset(self.table, 0, 8 * self.slots)
            self.used = self.entries = 0
        return 0

    def run(self, Source nodes, progress):
        """Settles the nodes, given as (group, label, 0, node) by group and then by node."""
        cdef uint32_t place = 0, group = 0
        cdef uint64_t key
        with nogil:
            while more(nodes):
                if place & 0xFFFFF == 0:
                    with gil:
                        progress(place)
                key = take(nodes)
                if high(key) != group:
                    self.end_group()
                    group = high(key)
                self.assign(place, low(take(nodes)), low(key))
                place += 1
            self.end_group()

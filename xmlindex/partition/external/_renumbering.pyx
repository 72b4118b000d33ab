"""Algorithm 2: new numbers for the nodes, in the order of their groups, and edges to match.

A group is the nodes of one rank, label and hash. A group of one node, or of leaves, is a block
already. Only the other nodes are open: they get a new number, their place, and go on to phase 2.
So do only the edges that leave them.
"""

from libc.stdint cimport uint8_t, uint32_t, uint64_t

from xmlindex.base._buffers cimport address
from xmlindex.partition._kernel cimport pair
from xmlindex.partition.external._buckets cimport Buckets, send
from xmlindex.partition.external._disk cimport (
    PAIR, Disk, Sink, Source, high, low, more, put, put_quad, take,
)
from xmlindex.partition.external._numbering cimport Numbering, settle
from xmlindex.partition.external._sorting cimport Queue

import numpy as np


cdef class Renumbering:
    """Call `scan_groups`, then `select` for all edges, and then `rewrite_edges`."""

    cdef Disk disk
    # Pairs of (2 * offset in the window + whether it is open, place or name): the paper's R.
    cdef Buckets renamed
    cdef Buckets edges, half_done
    cdef object filter_array, window_array
    cdef uint8_t* filter  # a bit for each open node, shared by several if memory is short
    cdef uint64_t* window  # (whether it is open, place or name) for each node
    cdef uint32_t filter_mask, offset_mask
    cdef readonly uint32_t open_nodes
    cdef readonly uint64_t selected_edges

    def __init__(self, Disk disk):
        plan = disk.plan
        bits = max(8, min(1 << plan.node_count.bit_length(), 4 << plan.share.bit_length()))
        self.disk, self.filter_mask, self.offset_mask = disk, bits - 1, plan.window - 1
        self.filter_array = np.zeros(bits // 8, np.uint8)
        self.filter = <uint8_t*>address(self.filter_array, 1)
        self.renamed = Buckets(disk, PAIR)

    cdef inline int rename(self, uint32_t node, bint is_open, uint32_t value) except -1 nogil:
        return send(self.renamed, node, pair(2 * (node & self.offset_mask) + is_open, value))

    cdef inline int open(
        self, Sink nodes, uint32_t group, uint32_t label, uint32_t node
    ) except -1 nogil:
        self.filter[(node & self.filter_mask) >> 3] |= 1 << (node & 7)
        self.rename(node, True, self.open_nodes)
        self.open_nodes += 1
        return put_quad(nodes, pair(group, label), node)

    def scan_groups(self, Source ranks, Sink nodes, Numbering numbering):
        """Reads sorted (rank, label, hash, node); writes the open as (group, label, 0, node)."""
        cdef uint64_t key, leader
        cdef uint32_t node, group = 0
        cdef bint alone
        with nogil:
            while more(ranks):
                key = take(ranks)
                leader = take(ranks)
                alone = True
                while more(ranks) and ranks.head[0] == key and high(ranks.head[1] ^ leader) == 0:
                    node = low(ranks.head[1])
                    ranks.head += 2
                    if high(key) == 0:
                        settle(numbering, node, low(leader))
                        self.rename(node, False, low(leader))
                        continue
                    if alone:
                        alone, group = False, group + 1
                        self.open(nodes, group, low(key), low(leader))
                    self.open(nodes, group, low(key), node)
        self.renamed.seal()
        self.edges = Buckets(self.disk, PAIR)

    def select(self, edges):
        """Keeps those rows of (source, target) whose source may be open."""
        cdef Py_ssize_t i, size = 0
        cdef const uint32_t* rows = <uint32_t*>address(edges, 4, &size)
        cdef uint32_t source
        with nogil:
            for i in range(size // 2):
                source = rows[2 * i]
                if self.filter[(source & self.filter_mask) >> 3] >> (source & 7) & 1:
                    send(self.edges, source, pair(source, rows[2 * i + 1]))
                    self.selected_edges += 1

    cdef load(self, uint32_t start):
        cdef Source renamed = self.renamed.read(start)
        cdef uint64_t i, record
        with nogil:
            for i in range(self.offset_mask + <uint64_t>1):
                self.window[i] = start + i
            while more(renamed):
                record = take(renamed)
                self.window[high(record) >> 1] = pair(high(record) & 1, low(record))

    cdef inline int emit(
        self, uint32_t place, uint32_t target, Sink edges, Queue queue
    ) except -1 nogil:
        cdef uint64_t entry = self.window[target & self.offset_mask]
        if high(entry):
            return put(edges, pair(low(entry), place))
        return queue.push(pair(place, low(entry)))

    def rewrite_edges(self, Sink edges, Queue queue):
        """Writes (target's place, source's place), or for a settled target queues its name."""
        cdef Source selected
        cdef uint32_t start
        cdef uint64_t edge, entry
        self.edges.seal()
        self.filter_array = None
        self.half_done = Buckets(self.disk, PAIR)
        self.window_array = np.empty(self.disk.plan.window, np.uint64)
        self.window = <uint64_t*>address(self.window_array, 8)
        for start in self.disk.plan.windows:
            self.load(start)
            selected = self.edges.read(start)
            with nogil:
                while more(selected):
                    edge = take(selected)
                    entry = self.window[high(edge) - start]
                    if not high(entry):
                        continue
                    if low(edge) & ~self.offset_mask == start:
                        self.emit(low(entry), low(edge), edges, queue)
                    else:
                        send(self.half_done, low(edge), pair(low(edge), low(entry)))
        self.edges = None
        for start in self.disk.plan.windows:
            selected = self.half_done.read(start)
            if more(selected):
                self.load(start)
            with nogil:
                while more(selected):
                    edge = take(selected)
                    self.emit(low(edge), high(edge), edges, queue)

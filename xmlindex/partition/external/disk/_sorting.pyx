"""An external merge sort, and an external priority queue that uses the same merge.

Records are compared as 64-bit words. A record with every bit set marks the end of a run. No real
record looks like that, because one of its fields is a node number, which is never NONE.
"""

from libc.stdint cimport int64_t

from xmlindex.base._buffers cimport address
from xmlindex.partition.external.disk._files cimport Disk, PageReader, RecordWriter, more
from xmlindex.partition.external.disk._records cimport PAIR, QUAD

import numpy as np

from xmlindex.partition.external.disk._files import ArrayReader
from xmlindex.partition.external.disk._quads import QuadSorter

cdef uint64_t END = 0xFFFFFFFFFFFFFFFFULL
cdef enum:
    READER_BYTES = 512  # what a run's reader takes, besides its page
    LONGEST_RUN = 1 << 24  # records; beyond this, merging is faster than sorting in memory
    CACHED_HEAP = 1 << 16


cdef inline bint beats(Player a, Player b) noexcept nogil:
    return (a.first < b.first) | ((a.first == b.first) & (a.second < b.second))


cdef inline int move_on(RecordReader run) except -1 nogil:
    run.head += run.words
    return more(run)


cdef Py_ssize_t fan_in(Disk disk, int words, Py_ssize_t memory):
    return max(4, memory // (8 * words * disk.page + READER_BYTES) - 2)


cdef class Merger(RecordReader):
    """Merges sorted runs, with a tournament among their next records."""

    def __init__(self, Disk disk, int words, runs):
        cdef RecordReader run
        cdef Py_ssize_t i
        RecordReader.__init__(self, words, disk.page)
        self.runs = [run for run in runs if more(run)] or [RecordReader(words, 0)]
        self.count, self.capacity = len(self.runs), disk.page
        self.tree_array = np.empty(self.count * sizeof(Player), np.uint8)
        self.pointer_array = np.empty(self.count * sizeof(void*), np.uint8)
        self.tree = <Player*>address(self.tree_array, 1)
        self.sources = <void**>address(self.pointer_array, 1)
        for i, run in enumerate(self.runs):
            self.sources[i] = <void*>run
        self.tree[0] = self.play(1)

    cdef Player enter(self, Py_ssize_t run) noexcept nogil:
        cdef const uint64_t* head = (<RecordReader>self.sources[run]).head
        if head == (<RecordReader>self.sources[run]).end:
            return Player(END, END, run)
        return Player(head[0], head[self.words - 1], run)

    cdef Player play(self, Py_ssize_t match) noexcept nogil:
        if match >= self.count:
            return self.enter(match - self.count)
        cdef Player left = self.play(2 * match), right = self.play(2 * match + 1)
        self.tree[match] = right if beats(left, right) else left
        return left if beats(left, right) else right

    cdef int advance(self) except -1 nogil:
        """Replaces the winner by the next record of its run, and replays its matches."""
        cdef Py_ssize_t run = self.tree[0].run, match = (run + self.count) >> 1
        cdef Player* other
        cdef uint64_t swap, first, second, runs
        move_on(<RecordReader>self.sources[run])
        cdef Player player = Merger.enter(self, run)
        if beats(player, self.rival):
            self.tree[0] = player
            return 0
        while match:
            # Who wins is a coin toss, so a branch would be mispredicted half the time.
            other = self.tree + match
            swap = -<uint64_t>beats(other[0], player)
            first = (other.first ^ player.first) & swap
            second = (other.second ^ player.second) & swap
            runs = (other.run ^ player.run) & swap
            other[0] = Player(other.first ^ first, other.second ^ second, other.run ^ runs)
            player = Player(player.first ^ first, player.second ^ second, player.run ^ runs)
            match >>= 1
        self.tree[0], self.rival = player, Player(0, 0, 0)
        if player.run == run:
            self.rival, match = Player(END, END, 0), (run + self.count) >> 1
            while match:
                if beats(self.tree[match], self.rival):
                    self.rival = self.tree[match]
                match >>= 1
        return 0

    cdef int refill(self) except -1 nogil:
        cdef Py_ssize_t _
        self.head = self.end = self.buffer
        for _ in range(self.capacity):
            if self.tree[0].first & self.tree[0].second == END:
                break
            self.end[0], self.end[self.words - 1] = self.tree[0].first, self.tree[0].second
            self.end += self.words
            Merger.advance(self)
        return self.end > self.head


cdef tuple write_merged(RecordFile run_file, runs):
    start = run_file.mark()
    run_file.extend(Merger(run_file.disk, run_file.words, runs))
    return start, run_file.mark()


cdef class RecordSorter(RecordWriter):
    """Sorts any number of records within `memory` bytes."""

    cdef RecordFile run_file
    cdef list runs
    cdef object sort
    cdef Py_ssize_t memory

    def __init__(self, Disk disk, int words, Py_ssize_t memory):
        capacity = max(8, min(memory // (40 if words == QUAD else 8), LONGEST_RUN))
        RecordWriter.__init__(self, disk, words, capacity)
        self.sort = QuadSorter(capacity).sort if words == QUAD else np.ndarray.sort
        self.run_file, self.runs, self.memory = RecordFile(disk, words), [], memory

    cdef int spill(self) except -1 nogil:
        cdef int64_t start = self.run_file.file.size
        with gil:
            self.sort(self.array[:self.tail - self.buffer])
        self.run_file.append_run(self.buffer, (self.tail - self.buffer) // self.words)
        self.tail = self.buffer
        with gil:
            self.runs.append((start, self.run_file.file.size))
        return 0

    def sorted(self):
        """All records in order. Nothing may be added afterwards: the reader reuses the memory."""
        if self.runs:
            self.spill()
        else:
            self.sort(self.array[:self.tail - self.buffer])
        records = None if self.runs else self.array[:self.tail - self.buffer]
        run_file, runs = self.run_file, self.runs
        self.array = self.sort = self.run_file = None
        if not runs:
            step = self.disk.page * self.words
            pages = (records[i:i + step] for i in range(0, len(records), step))
            return ArrayReader(self.words, pages)
        limit = fan_in(self.disk, self.words, self.memory)
        while len(runs) > limit:
            count = min(limit, len(runs) - limit + 1)
            merged = write_merged(run_file, [run_file.read(*run) for run in runs[:count]])
            runs = [*runs[count:], merged]
        return Merger(self.disk, self.words, [run_file.read(*run) for run in runs])


cdef class PriorityQueue:
    """A priority queue of messages. When its heap is full, that is written out as a sorted run."""

    def __init__(self, Disk disk, Py_ssize_t memory, Py_ssize_t expected):
        self.fan_in = fan_in(disk, PAIR, memory // 2)
        # A heap that fits in the cache is faster, provided that all the runs can be merged at once.
        self.capacity = max(8, min(memory // 16, max(CACHED_HEAP, expected // self.fan_in + 1)))
        self.heap_array = np.empty(self.capacity + 1, np.uint64)
        self.heap = <uint64_t*>address(self.heap_array, 8)
        self.heap[0] = END
        self.run_file, self.merger = RecordFile(disk, PAIR), Merger(disk, PAIR, [])

    cdef int push(self, uint64_t record) except -1 nogil:
        if self.size == self.capacity:
            with gil:
                self._spill()
        rise(self.heap, self.size, record)
        self.size += 1
        return 0

    cdef int pop(self) except -1 nogil:
        cdef Py_ssize_t hole = 0, child = 1
        cdef uint64_t* heap = self.heap
        if heap[0] >= self.merger.tree[0].first:
            return self.merger.advance()
        self.size -= 1
        cdef uint64_t last = heap[self.size]
        heap[self.size] = END
        while child < self.size:
            child += heap[child + 1] < heap[child]
            heap[hole] = heap[child]
            hole, child = child, 2 * child + 1
        if self.size:
            rise(heap, hole, last)
        return 0

    def _spill(self):
        start = self.run_file.mark()
        self.heap_array[:self.size].sort()
        self.run_file.append_run(self.heap, self.size)
        self.heap[0], self.size = END, 0
        runs = [run for run in self.merger.runs if more(run)]
        runs.append(self.run_file.read(start))
        if len(runs) > self.fan_in:
            runs.sort(key=unread_bytes)
            count = len(runs) // 2 + 1
            runs[:count] = [self.run_file.read(*write_merged(self.run_file, runs[:count]))]
        self.merger = Merger(self.run_file.disk, PAIR, runs)


def unread_bytes(PageReader run):
    return run.stop - run.offset


cdef inline void rise(uint64_t* heap, Py_ssize_t hole, uint64_t record) noexcept nogil:
    while hole and heap[(hole - 1) >> 1] > record:
        heap[hole] = heap[(hole - 1) >> 1]
        hole = (hole - 1) >> 1
    heap[hole] = record

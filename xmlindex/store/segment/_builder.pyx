"""The segment builder, which turns SAX-style events into raw segments.

Where a segment is cut depends on the events alone, so every parser gives the same index. A cut is
best made at a shallow depth, such as between two records. So the last quarter of a segment is
divided into stages. The first stage only notes the least depth that it sees. Each later one cuts at
the first node that is as shallow as the least depth of the stage before. A full segment is cut at
any depth.

What was added since a mark can be taken back. If a segment with a mark is cut, the builder first
calls `announce` with `Verdict.HOLD`, and later with `KEEP` or `DROP` for all emitted since.
"""

from cpython.buffer cimport PyBuffer_FillInfo
from libc.stdint cimport UINT32_MAX, uint32_t

from xmlindex.base._interning cimport (
    clear_table, key_of, open_table, release_table, text_of, truncate_table
)
from xmlindex.base._platform cimport advise_huge_pages
from xmlindex.base._vector cimport (
    VECTOR_PADDING, ByteVector, append, release, reserve_anew, vector_bytes
)

from xmlindex.errors import InputError
from xmlindex.store.labels import DOCUMENT, ELEMENT, Label, kinds_of
from xmlindex.store.segment.raw import RawSegment, Verdict

SEGMENT_NODES = 1 << 20
WEIGHT_OF_NODE = NODE_WEIGHT

cdef bytes DOCUMENT_LABEL = Label(DOCUMENT).encode()

cdef enum:
    STAGES = 16
    WATCHING_STAGE = 12
    MOST_ROOM = 16 << 20  # bytes of values that are reserved ahead
    SPARE_ROOM = 8 << 10
    CENSUS_DEPTH = 32


cdef class LentBuffer:
    """Memory that a raw segment borrows. The builder reuses it once no view of it is left."""

    cdef ByteVector vector
    cdef Py_ssize_t views

    def __getbuffer__(self, Py_buffer* view, int flags):
        PyBuffer_FillInfo(view, self, self.vector.items, self.vector.size, 1, flags)
        self.views += 1

    def __releasebuffer__(self, Py_buffer* view):
        self.views -= 1

    def __dealloc__(self):
        release(&self.vector)


cdef class SegmentBuilder:
    """Collects nodes, and calls `emit` with each finished RawSegment. It takes encoded labels.

    A segment holds at most about `segment_nodes` nodes, with 16 bytes of values counting as one.
    """

    def __cinit__(self, emit, Py_ssize_t segment_nodes=SEGMENT_NODES):
        self.emit = emit
        self.resize(segment_nodes)
        self.lent = [[], [], []]
        self.marked_segments = []
        self.draft.builder = <void*>self
        open_table(&self.draft.labels)
        open_table(&self.draft.children)
        self.begin_segment([])

    def __dealloc__(self):
        release(&self.draft.nodes)
        release(&self.draft.values)
        release(&self.draft.lengths)
        release(&self.draft.path_parents)
        release(&self.draft.path_labels)
        release(&self.draft.text_paths)
        release(&self.draft.child_labels)
        release(&self.draft.marks)
        release_table(&self.draft.labels)
        release_table(&self.draft.children)

    @property
    def depth(self):
        """The number of open nodes, counting the document node."""
        return self.draft.depth

    @property
    def position(self):
        """A number that changes whenever a node is added."""
        return self.nodes + self.draft.nodes.size // 4 - self.ghosts

    @property
    def draft_weight(self):
        return weight(&self.draft)

    @property
    def weight(self):
        """That of all its segments so far, with the unfinished one."""
        return self.emitted_weight + weight(&self.draft)

    @property
    def open_labels(self):
        """Those of the open elements, outermost first."""
        return tuple(self.labels_to(self.draft.current))

    cdef list labels_to(self, uint32_t path):
        cdef SegmentDraft* draft = &self.draft
        cdef uint32_t number
        cdef list labels = []
        while path:
            number = draft.path_labels.items[path]
            labels.append(text_of(&draft.labels, number)[:key_of(&draft.labels, number).size])
            path = draft.path_parents.items[path]
        return labels[::-1]

    def census(self, size_t least):
        """The shallow paths that have at least so many elements in the unfinished segment.

        It gives the labels of each from the root, and its share of the elements with its label.
        """
        cdef SegmentDraft* draft = &self.draft
        cdef size_t node, path, paths = draft.path_parents.size
        cdef bytearray tallies = bytearray(4 * (2 * paths + draft.labels.count))
        cdef uint32_t* counts = <uint32_t*><char*>tallies
        cdef uint32_t* depths = counts + paths
        cdef uint32_t* totals = depths + paths
        for node in range(draft.nodes.size // 4):
            counts[(<uint32_t*>draft.nodes.items)[node]] += 1
        for path in range(1, paths):
            totals[draft.path_labels.items[path]] += counts[path]
            depths[path] = depths[draft.path_parents.items[path]] + 1
        found = []
        for path in range(1, paths):
            if counts[path] >= least and depths[path] <= CENSUS_DEPTH:
                labels = self.labels_to(path)
                if kinds_of(labels)[depths[path] - 1] == ELEMENT:
                    share = <double>counts[path] / totals[draft.path_labels.items[path]]
                    found.append((tuple(labels), share))
        return found

    def resize(self, Py_ssize_t segment_nodes):
        """Set the size of segments, and start the search for a cut afresh."""
        self.limit = min(max(segment_nodes, 1), 1 << 24) * NODE_WEIGHT
        restart_search(&self.draft, self.limit)
        if self.draft.depth:  # the document is being split, and so is large
            advise_huge_pages(self.draft.values.items, self.draft.values.capacity + VECTOR_PADDING)
            advise_huge_pages(self.draft.nodes.items, self.draft.nodes.capacity + VECTOR_PADDING)

    def cut_here(self):
        """End the segment. A node must follow, and it must not be text."""
        end_text(&self.draft)
        self.cut()

    def resume(self, tuple open_labels):
        """Drop the unfinished segment, and start one inside these elements, or with None, outside.

        No mark may lie in what is dropped.
        """
        cdef SegmentDraft* draft = &self.draft
        self.take_back(&draft.nodes, 0)
        self.take_back(&draft.values, 1)
        self.take_back(&draft.lengths, 2)
        draft.cuts += 1
        draft.depth = open_labels is not None
        self.begin_segment(list(open_labels or ()))

    cpdef int start_document(self, bytes name, bytes source) except -1:
        if self.draft.depth:
            raise ValueError("a document is still open")
        consider_cut(&self.draft)
        append(&self.draft.values, <char*>name, len(name))
        end_value(&self.draft, 0)
        self.draft.depth = 1
        self.sources.append(source)
        self.draft.extra_weight += len(source)
        self.documents += 1
        return 0

    def start(self, bytes label not None):
        """Open an element."""
        end_text(&self.draft)
        consider_cut(&self.draft)
        enter(&self.draft, child_path(&self.draft, <char*>label, len(label)))

    def attribute(self, bytes label not None, bytes value not None):
        self.add_leaf(label, value)

    def text(self, bytes value not None):
        """Add text, which joins any text just before it."""
        check_length(self.draft.values.size - self.draft.value_start + len(value))
        append(&self.draft.values, <char*>value, len(value))

    def leaf(self, bytes label not None, bytes value not None):
        """Add a comment or an instruction."""
        end_text(&self.draft)
        consider_cut(&self.draft)
        self.add_leaf(label, value)

    cpdef int end(self) except -1:
        """Close the open element or, with none left, the document."""
        if not self.draft.depth:
            raise ValueError("no document is open")
        end_text(&self.draft)
        leave(&self.draft)
        return 0

    def flush(self):
        """Emit what is left. The builder can then take more documents."""
        if self.draft.depth:
            raise ValueError("a document is still open")
        if self.draft.nodes.size:
            self.cut()

    def mark(self):
        mark_draft(&self.draft)

    cpdef int keep(self) except -1:
        """Remove the last mark, and keep what was added since."""
        if last_mark(&self.draft).is_cut:
            self.marked_segments.pop()
            self.announce(Verdict.KEEP)
        self.draft.marks.size -= sizeof(DraftMark)
        return 0

    def roll_back(self):
        """Remove the last mark and what was added since, and close every open node."""
        cdef SegmentDraft* draft = &self.draft
        cdef DraftMark mark = last_mark(draft)[0]
        cdef uint32_t path
        draft.marks.size -= sizeof(DraftMark)
        draft.cuts += 1
        draft.current = draft.depth = 0
        if mark.is_cut:
            raw, documents = self.marked_segments.pop()
            self.announce(Verdict.DROP)
            draft.nodes.size = draft.values.size = draft.lengths.size = 0
            self.begin_segment([])
            if mark.nodes:
                sources = len(raw.sources) - (documents - mark.documents)
                sizes = mark.nodes, mark.values, mark.lengths, mark.labels, mark.paths, sources
                self.emit(raw.start(*sizes))
        else:
            draft.nodes.size, draft.lengths.size = mark.nodes, mark.lengths
            draft.values.size = draft.value_start = mark.values
            draft.path_parents.size = draft.path_labels.size = draft.text_paths.size = mark.paths
            draft.child_labels.size = mark.paths
            for path in range(mark.paths):
                if draft.text_paths.items[path] >= mark.paths:
                    draft.text_paths.items[path] = 0
            truncate_table(&draft.labels, mark.labels)
            truncate_table(&draft.children, mark.paths)
            draft.extra_weight, draft.shallowest = mark.extra_weight, mark.shallowest
            draft.next_stage, draft.cut_depth = mark.next_stage, mark.cut_depth
            del self.sources[len(self.sources) - (self.documents - mark.documents):]
        self.documents = mark.documents

    cdef int add_leaf(self, bytes label, bytes value) except -1:
        check_length(len(value))
        append(&self.draft.values, <char*>value, len(value))
        return end_value(&self.draft, child_path(&self.draft, <char*>label, len(label)))

    cdef int advance_search(self) except -1:
        cdef SegmentDraft* draft = &self.draft
        cdef Py_ssize_t stage = weight(draft) * STAGES // self.limit
        if weight(draft) >= draft.next_stage:
            if stage > WATCHING_STAGE:
                draft.cut_depth = draft.shallowest
            draft.next_stage = (stage + 1) * self.limit // STAGES
        draft.shallowest = draft.depth
        if stage < STAGES and draft.depth > draft.cut_depth:
            return 0
        self.cut()
        return 1

    cdef int cut(self) except -1:
        cdef SegmentDraft* draft = &self.draft
        cdef uint32_t number
        if draft.values.size >> 31:
            raise InputError("one element has more than 2 GB of attributes")
        labels = [
            text_of(&draft.labels, number)[:key_of(&draft.labels, number).size]
            for number in range(draft.labels.count)
        ]
        open_labels = self.labels_to(draft.current)
        self.emitted_weight += weight(draft)
        self.nodes += draft.nodes.size // 4 - self.ghosts
        raw = RawSegment(
            labels=labels,
            path_parents=vector_bytes(&draft.path_parents),
            path_labels=vector_bytes(&draft.path_labels),
            nodes=self.lend(&draft.nodes, 0),
            values=self.lend(&draft.values, 1),
            lengths=self.lend(&draft.lengths, 2),
            open_at_start=self.ghosts,
            open_at_end=draft.depth,
            sources=self.sources,
        )
        draft.cuts += 1
        for number in range(len(self.marked_segments), draft.marks.size // sizeof(DraftMark)):
            (<DraftMark*>draft.marks.items)[number].is_cut = True
            self.marked_segments.append((raw, self.documents))
            self.announce(Verdict.HOLD)
        self.begin_segment(open_labels)
        self.emit(raw)
        return 0

    cdef object lend(self, ByteVector* vector, int column):
        """Hand over the vector's content as a memoryview. The vector gets other, empty memory."""
        cdef LentBuffer spare
        cdef list lent = self.lent[column]
        for spare in lent:
            if not spare.views:
                break
        else:
            spare = LentBuffer()
            lent.append(spare)
        spare.vector, vector[0] = vector[0], spare.vector
        vector.size = 0
        if vector.capacity > <size_t>(self.limit + SPARE_ROOM) * 2:
            release(vector)  # one huge value must not pin its memory for good
        return memoryview(spare)

    cdef int take_back(self, ByteVector* vector, int column) except -1:
        """Empty the vector. It gets the lent memory that was last written to, if that is free."""
        cdef LentBuffer spare
        for spare in self.lent[column]:
            if not spare.views and spare.vector.size > vector.size:
                spare.vector, vector[0] = vector[0], spare.vector
        vector.size = 0
        if vector.capacity > <size_t>(self.limit + SPARE_ROOM) * 2:
            release(vector)
        return 0

    cdef int begin_segment(self, list open_labels) except -1:
        cdef SegmentDraft* draft = &self.draft
        cdef bytes label
        cdef bint in_document = draft.depth > 0
        clear_table(&draft.labels)
        clear_table(&draft.children)
        draft.path_parents.size = draft.path_labels.size = draft.text_paths.size = 0
        draft.child_labels.size = draft.value_start = draft.current = draft.depth = 0
        cdef size_t room = min(self.limit, MOST_ROOM) + SPARE_ROOM
        reserve_ahead(&draft.values, room, in_document)
        reserve_ahead(&draft.nodes, room * 4 // NODE_WEIGHT, in_document)
        reserve_ahead(&draft.lengths, room * 4 // NODE_WEIGHT, in_document)
        child_path(draft, <char*>DOCUMENT_LABEL, len(DOCUMENT_LABEL))
        if in_document:
            enter(draft, 0)
        for label in open_labels:
            enter(draft, child_path(draft, <char*>label, len(label)))
        self.ghosts = draft.depth
        self.sources = []
        draft.extra_weight -= weight(draft)
        restart_search(draft, self.limit)
        return 0


cdef int reserve_ahead(ByteVector* vector, size_t room, bint is_large) except -1:
    """Room that is never written takes no memory, while growing would copy and touch it twice.

    Unlike `reserve`, this asks for huge pages only if the document is known to be large.
    """
    if vector.capacity < room:
        reserve_anew(vector, room)
    if is_large:
        advise_huge_pages(vector.items, vector.capacity + VECTOR_PADDING)
    return 0


cdef void restart_search(SegmentDraft* draft, Py_ssize_t limit) noexcept:
    draft.next_stage = limit * WATCHING_STAGE // STAGES
    draft.shallowest = UINT32_MAX
    draft.cut_depth = -1


cdef int check_length(size_t size) except -1:
    if size > LONGEST_VALUE:
        raise InputError("a value is longer than 1 GB")
    return 0

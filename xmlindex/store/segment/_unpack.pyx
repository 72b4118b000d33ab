"""The reverse of packing: feeding the nodes of stored segments to a builder, to make new ones."""

from libc.stdint cimport uint8_t, uint32_t
from libc.stdlib cimport free

from xmlindex.base._vector cimport allocate_zeros, append
from xmlindex.store.segment._builder cimport (
    SegmentBuilder, SegmentDraft, child_path, consider_cut, end_value, enter, leave
)
from xmlindex.store.segment._format cimport ATTRIBUTE, DOCUMENT, ELEMENT, TEXT
from xmlindex.store.segment._segment cimport Chunk, Column, Segment, entry_of
from xmlindex.store.segment._spellings cimport Spelling, spelling_at

from xmlindex.errors import damaged
from xmlindex.store.labels import join_declarations

cdef struct ColumnCursor:
    # The raw path of the column's last node, which holds while the parent's and the cuts stay.
    uint32_t path, parent
    size_t cuts
    Chunk* chunk  # the first that may hold the column's next node


cdef class Unpacker:
    """Joins the chosen documents of consecutive segments, and calls `emit` with raw segments.

    They are cut at `segment_nodes`, as in a build. The first starts with the ghosts of the first
    segment taken, and the last leaves open what the last one taken does.
    """

    cdef SegmentBuilder builder
    cdef list labels
    cdef bytes path_labels

    def __init__(self, table, list labels, emit, segment_nodes=1 << 24):
        self.builder = SegmentBuilder(emit, segment_nodes)
        self.labels, self.path_labels = labels, table.labels.tobytes()

    def take(self, Segment segment, list sources, bytes kept=None):
        """Add those documents of `segment` for which `kept` has a 1; by default, all.

        `kept` has a byte for the document that the segment starts inside, if any, and then one for
        each document that starts in it. `sources` has the runs of those that start in it.
        """
        cdef uint32_t document, count = segment.columns[0].count, ghost = segment.ghosts > 0
        cdef SegmentDraft* draft = &self.builder.draft
        cdef list records = []
        for record, documents in sources:
            records += [record] * min(documents, count)
        kept = b"\1" * count if kept is None else kept
        if len(kept) != count or len(records) != count - ghost:
            raise damaged("a segment's documents do not match the manifest")
        if 4 * <size_t>segment.path_count > <size_t>len(self.path_labels):
            raise ValueError("the segment is newer than the unpacker")
        segment.load_order()
        if ghost and kept[0] and not draft.nodes.size:
            self.begin_inside(segment)
        if draft.depth != (segment.ghosts if kept[0] else 0):
            raise damaged("a segment does not go on where the one before it ends")
        cdef const uint32_t* starts = segment.offsets(0)
        cdef ColumnCursor* cursors = <ColumnCursor*>allocate_zeros(
            segment.column_count * sizeof(ColumnCursor)
        )
        try:
            for document in range(count):
                if not kept[document]:
                    continue
                if document >= ghost:
                    name = name_of(segment, document)
                    self.builder.start_document(name, records[document - ghost])
                self.copy(
                    segment, cursors, max(starts[document] + 1, segment.ghosts),
                    starts[document + 1] if document + 1 < count else segment.size,
                )
                while draft.depth > (0 if document + 1 < count else segment.tails):
                    leave(draft)
        finally:
            free(cursors)

    def finish(self):
        if self.builder.draft.nodes.size > 4 * self.builder.ghosts:
            self.builder.cut()

    cdef int begin_inside(self, Segment segment) except -1:
        cdef Spelling spelling
        cdef uint32_t offset
        labels = []
        for offset in range(1, segment.ghosts):
            self.spell(segment, segment.columns + segment.column_at[offset], offset, &spelling)
            labels.append(self.written(&spelling))
        self.builder.draft.depth = 1
        return self.builder.begin_segment(labels)

    cdef inline bint spell(
        self, Segment segment, const Column* column, uint32_t offset, Spelling* spelling
    ) except -1:
        """Returns whether the node's label is other than that of its path."""
        cdef uint32_t plain = (<const uint32_t*><const char*>self.path_labels)[column.path]
        spelling.label = plain
        spelling_at(segment, column, offset, spelling)
        return spelling.count or spelling.label != plain

    cdef bytes written(self, const Spelling* spelling):
        cdef size_t i
        if not spelling.count:
            return self.labels[spelling.label]
        bindings = [self.labels[spelling.bindings[i]] for i in range(spelling.count)]
        return join_declarations(self.labels[spelling.label], bindings)

    cdef int copy(
        self, Segment segment, ColumnCursor* cursors, uint32_t start, uint32_t stop
    ) except -1:
        cdef SegmentDraft* draft = &self.builder.draft
        cdef uint32_t offset, slot, entry, path
        cdef Spelling spelling
        cdef bint is_special
        cdef ColumnCursor* cursor
        cdef Column* column
        cdef Chunk* chunk
        cdef bytes label
        for offset in range(start, stop):
            column = segment.columns + segment.column_at[offset]
            cursor = cursors + segment.column_at[offset]
            if column.kind == DOCUMENT or draft.depth < column.depth:
                raise damaged("a segment's extents do not form a tree")
            while draft.depth > column.depth:
                leave(draft)
            if column.kind != ATTRIBUTE and column.kind != TEXT:
                consider_cut(draft)
            is_special, path = self.spell(segment, column, offset, &spelling), cursor.path
            if is_special or not path or (
                cursor.parent != draft.current or cursor.cuts != draft.cuts
            ):
                label = self.written(&spelling)
                if label[0] - c'0' != column.kind:
                    raise damaged("a segment's columns do not match the path table")
                path = child_path(draft, <char*>label, len(label))
                cursor.path = 0 if is_special else path
                cursor.parent, cursor.cuts = draft.current, draft.cuts
            if column.kind == ELEMENT:
                enter(draft, path)
                continue
            slot = segment.slot_at[offset]
            chunk = segment.chunks + column.first_chunk if cursor.chunk == NULL else cursor.chunk
            while slot - chunk.start >= chunk.count:
                chunk += 1
            cursor.chunk = chunk
            if chunk.starts == NULL:
                segment.load_starts(chunk)
            entry = entry_of(chunk, slot - chunk.start)
            if draft.values.size >> 31:
                raise damaged("a segment's values are too large")
            append(
                &draft.values, chunk.data + chunk.starts[entry],
                chunk.starts[entry + 1] - chunk.starts[entry] - 1,
            )
            end_value(draft, path)
        return 0


cdef bytes name_of(Segment segment, uint32_t slot):
    cdef uint32_t size
    cdef const uint8_t* name = segment.value(0, slot, &size)
    return name[:size]


def document_names(Segment segment, uint32_t start, uint32_t stop):
    """The names of the documents that start in the segment, from rank `start` to `stop`."""
    cdef uint32_t rank, ghost = segment.ghosts > 0
    if stop > segment.columns[0].count - ghost:
        raise damaged("a segment's documents do not match the manifest")
    try:
        return [
            name_of(segment, ghost + rank).decode("utf-8", "surrogatepass")
            for rank in range(start, stop)
        ]
    except UnicodeDecodeError:
        raise damaged("a document's name is not UTF-8") from None

"""The packer, which sorts a raw segment's nodes into columns and encodes those as pages.

A path usually gets one column. One with a key attribute gets a column for each value of the key.
"""

from libc.stdint cimport uint8_t, uint16_t, uint32_t

from xmlindex.base._buffers cimport address
from xmlindex.base._platform cimport prefetch
from xmlindex.base._vector cimport ByteVector, Vector, append, push, release, reserve, vector_bytes
from xmlindex.store.segment._chunks cimport (
    ChunkWriter, Original, release_chunk_writer, same_values, write_chunks, write_dictionary
)
from xmlindex.store.segment._columns cimport (
    MOST_KEYS, DraftColumn, pairing, reserve_afresh, sort_by_key
)
from xmlindex.store.segment._dictionary cimport find_dictionary
from xmlindex.store.segment._extents cimport (
    FamilyLists, count_families, encode_gaps, family_lists, list_families, match_parents,
    narrow_numbers
)
from xmlindex.store.segment._format cimport (
    ATTRIBUTE, CHUNK_FIELDS, CHUNKS, COLUMN_FIELDS, COUNT_FIELDS, COVERING, ELEMENT, FAMILIES,
    FLAGS, FOLDED, FOLDED_PATH, GAPS, GHOST, HOLDER, HOLDER_PATH, IMPLIED, KIND_BITS, PAGE_FIELDS,
    PAGES, PAIRED, PIECE_FIELDS, SECTIONS, SPELLED
)
from xmlindex.store.segment._heads cimport put_table
from xmlindex.store.segment._layout cimport DraftPath, Layout
from xmlindex.store.segment._paging cimport (
    EXTENT_GROUP, Pager, close_pages, place, release_pager, restart_pager
)
from xmlindex.store.segment._varints cimport LONGEST_VARINT, put_varint

cdef enum:
    FAMILIES_FROM = 16  # nodes; a smaller extent is not worth decoding its parent's for
    # A column of so many values is tested for copies, on a sample, against the few nodes before.
    COPIES_FROM = 256
    COPY_SAMPLES = 16
    COPY_REACH = 16


cdef class Packer:
    """Packs one segment after another on one thread, reusing its memory."""

    cdef object compress
    cdef uint32_t split_from
    cdef Layout layout
    cdef Pager pager
    cdef ChunkWriter chunks
    cdef uint32_t* offsets  # of each node, in column order
    cdef Vector node_starts, node_offsets, scratch
    cdef Vector columns, column_rows, section_rows
    cdef ByteVector piece

    def __init__(self, compress, size_t chunk_bytes, size_t shared_bytes):
        """`compress` is a `frames.Compressor`. The sizes are as in `Effort`."""
        self.compress, self.layout = compress, Layout()
        self.pager.compress, self.pager.shared_bytes = <void*>compress, shared_bytes
        self.chunks.pager, self.chunks.chunk_bytes = &self.pager, chunk_bytes

    def __dealloc__(self):
        release(&self.node_starts)
        release(&self.node_offsets)
        release(&self.scratch)
        release(&self.columns)
        release(&self.column_rows)
        release(&self.section_rows)
        release(&self.piece)
        release_pager(&self.pager)
        release_chunk_writer(&self.chunks)

    def pack(self, raw, uint32_t split_from, size_t most_paths, size_t kept_weight):
        """The fields of a `PackedSegment` that take more than a look at `raw`, by name."""
        cdef Layout layout = self.layout
        cdef Py_ssize_t value_count, value_bytes
        cdef const uint32_t* lengths = <uint32_t*>address(raw.lengths, 4, &value_count)
        cdef uint32_t ghosts = raw.open_at_start
        cdef list frames = []
        self.chunks.values.data = <uint8_t*>address(raw.values, 1, &value_bytes)
        self.chunks.values.end = self.chunks.values.data + value_bytes
        self.split_from = split_from
        self.columns.size = self.column_rows.size = self.section_rows.size = 0
        self.chunks.rows.size = self.chunks.ranges.size = 0
        restart_pager(&self.pager, frames)
        layout.arrange(raw, most_paths, kept_weight)
        with nogil:
            self.sort(
                layout.paths, layout.path_count, layout.nodes, layout.node_count, lengths,
                lengths + value_count, ghosts,
            )
            self.make_columns(layout.paths, layout.path_count)
            self.encode_columns()
            layout.write_sections(&self.pager, &self.section_rows)
            close_pages(&self.pager)
        return self.described(b"".join(frames), min(ghosts, raw.open_at_end))

    cdef inline DraftColumn* column(self, size_t number) noexcept nogil:
        return <DraftColumn*>self.columns.items + number

    cdef inline size_t column_count(self) noexcept nogil:
        return self.columns.size * 4 // sizeof(DraftColumn)

    cdef int add_column(
        self, uint32_t path, uint32_t parent, uint32_t start, uint32_t count, uint32_t flags
    ) except -1 nogil:
        push(&self.columns, path)
        push(&self.columns, parent)
        push(&self.columns, start)
        push(&self.columns, count)
        push(&self.columns, flags)
        return push(&self.columns, False)

    cdef int sort(
        self, DraftPath* paths, size_t path_count, const uint32_t* nodes, size_t node_count,
        const uint32_t* lengths, const uint32_t* lengths_end, uint32_t ghosts,
    ) except -1 nogil:
        """A counting sort of the nodes by path."""
        reserve_afresh(&self.node_starts, node_count + 1)
        reserve_afresh(&self.node_offsets, node_count)
        reserve(&self.scratch, 2 * path_count)
        cdef uint32_t* starts = self.node_starts.items
        cdef uint32_t* offsets = self.node_offsets.items
        cdef uint32_t* cursors = self.scratch.items
        cdef uint32_t* valued = cursors + path_count
        cdef const uint8_t* values = self.chunks.values.data
        cdef uint32_t position = 0, path
        cdef size_t i
        self.chunks.values.starts, self.offsets = starts, offsets
        for i in range(path_count):
            cursors[i] = 0
            valued[i] = paths[i].flags & KIND_BITS != ELEMENT
        for i in range(ghosts):
            cursors[nodes[i]] += 1
            starts[i] = 0
        for i in range(ghosts, node_count):
            path = nodes[i]
            cursors[path] += 1
            starts[i] = position
            # The values were written on another core. In order, they are fetched far sooner.
            prefetch(values + position)
            # Arithmetic, as a branch on the node's kind is mispredicted in all but regular data.
            if lengths < lengths_end:
                position += (lengths[0] + 1) * valued[path]
                lengths += valued[path]
        starts[node_count] = position
        position = 0
        for i in range(path_count):
            paths[i].start, paths[i].count = position, cursors[i]
            cursors[i] = position
            position += paths[i].count
        for i in range(node_count):
            path = nodes[i]
            offsets[cursors[path]] = i
            cursors[path] += 1
        return 0

    cdef int make_columns(self, DraftPath* paths, size_t path_count) except -1 nogil:
        """Give each path a column, or one for each value of its key attribute.

        In data like `<field name="...">`, one path holds values of many kinds. In separate columns
        they compress better, and a query for one field reads no other.
        """
        cdef size_t p, child
        cdef DraftPath* path
        cdef DraftPath* owner
        for p in range(path_count - 1, 0, -1):
            path, owner = paths + p, paths + paths[p].parent
            owner.children += 1
            owner.has_elements |= path.flags & KIND_BITS == ELEMENT
            if path.flags & ~SPELLED == ATTRIBUTE and path.count == owner.count:
                owner.key = p
        for p in range(path_count):
            path = paths + p
            if path.first_column:
                continue
            path.first_column = self.column_count()
            if not self.is_keyed(paths, path):
                path.is_original = not path.flags & FOLDED
                self.add_column(
                    p, paths[path.parent].first_column, path.start, path.count, path.flags
                )
                continue
            child = p
            while path.children:
                child += 1
                if paths[child].parent == p:
                    path.children -= 1
                    paths[child].first_column = 1
            self.split(paths, p, child)
        return 0

    cdef int is_keyed(self, DraftPath* paths, DraftPath* path) except -1 nogil:
        """Whether to split `path`: it has many leaf elements, and neighbours' keys differ."""
        if (
            path.flags & ~SPELLED != ELEMENT or not path.key or path.has_elements
            or path.children < 2 or path.count < max(self.split_from, 2 * paths[path.parent].count)
        ):
            return False
        cdef const uint32_t* offsets = self.offsets + paths[path.key].start
        cdef ChunkWriter* w = &self.chunks
        if not find_dictionary(&w.dictionary, &w.values, offsets, path.count, MOST_KEYS):
            return False
        cdef uint16_t* keys = <uint16_t*>w.dictionary.codes.items
        cdef size_t i, repeats = 0
        for i in range(1, path.count):
            repeats += keys[i] == keys[i - 1]
        return repeats * 8 < path.count

    cdef int split(self, DraftPath* paths, size_t p, size_t last_child) except -1 nogil:
        """Sort the nodes of path `p`, and their children, into columns by their key's code."""
        cdef const uint16_t* keys = <uint16_t*>self.chunks.dictionary.codes.items
        cdef uint32_t key_count = self.chunks.dictionary.entries.size, first = self.column_count()
        cdef uint32_t* owners = self.offsets + paths[p].start
        cdef uint32_t cursors[MOST_KEYS]
        cdef uint32_t* offsets
        cdef uint16_t* own_keys
        cdef size_t child, i, owner, count, owner_count = paths[p].count
        for _ in range(key_count):
            self.add_column(p, paths[paths[p].parent].first_column, 0, 0, paths[p].flags)
        # The owners come last, as their children are matched against them in document order.
        for child in range(last_child, p - 1, -1):
            if child != p and paths[child].parent != p:
                continue
            count, offsets = paths[child].count, self.offsets + paths[child].start
            reserve_afresh(&self.scratch, count + count // 2 + 1)
            own_keys = <uint16_t*>(self.scratch.items + count)
            if child == p or (paths[child].flags & KIND_BITS == ATTRIBUTE and count == owner_count):
                own_keys = <uint16_t*>keys
            else:
                owner = 0
                for i in range(count):
                    while owner + 1 < owner_count and owners[owner + 1] < offsets[i]:
                        owner += 1
                    own_keys[i] = keys[owner]
            sort_by_key(offsets, own_keys, count, self.scratch.items, cursors)
            count = 0
            for i in range(key_count):
                if child == p:
                    self.column(first + i).start = paths[p].start + count
                    self.column(first + i).count = cursors[i] - count
                elif cursors[i] > count:
                    self.add_column(
                        child, first + i, paths[child].start + count, cursors[i] - count,
                        paths[child].flags,
                    )
                    self.column(self.column_count() - 1).is_key = child == paths[p].key
                count = cursors[i]
        return 0

    cdef int encode_columns(self) except -1 nogil:
        cdef size_t number
        cdef DraftColumn* column
        cdef DraftPath* paths = self.layout.paths
        cdef DraftPath* path
        for number in range(self.column_count()):
            column = self.column(number)
            path = paths + column.path
            push(&self.column_rows, (
                paths[path.parent].label if column.flags & FOLDED else number - column.parent
            ))
            push(&self.column_rows, column.count)
            push(&self.column_rows, 0)
            push(&self.column_rows, path.label if column.flags & (FOLDED | HOLDER) else 0)
            if column.flags & FOLDED:
                place(&self.pager, EXTENT_GROUP, GAPS, NULL, 0, &self.column_rows)
            else:
                self.encode_extent(column, self.column(column.parent))
            self.column_rows.items[COLUMN_FIELDS * number + FLAGS] = column.flags
            if column.flags & KIND_BITS != ELEMENT:
                self.encode_values(number)
        return 0

    cdef int encode_extent(self, DraftColumn* column, const DraftColumn* parent) except -1 nogil:
        """Store the column's extent, and set the flags that relate it to its parent."""
        cdef const uint32_t* own = self.offsets + column.start
        cdef const uint32_t* above = self.offsets + parent.start
        cdef size_t i, count = column.count, families = count
        if column != parent and count == parent.count:
            column.flags |= pairing(own, above, count)
        if column.flags & IMPLIED:
            push(&self.column_rows, GAPS)
            push(&self.column_rows, own[0] - above[0])
            return push(&self.column_rows, 0)
        reserve_afresh(&self.scratch, 5 * count + 2)
        reserve(&self.piece, (1 + LONGEST_VARINT) * (3 * count + 1))
        cdef uint32_t* ranks = self.scratch.items
        cdef uint32_t* numbers = ranks + 2 * count + 1
        if column != parent and parent.count == 1:
            column.flags |= COVERING
        elif column != parent and not column.flags & PAIRED:
            match_parents(own, count, above, parent.count, ranks)
            families = count_families(ranks, count)
            column.flags |= COVERING if families == parent.count else 0
        cdef uint8_t* piece = self.piece.items
        cdef size_t size
        if column == parent or parent.count == 1 or count < FAMILIES_FROM:
            size = encode_gaps(own, count, piece) - piece
            return place(&self.pager, EXTENT_GROUP, GAPS, piece, size, &self.column_rows)
        cdef FamilyLists lists = family_lists(families, count, parent.count)
        if column.flags & PAIRED:
            for i in range(count):
                numbers[i] = own[i] - above[i]
        else:
            list_families(own, count, above, ranks, &lists, ranks + count, numbers)
        cdef uint8_t* start = put_varint(piece, families)
        size = narrow_numbers(numbers, lists.end, start) - piece
        push(&self.pager.breaks, start - piece + lists.sizes)
        push(&self.pager.breaks, start - piece + lists.firsts)
        push(&self.pager.breaks, start - piece + lists.gaps)
        return place(&self.pager, EXTENT_GROUP, FAMILIES, piece, size, &self.column_rows)

    cdef int encode_values(self, uint32_t number) except -1 nogil:
        cdef DraftColumn* column = self.column(number)
        cdef size_t ghost = column.flags & GHOST != 0, count = column.count - ghost
        cdef const uint32_t* offsets = self.offsets + column.start + ghost
        cdef Original original
        if write_dictionary(&self.chunks, offsets, count, column.is_key):
            return 0
        if count < COPIES_FROM or column.flags & FOLDED or not self.find_original(
            number, offsets, count, &original
        ):
            return write_chunks(&self.chunks, offsets, count, NULL)
        self.layout.paths[column.path].is_original = False
        return write_chunks(&self.chunks, offsets, count, &original)

    cdef bint find_original(
        self, uint32_t number, const uint32_t* offsets, size_t count, Original* original
    ) noexcept nogil:
        """Find an earlier column whose values this one mostly repeats, as a title may an id."""
        cdef const DraftPath* path
        cdef const DraftPath* favourite = NULL
        cdef size_t sample, votes = 0
        cdef uint32_t offset, earlier
        for sample in range(COPY_SAMPLES):
            offset = offsets[(2 * sample + 1) * count // (2 * COPY_SAMPLES)]
            for earlier in range(offset - min(offset, COPY_REACH), offset):
                path = self.layout.paths + self.layout.nodes[earlier]
                if (
                    path.is_original and 0 < path.first_column < number
                    and (favourite == NULL or path == favourite)
                    and same_values(&self.chunks.values, earlier, offset)
                ):
                    favourite, votes = path, votes + 1
                    break
            if 4 * (sample + 1 - votes) > COPY_SAMPLES:
                return False
        original[0] = Original(
            favourite.first_column, self.offsets + favourite.start, favourite.count
        )
        return True

    cdef dict described(self, bytes pages, uint32_t kept_open):
        cdef Layout layout = self.layout
        cdef size_t count = layout.path_count, p, folded = 0
        cdef DraftPath* path
        reserve(&self.scratch, max(4 * count, self.column_count()))
        cdef uint32_t* out = self.scratch.items
        for p in range(count):
            path = layout.paths + p
            path.count -= (path.flags & GHOST) != 0
            out[p], out[count + p], out[2 * count + p] = path.parent, path.label, path.count
            out[3 * count + p] = (
                (FOLDED_PATH if path.flags & FOLDED else 0)
                | (HOLDER_PATH if path.flags & HOLDER else 0)
            )
            folded += path.count if path.flags & FOLDED else 0
            if path.count:
                kept_open = min(kept_open, path.depth)
        paths = (<char*>out)[:16 * count]
        for p in range(self.column_count()):
            out[p] = self.column(p).path
        return {
            "pages": pages,
            "paths": paths,
            "column_paths": (<char*>out)[:4 * self.column_count()],
            "directory": self.directory(),
            "labels": list(layout.labels),
            "spelled_labels": layout.spelled_labels,
            "documents": layout.paths[0].count,
            "folded": folded,
            "kept_open": kept_open,
        }

    cdef bytes directory(self):
        """The head, without the numbers that only the index's writer knows."""
        cdef uint32_t ranges = self.chunks.ranges.size // 4
        cdef uint32_t[6] counts = [
            self.column_count() - self.layout.fold_count,
            self.layout.fold_count,
            self.chunks.rows.size // CHUNK_FIELDS,
            self.pager.rows.size // PAGE_FIELDS,
            self.section_rows.size // PIECE_FIELDS,
            len(self.layout.spelled_labels),
        ]
        self.piece.size = 0
        put_table(&self.piece, &ranges, 1, 1)
        if ranges:
            append(&self.piece, self.chunks.ranges.items, 16 * <size_t>ranges)
        put_table(&self.piece, counts, 1, COUNT_FIELDS)
        put_table(&self.piece, self.column_rows.items, self.column_count(), COLUMN_FIELDS)
        put_table(&self.piece, self.chunks.rows.items, counts[CHUNKS], CHUNK_FIELDS)
        put_table(&self.piece, self.pager.rows.items, counts[PAGES], PAGE_FIELDS)
        put_table(&self.piece, self.section_rows.items, counts[SECTIONS], PIECE_FIELDS)
        return vector_bytes(&self.piece)

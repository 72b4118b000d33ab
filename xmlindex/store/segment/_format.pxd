# The constants of a segment's directory, which docs/format.md lays out.

cdef enum:  # the kinds of node, as in labels.py
    DOCUMENT, ELEMENT, ATTRIBUTE, TEXT, COMMENT, INSTRUCTION, NAMESPACE

cdef enum:  # a column's flags; its kind is in the low bits
    KIND_BITS = 7
    GHOST = 8  # its first node is open at the segment's start
    TAIL = 16  # its last node is open at the segment's end
    COVERING = 32  # every node of the parent column has a child in it
    PAIRED = 64  # each has exactly one child in it, so parent and child have the same rank
    IMPLIED = 128  # paired and at a fixed distance, so that no extent page is needed

cdef enum:
    HEADER_FIELDS = 3  # the numbers of columns, chunks and pages
    COLUMN_FIELDS = 5  # parent, count, flags, extent page or distance, extent size
    CHUNK_FIELDS = 6  # count, dictionary entries, page, size, filter page, filter size
    PAGE_FIELDS = 2  # stored size, decoded size

cdef enum:
    TERMINATOR = 0xFF
    LONG_GAP = 0xFF  # in an extent: the gap follows in four bytes


cdef inline unsigned int code_width(unsigned int entries) noexcept nogil:
    """The bytes that each value's code takes in a chunk with this many dictionary entries."""
    return (entries > 1) + (entries > 256)

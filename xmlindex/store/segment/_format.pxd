# The constants of a segment's head and pieces, which docs/format.md lays out.

cdef enum:  # the kinds of node, as in labels.py
    DOCUMENT, ELEMENT, ATTRIBUTE, TEXT, COMMENT, INSTRUCTION, NAMESPACE

cdef enum:  # a column's flags; its kind is in the low bits
    KIND_BITS = 7
    GHOST = 8  # its first node is open at the segment's start
    TAIL = 16  # its last node is open at the segment's end
    COVERING = 32  # every node of the parent column has a child in it
    PAIRED = 64  # each has exactly one child in it, so parent and child have the same rank
    IMPLIED = 128  # paired and at a fixed distance, so that no extent page is needed
    SPELLED = 256  # some of its nodes have a declaration or a prefix that their path lacks
    HOLDER = 512  # some of its nodes have folded children
    FOLDED = 1024  # it is a fold: nodes with one label, whose parents have one label

cdef enum:  # a path's flags, as in path_table.py
    FOLDED_PATH = 1
    HOLDER_PATH = 2

cdef enum:  # the counts that start a head
    COLUMNS, FOLDS, CHUNKS, PAGES, SECTIONS, LABELS, COUNT_FIELDS

cdef enum:  # a piece takes three fields in a row
    CODEC, PAGE, SIZE, PIECE_FIELDS

cdef enum:  # the fields of a column or a fold
    PARENT, NODES, FLAGS, MARK, EXTENT
    COLUMN_FIELDS = 7

cdef enum:  # the fields of a chunk
    COUNT, ENTRIES, BOUNDED, CODES
    VALUES = 6
    FILTER = 9
    CHUNK_FIELDS = 12

cdef enum:  # which of a chunk's values are numbers, and so have a range
    NO_NUMBERS, SOME_NUMBERS, ONLY_NUMBERS

cdef enum:
    PAGE_FIELDS = 2  # stored size, decoded size

cdef enum:  # the codecs of an extent
    GAPS, FAMILIES

cdef enum:  # of a dictionary's codes
    WHOLE_CODES, NEW_CODES

cdef enum:  # of values
    TEXTS, NUMBERS, DIGESTS, COPIES
    UNFOLDED = 255  # never stored: the values of an unfolded column, which its fold holds

cdef enum:  # the optional sections, whose number takes the place of a piece's codec
    SPELLINGS = 1
    SHAPE = 2

cdef enum:
    TERMINATOR = 0xFF
    ESCAPE = 0xFF  # in an extent or in copies: the number is too large for this byte
    MOST_FILTER_PROBES = 5  # bits that a value sets in a filter; their number is its codec


cdef inline unsigned int code_width(unsigned int entries) noexcept nogil:
    """The bytes that each value's code takes, once decoded, with this many dictionary entries."""
    return (entries > 1) + (entries > 256)

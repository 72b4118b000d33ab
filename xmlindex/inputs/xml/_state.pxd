# The scanner's state between two tokens, and how it reports an error.
#
# A function that reads a token returns the place after it. If the text runs out first, it returns
# the place where it started, having changed nothing, and is called again when there is more.

from libc.stdint cimport uint8_t, uint32_t, uint64_t

from xmlindex.base._interning cimport InternTable
from xmlindex.base._vector cimport ByteVector, Vector
from xmlindex.inputs.xml._characters cimport Chars
from xmlindex.store.segment._builder cimport SegmentDraft

# What a DTD says about one attribute of one element; for an element, only `next_default` counts.
cdef struct AttributeRule:
    uint8_t role
    bint tokenized
    Chars default
    size_t default_size
    uint32_t next_default  # the next rule that has a default, or 0

# A step caches the path that a name, as written, leads to from a parent step. Namespace
# declarations belong to paths, so that is always the same path, and each name is resolved once.
cdef struct PathStep:
    size_t name  # its place in the text of the table of steps
    uint32_t size
    uint32_t path
    uint32_t parent
    # Predictions, from the last occurrence: its first child, first attribute and next sibling.
    uint32_t first_child
    uint32_t first_attribute
    uint32_t following
    uint32_t next_default  # an element's first attribute step with a default; an attribute's next
    uint32_t identity  # the step that stands for all attributes with this URI and local name
    uint64_t last_tag  # the number of the last start tag that had such an attribute
    const AttributeRule* rule
    uint32_t declarations
    bint tokenized

cdef struct Entity:
    Chars text
    size_t size
    bint plain
    bint external
    bint open

# `_records.pxd` explains these.
cdef struct RecordWatch:
    uint32_t watched_depth  # 0 without --salvage
    uint32_t container  # its depth
    bint is_marked
    Py_ssize_t start  # the record's offset
    Py_ssize_t last_offset  # of the last watched tag
    uint64_t last_tag  # the number of the start tag before that one
    ByteVector parents  # by depth
    InternTable sibling_names

cdef struct ScanState:
    SegmentDraft* draft
    void* host
    Chars buffer  # the window's
    Py_ssize_t origin
    InternTable step_names
    ByteVector steps
    uint32_t current
    uint32_t* guess  # holds the step of the element that is likely to come next
    uint64_t tag
    bint is_xml_1_1
    RecordWatch records
    # The DTD's attribute lists.
    const InternTable* rule_names
    const AttributeRule* rules
    # Entities, each fetched on its first use.
    InternTable entity_names
    ByteVector entities
    bint has_external
    uint32_t nesting
    Py_ssize_t reference  # the offset of the outermost open reference
    Py_ssize_t expanded  # bytes that entities and defaults have added to this file
    # Namespaces.
    InternTable prefixes
    Vector innermost  # each prefix's binding plus one, or 0
    ByteVector bindings
    ByteVector binding_text
    size_t binding_changes
    # The label of each name that stood alone in a tag, since the last cut or change of binding.
    InternTable bare_names
    Vector bare_labels
    size_t bare_since
    # Room for reading one start tag.
    InternTable seen
    ByteVector written
    ByteVector written_values
    ByteVector key


# The scopes in `step_names` of a step's child elements, and of its attributes.
cdef inline uint32_t elements_of(uint32_t step) noexcept nogil:
    return step * 2


cdef inline uint32_t attributes_of(uint32_t step) noexcept nogil:
    return step * 2 + 1


cdef inline PathStep* step_at(const ScanState* s, uint32_t number) noexcept nogil:
    return <PathStep*>s.steps.items + number


cdef inline Chars name_of(const ScanState* s, const PathStep* step) noexcept nogil:
    return s.step_names.text.items + step.name


cdef inline Py_ssize_t offset_of(const ScanState* s, Chars p) noexcept nogil:
    return s.reference if s.nesting else s.origin + (p - s.buffer)


cdef inline int fault(
    ScanState* s, Chars p, const char* kind, Chars detail=NULL, size_t size=0
) except -1 with gil:
    """Report an error from `faults.py`. It raises, unless the caller is to repair the error."""
    text = "" if detail == NULL else detail[:min(size, <size_t>200)].decode("utf-8", "ignore")
    (<object>s.host).fault(kind.decode("ascii"), offset_of(s, p), text)
    return 0

# The records of the external algorithms, under the paper's names.
#
# A record has two 32-bit fields (a pair) or four (a quad), and sorts by them in the order in which
# they are declared. Files and sorts see only 64-bit words, each of which holds two fields.
#
# A node's `orig_id` is its number in the caller's arrays, and its `id` its number in the order in
# which a phase visits the nodes. A `bisim_id` names a block: it is the block's lowest `orig_id`.

from libc.stdint cimport uint32_t, uint64_t

cdef enum:
    PAIR = 1  # words
    QUAD = 2

cdef struct EdgeByChild:  # E and E'
    uint32_t child, parent

cdef struct EdgeByParent:
    uint32_t parent, child

cdef struct Message:  # Q of Algorithms 3 and 6, where the value is a bisim_id
    uint32_t id, value

cdef struct RankMessage:  # Q of Algorithm 4; `rank` is childsRank + 1
    uint32_t unused, id, rank, value

cdef struct RankedNode:  # Ranks of Algorithm 4
    uint32_t rank, label, hash, orig_id

cdef struct Renaming:  # R of Algorithm 2; `key` is twice the offset in the window, plus `is_open`
    uint32_t key, value

cdef struct GroupedNode:  # N' as phase 2 reads it; a node's id is its place in the file
    uint32_t group, label, unused, orig_id

cdef struct LevelNode:  # N' and E' of Algorithm 5 in one, as a node has one parent
    uint32_t rank, orig_id, parent_id_on_level, label

cdef struct BlockByNode:  # B
    uint32_t orig_id, bisim_id

cdef struct NodeByBlock:
    uint32_t bisim_id, orig_id

cdef struct Subtree:  # an edge of a forest, with the number of nodes in the child's subtree
    uint32_t parent, child, size, unused

cdef struct TourElement:  # D of Algorithm 7; its subtree is `start` up to `end`, in preorder
    uint32_t start, end, orig_id, label

cdef struct Symbol:  # one symbol of a string
    uint32_t owner, value

cdef struct SymbolTriple:  # three symbols in a row
    uint32_t first, second, third, owner

ctypedef fused Record:
    EdgeByChild
    EdgeByParent
    Message
    RankMessage
    RankedNode
    Renaming
    GroupedNode
    LevelNode
    BlockByNode
    NodeByBlock
    Subtree
    TourElement
    Symbol
    SymbolTriple


# These two go field by field, so that records stay in registers. Copying them with memcpy lets
# GCC 12 vectorise the copy, and it then loses a swap of two fields.
cdef inline void encode(Record record, uint64_t* words) noexcept nogil:
    cdef const uint32_t* fields = <uint32_t*>&record
    words[0] = <uint64_t>fields[0] << 32 | fields[1]
    if sizeof(Record) == 8 * QUAD:
        words[1] = <uint64_t>fields[2] << 32 | fields[3]


cdef inline void decode(const uint64_t* words, Record* record) noexcept nogil:
    cdef uint32_t* fields = <uint32_t*>record
    fields[0], fields[1] = words[0] >> 32, <uint32_t>words[0]
    if sizeof(Record) == 8 * QUAD:
        fields[2], fields[3] = words[1] >> 32, <uint32_t>words[1]

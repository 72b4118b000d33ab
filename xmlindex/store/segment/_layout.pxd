from libc.stdint cimport uint32_t

from xmlindex.base._vector cimport ByteVector, Vector
from xmlindex.store.segment._paging cimport Pager


cdef struct DraftPath:
    uint32_t parent, label, depth, flags  # a fold has the parent of one of its paths
    # The rest are the packer's.
    uint32_t start, count
    uint32_t first_column  # its columns are numbered from here, unless it is split
    uint32_t key  # the path of the attribute by whose value it may be split into columns
    uint32_t children
    bint has_elements
    bint is_original  # whether another column may be stored as copies of its values


cdef class Layout:
    cdef const uint32_t* nodes  # each node's path
    cdef size_t node_count
    cdef DraftPath* paths
    cdef size_t path_count, fold_count  # the folds are the last paths
    cdef list labels
    cdef list spelled_labels  # the labels that the spellings use
    cdef Vector spelled_offsets, spelled_codes
    cdef Vector marks, rises, holders, gaps  # the shape
    cdef ByteVector table, spare_table, words, piece
    cdef Vector own_nodes, numbers, weights, slots

    cdef int arrange(self, raw, size_t most_paths, size_t kept_weight) except -1
    cdef int read_paths(self, raw) except -1
    cdef int spell(self, list bare, list varied, list bindings) except -1
    cdef int fold(self, size_t kept_weight, size_t most_paths) except -1 nogil
    cdef int write_shape(self, const uint32_t* numbers, size_t kept) except -1 nogil
    cdef DraftPath* begin_table(self) except NULL nogil
    cdef int renumber(self, size_t path_count) except -1 nogil
    cdef uint32_t find_path(
        self, DraftPath* paths, size_t* count, uint32_t parent, uint32_t label, bint is_fold
    ) noexcept nogil
    cdef int write_sections(self, Pager* pager, Vector* rows) except -1 nogil
    cdef int add_list(self, Pager* pager, const Vector* numbers, bint delta) except -1 nogil

# Growable arrays for compiled code, checked allocation, and a search of sorted arrays.
#
# A vector of all zeros is empty. `size` and `capacity` count items. A pointer into a vector is
# valid until the vector next grows.

from libc.stdint cimport uint8_t, uint32_t
from libc.stdlib cimport calloc, free, malloc, realloc
from libc.string cimport memcpy, memset

from xmlindex.base._platform cimport advise_huge_pages, malloc_aligned, rarely

cdef enum:
    VECTOR_PADDING = 32  # bytes past a ByteVector's capacity that a wide load or store may touch

cdef struct Vector:
    uint32_t* items
    size_t size
    size_t capacity

cdef struct ByteVector:  # for text, and for arrays of structs
    uint8_t* items
    size_t size
    size_t capacity

ctypedef fused AnyVector:
    Vector
    ByteVector


cdef inline int out_of_memory() except -1 nogil:
    with gil:
        raise MemoryError()


cdef inline void* allocate(size_t size) except NULL nogil:
    cdef void* memory = malloc(size + 1)
    if memory == NULL:
        out_of_memory()
    return memory


cdef inline void* allocate_zeros(size_t size) except NULL nogil:
    cdef void* memory = calloc(size + 1, 1)
    if memory == NULL:
        out_of_memory()
    return memory


cdef inline int reserve(AnyVector* vector, size_t capacity) except -1 nogil:
    """Make room for `capacity` items in all."""
    if capacity <= vector.capacity:
        return 0
    capacity = max(capacity, 2 * vector.capacity, 256 // sizeof(vector.items[0]))
    cdef size_t size = capacity + VECTOR_PADDING if AnyVector is ByteVector else 4 * capacity
    cdef void* grown = realloc(vector.items, size)
    if grown == NULL:
        out_of_memory()
    vector.capacity = capacity
    if AnyVector is ByteVector:
        vector.items = <uint8_t*>grown
        advise_huge_pages(grown, size)
    else:
        vector.items = <uint32_t*>grown
    return 0


cdef inline int reserve_anew(AnyVector* vector, size_t capacity) except -1 nogil:
    """Empty the vector, and give it fresh memory that suits huge pages."""
    release(vector)
    cdef void* memory = malloc_aligned(capacity * sizeof(vector.items[0]) + VECTOR_PADDING)
    if memory == NULL:
        out_of_memory()
    vector.capacity = capacity
    if AnyVector is ByteVector:
        vector.items = <uint8_t*>memory
    else:
        vector.items = <uint32_t*>memory
    return 0


cdef inline int reserve_more(AnyVector* vector, size_t extra) except -1 nogil:
    """Make room for more than `extra` further items, so that `items` is never NULL afterwards."""
    if rarely(vector.size + extra >= vector.capacity):
        reserve(vector, vector.size + extra + 1)
    return 0


cdef inline int push(Vector* vector, uint32_t item) except -1 nogil:
    reserve_more(vector, 0)
    vector.items[vector.size] = item
    vector.size += 1
    return 0


cdef inline int push_byte(ByteVector* vector, uint8_t item) except -1 nogil:
    return append(vector, &item, 1)


cdef inline int append(AnyVector* vector, const void* items, size_t count) except -1 nogil:
    reserve_more(vector, count)
    memcpy(vector.items + vector.size, items, count * sizeof(vector.items[0]))
    vector.size += count
    return 0


cdef inline void* append_zeros(AnyVector* vector, size_t count) except NULL nogil:
    """Returns a pointer to the first new item."""
    reserve_more(vector, count)
    vector.size += count
    return memset(vector.items + vector.size - count, 0, count * sizeof(vector.items[0]))


cdef inline void release(AnyVector* vector) noexcept nogil:
    """Free the vector's memory, and leave it empty."""
    free(vector.items)
    vector.items, vector.size, vector.capacity = NULL, 0, 0


cdef inline bytes vector_bytes(AnyVector* vector):
    return (<char*>vector.items)[:vector.size * sizeof(vector.items[0])] if vector.size else b""


cdef inline size_t gallop(
    const uint32_t* values, size_t start, size_t count, uint32_t wanted
) noexcept nogil:
    """Exponential search: the first index from `start` on whose value is at least `wanted`."""
    cdef size_t step = 1, stop = start, middle
    while stop < count and values[stop] < wanted:
        start, stop, step = stop + 1, stop + step, 2 * step
    stop = min(stop, count)
    while start < stop:
        middle = (start + stop) >> 1
        if values[middle] < wanted:
            start = middle + 1
        else:
            stop = middle
    return start

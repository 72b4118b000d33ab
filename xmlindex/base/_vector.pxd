# Arrays of uint32 for compiled loops: growing them, and searching sorted ones.

from libc.stdint cimport uint32_t
from libc.stdlib cimport calloc, malloc, realloc


cdef struct Vector:
    uint32_t* items
    size_t size
    size_t capacity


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


cdef inline int reserve(Vector* vector, size_t capacity) except -1 nogil:
    if capacity <= vector.capacity:
        return 0
    capacity = max(capacity, 2 * vector.capacity, 64)
    cdef void* grown = realloc(vector.items, 4 * capacity)
    if grown == NULL:
        out_of_memory()
    vector.items, vector.capacity = <uint32_t*>grown, capacity
    return 0


cdef inline int push(Vector* vector, uint32_t item) except -1 nogil:
    if vector.size == vector.capacity:
        reserve(vector, vector.size + 1)
    vector.items[vector.size] = item
    vector.size += 1
    return 0


cdef inline bytes vector_bytes(Vector* vector):
    return (<char*>vector.items)[:4 * vector.size] if vector.size else b""


cdef inline size_t gallop(
    const uint32_t* values, size_t start, size_t count, uint32_t wanted
) noexcept nogil:
    """The first place from `start` on whose value is at least `wanted`; quick when it is near."""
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

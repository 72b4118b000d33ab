# A growing array of uint32 for compiled loops.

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

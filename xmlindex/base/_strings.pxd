from libc.stdint cimport int64_t, uint8_t, uint64_t


cdef struct Text:
    const uint8_t* data
    size_t size


cdef struct Texts:
    const uint8_t* data
    const int64_t* starts
    const int64_t* ends
    size_t count
    size_t stride  # 0 where one string stands for every row


cdef inline Text text_at(const Texts* texts, size_t row) noexcept nogil:
    cdef int64_t start = texts.starts[row * texts.stride]
    return Text(texts.data + start, texts.ends[row * texts.stride] - start)


cdef Texts texts_of(object strings) except *


cdef class Output:
    cdef uint8_t* data
    cdef size_t size, capacity
    cdef int64_t* offsets
    cdef object offset_array

    cdef uint8_t* room(self, size_t size) except NULL nogil
    cdef int add(self, const uint8_t* data, size_t size) except -1 nogil
    cdef tuple finish(self)


cdef class Dictionary:
    cdef Output store
    cdef int64_t* ends
    cdef uint64_t* table
    cdef size_t count, capacity

    cdef int64_t find(self, Text text) noexcept nogil
    cdef uint64_t* probe(self, Text text, uint64_t hashed) noexcept nogil
    cdef size_t likely_number(self, uint64_t hashed) noexcept nogil
    cdef int grow(self, size_t capacity) except -1

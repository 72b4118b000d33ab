# How a scan of stored values calls a test that another kernel implements.

from libc.stdint cimport uint8_t, uint32_t


cdef struct Values:  # consecutive values, each with a terminator of one byte
    const uint8_t* data
    const uint32_t* starts  # of each in `data`, and one more
    size_t count
    const uint8_t* limit  # memory is readable up to here


cdef struct NativeTest:
    const void* state
    # Sets the verdict of each value that passes to 1. The verdicts are all 0 before.
    void (*select)(const void* state, Values values, uint8_t* verdicts) noexcept nogil

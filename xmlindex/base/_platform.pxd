# What kernels use of platform.h.

from libc.stdint cimport int64_t, uint64_t


cdef extern from "base/platform.h" nogil:
    bint rarely "xi_rarely"(bint condition)
    void prefetch "xi_prefetch"(const void* address)
    void release_fence "xi_release_fence"()
    void acquire_fence "xi_acquire_fence"()
    int trailing_zeros "xi_trailing_zeros"(uint64_t word)
    int leading_zeros "xi_leading_zeros"(uint64_t word)
    uint64_t folded_product "xi_folded_product"(uint64_t a, uint64_t b)
    void* malloc_aligned "xi_malloc_aligned"(size_t size)
    void advise_huge_pages "xi_advise_huge_pages"(void* block, size_t size)
    void trim_heap "xi_trim_heap"()
    int64_t pread "xi_pread"(int file, void* data, size_t size, int64_t offset)
    int64_t pwrite "xi_pwrite"(int file, const void* data, size_t size, int64_t offset)
    int64_t size_of_file "xi_file_size"(int file)

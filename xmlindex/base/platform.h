/* Everything in the compiled code that depends on the compiler, the processor or the system.
   Other headers and kernels use these names, and have no #ifdef of their own. */
#ifndef XMLINDEX_PLATFORM_H
#define XMLINDEX_PLATFORM_H

#include <errno.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>
#ifdef _WIN32
#include <io.h>
#else
#include <sys/mman.h>
#include <unistd.h>
#endif
#ifdef __GLIBC__
#include <malloc.h>
#endif
#ifdef __SSE2__
#include <emmintrin.h>
#elif defined(__aarch64__)
#include <arm_neon.h>
#endif

#if defined(__BYTE_ORDER__) && __BYTE_ORDER__ != __ORDER_LITTLE_ENDIAN__
#error "xmlindex needs a little-endian machine"
#endif

#ifndef __GNUC__
#error "xmlindex needs GCC or Clang, for their vector types"
#endif

#define XI_ALWAYS_INLINE inline __attribute__((always_inline))
#define XI_MAY_ALIAS __attribute__((may_alias))
#define xi_rarely(condition) __builtin_expect(!!(condition), 0)
#define xi_prefetch(address) __builtin_prefetch(address)
/* For threads without the GIL. One fills a table, releases, and sets a pointer to it. Another sees
   the pointer, acquires, and may then read all that was filled. */
#define xi_release_fence() __atomic_thread_fence(__ATOMIC_RELEASE)
#define xi_acquire_fence() __atomic_thread_fence(__ATOMIC_ACQUIRE)
/* Of a 64-bit word that is not zero. */
#define xi_trailing_zeros(word) __builtin_ctzll(word)
#define xi_leading_zeros(word) __builtin_clzll(word)

/* A function marked XI_WIDE is compiled for wider vectors. Call it only if xi_has_wide(). */
#ifdef __x86_64__
#define XI_WIDE __attribute__((target("avx2")))
#ifdef _WIN32
__declspec(dllimport) int IsProcessorFeaturePresent(unsigned long feature);
#define xi_has_wide() IsProcessorFeaturePresent(40) /* PF_AVX2_INSTRUCTIONS_AVAILABLE */
#else
#define xi_has_wide() __builtin_cpu_supports("avx2")
#endif
#else
#define XI_WIDE
#define xi_has_wide() 0
#endif

/* 16 signed bytes. The compiler turns operators on them into SSE2 or NEON instructions, and a
   comparison gives -1 or 0 in each byte. */
typedef int8_t xi_block __attribute__((vector_size(16)));

static inline xi_block xi_load_block(const uint8_t *bytes) {
    xi_block block;
    memcpy(&block, bytes, 16);
    return block;
}

/* The result of a comparison as 16 bits, with the first byte's lowest. */
static inline uint32_t xi_block_bits(xi_block found) {
#ifdef __SSE2__
    return _mm_movemask_epi8((__m128i)found);
#elif defined(__aarch64__)
    /* Keep one bit of each byte, interleave the halves, and add across the lanes. */
    const uint8x16_t weights = {1, 2, 4, 8, 16, 32, 64, 128, 1, 2, 4, 8, 16, 32, 64, 128};
    uint8x16_t bits = vandq_u8((uint8x16_t)found, weights);
    return vaddvq_u16(vreinterpretq_u16_u8(vzip1q_u8(bits, vextq_u8(bits, bits, 8))));
#else
    const uint64_t tops = 0x8080808080808080ULL, gather = 0x0002040810204081ULL;
    uint64_t half[2];
    memcpy(half, &found, 16);
    return (half[0] & tops) * gather >> 56 | (half[1] & tops) * gather >> 56 << 8;
#endif
}

/* The index of the first true byte in the result of a comparison, or 16 if there is none. */
static inline size_t xi_first_true(xi_block found) {
#ifdef __SSE2__
    return __builtin_ctz(xi_block_bits(found) | 0x10000);
#elif defined(__aarch64__)
    /* A narrowing shift leaves four bits of each byte. */
    uint8x8_t nibbles = vshrn_n_u16((uint16x8_t)found, 4);
    uint64_t word = vget_lane_u64(vreinterpret_u64_u8(nibbles), 0);
    return word ? __builtin_ctzll(word) / 4 : 16;
#else
    uint64_t half[2];
    memcpy(half, &found, 16);
    return half[0] ? __builtin_ctzll(half[0]) / 8 : half[1] ? 8 + __builtin_ctzll(half[1]) / 8 : 16;
#endif
}

/* The two halves of a 128-bit product, XORed together. */
static inline uint64_t xi_folded_product(uint64_t a, uint64_t b) {
#ifdef __SIZEOF_INT128__
    __uint128_t product = (__uint128_t)a * b;
    return (uint64_t)product ^ (uint64_t)(product >> 64);
#else
    uint64_t cross = (a >> 32) * (uint32_t)b + (b >> 32) * (uint32_t)a;
    return a * b ^ ((a >> 32) * (b >> 32) + (cross >> 32));
#endif
}

#ifdef _WIN32
/* Declared by hand: windows.h is slow to compile, and its macros clash with our names. */
typedef struct {
    uintptr_t status, transferred;
    int64_t offset;
    void *event;
} xi_overlapped;
__declspec(dllimport) int ReadFile(void *, void *, uint32_t, uint32_t *, xi_overlapped *);
__declspec(dllimport) int WriteFile(void *, const void *, uint32_t, uint32_t *, xi_overlapped *);
__declspec(dllimport) unsigned long GetLastError(void);

static inline int64_t xi_transfer(int file, void *data, size_t size, int64_t offset, int writes) {
    enum { END_OF_FILE = 38, HANDLE_DISK_FULL = 39, DISK_FULL = 112, MOST = 1 << 30 };
    xi_overlapped place = {0, 0, offset, NULL};
    uint32_t done = 0, wanted = size < MOST ? size : MOST;
    if (file < 0) return errno = EBADF, -1; /* the C runtime would end the process */
    void *handle = (void *)_get_osfhandle(file);
    if (writes ? WriteFile(handle, data, wanted, &done, &place)
               : ReadFile(handle, data, wanted, &done, &place))
        return done;
    unsigned long code = GetLastError();
    errno = code == DISK_FULL || code == HANDLE_DISK_FULL ? ENOSPC : EIO;
    return code == END_OF_FILE ? 0 : -1;
}

#define xi_pread(file, data, size, offset) xi_transfer(file, data, size, offset, 0)
#define xi_pwrite(file, data, size, offset) xi_transfer(file, (void *)(data), size, offset, 1)
#define xi_file_size(file) ((file) < 0 ? -1 : _filelengthi64(file))

/* Rabin and Karp's search, which takes linear time on all but contrived text. */
static inline void *xi_memmem(const uint8_t *data, size_t size, const uint8_t *needle,
                              size_t length) {
    const uint64_t base = 0x9E3779B97F4A7C15ULL;
    uint64_t wanted = 0, window = 0, oldest = 1;
    for (size_t i = 0; i < length; i++) wanted = wanted * base + needle[i], oldest *= base;
    for (size_t end = 1; end <= size; end++) {
        window = window * base + data[end - 1] - (end > length ? oldest * data[end - 1 - length] : 0);
        if (end >= length && window == wanted && !memcmp(data + end - length, needle, length))
            return (void *)(data + end - length);
    }
    return NULL;
}
#else
#define xi_pread pread
#define xi_pwrite pwrite
#define xi_file_size(file) lseek(file, 0, SEEK_END)
#define xi_memmem memmem
#endif

/* Return freed memory to the system. glibc keeps what lies below a block that is still in use. */
static inline void xi_trim_heap(void) {
#ifdef __GLIBC__
    malloc_trim(0);
#endif
}

#define XI_HUGE_PAGE ((size_t)2 << 20)

/* `malloc`, but a large block starts at a huge page, so that its start can be on one too. */
static inline void *xi_malloc_aligned(size_t size) {
#ifdef MADV_HUGEPAGE
    void *block;
    if (size >= XI_HUGE_PAGE) return posix_memalign(&block, XI_HUGE_PAGE, size) ? NULL : block;
#endif
    return malloc(size);
}

/* Ask for huge pages, with which filling fresh memory takes 512 times fewer page faults. The
   advice covers every page of the block, so that its mapping stays in one piece and can grow. */
static inline void xi_advise_huge_pages(void *block, size_t size) {
#ifdef MADV_HUGEPAGE
    if (size >= XI_HUGE_PAGE) {
        size_t before = (uintptr_t)block % (size_t)sysconf(_SC_PAGESIZE);
        madvise((char *)block - before, before + size, MADV_HUGEPAGE);
    }
#endif
}

#endif

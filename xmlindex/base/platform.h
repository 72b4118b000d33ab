/* Everything in the compiled code that depends on the compiler, the processor or the system.
   Other headers and kernels use these names, and have no #ifdef of their own. */
#ifndef XMLINDEX_PLATFORM_H
#define XMLINDEX_PLATFORM_H

#include <stdint.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>
#ifdef __GLIBC__
#include <malloc.h>
#endif
#ifdef __SSE2__
#include <emmintrin.h>
#endif

#if defined(__BYTE_ORDER__) && __BYTE_ORDER__ != __ORDER_LITTLE_ENDIAN__
#error "xmlindex needs a little-endian machine"
#endif

#define XI_ALWAYS_INLINE inline __attribute__((always_inline))
#define XI_MAY_ALIAS __attribute__((may_alias))
#define xi_rarely(condition) __builtin_expect(!!(condition), 0)
#define xi_prefetch(address) __builtin_prefetch(address)
/* Of a 64-bit word that is not zero. */
#define xi_trailing_zeros(word) __builtin_ctzll(word)
#define xi_leading_zeros(word) __builtin_clzll(word)

/* A function marked XI_WIDE is compiled for wider vectors. Call it only if xi_has_wide(). */
#ifdef __x86_64__
#define XI_WIDE __attribute__((target("avx2")))
#define xi_has_wide() __builtin_cpu_supports("avx2")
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

/* Return freed memory to the system. glibc keeps what lies below a block that is still in use. */
static inline void xi_trim_heap(void) {
#ifdef __GLIBC__
    malloc_trim(0);
#endif
}

/* Ask for huge pages, with which filling fresh memory takes 512 times fewer page faults. The
   advice covers every page of the block, so that its mapping stays in one piece and can grow. */
static inline void xi_advise_huge_pages(void *block, size_t size) {
#ifdef MADV_HUGEPAGE
    if (size >= (size_t)2 << 20) {
        size_t before = (uintptr_t)block % (size_t)sysconf(_SC_PAGESIZE);
        madvise((char *)block - before, before + size, MADV_HUGEPAGE);
    }
#endif
}

#endif

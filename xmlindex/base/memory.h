/* What Cython cannot say about memory: branch hints, huge pages and a 128-bit product. */

#ifndef XMLINDEX_MEMORY_H
#define XMLINDEX_MEMORY_H

#include <stdint.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#define xi_rarely(condition) __builtin_expect(!!(condition), 0)

/* A first touch costs a page fault, and with huge pages there are 512 times fewer. */
static inline void xi_advise_huge_pages(void *memory, size_t size) {
#ifdef MADV_HUGEPAGE
    if (size >= (size_t)2 << 20) {
        size_t slack = (uintptr_t)memory % (size_t)sysconf(_SC_PAGESIZE);
        madvise((char *)memory - slack, size + slack, MADV_HUGEPAGE);
    }
#endif
}

static inline uint64_t xi_fold(uint64_t a, uint64_t b) {
#ifdef __SIZEOF_INT128__
    __uint128_t product = (__uint128_t)a * b;
    return (uint64_t)product ^ (uint64_t)(product >> 64);
#else
    uint64_t cross = (a >> 32) * (uint32_t)b + (b >> 32) * (uint32_t)a;
    return a * b ^ ((a >> 32) * (b >> 32) + (cross >> 32));
#endif
}

/* Every word is mixed with the secret, so nobody who lacks it can choose keys that collide. */
static inline uint32_t xi_keyed_hash(const uint64_t secret[3], uint32_t owner, const uint8_t *key,
                                     size_t size) {
    uint64_t state = xi_fold(secret[0] ^ ((uint64_t)owner << 32 | (uint32_t)size), secret[1]);
    uint64_t word = 0;
    if (size >= 8) {
        const uint8_t *last = key + size - 8;
        for (; key < last; key += 8) {
            memcpy(&word, key, 8);
            state = xi_fold(state ^ word, secret[1]);
        }
        memcpy(&word, last, 8);
    } else if (size >= 4) {
        uint32_t head, tail;
        memcpy(&head, key, 4);
        memcpy(&tail, key + size - 4, 4);
        word = (uint64_t)head << 32 | tail;
    } else if (size) {
        word = key[0] << 16 | key[size / 2] << 8 | key[size - 1];
    }
    return (uint32_t)xi_fold(xi_fold(state ^ word, secret[1]), secret[2]);
}

#endif

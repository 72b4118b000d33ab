/* The loops that look at every byte, 16 or more at a time.
 *
 * Texts end in a NUL, and the 16 bytes after it can be read. The compiler turns the vector
 * operations into SSE2 or NEON.
 */

#ifndef XMLINDEX_CHARACTERS_H
#define XMLINDEX_CHARACTERS_H

#include <stdint.h>
#include <string.h>
#ifdef __SSE2__
#include <emmintrin.h>
#endif

typedef int8_t xi_block __attribute__((vector_size(16)));

static inline xi_block xi_load(const uint8_t *text) {
    xi_block block;
    memcpy(&block, text, 16);
    return block;
}

/* The place of the first true byte in the result of a comparison, or 16. */
static inline size_t xi_first(xi_block found) {
#ifdef __SSE2__
    return __builtin_ctz(_mm_movemask_epi8((__m128i)found) | 0x10000);
#else
    uint64_t half[2];
    memcpy(half, &found, 16);
#if __BYTE_ORDER__ == __ORDER_BIG_ENDIAN__
    half[0] = __builtin_bswap64(half[0]), half[1] = __builtin_bswap64(half[1]);
#endif
    return half[0] ? __builtin_ctzll(half[0]) / 8 : half[1] ? 8 + __builtin_ctzll(half[1]) / 8 : 16;
#endif
}

/* Copy 16 bytes, and return how many of them are plain text. */
static inline size_t xi_copy_text(uint8_t *out, const uint8_t *text) {
    xi_block block = xi_load(text);
    memcpy(out, &block, 16);
    return xi_first((block == '<') | (block == '&') | (block == ']') | (block == 0));
}

/* The same for an attribute value, where tabs and line ends are not plain. */
static inline size_t xi_copy_value(uint8_t *out, const uint8_t *text, uint8_t quote) {
    xi_block block = xi_load(text);
    memcpy(out, &block, 16);
    return xi_first((block == (int8_t)quote) | (block == '<') | (block == '&') |
                    ((block & (int8_t)0xE0) == 0));
}

static inline int xi_starts_with(const uint8_t *text, const uint8_t *name, size_t size) {
    for (; __builtin_expect(size > 16, 0); text += 16, name += 16, size -= 16)
        if (xi_first(xi_load(text) != xi_load(name)) < 16)
            return 0;
    return xi_first(xi_load(text) != xi_load(name)) >= size;
}

/* Can this byte follow a name in a tag? */
static inline int xi_ends_name(uint8_t byte) {
    const uint64_t enders = 0x1FFFFFFFFULL | 1ULL << '/' | 1ULL << '=' | 1ULL << '>';
    return (byte < 64) & (int)(enders >> (byte & 63));
}

static inline size_t xi_name_size(const uint8_t *text) {
    for (size_t size = 0;; size += 16) {
        xi_block block = xi_load(text + size);
        size_t first = xi_first(((block >= 0) & (block <= ' ')) | (block == '/') | (block == '=') |
                                (block == '>'));
        if (first < 16)
            return size + first;
    }
}

/* Is this byte, after the three before it, no part of the UTF-8 of a character that XML allows? */
static inline uint8_t xi_is_bad(const uint8_t *at) {
    uint8_t byte = at[0], one = at[-1], two = at[-2], three = at[-3];
    uint8_t must_continue = (one >= 0xC0) | (two >= 0xE0) | (three >= 0xF0);
    return (must_continue ^ ((int8_t)byte < -64)) | ((byte & 0xFE) == 0xC0) | (byte > 0xF4) |
           ((one == 0xE0) & (byte < 0xA0)) | ((one == 0xED) & (byte > 0x9F)) |
           ((one == 0xF0) & (byte < 0x90)) | ((one == 0xF4) & (byte > 0x8F)) |
           ((two == 0xEF) & (one == 0xBF) & (byte >= 0xBE)) |
           ((byte < 0x20) & (byte != '\t') & (byte != '\n') & (byte != '\r'));
}

typedef struct {
    size_t line_feeds;
    int has_bad;
    int has_return;
} xi_survey;

/* Written plainly, in runs whose count fits a byte, so that the compiler vectorises it. */
static inline __attribute__((always_inline)) xi_survey xi_survey_runs(const uint8_t *text,
                                                                      size_t size) {
    enum { RUN = 192 };
    xi_survey survey = {0, 0, 0};
    for (size_t start = 0; start < size; start += RUN) {
        size_t stop = start + RUN < size ? start + RUN : size;
        uint8_t flags = 0, line_feeds = 0;
        for (size_t i = start; i < stop; i++) {
            flags |= xi_is_bad(text + i) | (text[i] == '\r') << 1;
            line_feeds += text[i] == '\n';
        }
        survey.line_feeds += line_feeds;
        survey.has_bad |= flags & 1;
        survey.has_return |= flags >> 1;
    }
    return survey;
}

#ifdef __x86_64__
__attribute__((target("avx2"))) static inline xi_survey xi_survey_wide(const uint8_t *text,
                                                                       size_t size) {
    return xi_survey_runs(text, size);
}
#endif

static inline xi_survey xi_survey_text(const uint8_t *text, size_t size) {
#ifdef __x86_64__
    if (__builtin_cpu_supports("avx2"))
        return xi_survey_wide(text, size);
#endif
    return xi_survey_runs(text, size);
}

#endif

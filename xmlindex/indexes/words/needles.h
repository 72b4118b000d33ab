/* A quick search for the places where a word may be, however it is capitalised or accented.

   Either the word is there as its plain bytes, with ASCII letters in any case. Or it has a
   diacritic, or a *variant*: a character outside ASCII whose plain form is one of the word's. */
#include "base/platform.h"

#define XI_NEEDLE_BYTES 28
#define XI_DIACRITIC_LEAD 0xCC /* the first byte of every diacritic */

typedef struct {
    uint8_t bytes[32]; /* the start of the word, in its plain form */
    size_t size;
    size_t probe; /* the last byte of its first character */
    /* For variants of two bytes and of more: the range of their first, and of their second byte. */
    uint8_t ranges[2][2][2];
    /* A place in the word is a bit, with its first character as bit 1. */
    uint32_t variant_places[256]; /* by the xi_variant_hash of a variant */
    uint32_t byte_places[256];    /* those that a byte may belong to, or be outside the word at */
} xi_needle;

static inline uint8_t xi_variant_hash(const uint8_t *at, size_t size) {
    return (uint8_t)(at[size - 1] + 64 * at[size - 2]);
}

static inline int xi_needle_at(const xi_needle *needle, const uint8_t *at, const uint8_t *end) {
    if ((size_t)(end - at) < needle->size) return 0;
    for (size_t i = 0; i < needle->size; i++)
        if ((at[i] | ((uint8_t)(at[i] - 'A') < 26) << 5) != needle->bytes[i]) return 0;
    return 1;
}

/* Whether there may be a diacritic here, or a variant between the right neighbours. */
static inline int xi_variant_at(const xi_needle *needle, const uint8_t *start, const uint8_t *at,
                                const uint8_t *end) {
    size_t size = 2 + (*at >= 0xE0) + (*at >= 0xF0);
    if (*at < 0xC0 || (size_t)(end - at) < size) return 0;
    uint32_t places = needle->variant_places[xi_variant_hash(at, size)];
    places &= needle->byte_places[at > start ? at[-1] : 0x80] << 1;
    places &= needle->byte_places[at + size < end ? at[size] : 0] >> 1;
    return (places != 0) | (*at == XI_DIACRITIC_LEAD);
}

typedef uint8_t xi_unsigned_block __attribute__((vector_size(16)));

static inline xi_block xi_in_range(xi_block bytes, int8_t shift, int8_t stop) {
    return (xi_block)((xi_unsigned_block)bytes + (uint8_t)shift) < stop;
}

/* The first place that has the needle, a diacritic or a variant, or else `end`. Memory is readable
   up to `limit`. */
static inline const uint8_t *xi_find_needle(const xi_needle *needle, const uint8_t *start,
                                            const uint8_t *end, const uint8_t *limit) {
    const uint8_t *at = start;
    size_t last = needle->size - 1, probe = needle->probe;
    int8_t one = (int8_t)(needle->bytes[probe] | 32), two = (int8_t)(needle->bytes[last] | 32);
    int8_t shifts[4], stops[4]; /* each range is moved to the bottom of the signed bytes */
    for (int i = 0; i < 4; i++) {
        const uint8_t *range = needle->ranges[i >> 1][i & 1];
        shifts[i] = (int8_t)(0x80 - range[0]);
        stops[i] = (int8_t)(range[0] > range[1] ? -128 : range[1] - range[0] - 127);
    }
    for (; at < end && (size_t)(limit - at) >= last + 17; at += 16) {
        xi_block own = xi_load_block(at), next = xi_load_block(at + 1);
        xi_block found =
            (((xi_load_block(at + probe) | 32) == one) & ((xi_load_block(at + last) | 32) == two)) |
            (xi_in_range(own, shifts[0], stops[0]) & xi_in_range(next, shifts[1], stops[1])) |
            (xi_in_range(own, shifts[2], stops[2]) & xi_in_range(next, shifts[3], stops[3])) |
            (own == (int8_t)XI_DIACRITIC_LEAD);
        for (uint32_t hits = xi_block_bits(found); hits; hits &= hits - 1) {
            const uint8_t *hit = at + xi_trailing_zeros(hits);
            if (hit >= end) return end;
            if (xi_variant_at(needle, start, hit, end) || xi_needle_at(needle, hit, end))
                return hit;
        }
    }
    for (; at < end; at++)
        if (xi_variant_at(needle, start, at, end) || xi_needle_at(needle, at, end)) return at;
    return end;
}

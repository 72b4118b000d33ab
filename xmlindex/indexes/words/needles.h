/* A quick search for the places where a word may be, however it is capitalised or accented. */
#include "base/platform.h"

#define XI_NEEDLE_BYTES 32

typedef struct {
    uint8_t bytes[XI_NEEDLE_BYTES + 4]; /* the start of the word, in its plain form */
    size_t size;
    size_t probe;        /* the last byte of its first character */
    uint8_t leads[2][2]; /* two ranges, which hold the first byte of every other spelling */
} xi_needle;

static inline int xi_needle_at(const xi_needle *needle, const uint8_t *at, const uint8_t *end) {
    if ((size_t)(end - at) < needle->size) return 0;
    for (size_t i = 0; i < needle->size; i++)
        if ((at[i] | ((uint8_t)(at[i] - 'A') < 26) << 5) != needle->bytes[i]) return 0;
    return 1;
}

static inline int xi_is_lead(const xi_needle *needle, uint8_t byte) {
    return (byte >= needle->leads[0][0] && byte <= needle->leads[0][1]) ||
           (byte >= needle->leads[1][0] && byte <= needle->leads[1][1]);
}

/* The first place that has the needle, with ASCII letters in either case, or one of its leads.
   Returns `end` if there is none. Memory is readable up to `limit`. */
static inline const uint8_t *xi_find_needle(const xi_needle *needle, const uint8_t *at,
                                            const uint8_t *end, const uint8_t *limit) {
    size_t last = needle->size - 1, probe = needle->probe;
    int8_t one = (int8_t)(needle->bytes[probe] | 32), two = (int8_t)(needle->bytes[last] | 32);
    /* Leads are negative as signed bytes, and keep their order. */
    int8_t above0 = (int8_t)(needle->leads[0][0] - 1), below0 = (int8_t)(needle->leads[0][1] + 1);
    int8_t above1 = (int8_t)(needle->leads[1][0] - 1), below1 = (int8_t)(needle->leads[1][1] + 1);
    for (; at < end && (size_t)(limit - at) >= last + 16; at += 16) {
        xi_block own = xi_load_block(at);
        xi_block leads = ((own > above0) & (own < below0)) | ((own > above1) & (own < below1));
        xi_block ends = ((xi_load_block(at + probe) | 32) == one) &
                        ((xi_load_block(at + last) | 32) == two);
        for (uint32_t hits = xi_block_bits(leads | ends); hits; hits &= hits - 1) {
            const uint8_t *hit = at + xi_trailing_zeros(hits);
            if (hit >= end) return end;
            if (xi_is_lead(needle, *hit) || xi_needle_at(needle, hit, end)) return hit;
        }
    }
    for (; at < end; at++)
        if (xi_is_lead(needle, *at) || xi_needle_at(needle, at, end)) return at;
    return end;
}

/* The scanner's loops that look at every byte, 16 or more at a time.
   Each text ends in a NUL, and the 16 bytes after that can be read. */
#ifndef XMLINDEX_CHARACTERS_H
#define XMLINDEX_CHARACTERS_H

#include "base/platform.h"

/* Copy 16 bytes, and return how many of the first ones are text that needs no more work. */
static inline size_t xi_copy_text(uint8_t *out, const uint8_t *text) {
    xi_block block = xi_load_block(text);
    memcpy(out, &block, 16);
    return xi_first_true((block == '<') | (block == '&') | (block == ']') | (block == 0));
}

/* The same for an attribute value, where tabs and line ends are not plain. */
static inline size_t xi_copy_value(uint8_t *out, const uint8_t *text, uint8_t quote) {
    xi_block block = xi_load_block(text);
    memcpy(out, &block, 16);
    return xi_first_true((block == (int8_t)quote) | (block == '<') | (block == '&') |
                         ((block & (int8_t)0xE0) == 0));
}

static inline int xi_starts_with(const uint8_t *text, const uint8_t *name, size_t size) {
    for (; xi_rarely(size > 16); text += 16, name += 16, size -= 16)
        if (xi_first_true(xi_load_block(text) != xi_load_block(name)) < 16)
            return 0;
    return xi_first_true(xi_load_block(text) != xi_load_block(name)) >= size;
}

/* Can this byte follow a name in a tag? */
static inline int xi_ends_name(uint8_t byte) {
    const uint64_t enders = 0x1FFFFFFFFULL | 1ULL << '/' | 1ULL << '=' | 1ULL << '>';
    return (byte < 64) & (int)(enders >> (byte & 63));
}

static inline size_t xi_name_size(const uint8_t *text) {
    for (size_t size = 0;; size += 16) {
        xi_block block = xi_load_block(text + size);
        size_t first = xi_first_true(((block >= 0) & (block <= ' ')) | (block == '/') |
                                     (block == '=') | (block == '>'));
        if (first < 16)
            return size + first;
    }
}

/* 0xFF if a condition holds, as in a vector comparison; and a saturating subtraction. */
#define XI_ALL(condition) ((uint8_t) - (condition))
#define XI_ABOVE(byte, limit) ((uint8_t)(((byte) > (limit) ? (byte) : (limit)) - (limit)))

/* Non-zero if this byte, given the three before it, is bad UTF-8 or a character that XML bans. */
static XI_ALWAYS_INLINE uint8_t xi_is_bad(const uint8_t *at) {
    uint8_t byte = at[0], one = at[-1], two = at[-2], three = at[-3];
    uint8_t awaited = XI_ABOVE(one, 0xBF) | XI_ABOVE(two, 0xDF) | XI_ABOVE(three, 0xEF);
    uint8_t misplaced = XI_ALL(awaited != 0) ^ XI_ALL((int8_t)byte < (int8_t)0xC0);
    uint8_t never = XI_ALL((byte & 0xFE) == 0xC0) | XI_ABOVE(byte, 0xF4);
    /* Overlong after E0 or F0, a surrogate after ED, past the last code point after F4. */
    uint8_t not_after_e = (int8_t)byte < (int8_t)0xA0 ? 0xE0 : 0xED;
    uint8_t not_after_f = (int8_t)byte < (int8_t)0x90 ? 0xF0 : 0xF4;
    uint8_t out_of_range = XI_ALL(one == not_after_e) | XI_ALL(one == not_after_f);
    uint8_t fffe = XI_ALL((uint8_t)((two ^ 0xEF) | (one ^ 0xBF) | ((byte | 1) ^ 0xBF)) == 0);
    uint8_t white = XI_ALL((byte | 4) == '\r') | XI_ALL(byte == '\n'); /* a tab is '\r' less 4 */
    return misplaced | never | out_of_range | fffe | (XI_ALL(byte < 0x20) & ~white);
}

typedef struct {
    size_t line_feeds;
    int has_bad;
    int has_return;
} xi_survey;

/* Count a text's line feeds, and look for bad bytes and carriage returns. It is plain C with a
   tally for each of 64 lanes, so that the compiler vectorises it. */
static XI_ALWAYS_INLINE xi_survey xi_survey_lanes(const uint8_t *text, size_t size) {
    enum { LANES = 64 };
    xi_survey survey = {0, 0, 0};
    while (size >= LANES) {
        uint8_t bad[LANES] = {0}, returns[LANES] = {0}, line_feeds[LANES] = {0};
        for (int round = 0; round < 255 && size >= LANES; round++, text += LANES, size -= LANES)
            for (int lane = 0; lane < LANES; lane++) {
                bad[lane] |= xi_is_bad(text + lane);
                returns[lane] |= XI_ALL(text[lane] == '\r');
                line_feeds[lane] += text[lane] == '\n';
            }
        for (int lane = 0; lane < LANES; lane++) {
            survey.has_bad |= bad[lane];
            survey.has_return |= returns[lane];
            survey.line_feeds += line_feeds[lane];
        }
    }
    for (; size; text++, size--) {
        survey.has_bad |= xi_is_bad(text);
        survey.has_return |= *text == '\r';
        survey.line_feeds += *text == '\n';
    }
    return survey;
}

XI_WIDE static inline xi_survey xi_survey_wide(const uint8_t *text, size_t size) {
    return xi_survey_lanes(text, size);
}

static inline xi_survey xi_survey_text(const uint8_t *text, size_t size) {
    return xi_has_wide() ? xi_survey_wide(text, size) : xi_survey_lanes(text, size);
}

#endif

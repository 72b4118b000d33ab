/* Routines on stored values that the writer and the queries share: hashing, Bloom filters, number
   parsing and searching. The hash and the filter are part of the storage format. */
#ifndef XMLINDEX_VALUES_H
#define XMLINDEX_VALUES_H

#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#include "base/platform.h"

static inline uint64_t xi_load(const uint8_t *p) {
    uint64_t word;
    memcpy(&word, p, 8);
    return word;
}

/* Up to 7 bytes as a word. Memory is readable up to `limit`. */
static inline uint64_t xi_load_short(const uint8_t *p, size_t size, const uint8_t *limit) {
    uint64_t word = 0;
    if (limit - p >= 8) return xi_load(p) & ((1ULL << (8 * size)) - 1);
    memcpy(&word, p, size);
    return word;
}

static inline uint64_t xi_mix(uint64_t h) {
    h *= 0x9E3779B97F4A7C15ULL;
    return h ^ (h >> 32);
}

/* The stored hash of a value. Values of under 8 bytes never collide. Of a value of over 256 bytes,
   only the first and last 128 count. */
static inline uint64_t xi_hash(const uint8_t *p, size_t size, const uint8_t *limit) {
    if (size < 8) return xi_mix(xi_mix(xi_load_short(p, size, limit) | (uint64_t)size << 56));
    uint64_t h = xi_mix(size);
    for (size_t i = 0; i + 8 < size; i += 8) {
        if (i == 128 && size > 256) i = size - 128;
        h = xi_mix(h ^ xi_load(p + i));
    }
    return xi_mix(xi_mix(h ^ xi_load(p + size - 8)));
}

/* A Bloom filter that sets up to five bits, its probes, in one 64-bit word. */
static inline size_t xi_filter_word(uint64_t hash, size_t words) {
    return (size_t)((hash >> 32) * words >> 32);
}

static inline uint64_t xi_filter_bits(uint64_t hash, unsigned probes) {
    uint64_t bits = 0;
    for (unsigned probe = 0; probe < probes; probe++) bits |= 1ULL << (hash >> 6 * probe & 63);
    return bits;
}

static inline int xi_is_space(uint8_t c) { return c == ' ' || c == '\n' || c == '\t' || c == '\r'; }

/* The slow path of xi_number, correctly rounded. strtod gets no decimal point, because that
   depends on the locale. Past 768 digits, only whether the rest is zero matters. */
static double xi_long_number(const uint8_t *p, const uint8_t *end, long exponent) {
    char text[832];
    size_t used = 0;
    int rest = 0;
    for (; p < end; p++) {
        if (*p == '.' || (*p == '0' && !used)) continue;
        if (used < 800) text[used++] = (char)*p;
        else exponent++, rest |= *p != '0';
    }
    text[used++] = rest ? '1' : '0';
    snprintf(text + used, sizeof text - used, "e%ld", exponent - 1);
    return strtod(text, NULL);
}

/* XPath's number(). Unless `strict`, an exponent may follow. */
static inline double xi_number(const uint8_t *p, size_t size, int strict) {
    static const double tens[] = {1e0, 1e1, 1e2,  1e3,  1e4,  1e5,  1e6,  1e7,
                                  1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14, 1e15};
    const uint8_t *end = p + size;
    if (!size || *p > '9') return NAN;
    while (p < end && xi_is_space(*p)) p++;
    int negative = p < end && *p == '-';
    const uint8_t *first = p += negative;
    uint64_t whole = 0;
    long digits = 0, exponent = 0;
    for (; p < end && (uint8_t)(*p - '0') < 10; p++, digits++) whole = whole * 10 + (*p - '0');
    if (p < end && *p == '.')
        for (p++; p < end && (uint8_t)(*p - '0') < 10; p++, digits++, exponent--)
            whole = whole * 10 + (*p - '0');
    if (!digits) return NAN;
    const uint8_t *last = p;
    if (!strict && p < end && (*p | 32) == 'e') {
        int minus = ++p < end && *p == '-';
        long power = 0;
        p += p < end && (minus || *p == '+');
        if (p == end || (uint8_t)(*p - '0') >= 10) return NAN;
        for (; p < end && (uint8_t)(*p - '0') < 10; p++)
            if (power < 100000000) power = power * 10 + (*p - '0');
        exponent += minus ? -power : power;
    }
    while (p < end && xi_is_space(*p)) p++;
    if (p != end) return NAN;
    double value;
    if (digits > 15 || exponent > 0 || exponent < -15) value = xi_long_number(first, last, exponent);
    else value = exponent ? (double)(int64_t)whole / tens[-exponent] : (double)(int64_t)whole;
    return negative ? -value : value;
}

/* A quick test that rules out most text that starts with a digit, such as a checksum, without the
   branches of xi_number. It reads 16 bytes. */
static inline int xi_may_be_number(const uint8_t *p, size_t size) {
    xi_block block = xi_load_block(p);
    return xi_first_true((block > '9') & ((block | 32) != 'e')) >= (size < 16 ? size : 16);
}

/* Split 0xFF-terminated values: `starts` gets the offset of each, and then the end of the last.
   It needs room for count + 66 items. Returns whether there are exactly `count` values. */
static inline int xi_find_starts(const uint8_t *data, uint32_t size, uint32_t *starts,
                                 uint32_t count) {
    uint32_t found = 0, i = 0;
    starts[0] = 0;
    for (; size - i >= 64 && found <= count; i += 64) {
        uint64_t hits = 0;
        for (int part = 0; part < 64; part += 16)
            hits |= (uint64_t)xi_block_bits(xi_load_block(data + i + part) == -1) << part;
        /* Four at a time, even if there are fewer: a branch for each would be mispredicted. */
        do {
            for (int unrolled = 0; unrolled < 4; unrolled++) {
                starts[found + 1] = i + 1 + xi_trailing_zeros(hits | 1ULL << 63);
                found += hits != 0;
                hits &= hits - 1;
            }
        } while (hits);
    }
    for (; i < size && found <= count; i++) {
        starts[found + 1] = i + 1;
        found += data[i] == 0xFF;
    }
    return found == count && starts[count] == size;
}

/* Substring search. It compares the needle's first and last byte at 16 places at once, and falls
   back on memmem if that finds too many false candidates. */
static inline const uint8_t *xi_search(const uint8_t *data, size_t size, const uint8_t *needle,
                                       size_t length) {
    size_t i = 0;
    if (!length) return data;
    int8_t first = (int8_t)needle[0], last = (int8_t)needle[length - 1];
    for (size_t wasted = 0; i + length + 15 <= size && wasted <= 4 * i + 256; i += 16) {
        unsigned hits = xi_block_bits((xi_load_block(data + i) == first) &
                                      (xi_load_block(data + i + length - 1) == last));
        for (; hits; hits &= hits - 1, wasted += length + 16)
            if (!memcmp(data + i + xi_trailing_zeros(hits), needle, length))
                return data + i + xi_trailing_zeros(hits);
    }
    if (size - i < length + 32) {
        for (; i + length <= size; i++)
            if (data[i] == needle[0] && !memcmp(data + i, needle, length)) return data + i;
        return NULL;
    }
    return (const uint8_t *)xi_memmem(data + i, size - i, needle, length);
}

#endif

/* Most values need no escaping. Finding that out sixteen bytes at a time spares a loop over each
   byte, whose end the processor cannot foresee. The vector types become SSE2 or NEON. */
#ifndef XMLINDEX_PLAIN_H
#define XMLINDEX_PLAIN_H

#include <stdint.h>
#include <string.h>

typedef uint8_t xi_block __attribute__((vector_size(16)));
typedef uint64_t xi_halves __attribute__((vector_size(16)));

/* Copies a value, and says whether XML takes it as it is. Up to 16 bytes after both `value` and
   `target` are touched. */
static inline int xi_copy_plain(uint8_t *target, const uint8_t *value, size_t size, int in_text) {
    const xi_block places = {0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15};
    xi_block found = {0};
    size_t done = 0;
    do {
        xi_block bytes;
        memcpy(&bytes, value + done, 16);
        memcpy(target + done, &bytes, 16);
        xi_block special = (xi_block)(bytes < 32);
        if (in_text) special &= (xi_block)((bytes != '\n') & (bytes != '\t'));
        else special |= (xi_block)(bytes == '"');
        special |= (xi_block)((bytes == '<') | (bytes == '>') | (bytes == '&'));
        uint8_t left = size - done < 16 ? (uint8_t)(size - done) : 16;
        found |= special & (xi_block)(places < left);
        done += 16;
    } while (done < size);
    return !(((xi_halves)found)[0] | ((xi_halves)found)[1]);
}

#endif

/* The fast path of XML escaping. Most values need none, and checking sixteen bytes at a time avoids
   a loop over single bytes, whose exit branch the processor would mispredict. */
#ifndef XMLINDEX_PLAIN_H
#define XMLINDEX_PLAIN_H

#include "base/platform.h"

/* Copies a value, and returns whether it needs no escaping. It may read up to 16 bytes past the end
   of `value`, and write as many past the end of the copy. */
static inline int xi_copy_plain(uint8_t *target, const uint8_t *value, size_t size, int in_text) {
    const xi_block places = {0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15};
    xi_block found = {0};
    size_t done = 0;
    do {
        xi_block bytes = xi_load_block(value + done);
        memcpy(target + done, &bytes, 16);
        xi_block special = (bytes & (int8_t)0xE0) == 0;
        if (in_text) special &= (bytes != '\n') & (bytes != '\t');
        else special |= bytes == '"';
        special |= (bytes == '<') | (bytes == '>') | (bytes == '&');
        int8_t left = size - done < 16 ? (int8_t)(size - done) : 16;
        found |= special & (places < left);
        done += 16;
    } while (done < size);
    return !xi_block_bits(found);
}

#endif

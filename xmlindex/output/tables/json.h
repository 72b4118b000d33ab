/* The fast path of JSON escaping, which checks sixteen bytes at a time. */
#ifndef XMLINDEX_JSON_H
#define XMLINDEX_JSON_H

#include "base/platform.h"

/* Copies a value, and returns whether it needs no escaping. It may read up to 16 bytes past the end
   of `value`, and write as many past the end of the copy. */
static inline int xi_copy_json(uint8_t *target, const uint8_t *value, size_t size) {
    for (size_t done = 0; done < size; done += 16) {
        xi_block bytes = xi_load_block(value + done);
        memcpy(target + done, &bytes, 16);
        xi_block special = ((bytes & (int8_t)0xE0) == 0) | (bytes == '"') | (bytes == '\\');
        size_t first = xi_first_true(special);
        if (xi_rarely((first < 16) & (done + first < size))) return 0;
    }
    return 1;
}

#endif

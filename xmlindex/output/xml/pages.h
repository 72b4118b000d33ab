/* Filling a large block of fresh memory is mostly page faults, unless its pages are huge. */
#ifndef XMLINDEX_PAGES_H
#define XMLINDEX_PAGES_H

#include <stdint.h>
#include <sys/mman.h>
#include <unistd.h>

/* Only advice. It covers every page of the block, so that its mapping stays one and can grow. */
static inline void xi_prefer_huge_pages(void *block, size_t size) {
#ifdef MADV_HUGEPAGE
    size_t before = (uintptr_t)block % (size_t)sysconf(_SC_PAGESIZE);
    if (size >= 4 << 20) madvise((char *)block - before, before + size, MADV_HUGEPAGE);
#endif
}

#endif

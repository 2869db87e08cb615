/* Page faults would take most of the time of filling a block of many megabytes, were its pages small. */
#ifndef RIG_TREE_PAGES_H
#define RIG_TREE_PAGES_H

#include <stddef.h>
#include <stdint.h>
#include <sys/mman.h>

/* A hint, for a block that has not been written yet. Returns the block. */
static inline void *prefer_huge_pages(void *block, size_t size) {
#ifdef MADV_HUGEPAGE
    const size_t page = (size_t)1 << 21, skipped = page - (uintptr_t)block % page;
    if (size > skipped + page)
        madvise((char *)block + skipped, (size - skipped) / page * page, MADV_HUGEPAGE);
#endif
    return block;
}

#endif

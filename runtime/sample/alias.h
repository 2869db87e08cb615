/* Walker's alias method, as Vose builds it: an index drawn in constant time from given weights. The table is
 * made in floating point, so each chance is off by a few rounding errors; a weight of 0 is never drawn. */
#ifndef RIG_SAMPLE_ALIAS_H
#define RIG_SAMPLE_ALIAS_H

#include <stdbool.h>

#include "runtime/sample/random.h"

typedef struct {
    uint64_t threshold; /* a random word below it picks choices[0] */
    uint32_t choices[2];
} AliasSlot;

typedef struct {
    AliasSlot *slots;
    size_t count;
} AliasTable;

/* False, with nothing to clear, unless the weights (fewer than 2^32) are finite, none is negative and some
 * are positive. */
bool alias_init(AliasTable *table, const double *weights, size_t count);
void alias_clear(AliasTable *table);

/* The high half of one word times the count picks the slot, and the low half one of its two choices. */
static inline size_t alias_draw(const AliasTable *table, RandomStream *stream) {
    const __uint128_t product = (__uint128_t)random_bits(stream) * table->count;
    const AliasSlot *const slot = &table->slots[(size_t)(product >> 64)];
    return slot->choices[(uint64_t)product >= slot->threshold];
}

#endif

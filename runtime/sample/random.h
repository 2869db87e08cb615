/* Random streams from Philox4x64-10 (Salmon, Moraes, Dror and Shaw, "Parallel random numbers: as easy as 1,
 * 2, 3"). A stream is a key and a counter, so tasks that each take their own branch of one stream get the
 * same numbers in any order and on any thread. */
#ifndef RIG_SAMPLE_RANDOM_H
#define RIG_SAMPLE_RANDOM_H

#include <stddef.h>
#include <stdint.h>

enum { RANDOM_BUFFER_WORDS = 16 };

typedef struct {
    uint64_t key[2];
    uint64_t block; /* the next to be made */
    uint64_t words[RANDOM_BUFFER_WORDS];
    size_t unused; /* of the words */
} RandomStream;

RandomStream random_stream(uint64_t seed);
/* One stream for each index, whatever has been drawn from the trunk. Each use needs a trunk of its own. */
RandomStream random_branch(const RandomStream *trunk, uint64_t index);

void random_refill(RandomStream *stream);

static inline uint64_t random_bits(RandomStream *stream) {
    if (stream->unused == 0)
        random_refill(stream);
    return stream->words[RANDOM_BUFFER_WORDS - stream->unused--];
}

/* An odd multiple of 2^-53, so strictly between 0 and 1 in every rounding mode. */
static inline double random_unit(RandomStream *stream) {
    return (double)(int64_t)(random_bits(stream) >> 11 | 1) * 0x1p-53;
}

/* Each of 0 to bound - 1 equally often; the bound is positive. */
uint64_t random_below(RandomStream *stream, uint64_t bound);
/* Standard variates, in plain floating point. */
double random_normal(RandomStream *stream);
double random_exponential(RandomStream *stream);

#endif

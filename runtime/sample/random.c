#include "runtime/sample/random.h"

#include <math.h>
#include <string.h>

#include <Random123/philox.h>

/* The counter's second word keeps a stream's numbers apart from the keys of its branches. */
typedef enum { DOMAIN_NUMBERS, DOMAIN_BRANCHES } Domain;

static philox4x64_ctr_t block_of(const RandomStream *stream, Domain domain, uint64_t index) {
    const philox4x64_ctr_t counter = {{index, domain, 0, 0}};
    const philox4x64_key_t key = {{stream->key[0], stream->key[1]}};
    return philox4x64(counter, key);
}

RandomStream random_stream(uint64_t seed) {
    return (RandomStream){.key = {seed, 0}};
}

RandomStream random_branch(const RandomStream *trunk, uint64_t index) {
    const philox4x64_ctr_t block = block_of(trunk, DOMAIN_BRANCHES, index);
    return (RandomStream){.key = {block.v[0], block.v[1]}};
}

void random_refill(RandomStream *stream) {
    for (size_t word = 0; word < RANDOM_BUFFER_WORDS; word += 4) {
        const philox4x64_ctr_t block = block_of(stream, DOMAIN_NUMBERS, stream->block++);
        memcpy(stream->words + word, block.v, sizeof block.v);
    }
    stream->unused = RANDOM_BUFFER_WORDS;
}

uint64_t random_below(RandomStream *stream, uint64_t bound) {
    const uint64_t surplus = -bound % bound;
    for (;;) {
        const uint64_t bits = random_bits(stream);
        if (bits >= surplus)
            return bits % bound;
    }
}

double random_normal(RandomStream *stream) {
    const double radius = sqrt(2 * random_exponential(stream));
    return radius * cos(2 * M_PI * random_unit(stream));
}

double random_exponential(RandomStream *stream) {
    return -log(random_unit(stream));
}

/* What is left of a verb's limits on time, boxes and memory. */
#ifndef RIG_SEARCH_ALLOWANCE_H
#define RIG_SEARCH_ALLOWANCE_H

#include "runtime/search/search.h"

typedef struct {
    SearchLimits limits;
    const Context *context;
    double start;
    uint64_t boxes; /* spent so far; its user counts them */
} Allowance;

static inline Allowance allowance_start(SearchLimits limits, const Context *context) {
    return (Allowance){.limits = limits, .context = context, .start = context_now()};
}

static inline double allowance_seconds(const Allowance *allowance) {
    return context_now() - allowance->start;
}

/* The limit that has been reached, if any, with so many bytes in use. */
static inline SearchLimit allowance_check(const Allowance *allowance, size_t bytes) {
    return context_interrupted(allowance->context)                     ? SEARCH_LIMIT_INTERRUPT
           : allowance->boxes >= allowance->limits.boxes               ? SEARCH_LIMIT_BOXES
           : bytes > allowance->limits.bytes                           ? SEARCH_LIMIT_MEMORY
           : allowance_seconds(allowance) >= allowance->limits.seconds ? SEARCH_LIMIT_TIME
                                                                       : SEARCH_LIMIT_NONE;
}

/* One of `shares` equal parts of the rest, for an inner search. */
static inline SearchLimits allowance_share(const Allowance *allowance, size_t shares) {
    const SearchLimits limits = allowance->limits;
    const uint64_t boxes = limits.boxes > allowance->boxes ? (limits.boxes - allowance->boxes) / shares : 0;
    return (SearchLimits){.seconds = fmax(limits.seconds - allowance_seconds(allowance), 0) / (double)shares,
                          .boxes = boxes > 0 ? boxes : 1,
                          .bytes = limits.bytes};
}

static inline void allowance_report(const Allowance *allowance, const char *activity, Interval bounds) {
    const Progress progress = {activity, bounds, allowance->boxes, allowance_seconds(allowance)};
    context_report(allowance->context, &progress);
}

#endif

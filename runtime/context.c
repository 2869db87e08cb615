#include "runtime/context.h"

#include <time.h>

Context context_default(void) {
    return (Context){.kernel = kernel_best(), .precision = DOUBLE_PRECISION, .threads = 1};
}

bool context_interrupted(const Context *context) {
    return context->interrupt && atomic_load_explicit(context->interrupt, memory_order_relaxed);
}

void context_report(const Context *context, const Progress *progress) {
    if (context->progress)
        context->progress(progress, context->listener);
}

double context_now(void) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (double)now.tv_sec + 1e-9 * (double)now.tv_nsec;
}

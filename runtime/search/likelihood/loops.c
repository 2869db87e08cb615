#include "runtime/arith/lanes_portable.h"

#include "runtime/search/likelihood/loops_body.h"

static const Loops loops_portable = LOOPS_FUNCTIONS;

const Loops *loops_for(const Kernel *kernel) {
#ifdef __x86_64__
    if (strcmp(kernel->name, "avx512") == 0)
        return &loops_avx512;
    if (strcmp(kernel->name, "avx2") == 0)
        return &loops_avx2;
#else
    (void)kernel;
#endif
    return &loops_portable;
}

#include "runtime/arith/lanes_portable.h"

#include "runtime/search/likelihood/dense_body.h"

static const Dense dense_portable = DENSE_FUNCTIONS;

const Dense *dense_for(const Kernel *kernel) {
#ifdef __x86_64__
    if (strcmp(kernel->name, "avx512") == 0)
        return &dense_avx512;
    if (strcmp(kernel->name, "avx2") == 0)
        return &dense_avx2;
#else
    (void)kernel;
#endif
    return &dense_portable;
}

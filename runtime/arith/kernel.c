#include "runtime/arith/kernel_variant.h"

#include <string.h>

enum { KERNEL_COUNT = 3 };

/* Those that this processor runs, fastest first. */
static size_t list_kernels(const Kernel *kernels[KERNEL_COUNT]) {
    size_t count = 0;
#ifdef __x86_64__
    const bool has_avx2 = __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma");
    if (has_avx2 && __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq"))
        kernels[count++] = &kernel_avx512;
    if (has_avx2)
        kernels[count++] = &kernel_avx2;
#endif
    kernels[count++] = &kernel_portable;
    return count;
}

const Kernel *kernel_best(void) {
    const Kernel *kernels[KERNEL_COUNT];
    list_kernels(kernels);
    return kernels[0];
}

const Kernel *kernel_named(const char *name) {
    const Kernel *kernels[KERNEL_COUNT];
    const size_t count = list_kernels(kernels);
    for (size_t i = 0; i < count; i++)
        if (strcmp(kernels[i]->name, name) == 0)
            return kernels[i];
    return NULL;
}

/* The dense loops for any processor, and the choice among the instruction sets. */
#include <stddef.h>

#define DENSE_NAME dense_portable
#define TARGET
#define INLINE __attribute__((always_inline)) static inline
#define WIDTH ((size_t)2)
#define TILE_VECTORS 2

typedef double Vector __attribute__((vector_size(16)));
typedef double Quad[4];

INLINE Vector splat(double x) {
    return (Vector){x, x};
}

INLINE Vector fused(Vector a, Vector b, Vector c) {
    return a * b + c;
}

INLINE Vector load_part(const double *from, size_t lanes) {
    return (Vector){from[0], lanes == WIDTH ? from[1] : 0};
}

INLINE void store_part(double *to, Vector vector, size_t lanes) {
    to[0] = vector[0];
    if (lanes == WIDTH)
        to[1] = vector[1];
}

INLINE void totals(Quad *result, Vector a, Vector b, Vector c, Vector d) {
    (*result)[0] = a[0] + a[1];
    (*result)[1] = b[0] + b[1];
    (*result)[2] = c[0] + c[1];
    (*result)[3] = d[0] + d[1];
}

#include "runtime/fit/dense_loops.h"

const Dense *dense_for(const Kernel *kernel) {
#ifdef __x86_64__
    if (strcmp(kernel->name, "avx512") == 0)
        return &dense_avx512;
    if (strcmp(kernel->name, "avx2") == 0)
        return &dense_avx2;
#endif
    (void)kernel;
    return &dense_portable;
}

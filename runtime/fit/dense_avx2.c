/* The dense loops in AVX2 with FMA. */
#include <immintrin.h>
#include <stddef.h>

#define DENSE_NAME dense_avx2
#define TARGET __attribute__((target("avx2,fma")))
#define INLINE TARGET __attribute__((always_inline)) static inline
#define WIDTH ((size_t)4)
#define TILE_VECTORS 2

typedef double Vector __attribute__((vector_size(32)));
typedef Vector Quad;

INLINE Vector splat(double x) {
    return _mm256_set1_pd(x);
}

INLINE Vector fused(Vector a, Vector b, Vector c) {
    return _mm256_fmadd_pd(a, b, c);
}

INLINE __m256i first_lanes(size_t lanes) {
    return _mm256_cmpgt_epi64(_mm256_set1_epi64x((long long)lanes), _mm256_setr_epi64x(0, 1, 2, 3));
}

INLINE Vector load_part(const double *from, size_t lanes) {
    if (lanes == WIDTH)
        return _mm256_loadu_pd(from);
    return _mm256_maskload_pd(from, first_lanes(lanes));
}

INLINE void store_part(double *to, Vector vector, size_t lanes) {
    if (lanes == WIDTH)
        _mm256_storeu_pd(to, vector);
    else
        _mm256_maskstore_pd(to, first_lanes(lanes), vector);
}

INLINE void totals(Quad *result, Vector a, Vector b, Vector c, Vector d) {
    const Vector ab = _mm256_hadd_pd(a, b), cd = _mm256_hadd_pd(c, d);
    *result = _mm256_permute2f128_pd(ab, cd, 0x20) + _mm256_permute2f128_pd(ab, cd, 0x31);
}

#include "runtime/fit/dense_loops.h"

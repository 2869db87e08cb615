/* The dense loops in AVX-512. */
#include <immintrin.h>
#include <stddef.h>

#define DENSE_NAME dense_avx512
#define TARGET __attribute__((target("avx512f,avx512dq,fma")))
#define INLINE TARGET __attribute__((always_inline)) static inline
#define WIDTH ((size_t)8)
#define TILE_VECTORS 4

typedef double Vector __attribute__((vector_size(64)));
typedef __m256d Quad;

INLINE Vector splat(double x) {
    return _mm512_set1_pd(x);
}

INLINE Vector fused(Vector a, Vector b, Vector c) {
    return _mm512_fmadd_pd(a, b, c);
}

INLINE Vector load_part(const double *from, size_t lanes) {
    return _mm512_maskz_loadu_pd((__mmask8)((1U << lanes) - 1), from);
}

INLINE void store_part(double *to, Vector vector, size_t lanes) {
    _mm512_mask_storeu_pd(to, (__mmask8)((1U << lanes) - 1), vector);
}

INLINE void totals(Quad *result, Vector a, Vector b, Vector c, Vector d) {
    const Vector ab = _mm512_unpacklo_pd(a, b) + _mm512_unpackhi_pd(a, b);
    const Vector cd = _mm512_unpacklo_pd(c, d) + _mm512_unpackhi_pd(c, d);
    const Vector halves = _mm512_permutex2var_pd(ab, _mm512_setr_epi64(0, 1, 8, 9, 4, 5, 12, 13), cd) +
                          _mm512_permutex2var_pd(ab, _mm512_setr_epi64(2, 3, 10, 11, 6, 7, 14, 15), cd);
    *result = _mm512_castpd512_pd256(halves) + _mm512_extractf64x4_pd(halves, 1);
}

#include "runtime/fit/dense_loops.h"

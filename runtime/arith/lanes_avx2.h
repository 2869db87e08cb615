/* The instruction-set layer for AVX2 with FMA, as lanes_portable.h specifies it. */
#ifndef RIG_ARITH_LANES_AVX2_H
#define RIG_ARITH_LANES_AVX2_H

#include <immintrin.h>
#include <stdint.h>

#define LANES_WIDTH 4
#define LANES_FUSED 1
#define LANES static inline __attribute__((always_inline, target("avx2,fma")))
#define LANES_OUTLINED static __attribute__((noinline, unused, target("avx2,fma")))

typedef __m256d Vec;
typedef uint64_t Bits __attribute__((vector_size(32)));
typedef __m256d Mask;

LANES Bits vec_to_bits(Vec x) {
    return (Bits)x;
}
LANES Vec vec_from_bits(Bits x) {
    return (Vec)x;
}
LANES Vec vec_of(double x) {
    return _mm256_set1_pd(x);
}
LANES Vec vec_load(const double *from) {
    return _mm256_loadu_pd(from);
}
LANES void vec_store(double *to, Vec x) {
    _mm256_storeu_pd(to, x);
}
LANES double vec_total(Vec x) {
    return (x[0] + x[2]) + (x[1] + x[3]);
}
LANES Vec vec_neg(Vec x) {
    return -x;
}
LANES Vec vec_abs(Vec x) {
    return _mm256_andnot_pd(vec_of(-0.0), x);
}
LANES Vec vec_sqrt(Vec x) {
    return _mm256_sqrt_pd(x);
}
LANES Vec vec_floor(Vec x) {
    return _mm256_round_pd(x, _MM_FROUND_TO_NEG_INF | _MM_FROUND_NO_EXC);
}
LANES Vec vec_fma(Vec a, Vec b, Vec c) {
    return _mm256_fmadd_pd(a, b, c);
}
LANES Vec vec_round(Vec x) {
    return _mm256_round_pd(x, _MM_FROUND_TO_NEAREST_INT | _MM_FROUND_NO_EXC);
}
LANES Vec vec_min(Vec a, Vec b) {
    return _mm256_min_pd(a, b);
}
LANES Vec vec_max(Vec a, Vec b) {
    return _mm256_max_pd(a, b);
}
LANES Mask vec_less(Vec a, Vec b) {
    return _mm256_cmp_pd(a, b, _CMP_LT_OQ);
}
LANES Mask vec_at_most(Vec a, Vec b) {
    return _mm256_cmp_pd(a, b, _CMP_LE_OQ);
}
LANES Mask vec_equal(Vec a, Vec b) {
    return _mm256_cmp_pd(a, b, _CMP_EQ_OQ);
}
LANES Mask vec_either_nan(Vec a, Vec b) {
    return _mm256_cmp_pd(a, b, _CMP_UNORD_Q);
}
LANES Vec vec_select(Mask mask, Vec yes, Vec no) {
    return _mm256_blendv_pd(no, yes, mask);
}
LANES Vec vec_by_sign(Vec x, Vec negative, Vec positive) {
    return _mm256_blendv_pd(positive, negative, x);
}

/* Four loads are faster than a gather on most processors. */
LANES Vec vec_lookup(const double table[16], Bits index) {
    const Bits entry = index & 15;
    return (Vec){table[entry[0]], table[entry[1]], table[entry[2]], table[entry[3]]};
}

LANES Mask mask_and(Mask a, Mask b) {
    return _mm256_and_pd(a, b);
}
LANES Mask mask_or(Mask a, Mask b) {
    return _mm256_or_pd(a, b);
}
LANES Mask mask_not(Mask a) {
    return (Mask) ~(Bits)a;
}
LANES unsigned mask_lanes(Mask a) {
    return (unsigned)_mm256_movemask_pd(a);
}

#endif

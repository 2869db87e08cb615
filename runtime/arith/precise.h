/* Intervals at any precision: MPFI, with the set-based rules of op.h. Results are rounded outward to the
 * precision of the result, which may be an argument too. Nothing here depends on the rounding mode. */
#ifndef RIG_ARITH_PRECISE_H
#define RIG_ARITH_PRECISE_H

#include <stdio.h>

#include <mpfi.h>

#include "runtime/arith/interval.h"

/* Both ends of the empty set are NaN. */
typedef __mpfi_struct Precise;

void precise_init(Precise *x, Precision precision);
void precise_clear(Precise *x);
Precise *precise_array_new(size_t count, Precision precision);
void precise_array_free(Precise *array, size_t count);

void precise_set(Precise *result, const Precise *x);
void precise_set_interval(Precise *result, Interval x);
Interval precise_to_interval(const Precise *x);
bool precise_is_empty(const Precise *x);
bool precise_is_zero(const Precise *x);

/* Arguments beyond the operation's arity may be NULL. */
void precise_apply(Precise *result, Op op, const Precise *a, const Precise *b, const Precise *c);
void precise_hull(Precise *result, const Precise *a, const Precise *b);
void precise_intersect(Precise *result, const Precise *a, const Precise *b);
/* A single finite point near the middle. */
void precise_mid(Precise *result, const Precise *x);

#endif

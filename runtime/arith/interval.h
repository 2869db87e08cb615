/* Intervals of doubles, one at a time. An interval is a closed set of reals: an infinite end is not a member,
 * and both ends of the empty set are NaN.
 *
 * Every function here that rounds needs the upward mode that rounding_enter sets. Compilers may move
 * arithmetic across a change of mode, so a function that calls rounding_enter does no interval arithmetic
 * itself: it calls one marked ROUNDED. */
#ifndef RIG_ARITH_INTERVAL_H
#define RIG_ARITH_INTERVAL_H

#include <math.h>
#include <stdbool.h>
#include <stdint.h>

#include "runtime/arith/op.h"

typedef long Precision; /* bits */
enum { DOUBLE_PRECISION = 53 };

typedef struct {
    double lo, hi;
} Interval;

typedef struct {
    uint64_t control;
} RoundingMode;

#define ROUNDED __attribute__((noinline))

/* Sets upward rounding with gradual underflow, and returns what to restore. Cheap when nested. */
RoundingMode rounding_enter(void);
/* The same for rounding to nearest, which foreign code such as LAPACK, strtod and printf expects. */
RoundingMode rounding_enter_nearest(void);
void rounding_leave(RoundingMode saved);

#define INTERVAL_EMPTY ((Interval){NAN, NAN})
#define INTERVAL_ENTIRE ((Interval){-INFINITY, INFINITY})

static inline Interval interval_point(double x) {
    return (Interval){x, x};
}

static inline bool interval_is_empty(Interval x) {
    return !(x.lo <= x.hi);
}

static inline bool interval_is_bounded(Interval x) {
    return x.lo > -INFINITY && x.hi < INFINITY;
}

static inline bool interval_contains(Interval x, double point) {
    return x.lo <= point && point <= x.hi;
}

static inline bool interval_is_subset(Interval inner, Interval outer) {
    return interval_is_empty(inner) || (outer.lo <= inner.lo && inner.hi <= outer.hi);
}

static inline double interval_width(Interval x) {
    return x.hi - x.lo;
}

static inline Interval interval_neg(Interval x) {
    return (Interval){-x.hi, -x.lo};
}

static inline Interval interval_add(Interval a, Interval b) {
    return (Interval){-(-a.lo - b.lo), a.hi + b.hi};
}

static inline Interval interval_sub(Interval a, Interval b) {
    return (Interval){-(b.hi - a.lo), a.hi - b.lo};
}

Interval interval_mul(Interval a, Interval b);
Interval interval_div(Interval a, Interval b);
Interval interval_sqr(Interval x);
Interval interval_sqrt(Interval x);
Interval interval_exp(Interval x);
Interval interval_log(Interval x);
/* Any operation; arguments beyond its arity are ignored. */
Interval interval_apply(Op op, Interval a, Interval b, Interval c);
/* True only if the operation is defined at every point of the arguments. Any rounding mode will do. */
bool interval_is_in_domain(Op op, Interval a, Interval b);

Interval interval_hull(Interval a, Interval b);
Interval interval_intersect(Interval a, Interval b);
/* A finite member of a non-empty interval, as IEEE 1788's mid gives for unbounded ones. */
double interval_mid(Interval x);
/* The largest and the smallest absolute value of a member. */
double interval_mag(Interval x);
double interval_mig(Interval x);
/* IEEE 1788's mulRevToPair: all x with b x = c, as two ascending pieces, of which either may be empty. */
void interval_div_pair(Interval pieces[2], Interval c, Interval b);

#endif

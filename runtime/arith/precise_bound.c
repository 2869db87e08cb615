/* Directed bounds at one point, for functions that MPFR lacks or can take minutes over. Each step rounds in
 * the direction that moves the final result the way that was asked. */
#include "runtime/arith/precise_function.h"

enum {
    GUARD_BITS = 32,
    /* MPFR's gamma functions need Bernoulli numbers, whose cost grows faster than the square of the
       precision. */
    GAMMA_PRECISION_LIMIT = 4096,
};

static mpfr_rnd_t opposite(mpfr_rnd_t direction) {
    return direction == MPFR_RNDD ? MPFR_RNDU : MPFR_RNDD;
}

static Precision gamma_precision(mpfr_srcptr result) {
    const Precision precision = mpfr_get_prec(result);
    return (precision < GAMMA_PRECISION_LIMIT ? precision : GAMMA_PRECISION_LIMIT) + GUARD_BITS;
}

static bool is_huge(mpfr_srcptr x, Precision precision) {
    return mpfr_regular_p(x) && mpfr_get_exp(x) > precision + 2;
}

static bool is_tiny(mpfr_srcptr x, Precision precision) {
    return mpfr_regular_p(x) && mpfr_get_exp(x) < -precision - 2;
}

static int finish(mpfr_ptr result, mpfr_ptr value, mpfr_rnd_t direction) {
    mpfr_set(result, value, direction);
    mpfr_clear(value);
    return 1;
}

int directed_lgamma(mpfr_ptr result, mpfr_srcptr x, mpfr_rnd_t direction) {
    const Precision precision = gamma_precision(result);
    mpfr_t y;
    mpfr_init2(y, precision);
    if (is_huge(x, precision)) {
        /* Less than x (log x - 1), by less than log x, which is below an ulp. */
        mpfr_log(y, x, direction);
        mpfr_sub_ui(y, y, 1, direction);
        mpfr_mul(y, y, x, direction);
        if (direction == MPFR_RNDD)
            mpfr_nextbelow(y);
    } else if (is_tiny(x, precision)) {
        /* Less than -log x, by less than x. */
        mpfr_log(y, x, opposite(direction));
        mpfr_neg(y, y, direction);
        if (direction == MPFR_RNDD)
            mpfr_nextbelow(y);
    } else {
        mpfr_lngamma(y, x, direction);
    }
    return finish(result, y, direction);
}

int directed_digamma(mpfr_ptr result, mpfr_srcptr x, mpfr_rnd_t direction) {
    const Precision precision = gamma_precision(result);
    mpfr_t y;
    mpfr_init2(y, precision);
    if (is_huge(x, precision) || is_tiny(x, precision)) {
        /* Less than log x by less than 1 / x, and less than -1 / x by less than 1. */
        if (is_huge(x, precision))
            mpfr_log(y, x, direction);
        else
            mpfr_si_div(y, -1, x, direction);
        if (direction == MPFR_RNDD)
            mpfr_nextbelow(y);
    } else {
        mpfr_digamma(y, x, direction);
    }
    return finish(result, y, direction);
}

/* Digamma is concave, so a chord to the right of x is less steep than the tangent, and one to the left is
 * steeper. */
static void digamma_chord(mpfr_ptr slope, mpfr_srcptr x, mpfr_rnd_t direction) {
    const Precision precision = mpfr_get_prec(slope);
    const long step_exponent = mpfr_get_exp(x) - precision;
    mpfr_t left, right;
    mpfr_inits2(2 * precision + GUARD_BITS, left, right, (mpfr_ptr)NULL);
    if (direction == MPFR_RNDD) {
        mpfr_set(left, x, MPFR_RNDU);
        mpfr_set_ui_2exp(right, 1, step_exponent, MPFR_RNDN);
        mpfr_add(right, left, right, MPFR_RNDD);
    } else {
        mpfr_set(right, x, MPFR_RNDD);
        mpfr_set_ui_2exp(left, 1, step_exponent, MPFR_RNDN);
        mpfr_sub(left, right, left, MPFR_RNDD);
    }
    mpfr_digamma(right, right, direction);
    mpfr_digamma(left, left, opposite(direction));
    mpfr_sub(slope, right, left, direction);
    mpfr_div_2si(slope, slope, step_exponent, direction);
    mpfr_clears(left, right, (mpfr_ptr)NULL);
}

int directed_trigamma(mpfr_ptr result, mpfr_srcptr x, mpfr_rnd_t direction) {
    if (!mpfr_regular_p(x))
        return mpfr_pow_si(result, x, -2, direction);
    const Precision precision = gamma_precision(result);
    mpfr_t y;
    mpfr_init2(y, precision);
    if (is_huge(x, precision) || is_tiny(x, precision)) {
        /* More than 1 / x by less than its square, and more than 1 / x^2 by less than 2. */
        mpfr_pow_si(y, x, is_huge(x, precision) ? -1 : -2, direction);
        if (direction == MPFR_RNDU)
            mpfr_nextabove(y);
    } else {
        digamma_chord(y, x, direction);
    }
    return finish(result, y, direction);
}

int directed_xlogx(mpfr_ptr result, mpfr_srcptr x, mpfr_rnd_t direction) {
    if (mpfr_zero_p(x))
        return mpfr_set_ui(result, 0, direction);
    mpfr_t y;
    mpfr_init2(y, mpfr_get_prec(result) + GUARD_BITS);
    mpfr_log(y, x, direction);
    mpfr_mul(y, y, x, direction);
    return finish(result, y, direction);
}

int directed_logistic(mpfr_ptr result, mpfr_srcptr x, mpfr_rnd_t direction) {
    mpfr_t y;
    mpfr_init2(y, mpfr_get_prec(result) + 2L * GUARD_BITS);
    mpfr_neg(y, x, opposite(direction));
    mpfr_exp(y, y, opposite(direction));
    mpfr_add_ui(y, y, 1, opposite(direction));
    mpfr_ui_div(y, 1, y, direction);
    return finish(result, y, direction);
}

int directed_sign(mpfr_ptr result, mpfr_srcptr x, mpfr_rnd_t direction) {
    const int sign = mpfr_sgn(x);
    return mpfr_set_si(result, (sign > 0) - (sign < 0), direction);
}

int directed_logaddexp(mpfr_ptr result, mpfr_srcptr a, mpfr_srcptr b, mpfr_rnd_t direction) {
    mpfr_srcptr larger = mpfr_less_p(a, b) ? b : a, smaller = larger == a ? b : a;
    if (mpfr_inf_p(larger))
        return mpfr_set(result, larger, direction);
    mpfr_t y;
    mpfr_init2(y, mpfr_get_prec(result) + 2L * GUARD_BITS);
    mpfr_sub(y, smaller, larger, direction);
    mpfr_exp(y, y, direction);
    mpfr_log1p(y, y, direction);
    mpfr_add(y, y, larger, direction);
    return finish(result, y, direction);
}

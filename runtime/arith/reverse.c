/* Each operation's inverse image, met with what the argument already was. */
#include "runtime/arith/reverse.h"

static const Interval PI = {0x1.921fb54442d18p+1, 0x1.921fb54442d19p+1};
static const Interval ZERO = {0, 0}, ONE = {1, 1}, NON_NEGATIVE = {0, INFINITY};

/* Beyond this, angles are left alone: their count of half turns would be too rough to help. */
static const double LARGEST_ANGLE = 0x1p40;

static Interval unary(Op op, Interval x) {
    return interval_apply(op, x, x, x);
}
static Interval binary(Op op, Interval a, Interval b) {
    return interval_apply(op, a, b, a);
}
static Interval at_least(double x) {
    return (Interval){x, INFINITY};
}
static Interval at_most(double x) {
    return (Interval){-INFINITY, x};
}
static void narrow(Interval *x, Interval bound) {
    *x = interval_intersect(*x, bound);
}

static void narrow_to_either(Interval *x, Interval first, Interval second) {
    *x = interval_hull(interval_intersect(*x, first), interval_intersect(*x, second));
}

static void narrow_size(Interval *x, Interval size) {
    narrow(&size, NON_NEGATIVE);
    narrow_to_either(x, size, interval_neg(size));
}

static void narrow_factor(Interval *x, Interval product, Interval other) {
    Interval pieces[2];
    interval_div_pair(pieces, product, other);
    narrow_to_either(x, pieces[0], pieces[1]);
}

static void narrow_order(Interval *smaller, Interval *larger) {
    narrow(smaller, at_most(larger->hi));
    narrow(larger, at_least(smaller->lo));
}

/* The part of x in half turn k, where the function runs once through its values; `angles` is their inverse
 * image in half turn 0. */
static Interval in_half_turn(Interval x, Op op, Interval angles, int64_t k) {
    const bool is_mirrored = op != OP_TAN && k % 2 != 0;
    const Interval shift = interval_mul(PI, interval_point((double)(k + (is_mirrored && op == OP_COS))));
    return interval_intersect(x, is_mirrored ? interval_sub(shift, angles) : interval_add(shift, angles));
}

/* Starts in a half turn that lies wholly beyond one end of x, and walks inward to the first that holds a
 * solution. Half turns overlap only by rounding, so no later one reaches further out than its margin. */
static double first_solution(Interval x, Op op, Interval angles, int64_t direction) {
    const double end = direction > 0 ? x.lo : x.hi;
    if (!(fabs(end) < LARGEST_ANGLE))
        return end;
    const int64_t near = (int64_t)floor(end / PI.lo + (op == OP_COS ? 0 : 0.5));
    for (int64_t step = -1; step <= 2; step++) {
        const Interval part = in_half_turn(x, op, angles, near + direction * step);
        if (!interval_is_empty(part))
            return direction > 0 ? part.lo : part.hi;
    }
    return NAN;
}

static void narrow_angle(Interval *x, Op op, Interval value) {
    if (interval_is_subset(op == OP_TAN ? INTERVAL_ENTIRE : (Interval){-1, 1}, value))
        return;
    const Interval angles = unary(op == OP_SIN ? OP_ASIN : op == OP_COS ? OP_ACOS : OP_ATAN, value);
    const Interval solutions = {first_solution(*x, op, angles, 1), first_solution(*x, op, angles, -1)};
    *x = interval_is_empty(angles) || interval_is_empty(solutions) ? INTERVAL_EMPTY : solutions;
}

/* The n-th roots of the part of x that is not negative. */
static Interval root(Interval x, double n) {
    return n == 1   ? interval_intersect(x, NON_NEGATIVE)
           : n == 2 ? interval_sqrt(x)
                    : binary(OP_POW, x, interval_div(ONE, interval_point(n)));
}

static Interval signed_root(Interval x, double n) {
    return n > 0 ? root(x, n) : interval_div(ONE, root(x, -n));
}

static void narrow_base(Interval *x, Interval value, double n) {
    if (n == 0) {
        if (!interval_contains(value, 1))
            *x = INTERVAL_EMPTY;
    } else if ((int64_t)n % 2 == 0) {
        narrow_size(x, signed_root(value, n));
    } else {
        narrow_to_either(x, signed_root(value, n), interval_neg(signed_root(interval_neg(value), n)));
    }
}

/* Either y log x is the log of the value, or x and the value are both 0 and y is positive. */
static void narrow_power(Interval *x, Interval *y, Interval value) {
    const bool may_vanish = interval_contains(*x, 0) && interval_contains(value, 0) && y->hi > 0;
    const Interval product = interval_log(value);
    Interval log_base = interval_log(*x), exponent = *y;
    narrow_factor(&log_base, product, exponent);
    narrow_factor(&exponent, product, log_base);
    narrow_to_either(x, interval_exp(log_base), may_vanish ? ZERO : INTERVAL_EMPTY);
    narrow_to_either(y, exponent, may_vanish ? NON_NEGATIVE : INTERVAL_EMPTY);
}

/* The term is value + log(1 - exp(other - value)). */
static void narrow_log_term(Interval *term, Interval value, Interval other) {
    const Interval share = interval_neg(unary(OP_EXPM1, interval_sub(other, value)));
    narrow(term, interval_add(value, interval_log(share)));
}

static void narrow_maximum(Interval *a, Interval *b, Interval value) {
    const Interval first = *a, second = *b;
    narrow(a, second.hi < value.lo ? value : at_most(value.hi));
    narrow(b, first.hi < value.lo ? value : at_most(value.hi));
}

static void narrow_minimum(Interval *a, Interval *b, Interval value) {
    Interval first = interval_neg(*a), second = interval_neg(*b);
    narrow_maximum(&first, &second, interval_neg(value));
    *a = interval_neg(first);
    *b = interval_neg(second);
}

static void narrow_comparison(Interval *a, Interval *b, Op op, Interval truth) {
    const bool may_hold = interval_contains(truth, 1), may_fail = interval_contains(truth, 0);
    if (!may_fail)
        narrow_order(a, b);
    if (op == OP_EQUAL ? !may_fail : !may_hold)
        narrow_order(b, a);
}

static void narrow_choice(Interval *truth, Interval *yes, Interval *no, Interval value) {
    const Interval if_yes = interval_intersect(*yes, value), if_no = interval_intersect(*no, value);
    const bool may_hold = truth->hi > 0 && !interval_is_empty(if_yes);
    const bool may_fail = truth->lo <= 0 && !interval_is_empty(if_no);
    narrow_to_either(truth, may_hold ? ONE : INTERVAL_EMPTY, may_fail ? ZERO : INTERVAL_EMPTY);
    if (may_hold && !may_fail)
        *yes = if_yes;
    if (may_fail && !may_hold)
        *no = if_no;
}

static Interval logit(Interval p) {
    narrow(&p, (Interval){0, 1});
    return interval_sub(interval_log(p), unary(OP_LOG1P, interval_neg(p)));
}

static Interval floor_inverse(Interval value) {
    const Interval integers = {ceil(value.lo), floor(value.hi)};
    return interval_is_empty(integers) ? INTERVAL_EMPTY : interval_add(integers, (Interval){0, 1});
}

static Interval sign_inverse(Interval value) {
    return (Interval){interval_contains(value, -1) ? -INFINITY : 0,
                      interval_contains(value, 1) ? INFINITY : 0};
}

/* An interval around all the arguments that give one of these values. */
static Interval inverse(Op op, Interval value) {
    const Interval quarter_turns = {-PI.hi / 2, PI.hi / 2};
    switch (op) {
    case OP_NEG:
        return interval_neg(value);
    case OP_SQRT:
        return interval_sqr(interval_intersect(value, NON_NEGATIVE));
    case OP_EXP:
        return interval_log(value);
    case OP_EXPM1:
        return unary(OP_LOG1P, value);
    case OP_LOG:
        return interval_exp(value);
    case OP_LOG1P:
        return unary(OP_EXPM1, value);
    case OP_LOG2:
        return binary(OP_POW, interval_point(2), value);
    case OP_LOG10:
        return binary(OP_POW, interval_point(10), value);
    case OP_ASIN:
        return unary(OP_SIN, interval_intersect(value, quarter_turns));
    case OP_ACOS:
        return unary(OP_COS, interval_intersect(value, (Interval){0, PI.hi}));
    case OP_SINH:
        return unary(OP_ASINH, value);
    case OP_TANH:
        return unary(OP_ATANH, value);
    case OP_ASINH:
        return unary(OP_SINH, value);
    case OP_ACOSH:
        return unary(OP_COSH, interval_intersect(value, NON_NEGATIVE));
    case OP_ATANH:
        return unary(OP_TANH, value);
    case OP_LOGISTIC:
        return logit(value);
    case OP_SIGN:
        return sign_inverse(value);
    case OP_FLOOR:
        return floor_inverse(value);
    case OP_CEIL:
        return interval_neg(floor_inverse(interval_neg(value)));
    case OP_LGAMMA:
    case OP_DIGAMMA:
    case OP_TRIGAMMA:
    case OP_XLOGX:
        return NON_NEGATIVE;
    default:
        return INTERVAL_ENTIRE;
    }
}

static void narrow_tangent(Interval *x, Interval angle) {
    const double edge = PI.lo / 2;
    if (fabs(angle.lo) <= edge)
        narrow(x, at_least(unary(OP_TAN, interval_point(angle.lo)).lo));
    if (fabs(angle.hi) <= edge)
        narrow(x, at_most(unary(OP_TAN, interval_point(angle.hi)).hi));
    if (angle.lo > edge || angle.hi < -edge)
        *x = INTERVAL_EMPTY;
}

static void narrow_arguments(Interval *a, Interval *b, Interval *c, Op op, Interval value) {
    switch (op) {
    case OP_SQR:
        narrow_size(a, interval_sqrt(value));
        break;
    case OP_ABS:
        narrow_size(a, value);
        break;
    case OP_COSH:
        narrow_size(a, unary(OP_ACOSH, value));
        break;
    case OP_SIN:
    case OP_COS:
    case OP_TAN:
        narrow_angle(a, op, value);
        break;
    case OP_ATAN:
        narrow_tangent(a, value);
        break;
    case OP_ADD:
        narrow(a, interval_sub(value, *b));
        narrow(b, interval_sub(value, *a));
        break;
    case OP_SUB:
        narrow(a, interval_add(value, *b));
        narrow(b, interval_sub(*a, value));
        break;
    case OP_FMA:
        narrow(c, interval_sub(value, interval_mul(*a, *b)));
        value = interval_sub(value, *c);
        __attribute__((fallthrough));
    case OP_MUL:
        narrow_factor(a, value, *b);
        narrow_factor(b, value, *a);
        break;
    case OP_DIV:
        narrow(a, interval_mul(value, *b));
        narrow_factor(b, *a, value);
        break;
    case OP_POWN:
        if (b->lo == b->hi)
            narrow_base(a, value, b->lo);
        break;
    case OP_POW:
        narrow_power(a, b, value);
        break;
    case OP_LOGADDEXP:
        narrow_log_term(a, value, *b);
        narrow_log_term(b, value, *a);
        break;
    case OP_MIN:
        narrow_minimum(a, b, value);
        break;
    case OP_MAX:
        narrow_maximum(a, b, value);
        break;
    case OP_LESS:
    case OP_LESS_EQUAL:
    case OP_EQUAL:
        narrow_comparison(a, b, op, value);
        break;
    case OP_SELECT:
        narrow_choice(a, b, c, value);
        break;
    default:
        narrow(a, inverse(op, value));
    }
}

bool interval_reverse(Interval arguments[3], Op op, Interval result) {
    const size_t arity = op_arity(op), needed = op == OP_SELECT ? 1 : arity;
    narrow_arguments(&arguments[0], &arguments[1], &arguments[2], op, result);
    bool is_possible = !interval_is_empty(result);
    for (size_t i = 0; i < needed; i++)
        is_possible &= !interval_is_empty(arguments[i]);
    for (size_t i = 0; i < arity && !is_possible; i++)
        arguments[i] = INTERVAL_EMPTY;
    return is_possible;
}

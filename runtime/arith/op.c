#include "runtime/arith/op.h"

#include <math.h>

static const char *const names[OP_COUNT] = {
    [OP_NEG] = "-",
    [OP_SQR] = "sqr",
    [OP_SQRT] = "sqrt",
    [OP_ABS] = "abs",
    [OP_EXP] = "exp",
    [OP_EXPM1] = "expm1",
    [OP_LOG] = "log",
    [OP_LOG1P] = "log1p",
    [OP_LOG2] = "log2",
    [OP_LOG10] = "log10",
    [OP_SIN] = "sin",
    [OP_COS] = "cos",
    [OP_TAN] = "tan",
    [OP_ASIN] = "asin",
    [OP_ACOS] = "acos",
    [OP_ATAN] = "atan",
    [OP_SINH] = "sinh",
    [OP_COSH] = "cosh",
    [OP_TANH] = "tanh",
    [OP_ASINH] = "asinh",
    [OP_ACOSH] = "acosh",
    [OP_ATANH] = "atanh",
    [OP_ERF] = "erf",
    [OP_ERFC] = "erfc",
    [OP_LGAMMA] = "lgamma",
    [OP_DIGAMMA] = "digamma",
    [OP_TRIGAMMA] = "trigamma",
    [OP_XLOGX] = "xlogx",
    [OP_LOGISTIC] = "logistic",
    [OP_SIGN] = "sign",
    [OP_FLOOR] = "floor",
    [OP_CEIL] = "ceil",
    [OP_STEEP] = "steep",
    [OP_ADD] = "+",
    [OP_SUB] = "-",
    [OP_MUL] = "*",
    [OP_DIV] = "/",
    [OP_POWN] = "^",
    [OP_POW] = "^",
    [OP_ATAN2] = "atan2",
    [OP_LOGADDEXP] = "logaddexp",
    [OP_MIN] = "min",
    [OP_MAX] = "max",
    [OP_LESS] = "<",
    [OP_LESS_EQUAL] = "<=",
    [OP_EQUAL] = "==",
    [OP_FMA] = "fma",
    [OP_SELECT] = "if",
    [OP_SHARE] = "share",
};

const char *op_name(Op op) {
    return names[op];
}

/* From here on, seven terms of Stirling's series reach the precision of a double. */
enum { ASYMPTOTIC_FROM = 12, BERNOULLI_COUNT = 7 };
static const double bernoulli[BERNOULLI_COUNT] = {1.0 / 6,  -1.0 / 30,     1.0 / 42, -1.0 / 30,
                                                  5.0 / 66, -691.0 / 2730, 7.0 / 6};

static const double DIGAMMA_ZERO = 0x1.762d86356be3fp+0, DIGAMMA_ZERO_REST = 9.549995429965697e-17;

/* The distance from the zero, times the divided difference of each term of the usual formula, which would
 * cancel here. */
static double digamma_near_zero(double x) {
    const double distance = (x - DIGAMMA_ZERO) - DIGAMMA_ZERO_REST;
    double slope = 0, series = 0, series_slope = 0;
    for (int k = 0; k < ASYMPTOTIC_FROM; k++)
        slope += 1 / ((x + k) * (DIGAMMA_ZERO + k));
    const double z = x + ASYMPTOTIC_FROM, base = DIGAMMA_ZERO + ASYMPTOTIC_FROM, product = z * base;
    for (int k = BERNOULLI_COUNT; k > 0; k--) {
        series += bernoulli[k - 1] / (2 * k);
        series_slope = series_slope / (z * z) + series;
        series /= base * base;
    }
    slope += (0.5 + series_slope * (z + base) / product) / product;
    return log1p(distance / base) + distance * slope;
}

static double digamma(double x) {
    if (fabs(x - DIGAMMA_ZERO) < 0.5)
        return digamma_near_zero(x);
    double shift = 0, series = 0;
    while (x < ASYMPTOTIC_FROM) {
        shift += 1 / x;
        x += 1;
    }
    for (int k = BERNOULLI_COUNT; k > 0; k--)
        series = (series + bernoulli[k - 1] / (2 * k)) / (x * x);
    return log(x) - 0.5 / x - series - shift;
}

static double trigamma(double x) {
    double shift = 0, series = 0;
    while (x < ASYMPTOTIC_FROM) {
        shift += 1 / (x * x);
        x += 1;
    }
    for (int k = BERNOULLI_COUNT; k > 0; k--)
        series = (series + bernoulli[k - 1]) / (x * x);
    return (1 + 0.5 / x + series) / x + shift;
}

static double log_gamma(double x) {
    int sign;
    return lgamma_r(x, &sign);
}

static double approximate_unary(Op op, double x) {
    switch (op) {
    case OP_NEG:
        return -x;
    case OP_SQR:
        return x * x;
    case OP_SQRT:
        return sqrt(x);
    case OP_ABS:
        return fabs(x);
    case OP_EXP:
        return exp(x);
    case OP_EXPM1:
        return expm1(x);
    case OP_LOG:
        return x > 0 ? log(x) : NAN;
    case OP_LOG1P:
        return x > -1 ? log1p(x) : NAN;
    case OP_LOG2:
        return x > 0 ? log2(x) : NAN;
    case OP_LOG10:
        return x > 0 ? log10(x) : NAN;
    case OP_SIN:
        return sin(x);
    case OP_COS:
        return cos(x);
    case OP_TAN:
        return tan(x);
    case OP_ASIN:
        return asin(x);
    case OP_ACOS:
        return acos(x);
    case OP_ATAN:
        return atan(x);
    case OP_SINH:
        return sinh(x);
    case OP_COSH:
        return cosh(x);
    case OP_TANH:
        return tanh(x);
    case OP_ASINH:
        return asinh(x);
    case OP_ACOSH:
        return acosh(x);
    case OP_ATANH:
        return fabs(x) < 1 ? atanh(x) : NAN;
    case OP_ERF:
        return erf(x);
    case OP_ERFC:
        return erfc(x);
    case OP_LGAMMA:
        return x > 0 ? log_gamma(x) : NAN;
    case OP_DIGAMMA:
        return x > 0 ? digamma(x) : NAN;
    case OP_TRIGAMMA:
        return x > 0 ? trigamma(x) : NAN;
    case OP_XLOGX:
        return x == 0 ? 0 : x * log(x);
    case OP_LOGISTIC:
        return x < 0 ? exp(x) / (1 + exp(x)) : 1 / (1 + exp(-x));
    case OP_SIGN:
        return x > 0 ? 1 : x < 0 ? -1 : x;
    case OP_FLOOR:
        return floor(x);
    case OP_CEIL:
        return ceil(x);
    case OP_STEEP:
        return 1 / x;
    default:
        return NAN;
    }
}

static double approximate_binary(Op op, double a, double b) {
    if (isunordered(a, b))
        return NAN;
    switch (op) {
    case OP_ADD:
        return a + b;
    case OP_SUB:
        return a - b;
    case OP_MUL:
        return a * b;
    case OP_DIV:
        return b != 0 ? a / b : NAN;
    case OP_SHARE:
        return a + b != 0 ? a / (a + b) : NAN;
    case OP_POWN:
        return a != 0 || b >= 0 ? pow(a, b) : NAN;
    case OP_POW:
        return a > 0 || (a == 0 && b > 0) ? pow(fabs(a), b) : NAN;
    case OP_ATAN2:
        return a != 0 || b != 0 ? atan2(a == 0 ? 0 : a, b) : NAN;
    case OP_LOGADDEXP:
        return fmax(a, b) + log1p(a == b ? 1 : exp(-fabs(a - b)));
    case OP_MIN:
        return a < b ? a : b;
    case OP_MAX:
        return a > b ? a : b;
    case OP_LESS:
        return a < b;
    case OP_LESS_EQUAL:
        return a <= b;
    case OP_EQUAL:
        return a == b;
    default:
        return NAN;
    }
}

double op_approximate(Op op, double a, double b, double c) {
    if (op == OP_FMA)
        return a * b + c;
    if (op == OP_SELECT)
        return a > 0 ? b : a <= 0 ? c : NAN;
    return op_arity(op) == 1 ? approximate_unary(op, a) : approximate_binary(op, a, b);
}

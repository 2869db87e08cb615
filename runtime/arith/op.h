/* The scalar operations that every arithmetic implements, under IEEE 1788's set-based rules: a result holds
 * the value at each point of the arguments where the operation is defined, and is empty if there is none. An
 * empty argument gives an empty result, except in the arms of OP_SELECT.
 * A truth value is a number: [1, 1] for true, [0, 0] for false, [0, 1] for undecided. */
#ifndef RIG_ARITH_OP_H
#define RIG_ARITH_OP_H

#include <stddef.h>

typedef enum {
    OP_NEG,
    OP_SQR,
    OP_SQRT,
    OP_ABS,
    OP_EXP,
    OP_EXPM1,
    OP_LOG,
    OP_LOG1P,
    OP_LOG2,
    OP_LOG10,
    OP_SIN,
    OP_COS,
    OP_TAN,
    OP_ASIN,
    OP_ACOS,
    OP_ATAN,
    OP_SINH,
    OP_COSH,
    OP_TANH,
    OP_ASINH,
    OP_ACOSH,
    OP_ATANH,
    OP_ERF,
    OP_ERFC,
    OP_LGAMMA, /* this and its two derivatives are defined for positive arguments */
    OP_DIGAMMA,
    OP_TRIGAMMA,
    OP_XLOGX,    /* x log x for x > 0, and 0 at 0 */
    OP_LOGISTIC, /* 1 / (1 + exp(-x)) */
    OP_SIGN,
    OP_FLOOR,
    OP_CEIL,
    OP_STEEP, /* 1 / x as a slope: the same as division, but entire at [0, 0] */

    OP_ADD,
    OP_SUB,
    OP_MUL,
    OP_DIV,
    OP_POWN,      /* the second argument is one integer, below 2^31 in size; 0^0 is 1 */
    OP_POW,       /* defined for x > 0, and for x = 0 with y > 0 */
    OP_ATAN2,     /* atan2(y, x) */
    OP_LOGADDEXP, /* log(exp(a) + exp(b)) */
    OP_MIN,
    OP_MAX,
    OP_LESS,
    OP_LESS_EQUAL,
    OP_EQUAL,

    OP_FMA,    /* a * b + c */
    OP_SELECT, /* b where the truth value a is true, c where it is false, their hull where it is undecided */

    OP_SHARE, /* a / (a + b), enclosed as if a appeared once; an instruction of tapes, never a node */
    OP_COUNT
} Op;

static inline size_t op_arity(Op op) {
    return op < OP_ADD ? 1 : op == OP_FMA || op == OP_SELECT ? 3 : 2;
}

/* The name by which a script knows the operation, such as "log1p". */
const char *op_name(Op op);

/* The operation in plain doubles, with nothing proved; NaN where it is undefined. */
double op_approximate(Op op, double a, double b, double c);

#endif

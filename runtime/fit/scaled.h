/* Builds steps for values that are kept as a mantissa and a binary exponent, so that a long product cannot
 * underflow before its logarithm is taken. The exponent is made by ordinary steps that have no derivatives:
 * any scale gives the same function, so it may count as a constant. */
#ifndef RIG_FIT_SCALED_H
#define RIG_FIT_SCALED_H

#include "runtime/fit/program.h"

/* mantissa 2^exponent. All entries of a tensor share one exponent, which is NO_STEP where it is 0. */
typedef struct {
    StepId mantissa, exponent;
    uint32_t factors; /* that have been multiplied since the mantissa was last brought near 1 */
} Scaled;

static inline Scaled unscaled(StepId step, uint32_t factors) {
    return (Scaled){step, NO_STEP, factors};
}

StepId scaled_to_plain(Plan *plan, Scaled x);
/* The same value, rescaled if it has many factors or the plan is careful. */
Scaled scaled_manageable(Plan *plan, Scaled x);
/* Brings the parts to the exponent of the largest. The result has that and their factors, but no mantissa. */
Scaled scaled_align(Plan *plan, StepId *mantissas, const Scaled *parts, size_t count);

/* a + sign b. */
Scaled scaled_add(Plan *plan, Scaled a, double sign, Scaled b);
/* The product (sign 1) or quotient (sign -1) of a and b, given that of their mantissas. */
Scaled scaled_product(Plan *plan, StepId mantissa, Scaled a, double sign, Scaled b);
Scaled scaled_multiply(Plan *plan, Scaled a, Scaled b);
/* The exponent is an integer. */
Scaled scaled_power(Plan *plan, Scaled base, const Number *exponent);
Scaled scaled_exp(Plan *plan, StepId x);
/* `op` is OP_LOG, OP_LOG2 or OP_LOG10. */
StepId scaled_logarithm(Plan *plan, Op op, Scaled x);

#endif

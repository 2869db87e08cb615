/* Enclosures of exp(t A) for every t and every n by n matrix A inside the arguments. Matrices are stored by
 * rows. Any empty argument makes every entry empty. */
#ifndef RIG_ARITH_MATRIX_EXP_H
#define RIG_ARITH_MATRIX_EXP_H

#include "runtime/arith/precise.h"

/* Needs upward rounding. */
void matrix_exp_enclose(Interval *result, const Interval *matrix, size_t n, Interval t);
void matrix_exp_precise(Precise *result, const Precise *matrix, size_t n, const Precise *t);
/* In plain doubles, with nothing proved. */
void matrix_exp_approximate(double *result, const double *matrix, size_t n, double t);

#endif

/* Linear algebra on matrices stored by rows. Large ones go to OpenBLAS and LAPACKE, which are loaded at first
 * use; small ones, for which loading would cost more than it saves, do not. */
#ifndef RIG_FIT_ALGEBRA_H
#define RIG_FIT_ALGEBRA_H

#include "runtime/fit/dense.h"

/* out is left times right, which has `columns` columns. */
void algebra_product(double *out, View left, const double *right, size_t columns, const Dense *dense);
void algebra_transpose(double *out, const double *matrix, size_t rows, size_t columns);

/* Replaces the lower triangle of a symmetric matrix by L, where the matrix is L times its transpose. False if
 * it is not positive definite. */
bool algebra_cholesky(double *matrix, size_t n, const Dense *dense);
/* Solves L y = x, or the same with the transpose of L, in place. */
void algebra_solve_lower(double *x, const double *factor, size_t n, const Dense *dense);
void algebra_solve_upper(double *x, const double *factor, size_t n, const Dense *dense);
/* Replaces the factor by the whole inverse of the matrix. */
void algebra_invert(double *factor, size_t n, const Dense *dense);

/* Replaces a finite symmetric matrix by orthonormal eigenvectors, one to a row, in no special order. */
bool algebra_eigen(double *values, double *matrix, size_t n, const Dense *dense);

#endif

/* Linear algebra on matrices stored by rows. Large ones go to OpenBLAS and LAPACKE, which are loaded at first
 * use; small ones, for which loading would cost more than it saves, do not. */
#ifndef RIG_FIT_LINEAR_H
#define RIG_FIT_LINEAR_H

#include "runtime/fit/dense.h"

/* out is left times right, which has `columns` columns. */
void linear_product(double *out, View left, const double *right, size_t columns, const Dense *dense);
void linear_transpose(double *out, const double *matrix, size_t rows, size_t columns);

/* Replaces the lower triangle of a symmetric matrix by L, where the matrix is L times its transpose. False if
 * it is not positive definite. */
bool linear_cholesky(double *matrix, size_t n, const Dense *dense);
/* Solves L y = x, or the same with the transpose of L, in place. */
void linear_solve_lower(double *x, const double *factor, size_t n, const Dense *dense);
void linear_solve_upper(double *x, const double *factor, size_t n, const Dense *dense);
/* Replaces the factor by the whole inverse of the matrix. */
void linear_invert(double *factor, size_t n, const Dense *dense);

/* Replaces a finite symmetric matrix by orthonormal eigenvectors, one to a row, in no special order. */
bool linear_eigen(double *values, double *matrix, size_t n, const Dense *dense);

#endif

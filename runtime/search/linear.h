/* Small dense linear algebra in plain doubles, for guesses: nothing here is proved, and any rounding mode
 * will do. Matrices are n by n and stored by rows. Nothing allocates. */
#ifndef RIG_SEARCH_LINEAR_H
#define RIG_SEARCH_LINEAR_H

#include <stdbool.h>
#include <stddef.h>

/* These two destroy the matrix, and return false if it is singular or the answer is not finite. */
bool linear_invert(double *inverse, double *matrix, size_t n);
/* The vector goes in as the right-hand side and comes out as the solution. */
bool linear_solve(double *vector, double *matrix, size_t n);

/* Replaces the lower triangle, which is all that it reads, by L with L L' = matrix. False unless the matrix
 * seems positive definite. L keeps the zeros that start each row. `first`, which may be NULL, receives where
 * they end, so that a banded matrix costs little more than its band. */
bool linear_cholesky(double *matrix, size_t *first, size_t n);
void linear_cholesky_solve(double *vector, const double *factor, const size_t *first, size_t n);

/* Eigenvalues of a symmetric matrix, which is destroyed, in ascending order. Row k of `vectors` receives a
 * unit eigenvector for values[k]. */
void linear_eigen(double *values, double *vectors, double *matrix, size_t n);

#endif

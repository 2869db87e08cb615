/* For any matrix L, A = L L' + (A - L L') is positive definite if the second term has a positive diagonal
 * that dominates under some positive weights. Only that test is in intervals. L is the Cholesky factor of the
 * middle less just the diagonal that the test needs, and with the Perron vector of |inverse| radius as
 * weights it is at least as sharp as Beeck's criterion. */
#include "runtime/search/definite.h"

#include <string.h>

#include "runtime/memory.h"
#include "runtime/search/linear.h"

enum { PERRON_STEPS = 5 };

struct Definite {
    size_t dimension, count;
    Interval *matrix; /* the free part, with its sign, in full */
    double *middle, *radius, *factor, *inverse;
    double *weights, *sums;
};

Definite *definite_new(size_t dimension) {
    const size_t entries = dimension * dimension;
    Definite *definite = NEW(Definite, 1);
    definite->dimension = dimension;
    definite->matrix = NEW(Interval, entries);
    definite->middle = NEW(double, entries);
    definite->radius = NEW(double, entries);
    definite->factor = NEW(double, entries);
    definite->inverse = NEW(double, entries);
    definite->weights = NEW(double, dimension);
    definite->sums = NEW(double, dimension);
    return definite;
}

void definite_free(Definite *definite) {
    if (!definite)
        return;
    free(definite->matrix);
    free(definite->middle);
    free(definite->radius);
    free(definite->factor);
    free(definite->inverse);
    free(definite->weights);
    free(definite->sums);
    free(definite);
}

/* The diagonal's lower ends are the worst case, so they stand as its middle. False if something is unbounded.
 */
static bool gather(Definite *definite, const Interval *matrix, Coordinates free, bool negate) {
    const size_t n = definite->count = free.count;
    bool finite = true;
    for (size_t i = 0; i < n; i++)
        for (size_t j = 0; j <= i; j++) {
            const Interval given =
                matrix[coordinates_at(free, i) * definite->dimension + coordinates_at(free, j)];
            const Interval entry = negate ? interval_neg(given) : given;
            const double middle = i == j ? entry.lo : entry.lo / 2 + entry.hi / 2;
            definite->matrix[i * n + j] = definite->matrix[j * n + i] = entry;
            definite->middle[i * n + j] = definite->middle[j * n + i] = middle;
            finite &= isfinite(middle) != 0;
        }
    return finite;
}

static void multiply_sizes(double *result, const double *matrix, const double *vector, size_t n) {
    for (size_t i = 0; i < n; i++) {
        result[i] = 0;
        for (size_t j = 0; j < n; j++)
            result[i] += fabs(matrix[i * n + j]) * vector[j];
    }
}

/* What is left of the entry (i, j) after L L', for j <= i. */
static Interval remainder_at(const Definite *definite, size_t i, size_t j) {
    const size_t n = definite->count;
    double above = 0, negated_below = 0;
    for (size_t k = 0; k <= j; k++) {
        above += definite->factor[i * n + k] * definite->factor[j * n + k];
        negated_below += -definite->factor[i * n + k] * definite->factor[j * n + k];
    }
    return interval_sub(definite->matrix[i * n + j], (Interval){-negated_below, above});
}

static bool is_positive_with_weights(Definite *definite) {
    const size_t n = definite->count;
    const double *weights = definite->weights;
    double *sums = definite->sums;
    multiply_sizes(sums, definite->radius, weights, n);
    memcpy(definite->factor, definite->middle, n * n * sizeof(double));
    for (size_t i = 0; i < n; i++) {
        if (!(weights[i] > 0))
            return false;
        definite->factor[i * n + i] -= sums[i] / weights[i] * (1 + 0x1p-30);
        sums[i] = 0;
    }
    if (!linear_cholesky(definite->factor, NULL, n))
        return false;
    for (size_t i = 0; i < n; i++)
        for (size_t j = 0; j < i; j++) {
            const double size = interval_mag(remainder_at(definite, i, j));
            sums[i] += size * weights[j];
            sums[j] += size * weights[i];
        }
    for (size_t i = 0; i < n; i++)
        if (!(remainder_at(definite, i, i).lo > sums[i] / weights[i]))
            return false;
    return true;
}

static bool find_perron_weights(Definite *definite) {
    const size_t n = definite->count;
    memcpy(definite->factor, definite->middle, n * n * sizeof(double));
    if (!linear_cholesky(definite->factor, NULL, n))
        return false;
    memset(definite->inverse, 0, n * n * sizeof(double));
    for (size_t i = 0; i < n; i++) {
        definite->inverse[i * n + i] = 1;
        linear_cholesky_solve(definite->inverse + i * n, definite->factor, NULL, n);
    }
    /* Each step keeps a little of the last, which stops the iteration from swinging between two vectors. */
    double *next = definite->factor;
    for (size_t step = 0; step < PERRON_STEPS; step++) {
        multiply_sizes(definite->sums, definite->radius, definite->weights, n);
        multiply_sizes(next, definite->inverse, definite->sums, n);
        for (size_t i = 0; i < n; i++)
            definite->weights[i] = next[i] + definite->weights[i] / 4;
    }
    return true;
}

static bool is_positive(Definite *definite, const Interval *matrix, Coordinates free, bool negate) {
    const size_t n = free.count;
    for (size_t i = 0; i < n; i++) {
        const Interval entry = matrix[coordinates_at(free, i) * (definite->dimension + 1)];
        const double least = negate ? -entry.hi : entry.lo;
        if (!(least > 0))
            return false;
        definite->sums[i] = sqrt(least);
        definite->weights[i] = 1 / definite->sums[i];
    }
    if (!gather(definite, matrix, free, negate))
        return false;
    const double rounding = (double)(n + 2) * 0x1p-50; /* room for the errors of the factor and its product */
    for (size_t i = 0; i < n; i++)
        for (size_t j = 0; j < n; j++)
            definite->radius[i * n + j] = rounding * definite->sums[i] * definite->sums[j] +
                                          (i == j ? 0 : interval_width(definite->matrix[i * n + j]) / 2);
    return is_positive_with_weights(definite) ||
           (n > 2 && find_perron_weights(definite) && is_positive_with_weights(definite));
}

bool definite_is_positive(Definite *definite, const Interval *matrix, Coordinates free) {
    return is_positive(definite, matrix, free, false);
}

bool definite_is_negative(Definite *definite, const Interval *matrix, Coordinates free) {
    return is_positive(definite, matrix, free, true);
}

static Interval quadratic_form(const Definite *definite, const double *direction) {
    const size_t n = definite->count;
    Interval sum = {0, 0};
    for (size_t i = 0; i < n; i++) {
        Interval row = {0, 0};
        for (size_t j = 0; j < n; j++)
            row = interval_add(row, interval_mul(definite->matrix[i * n + j], interval_point(direction[j])));
        sum = interval_add(sum, interval_mul(row, interval_point(direction[i])));
    }
    return sum;
}

/* Whether one direction has v' A v > 0 for every A. It tries the axes, then the scaled middle's last
 * eigenvector.
 */
static bool curves_up(Definite *definite, const Interval *matrix, Coordinates free, bool negate) {
    const size_t n = free.count;
    const bool finite = gather(definite, matrix, free, negate);
    for (size_t i = 0; i < n; i++)
        if (definite->middle[i * n + i] > 0)
            return true;
    if (!finite)
        return false;
    for (size_t k = 0; k < n * n; k++)
        definite->factor[k] = -definite->middle[k];
    if (linear_cholesky(definite->factor, NULL, n))
        return false;
    double *scales = definite->weights, *direction = definite->inverse + (n - 1) * n;
    for (size_t i = 0; i < n; i++)
        scales[i] = definite->middle[i * n + i] < -0x1p-200 ? 1 / sqrt(-definite->middle[i * n + i]) : 1;
    for (size_t i = 0; i < n; i++)
        for (size_t j = 0; j <= i; j++)
            definite->factor[i * n + j] = definite->factor[j * n + i] =
                definite->middle[i * n + j] * scales[i] * scales[j];
    linear_eigen(definite->sums, definite->inverse, definite->factor, n);
    for (size_t i = 0; i < n; i++) {
        direction[i] *= scales[i];
        if (!isfinite(direction[i]))
            return false;
    }
    return quadratic_form(definite, direction).lo > 0;
}

bool definite_curves_down(Definite *definite, const Interval *matrix, Coordinates free) {
    return curves_up(definite, matrix, free, true);
}

bool definite_is_indefinite(Definite *definite, const Interval *matrix, Coordinates free) {
    return curves_up(definite, matrix, free, true) && curves_up(definite, matrix, free, false);
}

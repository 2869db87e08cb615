#include "runtime/search/linear.h"

#include <math.h>
#include <string.h>

enum { JACOBI_SWEEPS = 30 };

static void swap(double *a, double *b, size_t count) {
    for (size_t k = 0; k < count; k++) {
        const double kept = a[k];
        a[k] = b[k];
        b[k] = kept;
    }
}

static void subtract_multiple(double *restrict row, double factor, const double *restrict other,
                              size_t count) {
    size_t k = 0;
    for (; k + 4 <= count; k += 4) /* in fours, which the compiler turns into vectors */
        for (size_t lane = 0; lane < 4; lane++)
            row[k + lane] -= factor * other[k + lane];
    for (; k < count; k++)
        row[k] -= factor * other[k];
}

/* Gaussian elimination with partial pivoting, for right-hand sides of `width` columns. */
static bool eliminate(double *sides, size_t width, double *matrix, size_t n) {
    for (size_t k = 0; k < n; k++) {
        size_t pivot = k;
        for (size_t i = k + 1; i < n; i++)
            if (fabs(matrix[i * n + k]) > fabs(matrix[pivot * n + k]))
                pivot = i;
        if (!(fabs(matrix[pivot * n + k]) > 0))
            return false;
        if (pivot != k) {
            swap(matrix + pivot * n + k, matrix + k * n + k, n - k);
            swap(sides + pivot * width, sides + k * width, width);
        }
        for (size_t i = k + 1; i < n; i++) {
            if (matrix[i * n + k] == 0)
                continue;
            const double factor = matrix[i * n + k] / matrix[k * n + k];
            subtract_multiple(matrix + i * n + k + 1, factor, matrix + k * n + k + 1, n - k - 1);
            subtract_multiple(sides + i * width, factor, sides + k * width, width);
        }
    }
    for (size_t k = n; k-- > 0;) {
        for (size_t j = 0; j < width; j++) {
            sides[k * width + j] /= matrix[k * n + k];
            if (!isfinite(sides[k * width + j]))
                return false;
        }
        for (size_t i = 0; i < k; i++)
            if (matrix[i * n + k] != 0)
                subtract_multiple(sides + i * width, matrix[i * n + k], sides + k * width, width);
    }
    return true;
}

static void set_identity(double *matrix, size_t n) {
    memset(matrix, 0, n * n * sizeof *matrix);
    for (size_t i = 0; i < n; i++)
        matrix[i * n + i] = 1;
}

bool linear_invert(double *inverse, double *matrix, size_t n) {
    set_identity(inverse, n);
    return eliminate(inverse, n, matrix, n);
}

bool linear_solve(double *vector, double *matrix, size_t n) {
    return eliminate(vector, 1, matrix, n);
}

bool linear_cholesky(double *matrix, size_t *first, size_t n) {
    for (size_t i = 0; i < n; i++) {
        double *const row = matrix + i * n;
        size_t start = 0;
        while (start < i && row[start] == 0)
            start++;
        if (first)
            first[i] = start;
        for (size_t j = start; j <= i; j++) {
            const double *const other = matrix + j * n;
            double rest = row[j];
            for (size_t k = first && first[j] > start ? first[j] : start; k < j; k++)
                rest -= row[k] * other[k];
            if (j == i && !(rest > 0 && rest < INFINITY))
                return false;
            row[j] = j == i ? sqrt(rest) : rest / other[j];
        }
    }
    return true;
}

void linear_cholesky_solve(double *vector, const double *factor, const size_t *first, size_t n) {
    for (size_t i = 0; i < n; i++) {
        for (size_t k = first ? first[i] : 0; k < i; k++)
            vector[i] -= factor[i * n + k] * vector[k];
        vector[i] /= factor[i * n + i];
    }
    for (size_t i = n; i-- > 0;) {
        const size_t start = first ? first[i] : 0;
        vector[i] /= factor[i * n + i];
        subtract_multiple(vector + start, vector[i], factor + i * n + start, i - start);
    }
}

static void rotate_rows(double *restrict p, double *restrict q, double cosine, double sine, size_t n) {
    for (size_t k = 0; k < n; k++) {
        const double old = p[k];
        p[k] = cosine * old - sine * q[k];
        q[k] = sine * old + cosine * q[k];
    }
}

/* Makes the entry (p, q) zero; false if it is negligible already. */
static bool jacobi_rotate(double *vectors, double *matrix, size_t n, size_t p, size_t q) {
    const double pp = matrix[p * n + p], qq = matrix[q * n + q], pq = matrix[p * n + q];
    if (!(fabs(pq) > 0x1p-52 * (fabs(pp) + fabs(qq))))
        return false;
    const double ratio = (qq - pp) / (2 * pq);
    const double tangent = copysign(1, ratio) / (fabs(ratio) + sqrt(1 + ratio * ratio));
    const double cosine = 1 / sqrt(1 + tangent * tangent);
    rotate_rows(matrix + p * n, matrix + q * n, cosine, tangent * cosine, n);
    rotate_rows(vectors + p * n, vectors + q * n, cosine, tangent * cosine, n);
    matrix[p * n + p] = pp - tangent * pq;
    matrix[q * n + q] = qq + tangent * pq;
    matrix[p * n + q] = matrix[q * n + p] = 0;
    for (size_t k = 0; k < n; k++) {
        matrix[k * n + p] = matrix[p * n + k];
        matrix[k * n + q] = matrix[q * n + k];
    }
    return true;
}

void linear_eigen(double *values, double *vectors, double *matrix, size_t n) {
    set_identity(vectors, n);
    bool moved = true;
    for (size_t sweep = 0; moved && sweep < JACOBI_SWEEPS; sweep++) {
        moved = false;
        for (size_t p = 0; p < n; p++)
            for (size_t q = p + 1; q < n; q++)
                moved |= jacobi_rotate(vectors, matrix, n, p, q);
    }
    for (size_t i = 0; i < n; i++)
        values[i] = matrix[i * n + i];
    for (size_t i = 0; i < n; i++) {
        size_t least = i;
        for (size_t j = i + 1; j < n; j++)
            if (values[j] < values[least])
                least = j;
        swap(values + i, values + least, 1);
        swap(vectors + i * n, vectors + least * n, n);
    }
}

#include "runtime/arith/matrix_exp.h"

#include "runtime/memory.h"

void matrix_exp_enclose(Interval *result, const Interval *matrix, size_t n, Interval t) {
    Precise *const entries = precise_array_new(n * n + 1, DOUBLE_PRECISION);
    for (size_t i = 0; i < n * n; i++)
        precise_set_interval(&entries[i], matrix[i]);
    precise_set_interval(&entries[n * n], t);
    matrix_exp_precise(entries, entries, n, &entries[n * n]);
    for (size_t i = 0; i < n * n; i++)
        result[i] = precise_to_interval(&entries[i]);
    precise_array_free(entries, n * n + 1);
}

void matrix_exp_approximate(double *result, const double *matrix, size_t n, double t) {
    Interval *const entries = NEW(Interval, n * n);
    for (size_t i = 0; i < n * n; i++)
        entries[i] = interval_point(matrix[i]);
    matrix_exp_enclose(entries, entries, n, interval_point(t));
    for (size_t i = 0; i < n * n; i++)
        result[i] = interval_mid(entries[i]);
    free(entries);
}

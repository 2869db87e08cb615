#include "runtime/tree/extrapolate.h"

#include <math.h>
#include <string.h>

double vector_dot(const double *a, const double *b, size_t dimension) {
    double sum = 0;
    for (size_t k = 0; k < dimension; k++)
        sum += a[k] * b[k];
    return sum;
}

static void subtract_multiple(double *a, double factor, const double *b, size_t dimension) {
    for (size_t k = 0; k < dimension; k++)
        a[k] -= factor * b[k];
}

/* Least squares on the changes of the steps, by Gram and Schmidt's method. The changes of the outputs undergo
 * the same combinations. */
void extrapolate(double *result, double *inputs, double *outputs, size_t count, size_t dimension,
                 double trust) {
    double *const steps = inputs, squares[EXTRAPOLATION_DEPTH];
    for (size_t k = 0; k < count * dimension; k++)
        steps[k] = outputs[k] - inputs[k];
    memset(result, 0, dimension * sizeof *result);
    for (size_t j = 1; j < count; j++) {
        double *const step = steps + j * dimension, *const output = outputs + j * dimension;
        subtract_multiple(step, 1, steps, dimension);
        subtract_multiple(output, 1, outputs, dimension);
        const double whole = vector_dot(step, step, dimension);
        for (size_t i = 1; i < j; i++) {
            const double along = vector_dot(step, steps + i * dimension, dimension) / squares[i];
            subtract_multiple(step, along, steps + i * dimension, dimension);
            subtract_multiple(output, along, outputs + i * dimension, dimension);
        }
        /* A change that is nearly a combination of later ones is left out. */
        const double square = vector_dot(step, step, dimension);
        squares[j] = square > 1e-10 * whole ? square : INFINITY;
        subtract_multiple(result, vector_dot(steps, step, dimension) / squares[j], output, dimension);
    }
    /* Far back along the step lies a point that repels, or none at all. */
    if (vector_dot(result, steps, dimension) < -vector_dot(steps, steps, dimension))
        trust = 0;
    const double allowed = trust * sqrt(vector_dot(steps, steps, dimension));
    const double length = sqrt(vector_dot(result, result, dimension));
    for (size_t k = 0; k < dimension; k++)
        result[k] = outputs[k] + result[k] * (length > allowed ? allowed / length : 1);
}

/* The step of a trust-region method within a box. */
#ifndef RIG_FIT_TRUST_H
#define RIG_FIT_TRUST_H

#include "runtime/fit/dense.h"

/* The gain g'd - d'B d / 2 of a step d between `lower` and `upper`, which lie on either side of 0. The length
 * of a step is the norm of its entries times `scales`. A parameter whose limits are both 0 is not looked at.
 */
typedef struct {
    size_t dimension;
    double *gradient, *matrix, *scales, *lower, *upper;
    double *work;
    const Dense *dense;
} Quadratic;

void quadratic_init(Quadratic *quadratic, size_t dimension, const Dense *dense);
void quadratic_clear(Quadratic *quadratic);

typedef struct {
    double gain, length;
    bool is_damped; /* the radius, rather than the quadratic, decided it */
} TrustStep;

/* Nearly the best step within the radius. With `bold`, Newton's step of any length where B is positive
 * definite. */
TrustStep trust_step(double *step, const Quadratic *quadratic, double radius, bool bold);
double trust_gain(const Quadratic *quadratic, const double *step);
/* The length of the step that each parameter would take alone, if its scale were its curvature's root. */
double trust_natural_radius(const Quadratic *quadratic);

#endif

/* The peer of bench/sampling.py: a million draws from the shape gc by UNU.RAN's numerical inversion. With the
 * argument "told", the range is cut between the modes and each part is given its mode and mass. Prints the
 * share of the draws near each mode. */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include <unuran.h>

enum { MODES = 5, DRAWS = 1000000 };
static const double MU[MODES] = {-15, -2, 3, 6, 50}, SIGMA[MODES] = {1, 1, 0.5, 1, 0.1};
static const double WEIGHT[MODES] = {0.15, 0.2, 0.05, 0.1, 0.5};
static const double CUTS[MODES + 1] = {-30, -8.5, 1.3, 4, 40, 80};

static double density(double x, const UNUR_DISTR *unused) {
    (void)unused;
    double sum = 0;
    for (int k = 0; k < MODES; k++)
        sum += WEIGHT[k] * exp(-(x - MU[k]) * (x - MU[k]) / (2 * SIGMA[k] * SIGMA[k]));
    return sum;
}

static double mass_below(double x) {
    double sum = 0;
    for (int k = 0; k < MODES; k++)
        sum += WEIGHT[k] * SIGMA[k] * erfc((MU[k] - x) / (SIGMA[k] * sqrt(2)));
    return sum;
}

static UNUR_GEN *invert(double lo, double hi, const double *mode) {
    UNUR_DISTR *const distribution = unur_distr_cont_new();
    unur_distr_cont_set_pdf(distribution, density);
    unur_distr_cont_set_domain(distribution, lo, hi);
    if (mode)
        unur_distr_cont_set_center(distribution, *mode);
    return unur_init(unur_pinv_new(distribution));
}

static UNUR_GEN *invert_parts(void) {
    UNUR_GEN *parts[MODES];
    double masses[MODES];
    for (int k = 0; k < MODES; k++) {
        parts[k] = invert(CUTS[k], CUTS[k + 1], &MU[k]);
        masses[k] = mass_below(CUTS[k + 1]) - mass_below(CUTS[k]);
    }
    UNUR_PAR *const mixture = unur_mixt_new(MODES, masses, parts);
    unur_mixt_set_useinversion(mixture, 1);
    return unur_init(mixture);
}

int main(int count, char **arguments) {
    unur_set_stream(stderr);
    const int told = count > 1 && strcmp(arguments[1], "told") == 0;
    UNUR_GEN *const generator = told ? invert_parts() : invert(CUTS[0], CUTS[MODES], NULL);
    double *const draws = generator ? malloc(DRAWS * sizeof *draws) : NULL;
    if (!draws)
        return EXIT_FAILURE;
    for (int k = 0; k < DRAWS; k++)
        draws[k] = unur_sample_cont(generator);
    enum { COUNTED = 20000 };
    for (int mode = 0; mode < MODES; mode++) {
        int near = 0;
        for (int k = 0; k < COUNTED; k++)
            near += draws[k] >= CUTS[mode] && draws[k] < CUTS[mode + 1];
        printf("%.2f ", (double)near / COUNTED);
    }
    free(draws);
    return EXIT_SUCCESS;
}

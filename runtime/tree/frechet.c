/* Means and medians. The Fréchet function is strongly convex, so a slope bounds the distance to the mean. The
 * sum of distances is only convex: a median has a radius only where it is one of the trees. */
#include <string.h>

#include "runtime/tree/averaging.h"

/* Publishes the present tree, which has been surveyed, and is within `radius` of the answer. */
static void publish(FrechetResult *result, const Averaging *averaging, double radius, bool squared) {
    const double rounding = averaging_publish(result, averaging);
    const Interval unit = interval_point(averaging->forest.unit);
    Interval sum = {0, 0};
    for (size_t i = 0; i < averaging->forest.count; i++) {
        Interval distance = interval_add(averaging->distances[i], (Interval){-rounding, rounding});
        distance.lo = fmax(distance.lo, 0);
        sum =
            interval_add(sum, interval_mul(averaging->given[i], squared ? interval_sqr(distance) : distance));
    }
    sum = interval_mul(interval_mul(sum, unit), interval_point(averaging->weight_unit));
    result->value = squared ? interval_mul(sum, unit) : sum;
    result->radius = (radius + rounding) * unit.hi;
}

ROUNDED static void find_mean(FrechetResult *result, Averaging *averaging, size_t limit) {
    result->end = averaging_descend(averaging, &result->iterations, limit);
    Interval total = {0, 0};
    for (size_t i = 0; i < averaging->forest.count; i++)
        total = interval_add(total, averaging->given[i]);
    publish(result, averaging, averaging_slope(averaging, averaging->given) / total.lo, true);
}

/* ---- Medians ---- */

static void move_to(Averaging *averaging, const Point *point, const double *pendants) {
    point_copy(&averaging->point, point);
    memcpy(averaging->pendants, pendants, averaging->forest.chart.pendant_count * sizeof(double));
}

/* Moves to a tree of the sample. If the weight that sits there is more than the slope of the others'
 * distances, every median is next to it: returns how near, or else infinity. */
static double try_sample_tree(Averaging *averaging, size_t index) {
    const Forest *const forest = &averaging->forest;
    move_to(averaging, &forest->points[index], forest_pendants(forest, index));
    averaging_survey(averaging);
    Interval *const weights = NEW(Interval, forest->count), resting = {0, 0};
    double offset = 0;
    for (size_t i = 0; i < forest->count; i++) {
        if (averaging->distances[i].lo < 1e-14) {
            resting = interval_add(resting, averaging->given[i]);
            offset += averaging->given[i].hi * averaging->distances[i].hi;
        } else {
            weights[i] = positive_div(averaging->given[i], averaging->distances[i]);
        }
    }
    averaging_weigh(averaging, weights);
    averaging_survey(averaging);
    double margin = 0;
    if (averaging->smooth_slope < resting.lo) {
        averaging_resolve(averaging, averaging->effort);
        margin = -(averaging_slope(averaging, weights) - resting.lo);
    }
    free(weights);
    return margin > 0 ? 2 * offset / margin : INFINITY;
}

typedef struct {
    Averaging *averaging;
    double *distances; /* estimates, from the present tree */
    bool *tried;       /* which trees of the sample are known not to be the median */
    Point point;       /* a copy of the present tree */
    double *pendants;
} Median;

/* After a survey. Returns the nearest tree that has weight. */
static size_t note_position(Median *median) {
    const Averaging *const averaging = median->averaging;
    const Forest *const forest = &averaging->forest;
    size_t nearest = 0;
    double least = INFINITY;
    for (size_t i = 0; i < forest->count; i++) {
        const Interval pendant =
            forest_pendant_square(forest, averaging->pendants, forest_pendants(forest, i));
        median->distances[i] = sqrt(averaging->sightings[i].square.hi + pendant.hi);
        if (averaging->given[i].lo > 0 && median->distances[i] < least) {
            least = median->distances[i];
            nearest = i;
        }
    }
    point_copy(&median->point, &averaging->point);
    memcpy(median->pendants, averaging->pendants, forest->chart.pendant_count * sizeof(double));
    return nearest;
}

/* Weiszfeld's weights: their mean has a smaller sum of distances. A floor on the distances lets it leave a
 * tree of the sample. Returns the weighted harmonic mean of the distances. */
static double weigh_by_nearness(const Median *median) {
    Averaging *const averaging = median->averaging;
    double total = 0, spread = 0, nearness = 0;
    for (size_t i = 0; i < averaging->forest.count; i++) {
        total += averaging->given[i].hi;
        spread += averaging->given[i].hi * median->distances[i];
    }
    const double floor = fmax(1e-9 * spread / total, 1e-30);
    Interval *const weights = NEW(Interval, averaging->forest.count);
    for (size_t i = 0; i < averaging->forest.count; i++) {
        weights[i] = positive_div(averaging->given[i], interval_point(fmax(median->distances[i], floor)));
        nearness += weights[i].hi;
    }
    averaging_weigh(averaging, weights);
    free(weights);
    return total / nearness;
}

static double distance_moved(const Median *median) {
    Averaging *const averaging = median->averaging;
    Support *const support = workshop_support(&averaging->workshop, 0);
    support_find(support, &median->point, &averaging->point, averaging->workshop.table);
    return sqrt(support_estimate(support) +
                forest_pendant_square(&averaging->forest, median->pendants, averaging->pendants).hi);
}

/* Returns the radius. */
static double iterate_median(FrechetResult *result, Median *median, size_t limit) {
    enum { MOST_STEPS_PER_MEAN = 1000 };
    Averaging *const averaging = median->averaging;
    /* Until the weights have settled, a thorough look at each polytomy would be wasted. */
    const double effort = averaging->effort;
    averaging->effort = effort / 64;
    size_t steps = 0;
    result->end = averaging_descend(averaging, &steps, MOST_STEPS_PER_MEAN);
    for (; result->end != FRECHET_INTERRUPTED; result->iterations++) {
        const size_t nearest = note_position(median);
        if (!median->tried[nearest]) {
            median->tried[nearest] = true;
            const double radius = try_sample_tree(averaging, nearest);
            if (radius < INFINITY) {
                result->end = FRECHET_CONVERGED;
                return radius;
            }
            move_to(averaging, &median->point, median->pendants);
        }
        if (result->iterations >= limit) {
            result->end = FRECHET_ITERATION_LIMIT;
            averaging_survey(averaging);
            break;
        }
        const double reach = weigh_by_nearness(median);
        steps = 0;
        result->end = averaging_descend(averaging, &steps, MOST_STEPS_PER_MEAN);
        const bool settled = distance_moved(median) <= 1e-12 * reach + 1e-14;
        if (settled && (result->end != FRECHET_LARGE_POLYTOMY || averaging->effort == effort)) {
            result->iterations++;
            break;
        }
        if (settled)
            averaging->effort = effort;
    }
    return INFINITY;
}

ROUNDED static void find_median(FrechetResult *result, Averaging *averaging, size_t limit) {
    Median median = {.averaging = averaging,
                     .distances = NEW(double, averaging->forest.count),
                     .tried = NEW(bool, averaging->forest.count),
                     .pendants = NEW(double, averaging->forest.chart.pendant_count)};
    const double radius = iterate_median(result, &median, limit);
    publish(result, averaging, radius, false);
    free(median.distances);
    free(median.tried);
    free(median.pendants);
    point_free(&median.point);
}

typedef void Finder(FrechetResult *result, Averaging *averaging, size_t limit);

static bool average(FrechetResult *result, Finder *find, const Tree *const *trees, size_t count,
                    const FrechetOptions *options, const Context *context, Error *error) {
    const RoundingMode saved = rounding_enter();
    Averaging averaging;
    *result = (FrechetResult){0};
    const bool ok = averaging_start(&averaging, trees, count, options, context, error);
    if (ok)
        find(result, &averaging, options->iterations);
    averaging_free(&averaging);
    rounding_leave(saved);
    return ok;
}

bool frechet_mean(FrechetResult *result, const Tree *const *trees, size_t count,
                  const FrechetOptions *options, const Context *context, Error *error) {
    return average(result, find_mean, trees, count, options, context, error);
}

bool frechet_median(FrechetResult *result, const Tree *const *trees, size_t count,
                    const FrechetOptions *options, const Context *context, Error *error) {
    return average(result, find_median, trees, count, options, context, error);
}

#include "runtime/sample/cut.h"

#include <string.h>

#include "runtime/sample/tail.h"

/* The middle of a finite side; an infinite one loses a part that doubles each time. */
static double cut_point(Interval side) {
    if (interval_is_bounded(side))
        return side.lo / 2 + side.hi / 2;
    const double end = side_end(side);
    if (isinf(end))
        return 0;
    if (fabs(end) > 1e300)
        return side.hi == INFINITY ? fmax(end, 0) : fmin(end, 0);
    return side.hi == INFINITY ? end + fmax(1, fabs(end)) : end - fmax(1, fabs(end));
}

static bool can_cut(Interval side) {
    const double point = cut_point(side);
    return side.lo < point && point < side.hi;
}

bool cut_by_scores(Piece *piece, const double *scores) {
    double best = 0;
    piece->split = piece->dimension;
    for (uint32_t i = 0; i < piece->dimension; i++) {
        if (scores[i] > best && can_cut(piece->box[i])) {
            best = scores[i];
            piece->split = i;
            piece->split_point = cut_point(piece->box[i]);
        }
    }
    return best > 0 && best < INFINITY;
}

/* A finite side's share of its range; of an infinite range, its width beside its distance from 0. */
static double relative_width(Interval side, const Parameter *parameter) {
    const Interval range = parameter->outer;
    const double half = side.hi / 2 - side.lo / 2;
    const double whole =
        interval_is_bounded(range) ? range.hi / 2 - range.lo / 2 : fmax(1, interval_mag(side));
    return interval_is_bounded(side) && half > 0 ? half / whole : 0;
}

static void cut_widest(Piece *piece, const Target *target) {
    double scores[TARGET_MOST_PARAMETERS] = {0};
    for (size_t i = 0; i < piece->dimension; i++)
        scores[i] = relative_width(piece->box[i], &target->model->parameters.items[i]);
    cut_by_scores(piece, scores);
}

/* The range of the density on a trial box, in units of exp(top). */
static double doubt(const Interval *results, double top) {
    if (probe_is_outside(results))
        return 0;
    const Interval value = results[PROBE_VALUE];
    if (top == INFINITY)
        return value.hi == INFINITY;
    return exp(value.hi - top) - (probe_is_inside(results) ? exp(value.lo - top) : 0);
}

void cut_by_trial(Piece *piece, TargetWorker *worker) {
    const size_t n = piece->dimension, count = 2 * n + 1;
    if (n <= 1) {
        cut_widest(piece, worker->target);
        return;
    }
    Interval *const boxes = NEW(Interval, count * (n + 1 + PROBE_SIZE));
    Interval *const results = boxes + count * (n + 1);
    for (size_t k = 0; k < count; k++) {
        Interval *const box = boxes + k * (n + 1);
        memcpy(box, piece->box, n * sizeof *box);
        box[n] = interval_point(1);
    }
    for (size_t i = 0; i < n; i++) {
        Interval *const lower = boxes + 2 * i * (n + 1), *const upper = lower + n + 1;
        lower[i].hi = upper[i].lo = cut_point(piece->box[i]);
    }
    machine_enclose(results, worker->probe, boxes, count);
    const Interval *const uncut = results + 2 * n * PROBE_SIZE;
    const double top = uncut[PROBE_VALUE].hi, before = doubt(uncut, top);
    double gains[TARGET_MOST_PARAMETERS] = {0};
    for (size_t i = 0; i < n; i++) {
        const Interval *const halves = results + 2 * i * PROBE_SIZE;
        /* Slight gains could draw every cut to one side, while another holds most of the doubt. */
        gains[i] = 0.9 * before - (doubt(halves, top) + doubt(halves + PROBE_SIZE, top)) / 2;
    }
    free(boxes);
    if (!cut_by_scores(piece, gains))
        cut_widest(piece, worker->target);
}

bool cut_uncovered(Piece *piece, TargetWorker *worker, double least) {
    const size_t n = piece->dimension;
    size_t sides[TARGET_MOST_PARAMETERS], count = 0;
    for (size_t i = 0; i < n; i++)
        if (!likelihood_covers(worker->target->likelihood, i))
            sides[count++] = i;
    if (count == 0)
        return false;
    /* The middle of the box, then widened along all those sides, then along each alone. */
    enum { MIDDLE, ALL, EACH };
    Interval *const boxes = NEW(Interval, (EACH + count) * (n + 1 + PROBE_SIZE));
    Interval *const results = boxes + (EACH + count) * (n + 1);
    for (size_t k = 0; k < EACH + count; k++)
        for (size_t i = 0; i <= n; i++)
            boxes[k * (n + 1) + i] = interval_point(i < n ? cut_point(piece->box[i]) : 1);
    for (size_t k = 0; k < count; k++)
        boxes[ALL * (n + 1) + sides[k]] = boxes[(EACH + k) * (n + 1) + sides[k]] = piece->box[sides[k]];
    machine_enclose(results, worker->probe, boxes, EACH + count);
    const double noise = interval_width(results[MIDDLE * PROBE_SIZE + PROBE_VALUE]);
    const bool matter = interval_width(results[ALL * PROBE_SIZE + PROBE_VALUE]) > 2 * noise + least;
    double scores[TARGET_MOST_PARAMETERS] = {0};
    for (size_t k = 0; k < count; k++) {
        /* Widths decide between sides that matter only together. */
        const double range = interval_width(results[(EACH + k) * PROBE_SIZE + PROBE_VALUE]) - noise;
        scores[sides[k]] =
            fmin(range, 1e100) +
            1e-6 * relative_width(piece->box[sides[k]], &worker->target->model->parameters.items[sides[k]]);
    }
    free(boxes);
    return matter && cut_by_scores(piece, scores);
}

void cut_infinite(Piece *piece, TargetWorker *worker) {
    const size_t n = piece->dimension;
    double scores[TARGET_MOST_PARAMETERS] = {0}, growth[TARGET_MOST_PARAMETERS] = {0};
    Interval thin[TARGET_MOST_PARAMETERS] = {0};
    bool entire = false;
    for (size_t i = 0; i < n; i++) {
        const Interval side = piece->box[i];
        const bool bounded = interval_is_bounded(side);
        thin[i] = bounded ? interval_point(cut_point(side)) : side;
        entire |= !bounded && isinf(side_end(side));
        scores[i] = bounded ? 0 : isinf(side_end(side)) ? 2 : 1 / (1 + fabs(side_end(side)));
    }
    if (piece->log_mass == INFINITY && !entire) {
        /* If the tail through the middle of the finite sides has a bound, they are too wide. */
        const double level = tail_bound(growth, worker->target->tail, worker->tail, thin);
        bool falls = level < INFINITY;
        for (size_t i = 0; i < n; i++)
            falls &= interval_is_bounded(piece->box[i]) || growth[i] < 0;
        if (falls || level == -INFINITY) {
            cut_widest(piece, worker->target);
            return;
        }
        for (size_t i = 0; i < n; i++)
            if (growth[i] < 0 && level < INFINITY)
                scores[i] = 0;
    }
    cut_by_scores(piece, scores);
}

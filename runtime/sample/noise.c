#include "runtime/sample/noise.h"

#include "runtime/sample/random.h"

enum { TRIALS = 128 };

/* The width of an interval with these logarithms for ends, in units of exp(top). */
static double scaled_width(Interval logarithm, double top) {
    return exp(logarithm.hi - top) - exp(logarithm.lo - top);
}

/* The density's width at a random point of a piece, beside its mean width there. */
static double share_at_a_point(const Partition *partition, const Piece *piece, RandomStream *stream) {
    const size_t n = piece->dimension;
    UnitFrame frame;
    unit_frame_init(&frame, piece->box, n);
    if (!frame.bounded)
        return 0;
    Interval point[TARGET_MOST_PARAMETERS + 1], results[PROBE_SIZE];
    for (size_t i = 0; i < n; i++) {
        const double u = random_unit(stream);
        point[i] = interval_point((1 - u) * piece->box[i].lo + u * piece->box[i].hi);
    }
    point[n] = interval_point(1);
    machine_enclose(results, partition_worker(partition, 0, piece->target)->probe, point, 1);
    if (probe_is_outside(results))
        return 0;
    const Interval value = {probe_is_inside(results) ? results[PROBE_VALUE].lo : -INFINITY,
                            results[PROBE_VALUE].hi};
    const double top = piece->log_integral.hi;
    const double share =
        scaled_width(value, top - unit_frame_log_volume(&frame).hi) / scaled_width(piece->log_integral, top);
    return share > 0 ? fmin(share, 1) : 0;
}

double noise_share(const Partition *partition) {
    const Entry *const entries = partition->heap.items;
    double top = -INFINITY, total = 0;
    for (size_t k = 0; k < partition->heap.count; k++)
        top = fmax(top, entries[k].piece->log_integral.hi);
    for (size_t k = 0; k < partition->heap.count; k++)
        total += scaled_width(entries[k].piece->log_integral, top);
    /* The trials fall on pieces in proportion to their widths. */
    RandomStream stream = random_stream(partition->boxes);
    double passed = 0, shares = 0;
    for (size_t k = 0, trial = 0; k < partition->heap.count; k++) {
        passed += scaled_width(entries[k].piece->log_integral, top);
        for (; trial < TRIALS && ((double)trial + 0.5) / TRIALS * total < passed; trial++)
            shares += share_at_a_point(partition, entries[k].piece, &stream);
    }
    return shares / TRIALS;
}

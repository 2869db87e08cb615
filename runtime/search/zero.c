#include "runtime/search/zero.h"

#include <float.h>
#include <string.h>

#include "runtime/memory.h"
#include "runtime/search/linear.h"

enum {
    APPROACH_STEPS = 40,
    DAMPING_STEPS = 8,
    INFLATION_STEPS = 10,
    SHRINK_STEPS = 24,
    EXTRA_BITS = 64,              /* of a residual, against cancellation */
    SIMPLE_BITS = 32,             /* a center this short is often the zero itself */
    PRECISE_COST_LIMIT = 1 << 22, /* operations in MPFI that the last bits of a double are worth */
    RESCUE_COST_LIMIT = 1 << 26,  /* and that any answer is worth, where doubles have none */
};

struct ZeroProver {
    const System *system;
    const Context *context;
    size_t dimension;
    Machine *residual_machine, *jacobian_machine;
    size_t residual_size, jacobian_size;
    Newton *newton;
    ZeroEffort effort;
    Interval *results, *residual, *jacobian;
    Interval *jacobian_box; /* where `jacobian` holds; its first entry is empty if nowhere */
    Interval *trial, *offsets;
    double *center, *approximate, *matrix, *inverse, *step, *next_step;
};

ZeroProver *zero_prover_new(const System *system, const Context *context) {
    const size_t n = system_dimension(system);
    ZeroProver *prover = NEW(ZeroProver, 1);
    prover->system = system;
    prover->context = context;
    prover->dimension = n;
    prover->residual_machine = machine_new(system_residual_tape(system), context);
    prover->jacobian_machine = machine_new(system_jacobian_tape(system), context);
    prover->residual_size = tape_result_count(system_residual_tape(system));
    prover->jacobian_size = tape_result_count(system_jacobian_tape(system));
    prover->newton = newton_new(n);
    prover->results = NEW(Interval, prover->jacobian_size);
    prover->residual = NEW(Interval, n);
    prover->jacobian = NEW(Interval, n * n);
    prover->jacobian_box = NEW(Interval, n + 1);
    prover->jacobian_box[0] = INTERVAL_EMPTY;
    prover->trial = NEW(Interval, n);
    prover->offsets = NEW(Interval, n);
    prover->center = NEW(double, n);
    prover->approximate = NEW(double, prover->jacobian_size);
    prover->matrix = NEW(double, n *n);
    prover->inverse = NEW(double, n *n);
    prover->step = NEW(double, n);
    prover->next_step = NEW(double, n);
    return prover;
}

void zero_prover_free(ZeroProver *prover) {
    if (!prover)
        return;
    machine_free(prover->residual_machine);
    machine_free(prover->jacobian_machine);
    newton_free(prover->newton);
    void *const blocks[] = {prover->results, prover->residual, prover->jacobian, prover->jacobian_box,
                            prover->trial,   prover->offsets,  prover->center,   prover->approximate,
                            prover->matrix,  prover->inverse,  prover->step,     prover->next_step};
    for (size_t k = 0; k < COUNT_OF(blocks); k++)
        free(blocks[k]);
    free(prover);
}

ZeroEffort zero_effort(const ZeroProver *prover) {
    return prover->effort;
}

/* Overflow leaves a smooth function unbounded, and underflow leaves a logarithm perhaps undefined. */
static bool may_be_out_of_range(const ZeroProver *prover, size_t count) {
    if (!system_is_defined(prover->system, prover->results))
        return !interval_is_empty(prover->results[JET_VALUE]);
    if (!system_is_lipschitz(prover->system, prover->results))
        return false;
    for (size_t k = system_residual_offset(prover->system); k < count; k++)
        if (!interval_is_bounded(prover->results[k]))
            return true;
    return false;
}

static void enclose_in_mpfi(ZeroProver *prover, Machine *machine, size_t count, const Interval *box,
                            Precision precision) {
    const Tape *tape = machine == prover->residual_machine ? system_residual_tape(prover->system)
                                                           : system_jacobian_tape(prover->system);
    if (tape_cost(tape) > RESCUE_COST_LIMIT) {
        prover->effort.declined = true;
        return;
    }
    Precise *arguments = precise_array_new(prover->dimension, DOUBLE_PRECISION);
    Precise *results = precise_array_new(count, precision);
    for (size_t k = 0; k < prover->dimension; k++)
        precise_set_interval(&arguments[k], box[k]);
    machine_enclose_precise(results, machine, arguments, precision);
    system_round_results(prover->results, results, count);
    precise_array_free(arguments, prover->dimension);
    precise_array_free(results, count);
}

static bool enclose_at_trial(ZeroProver *prover, bool sharply) {
    prover->effort.residuals++;
    if (!sharply)
        machine_enclose(prover->results, prover->residual_machine, prover->trial, 1);
    if (sharply || may_be_out_of_range(prover, prover->residual_size))
        enclose_in_mpfi(prover, prover->residual_machine, prover->residual_size, prover->trial,
                        DOUBLE_PRECISION + EXTRA_BITS);
    memcpy(prover->residual, prover->results + system_residual_offset(prover->system),
           prover->dimension * sizeof *prover->residual);
    return system_is_lipschitz(prover->system, prover->results);
}

/* Runs a tape in plain doubles, or in MPFI at a point where doubles may have left their range. */
static void approximate(ZeroProver *prover, Machine *machine, size_t count, const double *point) {
    machine_approximate(prover->approximate, machine, point, 1);
    bool finite = true;
    for (size_t k = system_residual_offset(prover->system); k < count; k++)
        finite &= isfinite(prover->approximate[k]) != 0;
    if (finite)
        return;
    for (size_t k = 0; k < prover->dimension; k++)
        prover->trial[k] = interval_point(point[k]);
    machine_enclose(prover->results, machine, prover->trial, 1);
    if (!may_be_out_of_range(prover, count))
        return;
    enclose_in_mpfi(prover, machine, count, prover->trial, DOUBLE_PRECISION);
    for (size_t k = 0; k < count; k++)
        prover->approximate[k] = prover->results[k].lo / 2 + prover->results[k].hi / 2;
}

/* Newton's correction for the residual just approximated, and its length; NaN if there is none. */
static double correction(double *step, const ZeroProver *prover, Coordinates free) {
    const double *residual = prover->approximate + system_residual_offset(prover->system);
    double length = 0;
    for (size_t i = 0; i < free.count; i++) {
        step[i] = 0;
        for (size_t j = 0; j < free.count; j++)
            step[i] -= prover->inverse[i * free.count + j] * residual[coordinates_at(free, j)];
        length += fabs(step[i]);
    }
    return length;
}

static bool invert_jacobian(ZeroProver *prover, const double *point, Coordinates free) {
    approximate(prover, prover->jacobian_machine, prover->jacobian_size, point);
    prover->effort.jacobians++;
    system_jacobian_approximate(prover->matrix, prover->system, prover->approximate);
    for (size_t i = 0; i < free.count; i++)
        for (size_t j = 0; j < free.count; j++)
            prover->matrix[i * free.count + j] =
                prover->matrix[coordinates_at(free, i) * prover->dimension + coordinates_at(free, j)];
    return linear_invert(prover->inverse, prover->matrix, free.count);
}

/* Takes as much of the step as makes the next correction shorter (Deuflhard's natural monotonicity test), and
 * returns that one's length, or NaN if no share of the step does. */
static double advance(ZeroProver *prover, double *point, const Interval *limits, Coordinates free,
                      double length) {
    double *trial = prover->center, share = 1;
    memcpy(trial, point, prover->dimension * sizeof *trial);
    for (size_t i = 0; i < free.count; i++) { /* the step ends at the first limit that it meets */
        const size_t k = coordinates_at(free, i);
        const double room = prover->step[i] > 0 ? limits[k].hi - point[k] : point[k] - limits[k].lo;
        share = fmin(share, room / fabs(prover->step[i]) * (1 + 0x1p-40));
    }
    for (size_t attempt = 0; share > 0 && attempt < DAMPING_STEPS; attempt++, share /= 2) {
        for (size_t i = 0; i < free.count; i++) {
            const size_t k = coordinates_at(free, i);
            trial[k] = fmin(fmax(point[k] + share * prover->step[i], limits[k].lo), limits[k].hi);
        }
        approximate(prover, prover->residual_machine, prover->residual_size, trial);
        prover->effort.residuals++;
        const double next = correction(prover->next_step, prover, free);
        if (next < length * (1 - share / 4)) {
            memcpy(point, trial, prover->dimension * sizeof *trial);
            return next;
        }
    }
    return NAN;
}

static ROUNDED bool approach(ZeroProver *prover, double *point, const Interval *limits, Coordinates free) {
    for (size_t iteration = 0; iteration < APPROACH_STEPS; iteration++) {
        if (context_interrupted(prover->context) || !invert_jacobian(prover, point, free))
            return false;
        double size = 0x1p-20;
        for (size_t i = 0; i < free.count; i++)
            size += fabs(point[coordinates_at(free, i)]);
        const double length = correction(prover->step, prover, free);
        if (length <= 0x1p-50 * size)
            return true;
        const double next = advance(prover, point, limits, free, length);
        if (isnan(next))
            return length <= 0x1p-26 * size; /* rounding errors hide any further progress */
        if (next <= 0x1p-48 * size)
            return true;
    }
    return false;
}

bool zero_approach(ZeroProver *prover, double *point, const Interval *limits, Coordinates free) {
    const RoundingMode saved = rounding_enter_nearest();
    const bool converged = approach(prover, point, limits, free);
    rounding_leave(saved);
    return converged;
}

/* At the center, over the whole intervals of the coordinates that are not free. */
static bool enclose_residual(ZeroProver *prover, const Interval *box, Coordinates free, bool sharply) {
    memcpy(prover->trial, box, prover->dimension * sizeof *box);
    for (size_t i = 0; i < free.count; i++)
        prover->trial[coordinates_at(free, i)] = interval_point(prover->center[coordinates_at(free, i)]);
    return enclose_at_trial(prover, sharply);
}

const Interval *zero_residual_over(ZeroProver *prover, const Interval *box) {
    memcpy(prover->trial, box, prover->dimension * sizeof *box);
    return enclose_at_trial(prover, false) ? prover->residual : NULL;
}

static bool is_narrow(Interval x, double share) {
    return interval_width(x) <= share * fmax(interval_mag(x), 0x1p-20);
}

/* The latest Jacobian serves again for a box inside its own, if that was too narrow for more to be gained. */
static bool has_jacobian(const ZeroProver *prover, const Interval *box) {
    for (size_t k = 0; k < prover->dimension; k++)
        if (!interval_is_subset(box[k], prover->jacobian_box[k]) ||
            !is_narrow(prover->jacobian_box[k], 0x1p-36))
            return false;
    return true;
}

static bool enclose_jacobian(ZeroProver *prover, const Interval *box) {
    if (has_jacobian(prover, box))
        return true;
    prover->effort.jacobians++;
    machine_enclose(prover->results, prover->jacobian_machine, box, 1);
    bool narrow = true;
    for (size_t k = 0; k < prover->dimension; k++)
        narrow &= is_narrow(box[k], 0x1p-16);
    if (narrow && may_be_out_of_range(prover, prover->jacobian_size))
        enclose_in_mpfi(prover, prover->jacobian_machine, prover->jacobian_size, box, DOUBLE_PRECISION);
    if (!system_is_lipschitz(prover->system, prover->results))
        return false;
    system_jacobian(prover->jacobian, prover->system, prover->results);
    memcpy(prover->jacobian_box, box, prover->dimension * sizeof *box);
    return true;
}

const Interval *zero_jacobian_over(ZeroProver *prover, const Interval *box) {
    return enclose_jacobian(prover, box) ? prover->jacobian : NULL;
}

static void center_on(ZeroProver *prover, const Interval *box, Coordinates free) {
    for (size_t k = 0; k < prover->dimension; k++)
        prover->center[k] = NAN;
    for (size_t i = 0; i < free.count; i++)
        prover->center[coordinates_at(free, i)] = interval_mid(box[coordinates_at(free, i)]);
}

static NewtonStep take_step(ZeroProver *prover, Interval *box, Coordinates free) {
    const NewtonSystem system = {free, prover->center, prover->residual, prover->jacobian};
    return newton_step(prover->newton, box, &system);
}

/* The trial box: the center and the offsets from it, with room to spare. */
static void inflate(ZeroProver *prover, Coordinates free, double share) {
    double widest = 0;
    for (size_t i = 0; i < free.count; i++)
        widest = fmax(widest, interval_mag(prover->offsets[i]));
    for (size_t i = 0; i < free.count; i++) {
        const size_t k = coordinates_at(free, i);
        const Interval reach = interval_hull(prover->offsets[i], interval_point(0));
        const double room =
            interval_width(reach) / 8 + share * fabs(prover->center[k]) + 0x1p-40 * widest + 0x1p-900;
        prover->trial[k] =
            interval_add(interval_point(prover->center[k]), interval_add(reach, (Interval){-room, room}));
    }
}

static ZeroOutcome inflate_around(ZeroProver *prover, Interval *box, Coordinates free, bool sharply) {
    center_on(prover, box, free);
    if (!enclose_residual(prover, box, free, sharply))
        return ZERO_NOT_SMOOTH;
    memset(prover->offsets, 0, free.count * sizeof *prover->offsets);
    for (size_t attempt = 0; attempt < INFLATION_STEPS; attempt++) {
        /* The first box is wide enough for ordinary rounding errors, which saves a Jacobian. */
        inflate(prover, free, attempt == 0 && !sharply ? 0x1p-40 : 2 * DBL_EPSILON);
        if (!enclose_jacobian(prover, prover->trial))
            return attempt == 0 ? ZERO_NOT_SMOOTH : ZERO_UNPROVED;
        if (take_step(prover, prover->trial, free).unique) {
            memcpy(box, prover->trial, prover->dimension * sizeof *box);
            return ZERO_PROVED;
        }
        if (!newton_guess(prover->newton, prover->offsets))
            break;
    }
    return ZERO_UNPROVED;
}

static bool is_cheap_in_mpfi(const ZeroProver *prover) {
    return tape_cost(system_residual_tape(prover->system)) <= PRECISE_COST_LIMIT;
}

/* Whether rounding errors may be most of the residual, so that a sharper one could still succeed. */
static bool residual_is_noise(const ZeroProver *prover, Coordinates free) {
    for (size_t i = 0; i < free.count; i++)
        if (interval_mig(prover->residual[coordinates_at(free, i)]) >
            4 * interval_width(prover->residual[coordinates_at(free, i)]))
            return false;
    return true;
}

static ROUNDED ZeroOutcome prove(ZeroProver *prover, Interval *box, Coordinates free) {
    const ZeroOutcome outcome = inflate_around(prover, box, free, false);
    if (outcome == ZERO_UNPROVED && residual_is_noise(prover, free) && is_cheap_in_mpfi(prover) &&
        inflate_around(prover, box, free, true) == ZERO_PROVED)
        return ZERO_PROVED;
    return outcome;
}

ZeroOutcome zero_prove(ZeroProver *prover, Interval *box, Coordinates free) {
    const RoundingMode saved = rounding_enter();
    const ZeroOutcome outcome = prove(prover, box, free);
    rounding_leave(saved);
    return outcome;
}

static ROUNDED bool is_alone(ZeroProver *prover, const Interval *region, Coordinates free) {
    if (!enclose_jacobian(prover, region))
        return false;
    center_on(prover, region, free);
    memset(prover->residual, 0, prover->dimension * sizeof *region);
    memcpy(prover->trial, region, prover->dimension * sizeof *region);
    take_step(prover, prover->trial, free);
    return free.count == 0 || newton_is_regular(prover->newton);
}

bool zero_is_alone(ZeroProver *prover, const Interval *region, Coordinates free) {
    const RoundingMode saved = rounding_enter();
    const bool alone = is_alone(prover, region, free);
    rounding_leave(saved);
    return alone;
}

/* Steps in doubles, until the box is narrow enough for one sharp step to finish, or they gain little. */
static void shrink_in_doubles(ZeroProver *prover, Interval *box, Coordinates free, double share) {
    for (size_t iteration = 0; iteration < SHRINK_STEPS; iteration++) {
        bool narrow = true, gained = false;
        for (size_t i = 0; i < free.count; i++)
            narrow &= is_narrow(box[coordinates_at(free, i)], share);
        center_on(prover, box, free);
        if (narrow || !enclose_residual(prover, box, free, false) || !enclose_jacobian(prover, box))
            return;
        memcpy(prover->trial, box, prover->dimension * sizeof *box);
        if (take_step(prover, prover->trial, free).empty)
            return;
        for (size_t k = 0; k < prover->dimension; k++) {
            gained |= interval_width(prover->trial[k]) < 0.97 * interval_width(box[k]);
            box[k] = prover->trial[k];
        }
        if (!gained)
            return;
    }
}

/* One Newton step at any precision needs only offsets from the center in doubles, scaled to be near 1. */
typedef struct {
    Precision precision; /* of the center and the residual */
    Precise *center, *results, *scratch;
    long scale; /* offsets are multiplied by 2 to this power */
} SharpStep;

static void choose_center(Precise *center, const Precise *side) {
    MPFR_DECL_INIT(simple, SIMPLE_BITS);
    precise_mid(center, side);
    const Interval rounded = precise_to_interval(side);
    if (interval_contains(rounded, 0) && interval_width(rounded) < 0x1p-30)
        mpfr_set_zero(simple, 1);
    else
        mpfr_set(simple, &center->left, MPFR_RNDN);
    if (mpfi_is_inside_fr(simple, side))
        mpfi_set_fr(center, simple);
}

/* The binary exponent of the width, or far below any other if that is 0. */
static long width_exponent(const Precise *side) {
    MPFR_DECL_INIT(width, DOUBLE_PRECISION);
    mpfr_sub(width, &side->right, &side->left, MPFR_RNDU);
    return mpfr_regular_p(width) ? mpfr_get_exp(width) : -(1L << 40);
}

/* Whether the side is wider than two ulps. One around 0 never ends, so there it is measured against 1. */
static bool is_unfinished(const Precise *side, Precision precision) {
    const long size = mpfi_has_zero(side) ? -precision / 2 : mpfr_get_exp(&side->right);
    return width_exponent(side) > size - precision + 2;
}

static Interval scaled(SharpStep *sharp, const Precise *x) {
    mpfi_mul_2si(sharp->scratch, x, sharp->scale);
    return precise_to_interval(sharp->scratch);
}

/* Returns whether a further step is worth taking. */
static bool step_sharply(ZeroProver *prover, SharpStep *sharp, Precise *box, Coordinates free,
                         Precision precision) {
    long widest = -(1L << 40);
    for (size_t k = 0; k < prover->dimension; k++) {
        prover->trial[k] = precise_to_interval(&box[k]);
        prover->center[k] = NAN;
        precise_set(&sharp->center[k], &box[k]);
    }
    for (size_t i = 0; i < free.count; i++) {
        const size_t k = coordinates_at(free, i);
        if (!interval_is_bounded(prover->trial[k]))
            return false;
        widest = width_exponent(&box[k]) > widest ? width_exponent(&box[k]) : widest;
        choose_center(&sharp->center[k], &box[k]);
    }
    if (widest == -(1L << 40) || !enclose_jacobian(prover, prover->trial))
        return false;
    sharp->scale = -widest;
    prover->effort.residuals++;
    machine_enclose_precise(sharp->results, prover->residual_machine, sharp->center, sharp->precision);
    bool hit = true;
    for (size_t i = 0; i < free.count; i++) {
        const size_t k = coordinates_at(free, i);
        prover->residual[k] = scaled(sharp, &sharp->results[system_residual_offset(prover->system) + k]);
        hit &= prover->residual[k].lo == 0 && prover->residual[k].hi == 0;
        mpfi_sub(sharp->scratch, &box[k], &sharp->center[k]);
        prover->trial[k] = scaled(sharp, sharp->scratch);
        prover->center[k] = 0;
    }
    if (take_step(prover, prover->trial, free).empty)
        return false;
    hit = hit && newton_is_regular(prover->newton);
    bool again = false;
    for (size_t i = 0; i < free.count; i++) {
        const size_t k = coordinates_at(free, i);
        const long before = width_exponent(&box[k]);
        precise_set_interval(sharp->scratch, hit ? interval_point(0) : prover->trial[k]);
        mpfi_mul_2si(sharp->scratch, sharp->scratch, -sharp->scale);
        mpfi_add(sharp->scratch, sharp->scratch, &sharp->center[k]);
        precise_intersect(sharp->scratch, sharp->scratch, &box[k]);
        if (!precise_is_empty(sharp->scratch))
            precise_set(&box[k], sharp->scratch);
        again |= width_exponent(&box[k]) < before - 1 && is_unfinished(&box[k], precision);
    }
    return again;
}

static void shrink_sharply(ZeroProver *prover, Precise *box, Coordinates free, Precision precision) {
    SharpStep sharp = {.precision = precision + EXTRA_BITS};
    sharp.center = precise_array_new(prover->dimension, sharp.precision);
    sharp.results = precise_array_new(prover->residual_size, sharp.precision);
    sharp.scratch = precise_array_new(1, sharp.precision);
    for (Precision step = 0; step < precision / 8 && step_sharply(prover, &sharp, box, free, precision);)
        step++;
    precise_array_free(sharp.center, prover->dimension);
    precise_array_free(sharp.results, prover->residual_size);
    precise_array_free(sharp.scratch, 1);
}

static ROUNDED void shrink(ZeroProver *prover, Interval *box, Coordinates free) {
    const bool cheap = is_cheap_in_mpfi(prover);
    shrink_in_doubles(prover, box, free, cheap ? 0x1p-36 : 0x1p-51);
    if (!cheap)
        return;
    Precise *sides = precise_array_new(prover->dimension, DOUBLE_PRECISION);
    for (size_t k = 0; k < prover->dimension; k++)
        precise_set_interval(&sides[k], box[k]);
    shrink_sharply(prover, sides, free, DOUBLE_PRECISION);
    for (size_t k = 0; k < prover->dimension; k++)
        box[k] = precise_to_interval(&sides[k]);
    precise_array_free(sides, prover->dimension);
}

void zero_shrink(ZeroProver *prover, Interval *box, Coordinates free) {
    const RoundingMode saved = rounding_enter();
    shrink(prover, box, free);
    rounding_leave(saved);
}

static ROUNDED void shrink_precise(ZeroProver *prover, Precise *box, Coordinates free, Precision precision) {
    Interval *rounded = prover->offsets;
    Precise side;
    precise_init(&side, DOUBLE_PRECISION);
    for (size_t k = 0; k < prover->dimension; k++)
        rounded[k] = precise_to_interval(&box[k]);
    shrink_in_doubles(prover, rounded, free, 0x1p-36);
    for (size_t k = 0; k < prover->dimension; k++) {
        precise_set_interval(&side, rounded[k]);
        if (mpfr_lessequal_p(&side.left, &box[k].right) && mpfr_lessequal_p(&box[k].left, &side.right))
            precise_intersect(&box[k], &box[k], &side);
    }
    precise_clear(&side);
    shrink_sharply(prover, box, free, precision);
}

void zero_shrink_precise(ZeroProver *prover, Precise *box, Coordinates free, Precision precision) {
    const RoundingMode saved = rounding_enter();
    shrink_precise(prover, box, free, precision);
    rounding_leave(saved);
}

/* Floating point guesses which bounds and constraints the optimum lies on. Intervals then prove the
 * second-order sufficient conditions: a unique zero of the Lagrangian's gradient in the free coordinates and
 * the multipliers, strict signs for the multipliers and for the slopes on the bounds, and a definite Hessian.
 */
#include "runtime/search/verify.h"

#include <string.h>

#include "runtime/dag/scale.h"
#include "runtime/search/definite.h"
#include "runtime/search/domain.h"
#include "runtime/search/enclose.h"
#include "runtime/search/linear.h"
#include "runtime/search/stationary.h"

enum { ACTIVE_SETS = 6, SENSES = 3 };

typedef struct {
    Verification *result;
    const Context *context;
    Model *lowered;
    Requirements *requirements;
    size_t dimension;
    Interval *given, *limits; /* with room for a multiplier of each constraint, as the next two have */
    double *start, *radii;
    size_t *near; /* the constraints that may be active, likeliest first */
    size_t near_count;
    size_t *twins; /* of an equation's two constraints only the first is listed, and its multiplier has any
                      sign */
    double blame;  /* how many radii away the attempt is that the result's failure speaks of */
} Task;

/* The Lagrangian of the first `active` near constraints; their multipliers follow the parameters. */
typedef struct {
    size_t active, size;
    Jet *first, *second;
    System *system;
    ZeroProver *prover;
    Definite *definite;
    Interval *box, *matrix;
} Lagrangian;

double verify_default_radius(double x) {
    return fmax(fabs(x) / 100, 1e-3);
}

static void lagrangian_free(Lagrangian *lagrangian) {
    zero_prover_free(lagrangian->prover);
    system_free(lagrangian->system);
    jet_free(lagrangian->first);
    jet_free(lagrangian->second);
    definite_free(lagrangian->definite);
    free(lagrangian->box);
    free(lagrangian->matrix);
}

static bool lagrangian_init(Lagrangian *lagrangian, const Task *task, size_t active, Error *error) {
    Graph *graph = task->lowered->graph;
    const size_t size = task->dimension + active;
    NodeId f = task->lowered->outputs.items[0];
    for (size_t j = 0; j < active; j++)
        f = graph_binary(graph, OP_ADD, f,
                         graph_binary(graph, OP_MUL, graph_parameter(graph, task->dimension + j),
                                      task->lowered->constraints.items[task->near[j]]));
    *lagrangian = (Lagrangian){.active = active, .size = size, .first = jet_new(graph, f, size, 1, error)};
    if (!lagrangian->first || !(lagrangian->second = jet_new(graph, f, size, 2, error)))
        return false;
    lagrangian->system = system_of_gradient(lagrangian->first, lagrangian->second);
    lagrangian->prover = zero_prover_new(lagrangian->system, task->context);
    lagrangian->definite = definite_new(size);
    lagrangian->box = NEW(Interval, size);
    lagrangian->matrix = NEW(Interval, size * size);
    return true;
}

static bool is_near_limit(const Task *task, size_t k) {
    return task->start[k] - task->limits[k].lo <= task->radii[k] ||
           task->limits[k].hi - task->start[k] <= task->radii[k];
}

/* The multipliers that come closest to cancelling the gradient, by least squares. */
static void guess_multipliers(Task *task, Lagrangian *lagrangian) {
    const size_t n = task->dimension, active = lagrangian->active, size = lagrangian->size;
    double *multipliers = task->start + n, *normal = NEW(double, active *active);
    for (size_t k = 0; k < size; k++)
        lagrangian->box[k] = interval_point(k < n ? task->start[k] : 0);
    memset(multipliers, 0, active * sizeof *multipliers);
    const Interval *hessian = zero_jacobian_over(lagrangian->prover, lagrangian->box);
    const Interval *gradient = zero_residual_over(lagrangian->prover, lagrangian->box);
    for (size_t k = 0; hessian && gradient && k < n; k++)
        for (size_t i = 0; i < active; i++) {
            const double slope =
                interval_mid(hessian[(n + i) * size + k]) * (is_near_limit(task, k) ? 1e-6 : 1);
            multipliers[i] -= slope * interval_mid(gradient[k]);
            for (size_t j = 0; j < active; j++)
                normal[i * active + j] += slope * interval_mid(hessian[(n + j) * size + k]);
        }
    if (!linear_solve(multipliers, normal, active))
        memset(multipliers, 0, active * sizeof *multipliers);
    free(normal);
}

/* How far an interval lies from what was given, in one coordinate. */
static double offset_of(const Task *task, size_t k, Interval x) {
    return fmax(0, fmax(x.lo - task->given[k].hi, task->given[k].lo - x.hi));
}

/* The largest offset of a box, in radii, and its coordinate. */
static double radii_away(size_t *coordinate, const Task *task, const Interval *box) {
    double largest = 0;
    *coordinate = 0;
    for (size_t k = 0; k < task->dimension; k++)
        if (offset_of(task, k, box[k]) / task->radii[k] > largest) {
            largest = offset_of(task, k, box[k]) / task->radii[k];
            *coordinate = k;
        }
    return largest;
}

/* The exact end that a coordinate is held on; NULL if it is free. */
static Number *held_number(const Task *task, const Stationary *guess, size_t k) {
    if (k >= task->dimension || guess->holds[k] == HOLD_NONE)
        return NULL;
    const Parameter *parameter = &task->lowered->parameters.items[k];
    if (guess->holds[k] == HOLD_ALWAYS &&
        number_compare(OP_EQUAL, parameter->lo, parameter->hi) != TRUTH_TRUE)
        return number_between(parameter->lo, parameter->hi);
    return number_retain(guess->holds[k] == HOLD_UPPER ? parameter->hi : parameter->lo);
}

static void fill_box(Lagrangian *lagrangian, const Task *task, const Stationary *guess) {
    for (size_t k = 0; k < lagrangian->size; k++) {
        Number *held = held_number(task, guess, k);
        lagrangian->box[k] = held ? number_to_interval(held) : interval_point(guess->point[k]);
        number_release(held);
    }
}

/* Whether the slopes on the bounds and the multipliers all have the signs of that sense. */
static bool signs_fit(const Task *task, Lagrangian *lagrangian, const Stationary *guess, int sense) {
    const Interval *gradient = zero_residual_over(lagrangian->prover, lagrangian->box);
    for (size_t k = 0; gradient && k < lagrangian->size; k++) {
        const Interval x = k < task->dimension ? gradient[k] : lagrangian->box[k];
        const Interval oriented = (sense > 0) == (guess->holds[k] != HOLD_UPPER) ? x : interval_neg(x);
        const size_t constraint = k < task->dimension ? 0 : task->near[k - task->dimension];
        const bool has_sign = k < task->dimension
                                  ? guess->holds[k] == HOLD_LOWER || guess->holds[k] == HOLD_UPPER
                                  : task->twins[constraint] == constraint;
        if (has_sign && !(oriented.lo > 0))
            return false;
    }
    return gradient != NULL;
}

/* With A the constraints' gradients, sense H is positive on the null space of A if sense H + penalty A' A is
 * positive definite. */
static bool curves_with_penalty(Lagrangian *lagrangian, const Interval *hessian, Coordinates free, int sense,
                                double penalty) {
    const size_t size = lagrangian->size;
    for (size_t i = 0; i < size - lagrangian->active; i++)
        for (size_t j = 0; j <= i; j++) {
            Interval entry = sense > 0 ? hessian[i * size + j] : interval_neg(hessian[i * size + j]);
            for (size_t row = size - lagrangian->active; row < size; row++)
                entry = interval_add(
                    entry, interval_mul(interval_point(penalty),
                                        interval_mul(hessian[row * size + i], hessian[row * size + j])));
            lagrangian->matrix[i * size + j] = entry;
        }
    return definite_is_positive(lagrangian->definite, lagrangian->matrix, free);
}

static bool curvature_fits(Lagrangian *lagrangian, const Interval *hessian, Coordinates free, int sense) {
    for (int exponent = -24; exponent <= 60; exponent += 6) {
        if (curves_with_penalty(lagrangian, hessian, free, sense, ldexp(1, exponent)))
            return true;
        if (lagrangian->active == 0)
            break;
    }
    return false;
}

/* The stationary point may lie just outside a range, and the optimum then on its end. If the curvature is at
 * least c on a box around a point p of the domain, the optimum over the box's part of the domain is unique
 * and within |gradient at p| / c of p. Where that ball is inside the box, it is a local optimum of the model.
 */
static bool enclose_across_bounds(const Task *task, Lagrangian *lagrangian, const Stationary *guess,
                                  Coordinates moving, int sense) {
    const size_t n = task->dimension;
    Interval *box = lagrangian->box;
    double room = 0x1p-60, norm = 0, curvature = INFINITY;
    for (size_t i = 0; i < moving.count; i++) {
        const size_t k = coordinates_at(moving, i);
        box[k] = interval_point(fmin(fmax(interval_mid(box[k]), task->limits[k].lo), task->limits[k].hi));
        room = fmax(room, 0x1p-30 * fabs(box[k].lo));
    }
    const Interval *gradient = zero_residual_over(lagrangian->prover, box);
    if (!gradient)
        return false;
    Interval *point = COPY(box, n);
    for (size_t i = 0; i < moving.count; i++) {
        const size_t k = coordinates_at(moving, i);
        norm += interval_mag(gradient[k]);
        box[k] = interval_add(point[k], (Interval){-room, room});
    }
    const Interval *hessian =
        signs_fit(task, lagrangian, guess, sense) ? zero_jacobian_over(lagrangian->prover, box) : NULL;
    for (size_t i = 0; hessian && i < moving.count; i++)
        curvature = fmin(curvature, interval_mig(hessian[coordinates_at(moving, i) * (n + 1)]) / 2);
    bool proved = false;
    for (size_t attempt = 0; hessian && !proved && attempt < 20 && norm / curvature < room; attempt++) {
        for (size_t k = 0; k < n * n; k++)
            lagrangian->matrix[k] = interval_sub(sense > 0 ? hessian[k] : interval_neg(hessian[k]),
                                                 interval_point(k % (n + 1) == 0 ? curvature : 0));
        proved = definite_is_positive(lagrangian->definite, lagrangian->matrix, moving);
        curvature /= proved ? 1 : 4;
    }
    for (size_t i = 0; proved && i < moving.count; i++) {
        const size_t k = coordinates_at(moving, i);
        box[k] = interval_intersect(interval_add(point[k], (Interval){-(norm / curvature), norm / curvature}),
                                    task->lowered->parameters.items[k].outer);
    }
    free(point);
    return proved;
}

static bool other_constraints_are_slack(const Task *task, const Lagrangian *lagrangian) {
    const Requirement *entries = requirements_over(task->requirements, lagrangian->box);
    for (size_t j = 0; j < task->lowered->constraints.count; j++) {
        bool active = false;
        for (size_t i = 0; i < lagrangian->active; i++)
            active |= task->near[i] == j || task->near[i] == task->twins[j];
        if (!active && !entries[j].is_slack)
            return false;
    }
    return true;
}

static void keep_box(const Task *task, Lagrangian *lagrangian, const Stationary *guess, Coordinates free,
                     bool refine) {
    Verification *result = task->result;
    const Precision precision = task->context->precision;
    Precise *sides = precise_array_new(lagrangian->size, precision);
    for (size_t k = 0; k < lagrangian->size; k++) {
        Number *held = held_number(task, guess, k);
        if (held)
            number_to_precise(&sides[k], held);
        else
            precise_set_interval(&sides[k], lagrangian->box[k]);
        number_release(held);
    }
    if (refine && precision > DOUBLE_PRECISION)
        zero_shrink_precise(lagrangian->prover, sides, free, precision);
    result->constraints = lagrangian->active;
    for (size_t k = 0; k < task->dimension; k++) {
        Number *held = held_number(task, guess, k);
        number_release(result->at[k]);
        result->at[k] = held ? held : number_from_precise(&sides[k]);
        result->bounds += guess->holds[k] == HOLD_LOWER || guess->holds[k] == HOLD_UPPER;
    }
    precise_array_free(sides, lagrangian->size);
}

/* The box holds the one stationary point. `crosses` is set if that may lie outside the ranges. */
static VerifyOutcome classify(bool *crosses, const Task *task, Lagrangian *lagrangian,
                              const Stationary *guess) {
    const Coordinates free = {guess->indices, guess->free_count - lagrangian->active};
    bool on_edge = lagrangian->active > 0;
    for (size_t k = 0; k < task->dimension; k++) {
        const Interval x = lagrangian->box[k], range = task->limits[k];
        *crosses |= guess->holds[k] == HOLD_NONE && !interval_is_subset(x, range);
        on_edge |= guess->holds[k] != HOLD_ALWAYS && (x.lo <= range.lo || x.hi >= range.hi);
    }
    const Interval *hessian = zero_jacobian_over(lagrangian->prover, lagrangian->box);
    if (!hessian)
        return VERIFY_NOT_SMOOTH;
    for (int sense = 1; sense >= -1; sense -= 2)
        if ((!on_edge || signs_fit(task, lagrangian, guess, sense)) &&
            curvature_fits(lagrangian, hessian, free, sense)) {
            task->result->kind = sense > 0 ? VERIFY_MINIMUM : VERIFY_MAXIMUM;
            return !*crosses || (lagrangian->active == 0 &&
                                 enclose_across_bounds(task, lagrangian, guess, free, sense))
                       ? VERIFY_PROVED
                       : VERIFY_ON_EDGE;
        }
    task->result->kind = VERIFY_SADDLE;
    return on_edge                                                       ? VERIFY_ON_EDGE
           : definite_is_indefinite(lagrangian->definite, hessian, free) ? VERIFY_PROVED
                                                                         : VERIFY_FLAT;
}

static VerifyOutcome prove_guess(const Task *task, Lagrangian *lagrangian, Stationary *guess) {
    const Coordinates free = stationary_coordinates(guess);
    if (free.count > 0) {
        const ZeroOutcome outcome = zero_prove(lagrangian->prover, lagrangian->box, free);
        if (outcome != ZERO_PROVED)
            return outcome == ZERO_NOT_SMOOTH ? VERIFY_NOT_SMOOTH : VERIFY_FLAT;
        zero_shrink(lagrangian->prover, lagrangian->box, free);
    }
    bool crosses = false;
    const VerifyOutcome outcome = classify(&crosses, task, lagrangian, guess);
    if (outcome != VERIFY_PROVED)
        return outcome;
    if (!other_constraints_are_slack(task, lagrangian))
        return VERIFY_ON_EDGE;
    size_t coordinate = 0;
    if (radii_away(&coordinate, task, lagrangian->box) > 1)
        return VERIFY_TOO_FAR;
    keep_box(task, lagrangian, guess, free, !crosses);
    return VERIFY_PROVED;
}

/* Whether the gradient may vanish at a point where Newton's method could not go on. */
static bool seems_stationary(Lagrangian *lagrangian, Stationary *guess) {
    const Coordinates free = stationary_coordinates(guess);
    const Interval *gradient = zero_residual_over(lagrangian->prover, lagrangian->box);
    for (size_t i = 0; gradient && i < free.count; i++)
        if (interval_mig(gradient[coordinates_at(free, i)]) > 1e-6)
            return false;
    return true;
}

/* Proves the guess if it is near enough; otherwise the nearest failure is the one that the result tells. */
static void try_guess(Task *task, Lagrangian *lagrangian, Stationary *guess, bool converged) {
    Verification *result = task->result;
    size_t coordinate = 0;
    fill_box(lagrangian, task, guess);
    double away = radii_away(&coordinate, task, lagrangian->box);
    if (!converged && (away > 1 || !seems_stationary(lagrangian, guess)))
        return;
    const VerifyOutcome outcome = away > 1 && offset_of(task, coordinate, lagrangian->box[coordinate]) >
                                                  0x1p-40 * fabs(guess->point[coordinate])
                                      ? VERIFY_TOO_FAR
                                      : prove_guess(task, lagrangian, guess);
    away = radii_away(&coordinate, task, lagrangian->box);
    if (outcome == VERIFY_PROVED || away < task->blame) {
        task->blame = away;
        result->outcome = outcome;
        result->coordinate = coordinate;
        result->distance = offset_of(task, coordinate, lagrangian->box[coordinate]);
    }
}

/* Near a bound there may be an inner point, a minimum on it and a maximum on it. The nearest is tried first.
 */
static void try_lagrangian(Task *task, Lagrangian *lagrangian) {
    size_t count = 1, coordinate = 0;
    for (size_t k = 0; k < task->dimension; k++)
        if (is_near_limit(task, k) && task->limits[k].lo < task->limits[k].hi)
            count = SENSES;
    if (lagrangian->active > 0)
        guess_multipliers(task, lagrangian);
    Stationary guesses[SENSES];
    bool converged[SENSES];
    double distances[SENSES];
    for (size_t i = 0; i < count; i++) {
        guesses[i] = stationary_new(task->start, task->limits, lagrangian->size);
        converged[i] = stationary_settle(&guesses[i], lagrangian->prover, task->limits, task->radii,
                                         i == 2 ? -1 : (int)i);
        fill_box(lagrangian, task, &guesses[i]);
        distances[i] = fmin(radii_away(&coordinate, task, lagrangian->box), 1e300);
    }
    for (size_t round = 0; round < count && task->result->outcome != VERIFY_PROVED; round++) {
        size_t nearest = 0;
        for (size_t i = 1; i < count; i++)
            nearest = distances[i] < distances[nearest] ? i : nearest;
        distances[nearest] = INFINITY;
        try_guess(task, lagrangian, &guesses[nearest], converged[nearest]);
    }
    for (size_t i = 0; i < count; i++)
        stationary_free(&guesses[i]);
}

/* Lists the constraints that may change sign within the radius, by how close to 0 they are for their spread.
 * False if one fails on all of the region. */
static bool find_near_constraints(Task *task, const Interval *region) {
    const size_t count = task->lowered->constraints.count;
    const Requirement *entries = requirements_over(task->requirements, region);
    double *closeness = NEW(double, count);
    bool possible = true;
    for (size_t j = 0; j < count; j++) {
        const Interval value = entries[j].value;
        possible &= value.lo <= 0;
        if (!interval_contains(value, 0) || task->twins[j] < j)
            continue;
        closeness[j] = task->twins[j] != j ? 1 : fmin(value.hi, -value.lo) / interval_width(value);
        size_t place = task->near_count++;
        for (; place > 0 && closeness[task->near[place - 1]] < closeness[j]; place--)
            task->near[place] = task->near[place - 1];
        task->near[place] = j;
    }
    free(closeness);
    return possible;
}

static bool try_active_sets(Task *task, const Interval *region, Error *error) {
    Verification *result = task->result;
    const size_t most = task->near_count < task->dimension ? task->near_count : task->dimension;
    for (size_t round = 0; round <= most && round <= ACTIVE_SETS; round++) {
        Lagrangian lagrangian;
        const bool built = lagrangian_init(&lagrangian, task, round == 0 ? 0 : most + 1 - round, error);
        if (built)
            try_lagrangian(task, &lagrangian);
        if (built && round == 0 && result->outcome == VERIFY_NOT_FOUND &&
            !zero_residual_over(lagrangian.prover, region))
            result->outcome = VERIFY_NOT_SMOOTH;
        if (built && result->outcome != VERIFY_PROVED && zero_effort(lagrangian.prover).declined)
            result->outcome = VERIFY_TOO_LARGE;
        lagrangian_free(&lagrangian);
        if (!built || result->outcome == VERIFY_PROVED || context_interrupted(task->context))
            return built;
    }
    return true;
}

static ROUNDED bool verify(Task *task, double radius, Error *error) {
    Verification *result = task->result;
    Interval *region = NEW(Interval, task->dimension);
    result->outcome = VERIFY_NOT_FOUND;
    for (size_t k = 0; k < task->dimension + task->lowered->constraints.count; k++)
        task->limits[k] = INTERVAL_ENTIRE;
    for (size_t k = 0; k < task->dimension; k++) {
        const Parameter *parameter = &task->lowered->parameters.items[k];
        task->given[k] = number_to_interval(result->at[k]);
        task->limits[k] =
            interval_is_empty(parameter->inner) ? interval_point(parameter->outer.lo) : parameter->inner;
        task->radii[k] = isnan(radius) ? verify_default_radius(interval_mid(task->given[k])) : radius;
        task->start[k] = fmin(fmax(interval_mid(task->given[k]), task->limits[k].lo), task->limits[k].hi);
        region[k] = interval_intersect(
            interval_add(task->given[k], (Interval){-task->radii[k], task->radii[k]}), parameter->outer);
        if (interval_is_empty(region[k])) {
            result->outcome = VERIFY_OUTSIDE;
            result->coordinate = k;
            result->distance = offset_of(task, k, parameter->outer);
        }
    }
    if (result->outcome != VERIFY_OUTSIDE && !find_near_constraints(task, region))
        result->outcome = VERIFY_OUTSIDE;
    const bool done = result->outcome == VERIFY_OUTSIDE || try_active_sets(task, region, error);
    free(region);
    return done;
}

static void scale_near(Model *lowered, Number *const *at, const Context *context) {
    const size_t dimension = lowered->parameters.count;
    double *const point = NEW(double, dimension);
    for (size_t k = 0; k < dimension; k++)
        point[k] = number_to_interval(at[k]).lo;
    lowered->outputs.items[0] =
        scale_logs(lowered->graph, lowered->outputs.items[0], point, dimension, context);
    free(point);
}

bool verify_point(Verification *result, const Model *model, Number *const *at, double radius,
                  const Context *context, Error *error) {
    const size_t dimension = model->parameters.count, room = dimension + model->constraints.count;
    *result = (Verification){0};
    Model *lowered = model_lower(model, error);
    if (!lowered)
        return false;
    *result = (Verification){.dimension = dimension, .at = NEW(Number *, dimension)};
    for (size_t k = 0; k < dimension; k++)
        result->at[k] = number_retain(at[k]);
    scale_near(lowered, at, context);
    Task task = {.result = result,
                 .context = context,
                 .lowered = lowered,
                 .requirements = requirements_new(lowered, context),
                 .dimension = dimension,
                 .given = NEW(Interval, room),
                 .limits = NEW(Interval, room),
                 .start = NEW(double, room),
                 .radii = NEW(double, room),
                 .near = NEW(size_t, room),
                 .twins = requirements_twins(lowered, context),
                 .blame = INFINITY};
    const RoundingMode saved = rounding_enter();
    const bool done = verify(&task, radius, error);
    rounding_leave(saved);
    result->value = done ? enclose_value(lowered, result->at, context, error) : NULL;
    if (result->value && number_is_empty(result->value) && result->outcome != VERIFY_OUTSIDE) {
        result->outcome = VERIFY_OUTSIDE;
        result->distance = 0;
    }
    requirements_free(task.requirements);
    free(task.given);
    free(task.limits);
    free(task.start);
    free(task.radii);
    free(task.near);
    free(task.twins);
    model_free(lowered);
    if (!result->value)
        verification_clear(result);
    return result->value != NULL;
}

void verification_clear(Verification *verification) {
    for (size_t k = 0; k < verification->dimension; k++)
        number_release(verification->at[k]);
    free(verification->at);
    number_release(verification->value);
    *verification = (Verification){0};
}

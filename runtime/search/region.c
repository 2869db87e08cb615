/* Each end of each parameter's range is a root of the profile: the maximum of the model over the slab beyond
 * a trial value. Newton's method guesses the root. One point just inside it then proves the inner end, and
 * one global search of the slab just outside it proves the outer end. If the guess was wrong, those searches
 * bisect.
 *
 * A direction's coordinate is y = x or y = -x, so that its end is always the largest y. */
#include "runtime/search/region.h"

#include <string.h>

#include "runtime/search/domain.h"
#include "runtime/search/stationary.h"

enum { PROFILE_STEPS = 60, SLAB_SEARCHES = 200, RESTARTS = 4 };

typedef struct {
    const Model *model;
    RegionResult *result;
    RegionPart *part;
    const RegionOptions *options;
    Allowance *allowance;
    Error *error;
    size_t dimension;
    Model *lowered;
    Requirements *requirements;
    Jet *first, *second;
    System *system;
    ZeroProver *prover;
    Machine *machine; /* of the first jet */
    Interval *limits, *box, *results;
    double *mode, *start;
    bool is_unbounded; /* some range is */
} Task;

typedef struct {
    size_t k;
    double sign;
    double inside;    /* the end seems to be at least this; the part's inner range says what is proved */
    double outside;   /* it is proved to be at most this */
    Interval unclear; /* of the trials that no search could decide */
    double slope;     /* a guess at how fast the profile falls at the end; 0 if there is none */
} Direction;

typedef enum { SLAB_MISSES, SLAB_MEETS, SLAB_UNCLEAR, SLAB_FAILED } Slab;

static Interval oriented(const Direction *direction, Interval x) {
    return direction->sign > 0 ? x : interval_neg(x);
}

/* While they are being found, the ends of an inner range may be in the wrong order. */
static void note_member(Task *task, size_t k, Interval x) {
    task->part->inner[k].lo = fmin(task->part->inner[k].lo, x.hi);
    task->part->inner[k].hi = fmax(task->part->inner[k].hi, x.lo);
}

static void evaluate_at(Task *task, const double *point) {
    for (size_t k = 0; k < task->dimension; k++)
        task->box[k] = interval_point(point[k]);
    machine_enclose(task->results, task->machine, task->box, 1);
}

static bool prove_member(Task *task, const double *point) {
    for (size_t k = 0; k < task->dimension; k++)
        if (!interval_contains(task->lowered->parameters.items[k].inner, point[k]))
            return false;
    evaluate_at(task, point);
    if (jet_decoration(task->results) < DECORATION_DEFINED ||
        !(task->results[JET_VALUE].lo >= task->result->level.hi) ||
        requirements_hold(task->requirements, task->box) != TRUTH_TRUE)
        return false;
    for (size_t k = 0; k < task->dimension; k++)
        note_member(task, k, task->box[k]);
    return true;
}

/* The gap to aim for: finer than tol asks, where the region is small. */
static double target_gap(const Task *task, const Direction *direction, double y) {
    const double reach = fabs(y - direction->sign * task->mode[direction->k]);
    return fmax(task->options->tol * fmin(fmax(1, fabs(y)), fmax(reach, 0x1p-10 * fabs(y))),
                0x1p-50 * fabs(y) + 0x1p-100);
}

static double first_step(Task *task, const Direction *direction, double height) {
    const Interval *hessian = zero_jacobian_over(task->prover, task->box);
    const double curvature = hessian ? -interval_mid(hessian[direction->k * (task->dimension + 1)]) : 0;
    const double fall = -direction->sign * interval_mid(task->results[JET_GRADIENT + direction->k]);
    const double step = 2 * height / (fall + sqrt(fall * fall + 2 * curvature * height));
    return step > 0 && step < 1e300 ? step : 0x1p-6 * fmax(1, interval_mag(task->box[direction->k]));
}

/* Follows the local profile outward from the start to the level, and leaves the start there. Newton's method
 * works on the root of the fall from the top, which is nearly linear. Returns y, or NaN if it fails. */
static double guess_end(Task *task, Direction *direction) {
    const size_t k = direction->k, n = task->dimension;
    const double level = interval_mid(task->result->level), origin = direction->sign * task->start[k];
    const double end = fmin(oriented(direction, task->limits[k]).hi, direction->outside);
    evaluate_at(task, task->start);
    const double top = interval_mid(task->results[JET_VALUE]);
    if (!(top > level) || !(origin < end))
        return NAN;
    Stationary profile = stationary_new(task->start, task->limits, n);
    profile.holds[k] = HOLD_ALWAYS;
    Interval bracket = {origin, INFINITY};
    double y = fmin(origin + first_step(task, direction, top - level), end), found = NAN;
    for (size_t step = 0;
         step < PROFILE_STEPS && isfinite(y) && !context_interrupted(task->allowance->context); step++) {
        memcpy(profile.point, task->start, n * sizeof(double));
        profile.point[k] = direction->sign * y;
        const bool settled = stationary_settle(&profile, task->prover, task->limits, NULL, -1);
        evaluate_at(task, profile.point);
        const double value = interval_mid(task->results[JET_VALUE]);
        const double fall = -direction->sign * interval_mid(task->results[JET_GRADIENT + k]);
        const double depth = sqrt(top - value);
        double next = y + (sqrt(top - level) - depth) * 2 * depth / fall;
        const bool arrived =
            (fall > 0 && depth > 0 && fabs(next - y) <= target_gap(task, direction, y) / 16) ||
            (y == end && value >= level);
        if (value >= level || (arrived && settled))
            memcpy(task->start, profile.point, n * sizeof(double));
        if (arrived && (settled || value >= level)) {
            direction->slope = fmax(fall, 0);
            found = y;
            break;
        }
        *(value >= level ? &bracket.lo : &bracket.hi) = y;
        if (!(bracket.lo < next && next < bracket.hi))
            next = isinf(bracket.hi) ? INFINITY : bracket.lo / 2 + bracket.hi / 2;
        y = fmin(fmin(next, origin + 4 * (y - origin)), end);
        if (interval_width(bracket) <= target_gap(task, direction, y) / 16) {
            found = bracket.lo;
            break;
        }
    }
    stationary_free(&profile);
    return found;
}

static SearchOptions slab_options(const Task *task, double margin) {
    SearchOptions options = search_options_default();
    options.maximize = true;
    options.value_only = true;
    options.limits = allowance_share(task->allowance, 1);
    if (margin > 0)
        options.tol = fmax(fmin(options.tol, margin / fmax(1, interval_mag(task->result->level))), 1e-14);
    return options;
}

static void take_start(double *start, const Task *task, const SearchPoint *point) {
    for (size_t k = 0; k < task->dimension; k++)
        start[k] = fmin(fmax(interval_mid(number_to_interval(point->at[k])), task->limits[k].lo),
                        task->limits[k].hi);
}

/* Whether the region has a point at or beyond y. If so, the start becomes the best such point. */
static Slab search_slab(Task *task, const Direction *direction, double y, bool with_cutoff) {
    const Parameter *parameter = &task->model->parameters.items[direction->k];
    Number **ranges = NEW(Number *, task->dimension), *cut = number_from_double(direction->sign * y);
    ranges[direction->k] =
        direction->sign > 0 ? number_between(cut, parameter->hi) : number_between(parameter->lo, cut);
    SearchOptions options = slab_options(task, direction->slope * target_gap(task, direction, y) / 16);
    options.cutoff = with_cutoff ? task->result->level.lo : NAN;
    SearchResult found = {0};
    Slab slab = SLAB_FAILED;
    if (domain_search(&found, task->model, ranges, task->start, &options, task->allowance, task->error)) {
        const Interval value = number_to_interval(found.value);
        slab = found.status == SEARCH_INFEASIBLE || value.hi < task->result->level.lo ? SLAB_MISSES
               : value.lo > task->result->level.hi                                    ? SLAB_MEETS
                                                                                      : SLAB_UNCLEAR;
        if (slab == SLAB_MEETS) {
            if (direction->sign > 0)
                note_member(task, direction->k, (Interval){y, INFINITY});
            else
                note_member(task, direction->k, (Interval){-INFINITY, -y});
            if (found.points.count > 0)
                take_start(task->start, task, &found.points.items[0]);
            prove_member(task, task->start);
        }
        if (found.limit == SEARCH_LIMIT_MEMORY)
            task->result->limit = found.limit;
        search_result_clear(&found);
    }
    number_release(ranges[direction->k]);
    number_release(cut);
    free(ranges);
    return slab;
}

/* A trial just outside the guessed end, after an attempt to prove a member just inside it. */
static double trial_from_guess(Task *task, Direction *direction) {
    const double y = guess_end(task, direction);
    if (isnan(y) || requirements_hold(task->requirements, task->box) == TRUTH_FALSE)
        return NAN;
    const double gap = target_gap(task, direction, y);
    if (!prove_member(task, task->start)) {
        task->start[direction->k] = direction->sign * (y - gap / 4);
        prove_member(task, task->start);
    }
    return y + gap / 4;
}

/* The middle of a gap that is still too wide, on either side of the unclear trials; NaN if there is none. */
static double trial_by_bisection(const Task *task, const Direction *direction) {
    const bool has_unclear = !interval_is_empty(direction->unclear);
    const Interval gaps[2] = {{has_unclear ? direction->unclear.hi : direction->inside, direction->outside},
                              {direction->inside, has_unclear ? direction->unclear.lo : direction->inside}};
    for (size_t i = 0; i < 2; i++) {
        const double enough = has_unclear ? fmax(target_gap(task, direction, gaps[i].lo) / 4,
                                                 interval_width(direction->unclear) / 64)
                                          : target_gap(task, direction, gaps[i].lo);
        if (interval_width(gaps[i]) > enough)
            return domain_split_point(gaps[i]);
    }
    return NAN;
}

static bool find_end(Task *task, size_t k, double sign) {
    Direction direction = {.k = k, .sign = sign, .inside = sign * task->mode[k], .unclear = INTERVAL_EMPTY};
    direction.outside = oriented(&direction, task->part->outer[k]).hi;
    const double last = oriented(&direction, task->limits[k]).hi;
    memcpy(task->start, task->mode, task->dimension * sizeof(double));
    size_t restarts = 0;
    bool tried_last = isinf(last); /* a region often reaches the end of a range */
    Slab slab = SLAB_MEETS;
    for (size_t round = 0; round < SLAB_SEARCHES && slab != SLAB_FAILED; round++) {
        if (task->result->limit == SEARCH_LIMIT_NONE)
            task->result->limit = allowance_check(task->allowance, 0);
        if (task->result->limit != SEARCH_LIMIT_NONE)
            break;
        double y = slab == SLAB_MEETS && restarts++ < RESTARTS ? trial_from_guess(task, &direction) : NAN;
        direction.inside = fmax(direction.inside, oriented(&direction, task->part->inner[k]).hi);
        const double middle = trial_by_bisection(task, &direction);
        if (isnan(middle))
            break;
        if (!(direction.inside < y && y < direction.outside) || interval_contains(direction.unclear, y))
            y = !tried_last && direction.inside < last && last <= direction.outside ? last : middle;
        y = fmin(y, last);
        slab = search_slab(task, &direction, y, true);
        /* On an infinite range, a bound may come only from a proof about the slab's own maximum. */
        if (slab == SLAB_UNCLEAR && task->is_unbounded && interval_is_empty(direction.unclear))
            slab = search_slab(task, &direction, y, false);
        if (slab == SLAB_MISSES)
            direction.outside = y;
        else if (slab == SLAB_UNCLEAR)
            direction.unclear = interval_hull(direction.unclear, interval_point(y));
        tried_last |= y == last;
    }
    *(sign > 0 ? &task->part->outer[k].hi : &task->part->outer[k].lo) = sign * direction.outside;
    return slab != SLAB_FAILED;
}

static bool task_init(Task *task) {
    const size_t n = task->dimension;
    if (!(task->lowered = model_lower(task->model, task->error)))
        return false;
    Graph *graph = task->lowered->graph;
    const NodeId f = task->lowered->outputs.items[0];
    if (!(task->first = jet_new(graph, f, n, 1, task->error)) ||
        !(task->second = jet_new(graph, f, n, 2, task->error)))
        return false;
    task->requirements = requirements_new(task->lowered, task->allowance->context);
    task->system = system_of_gradient(task->first, task->second);
    task->prover = zero_prover_new(task->system, task->allowance->context);
    task->machine = machine_new(task->first->tape, task->allowance->context);
    task->limits = NEW(Interval, 2 * n + task->first->size);
    task->box = task->limits + n;
    task->results = task->box + n;
    task->mode = NEW(double, 2 * n);
    task->start = task->mode + n;
    for (size_t k = 0; k < n; k++) {
        const Parameter *parameter = &task->model->parameters.items[k];
        task->limits[k] =
            interval_is_empty(parameter->inner) ? interval_point(parameter->outer.lo) : parameter->inner;
        task->is_unbounded |= !interval_is_bounded(parameter->outer);
    }
    return true;
}

static void task_free(Task *task) {
    machine_free(task->machine);
    zero_prover_free(task->prover);
    system_free(task->system);
    requirements_free(task->requirements);
    jet_free(task->first);
    jet_free(task->second);
    model_free(task->lowered);
    free(task->limits);
    free(task->mode);
}

static bool find_part(Task task, const SearchResult *best, bool is_alone) {
    const Interval value = number_to_interval(best->value), level = task.result->level;
    RegionPart *part = task.part;
    const bool has_share = best->status != SEARCH_INFEASIBLE && !(value.hi < level.lo);
    for (size_t k = 0; k < task.dimension; k++) {
        part->outer[k] = has_share ? task.model->parameters.items[k].outer : INTERVAL_EMPTY;
        part->inner[k] = (Interval){INFINITY, -INFINITY};
    }
    bool done = true;
    if (has_share && best->points.count > 0 && interval_is_bounded(level) && (done = task_init(&task))) {
        for (size_t i = best->points.count; i-- > 0;) {
            take_start(task.mode, &task, &best->points.items[i]);
            prove_member(&task, task.mode);
        }
        /* A maximiser is in the region, even where no double near it can be shown to be. */
        for (size_t k = 0;
             best->status == SEARCH_UNIQUE && (is_alone || value.lo >= level.hi) && k < task.dimension; k++)
            note_member(&task, k, number_to_interval(best->points.items[0].at[k]));
        for (size_t k = 0; done && k < 2 * task.dimension; k++)
            done = find_end(&task, k / 2, k % 2 == 0 ? -1 : 1);
    }
    task_free(&task);
    return done;
}

static bool is_close(double outer, double inner, double tol) {
    return isfinite(inner) && fabs(outer - inner) <= tol * fmax(1, fabs(inner));
}

/* Sets the status, and turns inner ranges whose ends are in the wrong order into empty ones. */
static void conclude(RegionResult *result, double tol) {
    bool sharp = true, bounded = interval_is_bounded(result->level);
    for (size_t i = 0; i < result->part_count; i++)
        for (size_t k = 0; k < result->parts[i].dimension; k++) {
            const Interval outer = result->parts[i].outer[k];
            Interval *inner = &result->parts[i].inner[k];
            if (!interval_is_empty(outer)) {
                sharp &= is_close(outer.lo, inner->lo, tol) && is_close(outer.hi, inner->hi, tol);
                bounded &= interval_is_bounded(outer);
            }
            if (interval_is_empty(*inner))
                *inner = INTERVAL_EMPTY;
        }
    if (sharp)
        result->limit = SEARCH_LIMIT_NONE;
    else if (result->limit == SEARCH_LIMIT_NONE)
        result->limit = !bounded ? SEARCH_LIMIT_UNBOUNDED
                        : interval_width(result->level) > 1e-8 * fmax(1, interval_mag(result->level))
                            ? SEARCH_LIMIT_DATA
                            : SEARCH_LIMIT_PRECISION;
    result->status = number_is_empty(result->maximum) ? SEARCH_INFEASIBLE
                     : sharp                          ? SEARCH_ENCLOSED
                                                      : SEARCH_STOPPED;
}

/* The maximum over all the models. One whose domain may be empty only adds to its upper end. */
static Number *greatest(const SearchResult *bests, size_t count) {
    Number *maximum = number_from_interval(INTERVAL_EMPTY);
    for (size_t i = 0; i < count; i++) {
        if (bests[i].status == SEARCH_INFEASIBLE)
            continue;
        Number *larger = number_is_empty(maximum)
                             ? number_retain(bests[i].value)
                             : number_apply(OP_MAX, maximum, bests[i].value, NULL, DOUBLE_PRECISION);
        number_release(maximum);
        maximum = larger;
    }
    return maximum;
}

static ROUNDED bool find_region(RegionResult *result, const Model *const *models,
                                const RegionOptions *options, Allowance *allowance, Error *error) {
    const size_t count = result->part_count;
    SearchResult *bests = NEW(SearchResult, count);
    bool done = true;
    for (size_t i = 0; done && i < count; i++) {
        SearchOptions search = search_options_default();
        search.maximize = true;
        search.limits = allowance_share(allowance, count - i);
        done = domain_search(&bests[i], models[i], NULL, NULL, &search, allowance, error);
    }
    if (done) {
        result->maximum = greatest(bests, count);
        result->level = interval_sub(number_to_interval(result->maximum), number_to_interval(options->drop));
    }
    for (size_t i = 0; done && i < count; i++) {
        const size_t n = models[i]->parameters.count;
        result->parts[i] = (RegionPart){n, NEW(Interval, n), NEW(Interval, n)};
        const Task task = {.model = models[i],
                           .result = result,
                           .part = &result->parts[i],
                           .options = options,
                           .allowance = allowance,
                           .error = error,
                           .dimension = n};
        done = find_part(task, &bests[i], count == 1);
    }
    for (size_t i = 0; i < count; i++) {
        if (result->limit == SEARCH_LIMIT_NONE)
            result->limit = bests[i].limit;
        search_result_clear(&bests[i]);
    }
    free(bests);
    if (done)
        conclude(result, options->tol);
    return done;
}

bool region_find(RegionResult *result, const Model *const *models, size_t model_count,
                 const RegionOptions *options, const Context *context, Error *error) {
    Context in_doubles = *context; /* the ends are doubles */
    in_doubles.precision = DOUBLE_PRECISION;
    Allowance allowance = allowance_start(options->limits, &in_doubles);
    *result = (RegionResult){.part_count = model_count, .parts = NEW(RegionPart, model_count)};
    const RoundingMode saved = rounding_enter();
    const bool done = find_region(result, models, options, &allowance, error);
    rounding_leave(saved);
    result->boxes = allowance.boxes;
    result->seconds = allowance_seconds(&allowance);
    if (!done)
        region_result_clear(result);
    return done;
}

void region_result_clear(RegionResult *result) {
    for (size_t i = 0; i < result->part_count; i++) {
        free(result->parts[i].outer);
        free(result->parts[i].inner);
    }
    free(result->parts);
    number_release(result->maximum);
    *result = (RegionResult){0};
}

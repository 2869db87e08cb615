/* Branch and prune, a generation of boxes at a time: the contractor, then a Newton step, then a cut. A
 * cluster of boxes that keeps growing around roots that no cut will isolate is set aside, so that a continuum
 * ends. */
#include "runtime/search/solve.h"

#include <string.h>

#include "runtime/search/cluster.h"
#include "runtime/search/linear.h"
#include "runtime/search/solver.h"

enum {
    BATCH = 32,
    NARROWING_PASSES = 4,
    CROWD = 256,  /* boxes in one cluster, before it is examined */
    SAMPLES = 12, /* of them are tried */
    DESCENT_STEPS = 32,
};

typedef struct {
    Solver *solver;
    size_t dimension, batch;
    Narrowing narrowing;
    bool narrows;
    Machine *residual_machine, *jacobian_machine;
    size_t residual_size, jacobian_size;
    Newton *newton;
    Cover current, next;
    Interval *boxes, *centers, *residuals, *results; /* of one batch */
    Interval *jacobian, *before;
    double *center, *scores, *scales;
} Sweep;

void cover_add(Cover *list, const Interval *box, size_t dimension) {
    ARRAY_RESERVE(*list, list->count + dimension);
    memcpy(list->items + list->count, box, dimension * sizeof *box);
    list->count += dimension;
}

static double box_norm(const Interval *box, size_t dimension) {
    double norm = 0;
    for (size_t k = 0; k < dimension; k++)
        norm = fmax(norm, interval_is_bounded(box[k]) ? interval_mag(box[k]) : 0);
    return norm;
}

static bool meets_xtol(const Sweep *sweep, const Interval *box) {
    for (size_t k = 0; k < sweep->dimension; k++)
        if (interval_width(box[k]) > sweep->solver->xtol)
            return false;
    return true;
}

/* Below a few ulps, or far below the other coordinates and the ranges, a cut tells nothing more. */
static bool can_split(const Sweep *sweep, Interval side, double norm, size_t k) {
    const double least =
        fmax(0x1p-49 * fmax(interval_mig(side), 0x1p-20 * fmin(norm, 1)), 0x1p-200 * sweep->scales[k]);
    return interval_width(side) > fmin(least, sweep->solver->xtol) && !isnan(domain_split_point(side));
}

/* A side's width, in a measure that suits a range of any size. */
static double relative_width(const Sweep *sweep, Interval side, size_t k) {
    if (!interval_is_bounded(side))
        return 1 / (1 + log2(1 + interval_mig(side)));
    return interval_width(side) / fmax(sweep->scales[k], interval_mag(side));
}

/* Each equation shares one point among the coordinates, by how much of its spread they cause (their relative
 * smear). False if the Jacobian cannot tell. */
static bool score_by_smear(Sweep *sweep, const Interval *box) {
    const size_t n = sweep->dimension;
    memset(sweep->scores, 0, n * sizeof *sweep->scores);
    for (size_t i = 0; i < n; i++) {
        double total = 0;
        for (size_t k = 0; k < n; k++)
            total += interval_mag(sweep->jacobian[i * n + k]) * interval_width(box[k]);
        if (!(total < 1e300))
            return false;
        for (size_t k = 0; total > 0 && k < n; k++)
            sweep->scores[k] += interval_mag(sweep->jacobian[i * n + k]) * interval_width(box[k]) / total;
    }
    return true;
}

/* The coordinate to cut, or the dimension if none is worth it. */
static size_t choose_cut(Sweep *sweep, const Interval *box, bool has_jacobian) {
    const size_t n = sweep->dimension;
    const bool by_smear = has_jacobian && score_by_smear(sweep, box);
    const double norm = box_norm(box, n);
    size_t best = n;
    double best_score = 0;
    for (size_t k = 0; k < n; k++) {
        double score = by_smear ? sweep->scores[k] : relative_width(sweep, box[k], k);
        if (interval_width(box[k]) > sweep->solver->xtol)
            score += relative_width(sweep, box[k], k);
        if (score > best_score && can_split(sweep, box[k], norm, k)) {
            best_score = score;
            best = k;
        }
    }
    return best;
}

static void push_halves(Sweep *sweep, Interval *box, size_t k, Interval gap) {
    const Interval side = box[k];
    box[k].hi = gap.lo;
    cover_add(&sweep->next, box, sweep->dimension);
    box[k] = (Interval){gap.hi, side.hi};
    cover_add(&sweep->next, box, sweep->dimension);
}

/* A box with at most one root needs no cut if it is tiny, or if rounding errors or the data hide on which
 * side of the center the root lies. Inflation will settle it. */
static bool is_settled(Sweep *sweep, const Interval *box, const Interval *residual) {
    const double norm = box_norm(box, sweep->dimension);
    bool tiny = true, hidden = true;
    for (size_t k = 0; k < sweep->dimension; k++) {
        tiny &= interval_width(box[k]) <= 0x1p-30 * norm &&
                interval_width(box[k]) <= 0x1p-30 * fmax(interval_mag(box[k]), 1);
        hidden &= interval_contains(residual[k], 0) && interval_width(box[k]) <= 0x1p-10 * sweep->scales[k];
    }
    return (tiny || hidden) && meets_xtol(sweep, box) && newton_is_regular(sweep->newton);
}

static bool shrank_much(const Sweep *sweep, const Interval *box) {
    const double norm = box_norm(box, sweep->dimension);
    for (size_t k = 0; k < sweep->dimension; k++)
        if (interval_width(box[k]) < 0.5 * interval_width(sweep->before[k]) &&
            can_split(sweep, box[k], norm, k))
            return true;
    return false;
}

/* Returns whether the step has disposed of the box. */
static bool try_newton(Sweep *sweep, Interval *box, const Interval *center, const Interval *residual) {
    const size_t n = sweep->dimension;
    for (size_t k = 0; k < n; k++)
        sweep->center[k] = center[k].lo;
    memcpy(sweep->before, box, n * sizeof *box);
    const NewtonSystem system = {{NULL, n}, sweep->center, residual, sweep->jacobian};
    const NewtonStep step = newton_step(sweep->newton, box, &system);
    if (step.empty)
        return true;
    if (step.unique)
        cover_add(&sweep->solver->proved, box, n);
    else if (is_settled(sweep, box, residual))
        cover_add(&sweep->solver->undecided, box, n);
    else if (step.split && interval_width(step.gap) > 0.125 * interval_width(box[step.coordinate]) &&
             can_split(sweep, box[step.coordinate], box_norm(box, n), step.coordinate))
        push_halves(sweep, box, step.coordinate, step.gap);
    else if (shrank_much(sweep, box))
        cover_add(&sweep->next, box, n);
    else
        return false;
    return true;
}

/* Whether some equation has no zero on the box, by its plain enclosure or its mean value form. */
static bool is_excluded(const Sweep *sweep, const Interval *box, const Interval *values,
                        const Interval *center, const Interval *residual) {
    const size_t n = sweep->dimension;
    for (size_t i = 0; i < n; i++) {
        Interval form = residual ? residual[i] : INTERVAL_ENTIRE;
        for (size_t k = 0; residual && k < n; k++)
            if (sweep->jacobian[i * n + k].lo != 0 || sweep->jacobian[i * n + k].hi != 0)
                form = interval_add(
                    form, interval_mul(sweep->jacobian[i * n + k], interval_sub(box[k], center[k])));
        if (!interval_contains(values[i], 0) || form.lo > 0 || form.hi < 0)
            return true;
    }
    return false;
}

static void process_box(Sweep *sweep, size_t index) {
    const System *system = sweep->solver->system;
    const size_t n = sweep->dimension, offset = system_residual_offset(system);
    Interval *box = sweep->boxes + index * n;
    const Interval *results = sweep->results + index * sweep->jacobian_size,
                   *center = sweep->centers + index * n;
    const bool is_lipschitz = system_is_lipschitz(system, results);
    const Interval *residual = is_lipschitz ? sweep->residuals + index * sweep->residual_size + offset : NULL;
    if (is_lipschitz)
        system_jacobian(sweep->jacobian, system, results);
    if (is_excluded(sweep, box, results + offset, center, residual) ||
        (is_lipschitz && try_newton(sweep, box, center, residual)))
        return;
    const size_t k = choose_cut(sweep, box, is_lipschitz);
    if (k == n)
        cover_add(&sweep->solver->undecided, box, n);
    else
        push_halves(sweep, box, k, interval_point(domain_split_point(box[k])));
}

static double center_of(Interval side) {
    const double point = interval_width(side) > 0x1p20 ? domain_split_point(side) : NAN;
    return isnan(point) ? interval_mid(side) : point;
}

static void process_batch(Sweep *sweep) {
    const size_t n = sweep->dimension;
    Allowance *allowance = sweep->solver->allowance;
    size_t count = 0;
    for (size_t taken = 0; sweep->current.count > 0 && count < sweep->batch && taken < 4 * sweep->batch &&
                           allowance->boxes < allowance->limits.boxes;
         taken++) {
        Interval *box = sweep->boxes + count * n;
        sweep->current.count -= n;
        memcpy(box, sweep->current.items + sweep->current.count, n * sizeof *box);
        allowance->boxes++;
        if (sweep->narrows && !narrowing_apply(&sweep->narrowing, box, NARROWING_PASSES))
            continue;
        for (size_t k = 0; k < n; k++)
            sweep->centers[count * n + k] = interval_point(center_of(box[k]));
        count++;
    }
    machine_enclose(sweep->results, sweep->jacobian_machine, sweep->boxes, count);
    machine_enclose(sweep->residuals, sweep->residual_machine, sweep->centers, count);
    sweep->solver->result->evaluations.value += count;
    sweep->solver->result->evaluations.gradient += count;
    for (size_t index = 0; index < count; index++)
        process_box(sweep, index);
}

/* Damped Gauss-Newton steps inside the box, which also converge to roots where the Jacobian is singular. */
static void descend(Sweep *sweep, double *point, const Interval *box) {
    const size_t n = sweep->dimension;
    const System *system = sweep->solver->system;
    double *results = NEW(double, sweep->jacobian_size + 2 * n * n + n),
           *jacobian = results + sweep->jacobian_size;
    double *normal = jacobian + n * n, *step = normal + n * n;
    for (size_t iteration = 0; iteration < DESCENT_STEPS; iteration++) {
        machine_approximate(results, sweep->jacobian_machine, point, 1);
        system_jacobian_approximate(jacobian, system, results);
        memset(normal, 0, (n * n + n) * sizeof *normal);
        for (size_t i = 0; i < n; i++) {
            double *row = jacobian + i * n, size = 0;
            for (size_t k = 0; k < n; k++) {
                row[k] *= fmin(interval_width(box[k]), 1e100);
                size += row[k] * row[k];
            }
            for (size_t k = 0; size > 0 && k < n; k++) {
                step[k] -= row[k] * results[system_residual_offset(system) + i] / size;
                for (size_t j = 0; j <= k; j++)
                    normal[k * n + j] += row[k] * row[j] / size;
            }
            normal[i * n + i] += 1e-6;
        }
        if (!linear_cholesky(normal, n))
            break;
        linear_cholesky_solve(step, normal, n);
        for (size_t k = 0; k < n; k++)
            if (isfinite(step[k]))
                point[k] = fmin(fmax(point[k] + step[k] * fmin(interval_width(box[k]), 1e100), box[k].lo),
                                box[k].hi);
    }
    free(results);
}

/* A guess at whether cuts will never clear the box: it holds a root that cannot be proved, or one that the
 * data spread out, or it is small and still not smooth. */
static bool seems_hopeless(Sweep *sweep, const Interval *box) {
    const size_t n = sweep->dimension;
    ZeroProver *prover = sweep->solver->prover;
    Interval *around = sweep->before;
    double widest = 0;
    for (size_t k = 0; k < n; k++) {
        widest = fmax(widest, relative_width(sweep, box[k], k));
        sweep->center[k] = center_of(box[k]);
    }
    machine_enclose(sweep->residuals, sweep->residual_machine, box, 1);
    if (widest < 0x1p-36 ||
        (widest < 0x1p-10 && !system_is_lipschitz(sweep->solver->system, sweep->residuals)))
        return true;
    descend(sweep, sweep->center, box);
    for (size_t k = 0; k < n; k++) {
        const double room = fmax(0x1p-24 * fmin(interval_width(box[k]), 1), 0x1p-48 * fabs(sweep->center[k]));
        around[k] = interval_add(interval_point(sweep->center[k]), (Interval){-room, room});
    }
    machine_enclose(sweep->residuals, sweep->residual_machine, around, 1);
    bool bounded = true;
    for (size_t i = 0; i < n; i++) {
        const Interval value = sweep->residuals[system_residual_offset(sweep->solver->system) + i];
        if (!interval_contains(value, 0))
            return false;
        bounded &= interval_is_bounded(value);
    }
    if (!bounded || zero_prove(prover, around, (Coordinates){NULL, n}) != ZERO_PROVED)
        return true;
    for (size_t k = 0; k < n; k++)
        if (interval_width(around[k]) > interval_width(box[k]) &&
            interval_width(around[k]) > 0x1p-40 * interval_mag(box[k]))
            return true;
    return false;
}

static void set_aside_crowds(Sweep *sweep) {
    const size_t n = sweep->dimension, count = sweep->current.count / n;
    Interval *boxes = sweep->current.items;
    size_t *labels = NEW(size_t, count);
    const size_t clusters = cluster_label(labels, boxes, count, n, NULL);
    struct {
        size_t size, seen, votes;
    } *crowds = memory_zeroed(clusters, sizeof *crowds);
    for (size_t i = 0; i < count; i++)
        crowds[labels[i]].size++;
    for (size_t i = 0; i < count; i++) {
        const size_t size = crowds[labels[i]].size;
        if (size >= CROWD && crowds[labels[i]].seen++ % (size / SAMPLES) == 0)
            crowds[labels[i]].votes += seems_hopeless(sweep, boxes + i * n);
    }
    size_t kept = 0;
    for (size_t i = 0; i < count; i++)
        if (crowds[labels[i]].votes >= SAMPLES / 4 && meets_xtol(sweep, boxes + i * n))
            cover_add(&sweep->solver->undecided, boxes + i * n, n);
        else
            memmove(boxes + kept++ * n, boxes + i * n, n * sizeof *boxes);
    sweep->current.count = kept * n;
    free(labels);
    free(crowds);
}

static SearchLimit check_limits(const Sweep *sweep) {
    const Solver *solver = sweep->solver;
    const size_t sides =
        sweep->current.capacity + sweep->next.capacity + solver->proved.capacity + solver->undecided.capacity;
    /* On a line, nearly every box that is left holds a root. */
    const size_t waiting = sweep->current.count + sweep->next.count + solver->undecided.count;
    const size_t roots = solver->proved.count / sweep->dimension +
                         (sweep->dimension == 1 && isinf(solver->xtol) ? waiting / 2 : 0);
    if (solver->allowance->limits.boxes == UINT64_MAX && roots >= SOLVE_ROOT_LIMIT)
        return SEARCH_LIMIT_STALLED;
    return allowance_check(solver->allowance,
                           2 * sides * sizeof(Interval)); /* half is kept for the clusters */
}

static SearchLimit run_generations(Sweep *sweep) {
    const size_t n = sweep->dimension;
    size_t examine_at = 2 * (size_t)CROWD;
    while (sweep->current.count > 0) {
        const SearchLimit limit = check_limits(sweep);
        if (limit != SEARCH_LIMIT_NONE)
            return limit;
        process_batch(sweep);
        allowance_report(sweep->solver->allowance, "solving", INTERVAL_ENTIRE);
        if (sweep->current.count > 0)
            continue;
        const Cover spent = sweep->current;
        sweep->current = sweep->next;
        sweep->next = spent;
        if (sweep->current.count / n >= examine_at) {
            set_aside_crowds(sweep);
            const size_t left = sweep->current.count / n;
            examine_at = left < CROWD ? 2 * (size_t)CROWD : left < 8192 ? 2 * left : 4 * left;
        }
    }
    return SEARCH_LIMIT_NONE;
}

static void cover_roots(Solver *solver, const Context *context) {
    const size_t n = solver->dimension;
    const Tape *residual = system_residual_tape(solver->system),
               *jacobian = system_jacobian_tape(solver->system);
    Sweep sweep = {.solver = solver,
                   .dimension = n,
                   .batch = tape_cost(jacobian) > 1 << 18 ? 1 : BATCH,
                   .narrowing = narrowing_new(solver->lowered, interval_point(0), true, context),
                   .residual_machine = machine_new(residual, context),
                   .jacobian_machine = machine_new(jacobian, context),
                   .residual_size = tape_result_count(residual),
                   .jacobian_size = tape_result_count(jacobian),
                   .newton = newton_new(n)};
    sweep.narrows = contractor_is_useful(sweep.narrowing.program) || solver->lowered->constraints.count > 0;
    sweep.boxes = NEW(Interval, BATCH * (2 * n + sweep.residual_size + sweep.jacobian_size) + n * n + n);
    sweep.centers = sweep.boxes + BATCH * n;
    sweep.residuals = sweep.centers + BATCH * n;
    sweep.results = sweep.residuals + BATCH * sweep.residual_size;
    sweep.jacobian = sweep.results + BATCH * sweep.jacobian_size;
    sweep.before = sweep.jacobian + n * n;
    sweep.center = NEW(double, 3 * n);
    sweep.scores = sweep.center + n;
    sweep.scales = sweep.scores + n;
    for (size_t k = 0; k < n; k++) {
        const Interval range = solver->lowered->parameters.items[k].outer;
        sweep.scales[k] = interval_width(range) > 0x1p20 ? 1 : fmax(interval_width(range), 0x1p-800);
        ARRAY_PUSH(sweep.current, range);
    }
    const SearchLimit limit = run_generations(&sweep);
    if (limit != SEARCH_LIMIT_NONE)
        solver->result->limit = limit;
    for (size_t at = 0; at < sweep.current.count; at += n)
        cover_add(&solver->undecided, sweep.current.items + at, n);
    for (size_t at = 0; at < sweep.next.count; at += n)
        cover_add(&solver->undecided, sweep.next.items + at, n);
    narrowing_free(&sweep.narrowing);
    machine_free(sweep.residual_machine);
    machine_free(sweep.jacobian_machine);
    newton_free(sweep.newton);
    free(sweep.current.items);
    free(sweep.next.items);
    free(sweep.boxes);
    free(sweep.center);
}

static ROUNDED bool solve_model(Solver solver, const Model *model, size_t index, Error *error) {
    const Context *context = solver.allowance->context;
    solver.dimension = model->parameters.count;
    solver.lowered = model_lower(model, error);
    if (solver.lowered)
        solver.system = system_of_equations(solver.lowered->graph, solver.lowered->outputs.items,
                                            solver.dimension, error);
    const bool built = solver.system != NULL;
    if (built) {
        solver.prover = zero_prover_new(solver.system, context);
        cover_roots(&solver, context);
        solver_finish(&solver, index);
    }
    zero_prover_free(solver.prover);
    system_free(solver.system);
    model_free(solver.lowered);
    free(solver.proved.items);
    free(solver.undecided.items);
    return built;
}

bool solve_systems(SearchResult *result, const Model *const *models, size_t model_count, double xtol,
                   SearchLimits limits, const Context *context, Error *error) {
    *result = (SearchResult){0};
    Allowance allowance = allowance_start(limits, context);
    const RoundingMode saved = rounding_enter();
    bool done = true;
    for (size_t index = 0; done && index < model_count; index++)
        done = solve_model((Solver){.xtol = xtol, .allowance = &allowance, .result = result}, models[index],
                           index, error);
    rounding_leave(saved);
    if (!done) {
        search_result_clear(result);
        return false;
    }
    bool unique = true;
    for (size_t k = 0; k < result->points.count; k++)
        unique &= result->points.items[k].unique;
    result->status = result->points.count == 0            ? SEARCH_INFEASIBLE
                     : result->limit != SEARCH_LIMIT_NONE ? SEARCH_STOPPED
                     : unique                             ? SEARCH_UNIQUE
                                                          : SEARCH_ENCLOSED;
    result->boxes = allowance.boxes;
    result->seconds = allowance_seconds(&allowance);
    return true;
}

/* Let x* be the stationary point in the seed, and d = x - x* for x in the region. Taylor's theorem gives
 *
 *     f(x) - f(x*) >= d' H d / 2 + the sum of a |r(x)|,
 *
 * with H in the enclosure of the Lagrangian's Hessian. Each r is a residual or the distance from a face, and its
 * strength a comes from a multiplier or a slope. Where |r| <= R, we have a |r| >= (a / R) r^2, and r^2 is nearly
 * a quadratic form in d. So x* is the one least point if H plus those forms is positive definite. */
#include "runtime/search/zone.h"

#include <string.h>

#include "runtime/search/active.h"
#include "runtime/search/box.h"
#include "runtime/search/definite.h"
#include "runtime/search/quadratic.h"
#include "runtime/search/zero.h"

enum { DENSE_DIMENSION = 40 }; /* beyond it, the sharper test of definiteness costs too much */

typedef struct {
    Zone *zone;
    const ZoneRequest *request;
    Evaluator *objective, *smooth, own; /* `smooth` is `objective` or `own` */
    const Range *ranges;
    size_t n, size; /* coordinates, without and with the multipliers */
    ActiveSet active;
    bool weak;         /* the slope on some face may be 0 */
    Interval *slopes;  /* on the seed */
    double *strengths; /* for each face and multiplier; negative for a weak face */
    double *point, *radii;
    Interval *trial, *hessian, *matrix;
    uint32_t *curved; /* the coordinates in which the latest trial had to be convex */
    size_t curved_count;
    Quadratic *quadratic;
    Definite *definite;
} Proof;

void zone_clear(Zone *zone) {
    free(zone->region);
    free(zone->core);
    problem_free(zone->lagrangian);
    free(zone->seed);
    free(zone->sides);
    free(zone->free);
    free(zone->stiffness);
}

const Zone *zones_holding(const Zones *zones, const Interval *box, size_t dimension) {
    for (size_t k = 0; k < zones->count; k++)
        if (ends_are_inside(box, zones->items[k].region, dimension))
            return &zones->items[k];
    return NULL;
}

static Side side_of(const Range *range, Interval x) {
    if (range_touches_lower(range, x))
        return SIDE_LOWER;
    return range_touches_upper(range, x) ? SIDE_UPPER : SIDE_FREE;
}

/* Newton's method in doubles and then in intervals, with the coordinates that have a side held there. */
static bool prove_stationary(Proof *proof, ZeroProver *prover) {
    Zone *const zone = proof->zone;
    zone->free_count = 0;
    for (size_t i = 0; i < proof->size; i++) {
        proof->trial[i] = i < proof->n ? range_room(&proof->ranges[i]) : INTERVAL_ENTIRE;
        if (i >= proof->n || zone->sides[i] == SIDE_FREE)
            zone->free[zone->free_count++] = (uint32_t)i;
        else
            proof->point[i] = zone->sides[i] == SIDE_LOWER ? proof->trial[i].lo : proof->trial[i].hi;
    }
    const Coordinates free = {zone->free, zone->free_count};
    if (free.count > 0)
        zero_approach(prover, proof->point, proof->trial, free);
    for (size_t i = 0; i < proof->size; i++) {
        zone->seed[i] = interval_point(proof->point[i]);
        if (i < proof->n && zone->sides[i] != SIDE_FREE)
            zone->seed[i] = zone->sides[i] == SIDE_LOWER ? proof->ranges[i].lower_face : proof->ranges[i].upper_face;
    }
    return ends_are_bounded(zone->seed, proof->size) &&
           (free.count == 0 || zero_prove(prover, zone->seed, free) == ZERO_PROVED);
}

static bool move_to_faces(Proof *proof) {
    bool moved = false;
    for (size_t i = 0; i < proof->n; i++)
        if (proof->zone->sides[i] == SIDE_FREE) {
            proof->zone->sides[i] = side_of(&proof->ranges[i], proof->zone->seed[i]);
            moved |= proof->zone->sides[i] != SIDE_FREE;
        }
    return moved;
}

static bool find_seed(Proof *proof) {
    Evaluator *const smooth = proof->smooth;
    const Jet *const first = problem_jet(smooth->problem, TAPE_GRADIENT);
    const Jet *const second = problem_jet(smooth->problem, TAPE_HESSIAN);
    System *const system = system_of_gradient(first, second);
    ZeroProver *const prover = zero_prover_new(system, smooth->context);
    bool found = prove_stationary(proof, prover);
    if (found && move_to_faces(proof))
        found = prove_stationary(proof, prover) && !move_to_faces(proof);
    const ZeroEffort spent = zero_effort(prover);
    const uint64_t both = spent.residuals + spent.jacobians;
    effort_add(smooth->effort, &(Effort){.cost = spent.residuals * tape_cost(first->tape) +
                                                 spent.jacobians * tape_cost(second->tape) + 20 * COST_CALL * both,
                                         .evaluations = {both, both, spent.jacobians}});
    zero_prover_free(prover);
    system_free(system);
    return found;
}

static bool is_clear_of_constraints(Proof *proof, const Interval *box) {
    if (!proof->objective->problem->constrained)
        return true;
    return violation_is_absent(evaluator_enclose(proof->objective, TAPE_VIOLATION, box, 1));
}

/* Proves that the seed's stationary point is in the domain, and encloses its value. */
static bool evaluate_seed(Proof *proof) {
    Zone *const zone = proof->zone;
    for (size_t i = 0; i < proof->n; i++)
        if (interval_is_empty(proof->ranges[i].inner) && zone->sides[i] == SIDE_FREE)
            return false;
    if (zone->lagrangian ? !active_is_complete(&proof->active, proof->objective, zone->seed, false)
                         : !is_clear_of_constraints(proof, zone->seed))
        return false;
    const Interval *const results = evaluator_enclose(proof->smooth, TAPE_GRADIENT, zone->seed, 1);
    for (size_t i = 0; i < proof->size; i++)
        proof->slopes[i] = derivative_or_entire(results[JET_GRADIENT + i]);
    zone->value = results[JET_VALUE];
    return jet_decoration(results) >= DECORATION_DEFINED && interval_is_bounded(zone->value);
}

static bool find_strengths(Proof *proof) {
    const Zone *const zone = proof->zone;
    for (size_t i = 0; i < proof->n; i++) {
        if (zone->sides[i] == SIDE_FREE || proof->ranges[i].pinned)
            continue;
        proof->strengths[i] = zone_inward(proof->slopes[i], zone->sides[i]);
        proof->weak |= proof->strengths[i] < 0;
    }
    if (zone->lagrangian)
        return !proof->weak && active_strengths(proof->strengths + proof->n, &proof->active,
                                                proof->objective->problem->terms, zone->seed + proof->n);
    return true;
}

/* 2 a / R, rounded down and kept finite. */
static double penalty(double strength, double reach) {
    const double ratio = -(-2 * strength / reach);
    return ratio > 1e100 ? 1e100 : ratio > 0 ? ratio : 0;
}

/* The residual is (m + e) . d, with m the midpoint of its gradient. Its square is at least
 * (m . d)^2 / 2 - (e . d)^2, and (e . d)^2 is at most the sum of |e[j]| w[j] times that of |e[i]| d[i]^2 / w[i]. */
static bool add_residual(Proof *proof, size_t k, Interval residual) {
    const size_t n = proof->n;
    const Interval *const gradient = proof->hessian + k * proof->size;
    const double weight = penalty(proof->strengths[k], interval_mag(residual));
    if (interval_is_empty(residual) || !ends_are_bounded(gradient, n))
        return false;
    double *const middle = proof->point, error = 0;
    for (size_t i = 0; i < n; i++) {
        middle[i] = interval_mid(gradient[i]);
        error += interval_mag(interval_offset(gradient[i], middle[i])) * proof->radii[i];
    }
    for (size_t i = 0; i < n; i++) {
        const Interval row = interval_scale(0.5, interval_scale(weight, interval_point(middle[i])));
        for (size_t j = 0; j <= i; j++)
            proof->matrix[i * n + j] = interval_add(proof->matrix[i * n + j], interval_scale(middle[j], row));
        const double loss = weight * error * interval_mag(interval_offset(gradient[i], middle[i])) / proof->radii[i];
        proof->matrix[i * n + i] = interval_offset(proof->matrix[i * n + i], loss);
    }
    return true;
}

/* Whether the slope in a coordinate at a face points inward on the whole trial region. */
static bool stays_on_face(const Proof *proof, size_t i, Interval plain_slope) {
    Interval slope = proof->slopes[i];
    for (size_t j = 0; j < proof->n; j++)
        slope = interval_add(slope, interval_mul(derivative_or_entire(proof->hessian[i * proof->size + j]),
                                                 interval_sub(proof->trial[j], proof->zone->seed[j])));
    const Side side = proof->zone->sides[i];
    return zone_inward(slope, side) > 0 || zone_inward(plain_slope, side) > 0;
}

static bool matrix_is_positive(Proof *proof) {
    const Coordinates curved = {proof->curved, proof->curved_count};
    const size_t n = proof->n;
    proof->smooth->effort->cost += COST_SCALAR * n * n * (n <= DENSE_DIMENSION ? n : 4);
    double *const evening = proof->point;
    for (size_t k = 0; k < curved.count; k++) {
        const size_t i = curved.indices[k];
        evening[i] = 1 / sqrt(proof->matrix[i * n + i].lo);
        if (!(evening[i] > 0 && evening[i] < INFINITY))
            return false;
    }
    if (quadratic_is_convex(proof->quadratic, proof->matrix, curved, evening))
        return true;
    if (n <= DENSE_DIMENSION && !proof->definite)
        proof->definite = definite_new(n);
    return proof->definite && definite_is_positive(proof->definite, proof->matrix, curved);
}

/* NULL unless the function is smooth on the trial region. */
static const Interval *expand_on_trial(Proof *proof) {
    const Interval *const results = evaluator_enclose(proof->smooth, TAPE_HESSIAN, proof->trial, 1);
    if (jet_decoration(results) < DECORATION_SMOOTH)
        return NULL;
    jet_hessian(proof->hessian, problem_jet(proof->smooth->problem, TAPE_HESSIAN), results);
    return results;
}

/* Proves that any local minimum of the trial region has the seed's active terms and faces, and widens the trial's
 * multipliers to hold its own. The argument for the seed then holds for it too, so the two are one point. */
static const Interval *allow_for_other_minima(Proof *proof, const Interval *results) {
    const Zone *const zone = proof->zone;
    const size_t n = proof->n, count = proof->size - n;
    const Coordinates free = {zone->free, zone->free_count - count};
    double *const strengths = proof->point;
    if (!active_is_complete(&proof->active, proof->objective, proof->trial, true) ||
        !active_widen_multipliers(proof->trial + n, count, results + JET_GRADIENT, proof->hessian, proof->size, free) ||
        !active_strengths(strengths, &proof->active, proof->objective->problem->terms, proof->trial + n))
        return NULL;
    for (size_t k = 0; k < count; k++)
        if (!(strengths[k] > 0))
            return NULL;
    results = expand_on_trial(proof);
    for (size_t i = 0; results && i < n; i++) {
        const Range *const range = &proof->ranges[i];
        if (zone->sides[i] == SIDE_FREE ? !range_surrounds(range, proof->trial[i])
                                        : !range->pinned && !(zone_inward(results[JET_GRADIENT + i], zone->sides[i]) > 0 &&
                                                              range_touches_lower(range, proof->trial[i]) != range_touches_upper(range, proof->trial[i])))
            return NULL;
    }
    return results;
}

static bool trial_holds(Proof *proof) {
    const Zone *const zone = proof->zone;
    const size_t n = proof->n;
    const bool convex = !zone->lagrangian && (proof->request->only_local || proof->weak);
    if (convex && !is_clear_of_constraints(proof, proof->trial))
        return false;
    const Interval *results = expand_on_trial(proof);
    if (results && zone->lagrangian && proof->request->only_local)
        results = allow_for_other_minima(proof, results);
    if (!results)
        return false;
    proof->curved_count = 0;
    for (size_t i = 0; i < n; i++) {
        memcpy(proof->matrix + i * n, proof->hessian + i * proof->size, n * sizeof(Interval));
        const bool on_face = zone->sides[i] != SIDE_FREE;
        if (proof->ranges[i].pinned ||
            (on_face && !zone->lagrangian && stays_on_face(proof, i, results[JET_GRADIENT + i])))
            continue;
        proof->curved[proof->curved_count++] = (uint32_t)i;
        if (on_face && !convex)
            proof->matrix[i * n + i] = interval_offset(proof->matrix[i * n + i],
                                                       -penalty(proof->strengths[i], interval_width(proof->trial[i])));
    }
    for (size_t k = n; k < proof->size; k++)
        if (!add_residual(proof, k, results[JET_GRADIENT + k]))
            return false;
    return matrix_is_positive(proof);
}

/* Tries the region that reaches `scale` radii beyond the seed, and keeps it if it holds. */
static bool try_region(Proof *proof, double scale) {
    const Interval *const cover = proof->request->cover;
    memcpy(proof->trial, proof->zone->seed, proof->size * sizeof(Interval));
    for (size_t i = 0; i < proof->n; i++) {
        const double reach = scale * proof->radii[i];
        const Interval around = interval_add(proof->trial[i], (Interval){-reach, reach});
        proof->trial[i] = interval_intersect(cover ? interval_hull(around, cover[i]) : around, proof->ranges[i].outer);
    }
    if (!trial_holds(proof))
        return false;
    memcpy(proof->zone->region, proof->trial, proof->n * sizeof(Interval));
    return true;
}

/* Radii along which the objective rises alike, of which the largest spans its range. */
static void choose_radii(Proof *proof) {
    const size_t n = proof->n;
    const Interval *const seed = proof->zone->seed;
    const Jet *const jet = problem_jet(proof->smooth->problem, TAPE_HESSIAN);
    const double *const results = evaluator_approximate(proof->smooth, TAPE_HESSIAN, proof->point);
    double *const shares = proof->radii, largest = 0;
    for (size_t e = 0; proof->size == n && e < jet->entry_count; e++) {
        const size_t i = jet->entries[e].row;
        const double curvature = results[JET_GRADIENT + n + e];
        if (i != jet->entries[e].column || !(curvature > 0 && curvature < INFINITY))
            continue;
        shares[i] = 1 / (sqrt(curvature) * range_scale(&proof->ranges[i], seed[i].lo));
        if (proof->zone->sides[i] == SIDE_FREE)
            largest = fmax(largest, shares[i]);
    }
    for (size_t i = 0; i < n; i++)
        shares[i] = range_scale(&proof->ranges[i], seed[i].lo) *
                    (shares[i] > 0 && shares[i] < largest ? fmax(shares[i] / largest, 1e-9) : 1);
}

/* Bisects on the logarithm of the size. */
static bool grow_region(Proof *proof) {
    enum { SMALLEST = 40 };
    if (proof->request->cover)
        return try_region(proof, ldexp(1, -SMALLEST));
    if (!proof->objective->problem->sharp && try_region(proof, INFINITY))
        return true;
    double fails = -1, holds = 7;
    while (!try_region(proof, exp2(-holds))) {
        fails = holds;
        holds = 2 * holds - 3;
        if (holds > SMALLEST)
            return false;
    }
    while (holds - fails > 0.5) {
        const double middle = (holds + fails) / 2;
        *(try_region(proof, exp2(-middle)) ? &holds : &fails) = middle;
    }
    return true;
}

static bool allow_for_weak_faces(Proof *proof) {
    Zone *const zone = proof->zone;
    const size_t n = proof->n;
    memcpy(proof->trial, zone->region, n * sizeof(Interval));
    bool stiff = false;
    zone->stiffness = NEW(double, n);
    for (int exponent = -8; exponent >= -32 && !stiff && trial_holds(proof); exponent -= 12) {
        for (size_t k = 0; k < proof->curved_count; k++) {
            const size_t i = proof->curved[k];
            zone->stiffness[i] = ldexp(proof->matrix[i * n + i].lo, exponent);
            proof->matrix[i * n + i] = interval_offset(proof->matrix[i * n + i], zone->stiffness[i]);
            if (!(zone->stiffness[i] > 0))
                return false;
        }
        stiff = matrix_is_positive(proof);
    }
    const double energy = zone_drift_energy(zone, proof->slopes, n);
    for (size_t i = 0; stiff && i < n; i++) {
        const double reach = zone_drift(zone, i, energy);
        zone->core[i] = interval_intersect(interval_add(zone->seed[i], (Interval){-reach, reach}), proof->ranges[i].outer);
    }
    zone->value.lo = -(energy - zone->value.lo);
    return stiff && energy <= 1e-14 * fmax(1, fabs(zone->value.hi));
}

/* The least point of the region is a local minimum if the region's own faces stay away from it. */
static bool core_is_inside(const Proof *proof) {
    const Zone *const zone = proof->zone;
    for (size_t i = 0; i < proof->n; i++) {
        const Interval outer = proof->ranges[i].outer, region = zone->region[i], core = zone->core[i];
        if (!((region.lo < core.lo || region.lo == outer.lo) && (core.hi < region.hi || region.hi == outer.hi)))
            return false;
    }
    return true;
}

static ZoneOutcome prove(Proof *proof) {
    Zone *const zone = proof->zone;
    if (!find_seed(proof) || !evaluate_seed(proof))
        return ZONE_FAILED;
    if (!find_strengths(proof))
        return ZONE_POINT;
    choose_radii(proof);
    memcpy(zone->core, zone->seed, proof->n * sizeof(Interval));
    const bool proved = grow_region(proof) && (!proof->weak || allow_for_weak_faces(proof)) && core_is_inside(proof);
    return proved ? ZONE_PROVED : ZONE_POINT;
}

/* Turns to the Lagrangian if the point lies on a kink or a constraint, or if it lets the region cross kinks. */
static void choose_function(Proof *proof) {
    const Problem *const problem = proof->objective->problem;
    const ZoneRequest *const request = proof->request;
    proof->smooth = proof->objective;
    if (!problem->terms)
        return;
    proof->active = active_choose(proof->objective, request->point, request->weights, proof->zone->sides);
    if (proof->active.count > 0 || (problem->terms->group_count > 0 && !request->only_local))
        proof->zone->lagrangian = active_lagrangian(&proof->active, problem);
    if (!proof->zone->lagrangian)
        return;
    proof->own = (Evaluator){
        .problem = proof->zone->lagrangian, .context = proof->objective->context, .effort = proof->objective->effort};
    proof->smooth = &proof->own;
    proof->size += proof->active.count;
}

ZoneOutcome zone_prove(Zone *zone, Evaluator *evaluator, const ZoneRequest *request) {
    const Problem *const problem = evaluator->problem;
    const size_t n = problem->dimension;
    *zone = (Zone){.region = NEW(Interval, n), .core = NEW(Interval, n), .sides = NEW(Side, n)};
    for (size_t i = 0; i < n; i++)
        zone->sides[i] = side_of(&problem->ranges[i], interval_point(request->point[i]));
    Proof proof = {.zone = zone, .request = request, .objective = evaluator, .ranges = problem->ranges, .n = n, .size = n};
    choose_function(&proof);
    const size_t size = proof.size;
    zone->seed = NEW(Interval, size);
    zone->free = NEW(uint32_t, size);
    proof.slopes = NEW(Interval, 2 * size + size * size + n * n);
    proof.trial = proof.slopes + size;
    proof.hessian = proof.trial + size;
    proof.matrix = proof.hessian + size * size;
    proof.strengths = NEW(double, 3 * size);
    proof.point = proof.strengths + size;
    proof.radii = proof.point + size;
    proof.curved = NEW(uint32_t, size);
    proof.quadratic = quadratic_new(n);
    for (size_t i = 0; i < size; i++)
        proof.point[i] = i < n ? request->point[i] : request->weights[proof.active.terms[i - n]];

    const ZoneOutcome outcome = prove(&proof);

    if (proof.definite)
        definite_free(proof.definite);
    quadratic_free(proof.quadratic);
    free(proof.curved);
    free(proof.strengths);
    free(proof.slopes);
    active_clear(&proof.active);
    evaluator_clear(&proof.own);
    return outcome;
}

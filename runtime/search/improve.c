/* The work between rounds: local searches that lower the cut-off, and zones around the minima that they find.
 */
#include "runtime/search/state.h"

#include <string.h>

#include "runtime/search/funnel.h"
#include "runtime/search/local.h"

enum {
    MOST_ZONES = 32, /* of one model, made before its boxes are clustered; each box is compared with all */
    LAST_LOCAL_SHARE = 64,
    MOST_FAILURES = 8, /* in one pass over the clusters, beyond the successes */
    FREE_LOCAL_COST = 1000000,
    CHAIN_COST = 1000000, /* of a model's boxes, before dynamic programming is tried */
    CHAIN_SHARE = 2,
    FUNNEL_COST = 5000000, /* likewise */
    FUNNEL_BOXES = 50000,
};

/* The weights lie in the same block as the point. */
static Candidate candidate_new(const Problem *problem, size_t model) {
    double *const point = NEW(double, problem->dimension + (problem->terms ? problem->terms->count : 1));
    return (Candidate){model, INFINITY, point, point + problem->dimension};
}

static double upper_bound_at(Search *search, const Candidate *candidate, const double *point) {
    Evaluator *const evaluator = search_evaluator(search, candidate->model);
    Interval *const probe = search_worker(search, 0, candidate->model)->probes;
    evaluator_probe(probe, evaluator->problem, point);
    const double bound = evaluator_upper_bound(evaluator, probe);
    search_offer(search, candidate->model, bound);
    return bound;
}

/* Newton's method serves as long as it stays inside the constraints. */
static void descend(Search *search, Candidate *candidate) {
    Evaluator *const evaluator = search_evaluator(search, candidate->model);
    const Problem *const problem = evaluator->problem;
    const size_t n = problem->dimension;
    for (size_t i = 0; i < n; i++) {
        const Interval room = range_room(&problem->ranges[i]);
        const double x = candidate->point[i], near = 1e-14 * range_scale(&problem->ranges[i], x);
        candidate->point[i] = x - room.lo < near ? room.lo : room.hi - x < near ? room.hi : x;
    }
    double *const spare = COPY(candidate->point, n);
    if (!problem->terms || problem->terms->group_count == 0) {
        local_newton(candidate->point, evaluator);
        candidate->value = upper_bound_at(search, candidate, candidate->point);
    }
    if (problem->terms && candidate->value == INFINITY) {
        memcpy(candidate->point, spare, n * sizeof(double));
        local_terms(candidate->point, candidate->weights, evaluator);
        candidate->value = upper_bound_at(search, candidate, candidate->point);
        for (int exponent = -50; exponent < -15 && candidate->value == INFINITY && problem->constrained;
             exponent += 10) {
            memcpy(spare, candidate->point, n * sizeof(double));
            local_step_inside(spare, evaluator, ldexp(1, exponent));
            upper_bound_at(search, candidate, spare);
            if (search->state.models[candidate->model].best < INFINITY && exponent >= -40)
                break;
        }
        if (candidate->value == INFINITY)
            candidate->value = evaluator_approximate(evaluator, TAPE_VALUE, candidate->point)[JET_VALUE];
    }
    free(spare);
}

static bool is_of_interest(const Search *search, size_t model, double value) {
    const Goal goal = search_goal(search, model);
    return value < INFINITY && value - goal_tolerance(&goal, value) <= goal_cutoff(&goal);
}

static ZoneOutcome prove_zone(Zone *zone, Search *search, const Candidate *candidate, const Interval *cover) {
    const Goal goal = search_goal(search, candidate->model);
    const ZoneRequest request = {candidate->point, candidate->weights, cover, goal_wants_local_optima(&goal),
                                 false};
    const ZoneOutcome outcome = zone_prove(zone, search_evaluator(search, candidate->model), &request);
    if (outcome != ZONE_FAILED)
        search_offer(search, candidate->model, zone->value.hi);
    return outcome;
}

/* With interval data the core may be far wider than the set of minima, which boxes then enclose better. */
static bool is_blurred(const Search *search, size_t model, const Zone *zone) {
    const Goal goal = search_goal(search, model);
    return search->problems[model]->has_data &&
           interval_width(zone->value) > goal_tolerance(&goal, zone->value.hi);
}

/* Takes the zone, unless it cannot be told whether its minimum is a known one. */
static bool keep_zone(Search *search, size_t model, Zone *zone) {
    Zones *const zones = &search->state.models[model].zones;
    const size_t n = search->problems[model]->dimension;
    zone->repeats = zones_holding(zones, zone->core, n) != NULL;
    for (size_t k = 0; k < zones->count && !zone->repeats; k++)
        if (ends_meet(zones->items[k].core, zone->core, n))
            return false;
    ARRAY_PUSH(*zones, *zone);
    *zone = (Zone){0};
    return true;
}

static bool is_known(Search *search, const Candidate *candidate) {
    const Problem *const problem = search->problems[candidate->model];
    Interval *const probe = search_worker(search, 0, candidate->model)->probes;
    evaluator_probe(probe, problem, candidate->point);
    return zones_holding(&search->state.models[candidate->model].zones, probe, problem->dimension) != NULL;
}

static void surround(Search *search, const Candidate *candidate) {
    ModelState *const model = &search->state.models[candidate->model];
    /* A minimum that the caller's cut-off rules out may still clear much of the ranges. */
    const bool clears =
        !isnan(search->options.cutoff) && model->zones.count == 0 && candidate->value < INFINITY;
    if (!(clears || is_of_interest(search, candidate->model, candidate->value)) ||
        model->zones.count >= MOST_ZONES || is_known(search, candidate))
        return;
    Zone zone;
    const bool kept = prove_zone(&zone, search, candidate, NULL) == ZONE_PROVED &&
                      !is_blurred(search, candidate->model, &zone) &&
                      keep_zone(search, candidate->model, &zone);
    zone_clear(&zone);
    if (candidate->value <= model->polished)
        model->isolated = kept;
}

/* Returns whether it found a better point than any local search before. */
static bool search_locally(Search *search, size_t model, const double *start) {
    const Problem *const problem = search->problems[model];
    ModelState *const own = &search->state.models[model];
    Candidate candidate = candidate_new(problem, model);
    memcpy(candidate.point, start, problem->dimension * sizeof(double));
    descend(search, &candidate);
    const Goal goal = search_goal(search, model);
    const bool better = is_of_interest(search, model, candidate.value) &&
                        candidate.value + goal_tolerance(&goal, candidate.value) < own->polished;
    if (better)
        own->polished = candidate.value;
    if (better && problem->has_data) {
        Interval *const probe = search_worker(search, 0, model)->probes;
        evaluator_probe(probe, problem, candidate.point);
        own->blur = interval_width(
            evaluator_enclose(search_evaluator(search, model), TAPE_VALUE, probe, 1)[JET_VALUE]);
    }
    ARRAY_PUSH(search->candidates, candidate);
    return better;
}

/* While some models of a list have no bound yet, the best point so far is likely to be beaten. */
static void surround_candidates(Search *search) {
    if (search->model_count > 1 && search->roots_left > 0)
        return;
    for (size_t k = 0; k < search->candidates.count; k++) {
        surround(search, &search->candidates.items[k]);
        free(search->candidates.items[k].point);
    }
    search->candidates.count = 0;
}

/* Off the very middle, which is often a saddle or a point of symmetry. */
static double usual_start(const Range *range) {
    const Interval x = range->outer;
    if (range->geometric)
        return sqrt(x.lo) * sqrt(x.hi);
    return interval_width(x) < 1e4 ? x.lo + 0.47 * interval_width(x)
                                   : clamp_to(1, (Interval){x.lo + 1, x.hi - 1});
}

void search_from_starts(Search *search) {
    SearchState *const state = &search->state;
    const uint64_t before = state->effort.cost;
    for (size_t model = 0; model < search->model_count && !search_is_out_of_time(search); model++) {
        const Problem *const problem = search->problems[model];
        if (problem->sharp && search->model_count > 1)
            continue; /* the bound itself will point to the few models that are worth it */
        double *const start = NEW(double, problem->dimension + 1);
        bool wanted = search->model_count == 1 && problem->dimension > 0;
        for (size_t i = 0; i < problem->dimension; i++) {
            const double own = problem->model->parameters.items[i].start;
            start[i] = isfinite(own) ? own : usual_start(&problem->ranges[i]);
            wanted |= isfinite(own) != 0;
        }
        if (wanted)
            search_locally(search, model, start);
        free(start);
    }
    surround_candidates(search);
    state->local_cost += state->effort.cost - before;
}

static bool beats_local_searches(const Search *search, const Task *task) {
    const Goal goal = search_goal(search, task->model);
    const double value = task->start.value;
    return task->start.violation == 0 && is_of_interest(search, task->model, value) &&
           value + goal_tolerance(&goal, value) < search->state.models[task->model].polished;
}

static void refine_chain(Search *search, size_t model) {
    Chain *const chain = &search->chains[model];
    Problem *const problem = search->problems[model];
    Effort *const effort = &search->state.effort;
    if (chain->credit < CHAIN_COST || problem->likelihood)
        return;
    if (!chain->asked)
        chain->mesh = mesh_new(problem, search->context);
    chain->asked = true;
    while (chain->mesh && !search_is_out_of_time(search)) {
        const uint64_t before = effort->cost,
                       cost = mesh_next_cost(chain->mesh, search->options.limits.bytes / 8);
        if (cost > CHAIN_SHARE * chain->credit - chain->spent)
            return;
        const Goal goal = search_goal(search, model);
        double *const guess = NEW(double, problem->dimension);
        const bool found = mesh_refine(chain->mesh, guess, goal_cutoff(&goal), effort);
        chain->spent += effort->cost - before;
        if (found)
            search_locally(search, model, guess);
        free(guess);
    }
}

void search_from_tasks(Search *search) {
    SearchState *const state = &search->state;
    const uint64_t before = state->effort.cost;
    const Task *const tasks = search->tasks.items, *best = tasks;
    if (search->tasks.count == 0 || search_is_out_of_time(search))
        return;
    for (const Task *task = tasks; task < tasks + search->tasks.count; task++)
        best = start_is_better(task->start.violation, task->start.value, &best->start) ? task : best;
    const uint64_t other_cost = before - state->local_cost;
    const bool eager =
        state->local_cost <= other_cost + FREE_LOCAL_COST || search->problems[best->model]->likelihood;
    if (best->start.value < INFINITY && search->problems[best->model]->dimension > 0 &&
        ((eager && beats_local_searches(search, best)) ||
         state->local_cost * state->local_share <= other_cost)) {
        const bool better = search_locally(search, best->model, best->start.point);
        if (better ? state->local_share > 4 : state->local_share < LAST_LOCAL_SHARE)
            state->local_share = better ? state->local_share / 2 : state->local_share * 2;
    }
    for (const Task *task = tasks; search->best_of_each && task < tasks + search->tasks.count; task++)
        if (task != best && beats_local_searches(search, task))
            search_locally(search, task->model, task->start.point);
    for (const Task *task = tasks; task < tasks + search->tasks.count; task++)
        refine_chain(search, task->model);
    surround_candidates(search);
    state->local_cost += state->effort.cost - before;
}

void search_funnel(Search *search) {
    SearchState *const state = &search->state;
    const size_t model = state->leader;
    ModelState *const own = &state->models[model];
    const SearchOptions *const options = &search->options;
    if (state->phase != PHASE_VALUE || own->isolated || own->funnel_tried ||
        search->chains[model].credit < FUNNEL_COST || search->problems[model]->has_data ||
        state->effort.boxes + FUNNEL_BOXES > options->limits.boxes)
        return;
    own->funnel_tried = true;
    const SearchLimits limits = {fmax(0, search->deadline - context_now()), FUNNEL_BOXES,
                                 options->limits.bytes / 4};
    const double lower = funnel_lower_bound(search_evaluator(search, model), options->tol / 4, limits);
    queue_drain(&state->parked, &state->open);
    for (size_t k = 0; k < state->parked.count; k++) {
        Box *const box = state->parked.items[k];
        if (box->model == model)
            box->value.lo = fmax(box->value.lo, fmin(lower, box->value.hi));
    }
    search_sift(search);
}

/* A cluster that is a single point of the domain holds the minimum, if nothing else can. */
static bool is_point_of_domain(Search *search, size_t model, const Interval *hull) {
    const Problem *const problem = search->problems[model];
    for (size_t i = 0; i < problem->dimension; i++)
        if (!problem->ranges[i].pinned &&
            !(hull[i].lo == hull[i].hi && interval_is_subset(hull[i], problem->ranges[i].inner)))
            return false;
    const double bound = evaluator_upper_bound(search_evaluator(search, model), hull);
    search_offer(search, model, bound);
    return bound < INFINITY;
}

/* The boxes of the only cluster keep what lies in the core. */
static void keep_core(Box *const *boxes, size_t count, const Zone *zone, size_t dimension) {
    for (size_t k = 0; k < count; k++) {
        Box *const box = boxes[k];
        box->value.lo = fmax(box->value.lo, zone->value.lo);
        box->split = NO_SPLIT;
        if (!ends_meet(box->ends, zone->core, dimension))
            box->value.lo = INFINITY;
        else
            for (size_t i = 0; i < dimension; i++)
                box->ends[i] = interval_intersect(box->ends[i], zone->core[i]);
    }
}

/* Slopes cannot clear a stationary point of the Lagrangian of boxes, though it be no minimum. */
static bool rule_out_saddle(Search *search, const Candidate *candidate, const Interval *hull) {
    const Goal goal = search_goal(search, candidate->model);
    Evaluator *const evaluator = search_evaluator(search, candidate->model);
    if (!goal_wants_local_optima(&goal) || !evaluator->problem->terms)
        return false;
    local_weights(candidate->weights, candidate->point, hull, evaluator);
    Zone zone;
    const ZoneRequest request = {candidate->point, candidate->weights, hull, true, true};
    const bool barren = zone_prove(&zone, evaluator, &request) == ZONE_PROVED;
    if (barren)
        ARRAY_PUSH(search->state.models[candidate->model].zones, zone);
    else
        zone_clear(&zone);
    return barren;
}

/* `sole` is NULL, or the boxes of the cluster if it is all that is left of a search that is ending. */
static bool certify_cluster(Search *search, size_t model, const Interval *hull, const BoxList *sole) {
    const Problem *const problem = search->problems[model];
    const size_t n = problem->dimension;
    bool proved = false;
    if (n > 0) {
        Candidate candidate = candidate_new(problem, model);
        for (size_t i = 0; i < n; i++)
            candidate.point[i] = clamp_to(interval_mid(hull[i]),
                                          (Interval){-1e6 + fmin(hull[i].hi, 0), 1e6 + fmax(hull[i].lo, 0)});
        if (rule_out_saddle(search, &candidate, hull)) {
            free(candidate.point);
            return true;
        }
        memset(candidate.weights, 0, (problem->terms ? problem->terms->count : 1) * sizeof(double));
        descend(search, &candidate);
        Zone zone;
        proved = prove_zone(&zone, search, &candidate, hull) == ZONE_PROVED;
        if (proved && is_blurred(search, model, &zone)) {
            if (sole)
                keep_core(sole->items, sole->count, &zone, n);
            search->state.sole_cluster_is_unique = sole != NULL;
            proved = false;
        }
        proved = proved && keep_zone(search, model, &zone);
        zone_clear(&zone);
        free(candidate.point);
    }
    if (!proved && sole && is_point_of_domain(search, model, hull))
        search->state.sole_cluster_is_unique = true;
    return proved;
}

static bool has_live_zone(const Search *search) {
    for (size_t model = 0; model < search->model_count; model++) {
        const Zones *const zones = &search->state.models[model].zones;
        const Goal goal = search_goal(search, model);
        for (size_t k = 0; k < zones->count; k++)
            if (!zones->items[k].repeats && zones->items[k].value.lo <= goal_cutoff(&goal))
                return true;
    }
    return false;
}

size_t search_certify(Search *search, bool last) {
    SearchState *const state = &search->state;
    const uint64_t before = state->effort.cost;
    size_t *const starts = search_gather(search);
    size_t failures = 0, successes = 0;
    for (size_t model = 0; model < search->model_count; model++) {
        const size_t count = starts[model + 1] - starts[model], n = search->problems[model]->dimension;
        if (count == 0)
            continue;
        Clusters clusters = clusters_of(state->parked.items + starts[model], count, n, false);
        const bool sole =
            last && clusters.count == 1 && count == state->parked.count && !has_live_zone(search);
        for (size_t k = 0; k < clusters.count && !search_is_out_of_time(search); k++) {
            const Goal goal = search_goal(search, model);
            if (failures >= successes + (last ? 8 : 1) * (size_t)MOST_FAILURES)
                break;
            if (clusters.values[k].lo <= goal_cutoff(&goal))
                ++*(certify_cluster(search, model, clusters.hulls + k * n, sole ? &state->parked : NULL)
                        ? &successes
                        : &failures);
        }
        clusters_clear(&clusters);
    }
    free(starts);
    search_sift(search);
    state->local_cost += state->effort.cost - before;
    return failures;
}

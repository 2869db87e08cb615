/* Containment on random formulas: enclosures, the contractor and root finding never lose what the oracle
 * finds. */
#include <string.h>

#include "runtime/search/domain.h"
#include "runtime/search/enclose.h"
#include "runtime/search/solve.h"
#include "tests/unit/formula.h"
#include "tests/unit/harness.h"

enum { MAX_ENTRIES = 1 + FORMULA_MAX_DIMENSION * (1 + FORMULA_MAX_DIMENSION), POINTS = 3 };

typedef struct {
    size_t dimension;
    Interval box[FORMULA_MAX_DIMENSION];
    double point[FORMULA_MAX_DIMENSION];
    NodeId parameters[FORMULA_MAX_DIMENSION];
    Model *model;
    Formula *formula;
} Trial;

static Trial trial_draw(size_t depth) {
    Trial trial = {.dimension = 1 + harness_below(FORMULA_MAX_DIMENSION)};
    formula_draw_box(trial.box, trial.dimension);
    formula_draw_point(trial.point, trial.box, trial.dimension);
    trial.model = formula_model(trial.parameters, trial.box, trial.dimension);
    trial.formula = formula_draw(trial.dimension, 1 + harness_below(depth));
    ARRAY_PUSH(trial.model->outputs, formula_record(trial.formula, trial.model->graph, trial.parameters));
    CHECK(trial.model->outputs.items[0] != NO_NODE, "the graph refused %s", formula_text(trial.formula));
    return trial;
}

static void trial_free(Trial *trial) {
    model_free(trial->model);
    formula_free(trial->formula);
}

static bool trial_fail(const Trial *trial, const char *what, size_t index, Interval got, double wanted) {
    const Interval *box = trial->box;
    return CHECK(false,
                 "%s %zu of %s is [%.17g, %.17g], without %.17g; at (%.17g, %.17g, %.17g) in [%g, %g] [%g, "
                 "%g] [%g, %g]",
                 what, index, formula_text(trial->formula), got.lo, got.hi, wanted, trial->point[0],
                 trial->point[1], trial->point[2], box[0].lo, box[0].hi, box[1].lo, box[1].hi, box[2].lo,
                 box[2].hi);
}

static size_t all_contexts(Context *contexts) {
    static const char *const names[] = {"portable", "avx2", "avx512"};
    size_t count = 0;
    contexts[count] = context_default();
    contexts[count++].use_mpfi = true;
    for (size_t k = 0; k < COUNT_OF(names); k++) {
        contexts[count] = context_default();
        contexts[count].kernel = kernel_named(names[k]);
        count += contexts[count].kernel != NULL;
    }
    return count;
}

static Enclosure enclose_trial(const Trial *trial, double tol, const Context *context) {
    Number *box[FORMULA_MAX_DIMENSION];
    for (size_t k = 0; k < trial->dimension; k++)
        box[k] = number_from_interval(trial->box[k]);
    EncloseOptions options = {2, tol, search_options_default().limits};
    options.limits.boxes = 300;
    Enclosure enclosure;
    Error error;
    CHECK(enclose_model(&enclosure, trial->model, box, &options, context, &error), "%s", error.message);
    for (size_t k = 0; k < trial->dimension; k++)
        number_release(box[k]);
    return enclosure;
}

/* Counts, for each order, the checks against bounded enclosures. */
static void check_point(size_t *sharp, const Trial *trial, const Enclosure *enclosures, size_t count) {
    MPFR_DECL_INIT(truth, FORMULA_BITS);
    const size_t n = trial->dimension;
    bool exists[MAX_ENTRIES] = {0};
    for (size_t entry = 0; entry < 1 + n + n * n; entry++) {
        const size_t order = entry == 0 ? 0 : entry <= n ? 1 : 2;
        const int first = order == 2 ? (int)((entry - 1 - n) / n) : (int)entry - 1;
        const int second = order == 2 ? (int)((entry - 1 - n) % n) : -1;
        if ((order > 0 && !exists[0]) ||
            (order == 2 && (second > first || !exists[1 + first] || !exists[1 + second])))
            continue;
        const OracleAnswer answer = formula_oracle(truth, trial->formula, trial->point, first, second);
        exists[entry] = answer == ORACLE_KNOWN;
        for (size_t k = 0; k < count && entry < enclosures[k].count; k++) {
            const Interval got = number_to_interval(enclosures[k].entries[entry]);
            if (entry == 0 && answer == ORACLE_UNDEFINED && enclosures[k].defined)
                trial_fail(trial, "defined: entry", entry, got, NAN);
            if (exists[entry] && !formula_holds(got, truth))
                trial_fail(trial, "entry", entry, got, mpfr_get_d(truth, MPFR_RNDN));
            sharp[order] += k == 0 && exists[entry] && interval_is_bounded(got);
        }
    }
}

static void check_enclosures(size_t trials, double tol, const Context *contexts, size_t count) {
    size_t sharp[3] = {0};
    for (size_t t = 0; t < trials; t++) {
        Trial trial = trial_draw(4);
        Enclosure enclosures[4];
        for (size_t k = 0; k < count; k++)
            enclosures[k] = enclose_trial(&trial, tol, &contexts[k]);
        for (size_t i = 0; i < POINTS; i++) {
            formula_draw_point(trial.point, trial.box, trial.dimension);
            check_point(sharp, &trial, enclosures, count);
        }
        for (size_t k = 0; k < count; k++)
            enclosure_clear(&enclosures[k]);
        trial_free(&trial);
    }
    CHECK(sharp[0] >= trials && sharp[1] >= trials && sharp[2] >= trials,
          "too few enclosures were bounded: %zu, %zu, %zu", sharp[0], sharp[1], sharp[2]);
}

TEST(formulas, jets_lie_in_their_enclosures_on_every_kernel) {
    Context contexts[5];
    const size_t count = all_contexts(contexts);
    check_enclosures(harness_trials(700), INFINITY, contexts, count);
}

TEST(formulas, jets_lie_in_subdivided_enclosures) {
    const Context context = context_default();
    check_enclosures(harness_trials(80), 1e-3, &context, 1);
}

TEST(formulas, the_contractor_keeps_every_solution) {
    MPFR_DECL_INIT(truth, FORMULA_BITS);
    const Context context = context_default();
    const size_t trials = harness_trials(6000);
    size_t narrowed = 0;
    for (size_t t = 0; t < trials; t++) {
        Trial trial = trial_draw(4);
        if (formula_oracle(truth, trial.formula, trial.point, -1, -1) == ORACLE_KNOWN) {
            Interval target = {nextafter(mpfr_get_d(truth, MPFR_RNDD), -INFINITY) - 1e-19,
                               nextafter(mpfr_get_d(truth, MPFR_RNDU), INFINITY) + 1e-19};
            target.lo -= harness_below(4) == 0 ? INFINITY : 0;
            target.hi += harness_below(4) == 0 ? INFINITY : 0;
            Error error;
            Model *lowered = model_lower(trial.model, &error);
            Narrowing narrowing = narrowing_new(lowered, target, false, &context);
            Interval box[FORMULA_MAX_DIMENSION];
            memcpy(box, trial.box, sizeof box);
            const bool kept = narrowing_apply(&narrowing, box, 3);
            for (size_t k = 0; k < trial.dimension; k++) {
                if (!kept || !interval_contains(box[k], trial.point[k]))
                    trial_fail(&trial, "side", k, kept ? box[k] : INTERVAL_EMPTY, trial.point[k]);
                narrowed += interval_width(box[k]) < interval_width(trial.box[k]) / 2;
            }
            narrowing_free(&narrowing);
            model_free(lowered);
        }
        trial_free(&trial);
    }
    CHECK(narrowed >= trials / 10, "only %zu sides were narrowed", narrowed);
}

/* Adds the equation "formula = its value at the point", or the same as a constraint. False if it has no value
 * there. */
static bool plant(Trial *trial, const Formula *formula, bool as_constraint) {
    MPFR_DECL_INIT(truth, FORMULA_BITS);
    if (formula_oracle(truth, formula, trial->point, -1, -1) != ORACLE_KNOWN)
        return false;
    Graph *graph = trial->model->graph;
    Number *value =
        number_from_interval((Interval){nextafter(mpfr_get_d(truth, MPFR_RNDD), -INFINITY) - 1e-19,
                                        nextafter(mpfr_get_d(truth, MPFR_RNDU), INFINITY) + 1e-19});
    const NodeId node = graph_binary(graph, OP_SUB, formula_record(formula, graph, trial->parameters),
                                     graph_constant(graph, value));
    number_release(value);
    if (as_constraint)
        ARRAY_PUSH(trial->model->constraints, node);
    else
        ARRAY_PUSH(trial->model->outputs, node);
    return true;
}

TEST(formulas, solve_keeps_a_planted_root) {
    const Context context = context_default();
    const size_t trials = harness_trials(500);
    size_t unique = 0;
    for (size_t t = 0; t < trials; t++) {
        Trial trial = trial_draw(3);
        trial.model->outputs.count = 0;
        bool planted = plant(&trial, trial.formula, false);
        const size_t wanted = trial.dimension + (harness_below(5) == 0);
        for (size_t k = 1; planted && k < wanted;) {
            Formula *other = formula_draw(trial.dimension, 3);
            k += plant(&trial, other, k == trial.dimension);
            formula_free(other);
        }
        SearchLimits limits = search_options_default().limits;
        limits.boxes = 600;
        SearchResult result = {0};
        Error error;
        const Model *model = trial.model;
        planted = planted && CHECK(solve_systems(&result, &model, 1, INFINITY, limits, &context, &error),
                                   "%s", error.message);
        bool found = false;
        for (size_t i = 0; i < result.points.count; i++) {
            bool inside = true;
            for (size_t k = 0; k < trial.dimension; k++)
                inside &= interval_contains(number_to_interval(result.points.items[i].at[k]), trial.point[k]);
            found |= inside;
            unique += inside && result.points.items[i].unique;
        }
        if (planted && !found)
            trial_fail(&trial, "the root in trial", t, INTERVAL_EMPTY, 0);
        search_result_clear(&result);
        trial_free(&trial);
    }
    CHECK(unique >= trials / 25, "only %zu roots were proved unique", unique);
}

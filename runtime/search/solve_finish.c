/* Each cluster of undecided boxes gets one more chance, by inflation: that finds the roots which lie on a
 * cut, or which the contractor left in a box too thin for Newton's test. No root is reported twice. */
#include <stdlib.h>
#include <string.h>

#include "runtime/search/cluster.h"
#include "runtime/search/solver.h"

enum { ATTEMPTS_WHEN_STOPPED = 256, MERGE_ROUNDS = 3, NARROWING_PASSES = 4, PRECISION_LIMIT = 1200 };

typedef struct {
    Solver *solver;
    size_t dimension;
    Coordinates all;
    Narrowing narrowing; /* of the equations alone */
    Requirements *requirements;
    Cover roots;    /* each holds exactly one root, which is in the domain */
    Cover doubtful; /* boxes that hold any others */
    Interval *box, *region, *entire;
    double *point;
} Finish;

/* Files a box that holds exactly one root of the equations. The contractor often shows that a coordinate is
 * exactly on the end of its range. */
static void file_root(Finish *finish, Interval *box) {
    const Parameter *parameters = finish->solver->lowered->parameters.items;
    if (finish->solver->result->limit == SEARCH_LIMIT_NONE ||
        finish->roots.count < ATTEMPTS_WHEN_STOPPED * finish->dimension)
        zero_shrink(finish->solver->prover, box, finish->all);
    memcpy(finish->region, box, finish->dimension * sizeof *box);
    if (narrowing_apply(&finish->narrowing, finish->region, NARROWING_PASSES))
        memcpy(box, finish->region, finish->dimension * sizeof *box);
    bool inside = true;
    for (size_t k = 0; k < finish->dimension; k++) {
        inside &= interval_is_subset(box[k], parameters[k].inner);
        box[k] = interval_intersect(box[k], parameters[k].outer);
        if (interval_is_empty(box[k]))
            return;
    }
    const Truth allowed = requirements_hold(finish->requirements, box);
    if (allowed != TRUTH_FALSE)
        cover_add((inside && allowed == TRUTH_TRUE) || solver_has_rational_root(finish->solver, box)
                      ? &finish->roots
                      : &finish->doubtful,
                  box, finish->dimension);
}

/* True if the hull holds no root but the one that this files, if any. */
static bool resolve(Finish *finish, const Interval *hull) {
    ZeroProver *prover = finish->solver->prover;
    for (size_t k = 0; k < finish->dimension; k++) {
        if (!interval_is_bounded(hull[k]))
            return false;
        finish->point[k] = interval_mid(hull[k]);
    }
    zero_approach(prover, finish->point, finish->entire, finish->all);
    for (size_t k = 0; k < finish->dimension; k++)
        finish->box[k] = interval_point(finish->point[k]);
    if (zero_prove(prover, finish->box, finish->all) != ZERO_PROVED)
        return false;
    bool meets = true;
    for (size_t k = 0; k < finish->dimension; k++) {
        finish->region[k] = interval_hull(hull[k], finish->box[k]);
        meets &= !interval_is_empty(interval_intersect(hull[k], finish->box[k]));
    }
    if (!zero_is_alone(prover, finish->region, finish->all))
        return false;
    if (meets)
        file_root(finish, finish->box);
    return true;
}

static bool is_narrow(const Interval *box, size_t dimension) {
    for (size_t k = 0; k < dimension; k++)
        if (!(interval_width(box[k]) <= 0x1p-20 * fmax(1, interval_mig(box[k]))))
            return false;
    return true;
}

static Interval *hulls_of(const Interval *boxes, const size_t *labels, size_t count, size_t clusters,
                          size_t n) {
    Interval *hulls = NEW(Interval, clusters * n);
    for (size_t k = 0; k < clusters * n; k++)
        hulls[k] = INTERVAL_EMPTY;
    for (size_t i = 0; i < count; i++)
        for (size_t k = 0; k < n; k++)
            hulls[labels[i] * n + k] = interval_hull(hulls[labels[i] * n + k], boxes[i * n + k]);
    return hulls;
}

/* Takes the list apart by clusters. If its boxes are roots already, only those that touch need a new proof.
 * Returns whether any cluster was tried. */
static bool resolve_clusters(Finish *finish, Cover list, bool are_roots, size_t attempts) {
    const size_t n = finish->dimension, count = list.count / n;
    size_t *labels = NEW(size_t, count);
    const size_t clusters = cluster_label(labels, list.items, count, n, NULL);
    Interval *hulls = hulls_of(list.items, labels, count, clusters, n);
    size_t *sizes = NEW(size_t, clusters);
    bool *resolved = NEW(bool, clusters);
    for (size_t i = 0; i < count; i++)
        sizes[labels[i]]++;
    for (size_t c = 0; c < clusters; c++)
        if (are_roots && sizes[c] == 1) {
            cover_add(&finish->roots, hulls + c * n, n);
            resolved[c] = true;
        } else {
            const bool is_tried = attempts > 0 && (attempts == SIZE_MAX || is_narrow(hulls + c * n, n));
            attempts -= is_tried && attempts < SIZE_MAX;
            resolved[c] = is_tried && !context_interrupted(finish->solver->allowance->context) &&
                          resolve(finish, hulls + c * n);
        }
    for (size_t i = 0; i < count; i++)
        if (!resolved[labels[i]])
            cover_add(&finish->doubtful, list.items + i * n, n);
    free(labels);
    free(hulls);
    free(sizes);
    free(resolved);
    free(list.items);
    return clusters < count;
}

static void note_width(Solver *solver, double width, double size) {
    if (width > solver->xtol && solver->result->limit == SEARCH_LIMIT_NONE)
        solver->result->limit = width > 0x1p-30 * size ? SEARCH_LIMIT_DATA : SEARCH_LIMIT_PRECISION;
}

static SearchPoint *add_point(Solver *solver, size_t index, bool unique) {
    const SearchPoint point = {.model = index,
                               .dimension = solver->dimension,
                               .at = NEW(Number *, solver->dimension),
                               .unique = unique};
    ARRAY_PUSH(solver->result->points, point);
    return &solver->result->points.items[solver->result->points.count - 1];
}

static void add_box(Solver *solver, size_t index, size_t point, const Interval *box) {
    ARRAY_PUSH(solver->result->remaining, (SearchBox){index, point, COPY(box, solver->dimension)});
}

/* A root goes to the context's precision, or to as many bits as xtol asks for. */
static void add_root(Finish *finish, size_t index, const Interval *box) {
    Solver *solver = finish->solver;
    Precision precision = solver->allowance->context->precision;
    for (size_t k = 0; k < finish->dimension; k++)
        if (interval_width(box[k]) > solver->xtol) {
            const double bits =
                fmin(log2(fmax(interval_mag(box[k]), 1)) - log2(solver->xtol) + 8, PRECISION_LIMIT);
            precision = (Precision)fmax(fmax(bits, DOUBLE_PRECISION + 1), (double)precision);
        }
    add_box(solver, index, solver->result->points.count, box);
    SearchPoint *point = add_point(solver, index, true);
    Precise *sides = precise_array_new(finish->dimension, precision);
    for (size_t k = 0; k < finish->dimension; k++)
        precise_set_interval(&sides[k], box[k]);
    if (precision > DOUBLE_PRECISION && !context_interrupted(solver->allowance->context))
        zero_shrink_precise(solver->prover, sides, finish->all, precision);
    for (size_t k = 0; k < finish->dimension; k++) {
        MPFR_DECL_INIT(width, DOUBLE_PRECISION);
        mpfr_sub(width, &sides[k].right, &sides[k].left, MPFR_RNDU);
        note_width(solver, mpfr_get_d(width, MPFR_RNDU), interval_mag(box[k]));
        point->at[k] = number_from_precise(&sides[k]);
    }
    precise_array_free(sides, finish->dimension);
}

/* Rounding errors scatter boxes around a multiple root, so clusters that nearly touch count as one. */
static size_t label_doubtful(size_t *labels, const Cover *list, size_t n) {
    const size_t count = list->count / n, pieces = cluster_label(labels, list->items, count, n, NULL);
    if (pieces <= 1)
        return pieces;
    Interval *hulls = hulls_of(list->items, labels, count, pieces, n);
    double *slack = NEW(double, pieces *n);
    for (size_t k = 0; k < pieces * n; k++)
        slack[k] = fmin(4 * interval_width(hulls[k]) + 0x1p-26 * interval_mig(hulls[k]),
                        0x1p-10 * interval_mig(hulls[k]));
    Interval *widened = COPY(list->items, list->count);
    for (size_t i = 0; i < count; i++)
        for (size_t k = 0; k < n; k++)
            widened[i * n + k] = interval_add(
                widened[i * n + k], (Interval){-slack[labels[i] * n + k], slack[labels[i] * n + k]});
    const size_t clusters = cluster_label(labels, widened, count, n, NULL);
    free(hulls);
    free(slack);
    free(widened);
    return clusters;
}

static void add_doubtful(Finish *finish, size_t index) {
    Solver *solver = finish->solver;
    const size_t n = finish->dimension, count = finish->doubtful.count / n,
                 first = solver->result->points.count;
    const Interval *boxes = finish->doubtful.items;
    size_t *labels = NEW(size_t, count);
    const size_t clusters = label_doubtful(labels, &finish->doubtful, n);
    Interval *hulls = hulls_of(boxes, labels, count, clusters, n);
    for (size_t c = 0; c < clusters; c++) {
        SearchPoint *point = add_point(solver, index, false);
        for (size_t k = 0; k < n; k++)
            point->at[k] = number_from_interval(hulls[c * n + k]);
    }
    for (size_t i = 0; i < count; i++) {
        add_box(solver, index, first + labels[i], boxes + i * n);
        for (size_t k = 0; k < n; k++)
            note_width(solver, interval_width(boxes[i * n + k]), INFINITY);
    }
    free(labels);
    free(hulls);
}

typedef struct {
    SearchPoint point;
    size_t place;
} Ranked;

/* Coordinates that agree to about nine digits count as equal, so that rounding does not decide the order. */
static int compare_points(const void *a, const void *b) {
    const Ranked *left = a, *right = b;
    for (size_t k = 0; k < left->point.dimension; k++) {
        const double x = interval_mid(number_to_interval(left->point.at[k]));
        const double y = interval_mid(number_to_interval(right->point.at[k]));
        const bool is_last = k + 1 == left->point.dimension;
        if (is_last ? x != y : fabs(x - y) > 0x1p-30 * (fabs(x) + 0x1p-30))
            return x < y ? -1 : 1;
    }
    return left->place < right->place ? -1 : 1;
}

static void sort_points(SearchResult *result, size_t first, size_t first_box) {
    const size_t count = result->points.count - first;
    Ranked *ranked = NEW(Ranked, count);
    size_t *moved = NEW(size_t, count);
    for (size_t i = 0; i < count; i++)
        ranked[i] = (Ranked){result->points.items[first + i], i};
    qsort(ranked, count, sizeof *ranked, compare_points);
    for (size_t i = 0; i < count; i++) {
        result->points.items[first + i] = ranked[i].point;
        moved[ranked[i].place] = first + i;
    }
    for (size_t i = first_box; i < result->remaining.count; i++)
        result->remaining.items[i].point = moved[result->remaining.items[i].point - first];
    free(ranked);
    free(moved);
}

static void add_values(Solver *solver, size_t first) {
    const Tape *tape = system_residual_tape(solver->system);
    Machine *machine = machine_new(tape, solver->allowance->context);
    Interval *box = NEW(Interval, solver->dimension + tape_result_count(tape)),
             *results = box + solver->dimension;
    for (size_t i = first; i < solver->result->points.count; i++) {
        SearchPoint *point = &solver->result->points.items[i];
        for (size_t k = 0; k < solver->dimension; k++)
            box[k] = number_to_interval(point->at[k]);
        machine_enclose(results, machine, box, 1);
        Interval hull = INTERVAL_EMPTY;
        for (size_t k = 0; k < solver->dimension; k++)
            hull = interval_hull(hull, results[system_residual_offset(solver->system) + k]);
        point->value = number_from_interval(hull);
    }
    machine_free(machine);
    free(box);
}

void solver_finish(Solver *solver, size_t index) {
    const Context *context = solver->allowance->context;
    const size_t n = solver->dimension, first = solver->result->points.count,
                 first_box = solver->result->remaining.count;
    Finish finish = {.solver = solver,
                     .dimension = n,
                     .all = {NULL, n},
                     .narrowing = narrowing_new(solver->lowered, interval_point(0), false, context),
                     .requirements = requirements_new(solver->lowered, context),
                     .box = NEW(Interval, 3 * n),
                     .point = NEW(double, n)};
    finish.region = finish.box + n;
    finish.entire = finish.region + n;
    for (size_t k = 0; k < n; k++)
        finish.entire[k] = INTERVAL_ENTIRE;
    for (size_t at = 0; at < solver->proved.count; at += n)
        file_root(&finish, solver->proved.items + at);
    resolve_clusters(&finish, solver->undecided, false,
                     solver->result->limit == SEARCH_LIMIT_NONE ? SIZE_MAX : ATTEMPTS_WHEN_STOPPED);
    solver->undecided = (Cover){0};
    bool touching = true;
    for (size_t round = 0; touching; round++) {
        const Cover roots = finish.roots;
        finish.roots = (Cover){0};
        touching = resolve_clusters(&finish, roots, true, round < MERGE_ROUNDS ? SIZE_MAX : 0);
    }
    for (size_t at = 0; at < finish.roots.count; at += n)
        add_root(&finish, index, finish.roots.items + at);
    add_doubtful(&finish, index);
    add_values(solver, first);
    sort_points(solver->result, first, first_box);
    narrowing_free(&finish.narrowing);
    requirements_free(finish.requirements);
    free(finish.roots.items);
    free(finish.doubtful.items);
    free(finish.box);
    free(finish.point);
}

/* The chain rule's enclosure of a derivative is reported only where the decoration on the box, or the kinds
 * of operation that its coordinates pass through, show it to be true. */
#include "runtime/search/enclose.h"

#include <string.h>

#include "runtime/search/domain.h"
#include "runtime/search/system.h"

enum {
    RESCUE_PRECISION = 128,     /* where doubles left their range or lost their digits */
    RESCUE_COST = 1 << 20,      /* operations in MPFI that lost digits are worth */
    DERIVATIVES_COST = 1 << 28, /* and that derivatives beyond the doubles' range are worth */
    PIECES_COST = 1 << 25,      /* operations to spend on sharpening derivatives */
    PIECES_DEPTH = 12,
    NARROWING_PASSES = 8,
};

/* A jet on one box. */
typedef struct {
    const Jet *jet;
    Machine *machine;
    Interval *box, *results;
    Precise *precise; /* the same results at `precision`; NULL if they were taken in doubles */
    bool *wide;       /* by coordinate: whether the arithmetic saw a positive width */
} Evaluation;

static Evaluation evaluation_new(const Jet *jet, const Context *context) {
    return (Evaluation){.jet = jet,
                        .machine = machine_new(jet->tape, context),
                        .box = NEW(Interval, jet->dimension),
                        .results = NEW(Interval, jet->size),
                        .wide = NEW(bool, jet->dimension)};
}

static void forget_precise(Evaluation *evaluation) {
    if (evaluation->precise)
        precise_array_free(evaluation->precise, evaluation->jet->size);
    evaluation->precise = NULL;
}

static void evaluation_free(Evaluation *evaluation) {
    forget_precise(evaluation);
    machine_free(evaluation->machine);
    free(evaluation->box);
    free(evaluation->results);
    free(evaluation->wide);
}

static void evaluate_in_doubles(Evaluation *evaluation) {
    forget_precise(evaluation);
    for (size_t k = 0; k < evaluation->jet->dimension; k++)
        evaluation->wide[k] = evaluation->box[k].lo < evaluation->box[k].hi;
    machine_enclose(evaluation->results, evaluation->machine, evaluation->box, 1);
}

static void evaluate_in_mpfi(Evaluation *evaluation, Number *const *box, Precision working,
                             Precision precision) {
    const Jet *jet = evaluation->jet;
    Precise *arguments = precise_array_new(jet->dimension, working);
    for (size_t k = 0; k < jet->dimension; k++) {
        number_to_precise(&arguments[k], box[k]);
        evaluation->wide[k] = mpfr_less_p(&arguments[k].left, &arguments[k].right);
    }
    forget_precise(evaluation);
    evaluation->precise = precise_array_new(jet->size, precision);
    machine_enclose_precise(evaluation->precise, evaluation->machine, arguments, working);
    system_round_results(evaluation->results, evaluation->precise, jet->size);
    precise_array_free(arguments, jet->dimension);
}

static bool is_thin(const Interval *box, size_t dimension) {
    for (size_t k = 0; k < dimension; k++)
        if (!interval_is_bounded(box[k]) || interval_width(box[k]) > 0x1p-44 * interval_mag(box[k]))
            return false;
    return true;
}

static bool may_have_left_range(const Jet *jet, const Interval *results) {
    const Interval value = results[JET_VALUE];
    if (interval_is_empty(value))
        return false;
    if (jet_decoration(results) == DECORATION_NONE || !interval_is_bounded(value) ||
        (value.lo < value.hi && interval_mag(value) < 0x1p-1000))
        return true;
    for (size_t k = JET_GRADIENT; k < jet->size; k++)
        if (jet_decoration(results) == DECORATION_SMOOTH && !interval_is_bounded(results[k]))
            return true;
    return false;
}

/* On a wide box, unbounded results are blamed on the doubles only if the midpoint has them too. */
static bool doubles_failed(const Evaluation *evaluation) {
    const Jet *jet = evaluation->jet;
    const Interval value = evaluation->results[JET_VALUE];
    if (jet->order > 0 && tape_cost(jet->tape) > DERIVATIVES_COST)
        return false;
    if (is_thin(evaluation->box, jet->dimension))
        return may_have_left_range(jet, evaluation->results) ||
               (interval_width(value) > 0x1p-30 * fmax(1, interval_mig(value)) &&
                tape_cost(jet->tape) < RESCUE_COST);
    if (!may_have_left_range(jet, evaluation->results))
        return false;
    Interval *middle = NEW(Interval, jet->dimension + jet->size);
    bool failed = true;
    for (size_t k = 0; k < jet->dimension; k++) {
        middle[k] = interval_point(interval_mid(evaluation->box[k]));
        failed &= interval_is_bounded(evaluation->box[k]);
    }
    machine_enclose(middle + jet->dimension, evaluation->machine, middle, 1);
    failed &= may_have_left_range(jet, middle + jet->dimension);
    free(middle);
    return failed;
}

static void evaluate(Evaluation *evaluation, Number *const *box, const Context *context) {
    for (size_t k = 0; k < evaluation->jet->dimension; k++)
        evaluation->box[k] = number_to_interval(box[k]);
    if (context->use_mpfi || context->precision > DOUBLE_PRECISION) {
        evaluate_in_mpfi(evaluation, box, context->precision, context->precision);
        return;
    }
    evaluate_in_doubles(evaluation);
    if (doubles_failed(evaluation))
        evaluate_in_mpfi(evaluation, box, RESCUE_PRECISION, DOUBLE_PRECISION);
}

static Number *result_number(const Evaluation *evaluation, size_t index) {
    return evaluation->precise ? number_from_precise(&evaluation->precise[index])
                               : number_from_interval(evaluation->results[index]);
}

Number *enclose_value(Model *lowered, Number *const *box, const Context *context, Error *error) {
    Jet *jet = jet_new(lowered->graph, lowered->outputs.items[0], lowered->parameters.count, 0, error);
    if (!jet)
        return NULL;
    Evaluation evaluation = evaluation_new(jet, context);
    evaluate(&evaluation, box, context);
    Number *value = result_number(&evaluation, JET_VALUE);
    evaluation_free(&evaluation);
    jet_free(jet);
    return value;
}

/* How many derivatives an operation has wherever it is defined. A root of a parameter itself fails only on
 * the edge of the domain, where the slopes beside it bound any that it has. */
static uint8_t derivatives_of(const Graph *graph, const Node *node, const Evaluation *evaluation) {
    if (node->kind != NODE_APPLY)
        return node->kind == NODE_ROW_MIN ? 0 : 2;
    const Node *first = graph_node(graph, node->operands[0]);
    const bool on_parameter = first->kind == NODE_PARAMETER && evaluation->wide[first->index] &&
                              evaluation->box[first->index].hi > 0;
    switch (node->op) {
    case OP_ABS:
    case OP_MIN:
    case OP_MAX:
        return 1;
    case OP_POW:
        return on_parameter && graph_rational(graph, node->operands[1]) ? 2 : 0;
    case OP_SQRT:
    case OP_XLOGX:
        return on_parameter ? 2 : 0;
    case OP_ASIN:
    case OP_ACOS:
    case OP_ACOSH:
    case OP_ATAN2:
    case OP_STEEP:
    case OP_SIGN:
    case OP_FLOOR:
    case OP_CEIL:
    case OP_LESS:
    case OP_LESS_EQUAL:
    case OP_EQUAL:
    case OP_SELECT:
        return 0;
    default:
        return 2;
    }
}

/* For each coordinate, up to which order the chain rule's derivatives along it are true on the box. */
static void find_orders(uint8_t *orders, const Model *lowered, const Evaluation *evaluation) {
    const Decoration decoration = jet_decoration(evaluation->results);
    const size_t dimension = lowered->parameters.count;
    memset(orders, 2, dimension);
    if (decoration == DECORATION_SMOOTH)
        return;
    size_t count = 0;
    NodeId *nodes = graph_reachable(&count, lowered->graph, lowered->outputs.items, 1);
    uint8_t *worst = NEW(uint8_t, lowered->outputs.items[0] + 1); /* orders lost on the way to the output */
    while (count-- > 0) {
        const Node *node = graph_node(lowered->graph, nodes[count]);
        const uint8_t own = (uint8_t)(2 - derivatives_of(lowered->graph, node, evaluation));
        const uint8_t lost = own > worst[nodes[count]] ? own : worst[nodes[count]];
        if (node->kind == NODE_PARAMETER)
            orders[node->index] = (uint8_t)(2 - lost);
        for (size_t k = 0; k < node->operand_count; k++)
            if (worst[node->operands[k]] < lost)
                worst[node->operands[k]] = lost;
    }
    for (size_t k = 0; k < dimension; k++)
        if (orders[k] == 0 && (decoration >= DECORATION_LIPSCHITZ ||
                               (decoration == DECORATION_CONTINUOUS && evaluation->wide[k])))
            orders[k] = 1;
    free(nodes);
    free(worst);
}

/* Whether the derivative at that place among a jet's results is true. */
static bool is_justified(const Evaluation *evaluation, const uint8_t *orders, size_t index) {
    const Jet *jet = evaluation->jet;
    if (interval_is_empty(evaluation->results[index]))
        return false;
    if (index < JET_GRADIENT + jet->dimension)
        return orders[index - JET_GRADIENT] >= 1;
    const HessianEntry entry = jet->entries[index - JET_GRADIENT - jet->dimension];
    return orders[entry.row] == 2 && orders[entry.column] == 2;
}

typedef struct {
    const Model *lowered;
    Evaluation *evaluation;
    Allowance *allowance;
    const Interval *whole;
    uint8_t *orders;
    Interval *hulls; /* of a jet's results over the pieces */
    bool defined;
} Pieces;

static void take_piece(Pieces *pieces) {
    Evaluation *evaluation = pieces->evaluation;
    evaluate_in_doubles(evaluation);
    pieces->allowance->boxes++;
    pieces->defined &= jet_decoration(evaluation->results) >= DECORATION_DEFINED;
    if (interval_is_empty(evaluation->results[JET_VALUE]) || evaluation->jet->order == 0)
        return;
    find_orders(pieces->orders, pieces->lowered, evaluation);
    for (size_t k = JET_GRADIENT; k < evaluation->jet->size; k++)
        pieces->hulls[k] = interval_hull(pieces->hulls[k], is_justified(evaluation, pieces->orders, k)
                                                               ? evaluation->results[k]
                                                               : INTERVAL_ENTIRE);
}

/* Bisects the evaluation's box, each time across the side that has kept most of its width. */
static void take_pieces(Pieces *pieces, size_t depth) {
    Interval *box = pieces->evaluation->box;
    size_t across = 0;
    double largest = 0;
    for (size_t k = 0; k < pieces->lowered->parameters.count; k++) {
        const double share = interval_is_bounded(box[k])
                                 ? fmax(interval_width(box[k]) / interval_width(pieces->whole[k]), 0x1p-20)
                                 : 1;
        if (share > largest && !isnan(domain_split_point(box[k]))) {
            largest = share;
            across = k;
        }
    }
    if (depth == 0 || largest == 0 || allowance_check(pieces->allowance, 0) != SEARCH_LIMIT_NONE) {
        take_piece(pieces);
        return;
    }
    const Interval side = box[across];
    box[across].hi = domain_split_point(side);
    take_pieces(pieces, depth - 1);
    box[across] = (Interval){box[across].hi, side.hi};
    take_pieces(pieces, depth - 1);
    box[across] = side;
}

static void narrow_number(Number **x, Number *bound) {
    Number *narrowed = number_intersect(*x, bound);
    number_release(*x);
    number_release(bound);
    *x = narrowed;
}

/* Narrows a jet's derivatives to their hulls over pieces of the box. Returns whether it is defined on all. */
static bool sharpen_derivatives(Number **numbers, const Model *lowered, Evaluation *evaluation,
                                Allowance *allowance) {
    const Jet *jet = evaluation->jet;
    Interval *whole = COPY(evaluation->box, jet->dimension);
    Pieces pieces = {
        lowered, evaluation, allowance, whole, NEW(uint8_t, jet->dimension), NEW(Interval, jet->size), true};
    for (size_t k = 0; k < jet->size; k++)
        pieces.hulls[k] = INTERVAL_EMPTY;
    size_t depth = allowance->context->use_mpfi ? PIECES_DEPTH / 2 : PIECES_DEPTH;
    while (depth > 0 && tape_cost(jet->tape) << depth > PIECES_COST)
        depth--;
    take_pieces(&pieces, depth);
    for (size_t k = JET_GRADIENT; k < jet->size; k++)
        narrow_number(&numbers[k], number_from_interval(pieces.hulls[k]));
    free(whole);
    free(pieces.orders);
    free(pieces.hulls);
    return pieces.defined;
}

/* The range's ends are the least and the greatest value, so two searches find them. */
static bool sharpen_value(Enclosure *result, Number **value, const Model *model, Number *const *box,
                          double tol, Allowance *allowance, Error *error) {
    SearchResult ends[2] = {0};
    bool done = true;
    for (size_t k = 0; done && k < 2; k++) {
        SearchOptions options = search_options_default();
        options.maximize = k == 1;
        options.tol = tol / 4;
        options.value_only = true;
        options.limits = allowance_share(allowance, 2 - k);
        done = domain_search(&ends[k], model, box, NULL, &options, allowance, error);
        if (done && ends[k].status == SEARCH_STOPPED)
            result->limit = ends[k].limit;
    }
    if (done && (ends[0].status == SEARCH_INFEASIBLE || ends[1].status == SEARCH_INFEASIBLE))
        narrow_number(value, number_from_interval(INTERVAL_EMPTY));
    else if (done)
        narrow_number(value, number_hull(ends[0].value, ends[1].value));
    search_result_clear(&ends[0]);
    search_result_clear(&ends[1]);
    return done;
}

/* Cuts the box down towards the domain, and says whether that changed it. An empty box leaves the value
 * empty. */
static bool narrow_to_domain(Number **box, Evaluation *evaluation, const Model *lowered,
                             const Context *context) {
    const size_t dimension = lowered->parameters.count;
    Narrowing narrowing = narrowing_new(lowered, INTERVAL_ENTIRE, true, context);
    Interval *narrowed = COPY(evaluation->box, dimension);
    bool changed = false, kept = narrowing_apply(&narrowing, narrowed, NARROWING_PASSES);
    for (size_t k = 0; kept && k < dimension; k++)
        if (!interval_is_subset(evaluation->box[k], narrowed[k])) {
            narrow_number(&box[k], number_from_interval(narrowed[k]));
            kept = !number_is_empty(box[k]);
            changed = true;
        }
    if (!kept) {
        forget_precise(evaluation);
        evaluation->results[JET_VALUE] = INTERVAL_EMPTY;
    } else if (changed) {
        evaluate(evaluation, box, context);
    }
    narrowing_free(&narrowing);
    free(narrowed);
    return changed;
}

/* Spreads a jet's numbers over the entries. One that the jet leaves out is 0 wherever it is known to exist.
 */
static void spread(Enclosure *result, const Jet *jet, Number *const *numbers, const uint8_t *orders) {
    const size_t n = jet->dimension;
    const bool empty = number_is_empty(numbers[JET_VALUE]);
    result->count = 1 + (jet->order >= 1 ? n : 0) + (jet->order == 2 ? n * n : 0);
    Number **entries = result->entries = NEW(Number *, result->count);
    entries[0] = number_retain(numbers[JET_VALUE]);
    for (size_t k = 0; !empty && jet->order >= 1 && k < n; k++)
        entries[1 + k] = number_retain(numbers[JET_GRADIENT + k]);
    for (size_t k = 0; !empty && k < jet->entry_count; k++) {
        const size_t row = jet->entries[k].row, column = jet->entries[k].column;
        entries[1 + n + row * n + column] = number_retain(numbers[JET_GRADIENT + n + k]);
        if (row != column)
            entries[1 + n + column * n + row] = number_retain(numbers[JET_GRADIENT + n + k]);
    }
    Number *zero = number_from_interval(interval_point(0)), *entire = number_from_interval(INTERVAL_ENTIRE);
    for (size_t k = 1; k < result->count; k++)
        if (!entries[k])
            entries[k] =
                number_retain(empty                                                          ? entries[0]
                              : orders[(k - 1 - n) / n] == 2 && orders[(k - 1 - n) % n] == 2 ? zero
                                                                                             : entire);
    number_release(zero);
    number_release(entire);
}

static bool enclose_with(Enclosure *result, const Model *model, Model *lowered, Evaluation *evaluation,
                         Number **box, const EncloseOptions *options, const Context *context, Error *error) {
    const Jet *jet = evaluation->jet;
    Allowance allowance = allowance_start(options->limits, context);
    evaluate(evaluation, box, context);
    result->defined = jet_decoration(evaluation->results) >= DECORATION_DEFINED;
    Requirements *requirements = requirements_new(lowered, context);
    result->constrained = requirements_hold(requirements, evaluation->box) != TRUTH_TRUE;
    requirements_free(requirements);
    const bool narrowed =
        (result->constrained || !result->defined) && narrow_to_domain(box, evaluation, lowered, context);

    uint8_t *orders = NEW(uint8_t, jet->dimension);
    Number **numbers = NEW(Number *, jet->size);
    numbers[JET_VALUE] = result_number(evaluation, JET_VALUE);
    if (jet->order > 0)
        find_orders(orders, lowered, evaluation);
    for (size_t k = JET_GRADIENT; k < jet->size; k++)
        numbers[k] = is_justified(evaluation, orders, k) ? result_number(evaluation, k)
                                                         : number_from_interval(INTERVAL_ENTIRE);
    bool done = true;
    const Interval value = evaluation->results[JET_VALUE];
    const bool is_sharp = interval_is_empty(value) || (result->defined && !result->constrained &&
                                                       interval_width(value) <= options->tol / 2);
    if (isfinite(options->tol) && jet->dimension > 0 && !is_sharp) {
        done = sharpen_value(result, &numbers[JET_VALUE], model, box, options->tol, &allowance, error);
        if (jet->order > 0 || (!result->defined && !narrowed))
            result->defined |= sharpen_derivatives(numbers, lowered, evaluation, &allowance) && !narrowed;
    }
    result->defined &= !number_is_empty(numbers[JET_VALUE]);
    for (size_t k = 0; jet->order > 0 && k < jet->dimension; k++)
        result->rough |= orders[k] < jet->order && !number_is_empty(numbers[JET_VALUE]);
    result->boxes = allowance.boxes + 1;
    if (done)
        spread(result, jet, numbers, orders);
    for (size_t k = 0; k < jet->size; k++)
        number_release(numbers[k]);
    free(numbers);
    free(orders);
    return done;
}

bool enclose_model(Enclosure *result, const Model *model, Number *const *box, const EncloseOptions *options,
                   const Context *context, Error *error) {
    const size_t dimension = model->parameters.count;
    *result = (Enclosure){.dimension = dimension};
    Model *lowered = model_lower(model, error);
    Jet *jet =
        lowered ? jet_new(lowered->graph, lowered->outputs.items[0], dimension, options->order, error) : NULL;
    bool done = false;
    if (jet) {
        Evaluation evaluation = evaluation_new(jet, context);
        Number **own = NEW(Number *, dimension);
        for (size_t k = 0; k < dimension; k++)
            own[k] = number_retain(box[k]);
        done = enclose_with(result, model, lowered, &evaluation, own, options, context, error);
        for (size_t k = 0; k < dimension; k++)
            number_release(own[k]);
        free(own);
        evaluation_free(&evaluation);
    }
    jet_free(jet);
    model_free(lowered);
    return done;
}

void enclosure_clear(Enclosure *enclosure) {
    for (size_t k = 0; k < enclosure->count; k++)
        number_release(enclosure->entries[k]);
    free(enclosure->entries);
    *enclosure = (Enclosure){0};
}

#include "runtime/sample/tail.h"

#include <string.h>

enum { MOST_STEPS = 128 };

typedef enum { STEP_FACTOR, STEP_PRODUCT, STEP_SUM, STEP_BETTER } Step;

struct Tail {
    size_t dimension;
    Step steps[MOST_STEPS]; /* in postfix order */
    size_t step_count, promised;
    ARRAY(NodeId) outputs; /* for each factor, the results of a jet of order 1 */
    Tape *tape;
};

static void add_factor(Tail *tail, Graph *graph, NodeId logarithm) {
    const size_t first = tail->outputs.count;
    for (size_t k = 0; k < JET_GRADIENT + tail->dimension; k++)
        ARRAY_PUSH(tail->outputs, logarithm);
    if (logarithm != NO_NODE) {
        decoration_guards(tail->outputs.items + first + JET_GUARDS, graph, logarithm);
        derive_gradient(tail->outputs.items + first + JET_GRADIENT, graph, logarithm, tail->dimension);
    }
    tail->steps[tail->step_count++] = STEP_FACTOR;
}

static NodeId log_abs(Graph *graph, NodeId f) {
    return graph_unary(graph, OP_LOG, graph_unary(graph, OP_ABS, f));
}

static bool is_choice(Op op) {
    return op == OP_SELECT || op == OP_MAX || op == OP_MIN;
}

/* The operation of a node that may be taken apart, if the program has room for the steps that this adds. */
static Op divisible_op(Tail *tail, const Node *node) {
    if (node->kind != NODE_APPLY || !node->varies)
        return OP_COUNT;
    const size_t added = is_choice(node->op) ? 8 : 2;
    if (tail->promised + added >= MOST_STEPS)
        return OP_COUNT;
    tail->promised += added;
    return node->op;
}

static void add_density(Tail *tail, Graph *graph, NodeId f);

static void add_logarithm(Tail *tail, Graph *graph, NodeId g) {
    const Node *const node = graph_node(graph, g);
    const Op op = divisible_op(tail, node);
    if (op == OP_LOG) {
        add_density(tail, graph, node->operands[0]);
    } else if (op == OP_ADD || op == OP_SUB || op == OP_LOGADDEXP || op == OP_MAX) {
        add_logarithm(tail, graph, node->operands[0]);
        if (op == OP_SUB)
            add_factor(tail, graph, graph_unary(graph, OP_NEG, node->operands[1]));
        else
            add_logarithm(tail, graph, node->operands[1]);
        tail->steps[tail->step_count++] = op == OP_ADD || op == OP_SUB ? STEP_PRODUCT : STEP_SUM;
    } else {
        add_factor(tail, graph, g);
    }
}

/* The sum of the arms, each times a factor that is 0 where the other is taken. The whole may do better, as
 * min(1, f) does for any f that is not negative. */
static void add_choice(Tail *tail, Graph *graph, NodeId f) {
    const Node *const node = graph_node(graph, f);
    const NodeId *const arms = node->operands + (node->op == OP_SELECT);
    const NodeId takes_first = node->op == OP_SELECT ? node->operands[0]
                               : node->op == OP_MIN  ? graph_binary(graph, OP_LESS, arms[0], arms[1])
                                                     : graph_binary(graph, OP_LESS, arms[1], arms[0]);
    for (size_t k = 0; k < 2; k++) {
        const NodeId yes = graph_integer(graph, k == 0), no = graph_integer(graph, k == 1);
        add_density(tail, graph, arms[k]);
        add_factor(tail, graph,
                   graph_unary(graph, OP_LOG, graph_apply(graph, OP_SELECT, takes_first, yes, no)));
        tail->steps[tail->step_count++] = STEP_PRODUCT;
    }
    tail->steps[tail->step_count++] = STEP_SUM;
    add_factor(tail, graph, log_abs(graph, f));
    tail->steps[tail->step_count++] = STEP_BETTER;
}

static void add_density(Tail *tail, Graph *graph, NodeId f) {
    const Node *const node = graph_node(graph, f);
    const Op op = divisible_op(tail, node);
    if (op == OP_EXP) {
        add_logarithm(tail, graph, node->operands[0]);
    } else if (op == OP_NEG || op == OP_ABS) {
        add_density(tail, graph, node->operands[0]);
    } else if (is_choice(op)) {
        add_choice(tail, graph, f);
    } else if (op == OP_ADD || op == OP_SUB || op == OP_MUL || op == OP_SQR) {
        add_density(tail, graph, node->operands[0]);
        add_density(tail, graph, node->operands[node->operand_count - 1]);
        tail->steps[tail->step_count++] = op == OP_MUL || op == OP_SQR ? STEP_PRODUCT : STEP_SUM;
    } else if (op == OP_DIV) {
        add_density(tail, graph, node->operands[0]);
        add_factor(tail, graph, graph_unary(graph, OP_NEG, log_abs(graph, node->operands[1])));
        tail->steps[tail->step_count++] = STEP_PRODUCT;
    } else if (op == OP_POW || (op == OP_POWN && !graph_is_integer(graph, node->operands[1], 0))) {
        add_factor(tail, graph,
                   graph_binary(graph, OP_MUL, node->operands[1], log_abs(graph, node->operands[0])));
    } else {
        add_factor(tail, graph, log_abs(graph, f));
    }
}

Tail *tail_new(Graph *graph, NodeId f, bool is_log, size_t dimension) {
    Tail *const tail = NEW(Tail, 1);
    tail->dimension = dimension;
    (is_log ? add_logarithm : add_density)(tail, graph, f);
    for (size_t k = 0; k < tail->outputs.count; k++)
        if (tail->outputs.items[k] == NO_NODE) {
            tail_free(tail);
            return NULL;
        }
    tail->tape = tape_new(graph, tail->outputs.items, tail->outputs.count, dimension);
    return tail;
}

void tail_free(Tail *tail) {
    if (!tail)
        return;
    tape_free(tail->tape);
    free(tail->outputs.items);
    free(tail);
}

const Tape *tail_tape(const Tail *tail) {
    return tail->tape;
}

/* A bound is a level, which is -inf for a factor that is 0, followed by a growth for each side. */
static void bound_factor(double *bound, const Interval *on_box, const Interval *on_face, const Interval *box,
                         size_t dimension) {
    bool sloped = jet_decoration(on_box) >= DECORATION_CONTINUOUS, rises = false;
    for (size_t i = 0; i < dimension; i++) {
        const Interval slope = on_box[JET_GRADIENT + i];
        bound[1 + i] = box[i].hi == INFINITY ? slope.hi : box[i].lo == -INFINITY ? -slope.lo : 0;
        sloped &= bound[1 + i] < INFINITY;
        rises |= bound[1 + i] > 0;
    }
    bound[0] = on_face[JET_VALUE].hi;
    if (sloped && !(rises && on_box[JET_VALUE].hi < INFINITY) && !isnan(bound[0]))
        return;
    bound[0] = interval_is_empty(on_box[JET_VALUE]) ? -INFINITY : on_box[JET_VALUE].hi;
    memset(bound + 1, 0, dimension * sizeof *bound);
}

/* Of two bounds on one function, whether the second is the one to keep. Growth matters more than level. */
static bool prefers_second(const double *a, const double *b, size_t dimension) {
    if (!isfinite(a[0]) || !isfinite(b[0]))
        return b[0] < a[0];
    for (size_t i = 1; i <= dimension; i++)
        if (b[i] < a[i])
            return true;
    return false;
}

static void combine(double *a, const double *b, Step step, size_t dimension) {
    if (step == STEP_BETTER) {
        if (prefers_second(a, b, dimension))
            memcpy(a, b, (1 + dimension) * sizeof *a);
        return;
    }
    if (a[0] == -INFINITY || b[0] == -INFINITY) {
        if ((a[0] == -INFINITY) == (step == STEP_SUM))
            memcpy(a, b, (1 + dimension) * sizeof *a);
        return;
    }
    const double above_log_2 = 0.7;
    a[0] = step == STEP_PRODUCT ? a[0] + b[0] : fmax(a[0], b[0]) + above_log_2;
    for (size_t i = 1; i <= dimension; i++)
        a[i] = step == STEP_PRODUCT ? a[i] + b[i] : fmax(a[i], b[i]);
}

double tail_bound(double *growth, const Tail *tail, Machine *machine, const Interval *box) {
    const size_t dimension = tail->dimension, size = 1 + dimension;
    Interval boxes[2 * TARGET_MOST_PARAMETERS];
    for (size_t i = 0; i < dimension; i++) {
        boxes[i] = box[i];
        boxes[dimension + i] = interval_is_bounded(box[i]) ? box[i] : interval_point(side_end(box[i]));
    }
    Interval *const results = NEW(Interval, 2 * tail->outputs.count);
    double *const stack = NEW(double, tail->step_count *size);
    machine_enclose(results, machine, boxes, 2);
    const Interval *factor = results;
    size_t depth = 0;
    for (size_t k = 0; k < tail->step_count; k++) {
        if (tail->steps[k] == STEP_FACTOR) {
            bound_factor(stack + depth++ * size, factor, factor + tail->outputs.count, box, dimension);
            factor += JET_GRADIENT + dimension;
        } else {
            depth--;
            combine(stack + (depth - 1) * size, stack + depth * size, tail->steps[k], dimension);
        }
    }
    const double level = stack[0];
    memcpy(growth, stack + 1, dimension * sizeof *growth);
    free(stack);
    free(results);
    return level;
}

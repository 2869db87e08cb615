/* Each operation's derivatives, written once. A first derivative is never empty where the operation is
 * defined: the hull of two arms would silently lose it. */
#include "runtime/dag/rules.h"

#include "runtime/dag/store.h"

static NodeId without_zero_factor(const Graph *graph, NodeId id) {
    if (id == NO_NODE)
        return id;
    const Node *const node = graph_node(graph, id);
    const bool is_zero =
        node->kind == NODE_APPLY && node->op == OP_MUL && graph_is_integer(graph, node->operands[0], 0);
    return is_zero ? node->operands[0] : id;
}

NodeId rules_times(Graph *graph, NodeId a, NodeId b) {
    if (graph_is_integer(graph, a, 0) || graph_is_integer(graph, b, 1))
        return a;
    if (graph_is_integer(graph, b, 0) || graph_is_integer(graph, a, 1))
        return b;
    return graph_binary(graph, OP_MUL, a, b);
}

NodeId rules_plus(Graph *graph, NodeId a, NodeId b) {
    return without_zero_factor(graph, graph_binary(graph, OP_ADD, a, b));
}

/* A truth value for x > 0 that is undecided whenever x may be 0, even at [0, 0]: at a kink, Clarke's gradient
 * holds both slopes. */
static NodeId leaning(Graph *graph, NodeId x) {
    const NodeId undecided = store_undecided(graph), zero = graph_integer(graph, 0);
    const NodeId is_zero = graph_binary(graph, OP_EQUAL, x, zero);
    return graph_apply(graph, OP_SELECT, is_zero, undecided, graph_binary(graph, OP_LESS, zero, x));
}

/* For the third derivative of lgamma, which no operation gives. */
static NodeId unknown(Graph *graph) {
    Number *const entire = number_from_interval(INTERVAL_ENTIRE);
    const NodeId id = graph_constant(graph, entire);
    number_release(entire);
    return id;
}

bool rules_choice(Choice *choice, Graph *graph, const Node *node) {
    if (node->kind != NODE_APPLY)
        return false;
    const NodeId *const x = node->operands;
    if (node->op == OP_SELECT) {
        *choice = (Choice){x[0], {x[1], x[2]}};
        return true;
    }
    if (node->op != OP_MIN && node->op != OP_MAX)
        return false;
    const size_t larger = node->op == OP_MAX ? 0 : 1; /* the arm that is taken where the first is larger */
    *choice = (Choice){leaning(graph, graph_binary(graph, OP_SUB, x[0], x[1])), {x[larger], x[1 - larger]}};
    return true;
}

/* Short names, so that the rules read as formulas. */
#define NUMBER(n) graph_integer(graph, n)
#define CALL(op, a) graph_unary(graph, OP_##op, a)
#define ADD(a, b) graph_binary(graph, OP_ADD, a, b)
#define SUB(a, b) graph_binary(graph, OP_SUB, a, b)
#define MUL(a, b) rules_times(graph, a, b)
#define DIV(a, b) graph_binary(graph, OP_DIV, a, b)
#define POW(a, b) graph_binary(graph, OP_POW, a, b)
#define INVERSE(a) DIV(NUMBER(1), a)

static NodeId unless_zero(Graph *graph, NodeId x, long filler, NodeId otherwise) {
    return graph_apply(graph, OP_SELECT, graph_binary(graph, OP_EQUAL, x, NUMBER(0)), NUMBER(filler),
                       otherwise);
}

static NodeId two_over_root_pi(Graph *graph) {
    return INVERSE(CALL(SQRT, CALL(ATAN, NUMBER(1))));
}

/* y is the function's value at x. */
static NodeId first_of_unary(Graph *graph, Op op, NodeId x, NodeId y) {
    switch (op) {
    case OP_SQR:
        return MUL(NUMBER(2), x);
    case OP_SQRT:
        return DIV(CALL(STEEP, y), NUMBER(2));
    case OP_ABS:
        return SUB(MUL(NUMBER(2), leaning(graph, x)), NUMBER(1));
    case OP_EXP:
        return y;
    case OP_EXPM1:
        return CALL(EXP, x);
    case OP_LOG:
        return INVERSE(x);
    case OP_LOG1P:
        return INVERSE(ADD(NUMBER(1), x));
    case OP_LOG2:
        return DIV(INVERSE(CALL(LOG, NUMBER(2))), x);
    case OP_LOG10:
        return DIV(INVERSE(CALL(LOG, NUMBER(10))), x);
    case OP_SIN:
        return CALL(COS, x);
    case OP_COS:
        return CALL(NEG, CALL(SIN, x));
    case OP_TAN:
        return ADD(NUMBER(1), CALL(SQR, y));
    case OP_ASIN:
        return CALL(STEEP, CALL(SQRT, SUB(NUMBER(1), CALL(SQR, x))));
    case OP_ACOS:
        return CALL(NEG, first_of_unary(graph, OP_ASIN, x, y));
    case OP_ATAN:
        return INVERSE(ADD(NUMBER(1), CALL(SQR, x)));
    case OP_SINH:
        return CALL(COSH, x);
    case OP_COSH:
        return CALL(SINH, x);
    case OP_TANH:
        return INVERSE(CALL(SQR, CALL(COSH, x)));
    case OP_ASINH:
        return INVERSE(CALL(SQRT, ADD(NUMBER(1), CALL(SQR, x))));
    case OP_ACOSH:
        return CALL(STEEP, CALL(SQRT, SUB(CALL(SQR, x), NUMBER(1))));
    case OP_ATANH:
        return INVERSE(SUB(NUMBER(1), CALL(SQR, x)));
    case OP_ERF:
        return MUL(two_over_root_pi(graph), CALL(EXP, CALL(NEG, CALL(SQR, x))));
    case OP_ERFC:
        return CALL(NEG, first_of_unary(graph, OP_ERF, x, y));
    case OP_LGAMMA:
        return CALL(DIGAMMA, x);
    case OP_DIGAMMA:
        return CALL(TRIGAMMA, x);
    case OP_XLOGX:
        return unless_zero(graph, x, -1, ADD(NUMBER(1), CALL(LOG, x)));
    case OP_LOGISTIC:
        return MUL(y, CALL(LOGISTIC, CALL(NEG, x)));
    case OP_STEEP:
        return CALL(NEG, CALL(SQR, y));
    case OP_TRIGAMMA:
        return unknown(graph);
    default:
        return NUMBER(0);
    }
}

/* slope is the first derivative. */
static NodeId second_of_unary(Graph *graph, Op op, NodeId x, NodeId y, NodeId slope) {
    switch (op) {
    case OP_SQR:
        return NUMBER(2);
    case OP_SQRT:
        return DIV(POW(CALL(STEEP, y), NUMBER(3)), NUMBER(-4));
    case OP_EXP:
    case OP_EXPM1:
        return slope;
    case OP_LOG:
    case OP_LOG1P:
        return CALL(NEG, CALL(SQR, slope));
    case OP_LOG2:
    case OP_LOG10:
        return CALL(NEG, DIV(slope, x));
    case OP_SIN:
    case OP_COS:
        return CALL(NEG, y);
    case OP_TAN:
        return MUL(MUL(NUMBER(2), y), slope);
    case OP_ASIN:
    case OP_ACOS:
        return MUL(x, POW(slope, NUMBER(3)));
    case OP_ATAN:
        return MUL(MUL(NUMBER(-2), x), CALL(SQR, slope));
    case OP_SINH:
    case OP_COSH:
        return y;
    case OP_TANH:
        return MUL(MUL(NUMBER(-2), y), slope);
    case OP_ASINH:
    case OP_ACOSH:
        return MUL(CALL(NEG, x), POW(slope, NUMBER(3)));
    case OP_ATANH:
        return MUL(MUL(NUMBER(2), x), CALL(SQR, slope));
    case OP_ERF:
    case OP_ERFC:
        return MUL(MUL(NUMBER(-2), x), slope);
    case OP_LGAMMA:
        return CALL(TRIGAMMA, x);
    case OP_XLOGX:
        return CALL(STEEP, x);
    case OP_LOGISTIC:
        return MUL(slope, SUB(NUMBER(1), MUL(NUMBER(2), y)));
    case OP_STEEP:
        return MUL(NUMBER(2), POW(y, NUMBER(3)));
    case OP_DIGAMMA:
    case OP_TRIGAMMA:
        return unknown(graph);
    default:
        return NUMBER(0);
    }
}

/* x^(y - k), defined for x > 0 at least. */
static NodeId lowered_power(Graph *graph, NodeId x, NodeId y, long k) {
    const NodeId exponent = SUB(y, NUMBER(k));
    if (exponent != NO_NODE && graph_node(graph, exponent)->axis != NO_AXIS &&
        !graph_node(graph, exponent)->varies)
        return CALL(EXP, MUL(exponent, CALL(LOG, x)));
    return POW(x, exponent);
}

static void of_power(NodeId first[2], NodeId second[3], Graph *graph, const Node *node, NodeId value) {
    const NodeId x = node->operands[0], y = node->operands[1];
    if (graph_node(graph, x)->varies) {
        first[0] = MUL(y, lowered_power(graph, x, y, 1));
        mpq_srcptr exact = graph_rational(graph, y);
        if (node->op == OP_POW && !(exact && mpq_cmp_ui(exact, 1, 1) > 0))
            first[0] = unless_zero(graph, x, 1, first[0]);
        if (second)
            second[0] = MUL(MUL(y, SUB(y, NUMBER(1))), lowered_power(graph, x, y, 2));
    }
    if (!graph_node(graph, y)->varies)
        return;
    /* Where the base is the datum 0, the power is 0 for every exponent. */
    const NodeId log = unless_zero(graph, x, 0, CALL(LOG, x));
    first[1] = MUL(value, log);
    if (second && graph_node(graph, x)->varies)
        second[1] = MUL(lowered_power(graph, x, y, 1), ADD(NUMBER(1), MUL(y, log)));
    if (second)
        second[2] = MUL(value, CALL(SQR, log));
}

static void of_quotient(NodeId first[2], NodeId second[3], Graph *graph, NodeId a, NodeId b) {
    first[0] = INVERSE(b);
    const NodeId square = CALL(SQR, first[0]);
    first[1] = MUL(CALL(NEG, a), square);
    if (!second)
        return;
    second[1] = CALL(NEG, square);
    second[2] = MUL(MUL(NUMBER(2), a), POW(first[0], NUMBER(3)));
}

/* Of a / (a + c), with respect to a and c. Through a and the sum, the terms would nearly cancel. */
static void of_share(NodeId first[2], NodeId second[3], Graph *graph, NodeId share, NodeId c, NodeId sum) {
    const NodeId inverse = INVERSE(sum), other = DIV(c, sum);
    first[0] = MUL(other, inverse);
    first[1] = CALL(NEG, MUL(share, inverse));
    if (!second)
        return;
    const NodeId square = CALL(SQR, inverse);
    second[0] = MUL(NUMBER(-2), MUL(other, square));
    second[1] = MUL(SUB(share, other), square);
    second[2] = MUL(NUMBER(2), MUL(share, square));
}

static void of_angle(NodeId first[2], NodeId second[3], Graph *graph, NodeId y, NodeId x) {
    const NodeId inverse = INVERSE(ADD(CALL(SQR, x), CALL(SQR, y)));
    first[0] = MUL(x, inverse);
    first[1] = CALL(NEG, MUL(y, inverse));
    if (!second)
        return;
    second[0] = MUL(NUMBER(2), MUL(first[0], first[1]));
    second[1] = SUB(CALL(SQR, first[1]), CALL(SQR, first[0]));
    second[2] = CALL(NEG, second[0]);
}

static void of_binary(NodeId first[2], NodeId second[3], Graph *graph, const Node *node, NodeId value) {
    const NodeId a = node->operands[0], b = node->operands[1];
    switch (node->op) {
    case OP_ADD:
    case OP_SUB:
        first[0] = NUMBER(1);
        first[1] = NUMBER(node->op == OP_ADD ? 1 : -1);
        break;
    case OP_MUL:
        first[0] = b;
        first[1] = a;
        if (second)
            second[1] = NUMBER(1);
        break;
    case OP_DIV: {
        const NodeId rest = graph_rest_of_sum(graph, a, b);
        if (rest != NO_NODE)
            of_share(first, second, graph, value, rest, b);
        else
            of_quotient(first, second, graph, a, b);
        break;
    }
    case OP_POW:
    case OP_POWN:
        of_power(first, second, graph, node, value);
        break;
    case OP_ATAN2:
        of_angle(first, second, graph, a, b);
        break;
    case OP_LOGADDEXP:
        first[0] = CALL(LOGISTIC, SUB(a, b));
        first[1] = CALL(LOGISTIC, SUB(b, a));
        if (second) {
            second[0] = second[2] = MUL(first[0], first[1]);
            second[1] = CALL(NEG, second[0]);
        }
        break;
    default:
        break;
    }
}

Arguments rules_arguments(const Graph *graph, const Node *node) {
    const NodeId *const x = node->operands;
    if (node->operand_count == 1)
        return (Arguments){1, {x[0]}};
    const NodeId rest = node->op == OP_DIV ? graph_rest_of_sum(graph, x[0], x[1]) : NO_NODE;
    return (Arguments){2, {x[0], rest != NO_NODE ? rest : x[1]}};
}

void rules_partials(NodeId first[2], NodeId second[3], Graph *graph, NodeId id) {
    const Node *const node = graph_node(graph, id);
    first[0] = first[1] = NUMBER(0);
    if (second)
        second[0] = second[1] = second[2] = first[0];
    if (node->operand_count == 2) {
        of_binary(first, second, graph, node, id);
    } else {
        first[0] = first_of_unary(graph, node->op, node->operands[0], id);
        if (second)
            second[0] = second_of_unary(graph, node->op, node->operands[0], id, first[0]);
    }
}

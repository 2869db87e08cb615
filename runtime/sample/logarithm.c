#include "runtime/sample/logarithm.h"

#include "runtime/dag/tape.h"

/* Deeper parts keep a plain logarithm. */
enum { MOST_DEPTH = 400 };

/* What holds of a node wherever it is defined on the model's box. */
typedef struct {
    bool at_least_zero, at_most_zero;
    bool positive;        /* except perhaps on a set of no volume */
    bool line;            /* a parameter, shifted and scaled, and so 0 only on such a set */
    bool exponential;     /* its logarithm cancels an exp or a high power */
    bool large;           /* above 4 somewhere, as an exponent */
    bool known[2];        /* for the node and its negation, */
    NodeId logarithms[2]; /* so that shared parts are rewritten once */
} Facts;

typedef struct {
    Graph *graph;
    Facts *facts; /* by node */
} Rewriter;

static void add_structure(Facts *facts, const Facts *all, const Node *node) {
    const Facts *const a = &all[node->operands[0]], *const b = &all[node->operands[node->operand_count - 1]];
    switch (node->op) {
    case OP_EXP:
        facts->positive = facts->exponential = true;
        break;
    case OP_MUL:
    case OP_DIV:
    case OP_ADD:
        facts->positive |= a->positive && b->positive;
        facts->exponential = a->exponential || b->exponential;
        break;
    case OP_SQR:
    case OP_SQRT:
    case OP_POW:
    case OP_POWN:
        facts->positive |= a->positive;
        facts->exponential = a->exponential || (node->operand_count == 2 && b->large);
        break;
    default:
        break;
    }
}

static bool is_line(const Facts *all, const Graph *graph, const Node *node) {
    if (node->kind != NODE_APPLY)
        return node->kind == NODE_PARAMETER;
    if (node->op == OP_NEG)
        return all[node->operands[0]].line;
    if (node->op != OP_ADD && node->op != OP_SUB && node->op != OP_MUL && node->op != OP_DIV)
        return false;
    const bool first = all[node->operands[0]].line;
    mpq_srcptr const other = graph_rational(graph, node->operands[first]);
    return all[node->operands[!first]].line && other && mpq_sgn(other) != 0;
}

static Facts *find_facts(const Model *model, NodeId f, const Context *context) {
    const Graph *const graph = model->graph;
    const size_t dimension = model->parameters.count;
    size_t reached = 0, count = 0;
    NodeId *const nodes = graph_reachable(&reached, graph, &f, 1);
    for (size_t k = 0; k < reached; k++) {
        const Node *const node = graph_node(graph, nodes[k]);
        if (node->axis == NO_AXIS && node->shape.rank == 0)
            nodes[count++] = nodes[k];
    }
    Interval *const box = NEW(Interval, dimension), *const ranges = NEW(Interval, count);
    for (size_t i = 0; i < dimension; i++)
        box[i] = model->parameters.items[i].outer;
    Tape *const tape = tape_new(graph, nodes, count, dimension);
    Machine *const machine = machine_new(tape, context);
    machine_enclose(ranges, machine, box, 1);
    machine_free(machine);
    tape_free(tape);

    Facts *const facts = NEW(Facts, graph_size(graph));
    for (size_t k = 0; k < count; k++) {
        const Node *const node = graph_node(graph, nodes[k]);
        const Interval range = ranges[k];
        const bool line = is_line(facts, graph, node);
        facts[nodes[k]] = (Facts){.at_least_zero = !(range.lo < 0),
                                  .at_most_zero = range.hi <= 0,
                                  .positive = range.lo > 0 || (line && range.lo == 0),
                                  .line = line,
                                  .large = range.hi > 4};
        if (node->kind == NODE_APPLY)
            add_structure(&facts[nodes[k]], facts, node);
    }
    free(ranges);
    free(box);
    free(nodes);
    return facts;
}

static NodeId rewrite(Rewriter *rewriter, NodeId id, bool negate, unsigned depth);

/* A product or quotient splits if one side keeps its sign. */
static NodeId rewrite_product(Rewriter *rewriter, const Node *node, bool negate, unsigned depth) {
    for (size_t side = 0; side < 2; side++) {
        const Facts *const facts = &rewriter->facts[node->operands[side]];
        if (!facts->at_least_zero && !facts->at_most_zero)
            continue;
        const bool negative = !facts->at_least_zero;
        NodeId parts[2];
        parts[side] = rewrite(rewriter, node->operands[side], negative, depth);
        parts[1 - side] = rewrite(rewriter, node->operands[1 - side], negate != negative, depth);
        return graph_binary(rewriter->graph, node->op == OP_MUL ? OP_ADD : OP_SUB, parts[0], parts[1]);
    }
    return NO_NODE;
}

static NodeId rewrite_whole_power(Rewriter *rewriter, NodeId base, NodeId exponent, bool negate,
                                  unsigned depth) {
    Graph *const graph = rewriter->graph;
    mpq_srcptr const power = exponent == NO_NODE ? NULL : graph_rational(graph, exponent);
    if (!power || mpq_sgn(power) == 0)
        return NO_NODE;
    const bool even = mpz_even_p(mpq_numref(power));
    if (even && negate)
        return NO_NODE;
    const NodeId logarithm = even && !rewriter->facts[base].at_least_zero
                                 ? graph_unary(graph, OP_LOG, graph_unary(graph, OP_ABS, base))
                                 : rewrite(rewriter, base, negate, depth);
    return graph_binary(graph, OP_MUL, exponent, logarithm);
}

/* NO_NODE if no rule applies. */
static NodeId rewrite_operation(Rewriter *rewriter, NodeId id, bool negate, unsigned depth) {
    Graph *const graph = rewriter->graph;
    const Node *const node = graph_node(graph, id);
    const NodeId a = node->operands[0], b = node->operands[node->operand_count > 1];
    const Facts *const facts = rewriter->facts;
    switch (node->op) {
    case OP_NEG:
        return rewrite(rewriter, a, !negate, depth);
    case OP_EXP:
        return negate ? NO_NODE : a;
    case OP_MUL:
    case OP_DIV:
        return rewrite_product(rewriter, node, negate, depth);
    case OP_SQR:
        return rewrite_whole_power(rewriter, a, graph_integer(graph, 2), negate, depth);
    case OP_POWN:
        return rewrite_whole_power(rewriter, a, b, negate, depth);
    case OP_POW:
        return negate ? NO_NODE : graph_binary(graph, OP_MUL, b, rewrite(rewriter, a, false, depth));
    case OP_SQRT: {
        const NodeId two = graph_integer(graph, 2);
        return negate ? NO_NODE : graph_binary(graph, OP_DIV, rewrite(rewriter, a, false, depth), two);
    }
    case OP_ADD: {
        /* A term that may be 0 has no logarithm there, although the sum has one. */
        if (negate || !facts[a].positive || !facts[b].positive || !facts[id].exponential)
            return NO_NODE;
        const NodeId first = rewrite(rewriter, a, false, depth);
        return graph_binary(graph, OP_LOGADDEXP, first, rewrite(rewriter, b, false, depth));
    }
    case OP_SELECT: {
        const NodeId first = rewrite(rewriter, b, negate, depth);
        return graph_apply(graph, OP_SELECT, a, first, rewrite(rewriter, node->operands[2], negate, depth));
    }
    default:
        return NO_NODE;
    }
}

static NodeId rewrite(Rewriter *rewriter, NodeId id, bool negate, unsigned depth) {
    Facts *const facts = &rewriter->facts[id];
    if (facts->known[negate])
        return facts->logarithms[negate];
    Graph *const graph = rewriter->graph;
    NodeId result = NO_NODE;
    if (graph_node(graph, id)->kind == NODE_APPLY && depth < MOST_DEPTH)
        result = rewrite_operation(rewriter, id, negate, depth + 1);
    if (result == NO_NODE)
        result = graph_unary(graph, OP_LOG, negate ? graph_unary(graph, OP_NEG, id) : id);
    facts->known[negate] = true;
    facts->logarithms[negate] = result;
    return result;
}

Logarithm logarithm_of(Model *model, NodeId f, bool negate, const Context *context) {
    Rewriter rewriter = {.graph = model->graph, .facts = find_facts(model, f, context)};
    const Facts facts = rewriter.facts[f];
    const Logarithm result = {rewrite(&rewriter, f, negate, 0), !facts.at_least_zero, facts.exponential};
    free(rewriter.facts);
    return result;
}

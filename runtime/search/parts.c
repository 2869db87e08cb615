#include "runtime/search/parts.h"

#include "runtime/search/summands.h"

enum { MOST_COMBINATIONS = 1 << 14 }; /* beyond this, the points of some parts are joined */
#define NO_PARAMETER UINT32_MAX

static bool varies(NodeId node, void *graph) {
    return graph_node(graph, node)->varies;
}

static uint32_t find_set(uint32_t *parents, uint32_t i) {
    while (parents[i] != i)
        i = parents[i] = parents[parents[i]];
    return i;
}

/* Joins the sets of the parameters that meet in a node. Returns one of its parameters for each node. */
static uint32_t *join_parameters(uint32_t *parents, const Graph *graph, const NodeId *nodes, size_t count) {
    uint32_t *const owners = NEW(uint32_t, graph_size(graph));
    for (size_t k = 0; k < count; k++) {
        const Node *const node = graph_node(graph, nodes[k]);
        uint32_t owner = node->kind == NODE_PARAMETER ? node->index : NO_PARAMETER;
        for (size_t j = 0; j < node->operand_count; j++) {
            const uint32_t other = owners[node->operands[j]];
            if (owner == NO_PARAMETER)
                owner = other;
            else if (other != NO_PARAMETER)
                parents[find_set(parents, other)] = find_set(parents, owner);
        }
        owners[nodes[k]] = owner;
    }
    return owners;
}

/* Copies the nodes onto the parameters' numbers in their own parts. Returns each node's copy. */
static NodeId *renumber(Graph *graph, const NodeId *nodes, size_t count, const uint32_t *numbers) {
    NodeId *const copies = NEW(NodeId, graph_size(graph));
    NodeList operands = {0};
    for (size_t k = 0; k < count; k++) {
        const Node *const node = graph_node(graph, nodes[k]);
        operands.count = 0;
        for (size_t j = 0; j < node->operand_count; j++)
            ARRAY_PUSH(operands, copies[node->operands[j]]);
        copies[nodes[k]] = !node->varies                  ? nodes[k]
                           : node->kind == NODE_PARAMETER ? graph_parameter(graph, numbers[node->index])
                                                          : graph_rebuild(graph, node, operands.items);
        if (copies[nodes[k]] == NO_NODE)
            memory_exhausted();
    }
    free(operands.items);
    return copies;
}

/* The summands of the objective, and then the constraints. */
static NodeList list_roots(Model *whole) {
    Summands summands = {0};
    NodeList roots = {0};
    summands_collect(&summands, whole->graph, summand_of(whole->graph, whole->outputs.items[0]), varies, whole->graph);
    for (size_t k = 0; k < summands.count; k++)
        ARRAY_PUSH(roots, summand_node(whole->graph, summands.items[k]));
    for (size_t j = 0; j < whole->constraints.count; j++)
        ARRAY_PUSH(roots, whole->constraints.items[j]);
    for (size_t k = 0; k < roots.count; k++)
        if (roots.items[k] == NO_NODE)
            memory_exhausted();
    free(summands.items);
    return roots;
}

Parts parts_find(Model *whole) {
    Graph *const graph = whole->graph;
    const size_t n = whole->parameters.count;
    Parts parts = {0};
    if (n < 2)
        return parts;
    uint32_t *const parents = NEW(uint32_t, 3 * n), *const part_of = parents + n, *const numbers = part_of + n;
    for (uint32_t i = 0; i < n; i++) {
        parents[i] = i;
        part_of[i] = NO_PARAMETER;
    }
    NodeList roots = list_roots(whole);
    size_t node_count, part_count = 0;
    NodeId *const nodes = graph_reachable(&node_count, graph, roots.items, roots.count);
    uint32_t *const owners = join_parameters(parents, graph, nodes, node_count);
    for (uint32_t i = 0; i < n; i++)
        if (part_of[find_set(parents, i)] == NO_PARAMETER)
            part_of[find_set(parents, i)] = (uint32_t)part_count++;
    if (part_count > 1) {
        parts = (Parts){NEW(Part, part_count), part_count, part_count};
        for (uint32_t i = 0; i < n; i++) {
            Part *const part = &parts.items[part_of[find_set(parents, i)]];
            numbers[i] = (uint32_t)part->positions.count;
            ARRAY_PUSH(part->positions, i);
            ARRAY_PUSH(part->model.parameters, whole->parameters.items[i]);
        }
        NodeId *const copies = renumber(graph, nodes, node_count, numbers);
        for (size_t k = 0; k < roots.count; k++) {
            const uint32_t owner = owners[roots.items[k]];
            Model *const model = &parts.items[owner == NO_PARAMETER ? 0 : part_of[find_set(parents, owner)]].model;
            if (k + whole->constraints.count < roots.count)
                ARRAY_PUSH(model->outputs, copies[roots.items[k]]);
            else
                ARRAY_PUSH(model->constraints, copies[roots.items[k]]);
        }
        free(copies);
    }
    for (Part *part = parts.items; part < parts.items + parts.count; part++) {
        Model *const model = &part->model;
        model->graph = graph;
        ARRAY_PUSH(model->outputs, graph_integer(graph, 0));
        model->outputs.items[0] = graph_fold(graph, OP_ADD, model->outputs.items, model->outputs.count);
        model->outputs.count = 1;
    }
    free(owners);
    free(nodes);
    free(roots.items);
    free(parents);
    return parts;
}

void parts_clear(Parts *parts) {
    for (Part *part = parts->items; part < parts->items + parts->count; part++) {
        free(part->model.parameters.items);
        free(part->model.outputs.items);
        free(part->model.constraints.items);
        free(part->positions.items);
    }
    free(parts->items);
}

static void replace(Number **x, Number *by) {
    number_release(*x);
    *x = by;
}

static void join_points(SearchResult *result) {
    SearchPoint *const first = result->points.items;
    for (SearchPoint *point = first + 1; point < first + result->points.count; point++) {
        for (size_t i = 0; i < first->dimension; i++)
            replace(&first->at[i], number_hull(first->at[i], point->at[i]));
        replace(&first->value, number_hull(first->value, point->value));
        search_point_clear(point);
    }
    first->unique = false;
    result->points.count = 1;
}

/* A choice of one point from each of the first parts. */
typedef struct {
    size_t earlier; /* the choice that it extends */
    size_t point;
    double excess; /* at most how far its value is above the least */
} Choice;

typedef ARRAY(Choice) Choices;

/* Extends the choices from `first` on by each point that keeps them within reach; false if they get too many. */
static bool extend_choices(Choices *choices, size_t first, const SearchResult *part, double within) {
    const size_t end = choices->count;
    const double best = number_to_interval(part->value).hi;
    for (size_t c = first; c < end; c++)
        for (size_t p = 0; p < part->points.count; p++) {
            const double over = -(best - number_to_interval(part->points.items[p].value).lo);
            const double excess = over > 0 ? -(-choices->items[c].excess - over) : choices->items[c].excess;
            if (excess <= within)
                ARRAY_PUSH(*choices, (Choice){c, p, excess});
            if (choices->count - end > MOST_COMBINATIONS) {
                choices->count = end;
                return false;
            }
        }
    return true;
}

static void add_point(SearchResult *result, const Parts *parts, const SearchResult *results, const Choices *choices,
                      size_t choice, Precision precision) {
    SearchPoint point = {.value = number_from_integer(0), .unique = true};
    for (size_t k = 0; k < parts->count; k++)
        point.dimension += parts->items[k].positions.count;
    point.at = NEW(Number *, point.dimension);
    Interval *const ends = NEW(Interval, point.dimension);
    for (size_t k = parts->count; k-- > 0; choice = choices->items[choice].earlier) {
        const SearchPoint *const own = &results[k].points.items[choices->items[choice].point];
        replace(&point.value, number_apply(OP_ADD, point.value, own->value, NULL, precision));
        point.unique &= own->unique;
        if (own->unidentified && !point.unidentified)
            point.unidentified = NEW(bool, point.dimension);
        for (size_t i = 0; i < own->dimension; i++) {
            const size_t position = parts->items[k].positions.items[i];
            point.at[position] = number_retain(own->at[i]);
            ends[position] = number_to_interval(own->at[i]);
            if (own->unidentified)
                point.unidentified[position] = own->unidentified[i];
        }
    }
    ARRAY_PUSH(result->remaining, (SearchBox){0, result->points.count, ends});
    ARRAY_PUSH(result->points, point);
}

static int compare_choices(const void *a, const void *b) {
    const Choice *const x = a, *const y = b;
    if (x->excess != y->excess)
        return x->excess < y->excess ? -1 : 1;
    if (x->earlier != y->earlier)
        return x->earlier < y->earlier ? -1 : 1;
    return (x->point > y->point) - (x->point < y->point);
}

void parts_combine(SearchResult *result, const Parts *parts, SearchResult *results, double within, Precision precision) {
    Choices choices = {0};
    ARRAY_PUSH(choices, (Choice){0});
    size_t first = 0;
    *result = (SearchResult){.value = number_from_integer(0)};
    for (SearchResult *part = results; part < results + parts->count; part++) {
        const size_t end = choices.count;
        if (!extend_choices(&choices, first, part, within)) {
            join_points(part);
            extend_choices(&choices, first, part, within);
        }
        first = end;
        replace(&result->value, number_apply(OP_ADD, result->value, part->value, NULL, precision));
        if (part->limit != SEARCH_LIMIT_NONE && (result->limit == SEARCH_LIMIT_NONE || part->limit < result->limit))
            result->limit = part->limit;
    }
    qsort(choices.items + first, choices.count - first, sizeof(Choice), compare_choices);
    for (size_t choice = first; choice < choices.count; choice++)
        add_point(result, parts, results, &choices, choice, precision);
    if (result->points.count == 0)
        result->limit = SEARCH_LIMIT_NONE;
    free(choices.items);
}

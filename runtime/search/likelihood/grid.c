#include "runtime/search/likelihood/grid.h"

#include "runtime/search/likelihood/loops.h"

enum { MOST_INSTRUCTIONS = 1 << 23, REGISTER_BYTES = 1 << 18, MOST_LANES = 64 };

bool coordinates_find(Coordinates *coordinates, const Graph *graph, const NodeId *arguments, size_t count) {
    const NodeList nodes = worklist_reach(graph, arguments, count, NULL, NULL);
    *coordinates = (Coordinates){.of_node = NEW(CoordinateSet, graph_size(graph))};
    bool fits = true;
    for (size_t k = 0; fits && k < nodes.count; k++) {
        const Node *const node = graph_node(graph, nodes.items[k]);
        CoordinateSet *const set = &coordinates->of_node[nodes.items[k]];
        for (size_t j = 0; j < node->operand_count; j++)
            *set |= coordinates->of_node[node->operands[j]];
        if (node->kind != NODE_PARAMETER)
            continue;
        fits = coordinates->count < MOST_COORDINATES;
        if (fits) {
            *set = 1U << coordinates->count;
            coordinates->parameter[coordinates->count++] = node->index;
        }
    }
    free(nodes.items);
    if (!fits)
        free(coordinates->of_node);
    return fits;
}

void corners_project(uint32_t *numbers, CoordinateSet whole, CoordinateSet part) {
    size_t count = 1;
    uint32_t step = 1;
    numbers[0] = 0;
    for (; whole; whole &= whole - 1, count *= 2) {
        const bool is_kept = part & whole & -whole;
        for (size_t k = 0; k < count; k++)
            numbers[count + k] = numbers[k] + (is_kept ? step : 0);
        step <<= is_kept;
    }
}

typedef struct {
    const Graph *graph;
    const Coordinates *coordinates;
    GridInterior *is_interior;
    Grid *grid;
    uint32_t *first_plus_one, *uses;             /* by node */
    ARRAY(uint32_t) spare[MOST_COORDINATES + 1]; /* runs of registers, by their number of coordinates */
} Builder;

static bool enters(const Node *node, NodeId id, const void *state) {
    const Builder *const builder = state;
    (void)id;
    return node->varies && builder->is_interior(builder->coordinates, node);
}

static GridNode place(Builder *builder, NodeId id, bool may_reuse) {
    const CoordinateSet set = builder->coordinates->of_node[id];
    const int size = __builtin_popcount(set);
    GridNode placed = {id, set, (uint32_t)builder->grid->register_count};
    if (may_reuse && builder->spare[size].count > 0)
        placed.first = builder->spare[size].items[--builder->spare[size].count];
    else
        builder->grid->register_count += corner_count(set);
    builder->first_plus_one[id] = placed.first + 1;
    return placed;
}

static GridNode operand(Builder *builder, NodeId id) {
    if (builder->first_plus_one[id])
        return (GridNode){id, builder->coordinates->of_node[id], builder->first_plus_one[id] - 1};
    const GridNode leaf = place(builder, id, false);
    if (leaf.set)
        ARRAY_PUSH(builder->grid->inputs, leaf);
    else
        ARRAY_PUSH(builder->grid->data, leaf);
    builder->uses[id] = UINT32_MAX;
    return leaf;
}

static void emit(Builder *builder, NodeId id, uint32_t *scratch) {
    Grid *const grid = builder->grid;
    const Node *const node = graph_node(builder->graph, id);
    const GridNode a = operand(builder, node->operands[0]),
                   b = operand(builder, node->operands[node->operand_count - 1]);
    /* A result may take over the registers of an operand of its size, since it then has the same corners. */
    for (size_t k = 0; k < node->operand_count; k++) {
        const GridNode used = k ? b : a;
        if (--builder->uses[used.node] == 0)
            ARRAY_PUSH(builder->spare[__builtin_popcount(used.set)], used.first);
    }
    const GridNode out = place(builder, id, true);
    const size_t count = corner_count(out.set);
    const Op op = node->op == OP_SQR ? OP_MUL : node->op;
    grid->squared |= op == OP_MUL ? a.set & b.set : 0;
    corners_project(scratch, out.set, a.set);
    corners_project(scratch + count, out.set, b.set);
    ARRAY_RESERVE(grid->code, grid->code.count + count);
    for (uint32_t k = 0; k < count; k++)
        grid->code.items[grid->code.count++] = (Instruction){
            op, out.first + k, a.first + scratch[k], b.first + scratch[count + k], a.first + scratch[k]};
}

bool grid_compile(Grid *grid, const Graph *graph, NodeId root, size_t rows, const Coordinates *coordinates,
                  GridInterior *is_interior, const Context *context) {
    *grid = (Grid){.rows = rows};
    Builder builder = {
        graph, coordinates, is_interior, grid, NEW(uint32_t, root + 1), NEW(uint32_t, root + 1), {{0}}};
    const NodeList interior = worklist_reach(graph, &root, 1, enters, &builder);
    size_t work = 0;
    bool fits = interior.count > 0 || graph_node(graph, root)->axis == NO_AXIS;
    for (size_t k = 0; k < interior.count; k++) {
        const Node *const node = graph_node(graph, interior.items[k]);
        work += corner_count(coordinates->of_node[interior.items[k]]);
        for (size_t j = 0; j < node->operand_count; j++) {
            const Node *const used = graph_node(graph, node->operands[j]);
            builder.uses[node->operands[j]]++;
            fits &= used->axis == NO_AXIS || !used->varies || is_interior(coordinates, used);
        }
    }
    fits &= work <= MOST_INSTRUCTIONS;
    if (fits) {
        uint32_t *const scratch = NEW(uint32_t, 2 * corner_count(coordinates->of_node[root]));
        ARRAY_RESERVE(grid->code, work);
        for (size_t k = 0; k < interior.count; k++)
            emit(&builder, interior.items[k], scratch);
        grid->result = operand(&builder, root);
        for (size_t k = 0; k < grid->data.count; k++)
            builder.uses[k] = grid->data.items[k].node;
        grid->data_values = log_sum_data(graph, builder.uses, grid->data.count, rows, context);
        free(scratch);
    }
    for (size_t k = 0; k <= MOST_COORDINATES; k++)
        free(builder.spare[k].items);
    free(builder.first_plus_one);
    free(builder.uses);
    free(interior.items);
    return fits;
}

void grid_clear(Grid *grid) {
    free(grid->code.items);
    free(grid->inputs.items);
    free(grid->data.items);
    free(grid->data_values);
}

size_t grid_lanes(const Grid *grid, size_t lane_bytes) {
    size_t lanes = LOOPS_STEP;
    while (lanes < grid->rows && lanes < MOST_LANES &&
           (lanes + LOOPS_STEP) * grid->register_count * lane_bytes <= REGISTER_BYTES)
        lanes += LOOPS_STEP;
    return lanes;
}

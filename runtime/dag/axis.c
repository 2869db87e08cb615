/* Builders of nodes that run along a data axis, or that reduce one. */
#include "runtime/dag/store.h"
#include "runtime/dag/worklist.h"

NodeId graph_column(Graph *graph, AxisId axis, const Column *column) {
    if (axis == NO_AXIS || column_count(column) != graph_axis_rows(graph, axis))
        return store_refuse(graph, GRAPH_AXES_DIFFER);
    return store_intern(graph, (Node){.kind = NODE_COLUMN,
                                      .shape = SHAPE_SCALAR,
                                      .axis = axis,
                                      .total = column_is_exact(column),
                                      .column = (Column *)column});
}

NodeId graph_lookup(Graph *graph, AxisId axis, const uint32_t *codes, NodeId table) {
    if (table == NO_NODE)
        return NO_NODE;
    const Node *const node = graph_node(graph, table);
    bool fits = node->kind == NODE_PACK && node->shape.rank == 2;
    for (size_t k = 0; fits && k < node->operand_count; k++)
        fits = graph_node(graph, node->operands[k])->kind == NODE_CONSTANT;
    for (size_t row = 0; fits && row < graph_axis_rows(graph, axis); row++)
        fits = codes[row] < node->shape.rows;
    if (!fits)
        return store_refuse(graph, GRAPH_SHAPES_DIFFER);
    return store_intern(graph, (Node){.kind = NODE_LOOKUP,
                                      .shape = {1, node->shape.columns, 1},
                                      .axis = axis,
                                      .total = true,
                                      .operand_count = 1,
                                      .operands = &table,
                                      .codes = (uint32_t *)codes});
}

static NodeId reduction(Graph *graph, NodeKind kind, AxisId axis, const NodeId *operands, uint32_t count) {
    for (size_t k = 0; k < count; k++)
        if (operands[k] != NO_NODE && graph_node(graph, operands[k])->shape.rank != 0)
            return store_refuse(graph, GRAPH_SHAPES_DIFFER);
    return store_intern(graph, (Node){.kind = kind,
                                      .shape = SHAPE_SCALAR,
                                      .total = true,
                                      .index = axis,
                                      .operand_count = count,
                                      .operands = operands});
}

NodeId graph_row_sum(Graph *graph, AxisId axis, NodeId term, NodeId weight) {
    if (term == NO_NODE || weight == NO_NODE)
        return NO_NODE;
    if (graph_is_integer(graph, weight, 0))
        return weight;
    if (graph_node(graph, weight)->varies) {
        term = graph_binary(graph, OP_MUL, weight, term);
        weight = graph_integer(graph, 1);
    }
    if (term != NO_NODE && graph_node(graph, term)->axis == NO_AXIS && graph_rational(graph, weight)) {
        const NodeId rows = graph_integer(graph, (int64_t)graph_axis_rows(graph, axis));
        return graph_binary(graph, OP_MUL, graph_binary(graph, OP_MUL, rows, weight), term);
    }
    return reduction(graph, NODE_ROW_SUM, axis, (NodeId[]){term, weight}, 2);
}

NodeId graph_row_min(Graph *graph, AxisId axis, NodeId term) {
    if (term == NO_NODE || graph_node(graph, term)->axis == NO_AXIS)
        return term;
    return reduction(graph, NODE_ROW_MIN, axis, &term, 1);
}

static bool is_along_axis(const Node *node, NodeId id, const void *state) {
    (void)id;
    (void)state;
    return node->axis != NO_AXIS;
}

NodeId graph_map_data(Graph *graph, NodeId root, DataMap *map, void *state) {
    const NodeList along = worklist_reach(graph, &root, 1, is_along_axis, NULL);
    NodeId *const images = NEW(NodeId, along.count);
    NodeList operands = {0};
    for (size_t k = 0; k < along.count; k++) {
        const Node *const node = graph_node(graph, along.items[k]);
        if (node->kind == NODE_COLUMN || node->kind == NODE_LOOKUP) {
            root = images[k] = map(graph, node, state);
            continue;
        }
        operands.count = 0;
        for (size_t j = 0; j < node->operand_count; j++) {
            const size_t position = worklist_position(along, node->operands[j]);
            ARRAY_PUSH(operands, position < along.count ? images[position] : node->operands[j]);
        }
        root = images[k] = graph_rebuild(graph, node, operands.items);
    }
    free(operands.items);
    free(images);
    free(along.items);
    return root;
}

static NodeId datum_at_row(Graph *graph, const Node *data, void *state) {
    const size_t row = *(const size_t *)state;
    if (data->kind == NODE_LOOKUP)
        return graph_pack(graph, data->shape,
                          graph_node(graph, data->operands[0])->operands +
                              (size_t)data->codes[row] * data->shape.rows);
    Number *const value = column_get(data->column, row);
    const NodeId constant = graph_constant(graph, value);
    number_release(value);
    return constant;
}

NodeId graph_at_row(Graph *graph, NodeId node, size_t row) {
    return graph_map_data(graph, node, datum_at_row, &row);
}

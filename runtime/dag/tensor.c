/* Builders of vector and matrix nodes. */
#include "runtime/dag/store.h"

static NodeId intern(Graph *graph, NodeKind kind, Shape shape, const NodeId *operands, size_t count) {
    return store_intern(graph, (Node){.kind = kind,
                                      .shape = shape,
                                      .total = true,
                                      .operand_count = (uint32_t)count,
                                      .operands = operands});
}

NodeId graph_pack(Graph *graph, Shape shape, const NodeId *entries) {
    if (shape_size(shape) == 0)
        return store_refuse(graph, GRAPH_SHAPES_DIFFER);
    for (size_t k = 0; k < shape_size(shape); k++)
        if (entries[k] != NO_NODE && graph_node(graph, entries[k])->shape.rank != 0)
            return store_refuse(graph, GRAPH_SHAPES_DIFFER);
    return shape.rank == 0 ? entries[0] : intern(graph, NODE_PACK, shape, entries, shape_size(shape));
}

NodeId graph_element(Graph *graph, NodeId tensor, size_t index) {
    if (tensor == NO_NODE)
        return NO_NODE;
    const Node *const node = graph_node(graph, tensor);
    if (index >= shape_size(node->shape))
        return store_refuse(graph, GRAPH_SHAPES_DIFFER);
    if (node->shape.rank == 0)
        return tensor;
    if (node->kind == NODE_PACK)
        return node->operands[index];
    return store_intern(graph, (Node){.kind = NODE_ELEMENT,
                                      .shape = SHAPE_SCALAR,
                                      .total = true,
                                      .index = (uint32_t)index,
                                      .operand_count = 1,
                                      .operands = &tensor});
}

NodeId graph_matmul(Graph *graph, NodeId a, NodeId b) {
    if (a == NO_NODE || b == NO_NODE)
        return NO_NODE;
    const Shape left = graph_node(graph, a)->shape, right = graph_node(graph, b)->shape;
    if (left.rank == 0 || right.rank == 0 || (left.rank == 1 ? left.rows : left.columns) != right.rows)
        return store_refuse(graph, GRAPH_SHAPES_DIFFER);
    const Shape shape = left.rank == 2 ? (Shape){right.rank, left.rows, right.columns}
                                       : (Shape){right.rank - 1, right.columns, 1};
    return intern(graph, NODE_MATMUL, shape, (NodeId[]){a, b}, 2);
}

NodeId graph_transpose(Graph *graph, NodeId matrix) {
    if (matrix == NO_NODE)
        return NO_NODE;
    const Node *const node = graph_node(graph, matrix);
    if (node->shape.rank != 2)
        return store_refuse(graph, GRAPH_SHAPES_DIFFER);
    if (node->kind == NODE_TRANSPOSE)
        return node->operands[0];
    return intern(graph, NODE_TRANSPOSE, (Shape){2, node->shape.columns, node->shape.rows}, &matrix, 1);
}

NodeId graph_expm_scaled(Graph *graph, NodeId matrix, NodeId t) {
    if (matrix == NO_NODE || t == NO_NODE)
        return NO_NODE;
    const Node *node = graph_node(graph, matrix);
    if (node->shape.rank != 2 || node->shape.rows != node->shape.columns ||
        graph_node(graph, t)->shape.rank != 0)
        return store_refuse(graph, GRAPH_SHAPES_DIFFER);
    if (node->axis != NO_AXIS || graph_node(graph, t)->axis != NO_AXIS)
        return store_refuse(graph, GRAPH_AXES_DIFFER);
    /* Branches that scale one rate matrix then share it, and whatever is worked out about it. */
    while (node->kind == NODE_APPLY && (node->op == OP_MUL || node->op == OP_DIV)) {
        const size_t factor =
            node->op == OP_MUL && graph_node(graph, node->operands[0])->shape.rank == 0 ? 0 : 1;
        if (graph_node(graph, node->operands[factor])->shape.rank != 0)
            break;
        t = graph_binary(graph, node->op, t, node->operands[factor]);
        matrix = node->operands[1 - factor];
        node = graph_node(graph, matrix);
    }
    return intern(graph, NODE_EXPM, node->shape, (NodeId[]){matrix, t}, 2);
}

NodeId graph_expm(Graph *graph, NodeId matrix) {
    return graph_expm_scaled(graph, matrix, graph_integer(graph, 1));
}

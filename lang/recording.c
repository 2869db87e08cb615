/* Values as nodes, and nodes as values. */
#include "lang/recording.h"

/* Up to this many rows, exact arithmetic on data is done beforehand, which keeps it exact. */
enum { EXACT_ROW_LIMIT = 4096 };

Value recording_open(Recording *recording, Interpreter *interpreter, const char *name) {
    static atomic_uint_least32_t last_id;
    const Value model = cell_new(VALUE_MODEL, sizeof(ModelCell));
    ModelCell *const cell = AS_MODEL(model);
    cell->script = (ScriptModel){
        .name = memory_string(name), .model = model_new(), .arguments = record_new(), .self = model};
    cell->reports = record_new();
    cell->recording = atomic_fetch_add(&last_id, 1) + 1;
    *recording = (Recording){.id = cell->recording, .cell = cell, .graph = cell->script.model->graph};
    interpreter->recording = recording;
    return model;
}

void recording_close(Recording *recording) {
    for (size_t i = 0; i < recording->cache_capacity; i++)
        value_release(recording->cache[i].value);
    free(recording->cache);
    free(recording->series_axes.items);
    free(recording->owners.items);
    free(recording->model_calls.items);
}

static CachedNode *cache_slot(CachedNode *cache, size_t capacity, Value value, AxisId axis) {
    size_t i = (size_t)(((uintptr_t)value.cell + axis) * UINT64_C(0x9e3779b97f4a7c15) >> 32) & (capacity - 1);
    while (value_exists(cache[i].value) && (cache[i].value.cell != value.cell || cache[i].axis != axis))
        i = (i + 1) & (capacity - 1);
    return &cache[i];
}

NodeId recording_recall(const Recording *recording, Value value, AxisId axis) {
    if (recording->cache_count == 0)
        return NO_NODE;
    const CachedNode *const slot = cache_slot(recording->cache, recording->cache_capacity, value, axis);
    return value_exists(slot->value) ? slot->node : NO_NODE;
}

NodeId recording_remember(Recording *recording, Value value, AxisId axis, NodeId node) {
    if (node == NO_NODE)
        return node;
    if (2 * recording->cache_count >= recording->cache_capacity) {
        const size_t capacity = recording->cache_capacity > 0 ? 2 * recording->cache_capacity : 64;
        CachedNode *const cache = NEW(CachedNode, capacity);
        for (size_t i = 0; i < recording->cache_capacity; i++) {
            const CachedNode entry = recording->cache[i];
            if (value_exists(entry.value))
                *cache_slot(cache, capacity, entry.value, entry.axis) = entry;
        }
        free(recording->cache);
        recording->cache = cache;
        recording->cache_capacity = capacity;
    }
    *cache_slot(recording->cache, recording->cache_capacity, value, axis) =
        (CachedNode){value_retain(value), axis, node};
    recording->cache_count++;
    return node;
}

AxisId recording_series_axis(Recording *recording, size_t rows) {
    for (size_t i = 0; i < recording->series_axes.count; i++)
        if (graph_axis_rows(recording->graph, recording->series_axes.items[i]) == rows)
            return recording->series_axes.items[i];
    ARRAY_PUSH(recording->series_axes, graph_axis(recording->graph, rows));
    return recording->series_axes.items[recording->series_axes.count - 1];
}

Graph *call_graph(const Call *call) {
    return call->interpreter->recording ? call->interpreter->recording->graph : NULL;
}

const Node *recording_node(Call *call, Value node) {
    const Recording *const recording = call->interpreter->recording;
    if (recording && recording->id == node.recording)
        return graph_node(recording->graph, node.node);
    call_fail(call, "this uses a parameter of the model around it; inside a model, a verb or replicate works "
                    "on constants only");
    return NULL;
}

/* One rounded constant, such as a sqrt(2) that has a name, is one node. An interval of data is a new node
 * each time, since two data that lie in one interval need not be equal. */
static NodeId number_node(Recording *recording, Value value) {
    if (value.kind == VALUE_INTEGER)
        return graph_integer(recording->graph, value.integer);
    if (value_is_infinite(value))
        return NO_NODE;
    const bool is_rounded = !value_is_exact(value) && value_is_thin(value);
    NodeId node = is_rounded ? recording_recall(recording, value, NO_AXIS) : NO_NODE;
    if (node != NO_NODE)
        return node;
    Number *const number = value_to_number(value);
    node = graph_constant(recording->graph, number);
    number_release(number);
    return is_rounded ? recording_remember(recording, value, NO_AXIS, node) : node;
}

typedef ARRAY(NodeId) Entries;

/* Adds a scalar, or the entries of a vector; returns the rank of what it added, or -1. */
static int add_entries(Entries *entries, Call *call, Value value, bool may_be_vector) {
    Graph *const graph = call_graph(call);
    if (may_be_vector && value_has_role(value, ROLE_SERIES)) {
        const Value list = value_expand(call, value);
        const int rank = value_exists(list) ? add_entries(entries, call, list, true) : -1;
        value_release(list);
        return rank;
    }
    if (value.kind == VALUE_LIST) {
        bool fits = may_be_vector && list_count(value) > 0;
        for (size_t i = 0; fits && i < list_count(value); i++) {
            const Value item = list_get(value, i);
            fits = add_entries(entries, call, item, false) == 0;
            value_release(item);
        }
        return fits ? 1 : -1;
    }
    const NodeId node = value_has_role(value, ROLE_SERIES) ? NO_NODE : recording_try_node(call, value);
    const Shape shape = node == NO_NODE ? SHAPE_SCALAR : graph_node(graph, node)->shape;
    if (node == NO_NODE || shape.rank > may_be_vector)
        return -1;
    for (size_t i = 0; i < shape_size(shape); i++)
        ARRAY_PUSH(*entries, shape.rank == 0 ? node : graph_element(graph, node, i));
    return (int)shape.rank;
}

static NodeId pack_list(Call *call, Value list) {
    Entries entries = {0};
    Shape shape = {0, (uint32_t)list_count(list), 0};
    bool fits = shape.rows > 0 && shape.rows < GRAPH_NODE_LIMIT;
    for (size_t i = 0; fits && i < shape.rows; i++) {
        const Value item = list_get(list, i);
        const int rank = add_entries(&entries, call, item, true);
        value_release(item);
        if (i == 0)
            shape = (Shape){(uint32_t)(rank + 1), shape.rows, (uint32_t)entries.count};
        fits = rank >= 0 && (uint32_t)rank + 1 == shape.rank && entries.count == (i + 1) * shape.columns;
    }
    const NodeId node = fits ? graph_pack(call_graph(call), shape, entries.items) : NO_NODE;
    free(entries.items);
    return node;
}

static bool holds_data_intervals(const Graph *graph, NodeId pack) {
    const Node *const node = graph_node(graph, pack);
    for (size_t i = 0; i < node->operand_count; i++) {
        const Node *const entry = graph_node(graph, node->operands[i]);
        if (entry->kind == NODE_CONSTANT &&
            !value_is_thin((Value){.kind = VALUE_NUMBER, .number = entry->number}))
            return true;
    }
    return false;
}

NodeId recording_try_node(Call *call, Value value) {
    Recording *const recording = call->interpreter->recording;
    if (!recording)
        return NO_NODE;
    if (value_is_number(value))
        return number_node(recording, value);
    if (value.kind == VALUE_NODE && value.role != ROLE_SERIES)
        return value.recording == recording->id && value.role != ROLE_TRUTH ? value.node : NO_NODE;
    NodeId node = NO_NODE;
    if (value.kind == VALUE_NODE) {
        const Value list = value_expand(call, value);
        node = value_exists(list) ? pack_list(call, list) : NO_NODE;
        value_release(list);
    } else if (value.kind == VALUE_ROWS) {
        node = rows_to_node(call, value);
    } else if (value.kind == VALUE_LIST && (node = recording_recall(recording, value, NO_AXIS)) == NO_NODE) {
        node = pack_list(call, value);
        if (node != NO_NODE && !holds_data_intervals(recording->graph, node))
            recording_remember(recording, value, NO_AXIS, node);
    }
    if (node == NO_NODE && !call->interpreter->failure.is_final)
        failure_clear(&call->interpreter->failure);
    return node;
}

NodeId call_to_node(Call *call, Value value) {
    if (value.kind == VALUE_NODE && !recording_node(call, value))
        return NO_NODE;
    const NodeId node = recording_try_node(call, value);
    if (node != NO_NODE)
        return node;
    if (!call_graph(call))
        call_fail(call, "this works only inside a model");
    else if (graph_failure(call_graph(call)) == GRAPH_TOO_LARGE)
        call_from_node(call, NO_NODE);
    else if (value_is_infinite(value))
        call_fail(call, "an infinity cannot be a value in a model; leave such points out with require");
    else if (value.kind == VALUE_LIST)
        call_fail(
            call,
            "this list is not a vector or a matrix: it must hold numbers, or equally long lists of numbers");
    else
        call_fail(call, "a number, a vector or a matrix is needed here, not %s", value_kind_name(value));
    return NO_NODE;
}

static bool needs_exact_rows(const ListCell *list) {
    return list->op == OP_FLOOR || list->op == OP_CEIL || list->op == OP_SIGN ||
           (list->is_rational && list->count <= EXACT_ROW_LIMIT);
}

NodeId recording_column(Call *call, AxisId axis, Value list) {
    Recording *const recording = call->interpreter->recording;
    const ListCell *const cell = AS_LIST(list);
    NodeId node = recording_recall(recording, list, axis);
    if (node != NO_NODE)
        return node;
    if (cell->form == LIST_DEFERRED && !needs_exact_rows(cell)) {
        NodeId operands[2] = {NO_NODE, NO_NODE};
        for (size_t i = 0; i < op_arity(cell->op); i++)
            operands[i] = cell->items[i].kind == VALUE_LIST ? recording_column(call, axis, cell->items[i])
                                                            : number_node(recording, cell->items[i]);
        node = graph_apply(recording->graph, cell->op, operands[0], operands[1], NO_NODE);
    }
    Column *const column = node == NO_NODE ? list_to_column(list) : NULL;
    if (column)
        node = graph_column(recording->graph, axis, column);
    column_release(column);
    return recording_remember(recording, list, axis, node);
}

Value recording_value(Call *call, NodeId node, NodeRole role) {
    const Recording *const recording = call->interpreter->recording;
    if (node == NO_NODE && graph_failure(recording->graph) == GRAPH_TOO_LARGE) {
        call_fail(
            call,
            "this model is too large: its graph may have %d nodes; write repeated terms as a sum over data",
            GRAPH_NODE_LIMIT);
        call->interpreter->failure.is_final = true;
        return NO_VALUE;
    }
    if (node == NO_NODE)
        return call_fail(call, "the sizes of these vectors or matrices do not fit together");
    const Node *const built = graph_node(recording->graph, node);
    if (role != ROLE_SERIES && built->kind == NODE_CONSTANT && number_rational(built->number))
        return role == ROLE_TRUTH ? value_from_boolean(!graph_is_integer(recording->graph, node, 0))
                                  : value_from_number(number_retain(built->number));
    return (Value){.kind = VALUE_NODE,
                   .node = node,
                   .recording = recording->id,
                   .role = built->shape.rank > 0 ? ROLE_TENSOR : role};
}

Value call_from_node(Call *call, NodeId node) {
    return recording_value(call, node, ROLE_SCALAR);
}

bool recording_allows_effects(Call *call) {
    const Recording *const recording = call->interpreter->recording;
    return !recording || recording->open_axis == NO_AXIS ||
           value_exists(call_fail(call, "this is needed once for each row"));
}

bool recording_allows_unrolling(Call *call, size_t count) {
    const Recording *const recording = call->interpreter->recording;
    if (!recording || recording->open_axis == NO_AXIS || recording->axis_is_forced ||
        count <= SERIES_THRESHOLD || count <= graph_axis_rows(recording->graph, recording->open_axis))
        return true;
    return value_exists(call_fail(call, "the inner data are the better axis"));
}

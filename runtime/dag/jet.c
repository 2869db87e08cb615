#include "runtime/dag/jet.h"

#include "runtime/dag/model.h"

Jet *jet_new(Graph *graph, NodeId f, size_t dimension, size_t order, Error *error) {
    Jet *jet = NEW(Jet, 1);
    *jet = (Jet){.dimension = dimension, .order = order};
    if (order >= 2 && f != NO_NODE)
        jet->entries = derive_hessian(&jet->entry_count, graph, f, dimension);
    jet->size = JET_GRADIENT + (order >= 1 ? dimension : 0) + jet->entry_count;
    NodeId *const outputs = NEW(NodeId, jet->size);
    outputs[JET_VALUE] = f;
    decoration_guards(outputs + JET_GUARDS, graph, f);
    if (order >= 1)
        derive_gradient(outputs + JET_GRADIENT, graph, f, dimension);
    for (size_t k = 0; k < jet->entry_count; k++)
        outputs[JET_GRADIENT + dimension + k] = jet->entries[k].node;
    if (f == NO_NODE || graph_size(graph) >= GRAPH_NODE_LIMIT) {
        model_too_large(error);
        jet_free(jet);
        jet = NULL;
    } else {
        jet->tape = tape_new(graph, outputs, jet->size, dimension);
    }
    free(outputs);
    return jet;
}

void jet_free(Jet *jet) {
    if (!jet)
        return;
    tape_free(jet->tape);
    free(jet->entries);
    free(jet);
}

Decoration jet_decoration(const Interval *results) {
    return decoration_of(results + JET_GUARDS);
}

void jet_hessian(Interval *matrix, const Jet *jet, const Interval *results) {
    const size_t n = jet->dimension;
    for (size_t k = 0; k < n * n; k++)
        matrix[k] = interval_point(0);
    for (size_t k = 0; k < jet->entry_count; k++) {
        const HessianEntry entry = jet->entries[k];
        matrix[entry.row * n + entry.column] = matrix[entry.column * n + entry.row] =
            results[JET_GRADIENT + n + k];
    }
}

void jet_hessian_approximate(double *matrix, const Jet *jet, const double *results) {
    const size_t n = jet->dimension;
    for (size_t k = 0; k < n * n; k++)
        matrix[k] = 0;
    for (size_t k = 0; k < jet->entry_count; k++) {
        const HessianEntry entry = jet->entries[k];
        matrix[entry.row * n + entry.column] = matrix[entry.column * n + entry.row] =
            results[JET_GRADIENT + n + k];
    }
}

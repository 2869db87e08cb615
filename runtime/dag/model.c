#include "runtime/dag/model.h"

#include <float.h>

Model *model_new(void) {
    Model *const model = NEW(Model, 1);
    model->graph = graph_new();
    return model;
}

void model_free(Model *model) {
    if (!model)
        return;
    for (size_t k = 0; k < model->parameters.count; k++) {
        free(model->parameters.items[k].name);
        number_release(model->parameters.items[k].lo);
        number_release(model->parameters.items[k].hi);
    }
    free(model->parameters.items);
    free(model->outputs.items);
    free(model->constraints.items);
    graph_free(model->graph);
    free(model);
}

NodeId model_add_parameter(Model *model, const char *name, const Number *range, double start) {
    Parameter parameter = {.name = memory_string(name), .start = start};
    number_true_ends(&parameter.lo, &parameter.hi, range);
    const Interval lo =
        number_is_infinite(parameter.lo) ? interval_point(-INFINITY) : number_to_interval(parameter.lo);
    const Interval hi =
        number_is_infinite(parameter.hi) ? interval_point(INFINITY) : number_to_interval(parameter.hi);
    parameter.outer = (Interval){lo.lo, hi.hi};
    parameter.inner =
        lo.hi <= hi.lo && lo.hi <= DBL_MAX && hi.lo >= -DBL_MAX ? (Interval){lo.hi, hi.lo} : INTERVAL_EMPTY;
    ARRAY_PUSH(model->parameters, parameter);
    return graph_parameter(model->graph, model->parameters.count - 1);
}

bool model_too_large(Error *error) {
    return error_set(error, "the model is too large for a proof: written out, it has over %d operations",
                     GRAPH_NODE_LIMIT);
}

/* The checkpoint reader, and a short search from whatever it accepts. The input is a section's contents if it
 * starts with a 0, and then gets a frame with a true checksum; otherwise it is the whole file. */
#include <zlib.h>

#include "runtime/search/checkpoint.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

static Model *bowl(void) {
    Model *const model = model_new();
    Number *const range = number_from_interval((Interval){-2, 3});
    const NodeId x = model_add_parameter(model, "x", range, NAN),
                 y = model_add_parameter(model, "y", range, NAN);
    ARRAY_PUSH(model->outputs, graph_unary(model->graph, OP_SIN, graph_apply(model->graph, OP_FMA, x, y, x)));
    number_release(range);
    return model;
}

static void put_frame(Bytes *file, Fingerprint question, const uint8_t *section, size_t size) {
    const uint64_t head[] = {1, 80 + size, question.words[0], question.words[1], 0, 0, size};
    bytes_put(file, "rig checkpoint\n", 16);
    for (size_t k = 0; k < COUNT_OF(head); k++)
        bytes_put_count(file, head[k]);
    bytes_put(file, section, size);
    bytes_put_count(file, crc32_z(0, file->items, file->count));
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    Model *const model = bowl();
    const Model *const models[] = {model};
    SearchOptions options = search_options_default();
    options.limits.boxes = 20;
    Bytes file = {0};
    if (size > 0 && data[0] == 0)
        put_frame(&file, checkpoint_question(models, 1, &options), data + 1, size - 1);
    else
        bytes_put(&file, data, size);
    Error error;
    options.checkpoint = checkpoint_decode(file, models, 1, &options, &error);
    const Context context = context_default();
    SearchResult result;
    if (options.checkpoint && search_optimize(&result, models, 1, &options, &context, &error))
        search_result_clear(&result);
    checkpoint_close(options.checkpoint, &error);
    free(file.items);
    model_free(model);
    return 0;
}

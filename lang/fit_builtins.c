/* What models for `fit` are made of, beyond the elementary functions. */
#include <ctype.h>

#include "lang/builtin.h"
#include "runtime/fit/special.h"
#include "runtime/io/text.h"

static const SpecialFunction *const SPECIALS[] = {&special_gamma_cdf, &special_gamma_quantile,
                                                  &special_beta_cdf, &special_beta_quantile};

static Value special_of_nodes(Call *call, const SpecialFunction *function) {
    NodeId nodes[3];
    for (size_t k = 0; k < function->arity; k++) {
        nodes[k] = call_to_node(call, call->arguments[k]);
        if (nodes[k] == NO_NODE)
            return NO_VALUE;
    }
    return call_from_node(call, graph_special(call_graph(call), function, nodes));
}

/* In a model the result is a node even of plain numbers, or a proof would take a rounded value for exact. */
static Value special(Call *call) {
    const SpecialFunction *const function = SPECIALS[call->builtin->variant];
    if (call_graph(call) != NULL)
        return special_of_nodes(call, function);
    double arguments[3] = {0};
    for (size_t k = 0; k < function->arity; k++) {
        if (!value_is_number(call->arguments[k]))
            return call_fail(call, "%s takes numbers, not %s", function->name,
                             value_kind_name(call->arguments[k]));
        arguments[k] = value_to_double(call->arguments[k]);
    }
    const double value = function->evaluate(NULL, NULL, arguments);
    if (!isfinite(value))
        return call_fail(
            call, "%s has no finite value here; shapes must be positive, and a probability between 0 and 1",
            function->name);
    return value_from_double(value);
}

#define SPECIAL(variant_, name_, parameters_, help_)                                                         \
    BUILTIN_ENTRY(.name = (name_), .parameters = (parameters_), .run = special, .variant = (variant_),       \
                  .help = help_ " In floating point, with derivatives for fit; it has no interval form.")

SPECIAL(0, "gamma_cdf", "x, shape", "The probability that a gamma variable of rate 1 is at most x.")
SPECIAL(1, "gamma_quantile", "p, shape", "The x at which gamma_cdf is p.")
SPECIAL(2, "beta_cdf", "x, a, b", "The probability that a beta variable is at most x.")
SPECIAL(3, "beta_quantile", "p, a, b", "The x at which beta_cdf is p.")

static bool scan_numbers(Column *numbers, const char *text, size_t count, Error *error) {
    for (const char *at = text; column_count(numbers) < count;) {
        while (isspace((unsigned char)*at))
            at++;
        const char *const word = at;
        while (*at != '\0' && !isspace((unsigned char)*at))
            at++;
        if (at == word)
            return text_error(error, text, word, "the file ends after %zu of %zu numbers",
                              column_count(numbers), count);
        if (!column_push_text(numbers, word, (size_t)(at - word)))
            return text_error(error, text, word, "this should be number %zu of %zu, but is no number",
                              column_count(numbers) + 1, count);
    }
    return true;
}

static Value read_numbers(Call *call) {
    const char *name = NULL;
    size_t count = 0;
    if (!call_string(&name, call, "path") || !call_size(&count, call, "count", 1, INT32_MAX))
        return NO_VALUE;
    char *const path = call_find_file(call, name);
    if (path == NULL)
        return NO_VALUE;
    PlainText text = {0};
    Error error = {0};
    Column *const numbers = column_new(0);
    const bool done =
        plain_text_load(&text, path, &error) && scan_numbers(numbers, text.bytes, count, &error);
    const Value result = done ? list_from_column(numbers, false) : call_fail_file(call, path, &error);
    if (!done)
        column_release(numbers);
    plain_text_free(&text);
    free(path);
    return result;
}
BUILTIN(read_numbers, "read_numbers", "path, count",
        "The first numbers of a text file, which blanks or line ends separate. Notes may follow them.")

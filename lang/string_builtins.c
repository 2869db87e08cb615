/* Functions of strings, kinds of values, and a script's own errors. */
#include <ctype.h>
#include <string.h>

#include "lang/recording.h"

static const char BLANKS[] = " \t\n\r";

static bool add_displayed(Buffer *buffer, Call *call, Value value, const Style *style) {
    if (value_is_symbolic(value))
        return value_exists(call_fail(call, "what depends on a parameter has no text; use report"));
    show_display(buffer, value, style);
    return true;
}

static Value string(Call *call) {
    int64_t digits = call_style(call)->digits;
    Buffer text = {0};
    if (!call_integer(&digits, call, "digits", 1, DIGITS_LIMIT) ||
        !add_displayed(&text, call, call->arguments[0], &(Style){(int)digits, call_style(call)->precision}))
        return NO_VALUE;
    return value_from_buffer(&text);
}
BUILTIN(string, "string", "x, digits = as set", "The text that print shows for a value.")

static size_t trimmed_length(const char *text) {
    size_t length = strlen(text);
    while (length > 0 && strchr(BLANKS, text[length - 1]))
        length--;
    return length;
}

static Value number(Call *call) {
    const char *text = NULL;
    if (value_is_number(call->arguments[0]))
        return value_retain(call->arguments[0]);
    if (!call_string(&text, call, "text"))
        return NO_VALUE;
    const char *const start = text + strspn(text, BLANKS);
    Error error;
    Number *const parsed = number_parse(start, trimmed_length(start), &error);
    return parsed ? value_from_number(parsed) : call_fail_at(call, "text", "%s", error.message);
}
BUILTIN(number, "number", "text", "The exact number that a string spells, such as one of args.")

static Value split(Call *call) {
    const char *text = NULL, *separator = call->builtin->variant ? "" : NULL;
    if (!call_string(&text, call, "text") || !call_string(&separator, call, "separator"))
        return NO_VALUE;
    ARRAY(Value) parts = {0};
    if (separator && *separator) {
        for (const char *end; (end = strstr(text, separator)); text = end + strlen(separator))
            ARRAY_PUSH(parts, value_from_bytes(text, (size_t)(end - text)));
        ARRAY_PUSH(parts, value_from_string(text));
    } else {
        while (*(text += separator ? 0 : strspn(text, BLANKS))) {
            const size_t length = separator ? utf8_width(text) : strcspn(text, BLANKS);
            ARRAY_PUSH(parts, value_from_bytes(text, length));
            text += length;
        }
    }
    const Value list = list_from_values(parts.items, parts.count);
    free(parts.items);
    return list;
}
VARIANT(split, false, "split", "text, separator = any blanks",
        "The parts of a string between the separators.")
VARIANT(split, true, "characters", "text", "A list of the characters of a string.")

static Value join(Call *call) {
    Value list = NO_VALUE;
    const char *separator = "";
    Buffer text = {0};
    bool succeeded = call_list(&list, call, "list") && call_string(&separator, call, "separator");
    for (size_t i = 0; succeeded && i < list_count(list); i++) {
        const Value item = list_get(list, i);
        buffer_add(&text, i > 0 ? separator : "");
        succeeded = add_displayed(&text, call, item, call_style(call));
        value_release(item);
    }
    const Value joined = value_from_buffer(&text);
    return succeeded ? joined : value_abandon(joined);
}
BUILTIN(join, "join", "list, separator = \"\"", "The items as one string, with the separator between them.")

static Value change_case(Call *call) {
    const char *text = NULL;
    if (!call_string(&text, call, "text"))
        return NO_VALUE;
    const Value changed = value_from_string(text);
    for (char *c = AS_STRING(changed)->bytes; *c; c++)
        if ((unsigned char)*c < 0x80)
            *c = (char)(call->builtin->variant ? toupper(*c) : tolower(*c));
    return changed;
}
VARIANT(change_case, true, "upper", "text", "The string with a to z in upper case.")
VARIANT(change_case, false, "lower", "text", "The string with A to Z in lower case.")

static Value trim(Call *call) {
    const char *text = NULL;
    if (!call_string(&text, call, "text"))
        return NO_VALUE;
    text += strspn(text, BLANKS);
    return value_from_bytes(text, trimmed_length(text));
}
BUILTIN(trim, "trim", "text", "The string without blanks at its ends.")

static Value replace(Call *call) {
    const char *text = NULL, *old = NULL, *new = NULL;
    if (!call_string(&text, call, "text") || !call_string(&old, call, "old") ||
        !call_string(&new, call, "new"))
        return NO_VALUE;
    Buffer result = {0};
    for (const char *end; *old && (end = strstr(text, old)); text = end + strlen(old)) {
        buffer_add_bytes(&result, text, (size_t)(end - text));
        buffer_add(&result, new);
    }
    buffer_add(&result, text);
    return value_from_buffer(&result);
}
BUILTIN(replace, "replace", "text, old, new", "The string with each `old` replaced by `new`.")

static Value has_end(Call *call) {
    const char *text = NULL, *part = NULL;
    if (!call_string(&text, call, "text") || !call_string(&part, call, "part"))
        return NO_VALUE;
    const size_t length = strlen(text), part_length = strlen(part);
    return value_from_boolean(
        part_length <= length &&
        memcmp(text + (call->builtin->variant ? length - part_length : 0), part, part_length) == 0);
}
VARIANT(has_end, false, "starts_with", "text, part", "Whether the string starts with that part.")
VARIANT(has_end, true, "ends_with", "text, part", "Whether the string ends with that part.")

/* ---- Kinds ---- */

static const char *type_name(Value x) {
    if (value_is_scalar(x))
        return "number";
    if (value_is_listlike(x))
        return "list";
    if (x.kind == VALUE_BOOLEAN || x.kind == VALUE_NODE)
        return "boolean";
    if (x.kind == VALUE_FUNCTION)
        return AS_FUNCTION(x)->syntax && AS_FUNCTION(x)->syntax->is_model ? "model" : "function";
    const char *const name = x.kind == VALUE_RECORD ? "a record" : value_kind_name(x);
    return strchr(name, ' ') ? strchr(name, ' ') + 1 : name;
}

static Value type_of_row(Call *call, const Value *arguments, size_t count, int variant) {
    (void)count, (void)variant;
    const char *const name = call->builtin->name, *const type = type_name(arguments[0]);
    return strcmp(name, "type_of") == 0 ? value_from_string(type)
                                        : value_from_boolean(strcmp(name + strlen("is_"), type) == 0);
}

static Value type(Call *call) {
    return rows_can_map(call->arguments, 1) ? rows_map(call, type_of_row, 0, call->arguments, 1)
                                            : type_of_row(call, call->arguments, 1, 0);
}
SYMBOLIC(type, 0, "type_of", "x",
         "\"number\" (intervals too), \"boolean\", \"string\", \"list\", \"record\", \"table\", "
         "\"function\", \"model\", \"tree\", \"nothing\" and so on.")
SYMBOLIC(type, 0, "is_number", "x", "Whether x is a number or an interval.")
SYMBOLIC(type, 0, "is_string", "x", "Whether x is a string.")
SYMBOLIC(type, 0, "is_list", "x", "Whether x is a list.")

static Value is_exact(Call *call) {
    return value_from_boolean(value_is_exact(call->arguments[0]));
}
BUILTIN(is_exact, "is_exact", "x", "Whether x is an exact number, and not an interval.")

static Value is_empty(Call *call) {
    const Value x = call->arguments[0];
    if (!value_is_number(x) && x.kind != VALUE_LIST)
        return call_fail_type(call, "x", "an interval or a list");
    return value_from_boolean(x.kind == VALUE_LIST ? list_count(x) == 0
                                                   : x.kind == VALUE_NUMBER && number_is_empty(x.number));
}
BUILTIN(is_empty, "is_empty", "x", "Whether x is the empty interval, or a list of no items.")

static Value complain(Call *call) {
    Buffer message = {0};
    for (size_t i = 0; i < call->count; i++) {
        buffer_add(&message, i > 0 ? " " : "");
        show_display(&message, call->arguments[i], call_style(call));
    }
    const bool warns = !call->builtin->variant && recording_allows_effects(call);
    if (warns)
        call_warn(call, "%s", buffer_string(&message));
    else
        call_fail(call, "%s", buffer_string(&message));
    buffer_free(&message);
    return warns ? NOTHING : NO_VALUE;
}
VARIANT(complain, true, "error", "message, more...", "Ends the script with an error.")
VARIANT(complain, false, "warn", "message, more...", "Writes a warning to standard error.")

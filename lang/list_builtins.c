/* Functions of lists, records and tables. */
#include <string.h>

#include "lang/operate.h"

typedef ARRAY(Value) Items;

static Value finish(Items *items, bool succeeded) {
    const Value list = list_from_values(items->items, items->count);
    free(items->items);
    return succeeded ? list : value_abandon(list);
}

static Value fail_too_long(Call *call) {
    return call_fail(call, "this list is too long: it may have at most %d items", LIST_LIMIT);
}

static Value length(Call *call) {
    const Value x = call->arguments[0];
    size_t count = 0;
    if (x.kind == VALUE_STRING)
        count = utf8_count(value_string(x), AS_STRING(x)->length);
    else if (x.kind == VALUE_RECORD)
        count = record_count(x);
    else if (!value_is_listlike(x) && x.kind != VALUE_TABLE && x.kind != VALUE_ROWS)
        return call_fail_type(call, "x", "a list, a table, a record or a string");
    else if (!value_count(&count, call, x))
        return NO_VALUE;
    return value_from_integer((int64_t)count);
}
SYMBOLIC(length, 0, "len", "x", "How many items, rows, fields or characters there are.")

static Value quantifier(Call *call) {
    return conditions_join(call, call->arguments[0], call->builtin->variant);
}
SYMBOLIC(quantifier, true, "all", "conditions", "Whether every item of a list is true.")
SYMBOLIC(quantifier, false, "any", "conditions", "Whether some item of a list is true.")

/* One list after another; what is no list stands for itself. */
static Value join_lists(Call *call, Value parts) {
    Items items = {0};
    bool succeeded = true;
    for (size_t i = 0; i < list_count(parts) && succeeded; i++) {
        const Value part = list_get(parts, i);
        const Value list = value_is_listlike(part) ? value_expand(call, part)
                                                   : list_from_values((Value[]){value_retain(part)}, 1);
        succeeded =
            value_exists(list) && part.kind != VALUE_ROWS && items.count + list_count(list) <= LIST_LIMIT;
        if (value_exists(list) && !succeeded)
            fail_too_long(call);
        for (size_t j = 0; succeeded && j < list_count(list); j++)
            ARRAY_PUSH(items, list_get(list, j));
        value_release(list);
        value_release(part);
    }
    return finish(&items, succeeded);
}

static Value concatenate(Call *call) {
    Value parts = list_new(call->count);
    for (size_t i = 0; i < call->count; i++)
        list_set(parts, i, value_retain(call->arguments[i]));
    value_replace(&parts, join_lists(call, parts));
    return parts;
}
BUILTIN(concatenate, "concat", "lists...", "The items of several lists, one after another.")

static Value flatten(Call *call) {
    Value list = NO_VALUE;
    return call_list(&list, call, "lists") ? join_lists(call, list) : NO_VALUE;
}
BUILTIN(flatten, "flatten", "lists", "The items of a list of lists, one after another.")

static Value append(Call *call) {
    Value list = NO_VALUE;
    if (!call_list(&list, call, "list"))
        return NO_VALUE;
    const Value longer = list_new(list_count(list) + 1);
    for (size_t i = 0; i <= list_count(list); i++)
        list_set(longer, i, i < list_count(list) ? list_get(list, i) : value_retain(call->arguments[1]));
    return longer;
}
BUILTIN(append, "append", "list, item", "The list with one more item at its end.")

static Value reverse(Call *call) {
    Value list = NO_VALUE;
    if (!call_list(&list, call, "list"))
        return NO_VALUE;
    const Value reversed = list_new(list_count(list));
    for (size_t i = 0; i < list_count(list); i++)
        list_set(reversed, i, list_get(list, list_count(list) - 1 - i));
    return reversed;
}
BUILTIN(reverse, "reverse", "list", "The items from last to first.")

static Value repeat(Call *call) {
    size_t count = 0;
    if (!call_size(&count, call, "n", 0, LIST_LIMIT))
        return NO_VALUE;
    const Value list = list_new(count);
    for (size_t i = 0; i < count; i++)
        list_set(list, i, value_retain(call->arguments[0]));
    return list;
}
BUILTIN(repeat, "repeat", "item, n", "A list of n copies of the item.")

static Value zip(Call *call) {
    for (size_t k = 0; k < call->count; k++)
        if (call->arguments[k].kind != VALUE_LIST ||
            list_count(call->arguments[k]) != list_count(call->arguments[0]))
            return call_fail(call, "zip needs lists of one length, but argument %zu is not such", k + 1);
    const Value tuples = list_new(list_count(call->arguments[0]));
    for (size_t i = 0; i < list_count(tuples); i++) {
        const Value tuple = list_new(call->count);
        for (size_t k = 0; k < call->count; k++)
            list_set(tuple, k, list_get(call->arguments[k], i));
        list_set(tuples, i, tuple);
    }
    return tuples;
}
BUILTIN(zip, "zip", "list, more...", "The first items of the lists, then their second items, and so on.")

/* Takes the condition. */
static bool read_truth(bool *truth, Call *call, Value condition) {
    *truth = condition.kind == VALUE_BOOLEAN && condition.boolean;
    if (value_exists(condition) && condition.kind != VALUE_BOOLEAN)
        call_fail(call, "%s needs true or false for each item, not %s", call->builtin->name,
                  value_kind_name(condition));
    value_release(condition);
    return condition.kind == VALUE_BOOLEAN;
}

typedef enum { EACH_MAP, EACH_FILTER, EACH_WHICH } Each;

static Value for_each(Call *call) {
    const Each each = (Each)call->builtin->variant;
    Value function = NO_VALUE;
    size_t count = 0;
    Items items = {0};
    bool succeeded = value_count(&count, call, call->arguments[0]) && call_function(&function, call, "f"),
         keep = true;
    for (size_t i = 0; i < count && succeeded; i++) {
        const Value item = value_item(call, call->arguments[0], i);
        const Value result = each == EACH_WHICH ? value_retain(item) : call_apply(call, function, &item, 1);
        succeeded = each == EACH_MAP ? value_exists(result) : read_truth(&keep, call, result);
        if (succeeded && keep)
            ARRAY_PUSH(items, each == EACH_MAP      ? result
                              : each == EACH_FILTER ? value_retain(item)
                                                    : value_from_integer((int64_t)i + 1));
        value_release(item);
    }
    return finish(&items, succeeded);
}
VARIANT(for_each, EACH_MAP, "map", "list, f", "{f(x) for x in list}.")
VARIANT(for_each, EACH_FILTER, "filter", "list, f", "{x for x in list if f(x)}.")
VARIANT(for_each, EACH_WHICH, "which", "conditions", "The positions of the items that are true.")

static Value count_true(Call *call) {
    Value list = NO_VALUE;
    int64_t count = 0;
    bool truth = false, succeeded = call_list(&list, call, "conditions");
    for (size_t i = 0; succeeded && i < list_count(list); i++, count += truth)
        succeeded = read_truth(&truth, call, list_get(list, i));
    return succeeded ? value_from_integer(count) : NO_VALUE;
}
BUILTIN(count_true, "count", "conditions", "How many items of a list are true.")

static Value fold_left(Call *call) {
    Value function = NO_VALUE;
    size_t count = 0;
    if (!value_count(&count, call, call->arguments[0]) || !call_function(&function, call, "f"))
        return NO_VALUE;
    Value pair[] = {value_retain(call->arguments[1]), NO_VALUE};
    for (size_t i = 0; i < count && value_exists(pair[0]); i++) {
        pair[1] = value_item(call, call->arguments[0], i);
        value_replace(&pair[0], call_apply(call, function, pair, 2));
        value_release(pair[1]);
    }
    return pair[0];
}
BUILTIN(fold_left, "fold", "list, first, f",
        "Starts with `first`, and replaces it by f(it, item) for each item in turn.")

/* The position of an equal item, from 1, or 0; -1 after a failure. */
static int64_t find_item(Call *call, const Value *items, Value list, size_t count, Value wanted) {
    for (size_t i = 0; i < count; i++) {
        const Value item = items ? value_retain(items[i]) : list_get(list, i);
        bool is_equal;
        const bool succeeded = read_truth(&is_equal, call, value_compare(call, RELATION_EQUAL, item, wanted));
        value_release(item);
        if (!succeeded || is_equal)
            return succeeded ? (int64_t)i + 1 : -1;
    }
    return 0;
}

static Value index_of(Call *call) {
    Value list = NO_VALUE;
    const int64_t position = call_list(&list, call, "list")
                                 ? find_item(call, NULL, list, list_count(list), call->arguments[1])
                                 : -1;
    return position < 0 ? NO_VALUE : position == 0 ? NOTHING : value_from_integer(position);
}
BUILTIN(index_of, "index_of", "list, item", "The position of the first equal item, or nothing.")

static Value unique(Call *call) {
    Value list = NO_VALUE;
    Items items = {0};
    bool succeeded = call_list(&list, call, "list");
    for (size_t i = 0; succeeded && i < list_count(list); i++) {
        const Value item = list_get(list, i);
        const int64_t position =
            interpreter_may_go_on(call) ? find_item(call, items.items, NO_VALUE, items.count, item) : -1;
        succeeded = position >= 0;
        if (position == 0)
            ARRAY_PUSH(items, value_retain(item));
        value_release(item);
    }
    return finish(&items, succeeded);
}
BUILTIN(unique, "unique", "list", "The items without repeats, in the order in which they first occur.")

/* ---- Order ---- */

typedef struct {
    Value key;
    Interval bounds;
    size_t index;
} Ranked;

typedef struct {
    Call *call;
    bool failed;
} Ranking;

static bool is_before(Ranking *ranking, Op op, Value a, Value b) {
    bool truth = false;
    ranking->failed =
        ranking->failed || !read_truth(&truth, ranking->call, value_apply(ranking->call, op, a, b));
    return truth;
}

static bool are_same_interval(Value a, Value b) {
    if (a.kind != VALUE_NUMBER || b.kind != VALUE_NUMBER)
        return false;
    return a.number == b.number || (number_is_inside(a.number, b.number) == TRUTH_TRUE &&
                                    number_is_inside(b.number, a.number) == TRUTH_TRUE);
}

/* Intervals that overlap cannot be ordered, unless they are the same or only touch. */
static int compare_ranked(const void *first, const void *second, void *state) {
    const Ranked *const a = first, *const b = second;
    Ranking *const ranking = state;
    if (a->bounds.hi < b->bounds.lo || b->bounds.hi < a->bounds.lo)
        return a->bounds.hi < b->bounds.lo ? -1 : 1;
    const bool are_exact = a->key.kind == VALUE_STRING || (value_is_exact(a->key) && value_is_exact(b->key));
    if (are_exact) {
        const int order =
            is_before(ranking, OP_LESS, b->key, a->key) - is_before(ranking, OP_LESS, a->key, b->key);
        if (order != 0)
            return order;
    } else if (!are_same_interval(a->key, b->key)) {
        const bool looks_less = a->bounds.lo < b->bounds.lo || a->bounds.hi < b->bounds.hi;
        return is_before(ranking, OP_LESS_EQUAL, looks_less ? a->key : b->key,
                         looks_less ? b->key : a->key) == looks_less
                   ? -1
                   : 1;
    }
    return a->index < b->index ? -1 : 1;
}

typedef enum { ORDER_ITEMS, ORDER_POSITIONS, ORDER_LEAST, ORDER_GREATEST } Ordering;

static bool read_keys(Ranked *ranked, size_t count, Call *call, Value function) {
    for (size_t i = 0; i < count; i++) {
        Value key = value_item(call, call->arguments[0], i);
        if (value_exists(function))
            value_replace(&key, call_apply(call, function, &key, 1));
        ranked[i] = (Ranked){key, value_is_number(key) ? value_to_interval(key) : INTERVAL_ENTIRE, i};
        if (!value_exists(key))
            return false;
        if (ranked[0].key.kind == VALUE_STRING ? key.kind != VALUE_STRING
                                               : !value_is_number(key) || interval_is_empty(ranked[i].bounds))
            return value_exists(call_fail(call, "%s needs all numbers or all strings, but item %zu is %s%s",
                                          call->builtin->name, i + 1, value_kind_name(key),
                                          key.kind >= VALUE_LIST ? "; give by = fn(x) = ..." : ""));
    }
    return true;
}

/* The likeliest by its bounds, checked against all others, so that overlaps among those do not matter. */
static Value extreme_position(Ranking *ranking, const Ranked *ranked, size_t count, bool greatest) {
    size_t best = 0;
    for (size_t i = 1; i < count; i++) {
        const Ranked *const low = &ranked[greatest ? best : i], *const high = &ranked[greatest ? i : best];
        const bool are_exact =
            low->key.kind == VALUE_STRING || (value_is_exact(low->key) && value_is_exact(high->key));
        if (are_exact  ? is_before(ranking, OP_LESS, low->key, high->key)
            : greatest ? low->bounds.lo < high->bounds.lo
                       : low->bounds.hi < high->bounds.hi)
            best = i;
    }
    for (size_t i = 0; i < count; i++)
        if (i != best)
            is_before(ranking, OP_LESS_EQUAL, ranked[greatest ? i : best].key,
                      ranked[greatest ? best : i].key);
    return value_from_integer((int64_t)best + 1);
}

static Value order(Call *call) {
    const Ordering ordering = (Ordering)call->builtin->variant;
    Value function = NO_VALUE, result = NO_VALUE;
    size_t count = 0;
    if (!value_count(&count, call, call->arguments[0]) || !call_function(&function, call, "by"))
        return NO_VALUE;
    if (count == 0 && ordering >= ORDER_LEAST)
        return call_fail(call, "%s needs at least one item", call->builtin->name);
    Ranked *const ranked = NEW(Ranked, count);
    Ranking ranking = {call, !read_keys(ranked, count, call, function)};
    if (!ranking.failed && ordering >= ORDER_LEAST) {
        result = extreme_position(&ranking, ranked, count, ordering == ORDER_GREATEST);
    } else if (!ranking.failed) {
        qsort_r(ranked, count, sizeof *ranked, compare_ranked, &ranking);
        result = list_new(count);
        for (size_t i = 0; i < count; i++)
            list_set(result, i, value_from_integer((int64_t)ranked[i].index + 1));
        if (ordering == ORDER_ITEMS && !ranking.failed)
            value_replace(&result, value_index(call, call->arguments[0], result));
    }
    for (size_t i = 0; i < count; i++)
        value_release(ranked[i].key);
    free(ranked);
    return ranking.failed ? value_abandon(result) : result;
}
VARIANT(order, ORDER_ITEMS, "sort", "list, by = the item",
        "The items or rows in ascending order, or in that of by(item).")
VARIANT(order, ORDER_POSITIONS, "order", "list, by = the item",
        "The positions of the items in ascending order.")
VARIANT(order, ORDER_LEAST, "argmin", "list, by = the item", "The position of the least item.")
VARIANT(order, ORDER_GREATEST, "argmax", "list, by = the item", "The position of the greatest item.")

/* ---- Records and tables ---- */

static Value fields(Call *call) {
    if (!value_is_record(call->arguments[0]) && call->arguments[0].kind != VALUE_OBJECT)
        return call_fail_type(call, "x", "something with fields, such as a record");
    size_t count;
    const char **const names = value_field_names(&count, call->arguments[0]);
    const Value list = list_from_strings(names, count);
    free(names);
    return list;
}
BUILTIN(fields, "fields", "x", "The names of the fields of a record, or of the columns of a table.")

static Value record(Call *call) {
    const Value first = call->arguments[0];
    const char **names = NULL;
    size_t count = 0;
    Value values = NO_VALUE;
    if (!value_is_record(first) &&
        (!call_strings(&names, &count, call, "names") || !call_list(&values, call, "values") ||
         count != (value_exists(values) ? list_count(values) : 0))) {
        if (!call->interpreter->failure.happened)
            call_fail(call, "record needs as many values as names");
        free(names);
        return NO_VALUE;
    }
    const Value result = record_new();
    for (size_t i = 0; i < count; i++)
        record_add(result, names[i], list_get(values, i));
    for (size_t k = 0; k < 2 && value_is_record(call->arguments[k]); k++)
        for (size_t i = 0; i < record_count(call->arguments[k]); i++)
            record_add(result, record_name(call->arguments[k], i),
                       value_retain(record_value(call->arguments[k], i)));
    free(names);
    return result;
}
BUILTIN(record, "record", "names, values = {}",
        "A record from a list of names and one of values; or the fields of one record, replaced and added to "
        "by another's.")

/* Gives the table a column for each field of the first row. */
static bool add_rows(Value table, Call *call, Value rows) {
    const Value first = list_get(rows, 0);
    bool fits = true;
    for (size_t k = 0; first.kind == VALUE_RECORD && k < record_count(first); k++)
        record_add(table, record_name(first, k), list_new(list_count(rows)));
    for (size_t i = 0; i < list_count(rows) && fits; i++) {
        const Value row = list_get(rows, i);
        fits = row.kind == VALUE_RECORD && record_count(row) == record_count(table);
        for (size_t k = 0; k < record_count(table) && fits; k++) {
            const Value cell = record_find(row, record_name(table, k));
            list_set(record_value(table, k), i, value_retain(cell));
            fits = value_exists(cell);
        }
        if (!fits)
            call_fail(call, "table needs records with the same fields, but item %zu is not such", i + 1);
        value_release(row);
    }
    table.cell->symbolic = value_is_symbolic(rows);
    value_release(first);
    return fits;
}

static Value table(Call *call) {
    const Value source = call->arguments[0];
    if (source.kind != VALUE_LIST && !value_is_record(source))
        return call_fail_type(call, "columns", "a record of lists, or a list of records");
    const Value result = table_new();
    if (source.kind == VALUE_LIST)
        return list_count(source) == 0 || add_rows(result, call, source) ? result : value_abandon(result);
    for (size_t k = 0; k < record_count(source); k++) {
        const Value column = record_value(source, k);
        if (column.kind != VALUE_LIST || (k > 0 && list_count(column) != table_rows(result))) {
            call_fail(call, "the columns of a table must be lists of one length, but '%s' is not",
                      record_name(source, k));
            return value_abandon(result);
        }
        record_add(result, record_name(source, k), value_retain(column));
    }
    return result;
}
BUILTIN(table, "table", "columns", "A table from a record of equally long lists, or from a list of records.")

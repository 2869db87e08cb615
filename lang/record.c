/* Records, and the tables and results that are kinds of them. */
#include <string.h>

#include "lang/cell.h"

Value record_new(void) {
    return cell_new(VALUE_RECORD, sizeof(RecordCell));
}

Value table_new(void) {
    return cell_new(VALUE_TABLE, sizeof(RecordCell));
}

static RecordField *find_field(Value record, const char *name) {
    const RecordCell *const cell = AS_RECORD(record);
    for (size_t i = 0; i < cell->fields.count; i++) {
        const char *const key = AS_STRING(cell->fields.items[i].key)->bytes;
        if (key[0] == name[0] && strcmp(key, name) == 0)
            return &cell->fields.items[i];
    }
    return NULL;
}

void record_put(Value record, Value key, Value value) {
    RecordField *const field = find_field(record, value_string(key));
    if (field)
        value_replace(&field->value, value);
    else
        ARRAY_PUSH(AS_RECORD(record)->fields, (RecordField){value_retain(key), value});
    if (value_is_symbolic(value))
        record.cell->symbolic = true;
}

void record_add(Value record, const char *name, Value value) {
    const Value key = value_from_string(name);
    record_put(record, key, value);
    value_release(key);
}

size_t record_count(Value record) {
    return AS_RECORD(record)->fields.count;
}

const char *record_name(Value record, size_t index) {
    return value_string(AS_RECORD(record)->fields.items[index].key);
}

Value record_value(Value record, size_t index) {
    return AS_RECORD(record)->fields.items[index].value;
}

Value record_find(Value record, const char *name) {
    const RecordField *const field = find_field(record, name);
    return field ? field->value : NO_VALUE;
}

size_t table_rows(Value table) {
    return record_count(table) > 0 ? list_count(record_value(table, 0)) : 0;
}

Value table_row(Value table, size_t row) {
    const Value record = record_new();
    ARRAY_RESERVE(AS_RECORD(record)->fields, record_count(table));
    for (size_t i = 0; i < record_count(table); i++) {
        const RecordField column = AS_RECORD(table)->fields.items[i];
        ARRAY_PUSH(AS_RECORD(record)->fields,
                   (RecordField){value_retain(column.key), list_get(column.value, row)});
    }
    record.cell->symbolic = table.cell->symbolic;
    return record;
}

const char **value_field_names(size_t *count, Value value) {
    const char *const *const fields = value.kind == VALUE_OBJECT ? AS_OBJECT(value)->class->fields : NULL;
    *count = value_is_record(value) ? record_count(value) : 0;
    while (fields && fields[*count])
        ++*count;
    const char **const names = NEW(const char *, *count);
    for (size_t i = 0; i < *count; i++)
        names[i] = fields ? fields[i] : record_name(value, i);
    return names;
}

Value result_new(const ResultClass *class, Value fields, void *payload) {
    AS_RECORD(fields)->class = class;
    AS_RECORD(fields)->payload = payload;
    return fields;
}

const ResultClass *result_class(Value value) {
    return value.kind == VALUE_RECORD ? AS_RECORD(value)->class : NULL;
}

void *result_payload(Value result) {
    return AS_RECORD(result)->payload;
}

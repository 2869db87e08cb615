#include "lang/job.h"

#include <limits.h>
#include <string.h>
#include <unistd.h>

#include "lang/interpreter.h"
#include "runtime/dag/fingerprint.h"

/* Deeper values are not shared. */
enum { DEEPEST = 64 };

static Ranks job;

/* Beside the program in a build tree; otherwise where it was installed, even if that was moved. */
static void find_module(Buffer *path) {
    char executable[PATH_MAX] = "";
    char *const home =
        readlink("/proc/self/exe", executable, sizeof executable - 1) > 0 ? folder_of(executable) : NULL;
    static const char *const places[] = {"", "../lib/rig/"};
    for (size_t k = 0; home && k < COUNT_OF(places) && path->length == 0; k++) {
        buffer_printf(path, "%s/%srig-mpi.so", home, places[k]);
        path->length = access(path->bytes, F_OK) == 0 ? path->length : 0;
    }
    if (path->length == 0)
        buffer_add(path, RIG_MODULE_FOLDER "/rig-mpi.so");
    free(home);
}

bool job_start(Context *context) {
    if (!ranks_launched())
        return true;
    Buffer module = {0};
    find_module(&module);
    Error error;
    const bool started = ranks_start(&job, buffer_string(&module), &error);
    buffer_free(&module);
    if (!started) {
        fprintf(stderr, "rig: %s\n", error.message);
        return false;
    }
    context->ranks = &job;
    if (ranks_leads(&job))
        return true;
    context->progress = NULL;
    return freopen("/dev/null", "w", stdout) && freopen("/dev/null", "w", stderr);
}

int job_finish(const Context *context, int status) {
    if (!context->ranks)
        return status;
    fflush(stdout);
    if (job.parted && status == 0)
        fputs("rig: warning: the ranks came to different work, so the first went on alone\n", stderr);
    if (getenv("RIG_MPI_COUNTS"))
        fprintf(stderr, "rig: the leading rank passed %ju messages and %ju bytes\n", (uintmax_t)job.messages,
                (uintmax_t)job.bytes);
    ranks_finish(&job);
    return ranks_leads(&job) ? status : 0;
}

/* ---- Values as bytes ---- */

static void put_text(Bytes *bytes, const char *text, size_t length) {
    bytes_put_count(bytes, length + 1);
    bytes_put(bytes, text, length);
    bytes_put(bytes, "", 1);
}

static const char *get_text(size_t *length, ByteReader *reader) {
    const size_t size = bytes_get_count(reader);
    const char *const text = (const char *)reader->at;
    reader->at += size;
    reader->left -= size;
    *length = size - 1;
    return text;
}

static bool put_value(Bytes *bytes, Value value, size_t depth, bool to_compare);

/* What tells two such values apart, though they could not be rebuilt from it. */
static bool put_likeness(Bytes *bytes, Value value, size_t depth) {
    if (value.kind == VALUE_MODEL) {
        Fingerprint print = {0};
        fingerprint_add_model(&print, value_model(value)->model);
        bytes_put(bytes, &print, sizeof print);
        return true;
    }
    if (value.kind == VALUE_OBJECT) {
        Buffer text = {0};
        show_json(&text, value, &(Style){17, DOUBLE_PRECISION});
        put_text(bytes, text.bytes, text.length);
        buffer_free(&text);
        return true;
    }
    if (value.kind != VALUE_FUNCTION)
        return value.kind == VALUE_NONE;
    const FunctionCell *const function = AS_FUNCTION(value);
    if (function->builtin)
        put_text(bytes, function->builtin->name, strlen(function->builtin->name));
    else
        put_text(bytes, function->syntax->unit->text + function->syntax->span.start,
                 function->syntax->span.end - function->syntax->span.start);
    bool fits = true;
    for (size_t k = 0; fits && k < function->capture_count; k++)
        fits = put_value(bytes, function->captures[k], depth + 1, true);
    return fits;
}

static bool put_value(Bytes *bytes, Value value, size_t depth, bool to_compare) {
    bytes_put_count(bytes, value.kind);
    bool fits = depth < DEEPEST;
    switch (value.kind) {
    case VALUE_NOTHING:
        return true;
    case VALUE_BOOLEAN:
    case VALUE_INTEGER:
        bytes_put_count(bytes, value.kind == VALUE_BOOLEAN ? value.boolean : (uint64_t)value.integer);
        return true;
    case VALUE_FLOAT:
        bytes_put(bytes, &value.real, sizeof value.real);
        return true;
    case VALUE_NUMBER:
        bytes_put_number(bytes, value.number);
        return true;
    case VALUE_STRING:
        put_text(bytes, value_string(value), AS_STRING(value)->length);
        return true;
    case VALUE_LIST:
        bytes_put_count(bytes, list_count(value));
        for (size_t k = 0; fits && k < list_count(value); k++) {
            const Value item = list_get(value, k);
            fits = put_value(bytes, item, depth + 1, to_compare);
            value_release(item);
        }
        return fits;
    case VALUE_RECORD:
    case VALUE_TABLE:
        fits &= to_compare || !result_class(value);
        bytes_put_count(bytes, record_count(value));
        for (size_t k = 0; fits && k < record_count(value); k++) {
            put_text(bytes, record_name(value, k), strlen(record_name(value, k)));
            fits = put_value(bytes, record_value(value, k), depth + 1, to_compare);
        }
        return fits;
    default:
        return fits && to_compare && put_likeness(bytes, value, depth);
    }
}

static Value get_value(ByteReader *reader) {
    Value value = {.kind = (ValueKind)bytes_get_count(reader)};
    size_t length;
    switch (value.kind) {
    case VALUE_BOOLEAN:
        return value_from_boolean(bytes_get_count(reader));
    case VALUE_INTEGER:
        return value_from_integer((int64_t)bytes_get_count(reader));
    case VALUE_FLOAT:
        bytes_get(reader, &value.real, sizeof value.real);
        return value;
    case VALUE_NUMBER:
        return value_from_number(bytes_get_number(reader));
    case VALUE_STRING: {
        const char *const text = get_text(&length, reader);
        return value_from_bytes(text, length);
    }
    case VALUE_LIST:
        value = list_new(length = bytes_get_count(reader));
        for (size_t k = 0; k < length; k++)
            list_set(value, k, get_value(reader));
        return value;
    case VALUE_RECORD:
    case VALUE_TABLE:
        value = value.kind == VALUE_TABLE ? table_new() : record_new();
        for (size_t left = bytes_get_count(reader); left > 0; left--) {
            const char *const name = get_text(&length, reader);
            record_add(value, name, get_value(reader));
        }
        return value;
    default:
        return value;
    }
}

/* ---- Shared calls ---- */

/* Ranks may differ, as after a limit on time, so they compare everything that the function could read. */
SharedCalls shared_calls_new(const Call *call, Value function) {
    const Interpreter *const interpreter = call->interpreter;
    if (!interpreter->context.ranks)
        return (SharedCalls){0};
    Bytes bytes = {0};
    bool fits = put_value(&bytes, function, 0, true);
    for (size_t k = 0; k < interpreter->session->modules.count; k++)
        for (size_t slot = 0; slot < interpreter->session->modules.items[k]->slots.count; slot++)
            fits &= put_value(&bytes, interpreter->session->modules.items[k]->slots.items[slot], 0, true);
    for (size_t k = 0; k < interpreter->session->late.count; k++)
        fits &= put_value(&bytes, interpreter->session->late.items[k], 0, true);
    put_text(&bytes, interpreter->context.kernel->name, strlen(interpreter->context.kernel->name));
    Fingerprint print = {{interpreter->random.seed, interpreter->random.position}};
    fingerprint_add(&print, (uint64_t)interpreter->context.precision);
    fingerprint_add(&print, fits ? 0 : interpreter->context.ranks->own);
    for (size_t k = 0; k < bytes.count; k++)
        fingerprint_add(&print, bytes.items[k]);
    free(bytes.items);
    return (SharedCalls){interpreter->context.ranks, {print.words[0], print.words[1]}};
}

bool shared_calls_meet(SharedCalls *calls, Call *call, size_t first, size_t count) {
    if (!calls->ranks ||
        ranks_meet(calls->ranks, (uint64_t[]){calls->work[0] + first, calls->work[1] + count}))
        return true;
    const bool leads = ranks_leads(calls->ranks);
    calls->ranks = NULL;
    if (!leads)
        call_fail(call, "the leading rank has gone on alone");
    return leads;
}

bool shared_calls_own(const SharedCalls *calls, size_t index) {
    return !calls->ranks || index % calls->ranks->count == calls->ranks->own;
}

void shared_calls_exchange(const SharedCalls *calls, Value *results, const Call *forks, size_t first,
                           size_t count) {
    Ranks *const ranks = calls->ranks;
    if (!ranks)
        return;
    Bytes all = {0}, part = {0};
    for (size_t place = 0; place < count; place++) {
        const Interpreter *const fork = forks[place].interpreter;
        const size_t before = all.count;
        bytes_put_count(&all, first + place);
        if (!fork || fork->output.length > 0 || fork->warnings.length > 0 ||
            !put_value(&all, results[first + place], 0, false))
            all.count = before;
    }
    if (ranks_leads(ranks)) {
        for (size_t from = 1; from < ranks->count; from++) {
            ranks_receive(ranks, &(size_t){from}, &part, true);
            bytes_put(&all, part.items, part.count);
        }
        ranks_send_all(ranks, all);
    } else {
        ranks_send(ranks, 0, &all);
        ranks_receive(ranks, &(size_t){0}, &all, true);
    }
    for (ByteReader reader = bytes_reader(all); reader.left > 0;) {
        Value *const result = &results[bytes_get_count(&reader)];
        value_replace(result, get_value(&reader));
    }
    free(part.items);
    free(all.items);
}

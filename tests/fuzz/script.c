/* The parser and the interpreter. A script may run for ever, so each is interrupted after a moment; one that
 * does not then end is a finding. */
#include <signal.h>
#include <string.h>
#include <sys/time.h>

#include "lang/interpreter.h"
#include "lang/stack.h"
#include "runtime/io/text.h"

int LLVMFuzzerInitialize(const int *count, char ***words);
int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

enum { MOMENT_MICROSECONDS = 20000 };

static atomic_bool interrupt;

static void on_timer(int number) {
    (void)number;
    interrupt = true;
}

int LLVMFuzzerInitialize(const int *count, char ***words) {
    (void)count;
    (void)words;
    stack_note_main();
    sigaction(SIGVTALRM, &(struct sigaction){.sa_handler = on_timer, .sa_flags = SA_RESTART}, NULL);
    return !freopen("/dev/null", "w", stdout);
}

/* Mutated paths must not reach the file system. The readers have targets of their own. */
static bool may_touch_files(const char *text) {
    static const char *const words[] = {"write", "plot", "checkpoint", "read_", "protein"};
    for (size_t k = 0; k < COUNT_OF(words); k++)
        if (strstr(text, words[k]))
            return true;
    for (const char *at = text; (at = strstr(at, "import")); at++)
        if (strncmp(at, "import phylo\n", 13) != 0 && strncmp(at, "import stats\n", 13) != 0 &&
            strncmp(at, "import treespace\n", 17) != 0)
            return true;
    return false;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    PlainText text;
    Error error;
    if (!plain_text_decode(&text, (const char *)data, size, &error))
        return 0;
    if (may_touch_files(text.bytes)) {
        plain_text_free(&text);
        return 0;
    }
    Session session = {.json = size % 2, .quiet = true, .arguments = list_new(0)};
    Context context = context_default();
    context.interrupt = &interrupt;
    Interpreter interpreter;
    interpreter_open(&interpreter, &session, context, 1);
    Module module = {0};
    Unit *const unit = unit_new("fuzz.rig", text.bytes, text.length);
    interrupt = false;
    setitimer(ITIMER_VIRTUAL, &(struct itimerval){.it_value.tv_usec = MOMENT_MICROSECONDS}, NULL);
    if (!module_run(&interpreter, &module, unit, false)) {
        Buffer message = {0};
        failure_describe(&message, &interpreter.failure, false);
        buffer_free(&message);
    }
    unit_release(unit);
    module_clear(&module);
    interpreter_close(&interpreter);
    return 0;
}

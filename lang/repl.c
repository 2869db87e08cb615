#include "lang/console.h"
int repl_run(Interpreter *interpreter, Module *module, bool check_only) {
    (void)interpreter, (void)module, (void)check_only;
    return EXIT_USAGE;
}

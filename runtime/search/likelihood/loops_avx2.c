#include "runtime/search/likelihood/loops.h"

#ifdef __x86_64__

#include "runtime/arith/lanes_avx2.h"

#include "runtime/search/likelihood/loops_body.h"

const Loops loops_avx2 = LOOPS_FUNCTIONS;

#endif

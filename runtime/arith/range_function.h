/* The ranges of the elementary functions in lanes. */
#ifndef RIG_ARITH_RANGE_FUNCTION_H
#define RIG_ARITH_RANGE_FUNCTION_H

#include "runtime/arith/op.h"
#include "runtime/arith/range.h"

/* Returns the lanes that it leaves to MPFR. */
typedef unsigned RangeFunction(Range *result, const Range *a, const Range *b);

static RangeFunction *const range_functions[OP_COUNT] = {0};

#endif

/* Backward operations, for contractors. They need upward rounding. */
#ifndef RIG_ARITH_REVERSE_H
#define RIG_ARITH_REVERSE_H

#include "runtime/arith/interval.h"

/* Narrows the op_arity(op) arguments, keeping every point of them at which the operation is defined and has
 * its value in `result`. Returns false if there is certainly no such point; the arguments are then all empty.
 *
 * The exponent of OP_POWN is left alone. An arm of OP_SELECT is narrowed only where the truth value, once
 * narrowed, is certain to take it; the other arm may be empty, and stays as it is. OP_STEEP, which has every
 * value at 0, narrows nothing. Where one node is two arguments, intersect what they become. */
bool interval_reverse(Interval arguments[3], Op op, Interval result);

#endif

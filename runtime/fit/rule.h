/* An operation on scalars with its first and second partial derivatives, over arrays of plain doubles. The
 * derivatives are the DAG's own, so no rule is written twice. */
#ifndef RIG_FIT_RULE_H
#define RIG_FIT_RULE_H

#include "runtime/arith/kernel.h"
#include "runtime/dag/graph.h"

typedef struct Rule Rule;

/* `exponent` is the second argument of OP_POWN, which then takes one argument; otherwise it is NULL. */
Rule *rule_from_op(Op op, const Number *exponent);
Rule *rule_from_special(const SpecialFunction *function);
void rule_free(Rule *rule);

size_t rule_arity(const Rule *rule);
/* A rule fills this many arrays, one after another: the value's, then, unless the operation is a step
 * function, one for each argument, then those of the second derivatives. */
size_t rule_array_count(const Rule *rule);
/* Which array holds the second derivative in the arguments j <= i; 0 if that is identically 0. */
size_t rule_second_array(const Rule *rule, size_t i, size_t j);

void rule_run(double *arrays, const Rule *rule, const double *const arguments[3], size_t length,
              bool derivatives, const Kernel *kernel);

#endif

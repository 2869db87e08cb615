/* Linux grants more memory than it has, and kills the process that then uses it. So work whose need grows
 * with the square of its input asks here first. */
#ifndef RIG_CAPACITY_H
#define RIG_CAPACITY_H

#include "runtime/error.h"

/* False if the machine, or its container, has less memory than this. The error then says that `count` of the
 * `things` are too many, and gives the advice. */
bool capacity_allows(double bytes, size_t count, const char *things, const char *advice, Error *error);

#endif

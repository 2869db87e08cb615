/* Bounds on boxes that reach infinity. The density's absolute value is taken apart into sums and products of
 * simple factors. Each factor's logarithm is at most its bound on the box's finite face plus its greatest
 * slope times the distance from there, or else at most a constant. */
#ifndef RIG_SAMPLE_TAIL_H
#define RIG_SAMPLE_TAIL_H

#include "runtime/sample/plane.h"

/* f is the density, or its logarithm. NULL if the graph is full. */
Tail *tail_new(Graph *graph, NodeId f, bool is_log, size_t dimension);
void tail_free(Tail *tail);
const Tape *tail_tape(const Tail *tail);

/* For a box with no entire side. `growth` receives, for each infinite side, a bound on the slope away from
 * its end, and the result bounds the log density on the face. Needs upward rounding. */
double tail_bound(double *growth, const Tail *tail, Machine *machine, const Interval *box);

#endif

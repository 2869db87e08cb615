/* What the parts of solve share. solve.c covers the roots with boxes, and solve_finish.c makes points of
 * them. Everything here needs upward rounding. */
#ifndef RIG_SEARCH_SOLVER_H
#define RIG_SEARCH_SOLVER_H

#include "runtime/search/domain.h"
#include "runtime/search/zero.h"

/* Boxes one after another; `count` is of their sides. */
typedef ARRAY(Interval) Cover;

typedef struct {
    Model *lowered;
    size_t dimension;
    double xtol;
    Allowance *allowance;
    SearchResult *result;
    System *system;
    ZeroProver *prover;
    /* Every root of the domain lies in a box of these two lists. */
    Cover proved; /* each holds exactly one root, which may lie outside the domain */
    Cover undecided;
} Solver;

void cover_add(Cover *list, const Interval *box, size_t dimension);
/* Whether exact arithmetic finds a root of the domain in a narrow box, at its simplest rational point. That
 * decides a root which lies on the very edge of the domain. */
bool solver_has_rational_root(const Solver *solver, const Interval *box);
/* Appends the points of model number `index`, and their boxes, to the result. */
void solver_finish(Solver *solver, size_t index);

#endif

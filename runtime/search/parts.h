/* A sum whose parts share no parameter is minimised part by part, at the sum of their costs and not the
 * product. */
#ifndef RIG_SEARCH_PARTS_H
#define RIG_SEARCH_PARTS_H

#include "runtime/search/search.h"

typedef struct {
    Model model;             /* shares the whole's graph, and what its parameters point to */
    ARRAY(size_t) positions; /* of its parameters in the whole */
} Part;

typedef ARRAY(Part) Parts;

/* Of a lowered model. Empty unless there are at least two. */
Parts parts_find(Model *whole);
/* Terms that add up to the objective and may share parameters, with no constraints. Empty unless each has at
 * most that many parameters. */
Parts parts_overlapping(Model *whole, NodeId objective, size_t most);
void parts_clear(Parts *parts);

/* The minimum of the sum from those of its parts, with no status yet. Needs upward rounding. */
void parts_combine(SearchResult *result, const Parts *parts, SearchResult *results, double within,
                   Precision precision);

#endif

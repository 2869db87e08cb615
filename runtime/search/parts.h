/* A sum whose parts share no parameter is minimised part by part, at the sum of their costs and not the product. */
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
void parts_clear(Parts *parts);

/* The minimum of the sum from those of its parts, with no status yet. Needs upward rounding. */
void parts_combine(SearchResult *result, const Parts *parts, SearchResult *results, double within, Precision precision);

#endif

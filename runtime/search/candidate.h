/* From a guess at a local minimum to a zone around it. This is work for the caller's thread, between rounds.
 */
#ifndef RIG_SEARCH_CANDIDATE_H
#define RIG_SEARCH_CANDIDATE_H

#include "runtime/search/state.h"

/* The weights lie in the same block as the point, which the caller frees. */
Candidate candidate_new(const Problem *problem, size_t model);
/* Moves the point to a local minimum. This and the next lower the cut-off by what they prove. */
void candidate_descend(Search *search, Candidate *candidate);
/* As zone_prove; `cover` may be NULL. */
ZoneOutcome candidate_prove_zone(Zone *zone, Search *search, const Candidate *candidate,
                                 const Interval *cover);

/* With interval data the core may be far wider than the set of minima, which boxes then enclose better. */
bool search_zone_is_blurred(const Search *search, size_t model, const Zone *zone);
/* Takes the zone and leaves an empty one, unless it cannot be told whether its minimum is a known one. */
bool search_keep_zone(Search *search, size_t model, Zone *zone);

#endif

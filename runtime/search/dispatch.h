/* Spreads a search over the ranks of a job. The leader keeps the queue and the cut-off, hands each round's
 * tasks to whichever rank is idle, and in the end tells all the result. A task carries all that it depends
 * on, so the search is the same as in one process. */
#ifndef RIG_SEARCH_DISPATCH_H
#define RIG_SEARCH_DISPATCH_H

#include "runtime/par/parallel.h"
#include "runtime/search/state.h"

/* Waits for the other ranks of the context, if there are any. True if they will share this search. */
bool dispatch_meet(const Context *context, const Model *const *models, size_t count,
                   const SearchOptions *options);

/* For the leader: runs the search's tasks, its own share by `run`, whose shared state is the search. */
void dispatch_tasks(Search *search, ParallelTask *run);
void dispatch_result(const SearchResult *result, const Model *const *models, const Context *context);

/* For the others, with the lowered models: runs tasks until the result comes. Needs upward rounding. */
void dispatch_serve(SearchResult *result, Model *const *models, size_t count, const SearchOptions *options,
                    const Context *context);

#endif

/* The numbers below a count, each given once to some thread of some rank, as they fall idle. Every rank that
 * has met for the work opens them, takes them until none is left, and closes them. In between, the ranks pass
 * no other messages. */
#ifndef RIG_PAR_TICKETS_H
#define RIG_PAR_TICKETS_H

#include "runtime/par/ranks.h"

typedef struct Tickets Tickets;

/* Without ranks, they are all for this process. */
Tickets *tickets_open(Ranks *ranks, size_t count);
/* On any thread. False once none is left. */
bool tickets_take(size_t *number, Tickets *tickets);
/* Waits for all ranks. */
void tickets_close(Tickets *tickets);

#endif

/* A script under mpirun. Every rank runs it; only the leader prints, writes files and gives the exit status.
 */
#ifndef RIG_LANG_JOB_H
#define RIG_LANG_JOB_H

#include "lang/builtin.h"
#include "runtime/par/ranks.h"

/* Sets context->ranks if a launcher started this process. False, with a message printed, if it cannot join.
 */
bool job_start(Context *context);
/* The exit status for this rank. */
int job_finish(const Context *context, int status);

/* Some calls of one function, which ranks may share. */
typedef struct {
    Ranks *ranks; /* NULL if this process makes them all */
    uint64_t work[2];
} SharedCalls;

SharedCalls shared_calls_new(const Call *call, Value function);
/* Before each run of calls. False, with a failure recorded, on a rank that is no longer needed. */
bool shared_calls_meet(SharedCalls *calls, Call *call, size_t first, size_t count);
bool shared_calls_own(const SharedCalls *calls, size_t index);
/* Sends this rank's results and fills in the others'. What failed, printed or cannot be sent, such as a
 * function, stays NO_VALUE, for each rank to work out by itself. `forks` are those of this rank's own calls.
 */
void shared_calls_exchange(const SharedCalls *calls, Value *results, const Call *forks, size_t first,
                           size_t count);

#endif

/* A script under mpirun. Every rank runs it; only the leader prints, writes files and gives the exit status.
 */
#ifndef RIG_LANG_JOB_H
#define RIG_LANG_JOB_H

#include "runtime/context.h"

/* Sets context->ranks if a launcher started this process. False, with a message printed, if it cannot join.
 */
bool job_start(Context *context);
/* The exit status for this rank. */
int job_finish(const Context *context, int status);

#endif

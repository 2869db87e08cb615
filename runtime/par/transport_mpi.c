/* transport.h on MPI, whose default is to end the whole job on any error. */
#include <limits.h>
#include <stdlib.h>

#include <mpi.h>

#include "runtime/par/transport.h"

typedef struct Sending {
    struct Sending *next;
    MPI_Request request;
    unsigned char *block;
} Sending;

static Sending *under_way;

static void free_sent(bool wait) {
    for (Sending **link = &under_way; *link;) {
        Sending *const sending = *link;
        int done = 1;
        if (wait)
            MPI_Wait(&sending->request, MPI_STATUS_IGNORE);
        else
            MPI_Test(&sending->request, &done, MPI_STATUS_IGNORE);
        if (done) {
            *link = sending->next;
            free(sending->block);
            free(sending);
        } else {
            link = &sending->next;
        }
    }
}

static void start(size_t *own, size_t *count) {
    int level, rank, size;
    MPI_Init_thread(NULL, NULL, MPI_THREAD_SERIALIZED, &level);
    MPI_Comm_rank(MPI_COMM_WORLD, &rank);
    MPI_Comm_size(MPI_COMM_WORLD, &size);
    *own = (size_t)rank;
    *count = (size_t)size;
}

static void finish(void) {
    free_sent(true);
    MPI_Finalize();
}

static _Noreturn void abort_job(void) {
    MPI_Abort(MPI_COMM_WORLD, EXIT_FAILURE);
    abort();
}

static void least(uint64_t *words, size_t count) {
    MPI_Allreduce(MPI_IN_PLACE, words, (int)count, MPI_UINT64_T, MPI_MIN, MPI_COMM_WORLD);
}

static void send_block(size_t to, unsigned char *block, size_t size) {
    free_sent(false);
    Sending *const sending = malloc(sizeof *sending);
    if (!sending || size > INT_MAX)
        abort_job();
    *sending = (Sending){under_way, MPI_REQUEST_NULL, block};
    under_way = sending;
    MPI_Isend(block, (int)size, MPI_BYTE, (int)to, 0, MPI_COMM_WORLD, &sending->request);
}

static bool probe(size_t *from, size_t *size, bool wait) {
    const int source = *from == ANY_RANK ? MPI_ANY_SOURCE : (int)*from;
    MPI_Status status;
    int found = 1, bytes = 0;
    if (wait)
        MPI_Probe(source, 0, MPI_COMM_WORLD, &status);
    else /* the first look may only let a waiting message in */
        for (int look = found = 0; look < 2 && !found; look++)
            MPI_Iprobe(source, 0, MPI_COMM_WORLD, &found, &status);
    if (!found)
        return false;
    MPI_Get_count(&status, MPI_BYTE, &bytes);
    *from = (size_t)status.MPI_SOURCE;
    *size = (size_t)bytes;
    return true;
}

static void receive(unsigned char *block, size_t size, size_t from) {
    MPI_Recv(block, (int)size, MPI_BYTE, (int)from, 0, MPI_COMM_WORLD, MPI_STATUS_IGNORE);
}

const Transport rig_transport_2 = {start, finish, abort_job, least, send_block, probe, receive};

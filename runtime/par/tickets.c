/* The leader's own threads may be busy for hours, so a further thread, the clerk, answers the other ranks. */
#include "runtime/par/tickets.h"

#include <pthread.h>
#include <time.h>

/* A rank gets one part in this many of its even share of what is left, and at least one number. */
enum { PARTS_OF_SHARE = 8, CLERK_NAP_NANOSECONDS = 100000 };

typedef struct {
    size_t next, end;
} Run;

struct Tickets {
    Ranks *ranks;
    pthread_mutex_t lock;
    Run own;        /* on the leader, all that are left */
    bool dismissed; /* the leader has no more */
    pthread_t clerk;
};

static Run cut_run(Tickets *tickets) {
    pthread_mutex_lock(&tickets->lock);
    const size_t first = tickets->own.next, left = tickets->own.end - first;
    tickets->own.next += left ? 1 + left / (PARTS_OF_SHARE * tickets->ranks->count) : 0;
    const Run run = {first, tickets->own.next};
    pthread_mutex_unlock(&tickets->lock);
    return run;
}

static void answer_ranks(void *argument) {
    Tickets *const tickets = argument;
    Bytes message = {0};
    for (size_t asking = tickets->ranks->count - 1; asking > 0;) {
        size_t from = ANY_RANK;
        /* MPI's own waiting spins, on a processor that the leader needs. */
        if (!ranks_receive(tickets->ranks, &from, &message, false)) {
            nanosleep(&(struct timespec){.tv_nsec = CLERK_NAP_NANOSECONDS}, NULL);
            continue;
        }
        const Run run = cut_run(tickets);
        asking -= run.next == run.end;
        bytes_put_count(&message, run.next);
        bytes_put_count(&message, run.end);
        ranks_send(tickets->ranks, from, &message);
    }
}

static void *clerk_main(void *argument) {
    if (!memory_guard(answer_ranks, argument))
        ranks_abort(((Tickets *)argument)->ranks);
    return NULL;
}

Tickets *tickets_open(Ranks *ranks, size_t count) {
    Tickets *const tickets = NEW(Tickets, 1);
    const bool leads = ranks_leads(ranks);
    *tickets = (Tickets){
        .ranks = ranks, .lock = PTHREAD_MUTEX_INITIALIZER, .own = {0, leads ? count : 0}, .dismissed = leads};
    if (ranks && leads && pthread_create(&tickets->clerk, NULL, clerk_main, tickets) != 0)
        memory_exhausted();
    return tickets;
}

static void ask_leader(void *argument) {
    Tickets *const tickets = argument;
    Bytes message = {0};
    ranks_send(tickets->ranks, 0, &message);
    ranks_receive(tickets->ranks, &(size_t){0}, &message, true);
    ByteReader reader = bytes_reader(message);
    tickets->own.next = bytes_get_count(&reader);
    tickets->own.end = bytes_get_count(&reader);
    tickets->dismissed = tickets->own.next == tickets->own.end;
    free(message.items);
}

bool tickets_take(size_t *number, Tickets *tickets) {
    pthread_mutex_lock(&tickets->lock);
    Run *const own = &tickets->own;
    const bool had_memory = own->next < own->end || tickets->dismissed || memory_guard(ask_leader, tickets);
    const bool taken = had_memory && own->next < own->end;
    if (taken)
        *number = own->next++;
    pthread_mutex_unlock(&tickets->lock);
    if (!had_memory)
        memory_exhausted();
    return taken;
}

void tickets_close(Tickets *tickets) {
    if (tickets->ranks && ranks_leads(tickets->ranks))
        pthread_join(tickets->clerk, NULL);
    if (tickets->ranks)
        ranks_wait_for_all(tickets->ranks);
    pthread_mutex_destroy(&tickets->lock);
    free(tickets);
}

/* One box of a partition, with what is proved about its target there. */
#ifndef RIG_SAMPLE_PIECE_H
#define RIG_SAMPLE_PIECE_H

#include "runtime/sample/plane.h"

typedef struct {
    uint32_t target, dimension;
    uint32_t split; /* the side to cut next, or the dimension if none can be cut */
    double split_point;
    double peak;           /* with the slopes, a plane above the log density; -inf if the density is 0 */
    double gap;            /* the log density is within this of the plane; inf if it may be 0 somewhere */
    double log_mass;       /* of the plane's exponential, rounded up; inf if that has no bound */
    double log_breadth;    /* the same with a peak of 0, since a great peak would swamp it */
    Interval log_integral; /* of the density */
    double priority;       /* the logarithm of the doubtful mass that cutting could remove: a guess */
    Interval box[];        /* followed by the slopes, and by the likelihood's memo */
} Piece;

/* What pieces are bounded for. */
typedef enum { PURPOSE_SLOPED, PURPOSE_FLAT, PURPOSE_INTEGRAL } Purpose;

/* Pieces are bounded this many at a time, at most. */
enum { PIECE_BATCH = 32 };

static inline double *piece_slopes(const Piece *piece) {
    return (double *)(piece->box + piece->dimension);
}

static inline float *piece_memo(const Piece *piece) {
    return (float *)(piece_slopes(piece) + piece->dimension);
}

size_t piece_bytes(const Target *target);
/* The target's whole box, not yet bounded. Release it with free. */
Piece *piece_new(const Target *target, uint32_t number);
/* Cuts a piece where it says, keeps the lower part in it and returns the upper. Both inherit its plane, and
 * are still to be bounded. Needs upward rounding, as the next one does. */
Piece *piece_split(Piece *piece, const Target *target);
/* Fills in all but the boxes, for pieces of the worker's target. Returns the work that it took. */
double piece_bound(Piece *const *pieces, size_t count, TargetWorker *worker, Purpose purpose);
/* About the most work that one piece takes, in the units of tape_cost. */
double piece_cost(const Target *target);

#endif

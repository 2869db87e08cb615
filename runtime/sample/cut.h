/* Where to cut a piece. Nothing here is proved: it affects speed alone. */
#ifndef RIG_SAMPLE_CUT_H
#define RIG_SAMPLE_CUT_H

#include "runtime/sample/piece.h"

/* Halves the side with the greatest score. False if no side that can be cut has a finite, positive one. */
bool cut_by_scores(Piece *piece, const double *scores);
/* For a bounded box on which derivatives say nothing: tries each side. */
void cut_by_trial(Piece *piece, TargetWorker *worker);
/* For a bounded box: halves a side that the target's likelihood does not cover, if along all those the log
 * density ranges over more than `least`. */
bool cut_uncovered(Piece *piece, TargetWorker *worker, double least);
/* For a box that reaches infinity, after its mass is known. */
void cut_infinite(Piece *piece, TargetWorker *worker);

#endif

/* Interval data can leave a density, or its domain, in doubt at single points. No cut removes that doubt. */
#ifndef RIG_SAMPLE_NOISE_H
#define RIG_SAMPLE_NOISE_H

#include "runtime/sample/partition.h"

/* A guess at the share of the integrals' width that is of this kind, from points that depend on the pieces
 * alone. Needs upward rounding. */
double noise_share(const Partition *partition);

#endif
